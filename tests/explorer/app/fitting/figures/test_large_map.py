from types import SimpleNamespace

import numpy as np
import pytest
from bokeh.models import LinearColorMapper

from explorer.app.fitting.figures.large_map import LargeMap, MapRecord
from explorer.app.shell.store import Store
from explorer.plots.field import MapField
from kernels.errors import InputError
from support.fitting import LoopedStore

STAMPS = [f"2020-01-01T{hour:02}:00" for hour in range(9)]


def record(key="q", title="a.nc", west=-20.0, reads=None):
    """The value is the longitude plus 100 times the step. Step 7 is damaged."""
    x, y = west + np.arange(30), 45.0 + np.arange(15)

    def read(step):
        if reads is not None:
            reads.append(step)
        if step == 7:
            raise InputError("The file is cut short.")
        ones = np.ones((y.size, x.size))
        return MapField(x, y, ones * x + 100 * step, True, True, "q", "", 10 * ones, 0 * ones)

    return MapRecord((title, key), title, STAMPS, read)


def drawn(view, name):
    return next(
        r.data_source.data for r in view.figures[0, 0].renderers if r.data_source.name == name
    )


def look(view, /, **changes):
    view.scrubber.receive_look({"figure": view.scrubber.ground["figure"], **changes})


def step_shown(view):
    return round(drawn(view, "Field")["image"][0].mean() / 100)


def test_the_map_scrubs_zooms_and_hands_over_a_box_and_a_start():
    heard = []
    view = LargeMap(Store(), heard.append, heard.append)
    view.show(record(), (-10, 50, 0, 55), (STAMPS[2], STAMPS[4]))
    figure, coast = view.figures[0, 0], drawn(view, "Coast")
    assert step_shown(view) == view.scrubber.step == 2
    assert view.scrubber.chosen == {"steps": (2, 4), "box": [[-10, 0], [50, 55]]}
    mapper = figure.select(LinearColorMapper)[0]
    assert (mapper.low, mapper.high) == (-20, 809)

    look(view, step=5)
    assert (step_shown(view), drawn(view, "Coast") is coast) == (5, True)
    look(view, view=[[-4, 0], [50, 52], [400, 300]])
    assert list(drawn(view, "Field")["image"][0][0]) == list(range(495, 502))
    assert drawn(view, "Field")["x"] == [-5.5]
    view.scrubber.receive_rescale(None)
    assert (mapper.low, mapper.high) == (496, 500)
    view.frame.receive_switch(["wind", False])
    assert len(drawn(view, "Wind")["x"]) == 0

    view.scrubber.receive_start(None)
    shape = {"x0": -1.23456, "x1": -3, "y0": 50, "y1": 95}
    view._box_drawn(SimpleNamespace(final=True, geometry=shape))
    assert heard == [STAMPS[5], (-3, 50, -1.23, 90)]
    view.show(record(), heard[1], (STAMPS[2], STAMPS[4]))
    assert (view.figures[0, 0] is figure, step_shown(view)) == (True, 5)
    assert np.nanmax(drawn(view, "Box")["y"]) == 59.5
    assert "2020-01-01 05:00" in view.download("svg", 100, None).make().decode()


def test_a_zoom_outlives_a_change_of_variable_but_not_of_file():
    view = LargeMap(Store())
    view.show(record())
    look(view, view=[[-4, 0], [50, 52], [400, 300]])
    old = view.scrubber.ground["figure"]
    view.show(record("T"))
    assert view.scrubber.ground["view"] == ((-4, 0), (50, 52))
    view.show(record("T", "b.nc", west=100.0))
    view.scrubber.receive_look({"figure": old, "view": [[-4, 0], [50, 52], [400, 300]]})
    assert view.scrubber.ground["view"] == ((99.5, 129.5), (44.5, 59.5))
    assert drawn(view, "Field")["image"][0].shape == (15, 30)


def test_a_drag_skips_stale_steps_and_a_damaged_one_is_blank_and_says_why():
    store, reads = LoopedStore(), []
    view = LargeMap(store)
    view.show(record(reads=reads))
    store.run_until(lambda: view.is_current and drawn(view, "Coast")["x"].size)
    reads.clear()
    for step in range(1, 8):
        look(view, step=step)
    store.run_until(lambda: view.scrubber.step == 7)
    assert reads == [1, 7]
    assert "The file is cut short" in view.frame.problem
    assert drawn(view, "Field")["image"] == []
    assert view.downloads() == []
    look(view, step=8)
    store.run_until(lambda: view.scrubber.step == 8)
    assert (view.frame.problem, step_shown(view)) == ("", 8)


def test_going_step_by_step_reads_one_ahead_and_each_once():
    view, reads = LargeMap(Store()), []
    view.show(record(reads=reads))
    reads.clear()
    for step in (1, 2, 3):
        look(view, step=step)
        assert (step_shown(view), reads) == (step, list(range(1, step + 2)))


@pytest.mark.parametrize("stamps", [[], ["0"]])
def test_stations_with_one_step_or_none_are_dots(stamps):
    x, values = np.array([0.0, 3, 9]), np.array([1, np.nan, 5])
    view = LargeMap(Store())
    view.show(MapRecord(1, "Sites", stamps, lambda _: MapField(x, x, values, False, False, "z")))
    np.testing.assert_array_equal(drawn(view, "Sites")["color"], values)
    assert len(drawn(view, "Coast")["x"]) == len(drawn(view, "Field")["image"]) == 0
