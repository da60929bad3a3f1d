"""The last stage of a fit: from the starts to the highest maximum of the full likelihood."""

import dataclasses
from collections.abc import Callable

import numpy as np

from kernels.inference.optimise.coordinates import Coordinates
from kernels.inference.optimise.multistep import ascend_in_steps
from kernels.inference.optimise.newton import Ascent, Report
from kernels.inference.problem import Problem
from kernels.inference.search.summits import Summits

# A fit has converged when a Newton step promises less log-likelihood than this.
TOLERANCE = 0.01
_GUIDE_TOLERANCE = 0.1
# Few values make a flat likelihood, where a shoulder can pass for the top: climb further.
_FEW_VALUES = 1500
# If the full likelihood climbs this far from a cheaper one's maximum, that was a poor guide.
_SURPRISE = 4.0
# Restarts without a guide are rationed by the cost of a step: four at the paper's size, and none
# at ten times that.
_RESTART_OPERATIONS = 1.5e11
# How many starts take each step of their race.
_START_PLACES = (12, 6, 4, 4, *[3] * 20)


def climb_in_steps(
    problem: Problem, starts: list[Coordinates], reporter: Callable[[str], Report]
) -> Ascent:
    likelihood = problem.likelihood(starts[0].template)
    n_mean_terms = problem.observations.design.shape[1]
    return ascend_in_steps(likelihood, starts[0], n_mean_terms, TOLERANCE / 10, reporter)


def climb_jointly(
    problem: Problem,
    starts: list[Coordinates],
    window: tuple[int, int] | None,
    reporter: Callable[[str], Report],
) -> Ascent:
    """The highest maximum from the starts and, if they leave doubt, from restarts around it.

    With a guide's `window` the maxima are sought on that, and only the best are climbed in full.
    """
    first, full = starts[0], problem.likelihood(starts[0].template)
    stage = f"{problem.likelihood_name.capitalize()} {problem.settings.method.upper()}"
    tolerance = TOLERANCE if len(problem.observations) > _FEW_VALUES else TOLERANCE / 10
    summits = Summits(problem, full, first, tolerance, reporter, stage)
    if window and (found := _guided_search(problem, starts, window, reporter)):
        guided, trusted = found
        summits.follow(guided)
        if not trusted or summits.surprise > _SURPRISE:
            _restart_in_full(problem, summits)
    else:
        for start in starts:
            summits.climb(start)
        if len(starts) == 1 and summits.surprise < _SURPRISE:
            summits.try_standing()
        else:
            best, window = summits.best.model, problem.fitted_window(summits.best.model)
            again = [Coordinates(best, first.free, first.scales)]
            if window and (found := _guided_search(problem, again, window, reporter)):
                summits.follow(found[0])
            else:
                _restart_in_full(problem, summits)
    return dataclasses.replace(summits.best, converged=summits.best.remaining < TOLERANCE)


def _restart_in_full(problem: Problem, summits: Summits) -> None:
    summits.look_around(int(_RESTART_OPERATIONS / problem.operations))
    summits.try_standing()


def _guided_search(
    problem: Problem,
    starts: list[Coordinates],
    window: tuple[int, int],
    reporter: Callable[[str], Report],
) -> tuple[Summits, bool] | None:
    """The maxima of a guide, and whether the data bear it out at the best of them.

    None near singularity, where only a dense factor keeps enough digits.
    """

    def summits(window: tuple[int, int]) -> Summits:
        guide = problem.guide(window)
        return Summits(problem, guide, starts[0], _GUIDE_TOLERANCE, reporter, "Warm start")

    try:
        guided = summits(window)
        guided.race(starts, _START_PLACES)
        needed = problem.fitted_window(guided.best.model, window[0])
        if needed is None:
            return guided, False
        if needed[0] != window[0] or needed[1] > window[1]:
            rough, guided = guided, summits(needed)
            guided.follow(rough)
        guided.look_around()
        guided.try_standing()
    except np.linalg.LinAlgError:
        return None
    return guided, True
