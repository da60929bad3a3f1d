import numpy as np
import pandas as pd
import pytest

from explorer import api
from explorer.plots.field import MOST_DOTS, MapField, Viewport, by_step
from support.drift import ONE, drifting


def grid(x, y, values=None):
    values = np.add.outer(1000 * y, x) if values is None else values
    return MapField(x, y, values, True, False, "z")


def centres(raster):
    """x and y of each pixel."""
    axes = (
        low + (np.arange(count) + 0.5) * (high - low) / count
        for (low, high), count in zip(raster.window, raster.values.shape[::-1], strict=True)
    )
    return np.meshgrid(*axes)


def test_a_selection_becomes_a_grid_with_its_wind():
    data = drifting()
    field = MapField.of_dataset(api.select(data, **ONE).isel(time=2), 0)
    own = data.sel(lev=900).isel(time=2)
    assert (field.gridded, field.geographic, field.units) == (True, True, "ppm")
    for found, name in (
        (field.x, "lon"),
        (field.y, "lat"),
        (field.values, "smoke"),
        (field.v, "v"),
    ):
        np.testing.assert_allclose(found, own[name], rtol=1e-6)
    assert field.extent == ((9.75, 13.25), (39.75, 43.25))


def test_a_zoom_shows_the_cells_themselves():
    field = grid(np.arange(50.0), np.arange(30.0))
    raster = field.raster(Viewport((10.2, 14.9), (3.0, 5.0)), 100, 100)
    assert raster.window == ((9.5, 15.5), (2.5, 5.5))
    np.testing.assert_array_equal(raster.values, field.values[3:6, 10:16])
    assert field.raster(Viewport((900, 950), (-9, -5)), 100, 100).values.shape == (2, 2)


def test_more_cells_than_pixels_are_averaged_over_their_gaps():
    values = np.random.default_rng(0).normal(size=(40, 60))
    values[::2, ::3] = np.nan
    field = grid(np.arange(60.0), np.arange(40.0), values)
    blocks = np.nanmean(values.reshape(10, 4, 20, 3), axis=(1, 3))
    np.testing.assert_allclose(field.raster(field.extent, 20, 10).values, blocks)


def test_each_pixel_of_an_uneven_grid_has_its_nearest_cell():
    field = grid(np.array([0.0, 1, 2, 6, 20]), np.array([0.0, 8, 10]))
    raster = field.raster(field.extent, 110, 60)
    x, y = centres(raster)
    column, row = (np.abs(a[..., None] - b).argmin(-1) for a, b in ((x, field.x), (y, field.y)))
    np.testing.assert_array_equal(raster.values, field.values[row, column])


def test_many_sites_are_shaded_until_a_zoom_leaves_few():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 5 * MOST_DOTS))
    field = MapField(x, y, x + 2 * y, False, False, "z")
    raster = field.raster(field.extent, 500, 500)
    across, up = centres(raster)
    assert np.isfinite(raster.values).mean() > 0.9
    assert np.nanmax(np.abs(raster.values - across - 2 * up)) < 1.5 * 100 / len(across)
    assert field.raster(Viewport((0, 30), (0, 30)), 500, 500) is None


def test_a_curvilinear_grid_is_drawn_where_it_lies():
    turned = np.add.outer(1j * np.arange(20), np.arange(30)) * np.exp(0.5j)
    field = MapField(turned.real, turned.imag, turned.real, False, False, "x")
    raster = field.raster(field.extent, 120, 120)
    assert np.nanmax(np.abs(raster.values - centres(raster)[0])) < 1
    share = turned.size / (field.extent.width * field.extent.height)
    assert np.isfinite(raster.values).mean() == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("gridded", [True, False])
def test_arrows_are_spread_evenly_over_the_view(gridded):
    field = grid(np.arange(100.0), np.arange(60.0))
    field = field if gridded else MapField(*field.sites, field.values.ravel(), False, False, "z")
    chosen = field.spaced_sites(Viewport((19.9, 59.8), (9.9, 29.8)), 5)
    x, y = (np.unique(axis[chosen]) for axis in field.sites)
    assert (len(chosen), x.min() >= 20, y.max() < 30) == (8 * 4, True, True)
    assert {*np.diff(x), *np.diff(y)} == {5}


def test_stations_on_their_own_clocks_share_a_map():
    minutes = np.add.outer(60 * np.arange(4), [0, 2, 5]).ravel()
    table = pd.DataFrame({"lon": [1.0, 2.5, 1.7] * 4, "lat": [50.0, 50.3, 51.9] * 4})
    table["time"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(minutes, "min")
    selection = api.select(table.assign(ozone=minutes + 1.0))
    assert selection.sizes["time"] == 12
    rounds = by_step(selection)
    assert list(rounds["stamp"].values[:2]) == ["2020-01-01T00:00", "2020-01-01T01:00"]
    assert sorted(rounds["value"].values[0, 2]) == [121, 123, 126]
    assert sorted(MapField.of_dataset(selection.isel(time=slice(3, 6)), 0).values) == [61, 63, 66]
