"""Gaussian fields drawn from a model: by FFT on grids, by dense Cholesky at scattered sites."""

from kernels.sampling.simulation import simulate, simulate_sites

__all__ = ["simulate", "simulate_sites"]
