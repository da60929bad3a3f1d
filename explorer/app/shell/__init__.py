"""What surrounds every view: the page, its state, its link and its bars."""
