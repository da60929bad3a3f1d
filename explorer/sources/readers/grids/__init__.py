"""Files of named arrays: netCDF, Zarr, GRIB and xarray's objects."""
