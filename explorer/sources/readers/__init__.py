"""One reader for each format. All give pieces: a variable as one file holds it."""
