"""How a gridded tracer moves from place to place: local fits, and carrying a field by a wind."""
