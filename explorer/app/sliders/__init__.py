"""The sliders, the model that they stand for, and what it simulates."""
