"""The maxima of one likelihood, and the ways of looking for more."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from kernels.inference.likelihood import Likelihood
from kernels.inference.optimise.coordinates import Coordinates
from kernels.inference.optimise.cusps import ascend_past_cusps
from kernels.inference.optimise.newton import Ascent, Report, Secants
from kernels.inference.problem import Problem
from kernels.inference.search.race import race, same_hill
from kernels.inference.search.restarts import nearby_starts, standing_start
from kernels.models import Model

MAX_ITERATIONS = 80
_RESTART_ROUNDS = 3
# How many restarts take each step of their race.
_RESTART_PLACES = (6, 4, 4, 2, 2, 2, 2, 2)
# A restart that begins this far below the best lies on no rival hill.
_HOPELESS = 1500.0
# A guide can rank two maxima wrongly by about this much.
_GUIDE_DOUBT = 4.0


class Summits:
    """The maxima found so far. `first` says which parameters are free."""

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
        """How far the best lies above the first start."""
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

    def follow(self, guided: "Summits") -> None:
        """Climb from a guide's best maximum, and from any that it may have underrated."""
        best, others = guided.best, sorted(guided._ascents, key=lambda each: -each.loglik)[1:]
        if not self._ascents or not same_hill(best, self.best):
            self.climb(best.restart(), best.secants)
        rivals = [
            Coordinates(other.model, self._first.free, self._first.scales)
            for other in others
            if other.loglik > best.loglik - _GUIDE_DOUBT and not same_hill(other, best)
        ]
        self.race(rivals[:2], [], doubt=0.0)

    def race(
        self,
        starts: list[Coordinates],
        places: Sequence[int],
        floor: float = -np.inf,
        doubt: float = _GUIDE_DOUBT,
    ) -> None:
        """Race the starts, and finish those that may end within `doubt` of the best.

        One that held a velocity for the race is set free.
        """
        likelihood, first = self._likelihood, self._first
        found = race(
            lambda _: likelihood, starts, self._tolerance, places, doubt,
            self._report, self._ascents, likelihood.is_light, floor,
        )  # fmt: skip
        for ascent in found[:3]:
            if ascent.coordinates.free != first.free:
                if ascent.loglik > self._height - doubt:
                    self.climb(Coordinates(ascent.model, first.free, first.scales))
            elif ascent.converged:
                self._ascents.append(ascent)
            elif ascent.loglik + 2 * min(ascent.remaining, 10) > self._height - doubt:
                self.climb(ascent.restart(), ascent.secants)

    def look_around(self, count: int | None = None) -> None:
        """Restart from up to `count` points around the best, again if that finds a better one."""
        for _ in range(_RESTART_ROUNDS):
            before = self.best
            if not any(entry.field == "mu_v" for entry in self._first.free):
                return
            floor = before.loglik - _HOPELESS
            self.race(nearby_starts(before.model, self._first)[:count], _RESTART_PLACES, floor)
            if self.best.loglik < before.loglik + 1:
                break

    def try_standing(self) -> None:
        """Try each slow velocity at exactly zero."""
        if standing := standing_start(self.best.model, self._first):
            self.race([standing], [1] * 12)
