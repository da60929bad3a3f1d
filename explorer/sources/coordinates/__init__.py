"""Time, place, level and units, as files write them."""
