"""One plain sentence on whether a fit and the wind agree.

Coverage alone cannot say, since a wide enough ellipse covers everything. So the mean velocity is
judged first, and the spread only if the means agree.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Verdict = Literal[
    "agrees", "too_wide", "too_narrow", "partly", "disagrees", "calm", "unconverged", "no_velocity"
]

MAX_SPEED_ERROR = 0.4  # of the wind's mean speed
MAX_DIRECTION_ERROR = 30.0  # degrees
MAX_SPREAD_RATIO = 2.0
MIN_COVERAGE = 0.7
CALM_MS = 1.0
CALM_SHARE_OF_SPREAD = 0.5


@dataclass(frozen=True)
class Match:
    """One variable's fitted velocity beside its wind. Velocities are east + i · north."""

    label: str
    wind: complex
    fitted: complex
    wind_spread: float
    fitted_spread: float
    coverage: float
    physical: bool = True

    @property
    def negligible(self) -> float:
        return CALM_MS if self.physical else 0.0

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
        if self.calm or abs(self.fitted) < 0.01 * abs(self.wind):
            return None
        return math.degrees(cmath.phase(self.fitted / self.wind))

    @property
    def spread_ratio(self) -> float | None:
        uniform = self.wind_spread <= 1e-6 * abs(self.wind)
        return None if uniform else self.fitted_spread / self.wind_spread

    @property
    def means_agree(self) -> bool:
        if abs(self.fitted - self.wind) <= (self.calm_speed if self.calm else self.negligible):
            return True
        return (
            self.direction_error is not None
            and abs(self.direction_error) <= MAX_DIRECTION_ERROR
            and abs(self.speed_error) <= MAX_SPEED_ERROR * abs(self.wind)
        )

    @property
    def too_wide(self) -> bool:
        return self.fitted_spread > max(MAX_SPREAD_RATIO * self.wind_spread, self.negligible)

    @property
    def verdict(self) -> Verdict:
        if not self.means_agree:
            return "disagrees"
        if self.calm:
            return "calm"
        if self.too_wide:
            return "too_wide"
        return "too_narrow" if self.coverage < MIN_COVERAGE else "agrees"


def judge(matches: Sequence[Match], converged: bool) -> tuple[Verdict, str]:
    """The verdict over all the variables, and its sentence."""
    if not matches:
        return (
            "no_velocity",
            "This model has no velocity, so there is none to set against the wind.",
        )
    if not converged:
        return "unconverged", (
            "The fit did not converge, so its velocity says nothing reliable about the wind."
        )
    groups: dict[Verdict, list[Match]] = {}
    for match in matches:
        groups.setdefault(match.verdict, []).append(match)
    if len(groups) == 1:
        verdict, text = matches[0].verdict, _clause(matches)
    else:
        worst_first: list[Verdict] = ["too_wide", "too_narrow", "calm"]
        verdict = "partly" if "disagrees" in groups else next(v for v in worst_first if v in groups)
        text = "; ".join(
            f"for {listed(match.label for match in group)}, {_clause(group)}"
            for group in groups.values()
        )
    return verdict, f"{text[0].upper()}{text[1:]}."


def _clause(group: Sequence[Match]) -> str:
    """What to say of variables that share a verdict."""

    def each(figure: Callable[[Match], str]) -> str:
        figures = [figure(match) for match in group]
        return figures[0] if len(set(figures)) == 1 else listed(figures)

    def speed(value: complex) -> str:
        return f"{abs(value):.1f}" if group[0].physical else f"{abs(value):.3g}"

    unit = " m/s" if group[0].physical else ""
    means = f"{each(lambda m: speed(m.fitted))}{unit} against {each(lambda m: speed(m.wind))}"
    if all(match.direction_error is not None for match in group):
        means += f", {each(lambda m: f'{abs(m.direction_error or 0):.0f}°')} apart"
    coverage = each(lambda m: f"{m.coverage:.0%}")
    if all(match.spread_ratio is not None for match in group):
        spread = f"its spread is {each(lambda m: f'{m.spread_ratio:.1f}')} times the wind's"
    else:
        spread = f"its spread is {each(lambda m: speed(m.fitted_spread))}{unit} in a uniform wind"
    holds = f"its 95% region holds {coverage} of the wind"
    inflated = any(match.too_wide and match.coverage >= MIN_COVERAGE for match in group)
    region = f"{spread}, and {holds}"
    if inflated:
        region = f"{spread}, so the coverage of {coverage} means little"

    follows = f"the mean velocity follows the wind ({means}), but the ellipse is"
    return {
        "agrees": f"the fit agrees with the wind ({means}): {region}",
        "too_wide": f"{follows} too wide: {region}",
        "too_narrow": f"{follows} too narrow or off-centre: it holds only {coverage} of the wind",
        "calm": "the mean wind is too near calm to test a direction, and the fit is slow too "
        f"({means}): {region}",
        "disagrees": f"the pattern does not move with the wind ({means})"
        + (f"; the fit's {region.removeprefix('its ')}" if inflated else ""),
    }[group[0].verdict]


def listed(words: Iterable[str]) -> str:
    """As in: a, b and c."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
