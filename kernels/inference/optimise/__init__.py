"""Climbing a likelihood from one start, within the limits of the model."""
