import numpy as np
import pytest

from explorer.plots import colours
from explorer.plots.cloud import shade
from explorer.plots.laws import DrawnLaw
from explorer.plots.velocities import Clouds, local_cloud, velocity_plate
from kernels.models import MODELS
from support.plates import law, layers, made, motion_map, points


def plate_of(vectors, laws, local_fits=None):
    clouds = Clouds("AB"[: vectors.shape[1] // 2], True, shade(vectors), local_fits)
    return made(velocity_plate, clouds, laws, "Title", "Caption")


def middle(image):
    weights = image.dimension_values(2).astype(float)
    return np.average(points(image), axis=0, weights=weights)


def test_the_ellipse_lands_on_the_wind_it_describes_in_every_panel():
    truth = law([10, -3, 4, 20], sd=2.0)
    plate = plate_of(truth.draw(20_000), [DrawnLaw("M3", truth, "blue")])
    assert sorted(plate.cells) == [(y, x) for y in range(4) for x in range(y + 1)]
    for (y, x), subplot in plate.cells.items():
        (curve,) = map(points, layers(subplot, "Law"))
        assert np.ptp(subplot.x.span) == pytest.approx(np.ptp(plate.cells[1, 0].y.span))
        if x == y:
            assert curve[curve[:, 1].argmax(), 0] == pytest.approx(truth.mean[x], abs=0.1)
            assert curve[:, 1].max() == pytest.approx(subplot.layers[0].range(1)[1], rel=0.06)
            continue
        np.testing.assert_allclose(middle(*layers(subplot, "Wind")), truth.mean[[x, y]], atol=0.15)
        radius = np.hypot(*(curve - truth.mean[[x, y]]).T)
        np.testing.assert_allclose(radius, 2 * np.sqrt(5.991), rtol=1e-3)


def test_one_variable_has_one_panel_with_its_margins():
    truth = law([10, -3])
    plate = plate_of(truth.draw(2000), [DrawnLaw("M1", truth, "red")])
    top, main, side = plate.cells.values()
    assert (main.x.label, main.y.label) == ("U, east (m/s)", "V, north (m/s)")
    assert (top.x.span, side.y.span) == (main.x.span, main.y.span)
    assert main.width == main.height > 4 * max(top.height, side.width)
    curve = points(*layers(side, "Law"))
    assert curve[curve[:, 0].argmax(), 1] == pytest.approx(-3, abs=0.05)
    assert [entry.label for entry in plate.key] == ["Wind", "M1 (95%)"]


@pytest.mark.parametrize(("sd", "whole"), [(0.45, True), (0.01, False)])
def test_a_margin_holds_a_narrow_laws_peak_unless_that_would_flatten_the_wind(sd, whole):
    top, _, side = plate_of(
        law([0, 0], 1.0).draw(5000), [DrawnLaw("M1", law([0, 0], sd), "red")]
    ).cells.values()
    assert top.y.span == side.x.span
    assert (points(*layers(top, "Law"))[:, 1].max() < top.y.span[1]) == whole
    assert top.layers[0].range(1)[1] > top.y.span[1] / 4


def test_only_a_joint_law_reaches_the_cross_panels():
    laws = [DrawnLaw(name, law([0] * 4, joint=name == "M3"), "red") for name in ("M2", "M3")]
    plate = plate_of(law([0] * 4).draw(100), laws)
    both = [place for place, subplot in plate.cells.items() if len(layers(subplot, "Mean")) == 2]
    assert both == [(1, 0), (3, 2)]
    assert len(layers(plate.cells[2, 0], "Mean")) == 1


def test_local_fits_of_two_levels_show_their_joint_law():
    motion, east = motion_map("AB"), np.random.default_rng(0).normal(0, 3, (9, 9))
    motion["u"] = motion["u"] + np.array([east, -east])
    plate = plate_of(law([0] * 4, 5).draw(500), [], local_cloud(motion, None))
    (image,) = layers(plate.cells[2, 0], "Local fits")
    inked = points(image)[image.dimension_values(2) > 0]
    assert np.abs(inked.sum(axis=1) - 12).max() < 0.6
    assert np.ptp(inked[:, 0]) == pytest.approx(np.ptp(east), abs=0.6)


@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_uniform_wind_and_a_frozen_field_can_be_drawn(value):
    frozen = DrawnLaw("Frozen", law([value, value], sd=0), "red")
    main = plate_of(np.full((50, 2), value), [frozen]).cells[1, 0]
    (wind,) = layers(main, "Wind")
    # A calm fills its axes; any other uniform wind would be a speck, so it is a dot.
    np.testing.assert_allclose(points(wind)[0] if value else middle(wind), value, atol=0.01)
    assert main.x.span[0] < points(*layers(main, "Mean"))[0, 0] == value < main.x.span[1]


def test_a_wild_ellipse_does_not_shrink_the_wind_to_nothing():
    cloud = shade(law([0, 0]).draw(1000))
    ranges = Clouds("A", True, cloud).ranges([DrawnLaw("Wild", law([0, 0], sd=1e6), "red")])
    assert np.ptp(ranges, axis=1).max() < 12 * np.ptp(cloud.limits, axis=1).max()


def test_models_keep_their_colours_and_a_sixth_gets_its_own(monkeypatch):
    monkeypatch.setitem(MODELS, "M6", MODELS["M5"])
    alone = {name: colours.styles_for([name])[name] for name in MODELS}
    assert len({style.colour for style in alone.values()}) == 6
    together = colours.styles_for(["log", "M6, closed", "M3, closed", "M3, gaussian", "local fits"])
    assert (together["M6, closed"], together["M3, closed"]) == (alone["M6"], alone["M3"])
    assert len({style.colour for style in together.values()}) == 5
