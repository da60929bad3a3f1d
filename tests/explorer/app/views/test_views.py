"""The four views that follow the sliders, without a browser."""

import io
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from bokeh.events import Tap
from hypothesis import given, settings
from matplotlib.path import Path as Outline

from explorer.app.shell.page import Frame
from explorer.app.shell.scene import OPENING, Scene
from explorer.app.shell.store import Store
from explorer.app.sliders import simulation
from explorer.app.sliders.formula import formula
from explorer.app.sliders.from_model import sliders_for
from explorer.app.sliders.state import CONTROLS, Sliders
from explorer.sources.selecting.selection import Selection
from explorer.sources.source import load
from kernels.models import MODELS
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


def picture(view):
    """As the browser puts it together."""
    found = json.loads(view.maps.picture)
    panels = zip(found["colocated"], json.loads(view.maps.winds), strict=True)
    return found | {"states": [{"colocated": first, "winds": second} for first, second in panels]}


def layers(view):
    """Each layer's values (time, y, x), decoded as the browser does it."""
    codes, found = np.frombuffer(view.maps.codes, np.int8), []
    for layer in picture(view)["layers"]:
        own, codes = np.split(codes, [5 * layer["cells"] ** 2])
        found.append(layer["unit"] * own.reshape(5, layer["cells"], -1))
    assert not codes.size
    return found


def assert_shown(shown, fields):
    """To within half of one of the 127 levels on either side of zero."""
    for layer, values in zip(shown, fields, strict=True):
        np.testing.assert_allclose(layer, values, atol=np.abs(values).max() / 253, rtol=0)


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
        page_store.jump(Scene(sliders=sliders, view=key, layout="player", t1=5, t2=-5))
        assert not page_store.notices
        assert page_store.drawn.view == key
    json.loads(page_store.view("fields").maps.picture, parse_constant=pytest.fail)
    json.loads(page_store.view("fields").maps.winds, parse_constant=pytest.fail)
    for key in VIEWS[1:3]:
        assert np.isfinite(images(page_store.view(key))).all()


@pytest.mark.parametrize("change", [{"smoothness2": 2}, {"variance2": 4}])
def test_a_slider_of_z2_leaves_the_map_of_z1_as_it_was(change):
    view = opened()
    before = layers(view)
    view.store.change(**change)
    np.testing.assert_allclose(layers(view)[0], before[0], atol=1e-5)
    assert np.abs(layers(view)[1] - before[1]).max() > 0.5


@pytest.mark.parametrize("model", MODELS)
def test_every_slider_changes_the_opening_page(model):
    start = OPENING.sliders.changed(model=model, vertical=True, grid=20)
    view = opened(layout="player", sliders=start)

    def seen(sliders):
        view.store.jump(OPENING.changed(sliders=sliders))
        (state,) = picture(view)["states"]
        winds = state["winds"] or {"regions": [], "reach": 1, "metres_per_second": None}
        rings = np.array([region["outline"] for region in winds["regions"][:3]]) / winds["reach"]
        return np.array(layers(view))[:, 2], rings, winds["metres_per_second"]

    maps, rings, speed = seen(start)
    for name, control in CONTROLS.items():
        if start.uses(name) and isinstance(control.default, float):
            far = control.low + 0.15 * (control.high - control.low)
            if abs(far - getattr(start, name)) < 0.3 * (control.high - control.low):
                far = control.low + 0.85 * (control.high - control.low)
            new_maps, new_rings, new_speed = seen(start.changed(**{name: far}))
            # A twentieth of the colour bar's half at t = 2, or of the winds' panel.
            assert (
                np.abs(new_maps - maps).max() > 0.15
                or np.abs(new_rings - rings).max(initial=0) > 0.1
                or new_speed != speed
            ), name


