"""The map of motion in true units, through the API and the command."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from explorer import api
from support.command import command
from support.tracers import carried, drifting

METRES_PER_DEGREE = 111_195
HOURS = pd.date_range("2021-03-14", periods=5, freq="h")


def gridded(values, lat, lon, **winds):
    fields = {"q": values} | {name: np.full(values.shape, speed) for name, speed in winds.items()}
    return xr.Dataset(
        {name: (("time", "lat", "lon"), field) for name, field in fields.items()},
        {"time": HOURS[: len(values)], "lat": lat, "lon": lon},
    )


@pytest.fixture(scope="module")
def westerly():
    """20 m/s east and 5 south from 40° to 63°N, where a degree of longitude narrows by 40%."""
    per_step = 3600 / METRES_PER_DEGREE

    def wind(y, x):
        return 20 * per_step / np.cos(np.radians(40 + y)), -5 * per_step + 0 * x

    values, _ = carried((24, 24), wind, widths=(1.5, 2))
    return gridded(values, 40.0 + np.arange(24), 170.0 + np.arange(24), u=20.0, v=-5.0)


@pytest.fixture(scope="module")
def found(westerly):
    return api.motion(westerly, variables="q", wind="u,v")


def test_speeds_are_true_at_each_latitude(found):
    assert found.u.dims == ("variable", "lat", "lon")
    np.testing.assert_allclose(found.u[0, 2:-2].mean("lon"), 20, atol=0.8)
    np.testing.assert_allclose(found.v[0, 2:-2].mean("lon"), -5, atol=0.5)
    error = np.sqrt(((found.u - 20) ** 2 + (found.v + 5) ** 2).mean())
    assert found.rms_error.item() == pytest.approx(error.item())
    assert f"differ by {error.item():.1f} m/s RMS in a wind of 20.6" in found.attrs["summary"]


def test_the_estimate_never_sees_the_wind(westerly, found):
    misled = api.motion(westerly.assign(u=-westerly.u), variables="q", wind="u,v")
    xr.testing.assert_equal(misled[["u", "v", "u_se", "v_se"]], found[["u", "v", "u_se", "v_se"]])
    assert misled.coverage.item() == 0


def test_the_command_saves_cf_netcdf_and_prints_its_figures(westerly, found, tmp_path):
    westerly.isel(lat=slice(None, None, -1)).to_netcdf(tmp_path / "in.nc")
    words = ["motion", tmp_path / "in.nc", "--var", "q", "--wind", "u,v"]
    figures = command(*words, "--json", "--out", tmp_path / "out.nc").json()
    np.testing.assert_allclose(figures["velocity"]["mean_ms"], [20, -5], atol=0.5)
    assert figures["wind"]["mean_ms"] == [20, -5]
    saved = xr.load_dataset(tmp_path / "out.nc")
    np.testing.assert_allclose(saved.u, found.u, atol=1e-3)
    assert saved.u.attrs["units"] == "m s-1"
    assert saved.lat.units == "degrees_north"
    assert "is an input" in command(*words, "--out", tmp_path / "in.nc").refusal()
    assert ".nc" in command(*words, "--out", tmp_path / "out.csv").refusal()


def test_the_globe_has_no_seam_and_loses_only_its_poles():
    values = drifting((19, 60), (0.8, 0), widths=(2, 2))
    globe = api.motion(gridded(values, np.linspace(-90, 90, 19), np.arange(0, 360, 6.0)))
    assert globe.lat.values[[0, -1]].tolist() == [-80, 80]
    assert "poles" in globe.attrs["notes"]
    speed = 0.8 * 6 * METRES_PER_DEGREE / 3600 * np.cos(np.radians(globe.lat))
    np.testing.assert_allclose((globe.u / speed).sel(lat=slice(-50, 50)).mean("lat"), 1, atol=0.05)


def test_a_turned_grid_gives_east_and_north():
    rows, columns = np.indices((18, 18))
    places = 0.25 * (columns + 1j * rows) * np.exp(1j * np.radians(60))
    turned = xr.Dataset(
        {"q": (("time", "j", "i"), drifting((18, 18), (1, 0)))},
        {"time": HOURS, "lat": (("j", "i"), places.imag), "lon": (("j", "i"), places.real)},
    )
    found = api.motion(turned)
    speed = 0.25 * METRES_PER_DEGREE / 3600
    means = [found.u.mean(), found.v.mean()]
    np.testing.assert_allclose(means, speed * np.array([0.5, 0.866]), atol=0.2)


def test_plain_coordinates_keep_their_units_across_a_missing_step():
    values = drifting((16, 16), (1, -0.5), steps=7)
    axes = {"time": 2.0 * np.arange(7), "y": 0.1 * np.arange(16), "x": 0.1 * np.arange(16)}
    found = api.motion(xr.Dataset({"z": (tuple(axes), values)}, axes).drop_isel(time=3))
    np.testing.assert_allclose([found.u.mean(), found.v.mean()], [0.05, -0.025], atol=0.002)
    assert "m/s" not in found.attrs["summary"]


def test_noise_is_said_to_have_no_motion():
    noise = np.random.default_rng(0).normal(size=(5, 14, 14))
    summary = api.motion(gridded(noise, np.arange(14.0), np.arange(14.0))).attrs["summary"]
    assert "not resolved" in summary
    assert "m/s" not in summary


def test_stations_and_uneven_or_too_few_steps_are_refused(westerly):
    random = np.random.default_rng(0)
    places = {name: np.tile(random.uniform(0, 5, 9), 5) for name in ("lon", "lat")}
    stations = pd.DataFrame({"time": HOURS.repeat(9), **places, "no2": random.normal(size=45)})
    with pytest.raises(api.InputError, match=r"scattered sites.*Use fit"):
        api.motion(stations)
    with pytest.raises(api.InputError, match="3 steps or more"):
        api.motion(westerly, variables="q", steps=2)
    uneven = westerly.assign_coords(time=HOURS[0] + pd.to_timedelta([0, 60, 120, 210, 270], "min"))
    with pytest.raises(api.InputError, match="not evenly spaced"):
        api.motion(uneven, variables="q")


def test_real_humidity_moves_with_its_wind(real_data):
    files = [real_data / "era5" / f"ERA5_2021-07-15_ml_{name}.nc" for name in "quv"]
    options = {"variables": "q", "levels": 95, "wind": "u,v", "transform": "log", "steps": 5}
    found = api.motion(files, start="2021-07-15T10:00", **options)
    assert found.rms_error.item() < 0.4 * found.wind_rms.item()
    assert found.mean_error.item() < 0.15 * found.wind_rms.item()
    assert found.coverage.item() > 0.8
