"""Small made-up files. Each value is a known function of its place and time, so a misread shows."""

import numpy as np
import pandas as pd
import xarray as xr

LON = np.arange(-2.0, 3.0)
LAT = np.arange(40.0, 44.0)
START = pd.Timestamp("2019-01-13")


def tracer(hour, lat, lon, level=0):
    return 280 + hour + 3 * np.sin(lat) + 2 * np.cos(np.radians(lon) * 37 + 1) + level / 100


def breeze(hour, lat, lon, level=0):
    """Linear, so that interpolating it is exact."""
    return 5 + 0.5 * hour + 0.25 * (lat - 40) + 0.125 * lon + level / 100


def grid(lon=LON, lat=LAT, hours=(0, 3, 6, 9), levels=None, level_attrs=None):
    """T, U and V = −U, on (time, [lev,] lat, lon)."""
    axes = {"time": hours, "lev": levels, "lat": lat, "lon": lon}
    hour, level, y, x = (
        0 if values is None else xr.DataArray(np.asarray(values, float), dims=name)
        for name, values in axes.items()
    )
    coords = {name: np.asarray(values) for name, values in axes.items() if values is not None}
    wind = breeze(hour, y, x, level)
    data = xr.Dataset({"T": tracer(hour, y, x, level), "U": wind, "V": -wind}, coords)
    for name, units in (("T", "K"), ("U", "m s-1"), ("V", "m s-1")):
        data[name].attrs = {"units": units}
    if levels is not None:
        data["lev"].attrs = level_attrs or {"units": "hPa"}
    data["time"] = START + pd.to_timedelta(list(hours), unit="h")
    return data.transpose(*coords)


def layered(levels=(65, 68), **axes):
    """As a MERRA-2 Nv subset."""
    data = grid(levels=levels, level_attrs={"units": "layer", "positive": "down"}, **axes)
    return data.assign_attrs(ShortName="M2I3NVASM")


def saved(data, path, **options):
    data.to_netcdf(path, **options)
    return path


def truth(result, formula=tracer, level=0):
    """What `formula` gives at the result's own stamps and sites."""
    hours = ((pd.to_datetime(result["stamp"].values) - START) / pd.Timedelta("1h")).to_numpy()
    return formula(hours[:, None], result["lat"].values, result["lon"].values, level)


def assert_same_data(result, expected, atol=1e-9):
    for name in ("value", "x", "y", "t"):
        np.testing.assert_allclose(result[name].values, expected[name].values, atol=atol, rtol=0)
    assert list(result["stamp"].values) == list(expected["stamp"].values)
    assert result.attrs.get("grid_shape") == expected.attrs.get("grid_shape")


def notes(result):
    return " ".join(result.attrs["notes"])


def network(hours=6):
    """Five stations' hourly reports: `value` is `tracer`, in a wind from the west at 5 m/s."""
    sites = {
        "name": ["Ashby", "Birkle", "Corran", "Dunmow", "Elvet"],
        "lon": [-1.53, -0.41, 0.72, 1.94, 0.07],
        "lat": [40.11, 42.37, 40.86, 41.42, 42.93],
        "number": [11, 12, 13, 14, 15],
    }
    rows = pd.DataFrame(sites).merge(pd.DataFrame({"hour": range(hours)}), how="cross")
    utc = START + pd.to_timedelta(rows["hour"], unit="h")
    return rows.assign(utc=utc, value=tracer(rows["hour"], rows["lat"], rows["lon"]).round(1))


def assert_is_the_network(result, shift=0, hours=6):
    assert result["value"].shape == (1, hours, 5)
    assert result["stamp"].values[0] == "2019-01-13T00:00"
    np.testing.assert_allclose(result["value"].values[0] + shift, truth(result), atol=0.0501)
