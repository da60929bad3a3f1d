"""The four views that follow the sliders, without a browser."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from bokeh.events import Tap
from hypothesis import given, settings

from explorer.app.shell.page import Frame
from explorer.app.shell.scene import Scene
from explorer.app.shell.store import Store
from explorer.app.sliders import simulation
from explorer.app.sliders.state import Sliders
from explorer.app.views.fields import marker_track
from explorer.sources.selecting.selection import Selection
from explorer.sources.source import load
from support.sliders import any_sliders

VIEWS = ("fields", "colocated", "lags", "parcels")
PINNED = Sliders(model="M2", form="gaussian", decay=0.2, variance2=2, seed=3)


def opened(**scene):
    store = Store(Scene(**scene))
    store.redraw()
    assert not store.notices
    return store.view(store.scene.view)


def images(view):
    """The tiles in reading order, cut out of the mosaic that the browser gets."""
    tiles = view.tiles
    (mosaic,), (bottom,) = tiles.source.data["image"], tiles.source.data["y"]
    rows, columns, cells, _ = tiles.images.shape
    corners = np.array([tiles.corner(*cell) for cell in np.ndindex(rows, columns)]) - (0, bottom)
    starts = np.round(corners * cells).astype(int)
    return np.array([mosaic[y : y + cells, x : x + cells] for x, y in starts])


def run_code(view):
    names = {}
    exec(view.code(), names)
    return names


def table(view):
    return pd.read_csv(io.StringIO(view.downloads()[-1].make()))


@pytest.fixture(scope="module")
def page_store():
    store = Store()
    Frame(store)
    return store


@settings(max_examples=30)
@given(sliders=any_sliders(grid=20))
def test_no_position_of_the_sliders_gives_an_error(page_store, sliders):
    for key in VIEWS:
        page_store.jump(Scene(sliders=sliders, view=key, t1=5, t2=-5))
        assert not page_store.notices
        assert page_store.drawn.view == key
    for key in VIEWS[:3]:
        assert np.isfinite(images(page_store.view(key))).all()


def test_a_redraw_sends_float32_into_the_same_glyphs():
    view = opened()
    renderers, before = list(view.tiles.plot.renderers), images(view)
    view.store.change(smoothness2=2)
    assert view.tiles.plot.renderers == renderers
    assert (images(view).shape, images(view).dtype) == ((10, 50, 50), np.float32)
    np.testing.assert_allclose(images(view)[:5], before[:5], atol=1e-5)
    assert np.abs(images(view)[5:] - before[5:]).max() > 0.1


@pytest.mark.parametrize("vertical", [False, True])
def test_the_papers_layout_has_one_z1_under_all_three_dependences(vertical):
    view = opened(layout="paper", sliders=Sliders(model="M2", vertical=vertical))
    fields, rows = run_code(view)["fields"], images(view).reshape(4, 5, 50, 50)
    for row, caption in enumerate(("+0.9", "0", "−0.9"), 1):
        np.testing.assert_allclose(rows[[0, row]], fields[caption], atol=1e-5)
    assert np.abs(rows[1, 4] - rows[3, 4]).max() > 0.01


def test_the_marker_stays_on_the_same_patch_of_a_frozen_field():
    still = dict.fromkeys(("sd_u1", "sd_v1", "sd_u2", "sd_v2"), 0)
    sliders = Sliders(**still, grid=41, u2=-0.15, v2=0.05, smoothness1=1.5)
    for variable in range(2):
        x, y = np.round(40 * marker_track(sliders, variable)).astype(int).T
        assert np.ptp(simulation.field(sliders)[variable, range(5), y, x]) < 0.1
        assert np.ptp(simulation.field(sliders)[variable, :, y[0], x[0]]) > 0.1


def test_a_pin_on_another_grid_is_drawn_beside_the_current_state():
    view = opened(layout="player", time=3, pinned=Sliders(grid=20))
    np.testing.assert_allclose(images(view)[2:], simulation.field(Sliders())[:, 3], atol=1e-6)
    assert images(view)[0, -1, -1] == np.float32(simulation.field(Sliders(grid=20))[0, 3, -1, -1])


def test_the_papers_panel_is_figure_2(reference):
    cases = json.loads((reference / "figure2.json").read_text())
    expected = np.array([case["correlation_t1_by_t2"] for case in cases]).swapaxes(1, 2)
    view = opened(view="colocated", panel="paper", sliders=PINNED)
    np.testing.assert_allclose(images(view), expected, atol=1e-7)


def test_a_click_on_the_papers_panel_opens_that_cell_and_pins_the_users_state():
    view = opened(view="colocated", panel="paper", sliders=PINNED)
    cell = images(view)[3 * 2 + 1][5 - 2, 5 + 3]
    x, y = view.tiles.place(2, 1, 3.2, -2.3)
    view._open_lag_plane(Tap(view.tiles.plot, x=x, y=y))
    scene = view.store.scene
    assert (scene.view, scene.t1, scene.t2, scene.pinned) == ("lags", 3, -2, PINNED)
    assert images(view.store.view("lags"))[1, 40, 40] == pytest.approx(cell)


def test_the_lag_planes_ring_is_on_its_peak():
    view = opened(view="lags", t1=4, t2=-4, sliders=Sliders(u1=0.3, u2=0.1, v2=-0.2))
    _, _, east, north = view.tiles.locate(view.peaks.data["x"][0], view.peaks.data["y"][0])
    assert (east, north) == pytest.approx((1.6, -0.4))
    peak = table(view).sort_values("correlation").iloc[-1]
    assert (peak.h_east, peak.h_north) == pytest.approx((1.6, -0.4))


def test_the_lines_for_fields_reproduce_the_screen():
    view = opened(pinned=PINNED)
    fields = run_code(view)["fields"]
    expected = np.stack([fields["Pinned"], fields["Now"]], axis=1)
    np.testing.assert_allclose(images(view).reshape(expected.shape), expected, atol=1e-6)


@pytest.mark.parametrize("key", ["colocated", "lags"])
@pytest.mark.parametrize("model", ["M1", "M3", "M4", "M5"])
def test_the_lines_and_the_table_of_a_correlation_reproduce_the_screen(key, model):
    view = opened(view=key, pinned=PINNED, sliders=Sliders(model=model, vertical=True), t2=-1)
    shown = images(view)
    np.testing.assert_allclose([*run_code(view)["correlations"].values()], shown, atol=1e-6)
    np.testing.assert_allclose(table(view)["correlation Now"], shown[1].ravel(), atol=1e-6)


def test_the_lines_for_parcels_reproduce_the_screen():
    view = opened(view="parcels", pinned=PINNED, elapsed=3)
    for swarm, caption in ((view.pinned, "Pinned"), (view.now, "Now")):
        positions = run_code(view)["positions"][caption]
        shown = np.column_stack([swarm.source.data[name] for name in ("u1", "v1", "u2", "v2")])
        np.testing.assert_allclose(3 * shown, positions)
    assert not view.pinned.source.data["du"].any()
    np.testing.assert_allclose(table(view), shown)


@pytest.mark.parametrize("which", [0, 1])
def test_downloaded_fields_open_again(which, tmp_path):
    download = opened().downloads()[which]
    content, path = download.make(), tmp_path / download.filename
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    reopened = load(path, Selection())
    assert reopened.attrs["grid_shape"] == (50, 50)
    expected = simulation.field(Sliders()).reshape(2, 5, -1)
    np.testing.assert_allclose(reopened["value"], expected, atol=1e-6)
