"""One-dimensional coordinates: their usual names, and finding values on them."""

import re
from typing import NamedTuple

import numpy as np

# A grid whose coordinates were rounded when written still counts as evenly spaced.
EVEN_TOLERANCE = 0.02

_PREFIX = r"(x|g|nav_?|station_?|site_?|grid_?|g\d_)?"
_ROLES = {
    "lon": _PREFIX + r"(lon|long|lng|longitude)s?(_?(\dd?|dd|deg|e))?",
    "lat": _PREFIX + r"(lat|latitude)s?(_?(\dd?|dd|deg|n))?",
    "x": r"x|xc|rlon|x_?(km|m|coord)|easting|projection_x_coordinate",
    "y": r"y|yc|rlat|y_?(km|m|coord)|northing|projection_y_coordinate",
    "time": r"(valid_?|x|ocean_|obs_?|date_?)?times?(_?(stamp|step|counter|utc|\d))?|dates?(_utc)?",
    "level": r"(pressure_|model_|p|z)?lev(el)?s?|layer|isobaric(inhpa|\d)?|hybrid|air_pressure",
}


def role_of(name: str) -> str | None:
    text = re.sub(r"[\s.\-/]+", "_", name.strip().lower())
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, text)), None)


def words_of(name: str) -> list[str]:
    """datetimeUtc, date.utc and DATE_UTC all end in the word utc."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())


def as_written(values: np.ndarray) -> np.ndarray:
    """float64, where a float32 0.1 becomes 0.1."""
    if values.dtype == np.float32 and values.size <= 100_000:
        return values.astype(str).astype(float)
    return values.astype(float)


def merged(axes: list[np.ndarray], tolerance: float) -> np.ndarray:
    values = np.unique(np.concatenate(axes))
    return values[np.diff(values, prepend=-np.inf) > tolerance]


def evened(axis: np.ndarray) -> np.ndarray | None:
    """The evenly spaced axis that a sorted one stands for, if there is one."""
    if axis.size < 3:
        return axis
    even, step = np.linspace(axis[0], axis[-1], axis.size, retstep=True)
    departure = np.abs(even - axis).max() / step
    return None if departure > EVEN_TOLERANCE else axis if departure < 1e-12 else even


def positions(axis: np.ndarray, values: np.ndarray, tolerance: float) -> np.ndarray:
    """The index of each value on a sorted axis, or -1."""
    index = np.minimum(np.searchsorted(axis, values - tolerance), axis.size - 1)
    return np.where(np.abs(axis[index] - values) <= tolerance, index, -1)


class Bracket(NamedTuple):
    """value = (1 − weight) · data[lower] + weight · data[upper], where `found`."""

    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    found: np.ndarray
    exact: np.ndarray

    def needed(self) -> np.ndarray:
        return np.union1d(self.lower[self.found], self.upper[self.found])

    def within(self, needed: np.ndarray) -> "Bracket":
        """The same bracket for data that holds only the `needed` indices."""
        lower, upper = (np.searchsorted(needed, i) * self.found for i in (self.lower, self.upper))
        return self._replace(lower=lower, upper=upper)


def bracket(axis: np.ndarray, values: np.ndarray, tolerance: float, interpolate: bool) -> Bracket:
    """Linear weights on a sorted axis. Ends reach half a step; long gaps are not bridged."""
    index = positions(axis, values, tolerance)
    exact = index >= 0
    if exact.all() or not interpolate or axis.size < 2:
        return Bracket(index, index, np.zeros(values.size), exact, exact)
    steps = np.diff(axis)
    lower = np.clip(np.searchsorted(axis, values) - 1, 0, axis.size - 2)
    weight = (values - axis[lower]) / steps[lower]
    usual = np.sort(steps)[(steps.size - 1) // 2]
    found = exact | ((np.abs(weight - 0.5) <= 1 + 1e-9) & (steps[lower] <= 4 * usual))
    single = exact | (weight < 0) | (weight > 1)
    nearest = np.where(exact, index, lower + (weight > 1))
    return Bracket(
        np.where(single, nearest, lower),
        np.where(single, nearest, lower + 1),
        np.where(single, 0.0, weight),
        found,
        exact,
    )
