"""Lagrangian space-time covariance models: arrays in, arrays out."""
