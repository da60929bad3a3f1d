"""Write data/samples/storm_1996.nc from the six storm files of Debian's libncarg-data.

The values are unchanged. Names, units and dates, which the originals lack, are added.

    python scripts/make_storm_sample.py FOLDER_WITH_Tstorm.cdf
"""

import sys
from pathlib import Path

import xarray as xr

from explorer.sources.bundled import data_folder

FIELDS = {
    "V500": ("V500storm.cdf", "v", "m s-1", "northward wind at 500 hPa"),
    "U500": ("U500storm.cdf", "u", "m s-1", "eastward wind at 500 hPa"),
    "T": ("Tstorm.cdf", "t", "K", "surface temperature"),
    "P": ("Pstorm.cdf", "p", "Pa", "surface pressure analysis"),
    "U": ("Ustorm.cdf", "u", "m s-1", "eastward surface wind"),
    "V": ("Vstorm.cdf", "v", "m s-1", "northward surface wind"),
}


def make_sample(folder):
    sample = xr.Dataset()
    for name, (file, original, units, meaning) in FIELDS.items():
        sample[name] = xr.load_dataset(folder / file)[original].rename(timestep="time")
        sample[name].attrs = {"units": units, "long_name": meaning}
        sample[name].encoding = {"zlib": True, "complevel": 9, "_FillValue": -9999.0}
    sample["time"].attrs = {"units": "hours since 1996-01-05 00:00"}
    sample["lat"].attrs = {"units": "degrees_north"}
    sample["lon"].attrs = {"units": "degrees_east"}
    return sample.assign_attrs(
        title="Analyses over North America, 5 to 20 January 1996",
        Conventions="CF-1.8",
        credit="University Corporation for Atmospheric Research (NCAR Graphics sample data)",
    )


if __name__ == "__main__":
    make_sample(Path(sys.argv[1])).to_netcdf(data_folder() / "samples" / "storm_1996.nc")
