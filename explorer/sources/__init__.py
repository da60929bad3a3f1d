"""Users' files in, one labelled xarray shape out. Start at `explorer.sources.source`."""
