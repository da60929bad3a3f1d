from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explorer.app.fitting.choosing.shown_data import ShownData
from explorer.app.fitting.figures.canvas import ticks
from explorer.app.fitting.figures.cloud import shade
from explorer.app.fitting.figures.maps import Ground, MapGrid, MapRow, Scale, Tile
from explorer.app.fitting.figures.wind_matrix import Overlay, WindMatrix, needed_ranges
from explorer.app.shell.store import Store
from kernels.models import VelocityLaw
from support.fitting import source_data


def law(mean, sd=1.0, joint=True):
    mean = np.array(mean, float)
    return VelocityLaw(mean, np.full(mean.size, sd), np.eye(mean.size), None, joint)


def subject_of(vectors):
    labels = tuple("AB"[: vectors.shape[1] // 2])
    return ShownData("Winds", ("0", "1"), labels, True, False, shade(vectors))


def opacity(image):
    return (image >> 24).astype(float)


def test_shading_follows_a_plain_histogram_of_a_million_vectors():
    vectors = np.random.default_rng(0).gamma([2, 9], size=(1_000_000, 2))
    vectors[::7] = np.nan
    cloud = shade(vectors)
    image = cloud.image(0, 1)
    counts = np.histogram2d(*vectors.T[::-1], image.shape, cloud.limits[::-1])[0]
    assert max(image.shape) <= 140
    np.testing.assert_array_equal(opacity(image) > 0, counts > 0)
    assert np.all(np.diff(opacity(image).ravel()[np.argsort(counts.ravel())]) >= 0)
    np.testing.assert_array_equal(cloud.image(1, 0), image.T)
    areas = cloud.densities.mean(axis=1) * np.ptp(cloud.limits, axis=1)
    np.testing.assert_allclose(areas, 1, atol=0.005)


def test_sessions_that_shade_at_once_each_get_their_own_cloud():
    winds = [np.random.default_rng(seed).normal(seed, 1, (20_000, 4)) for seed in range(8)]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(shade, winds))
    for vectors, cloud in zip(winds, together, strict=True):
        for pair, image in shade(vectors).images.items():
            np.testing.assert_array_equal(cloud.images[pair], image)


@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_uniform_wind_and_a_frozen_field_can_be_drawn(value):
    matrix = WindMatrix(Store())
    frozen = Overlay("Frozen", law([value, value], sd=0), "red")
    matrix.draw(subject_of(np.full((50, 2), value)), [frozen])
    assert np.isfinite(source_data(matrix.figure, "wind means")["x"]).all()
    assert all(image.any() for image in source_data(matrix.figure, "wind cloud")["image"])


def test_the_ellipse_lands_on_the_wind_it_describes_in_every_panel():
    truth = law([10, -3, 4, 20], sd=2.0)
    matrix = WindMatrix(Store())
    matrix.draw(subject_of(truth.draw(50_000)), [Overlay("M3", truth, "blue")])
    cloud, means = (source_data(matrix.figure, f"wind {name}") for name in ("cloud", "means"))
    curves = source_data(matrix.figure, "wind curves")
    regions = [xs for xs in curves["xs"] if np.isclose(xs[0], xs[-1])]
    assert len(cloud["image"]) == len(regions) == 12
    for k, image in enumerate(cloud["image"]):
        weight = opacity(image) - 100 * (opacity(image) > 0)
        for axis, (start, size) in enumerate((("x", "dw"), ("y", "dh"))):
            profile = weight.sum(axis=axis)
            middle = np.average(np.arange(profile.size) + 0.5, weights=profile) / profile.size
            assert cloud[start][k] + middle * cloud[size][k] == pytest.approx(
                means[start][k], abs=2
            )
        assert regions[k].mean() == pytest.approx(means["x"][k], abs=0.5)


def test_only_a_joint_law_reaches_the_cross_panels():
    matrix = WindMatrix(Store())
    overlays = [Overlay(name, law([0] * 4, joint=name == "M3"), "red") for name in ("M2", "M3")]
    matrix.draw(subject_of(law([0] * 4).draw(100)), overlays)
    means = source_data(matrix.figure, "wind means")
    panels = {"M2": set(), "M3": set()}
    for label, across, up in zip(means["label"], means["across"], means["up"], strict=True):
        panels[label].add(across[:2] + up[:2])
    assert len(panels["M3"]) == 12
    assert panels["M2"] == {"U₁V₁", "V₁U₁", "U₂V₂", "V₂U₂"}


def test_a_small_move_sends_the_curves_and_not_the_cloud():
    matrix, shown_data = WindMatrix(Store()), subject_of(law([0, 0], sd=5).draw(1000))

    def drawn(east):
        matrix.draw(shown_data, [Overlay("Sliders", law([east, 0]), "red")])
        return source_data(matrix.figure, "wind cloud"), source_data(matrix.figure, "wind means")

    (cloud, before), (same_cloud, after), (other_cloud, far) = drawn(0), drawn(2), drawn(40)
    assert same_cloud is cloud
    assert after["x"][0] > before["x"][0]
    assert other_cloud is not cloud
    assert np.isfinite(far["x"]).all()


def test_a_wild_ellipse_does_not_shrink_the_wind_to_nothing():
    cloud = shade(law([0, 0]).draw(1000))
    ranges = needed_ranges(2, cloud, [Overlay("Wild", law([0, 0], sd=1e6), "red")])
    assert np.ptp(ranges, axis=1).max() < 12 * np.ptp(cloud.limits, axis=1).max()


@given(st.floats(-1e3, 1e3), st.floats(1e-2, 1e4), st.sampled_from([3, 6]))
def test_ticks_are_few_and_inside(low, width, most):
    values = ticks(low, low + width, most)
    assert 1 <= len(values) <= most
    assert np.all((values > low) & (values < low + width))


def test_a_map_has_north_up_gaps_clear_and_arrows_downwind():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(-12.0, 0), np.arange(50.0, 56)))
    values = np.where(x == -12, np.nan, y)
    wind = np.array([np.zeros(x.size), np.full(x.size, -5.0)])
    maps = MapGrid(Store(), "test", 600, 300)
    row = MapRow("Latitude", [Tile("now", values, Scale(50, 55), wind)])
    maps.draw("Title", Ground(x, y, (6, 12), geographic=True), [row])
    images = source_data(maps.figure, "test images")
    np.testing.assert_array_equal(images["value"][-1][:, 1], np.arange(50, 56))
    assert not images["image"][-1][:, 0].any()
    assert images["image"][-1][:, 1:].all()
    arrows = source_data(maps.figure, "test arrows")
    (tail_x, tip_x), (tail_y, tip_y) = arrows["xs"][0][:2], arrows["ys"][0][:2]
    assert tip_x == tail_x
    assert tip_y < tail_y
    assert np.isfinite(source_data(maps.figure, "test coasts")["xs"][0]).sum() > 20
