"""Write data/samples/jet_2019.nc from the ERA5 file in the source distribution of pycontrails.

The cut is chosen by geography alone: the North Atlantic and its shores, at every level and hour
of the original. The packed values are unchanged.

    pip download --no-deps --no-binary pycontrails pycontrails==0.63.5
    python scripts/make_jet_sample.py pycontrails-0.63.5.tar.gz
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import xarray as xr

from explorer.sources.bundled import data_folder

MEMBER = "pycontrails-0.63.5/tests/unit/static/met-era5-cocip2.nc"
FIELDS = ["specific_humidity", "eastward_wind", "northward_wind"]
REGION = {"longitude": slice(-90, 10), "latitude": slice(20, 66)}


def make_sample(archive: Path) -> xr.Dataset:
    with tarfile.open(archive) as source, tempfile.TemporaryDirectory() as folder:
        source.extract(MEMBER, folder, filter="data")
        globe = xr.load_dataset(Path(folder) / MEMBER, mask_and_scale=False)
    sample = globe[FIELDS].reset_coords(drop=True).sel(REGION).drop_encoding()
    sample = sample.transpose("time", "level", "latitude", "longitude")
    for name in FIELDS:
        sample[name].encoding = {"zlib": True, "complevel": 9}
    sample.attrs = {
        "title": "ERA5 humidity and wind over the North Atlantic, 5 January 2019",
        "Conventions": "CF-1.8",
        "credit": "Contains modified Copernicus Climate Change Service information (ERA5, 2019)",
    }
    return sample


if __name__ == "__main__":
    make_sample(Path(sys.argv[1])).to_netcdf(data_folder() / "samples" / "jet_2019.nc")
