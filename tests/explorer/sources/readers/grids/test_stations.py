"""One network in each of the layouts of CF's chapter 9."""

import numpy as np
import pytest
import xarray as xr

from explorer.sources.selecting.selection import Selection
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import assert_is_the_network, network, saved, truth

ROWS = network()
SITES = ROWS.drop_duplicates("name")
TIME = {"units": "hours since 2019-01-13", "standard_name": "time"}


def stations(**arrays):
    about = {
        "platform": ("station", SITES["name"].to_numpy("S"), {"cf_role": "timeseries_id"}),
        "lon": ("station", SITES["lon"], {"units": "degrees_east"}),
        "lat": ("station", SITES["lat"], {"units": "degrees_north"}),
        "alt": ("station", SITES["number"], {"units": "m", "positive": "up", "axis": "Z"}),
    }
    data = xr.Dataset(about | arrays)
    data["pm"].attrs["coordinates"] = "time lon lat alt platform"
    return data


def indexed():
    rows = ROWS.sample(frac=1, random_state=0)
    return stations(
        time=("obs", rows["hour"], TIME),
        pm=("obs", rows["value"]),
        which=("obs", rows["number"] - 11, {"instance_dimension": "station"}),
    )


def contiguous():
    return stations(
        time=("obs", np.append(ROWS["hour"], np.nan), TIME),  # with room to spare
        pm=("obs", np.append(ROWS["value"], 0)),
        count=("station", [6] * 5, {"sample_dimension": "obs"}),
    )


def incomplete():
    def padded(column):
        values = np.pad(ROWS[column].to_numpy(float).reshape(5, 6), [(0, 0), (0, 2)])
        values[:, 6:] = np.nan
        return np.array([np.roll(row, k % 3) for k, row in enumerate(values)])

    dims = ("station", "obs")
    return stations(time=(dims, padded("hour"), TIME), pm=(dims, padded("value")))


def orthogonal():
    values = ROWS["value"].to_numpy().reshape(5, 6)
    return stations(time=("time", np.arange(6), TIME), pm=(("station", "time"), values))


def points():
    data = indexed()
    return data.isel(station=data["which"]).drop_vars("which")


@pytest.mark.parametrize("layout", [indexed, contiguous, incomplete, orthogonal, points])
def test_time_series(layout, tmp_path):
    path = saved(layout(), tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    for data in (path, xr.load_dataset(path)):
        result = load(data)
        assert_is_the_network(result)
        assert list(result["station"].values) == ["Ashby", "Corran", "Dunmow", "Birkle", "Elvet"]


def test_a_file_for_each_station(tmp_path):
    paths = [saved(orthogonal().isel(station=k), tmp_path / f"{k}.nc") for k in range(5)]
    assert_is_the_network(load(paths))


def test_profiles_at_stations():
    pressure = {"units": "hPa", "standard_name": "air_pressure", "axis": "Z"}
    data = stations(
        time=("profile", ROWS["hour"], TIME),
        which=("profile", ROWS["number"] - 11, {"instance_dimension": "station"}),
        count=("profile", [2] * 30, {"sample_dimension": "obs"}),
        p=("obs", [850, 500] * 30, pressure),
        pm=("obs", (ROWS["value"].to_numpy()[:, None] + [8.5, 5]).ravel()),
    )
    data["pm"].attrs["coordinates"] += " p"
    result = load(data, Selection("pm", levels=500))
    np.testing.assert_allclose(result["value"].values[0], truth(result, level=500), atol=0.0501)


def test_a_station_without_a_position_and_an_index_past_the_end():
    data = indexed().copy(deep=True)
    data["lon"][0] = -999
    assert load(data).sizes["site"] == 4
    data["which"] += 1
    with pytest.raises(InputError, match="points past the end of station"):
        open_source(data)
