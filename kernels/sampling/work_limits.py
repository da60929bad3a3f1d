"""How much one simulation may ask for. A value is one variable at one time and place."""

MAX_GRID_VALUES = 2_000_000
MAX_DENSE_VALUES = 12_000

# The spectral sampler's limits. Slices are variables × times; the operations take about a minute.
MAX_SLICES = 240
MAX_BYTES = 2.5e9
MAX_OPERATIONS = 1e11


class TooMuchWork(Exception):
    """The spectral sampler cannot be accurate within its limits."""
