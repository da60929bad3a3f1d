"""No headline or sentence contradicts its numbers, over random fits, winds and carry tests."""

import re

import numpy as np
import pytest

from explorer.analysis.verdict import FINDINGS
from explorer.analysis.wind import VelocityEvidence, check_wind
from kernels.models import VelocityLaw
from kernels.motion.carrying import Carried


def covariance(sds, angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return turn @ np.diag(np.square(sds)) @ turn.T


def checked(variables):
    """Each variable is (wind vectors, fitted mean, fitted covariance, evidence)."""
    winds, means, covariances, known = zip(*variables, strict=True)
    matrix = np.zeros((2 * len(winds),) * 2)
    for k, block in enumerate(covariances):
        matrix[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] = block
    sd = np.sqrt(np.diag(matrix))
    law = VelocityLaw(np.concatenate(means), sd, matrix / np.outer(sd, sd), None, False)
    return check_wind(np.hstack(winds), law, "ABC"[: len(winds)], known=known)


def variable(random):
    wind = random.choice([0.3, 3, 10, 25]) * np.exp(2j * np.pi * random.random())
    sds, angle = np.exp(random.uniform(-1, 2, 2)), np.pi * random.random()
    vectors = random.multivariate_normal([wind.real, wind.imag], covariance(sds, angle), 200)
    fitted = wind * random.choice([1, 1, 1, 0.8, 0.5, 0.1, 1.6, -1, 1j]) + random.normal(0, 0.3)
    shape = covariance(
        sds * random.choice([1, 1, 1, 0.2, 4], 2), angle + random.choice([0, 0, 1.5])
    )
    carried = Carried(
        random.choice([0.02, 0.15, 0.6]),
        random.choice([0.2, 0.5, 1.0]),
        random.choice([0, 0, 1]),
        99,
    )
    resolved, patterned, tested, has_wind = random.random(4) > [0.1, 0.05, 0.3, 0.05]
    evidence = VelocityEvidence(resolved and patterned, patterned, carried if tested else None)
    mean = np.array([fitted.real, fitted.imag]) * resolved
    return vectors if has_wind else vectors * np.nan, mean, shape, evidence


@pytest.fixture(scope="module")
def singles():
    random = np.random.default_rng(0)
    drawn = (variable(random) for _ in range(700))
    return [(each, checked([each])) for each in drawn if np.isfinite(each[0]).all()]


def test_every_claim_about_one_variable_is_borne_out(singles):
    for (vectors, mean, shape, evidence), check in singles:
        said = f"{check.headline}. {check.sentence}".lower()
        wind, fitted = complex(*vectors.mean(axis=0)), complex(*mean)
        squares = np.linalg.eigvals(np.linalg.solve(np.cov(vectors.T, ddof=0), shape)).real
        least, greatest = np.sqrt(np.sort(squares))
        skill, factor = check.carried_skill[0], check.carried_factor[0]
        assert (
            least * 0.999 <= check.axis_ratios[0][0] <= check.axis_ratios[0][1] <= greatest * 1.001
        )
        if "close" in said or "agrees" in said:
            assert 0.75 <= abs(fitted / wind) <= 1.25 and abs(np.angle(fitted / wind, True)) <= 20
        if "differs" in said or "missed it" in said:
            assert abs(fitted - wind) > 0.24 * abs(wind)
            # A reader sees only the numbers that are printed.
            if apart := re.search(r"([\d.]+) m/s apart", said):
                assert float(apart[1]) == pytest.approx(abs(fitted - wind), abs=0.051)
            else:
                assert "° apart" in said or not evidence.resolved or abs(fitted / wind) < 0.75
        if check.tone == "good":
            assert check.coverage[0] >= 0.7
            for _, axes in map(np.linalg.eigh, (shape, np.cov(vectors.T))):
                both = np.sqrt([np.diag(axes.T @ shape @ axes), (vectors @ axes).var(axis=0)])
                assert np.all(both.max(axis=0) <= 1.05 * np.maximum(2 * both.min(axis=0), 1))
        assert "too wide" not in said or greatest > 2
        assert "too narrow" not in said or least < 0.5
        assert "misses much" not in said or check.coverage[0] < 0.7
        assert "wind carries" not in said or skill > 0.2
        assert "another speed" not in said or abs(abs(fitted / wind) / factor - 1) <= 0.25
        assert "too weak" not in said or abs(wind) <= max(1, 0.5 * max(check.sd))
        if "does not move" in said or "not carried" in said:
            assert skill < 0.1 and evidence.carried.doubt < 0.5
        assert ("no pattern" in said) == (not evidence.patterned)
        if evidence.patterned:
            speeds = [float(speed) for speed in re.findall(r"([\d.]+) m/s", said)]
            expected = [abs(fitted), abs(wind)] if evidence.resolved else [abs(wind)]
            assert speeds[: len(expected)] == pytest.approx(expected, abs=0.051)
            assert ("not resolved" in said) == (not evidence.resolved)
    several_only = {"partly", "incomplete", "unconverged", "no_velocity"}
    assert {check.finding for _, check in singles} == FINDINGS.keys() - several_only


def test_several_variables_are_each_spoken_of_and_summed_up_truly(singles):
    random, found = np.random.default_rng(1), set()
    for _ in range(300):
        chosen = [singles[k] for k in random.choice(len(singles), 2)]
        variables, alone = map(list, zip(*chosen, strict=True))
        if windless := random.random() < 0.2:
            variables.append((variables[0][0] * np.nan, *variables[0][1:3], VelocityEvidence()))
        check = checked(variables)
        found.add(check.finding)
        close = ["close" in each.headline.lower() or each.tone == "good" for each in alone]
        for each in alone:
            claim, _, figures = each.sentence[1:].removesuffix(".").partition(" (")
            assert claim in check.sentence and figures.removesuffix(")") in check.sentence
        assert ("for C, there is no wind" in check.sentence) == windless
        assert (check.tone == "good") == (not windless and {e.tone for e in alone} == {"good"})
        assert (check.verdict == "partly") == (any(close) and (windless or not all(close)))
        if check.verdict in ("too_wide", "too_narrow"):
            assert all(close) and not windless
        if check.finding in ("missed", "not_carried", "other_speed", "unresolved"):
            assert {each.finding for each in alone} == {check.finding} and not windless
    assert {"partly", "incomplete", "disagrees", "missed"} <= found


def test_an_ellipse_across_the_cloud_is_no_match():
    vectors = np.random.default_rng(0).multivariate_normal([20, 0], covariance([6, 2], 0), 2000)
    check = checked([(vectors, [20, 0], covariance([2.8, 6], 0), VelocityEvidence())])
    assert check.spread_ratio[0] == pytest.approx(1.05, abs=0.05) and check.coverage[0] > 0.7
    assert (check.finding, check.tone) == ("crosswise", "warn")
    assert "6.0 m/s against 2.0 m/s from north to south" in check.sentence
