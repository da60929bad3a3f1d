"""GRIB 1 and 2, through cfgrib."""

import logging
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import xarray as xr

from explorer.sources.readers.grids.layout import add_xarray
from explorer.sources.readers.pieces import Contents
from explorer.sources.selecting.selection import ReadOptions
from kernels.errors import InputError

_LIBRARY_LOCK = threading.RLock()
_ALONG_THE_GRID = {"u": "x_wind", "v": "y_wind"}


def add_grib(path: Path, origin: str, reading: ReadOptions, contents: Contents) -> None:
    try:
        import cfgrib
    except (ImportError, RuntimeError):
        raise InputError(
            f"{origin} is a GRIB file, which needs the grib extra: pip install "
            '"lagrangian-explorer[grib]". Or convert it with cdo -f nc copy.'
        ) from None
    with _plain_errors(origin):
        # No index file is written beside the data, and none, being a pickle, is ever loaded.
        options = {"indexpath": "", "errors": "raise", "read_keys": ["uvRelativeToGrid"]}
        datasets = cfgrib.open_datasets(str(path), backend_kwargs=options, cache=False)
        if not datasets:
            raise EOFError
        shared = Counter(name for dataset in datasets for name in dataset.data_vars)
        for dataset in datasets:
            add_xarray(
                _described(dataset, shared),
                origin,
                reading,
                contents,
                partial(_plain_errors, origin),
            )


def _described(dataset: xr.Dataset, shared: Counter) -> xr.Dataset:
    names = {}
    for name, variable in dataset.data_vars.items():
        attrs, text = variable.attrs, str(name)
        is_wind = "wind" in str(attrs.get("long_name", "")).lower() and text[0] in _ALONG_THE_GRID
        # cfgrib calls a wind eastward even where the message says that it follows the grid.
        if is_wind and attrs.get("GRIB_uvRelativeToGrid") == 1:
            attrs["standard_name"] = _ALONG_THE_GRID[text[0]]
        elif is_wind:
            attrs["standard_name"] = "eastward_wind" if text[0] == "u" else "northward_wind"
        kind = attrs.get("GRIB_typeOfLevel")
        if shared[name] > 1 and kind != "isobaricInhPa":
            names[name] = f"{name}_{kind}"
    return dataset.rename(names)


@contextmanager
def _plain_errors(origin: str) -> Iterator[None]:
    logging.getLogger("cfgrib").setLevel(logging.CRITICAL)
    try:
        with _LIBRARY_LOCK, warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # ecCodes has a type for each of its faults
        raise InputError(
            f"{origin} is a GRIB file that is cut off, damaged or not on a grid "
            f"({type(error).__name__}). Download it again, or convert it with cdo -f nc copy."
        ) from error