def test_the_dependence_turns_the_winds_cloud_and_lowers_the_colocated_correlation():
    panels = {}
    for dependence in (0.9, -0.9):
        sliders = OPENING.sliders.changed(dependence=dependence)
        (panels[dependence],) = picture(opened(layout="player", sliders=sliders))["states"]
        colocated, winds = panels[dependence].values()
        assert np.corrcoef(np.transpose(winds["draws"]))[0, 1] == pytest.approx(
            dependence, abs=0.05
        )
        ring = Outline(winds["regions"][0]["outline"])
        assert ring.contains_points(winds["draws"]).mean() == pytest.approx(0.95, abs=0.04)
        covariance = partial(sliders.to_model().covariance, 0, 1, [0, 0])
        assert colocated["values"][5 - 1][5 + 3] == pytest.approx(covariance(3, -1), abs=1e-4)
        assert colocated["diagonal"]["values"][15] == pytest.approx(covariance(1.5, 1.5), abs=1e-4)
    assert [each["winds"]["verdict"] for each in panels.values()] == ["together", "opposed"]
    together, opposed = (each["colocated"]["diagonal"]["values"][20] for each in panels.values())
    assert (together, opposed) == pytest.approx((0.31, 0.16), abs=0.005)


@pytest.mark.parametrize("parent", ["M2", "M4", "M5"])
def test_a_new_model_gets_its_sliders_and_every_view(parent, monkeypatch):
    sixth = f"{parent}b"
    monkeypatch.setitem(MODELS, sixth, None)  # so that it is taken out again
    type("Sixth", (MODELS[parent],), {"name": sixth})
    old, new = (Sliders(model=name, grid=20) for name in (parent, sixth))
    assert [new.uses(name) for name in CONTROLS] == [old.uses(name) for name in CONTROLS]
    assert formula(new) == formula(old)
    assert sliders_for(new.to_model(), new, physical=False)[0].model == sixth
    for key in VIEWS:
        opened(view=key, sliders=new)
    assert picture(opened(layout="player", sliders=new)) == picture(
        opened(layout="player", sliders=old)
    )


def test_a_lesson_sees_no_panels_that_would_give_its_answers_away():
    assert picture(opened(layout="player", lesson="3-two-winds"))["states"] == []


@pytest.mark.parametrize("vertical", [False, True])
def test_the_papers_layout_has_one_z1_under_all_three_dependences(vertical):
    view = opened(layout="paper", sliders=Sliders(model="M2", vertical=vertical))
    fields, rows = run_code(view)["fields"], layers(view)
    for row, caption in enumerate(("+0.9", "0", "−0.9"), 1):
        assert_shown([rows[0], rows[row]], fields[caption])
    assert np.abs(rows[1][4] - rows[3][4]).max() > 0.1


def test_the_ring_stays_on_the_same_patch_of_a_frozen_field():
    still = dict.fromkeys(("sd_u1", "sd_v1", "sd_u2", "sd_v2"), 0)
    view = opened(sliders=Sliders(**still, grid=41, u2=-0.15, v2=0.05, smoothness1=1.5))
    for layer, values in zip(picture(view)["layers"], layers(view), strict=True):
        track = layer["start"] + np.outer(range(5), layer["velocity"])
        x, y = np.round(40 * track).astype(int).T
        assert np.ptp(values[range(5), y, x]) <= layer["unit"]
        assert np.ptp(values[:, y[0], x[0]]) > 0.1
        assert layer["persistence"] == pytest.approx(1)


def test_a_pin_on_another_grid_is_drawn_beside_the_current_state():
    view = opened(layout="player", pinned=Sliders(grid=20))
    assert_shown(layers(view), [*simulation.field(Sliders(grid=20)), *simulation.field(Sliders())])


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


def test_the_lag_planes_film_holds_the_stills_and_is_dropped_on_pause():
    playing, still = (opened(view="lags", t1=t1, pinned=PINNED) for t1 in (0, 1.5))
    playing.store.playing = "t1"
    for reel, screen in zip(playing.film.reels.values(), still.film.reels, strict=True):
        assert reel.data
        for name, frames in reel.data.items():
            np.testing.assert_allclose(frames[6], np.squeeze(screen.data[name]))
    playing.store.playing = ""
    assert not any(reel.data for reel in playing.film.reels.values())


def test_the_lines_for_fields_reproduce_the_screen():
    view = opened(pinned=PINNED)
    fields = run_code(view)["fields"]
    assert_shown(layers(view), [fields[name][k] for k in (0, 1) for name in ("Pinned", "Now")])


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
