"""Choosing the data to fit, and seeing them first."""
