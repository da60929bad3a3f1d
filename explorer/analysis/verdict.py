"""What a fit and the wind say of each other, as one finding and one sentence.

Coverage alone cannot say, since a wide enough ellipse covers everything. So the mean velocity is
judged first, and the ellipse only if the means are close. If they are not, only the model-free
carry test may say whether the fit or the wind is at fault.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from kernels.motion.carrying import Carried

Verdict = Literal[
    "agrees", "too_wide", "too_narrow", "partly", "disagrees", "calm", "unconverged",
    "no_velocity", "no_pattern",
]  # fmt: skip
Finding = Literal[
    Verdict, "crosswise", "off_centre", "incomplete", "missed", "other_speed", "not_carried",
    "unresolved",
]  # fmt: skip


class Meaning(NamedTuple):
    """The verdict that a finding falls under, and how to show it."""

    verdict: Verdict
    headline: str
    tone: Literal["good", "warn", "bad", ""]


FINDINGS: dict[Finding, Meaning] = {
    "agrees": Meaning("agrees", "Match", "good"),
    "too_wide": Meaning("too_wide", "Close mean, too wide", "warn"),
    "crosswise": Meaning("too_wide", "Close mean, wrong shape", "warn"),
    "too_narrow": Meaning("too_narrow", "Close mean, too narrow", "warn"),
    "off_centre": Meaning("too_narrow", "Close mean, but off-centre", "warn"),
    "partly": Meaning("partly", "Close for some variables only", "warn"),
    "incomplete": Meaning("partly", "Close mean where it can be tested", "warn"),
    "missed": Meaning("disagrees", "The fit missed the wind", "bad"),
    "other_speed": Meaning("disagrees", "Same way, another speed", "warn"),
    "not_carried": Meaning("disagrees", "Not carried by this wind", "bad"),
    "unresolved": Meaning("disagrees", "Velocity not resolved", "bad"),
    "disagrees": Meaning("disagrees", "No match", "bad"),
    "calm": Meaning("calm", "Mean wind too weak to tell", "warn"),
    "unconverged": Meaning("unconverged", "No verdict", "bad"),
    "no_velocity": Meaning("no_velocity", "No velocity", ""),
    "no_pattern": Meaning("no_pattern", "No pattern found", "bad"),
}
CLOSE_MEAN = frozenset({"agrees", "too_wide", "crosswise", "too_narrow", "off_centre"})
_UNTESTED = frozenset({"calm", "no_pattern", "no_wind"})

MAX_SPEED_ERROR = 0.25  # of the wind's mean speed
MAX_DIRECTION_ERROR = 20.0  # degrees
MAX_SPREAD_RATIO = 2.0
MIN_COVERAGE = 0.7
CALM_MS = 1.0
CALM_SHARE_OF_SPREAD = 0.5
CARRYING_SKILL = 0.2
# Between this skill and the one above, the test decides nothing. Nor does it if the best factor
# is near one, for then the wind may carry a tracer that changes mostly for other reasons.
NO_SKILL, NO_SKILL_FACTOR = 0.1, 0.5
MAX_DOUBT = 0.3
SAME_SPEED = 0.15  # A carried factor this near to one is the wind's own speed.

NO_PATTERN = "no pattern was found: by BIC, the fit does not beat independent noise"
_CLAIMS = {
    "agrees": "the fit agrees with the wind",
    "too_wide": "the mean velocity is close to the wind's, but the ellipse is too wide",
    "too_narrow": "the mean velocity is close to the wind's, but the ellipse is too narrow",
    "crosswise": "the mean velocity is close to the wind's, but the ellipse is too wide one way "
    "and too narrow another",
    "off_centre": "the mean velocity is close to the wind's, but the ellipse misses much of it",
    "missed": "the wind carries the tracer, but this fit missed it",
    "other_speed": "the wind carries the tracer at another speed than its own, as the fit found",
    "not_carried": "the pattern does not move with the wind",
    "unresolved": "the fit found no motion to set against the wind",
    "disagrees": "the fitted velocity differs from the wind",
    "calm": "the mean wind is too weak to test a direction",
    "no_pattern": NO_PATTERN,
    "no_wind": "there is no wind to check against",
}
_DIRECTIONS = np.exp(1j * np.radians(np.arange(0, 180, 2)))
_COMPASS = (
    "east to west",
    "north-east to south-west",
    "north to south",
    "north-west to south-east",
)


@dataclass(frozen=True, eq=False)
class Match:
    """One variable's fitted velocity beside its wind. Velocities are east + i · north."""

    wind: complex
    fitted: complex
    wind_covariance: np.ndarray
    fitted_covariance: np.ndarray
    coverage: float
    physical: bool = True
    resolved: bool = True
    patterned: bool = True
    carried: Carried | None = None

    @property
    def negligible(self) -> float:
        return CALM_MS if self.physical else 0.05 * abs(self.wind)

    @property
    def wind_spread(self) -> float:
        return math.sqrt(np.trace(self.wind_covariance) / 2)

    @property
    def calm_speed(self) -> float:
        """A mean wind up to this speed has no direction worth comparing."""
        return max(self.negligible, CALM_SHARE_OF_SPREAD * self.wind_spread)

    @property
    def calm(self) -> bool:
        return abs(self.wind) <= self.calm_speed

    @property
    def speed_error(self) -> float:
        return abs(self.fitted) - abs(self.wind)

    @property
    def direction_error(self) -> float | None:
        if self.calm or not self.resolved or abs(self.fitted) < 0.01 * abs(self.wind):
            return None
        return math.degrees(cmath.phase(self.fitted / self.wind))

    @property
    def spread_ratio(self) -> float | None:
        if self.wind_spread <= 1e-6 * abs(self.wind):
            return None
        return math.sqrt(np.trace(self.fitted_covariance) / 2) / self.wind_spread

    @property
    def axis_ratios(self) -> tuple[float, float] | None:
        """The least and the greatest, over all directions, of the fit's spread over the wind's."""
        fitted, wind = self._spreads
        if wind.min() <= 1e-6 * max(abs(self.wind), wind.max()):
            return None
        return float((fitted / wind).min()), float((fitted / wind).max())

    @property
    def carries(self) -> bool:
        return self.carried is not None and self.carried.skill > CARRYING_SKILL

    @property
    def does_not_carry(self) -> bool:
        test = self.carried
        return (
            test is not None
            and test.skill < NO_SKILL
            and test.factor <= NO_SKILL_FACTOR
            and test.doubt <= MAX_DOUBT
            and math.hypot(abs(self.wind), self.wind_spread) > self.negligible
        )

    @cached_property
    def finding(self) -> str:
        if not self.patterned:
            return "no_pattern"
        if self.calm and abs(self.fitted - self.wind) <= self.calm_speed:
            return "calm"
        if self._close_to(1.0):
            if self._too_wide is not None:
                return "too_wide" if self._too_narrow is None else "crosswise"
            if self._too_narrow is not None:
                return "too_narrow"
            return "off_centre" if self.coverage < MIN_COVERAGE else "agrees"
        if self.carried and self.carries:
            factor = self.carried.factor
            other = abs(factor - 1) > SAME_SPEED and self._close_to(factor)
            return "other_speed" if other else "missed"
        if self.does_not_carry:
            return "not_carried"
        return "disagrees" if self.resolved else "unresolved"

    def figures(self) -> str:
        """The numbers that bear out the finding."""
        if not self.patterned:
            return ""
        wind = self.speed(abs(self.wind))
        means = f"{self.speed(abs(self.fitted))} against {wind}"
        if not self.resolved:
            means = f"velocity not resolved, in a wind of {wind}"
        elif self.direction_error is not None:
            means += f", {abs(self.direction_error):.0f}° apart"
        elif self.calm and self.finding != "calm":
            # The speeds alone may be alike.
            means += f", {self.speed(abs(self.fitted - self.wind))} apart as vectors"
        parts = [means]
        if self.finding == "calm":
            parts.append(f"the wind's own spread is {self.speed(self.wind_spread)}")
        if self.finding in CLOSE_MEAN | {"other_speed"}:
            parts += [self._along(k) for k in (self._too_wide, self._too_narrow) if k is not None]
        if self.finding in CLOSE_MEAN:
            parts.append(f"the 95% region holds {self.coverage:.0%} of the wind")
        if self.carried and self.finding not in CLOSE_MEAN | {"calm"}:
            parts.append(
                f"carried skill {self.carried.skill:.2f} at {self.carried.factor:.1f} × the wind"
                + ("" if self.carries or self.does_not_carry else ", which decides nothing")
            )
        elif self.carried and self.does_not_carry and self.finding != "calm":
            parts.append(f"yet the carried skill is only {self.carried.skill:.2f}")
        return ", ".join(parts)

    def speed(self, value: float) -> str:
        return f"{value:.1f} m/s" if self.physical else f"{value:.3g}"

    def _close_to(self, factor: float) -> bool:
        speed = factor * abs(self.wind)
        return (
            self.direction_error is not None
            and abs(self.direction_error) <= MAX_DIRECTION_ERROR
            and abs(abs(self.fitted) - speed) <= MAX_SPEED_ERROR * speed
        )

    @cached_property
    def _spreads(self) -> np.ndarray:
        """The standard deviations of the fit and of the wind, along each of `_DIRECTIONS`."""
        unit = np.array([_DIRECTIONS.real, _DIRECTIONS.imag])
        both = [self.fitted_covariance, self.wind_covariance]
        return np.sqrt(np.einsum("ak,cab,bk->ck", unit, both, unit).clip(0))

    @property
    def _too_wide(self) -> int | None:
        return self._worst_excess(*self._spreads)

    @property
    def _too_narrow(self) -> int | None:
        return self._worst_excess(*self._spreads[::-1])

    def _worst_excess(self, larger: np.ndarray, smaller: np.ndarray) -> int | None:
        excess = larger - np.maximum(MAX_SPREAD_RATIO * smaller, self.negligible)
        return int(excess.argmax()) if excess.max() > 0 else None

    def _along(self, direction: int) -> str:
        fitted, wind = map(self.speed, self._spreads[:, direction])
        compass = _COMPASS[round(4 * direction / len(_DIRECTIONS)) % 4]
        return f"a spread of {fitted} against {wind} from {compass}"


