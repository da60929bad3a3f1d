"""The state of the sliders, and the model that it stands for.

Lengths are in sides of the simulated square and times in steps. Spreads are physical standard
deviations of velocity, so they stay put when the form changes.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import kernels
from explorer.app.sliders import kinds
from explorer.app.sliders.controls import check_fields, check_names, control, controls_of
from kernels.errors import InputError
from kernels.models import MODELS, Model, VelocityLaw

# sigma_v = 0.1 in the closed form is a variance of 2 ν a² · 0.1.
PAPER_SPREAD = tuple(0.23 * math.sqrt(2 * smoothness * 0.1) for smoothness in (0.5, 1.5))
# A drag of the pattern's sliders leaves the winds as they are. This is one for each open page.
KEPT_WINDS = 256


def _having(entry: str) -> Callable[[type[Model]], bool]:
    return lambda kind: kind.has(entry)


_FIRST = {"group": "Wind of {1}", "applies": kinds.has_wind}
_SECOND = {"group": "Wind of {2}", "applies": kinds.has_two_winds}
_FINE = {"group": "Dependence in detail", "applies": kinds.has_joint_winds, "low": -1}
_VERTICAL = {"group": "Heights (Theorem 3)", "applies": _having("heights"), "needs": "vertical"}
_MEAN = {"low": -0.4, "high": 0.4, "half_width": True}
_SPREAD = {"high": 0.3, "step": 0.001, "half_width": True}
_RANGE = {"group": "Pattern in space", "low": 0.02, "logarithmic": True}
_SMOOTHNESS = {"group": "Pattern in space", "low": 0.2, "high": 8, "logarithmic": True}
_SMOOTHNESS |= {"half_width": True}
_VARIANCE = {"group": "Pattern in space", "low": 0.1, "high": 4, "step": 0.05, "half_width": True}
_MIX = {"group": "Coupling", "applies": _having("mixing"), "low": -180, "high": 180, "step": 1}
_FADING = {"group": "Time", "applies": _having("alpha")}
_SCALE = {"group": "Physical scale", "logarithmic": True, "applies": kinds.has_wind}

_EAST = "How far the pattern moves to the right in one step, on average."
_NORTH = "How far the pattern moves up in one step, on average."
_UNSURE = "Standard deviation of that part of the velocity; 0 makes it certain."
_TILT = "Correlation of the east and north parts; it tilts the ellipse."
_WIDE = "Larger values give wider patches, and leave their texture as it is."
_ROUGH = "Small values make the contours and the line below ragged, large ones smooth and wide."
_STRONG = "How far the values stray from zero."
_ANGLE = "0° is all W₁ and 90° all W₂; variables with close angles look alike."
_RISE = "How far the pattern rises in one step; below 0 it sinks."


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Sliders:
    """One position of every control. Each position gives a valid model."""

    model: str = control("M3", "Model", "The five models that the paper compares.",
                         options=kinds.ModelMenu())
    form: str = control("closed", "Form",
                        "Closed is the paper's formula; Gaussian averages over a Gaussian wind.",
                        options={"closed": "Closed", "gaussian": "Gaussian"},
                        applies=kinds.has_wind)

    rho: float = control(0.5, "Correlation of Z₁ and Z₂",
                         "How alike the two variables are at one place, before they drift apart.",
                         symbol="ρ", group="Coupling", low=-1, applies=_having("rho"))
    dependence: float = control(0.9, "Dependence of the two winds",
                                "At +1 the two winds gust together, at 0 separately, at −1 "
                                "in opposition.",
                                group="Coupling", low=-1, applies=kinds.has_joint_winds)
    mix1: float = control(15.0, "Mix that makes Z₁", _ANGLE, symbol="θ₁", **_MIX)
    mix2: float = control(75.0, "Mix that makes Z₂", _ANGLE, symbol="θ₂", **_MIX)

    sd_u1: float = control(PAPER_SPREAD[0], "Spread east", _UNSURE, **_FIRST, **_SPREAD)
    sd_v1: float = control(PAPER_SPREAD[0], "Spread north", _UNSURE, **_FIRST, **_SPREAD)
    u1: float = control(0.1, "Mean east", _EAST, symbol="μ₁₁", **_FIRST, **_MEAN)
    v1: float = control(0.1, "Mean north", _NORTH, symbol="μ₁₁", **_FIRST, **_MEAN)
    tilt1: float = control(0.0, "Tilt", _TILT, symbol="r₁", low=-1, **_FIRST)

    sd_u2: float = control(PAPER_SPREAD[1], "Spread east", _UNSURE, **_SECOND, **_SPREAD)
    sd_v2: float = control(PAPER_SPREAD[1], "Spread north", _UNSURE, **_SECOND, **_SPREAD)
    u2: float = control(-0.1, "Mean east", _EAST, symbol="μ₂₂", **_SECOND, **_MEAN)
    v2: float = control(0.1, "Mean north", _NORTH, symbol="μ₂₂", **_SECOND, **_MEAN)
    tilt2: float = control(0.0, "Tilt", _TILT, symbol="r₂", low=-1, **_SECOND)

    range1: float = control(0.23, "Range", _WIDE, symbol="a", **_RANGE)
    range2: float = control(0.23, "Range of {2}", _WIDE, symbol="a₂",
                            applies=kinds.has_separate_fields, **_RANGE)
    smoothness1: float = control(0.5, "Smoothness of {1}", _ROUGH, symbol="ν₁₁", **_SMOOTHNESS)
    smoothness2: float = control(1.5, "Smoothness of {2}", _ROUGH, symbol="ν₂₂", **_SMOOTHNESS)
    variance1: float = control(1.0, "Variance of Z₁", _STRONG, symbol="σ₁₁²", **_VARIANCE)
    variance2: float = control(1.0, "Variance of Z₂", _STRONG, symbol="σ₂₂²", **_VARIANCE)

    decay: float = control(0.0, "Decay", "How fast the pattern fades and renews as it travels.",
                           symbol="λ", group="Time", applies=kinds.has_wind)
    origin: float = control(0.0, "Time origin", "The step at which the two layers line up best.",
                            symbol="t₀", group="Time", high=4, step=0.1,
                            applies=_having("time_origin"))
    alpha: float = control(2.0, "Persistence", "Larger values make the pattern last longer.",
                           symbol="α", low=0.05, high=10, logarithmic=True, **_FADING)
    xi: float = control(0.8, "Smoothness in time", "Near 1 the field changes gently at first.",
                        symbol="ξ", low=0.05, **_FADING)
    b: float = control(0.8, "Space–time interaction",
                       "How much faster small patches fade than large ones; at 0 nothing fades.",
                       symbol="b", **_FADING)

    vertical: bool = control(False, "Layers at different heights",
                             "Puts Z₁ above Z₂ and gives each velocity a vertical part.",
                             group="Heights (Theorem 3)", applies=_having("heights"))
    height: float = control(0.2, "Height of Z₁ over Z₂", "The gap between the layers.",
                            symbol="h′", high=0.5, **_VERTICAL)
    w1: float = control(-0.05, "Rise of Z₁", _RISE, symbol="μ′₁₁", **_MEAN, **_VERTICAL)
    w2: float = control(0.05, "Rise of Z₂", _RISE, symbol="μ′₂₂", **_MEAN, **_VERTICAL)
    sd_w1: float = control(PAPER_SPREAD[0], "Spread for Z₁", _UNSURE, **_VERTICAL, **_SPREAD)
    sd_w2: float = control(PAPER_SPREAD[1], "Spread for Z₂", _UNSURE, **_VERTICAL, **_SPREAD)
    dependence_w: float = control(0.9, "Dependence of the rises",
                                  "The correlation between the two vertical velocities.",
                                  low=-1, **_VERTICAL)

    split: float = control(0.0, "East against north",
                           "Adds to the dependence of the east parts and takes from the north.",
                           **_FINE)
    cross_uv: float = control(0.0, "East of Z₁ with north of Z₂",
                              "Dependence across directions, as when the wind turns with height.",
                              **_FINE)
    cross_vu: float = control(0.0, "North of Z₁ with east of Z₂",
                              "The other way round. All four shrink if together they pass 1.",
                              **_FINE)

    seed: int = control(2, "Seed", "Another seed draws another field from the same model.",
                        group="Simulation", high=999, step=1)
    grid: int = control(50, "Cells along a side", "A finer grid shows more and draws more slowly.",
                        group="Simulation", low=20, high=100, step=5)

    km: float = control(360.0, "Side of the square, km",
                        "Only converts speeds to m/s, for comparison with a real wind.",
                        low=0.1, high=100_000, **_SCALE)
    hours: float = control(1.0, "Length of a step, hours",
                           "Only converts speeds to m/s, for comparison with a real wind.",
                           low=0.001, high=10_000, **_SCALE)
    # fmt: on

    def __post_init__(self) -> None:
        check_fields(self, CONTROLS)

    @classmethod
    def strict(cls, values: dict[str, Any]) -> Sliders:
        """The defaults with these values. A ρ past its limit is refused rather than moved."""
        sliders = cls().changed(**values)
        if values.get("rho", sliders.rho) != sliders.rho:
            raise InputError(f"rho must be within ±{sliders.rho_limit:g} at these smoothnesses.")
        return sliders

    def changed(self, **changes: Any) -> Sliders:
        """A copy with the changes made, and ρ brought within its limit."""
        if not changes:
            return self
        check_names(changes, CONTROLS, "slider")
        moved = dataclasses.replace(self, **changes)
        limit = moved.rho_limit
        if abs(moved.rho) <= limit:
            return moved
        return dataclasses.replace(moved, rho=math.copysign(limit, moved.rho))

    def resetting(self, *names: str) -> Sliders:
        """With those at their defaults: a key for what does not depend on them."""
        defaults = {name: CONTROLS[name].default for name in names}
        return self.changed(**{k: v for k, v in defaults.items() if getattr(self, k) != v})

    @property
    def of_the_winds(self) -> Sliders:
        """The same for all positions that differ only in what the winds carry."""
        return _of_the_winds(self)

    def uses(self, name: str) -> bool:
        """Whether that control has any bearing on the chosen model."""
        described = CONTROLS[name]
        switched_on = not described.needs or getattr(self, described.needs)
        return switched_on and (described.applies is None or described.applies(self.kind))

    @property
    def kind(self) -> type[Model]:
        return MODELS[self.model]

    @property
    def carried(self) -> tuple[str, str]:
        """The names of what the two winds carry: the variables, or hidden fields."""
        return ("W₁", "W₂") if self.kind.has("mixing") else ("Z₁", "Z₂")

    def velocity_law(self) -> VelocityLaw | None:
        return _velocity_law(self.of_the_winds)

    def velocity_pair(self) -> VelocityLaw | None:
        """The law of the two winds, which may be one wind twice; None if there is none."""
        law = self.velocity_law()
        return law.take([0, 0]) if law is not None and self.kind.shares_velocity else law

    @property
    def has_heights(self) -> bool:
        return self.uses("height")

    @property
    def rho_limit(self) -> float:
        """The largest valid |ρ|, rounded down to what the slider can show."""
        form = self.form if self.kind.transported else "closed"
        dimensions = 3 if self.has_heights else 2
        return _rho_limit(self.smoothness1, self.smoothness2, form, dimensions)

    @property
    def metres_per_second(self) -> float:
        """The speed of one side per step."""
        return self.km / self.hours / 3.6

    def to_model(self) -> kernels.Model:
        return _model(self, 1.0, 1.0)

    def to_physical_model(self) -> kernels.Model:
        """The same model in km and hours."""
        return _model(self, self.km, self.hours)

    def _description(self, side: float, step: float) -> dict[str, Any]:
        kind = self.kind
        separate = kinds.has_separate_fields(kind)
        ranges = side * np.array([self.range1, self.range2 if separate else self.range1])
        smoothness = np.array([self.smoothness1, self.smoothness2])
        variance = np.array([self.variance1, self.variance2])
        fields: dict[str, Any] = {
            "model": self.model,
            "range": ranges if separate else ranges[0],
            "smoothness": smoothness,
        }
        if kind.has("mixing"):
            angles = np.radians([self.mix1, self.mix2])
            directions = np.column_stack([np.cos(angles), np.sin(angles)])
            fields["mixing"] = np.sqrt(variance)[:, None] * directions
        else:
            fields["variance"] = variance
        if not separate:
            fields["rho"] = np.clip(self.rho, -(limit := self.rho_limit), limit)
        if kind.has("alpha"):
            fields |= {"alpha": self.alpha * step ** (2 * self.xi), "xi": self.xi, "b": self.b}
        if not kind.transported:
            return fields

        size = 3 if self.has_heights else 2
        mean = np.array([[self.u1, self.v1, self.w1], [self.u2, self.v2, self.w2]])
        sd = np.array([[self.sd_u1, self.sd_v1, self.sd_w1], [self.sd_u2, self.sd_v2, self.sd_w2]])
        mean, sd = mean * side / step, np.where(sd > 1e-12, sd, 0) * side / step
        if self.form == "closed":
            scale = smoothness.mean() if kind.shares_velocity else smoothness
            sd /= (ranges * np.sqrt(2 * scale))[:, None]
        sigma = _tidy(np.einsum("ia,iajb,jb->iajb", sd, self._velocity_correlation(), sd))
        mean, sigma = mean[:, :size], sigma[:, :size, :, :size]

        fields |= {"form": self.form, "decay_rate": self.decay / step}
        if separate:
            return fields | {"mu_v": mean, "sigma_v": [sigma[0, :, 0], sigma[1, :, 1]]}
        if kind.shares_velocity:
            return fields | {"mu_v": mean[0], "sigma_v": sigma[0, :, 0]}
        if self.has_heights:
            fields["heights"] = [self.height * side, 0.0]
        if kind.has("time_origin"):
            fields["time_origin"] = self.origin * step
        return fields | {"mu_v": mean.ravel(), "sigma_v": sigma.reshape(2 * size, 2 * size)}

    def _velocity_correlation(self) -> np.ndarray:
        """Indexed (variable, component, variable, component).

        With R₁ and R₂ each velocity's own correlation, the cross block √R₁ K √R₂ is valid
        exactly when K's norm is at most 1, so no combination of sliders can break it.
        """
        coupling = np.array(
            [
                [self.dependence + self.split, self.cross_uv],
                [self.cross_vu, self.dependence - self.split],
            ]
        )
        coupling /= max(1.0, float(np.linalg.norm(coupling, 2)))
        cross = tilt_root(self.tilt1) @ coupling @ tilt_root(self.tilt2)
        correlation = np.eye(6).reshape(2, 3, 2, 3)
        correlation[0, :2, 1, :2], correlation[1, :2, 0, :2] = cross, cross.T
        correlation[0, 0, 0, 1] = correlation[0, 1, 0, 0] = self.tilt1
        correlation[1, 0, 1, 1] = correlation[1, 1, 1, 0] = self.tilt2
        correlation[0, 2, 1, 2] = correlation[1, 2, 0, 2] = self.dependence_w
        return correlation


CONTROLS = controls_of(Sliders)


# One redraw asks for the same model, law and limit several times.
@lru_cache(maxsize=64)
def _model(sliders: Sliders, side: float, step: float) -> kernels.Model:
    return kernels.model_from_dict(sliders._description(side, step))


@lru_cache(maxsize=64)
def _of_the_winds(sliders: Sliders) -> Sliders:
    return sliders.resetting("range1", "range2", "variance1", "variance2", "rho", "decay", "grid")


@lru_cache(maxsize=KEPT_WINDS)
def _velocity_law(sliders: Sliders) -> VelocityLaw | None:
    return sliders.to_model().velocity_law()


@lru_cache(maxsize=64)
def _rho_limit(nu1: float, nu2: float, form: str, dimensions: int) -> float:
    return math.floor(kernels.rho_limit(nu1, nu2, form, dimensions) * 1000 + 1e-9) / 1000


def tilt_root(correlation: float) -> np.ndarray:
    """The symmetric square root of a 2 × 2 correlation matrix."""
    along, across = math.sqrt(1 + correlation), math.sqrt(1 - correlation)
    return np.array([[along + across, along - across], [along - across, along + across]]) / 2


def _tidy(values: np.ndarray) -> np.ndarray:
    """Drop the last few bits, so that the paper's 0.1 comes back as exactly 0.1."""
    return np.reshape([float(f"{value:.14g}") + 0.0 for value in values.flat], values.shape)
