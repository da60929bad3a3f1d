"""Climbing from several starts side by side, and dropping the losers early."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from kernels.inference.likelihood import Likelihood
from kernels.inference.optimise.coordinates import Coordinates
from kernels.inference.optimise.newton import Ascent, Report, climb
from kernels.inference.threads import in_threads
from kernels.models import Model

# Two points are on one hill if the information puts less log-likelihood than this between them.
# Few values make a flat likelihood, whose hills lie closer.
_SAME_HILL, _MANY_VALUES = 3.0, 2500


def race(
    likelihood_at: Callable[[Model], Likelihood],
    starts: Sequence[Coordinates],
    tolerance: float,
    places: Sequence[int],
    doubt: float,
    report: Report | None = None,
    known: Sequence[Ascent] = (),
    side_by_side: bool = True,
    floor: float = -np.inf,
) -> list[Ascent]:
    """Ascents on distinct hills that may end within `doubt` of the highest, highest first.

    All take one step a round, and `places[k]` of them may take step k + 1. One that heads for the
    hill of a better one, or of a `known` maximum, is dropped. So is a start below `floor`, or
    without a likelihood.
    """

    def run(start: Coordinates) -> Iterator[Ascent]:
        try:
            yield from climb(likelihood_at(start.template), start, tolerance, floor=floor)
        except np.linalg.LinAlgError:
            return

    runners = [run(start) for start in starts]
    standing: dict[int, Ascent] = {}
    running = list(range(len(starts)))
    for n_places in [*places, 0]:
        steps = in_threads(lambda k: next(runners[k], None), running, side_by_side)
        moved = {k: step for k, step in zip(running, steps, strict=True) if step}
        ranked = sorted((standing | moved).items(), key=lambda item: -item[1].loglik)
        if not ranked:
            break
        if report:
            report(ranked[0][1].loglik, ranked[0][1].model)
        top, standing = max(each.loglik for each in [ranked[0][1], *known]), {}
        for k, ascent in ranked:
            better = [*standing.values(), *(a for a in known if a.loglik > ascent.loglik - 0.1)]
            if _prospect(ascent) >= top - doubt and not any(same_hill(ascent, a) for a in better):
                standing[k] = ascent
        climbing = [k for k in standing if k in moved and not moved[k].converged]
        running = sorted(climbing, key=lambda k: -_expectation(moved[k]))[:n_places]
        if not running:
            break
    return list(standing.values())


def same_hill(ascent: Ascent, better: Ascent) -> bool:
    """Whether it is near the better one's top, or its next step would take it nearly there."""
    if ascent.coordinates.free != better.coordinates.free:
        return False
    here = ascent.coordinates.vector(ascent.model)
    information = (ascent.information + better.information) / 2
    now, next_ = (
        0.5 * gap @ information @ gap for gap in (here - better.aim, ascent.aim - better.aim)
    )
    near = _SAME_HILL * min(1, ascent.n_values / _MANY_VALUES) ** 2
    return bool(next_ < near + min(0.1 * now, 4 * near))


def _prospect(ascent: Ascent) -> float:
    """About the most that it may reach. Far from a top, the quadratic model promises too little."""
    luck = 0 if ascent.converged else 100 / (1 + ascent.iterations) ** 2
    return ascent.loglik + 5 * ascent.remaining + luck


def _expectation(ascent: Ascent) -> float:
    return ascent.loglik + ascent.remaining