def judge(matches: Sequence[Match | None], labels: Sequence[str]) -> tuple[Finding, str]:
    """The finding over all the variables, and its sentence. None is a variable without wind."""
    groups: dict[str, dict[str, str]] = {}
    for label, match in zip(labels, matches, strict=True):
        finding, figures = (match.finding, match.figures()) if match else ("no_wind", "")
        groups.setdefault(finding, {})[label] = figures
    clauses = []
    for finding, group in groups.items():
        named = len(group) > 1
        figures = "; ".join(f"{label}: " * named + text for label, text in group.items() if text)
        subject = f"for {listed(group)}, " if len(groups) > 1 else ""
        clauses.append(subject + _CLAIMS[finding] + (f" ({figures})" if figures else ""))
    return _overall(set(groups)), as_sentence("; ".join(clauses))


def _overall(found: set) -> Finding:
    close, untested = found & CLOSE_MEAN, found & _UNTESTED
    if len(found) == 1:
        return next(iter(found))
    if found - close - untested:
        return "partly" if close else "disagrees"
    if untested:
        return "incomplete" if close else "calm" if "calm" in found else "no_pattern"
    if "crosswise" in found or {"too_wide", "too_narrow"} <= found:
        return "crosswise"
    return next(each for each in FINDINGS if each in found - {"agrees"})


def as_sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def listed(words: Iterable[str]) -> str:
    """As in: a, b and c."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
