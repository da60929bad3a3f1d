"""Forecasts and conditional simulation from a fitted model."""
