"""On generated files, our values, gaps and times are those of netCDF4 and xarray."""

import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr

from explorer.sources.selecting.selection import Selection
from explorer.sources.source import open_source

TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]
ORIGINS = [
    *("2021-03-14", "2021-3-4 5:6:7", "2021-03-14 12", "2021-03-14T12", "2021-03-14T06:30Z"),
    *("2021-03-14 12:00:00 UTC", "2021-03-14 12:00:00 +01:00", "2021-03-14T12:00-0530"),
    *("2021-03-14 12:00:00.5", "1900-01-01 00:00:0.0", "20210314", "2021-03", "2021-03-14 12 +02"),
    *("2021/03/14 06:00", "14-Mar-2021 06:00:00", "2021-03-14 00:00:00 -6:00", "20210314T0630"),
]
SHAPE = {"time": 3, "lat": 4, "lon": 5}


def write(path, kind, origin, rng):
    """Returns the attributes of the variable, whose values include each that could be a gap."""
    dtype, integer = np.dtype(kind), kind[0] != "f"
    raw = rng.integers(0 if kind[0] == "u" else -100, 100, 60).astype(dtype)
    raw[:3] = netCDF4.default_fillvals[kind], 101, 102
    choices = {
        "missing_value": np.array([102, 5][: rng.integers(1, 3)], dtype),
        "scale_factor": rng.choice([0.5, -0.25, 3.0]),
        "add_offset": 200.0,
        "valid_range": np.array([3, 90], dtype),
        "valid_min": dtype.type(7),
        "valid_max": dtype.type(80),
    }
    if kind in ("i1", "i2", "i4"):
        choices["_Unsigned"] = rng.choice(["true", "false"])
    attrs = {key: value for key, value in choices.items() if rng.random() < 0.35}
    fill = [None, None, dtype.type(101), False][rng.integers(4 if integer else 3)]
    dims = tuple(rng.permutation(list(SHAPE)))
    with netCDF4.Dataset(path, "w") as file:
        for name, size in SHAPE.items():
            file.createDimension(name, size)
            axis = file.createVariable(name, rng.choice(["f4", "f8", "i4"]), (name,))
            axis[:] = (10 + 3 * np.arange(size))[:: rng.choice([1, -1])]
        file["time"].units = f"{rng.choice(['seconds', 'minutes', 'hours', 'days'])} since {origin}"
        if origin.count("-") == 2 and origin[-1] in "07" and origin[:2] != "14":
            file["time"].calendar = rng.choice(["noleap", "360_day", "julian", "gregorian"])
        variable = file.createVariable("q", dtype, dims, fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable[:] = rng.permutation(raw).reshape([SHAPE[dim] for dim in dims])
        variable.setncatts(attrs)
    return attrs


@pytest.mark.parametrize("kind", TYPES)
def test_generated_files(kind, tmp_path):
    rng = np.random.default_rng(TYPES.index(kind))
    for number in range(7):
        origin = ORIGINS[(7 * TYPES.index(kind) + number) % len(ORIGINS)]
        path = tmp_path / f"{number}.nc"
        attrs = write(path, kind, origin, rng)
        with warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path) as file:
            masked = file["q"][:].astype(float).filled(np.nan)
            masked[np.abs(masked) > 1e35] = np.nan  # we also mask a default fill beside another
            decoded = xr.load_dataset(path)
        decoded = decoded.assign(masked=(decoded["q"].dims, masked))
        decoded = decoded.sortby(list(SHAPE)).transpose(*SHAPE)
        ours = open_source(path).select(Selection(), for_fit=False)
        values, case = ours["value"].values.reshape(3, 4, 5), f"{attrs} since {origin}"
        np.testing.assert_allclose(values, decoded["masked"], rtol=1e-6, err_msg=case)
        # xarray knows neither default fills nor valid ranges, so it has values in some gaps.
        known = np.isfinite(values)
        np.testing.assert_allclose(values[known], decoded["q"].values[known], 1e-6, err_msg=case)
        stamps = [str(stamp + ":00")[:19] for stamp in ours["stamp"].values]
        assert stamps == list(decoded["time"].dt.strftime("%Y-%m-%dT%H:%M:%S").values), case
