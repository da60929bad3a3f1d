"""Does this wind carry this tracer? A test that needs no model.

Each step is carried to the next by α times the wind: the mean of the two steps' winds, a straight
backward trajectory and cubic interpolation. With e(α) the variance of the error, summed over the
steps, the carried factor is the α of least e, and the carried skill is 1 − e(α) / e(0).
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kernels.motion.gaps import bridged

FACTORS = np.arange(16) / 10
MIN_VALUES = 30
# More arrivals than this make the figures no surer, only slower.
_ENOUGH_VALUES = 60_000
_RIM = 8  # cells that repeat the edge, over which the spline forgets its own end


@dataclass(frozen=True)
class Carried:
    """`n` values were tested.

    `doubt` is what a bend in the trajectory would change, over e(0). Where it is large, even a
    tracer that the wind carries perfectly shows little skill: the steps are too far apart.
    """

    skill: float
    factor: float
    doubt: float
    n: int


class CarryTest:
    """One tracer, ready to be tried with any wind.

    values:  (time, y, x) on an even grid, with NaN in the gaps
    times:   (time,), ascending
    """

    def __init__(self, values: np.ndarray, times: np.ndarray) -> None:
        self._values, self._gaps = np.asarray(values, float), np.diff(times)
        self._present = np.isfinite(self._values)
        filled = self._present.any(axis=(1, 2))
        self._pairs: list[int] = np.flatnonzero(filled[:-1] & filled[1:]).tolist()
        self._splines = {
            step: ndimage.spline_filter(np.pad(bridged(self._values[step]), _RIM, "edge"))
            for step in self._pairs
        }

    def __call__(self, wind: np.ndarray) -> Carried | None:
        """The test of `wind` (2, time, y, x): along y and along x, in cells per unit of time.

        None if too few values have a departure point among the data, or if nothing changes.
        """
        squares, count = np.zeros(len(FACTORS) + 1), 0
        for step in self._pairs:
            errors = self._errors(wind, step)
            if errors.shape[1] > 1:
                squares += errors.shape[1] * errors.var(axis=1)
                count += errors.shape[1]
        *errors_by_factor, bend = squares
        if count < MIN_VALUES or squares[0] <= 1e-20 * count * np.nanvar(self._values):
            return None
        best = int(np.argmin(errors_by_factor))
        skill, doubt = 1 - squares[best] / squares[0], bend / squares[0]
        return Carried(float(skill), float(FACTORS[best]), float(doubt), count)

    def _errors(self, wind: np.ndarray, step: int) -> np.ndarray:
        """A row for each factor, then one for the bend; a column for each arrival that is kept."""
        before, after = wind[:, step] * self._gaps[step], wind[:, step + 1] * self._gaps[step]
        mean = (before + after) / 2
        arrivals = np.array(np.nonzero(self._present[step + 1] & np.isfinite(mean).all(axis=0)))
        farthest = arrivals - FACTORS[-1] * mean[:, *arrivals]
        last = np.array(mean.shape[1:])[:, None] - 1
        arrivals = arrivals[:, ((farthest >= 0) & (farthest <= last)).all(axis=0)]
        if arrivals.shape[1] > (most := max(_ENOUGH_VALUES // len(self._pairs), MIN_VALUES)):
            chosen = np.random.default_rng(step).choice(arrivals.shape[1], most, replace=False)
            arrivals = arrivals[:, chosen]

        shift = mean[:, *arrivals]
        departures = arrivals[:, None] - FACTORS[:, None] * shift[:, None]
        # The bent path leaves with the wind of its own departure point.
        leaving = np.array([_linear(part, arrivals - shift) for part in before])
        bent = arrivals - np.where(np.isfinite(leaving), (leaving + after[:, *arrivals]) / 2, shift)
        points = np.concatenate([departures, np.clip(bent, 0, last)[:, None]], axis=1)
        carried = ndimage.map_coordinates(self._splines[step], points + _RIM, prefilter=False)
        errors = carried - self._values[step + 1][*arrivals]
        errors[-1] = carried[-1] - carried[FACTORS.tolist().index(1)]
        if self._present[step].all():
            return errors
        # Every factor is judged on the same values, so a path is dropped whole.
        known = _linear(self._present[step].astype(float), departures) >= 0.5
        return errors[:, known.all(axis=0)]


def _linear(field: np.ndarray, points: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(field, points, order=1, mode="nearest")
