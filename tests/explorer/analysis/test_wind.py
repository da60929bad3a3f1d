import numpy as np
import pytest

import kernels
from explorer.analysis.wind import KEPT_VECTORS, check_wind, velocity_law
from support.drift import MEAN_MS, SD_MS, TRUTH


def law(means, sds):
    count = len(means)
    described = {
        "model": "M1",
        "form": "gaussian",
        "variance": [1.0] * count,
        "range": [50.0] * count,
        "smoothness": [1.0] * count,
        "mu_v": (3.6 * np.array(means)).tolist(),
        "sigma_v": [((3.6 * sd) ** 2 * np.eye(2)).tolist() for sd in sds],
    }
    return velocity_law(kernels.model_from_dict(described), physical=True)


def cloud(*mean, sd=2.0, n=3000):
    return np.random.default_rng(0).normal(mean, sd, (n, len(mean)))


def test_the_figures_against_a_known_wind():
    wind = cloud(10, 0, n=50000)
    check = check_wind(wind, law([[0, 12]], [3.0]), ["dust"])
    assert check.mean == pytest.approx([10, 0], abs=0.03)
    assert check.sd == pytest.approx([2, 2], abs=0.03)
    assert check.speed_error == pytest.approx([2], abs=0.03)
    assert check.direction_error == pytest.approx([90], abs=0.3)
    assert check.spread_ratio == pytest.approx([1.5], abs=0.02)
    true = check_wind(wind, law([[10, 0]], [2.0]), ["dust"])
    assert true.coverage == pytest.approx([0.95], abs=0.005)


@pytest.mark.parametrize(
    ("wind", "fitted", "sd", "verdict", "words"),
    [
        ((10, 0), (9, 1), 2.5, "agrees", "agrees with the wind (9.1 m/s against 10.0 m/s"),
        ((-10, 1), (-10, -1), 2.0, "agrees", "° apart"),
        ((10, 0), (10, 0), 20.0, "too_wide", "a spread of 20.0 m/s against 1.9 m/s"),
        ((10, 0), (10, 0), 0.5, "too_narrow", "a spread of 0.5 m/s against 2.0 m/s"),
        ((10, 0), (10, 0), 0.0, "too_narrow", "holds 0%"),
        ((10, 0), (-10, 0), 40.0, "disagrees", "180° apart"),
        ((10, 0), (0, 0), 2.0, "disagrees", "differs from the wind (0.0 m/s against 10.0 m/s)"),
        ((13.9, 0), (10, 0), 2.0, "disagrees", "differs"),
        ((1.3, 0), (0.4, 0), 2.0, "disagrees", "differs"),
        ((0.3, 0), (-0.3, 0.2), 2.0, "calm", "too weak to test a direction"),
        ((0.3, 0), (8, 0), 2.0, "disagrees", "differs"),
    ],
)
def test_verdicts(wind, fitted, sd, verdict, words):
    check = check_wind(cloud(*wind), law([fitted], [sd]), ["dust"])
    assert check.verdict == verdict
    assert words in check.sentence
    assert ". " not in check.sentence and "does not move" not in check.sentence


def test_a_calm_wind_has_no_direction():
    assert check_wind(cloud(0.3, 0), law([[1, 1]], [2.0]), ["dust"]).direction_error == (None,)


def test_an_unconverged_fit_never_agrees():
    check = check_wind(cloud(10, 0), law([[10, 0]], [2.0]), ["dust"], converged=False)
    assert check.verdict == "unconverged"
    assert "did not converge" in check.sentence


def test_variables_that_differ_are_named():
    check = check_wind(cloud(10, 0, 10, 0), law([[10, 0], [0, 9]], [2, 2]), ["low", "high"])
    assert check.verdict == "partly"
    assert check.sentence.startswith("For low, the fit agrees")
    assert "; for high, the fitted velocity differs" in check.sentence


def test_a_uniform_wind_has_no_ratio_but_still_exposes_a_huge_ellipse():
    check = check_wind(cloud(10, 0, sd=0), law([[10, 0]], [15.0]), ["dust"])
    assert (check.verdict, check.spread_ratio) == ("too_wide", (None,))


def test_gaps_count_neither_for_nor_against():
    wind = cloud(10, 0, 10, 0)
    wind[::2, :2] = wind[:, 2:] = np.nan
    check = check_wind(wind, law([[10, 0], [3, 3]], [2, 2]), ["low", "high"])
    assert check.coverage == (pytest.approx(0.95, abs=0.02), None)
    assert check.mean[2:] == (None, None)
    assert check.finding == "incomplete" and "for high, there is no wind" in check.sentence
    assert np.array_equal(np.isnan(check.vectors()), np.isnan(wind))


def test_a_model_without_velocity_still_reports_the_wind():
    check = check_wind(cloud(10, 0), None, ["dust"])
    assert (check.verdict, check.coverage) == ("no_velocity", None)
    assert check.mean == pytest.approx([10, 0], abs=0.2)


def test_the_kept_sample_is_bounded_and_keeps_the_joint_law():
    wind = cloud(10, 0, 5, 5, n=60000)
    wind[:, 2] = wind[:, 0]
    kept = check_wind(wind, None, ["low", "high"]).vectors()
    assert kept.shape == (KEPT_VECTORS, 4)
    np.testing.assert_allclose(np.cov(kept.T), np.cov(wind.T), atol=0.3)


@pytest.mark.parametrize("form", ["closed", "gaussian"])
def test_the_law_is_physical_in_either_form(form):
    found = velocity_law(kernels.model_from_dict(TRUTH).with_form(form), physical=True)
    assert found.mean == pytest.approx(MEAN_MS)
    assert found.sd == pytest.approx([SD_MS] * 4)


def test_m4_gives_each_variable_its_dominant_latent_field():
    swapped = {
        "model": "M4",
        "mixing": [[0.1, -0.9], [0.8, 0.2]],
        "range": [1.0, 1.0],
        "smoothness": [0.5, 2.0],
        "mu_v": [[1.0, 2.0], [3.0, 4.0]],
        "sigma_v": [np.eye(2).tolist()] * 2,
    }
    found = velocity_law(kernels.model_from_dict(swapped), physical=False)
    assert found.mean.tolist() == [3, 4, 1, 2]
    assert found.sd.tolist() == [2, 2, 1, 1]
