"""Every number that a bundled lesson states is checked against the kernels, or a real fit."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest

from explorer.analysis.fitting import run
from explorer.analysis.motion import motion_of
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
SEEN = {}  # so that steps with the same fit share it
each_step = pytest.mark.parametrize("name", STEPS)


class Seen:
    """What a step shows of its data. Velocities are east + i · north."""

    def __init__(self, request):
        self.request = request

    @cached_property
    def result(self):
        result = run(self.request)
        assert result.converged
        return result

    @cached_property
    def motion(self):
        return motion_of(self.request).squeeze("variable")

    @property
    def check(self):
        return self.result.wind

    @property
    def fitted(self):
        return complex(*self.result.velocity.mean)

    @property
    def wind(self):
        data = self.request.load()
        return complex(data["wind_u"].mean(), data["wind_v"].mean())

    @property
    def mapped(self):
        return complex(self.motion.u.mean(), self.motion.v.mean())

    def change_east_over_north(self):
        data = self.request.load()
        maps = data["value"].values.reshape(-1, *data.attrs["grid_shape"])
        return np.diff(maps, axis=2).var() / np.diff(maps, axis=1).var()

    def along_over_across(self, error):
        """The RMS of the wind, or of the map's error, along the tracer's contours over across."""
        found = self.motion
        east = found.tracer.differentiate("lon") / np.cos(np.radians(found.lat))
        uphill = east + 1j * found.tracer.differentiate("lat")
        vectors = found.wind_u + 1j * found.wind_v - error * (found.u + 1j * found.v)
        turned = (vectors * abs(uphill) / uphill).values
        return np.sqrt(np.sum(turned.imag**2) / np.sum(turned.real**2))


OF_THE_DATA = {
    "wind east": lambda s: s.wind.real,
    "wind north": lambda s: s.wind.imag,
    "change east over north": Seen.change_east_over_north,
}
OF_THE_MAP = OF_THE_DATA | {
    "map east": lambda s: s.mapped.real,
    "map is less sure of east": lambda s: bool(s.motion.u_se.mean() > s.motion.v_se.mean()),
    "map error along over across": lambda s: s.along_over_across(error=True),
    "wind is mostly along": lambda s: bool(s.along_over_across(error=False) > 1),
}
OF_THE_FIT = OF_THE_MAP | {
    "fitted rho": lambda s: s.result.model.to_dict()["rho"],
    "finding": lambda s: s.check.finding,
    "carried skill": lambda s: np.array(s.check.carried_skill),
    "speed error": lambda s: np.abs(s.check.speed_error),
    "excess speed": lambda s: np.array(s.check.speed_error),
    "speed ratio": lambda s: abs(s.fitted / s.wind),
    "direction error": lambda s: np.abs(s.check.direction_error),
    "spread ratio": lambda s: np.array(s.check.spread_ratio),
    "coverage percent": lambda s: 100 * np.array(s.check.coverage),
    "fitted east": lambda s: abs(s.fitted.real),
    "fitted east error": lambda s: abs((s.fitted - s.wind).real),
    "fitted north error": lambda s: abs((s.fitted - s.wind).imag),
    "map error over fitted error": lambda s: abs((s.mapped - s.wind) / (s.fitted - s.wind)),
}
# A step may claim only what it goes on to show.
MEASURES = {"data": OF_THE_DATA, "motion": OF_THE_MAP, "fit": OF_THE_FIT}


def measure(name, claim):
    if "pair" not in claim:
        fit = STEPS[name].fit_so_far(choice=1)
        sliders = STEPS[name].after.scene.sliders
        same = repr((replace(fit, run="fit", local_fits=False), sliders))
        seen = SEEN.setdefault(same, Seen(request_for(fit, sliders)))
        return MEASURES[fit.run][claim["of"]](seen)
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


def test_links_to_the_released_steps_and_choices_still_lead_somewhere():
    released = {
        "1-frozen-field": [3, 3, 3, 3],
        "2-random-velocity": [3, 3, 3, 3],
        "3-two-winds": [3, 3, 3, 3, 3],
        "4-wrong-model": [3, 3, 2],
        "5-tracer-to-wind": [3, 2, 3, 3, 3],
    }
    assert list(LESSONS) == [*released, "6-streaks"]
    for name, counts in released.items():
        assert [len(step.choices) for step in LESSONS[name].steps[: len(counts)]] == counts


def test_a_question_about_a_sample_is_asked_over_that_sample():
    fits = [(step.before.fit, step.after.fit) for step in STEPS.values()]
    of_samples = [(before, after) for before, after in fits if after and after.data != "simulated"]
    assert of_samples
    for before, after in of_samples:
        assert (before.run, before.data, before.selection) == ("data", after.data, after.selection)


@each_step
@pytest.mark.end_to_end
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
