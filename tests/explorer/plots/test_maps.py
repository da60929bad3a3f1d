import numpy as np
import pytest

from explorer.plots import captions
from explorer.plots.field import MapField
from explorer.plots.maps import box_lines, field_plate
from explorer.plots.motion import motion_plate
from support.plates import arrows, layers, made, motion_map, points


def test_a_map_has_north_up_gaps_clear_coasts_and_arrows_downwind():
    x, y = np.arange(-12.0, 0), np.arange(50.0, 56)
    values = np.where(x == -12, np.nan, y[:, None])
    wind = np.full(values.shape, 3.0), np.full(values.shape, -4.0)
    field = MapField(x, y, values, True, True, "T", "kg kg**-1", *wind)
    (subplot,) = made(field_plate, field, "Title", "").cells.values()
    (image,) = layers(subplot, "Field")
    assert (image[-5, 55], image[-5, 50], np.isnan(image[-12, 52])) == (55, 50, True)
    squeeze = np.cos(np.radians(52.5))
    assert subplot.height / subplot.width == pytest.approx(6 / (12 * squeeze))
    lands_end = np.abs(points(layers(subplot, "Coast")[0]) - [-5.7, 50.05]).sum(axis=1)
    assert np.nanmin(lands_end) < 0.1
    _, lengths = arrows(points(layers(subplot, "Wind")[0]), squeeze)
    _, (key,) = arrows(points(*layers(subplot, "Key arrow")), squeeze)
    assert [layer.text for layer in layers(subplot, "Text")] == ["5 m/s"]
    np.testing.assert_allclose(5 * lengths / key, 3 - 4j)


def test_a_box_is_drawn_in_the_files_own_longitudes():
    x, y = np.arange(0.0, 360, 10), np.arange(-80.0, 90, 10)
    field = MapField(x, y, np.zeros((y.size, x.size)), True, True, "z")
    assert set(box_lines(field, (-40, 10, -20, 30))[0, :5]) == {320, 340}
    across = box_lines(field, (-20, 10, 30, 30))[0]
    assert (set(across[:5]), set(across[6:11])) == ({-5, 30}, {340, 355})


def speeds(subplot, group):
    """Each arrow's place and velocity, read against the key arrow, for each layer of a group."""
    _, (key,) = arrows(points(*layers(subplot, "Key arrow")), 0.5)
    scale = float(layers(subplot, "Text")[0].text.split()[0]) / key
    found = (arrows(points(layer), 0.5) for layer in layers(subplot, group))
    return [(places, lengths * scale) for places, lengths in found]


def test_the_motion_map_has_both_winds_on_one_scale_and_fades_where_unsure():
    plate = made(motion_plate, motion_map())
    subplot = plate.cells[0, 0]
    np.testing.assert_allclose(speeds(subplot, "Wind")[0][1], 12)
    drawn = speeds(subplot, "Estimate")
    np.testing.assert_allclose(np.concatenate([each for _, each in drawn]), 6 + 8j)
    assert [set(places.real.round()) for places, _ in drawn] == [{0, 1, 2}, {3, 4, 5}, {6, 7, 8}]
    alphas = [e.opts.get(backend="bokeh").kwargs["alpha"] for e in layers(subplot, "Estimate")]
    assert 1 == alphas[0] > alphas[1] > alphas[2]
    assert [(entry.label, entry.alpha) for entry in plate.key[2:]] == [
        ("s.e. over 6 m/s", alphas[1]),
        ("s.e. over 10 m/s", alphas[2]),
    ]


def test_the_difference_is_the_estimate_less_the_wind():
    subplot = made(motion_plate, motion_map(), difference=True).cells[0, 0]
    assert layers(subplot, "Wind") == layers(subplot, "Estimate") == []
    found = np.concatenate([each for _, each in speeds(subplot, "Difference")])
    np.testing.assert_allclose(found, -6 + 8j)


def test_a_motion_map_with_no_wind_and_no_pattern_has_no_arrows():
    motion = motion_map(wind=False).rename(lat="y", lon="x")
    subplot = made(motion_plate, motion.assign(u=motion["u"] * np.nan)).cells[0, 0]
    assert layers(subplot, "Wind") == layers(subplot, "Estimate") == []
    assert len(layers(subplot, "Field")) == 1


def test_captions_spell_units_places_and_times():
    units = {"kg kg**-1": "kg kg⁻¹", "m s-1": "m s⁻¹", "W/m^2": "W/m²", "1e-6": "1e-6", "1": ""}
    assert {text: captions.unit(text) for text in units} == units
    assert captions.box((350, -5.5, 180, 0), True) == "10°W to 180°, 5.5°S to 0°"
    assert captions.period("2020-01-01T03:00", "2020-01-01T09:00") == "2020-01-01 03:00 to 09:00"
    assert captions.period("-1", "4") == "t = -1 to 4"
    assert captions.steps(["2020-01-01T18:00", "2020-01-02T00:00"]) == [
        "01-01 18:00",
        "01-02 00:00",
    ]
