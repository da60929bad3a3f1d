"""CSV, TSV, xlsx and DataFrames: cells, then numbers and dates, then the layout."""
