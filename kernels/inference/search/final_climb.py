"""The last stage of a fit: climbing the full likelihood from the warm starts."""

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from kernels.inference.likelihood import Likelihood
from kernels.inference.optimise.coordinates import Coordinates
from kernels.inference.optimise.cusps import ascend_past_cusps
from kernels.inference.optimise.multistep import ascend_in_steps
from kernels.inference.optimise.newton import Ascent, Report, Secants
from kernels.inference.problem import Problem
from kernels.inference.search.race import race, same_hill
from kernels.inference.search.restarts import nearby_starts, standing_start
from kernels.models import Model

# A fit has converged when a Newton step promises less log-likelihood than this.
TOLERANCE = 0.01
MAX_ITERATIONS = 80
# Few values make a flat likelihood, where a shoulder can pass for the top: climb further.
_FEW_VALUES = 1500
# If the full likelihood climbs this far from the warm start, the cheap ones were a poor guide.
_SURPRISE = 4.0
# Restarts without a guide are rationed by the cost of a step: four at the paper's size, and none
# at ten times that.
_RESTART_OPERATIONS = 1.5e11
_RESTART_ROUNDS = 3
# How many starts, and how many restarts, take each step of their race.
_START_PLACES = (12, 6, 4, 4, *[3] * 20)
_RESTART_PLACES = (6, 4, 4, 2, 2, 2, 2, 2)
# A restart that begins this far below the best, for each value, lies on no rival hill.
_HOPELESS = 0.3
_GUIDE_TOLERANCE = 0.1
# A guide can rank two maxima wrongly by about this much.
_GUIDE_DOUBT = 4.0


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
    summits = _Summits(problem, full, first, tolerance, reporter, stage)
    restarts = int(_RESTART_OPERATIONS / problem.operations)
    if window is None:
        for start in starts:
            summits.climb(start)
        in_doubt = len(starts) > 1 or summits.surprise > _SURPRISE
    else:
        guided, trusted = _guided_search(problem, starts, window, reporter)
        summits.follow(guided)
        in_doubt = not trusted or summits.surprise > _SURPRISE
    if in_doubt:
        summits.look_around(restarts)
    if in_doubt or window is None:
        summits.try_standing()
    return dataclasses.replace(summits.best, converged=summits.best.remaining < TOLERANCE)


def _guided_search(
    problem: Problem,
    starts: list[Coordinates],
    window: tuple[int, int],
    reporter: Callable[[str], Report],
) -> tuple["_Summits", bool]:
    """The maxima of a guide, and whether the data bear it out at the best of them."""

    def summits(window: tuple[int, int]) -> _Summits:
        guide = problem.guide(window)
        return _Summits(problem, guide, starts[0], _GUIDE_TOLERANCE, reporter, "Warm start")

    guided = summits(window)
    guided.race(starts, _START_PLACES)
    needed = problem.guide_window([guided.best.model], fitted=True)
    if needed is None:
        return guided, False
    if needed != window and (needed[0] != window[0] or needed[1] > window[1]):
        rough, guided = guided, summits(needed)
        guided.follow(rough)
    guided.look_around()
    guided.try_standing()
    return guided, True


class _Summits:
    """The maxima of one likelihood found so far. `surprise` is the height of the first climb."""

    def __init__(
        self,
        problem: Problem,
        likelihood: Likelihood,
        first: Coordinates,
        tolerance: float,
        reporter: Callable[[str], Report],
        stage: str,
    ) -> None:
        self._layout, self._likelihood, self._first = problem.layout.snapped, likelihood, first
        self._tolerance, self._reporter, self._stage = tolerance, reporter, stage
        self._ascents: list[Ascent] = []
        self._first_height = np.inf

    @property
    def best(self) -> Ascent:
        if not self._ascents:
            raise np.linalg.LinAlgError("The likelihood is defined at none of the starts.")
        return max(self._ascents, key=lambda ascent: ascent.loglik)

    @property
    def surprise(self) -> float:
        return self.best.loglik - self._first_height

    @property
    def _height(self) -> float:
        return self.best.loglik if self._ascents else -np.inf

    def _report(self, loglik: float, model: Model) -> None:
        """After the first ascent, shows the best so far: the picture should not follow trials."""
        stage = self._stage
        if not self._ascents:
            self._first_height = min(self._first_height, loglik)
        else:
            stage += ": checking other maxima"
            if loglik < self.best.loglik:
                loglik, model = self.best.loglik, self.best.model
        self._reporter(stage)(loglik, model)

    def climb(self, start: Coordinates, secants: Secants = ()) -> None:
        with suppress(np.linalg.LinAlgError):
            self._ascents.append(
                ascend_past_cusps(
                    self._likelihood, start, self._layout, self._tolerance, MAX_ITERATIONS,
                    self._report, self._height, secants,
                )
            )  # fmt: skip

    def follow(self, guided: "_Summits") -> None:
        """Climb from a guide's best maximum, and race from those that it may have underrated."""
        best = guided.best
        self.climb(best.restart(), best.secants)
        others = sorted(guided._ascents, key=lambda ascent: -ascent.loglik)[1:]
        rivals = [
            other.restart()
            for other in others
            if other.loglik > best.loglik - _GUIDE_DOUBT and not same_hill(other, best)
        ]
        self.race(rivals[:2], [2] * 3)

    def race(
        self, starts: list[Coordinates], places: Sequence[int], floor: float = -np.inf
    ) -> None:
        likelihood, first = self._likelihood, self._first
        found = race(
            lambda _: likelihood, starts, self._tolerance, places, _GUIDE_DOUBT,
            self._report, self._ascents, likelihood.is_light, floor,
        )  # fmt: skip
        for ascent in found[:3]:
            if ascent.coordinates.free != first.free:
                if ascent.loglik > self._height - _GUIDE_DOUBT:
                    self.climb(Coordinates(ascent.model, first.free, first.scales))
            elif ascent.converged:
                self._ascents.append(ascent)
            elif ascent.loglik + 2 * min(ascent.remaining, 10) > self._height - _GUIDE_DOUBT:
                self.climb(ascent.restart(), ascent.secants)

    def look_around(self, count: int | None = None) -> None:
        """Restart from up to `count` points around the best, again if that finds a better one."""
        if not any(entry.field == "mu_v" for entry in self._first.free):
            return
        for _ in range(_RESTART_ROUNDS):
            before = self.best
            floor = before.loglik - _HOPELESS * self._likelihood.n
            self.race(nearby_starts(before.model, self._first)[:count], _RESTART_PLACES, floor)
            if self.best.loglik < before.loglik + 1:
                break

    def try_standing(self) -> None:
        if standing := standing_start(self.best.model, self._first):
            self.race([standing], [1] * 12)
