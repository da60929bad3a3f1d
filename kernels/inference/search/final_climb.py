"""The last stage of a fit: climbing the full likelihood from the warm starts."""

import dataclasses
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from kernels.inference.optimise.coordinates import Coordinates
from kernels.inference.optimise.cusps import ascend_past_cusps
from kernels.inference.optimise.multistep import ascend_in_steps
from kernels.inference.optimise.newton import Ascent, Report, ascend
from kernels.inference.problem import Problem
from kernels.inference.search.restarts import promising_restarts, standing_start
from kernels.models import Model

# A fit has converged when a Newton step promises less log-likelihood than this.
TOLERANCE = 0.01
MAX_ITERATIONS = 80
# Few values make a flat likelihood, where a shoulder can pass for the top: climb further.
_FEW_VALUES = 1500
# If the full likelihood climbs this far from the warm start, the cheap ones were a poor guide.
_SURPRISE = 4.0
# Restarts are rationed by the cost of a step: four at the paper's size, and none at ten times that.
_RESTART_OPERATIONS = 1.5e11
_RESTART_ROUNDS = 3


def climb_in_steps(
    problem: Problem, starts: list[Coordinates], reporter: Callable[[str], Report]
) -> Ascent:
    likelihood = problem.likelihood(starts[0].template)
    n_mean_terms = problem.observations.design.shape[1]
    return ascend_in_steps(likelihood, starts[0], n_mean_terms, TOLERANCE / 10, reporter)


def climb_jointly(
    problem: Problem, starts: list[Coordinates], reporter: Callable[[str], Report]
) -> Ascent:
    """The highest maximum from the starts and, if they leave doubt, from restarts around it."""
    first = starts[0]
    summits = _Summits(problem, first, reporter)
    for start in starts:
        summits.climb(start.template)
    if not summits.ascents:
        raise np.linalg.LinAlgError("The likelihood is defined at none of the starts.")
    if not any(entry.field == "mu_v" for entry in first.free):
        return summits.best
    in_doubt = len(starts) > 1 or summits.best.loglik > summits.first_height + _SURPRISE
    for _ in range(_RESTART_ROUNDS * in_doubt):
        before, count = summits.best, int(_RESTART_OPERATIONS / problem.operations)
        for model in promising_restarts(summits.likelihood, before, first, count, summits.report):
            summits.climb(model)
        if summits.best.loglik < before.loglik + 1:
            break
    if standing := standing_start(summits.best.model, first):
        with suppress(np.linalg.LinAlgError):
            to_beat = summits.best.loglik
            trial = ascend(summits.likelihood, standing, 0.1, 12, summits.report, to_beat)
            if trial.loglik > to_beat:
                summits.climb(trial.model)
    return summits.best


class _Summits:
    """The maxima found so far."""

    def __init__(
        self, problem: Problem, first: Coordinates, reporter: Callable[[str], Report]
    ) -> None:
        self._problem, self._first, self._reporter = problem, first, reporter
        self.likelihood = problem.likelihood(first.template)
        self.ascents: list[Ascent] = []
        self.first_height = np.inf

    @property
    def best(self) -> Ascent:
        return max(self.ascents, key=lambda ascent: ascent.loglik)

    def report(self, loglik: float, model: Model) -> None:
        """After the first ascent, shows the best so far: the picture should not follow trials."""
        problem = self._problem
        stage = f"{problem.likelihood_name.capitalize()} {problem.settings.method.upper()}"
        if not self.ascents:
            self.first_height = min(self.first_height, loglik)
        else:
            stage += ": checking other maxima"
            if loglik < self.best.loglik:
                loglik, model = self.best.loglik, self.best.model
        self._reporter(stage)(loglik, model)

    def climb(self, model: Model) -> None:
        start, layout = (
            Coordinates(model, self._first.free, self._first.scales),
            self._problem.layout,
        )
        tolerance = TOLERANCE if len(layout.points) > _FEW_VALUES else TOLERANCE / 10
        to_beat = self.best.loglik if self.ascents else -np.inf
        with suppress(np.linalg.LinAlgError):
            ascent = ascend_past_cusps(
                self.likelihood, start, layout, tolerance, MAX_ITERATIONS, self.report, to_beat
            )
            self.ascents.append(dataclasses.replace(ascent, converged=ascent.remaining < TOLERANCE))
