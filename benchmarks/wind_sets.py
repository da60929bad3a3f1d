"""Four sets of real five-step windows that nobody picked, each with the wind that blew.

The files are in the folder that LAGRANGIAN_TEST_DATA names. A window has `z`, `u` and `v` on
(time, lat, lon), with both axes ascending.
"""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

NAMES = ("january", "summer", "winter", "jet")
STEPS = 5

_HUMIDITY = {
    "summer": ("ERA5_2021-07-15_ml", (80, 90, 95, 100, 105, 110, 115, 120)),
    "winter": ("ERA5_2020-01-01_pl", (300, 400, 500, 600, 700, 775, 850, 900)),
}


def data_folder() -> Path:
    folder = os.environ.get("LAGRANGIAN_TEST_DATA", "")
    if not folder or not Path(folder).is_dir():
        raise SystemExit("This needs real files. Set LAGRANGIAN_TEST_DATA to their folder.")
    return Path(folder)


def windows(name: str, tuning: bool = False) -> Iterator[xr.Dataset]:
    """The windows that are scored or, with `tuning`, others of the same files to choose by."""
    if name == "january":
        return _january(tuning)
    return _jet(tuning) if name == "jet" else _humidity(*_HUMIDITY[name], tuning)


def _january(tuning: bool) -> Iterator[xr.Dataset]:
    month = xr.load_dataset(data_folder() / "merra2" / "atlantic_198001.nc")
    for first in range(6, 740, 24) if tuning else range(0, 740, 12):
        yield _window(month, first, month.T2M, "U50M", "V50M")


def _humidity(stem: str, levels: tuple[int, ...], tuning: bool) -> Iterator[xr.Dataset]:
    day = xr.merge(xr.load_dataset(data_folder() / "era5" / f"{stem}_{name}.nc") for name in "quv")
    # No window spans 09-10 or 21-22 UTC, where a new analysis begins and the fields jump.
    cases = itertools.product(levels, (1, 10, 16))
    if tuning:
        others = [level for level in day.level.values if levels[0] <= level not in levels]
        cases = itertools.product(sorted([*levels[::2], *others[:4]]), (5, 13))
    for level, first in cases:
        layer = day.sel(level=level)
        yield _window(layer, first, np.log(layer.q.clip(1e-6)), "u", "v")


def _jet(tuning: bool) -> Iterator[xr.Dataset]:
    globe = xr.load_dataset(data_folder() / "era5" / "met-era5-cocip2.nc")
    globe = globe.sortby(["latitude", "longitude"])
    columns = range(15, 160, 30) if tuning else range(0, 180, 30)
    for level, south, column in itertools.product(
        (200, 300) if tuning else (225, 300), (24, -64), columns
    ):
        box = globe.sel(level=level, latitude=slice(south, south + 40))
        box = box.isel(longitude=slice(column, column + 21))
        tracer = np.log(box.specific_humidity.clip(1e-7))
        yield _window(box, 5 if tuning else 2, tracer, "eastward_wind", "northward_wind")


def _window(data: xr.Dataset, first: int, tracer: xr.DataArray, u: str, v: str) -> xr.Dataset:
    found = xr.Dataset({"z": tracer, "u": data[u], "v": data[v]}).reset_coords(drop=True)
    found = found.isel(time=slice(first, first + STEPS)).drop_encoding().drop_attrs()
    if "latitude" in found.dims:
        found = found.rename(latitude="lat", longitude="lon")
    return found.astype(float).sortby(["lat", "lon"]).transpose("time", "lat", "lon")
