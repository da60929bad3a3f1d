"""What is particular to MERRA-2: its specification, and fetching it from NASA."""
