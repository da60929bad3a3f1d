"""Many fits at once: a long record window by window, and the simulation studies."""
