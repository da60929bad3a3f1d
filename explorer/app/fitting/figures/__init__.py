"""The maps and ellipses of the fitting views."""
