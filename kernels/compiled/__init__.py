"""The numba loops."""
