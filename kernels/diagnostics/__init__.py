"""What the data show without a model, to set beside one."""
