"""Every number that a bundled lesson states is checked against the kernels, or a real fit."""

import re
from functools import cache

import numpy as np
import pytest

from explorer.analysis.fitting import run
from explorer.app.fitting.choosing.choice import request_for
from explorer.app.lessons import parse_lesson
from explorer.sources.bundled import data_folder

LESSONS = {
    path.stem: parse_lesson(path.read_text(encoding="utf-8"))
    for path in sorted((data_folder() / "lessons").glob("*.toml"))
}
STEPS = {
    f"{name}-{number}": step
    for name, lesson in LESSONS.items()
    for number, step in enumerate(lesson.steps, 1)
}
NAMES_WITH_DIGITS = re.compile(r"Figure \d|M\d|95%|January 1996")
each_step = pytest.mark.parametrize("name", STEPS)


@cache
def fitted(name):
    moment = STEPS[name].after
    result = run(request_for(moment.fit, moment.scene.sliders))
    assert result.converged
    return result


def measure(name, claim):
    if "pair" not in claim:
        result = fitted(name)
        return {
            "fitted rho": lambda: result.model.to_dict()["rho"],
            "verdict": lambda: result.wind.verdict,
            "speed error": lambda: np.abs(result.wind.speed_error),
            "direction error": lambda: np.abs(result.wind.direction_error),
            "spread ratio": lambda: np.array(result.wind.spread_ratio),
            "coverage percent": lambda: 100 * np.array(result.wind.coverage),
        }[claim["of"]]()
    sliders = getattr(STEPS[name], claim.get("when", "after")).scene.sliders
    model = sliders.changed(**claim.get("sliders", {})).to_model()
    (i, j), (t1, t2) = (int(digit) - 1 for digit in claim["pair"]), claim["times"]
    if claim["of"] == "correlation":
        variances = [model.covariance(k, k, [0, 0], 0, 0) for k in (i, j)]
        return model.covariance(i, j, claim["h"], t1, t2) / np.sqrt(np.prod(variances))
    terms = model.with_form("gaussian").terms(*(np.array([each]) for each in (i, j, t1, t2)))
    eastward = {"drift": terms.shift[0, 0, 0], "spread": np.sqrt(terms.spread[0, 0, 0, 0])}
    return eastward[claim["of"]]


def stated_numbers(step):
    prose = " ".join([step.text, step.question, step.choices[step.answer - 1], step.reveal])
    return set(re.findall(r"[0-9]+(?:\.[0-9]+)?", NAMES_WITH_DIGITS.sub("", prose)))


def test_the_five_lessons_ship():
    assert [name[0] for name in LESSONS] == list("12345")


@each_step
def test_the_claims_hold(name):
    assert STEPS[name].claims
    for claim in STEPS[name].claims:
        value = measure(name, claim)
        assert claim.keys() & {"says", "equals", "above", "below"}
        if "says" in claim:
            decimals = max(2, len(claim["says"].partition(".")[2]))
            assert round(float(value), decimals) == float(claim["says"]), claim
        if "equals" in claim:
            assert value == pytest.approx(claim["equals"]), claim
        assert "above" not in claim or np.all(value > float(claim["above"])), (claim, value)
        assert "below" not in claim or np.all(value < float(claim["below"])), (claim, value)


@each_step
def test_each_number_in_the_text_is_a_claim_or_a_setting(name):
    step = STEPS[name]
    claimed = {
        claim[key] for claim in step.claims for key in ("says", "above", "below") if key in claim
    }
    settings = {0}
    for moment in (step.before, step.after):
        sliders = moment.scene.sliders
        shown = ("rho", "dependence", "range1", "u1", "sd_u1")
        settings |= {abs(getattr(sliders, each)) for each in shown if sliders.uses(each)}
    for claim in step.claims:
        settings |= {abs(each) for each in (*claim.get("h", ()), *claim.get("times", ()))}
    stated = stated_numbers(step)
    assert claimed <= stated
    assert {number for number in stated - claimed if float(number) not in settings} == set()
