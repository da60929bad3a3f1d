from types import SimpleNamespace

import pytest

from explorer.app.fitting.figures.motion_map import MotionMap
from explorer.app.fitting.figures.wind_figure import WindFigure
from explorer.app.shell.store import Store
from explorer.plots.cloud import shade
from explorer.plots.laws import DrawnLaw
from support.fitting import LoopedStore
from support.plates import law, motion_map


def shown(when="today"):
    cloud = shade(law([0, 0], sd=5).draw(1000))
    words = {"when": when, "cloud_name": "Wind", "labels": ["dust"]}
    return SimpleNamespace(
        physical=True, cloud=cloud, dataset=None, truth=None, synthetic=True, **words
    )


def key(view):
    return [entry["label"] for entry in view.frame.key]


def test_a_move_sends_the_curves_alone_and_the_axes_give_way_only_when_they_must():
    view, data, motion = WindFigure(Store()), shown(), motion_map()

    def drawn(east):
        view.draw(data, [DrawnLaw("Sliders", law([east, 0]), "red")], motion)
        main = view.figures[1, 0]
        assert view.source.data["xs1"][0].mean() == pytest.approx(east, abs=0.02)
        assert view.source.data["x1"] == [east]
        assert view.figures[0, 0].x_range.end == main.x_range.end > east + 2.5
        return main, main.x_range.end

    (first, end), (second, same_end), (third, far_end) = drawn(0), drawn(2), drawn(40)
    assert first is second is third
    assert end == same_end < far_end
    assert key(view) == ["Wind", "Sliders (95%)"]
    view.frame.receive_switch(["local_fits", True])
    assert key(view) == ["Wind", "Local fits", "Sliders (95%)"]
    picture = view.download("svg", 120, None).make().decode()
    assert all(words in picture for words in ("Local fits", "Sliders (95%)", "dust · today"))


def test_of_data_that_arrive_during_a_drawing_the_last_are_shown_with_their_laws():
    store = LoopedStore()
    view = WindFigure(store)
    for number in range(3):
        view.draw(shown(f"day {number}"), [DrawnLaw(f"Fit {number}", law([0, 0]), "red")])
    assert view.frame.busy
    assert view.downloads() == []
    store.run_until(lambda: view.is_current)
    assert view.frame.heading == {
        "title": "Synthetic: Velocity and wind",
        "caption": "dust · day 2",
    }
    assert view.source.data["label"] == ["Fit 2"]
    assert not view.frame.busy


def test_the_motion_map_follows_its_switches():
    view = MotionMap(Store())
    view.show(motion_map("AB"))
    view.frame.receive_switch(["variable", 5])
    view.frame.receive_switch(["variable", 1])
    assert view.frame.heading["caption"].startswith("B · 0° to 8°E")
    view.frame.receive_switch(["difference", True])
    assert key(view)[0] == "Estimate − wind"
    view.show(motion_map(wind=False))
    assert (view.frame.switches, key(view)[0]) == ([], "Estimate from the tracer")
    view.show(None)
    assert view.figures == view.frame.heading == {}
