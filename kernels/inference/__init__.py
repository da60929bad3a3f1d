"""Likelihoods, fitting, prediction and diagnostics."""
