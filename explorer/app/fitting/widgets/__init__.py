"""Forms, progress and text that the fitting views share."""
