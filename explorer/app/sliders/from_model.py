"""Put a model, usually a fitted one, into the sliders."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import kernels
from explorer.app.sliders import kinds
from explorer.app.sliders.state import CONTROLS, Sliders, tilt_root
from kernels.models.velocity import matern_radius


def sliders_for(
    model: kernels.Model, current: Sliders, physical: bool = True
) -> tuple[Sliders, list[str]]:
    """The sliders nearest to the model, and a sentence for each thing that they cannot hold.

    A physical model is in km and hours; any other is in the units of `current`. The side of the
    square and the length of a step are chosen so that the velocities keep their values in m/s.
    """
    # The gaussian form's sigma_v is the physical covariance.
    fields = model.with_form("gaussian").parameters()
    side = step = 1.0
    unit_km, unit_hours = (1.0, 1.0) if physical else (current.km, current.hours)
    if physical or _clipped(_values(model, fields, side, step))[1]:
        side, step = _comfortable_scale(fields)
    km, hours = _within("km", side * unit_km), _within("hours", step * unit_hours)
    values = _values(model, fields, km / unit_km, hours / unit_hours)

    notes = _left_out(model, fields)
    if _clipped({name: values[name] for name in ("variance1", "variance2")})[1]:
        values |= {"variance1": 1.0, "variance2": 1.0}
        notes.append("The variances are shown as 1, which changes no correlation.")
    if model.form == "closed" and model.transported:
        _keep_ellipses(values, model.shares_velocity)
    values, clipped = _clipped(values)
    sliders = Sliders(seed=current.seed, grid=current.grid, km=km, hours=hours).changed(**values)
    if abs(sliders.rho - values.get("rho", sliders.rho)) > 1e-3:
        clipped.append(f"ρ from {values['rho']:.3g} to {sliders.rho:.3g}")
    if clipped:
        notes.append(f"Clipped to the sliders' reach: {'; '.join(clipped)}.")
    return sliders, notes


def _within(name: str, value: float) -> float:
    return min(max(value, CONTROLS[name].low), CONTROLS[name].high)


def _clipped(values: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    kept, changes = dict(values), []
    for name, value in values.items():
        if isinstance(value, float):
            kept[name] = _within(name, value)
            if not math.isclose(kept[name], value, rel_tol=1e-6, abs_tol=1e-9):
                words = CONTROLS[name].label.format("", "Z₁", "Z₂")
                changes.append(f"{words} ({name}) from {value:.3g} to {kept[name]:.3g}")
    return kept, changes


def _rounded_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")


def _comfortable_scale(fields: dict[str, np.ndarray]) -> tuple[float, float]:
    """A side that shows a few blobs, and a step in which they cross a small part of it."""
    smoothness = fields["smoothness"][:2].mean()
    typical_range = np.exp(np.log(np.atleast_1d(fields["range"])[:2]).mean())
    side = _rounded_down(typical_range / min(0.3, 0.46 / math.sqrt(8 * smoothness)))
    if "alpha" in fields:
        log_step = np.log(fields["alpha"] / CONTROLS["alpha"].default) / (2 * fields["xi"])
        return side, _rounded_down(float(np.exp(np.clip(log_step, -30, 30))))
    spread = np.sqrt(np.abs(fields["sigma_v"]).max())
    rate = max(
        np.abs(fields["mu_v"]).max() / (0.15 * side),
        spread / (0.5 * CONTROLS["sd_u1"].high * side),
        fields["decay_rate"] / (0.5 * CONTROLS["decay"].high),
    )
    return side, _rounded_down(1 / rate) if rate > 1e-30 else 1.0


def _values(
    model: kernels.Model, fields: dict[str, np.ndarray], side: float, step: float
) -> dict[str, Any]:
    """Slider values, not yet clipped. A lone variable is shown twice."""
    numbers: dict[str, Any] = {}
    for name in ("range", "smoothness", "variance"):
        if name in fields:
            first, second = np.resize(fields[name], 2) / (side if name == "range" else 1)
            numbers |= {f"{name}1": first, f"{name}2": second}
    if "rho" in fields:
        numbers["rho"] = fields["rho"][0, 1]
    if "mixing" in fields:
        mixing = np.pad(fields["mixing"], ((0, 0), (0, 1)))[:, :2]
        for k, weights in enumerate(np.resize(mixing, (2, 2)), 1):
            numbers[f"variance{k}"] = weights @ weights
            numbers[f"mix{k}"] = math.degrees(math.atan2(weights[1], weights[0]))
    if "alpha" in fields:
        alpha = fields["alpha"] / step ** (2 * fields["xi"])
        numbers |= {"alpha": alpha, "xi": fields["xi"], "b": fields["b"]}
    if model.transported:
        numbers |= _velocities(kinds.has_joint_winds(type(model)), fields, step / side)
        numbers["decay"] = fields["decay_rate"] * step
    if "time_origin" in fields:
        numbers["origin"] = fields["time_origin"] / step
    choices: dict[str, Any] = {"model": model.name, "form": model.form}
    if "heights" in fields:
        gap = fields["heights"][0] - fields["heights"][1]
        # Turning the vertical axis over changes no covariance, and keeps the gap positive.
        up = -1 if gap < 0 else 1
        numbers |= {"height": up * gap / side, "w1": up * numbers["w1"], "w2": up * numbers["w2"]}
        choices["vertical"] = True
    return choices | {name: float(f"{float(value):.8g}") for name, value in numbers.items()}


def _velocities(joint: bool, fields: dict[str, np.ndarray], factor: float) -> dict[str, float]:
    size = 3 if "heights" in fields else 2
    mean = np.resize(fields["mu_v"], (2, size)) * factor
    if joint:
        sigma = fields["sigma_v"][: 2 * size, : 2 * size].reshape(2, size, 2, size)
    else:
        sigma = np.einsum("ij,iab->iajb", np.eye(2), np.resize(fields["sigma_v"], (2, 2, 2)))
    sd = np.sqrt(np.maximum(np.einsum("iaia->ia", sigma), 0))
    divisor = np.where(sd > 0, sd, 1)
    correlation = np.clip(sigma / np.multiply.outer(divisor, divisor), -1, 1)

    values = {f"tilt{k + 1}": correlation[k, 0, k, 1] for k in range(2)}
    for k, axis in np.ndindex(2, size):
        values[f"{'uvw'[axis]}{k + 1}"] = mean[k, axis]
        values[f"sd_{'uvw'[axis]}{k + 1}"] = sd[k, axis] * factor
    if joint:
        first, second = (np.linalg.pinv(tilt_root(values[f"tilt{k}"]), 1e-5) for k in (1, 2))
        coupling = first @ correlation[0, :2, 1, :2] @ second
        values |= {
            "dependence": (coupling[0, 0] + coupling[1, 1]) / 2,
            "split": (coupling[0, 0] - coupling[1, 1]) / 2,
            "cross_uv": coupling[0, 1],
            "cross_vu": coupling[1, 0],
        }
    if size == 3:
        values["dependence_w"] = correlation[0, 2, 1, 2]
    return values


def _keep_ellipses(values: dict[str, Any], shared: bool) -> None:
    """In the closed form the 95% region depends on ν, so make up for a ν that will be clipped."""
    fitted = np.array([values["smoothness1"], values["smoothness2"]])
    shown = np.array([_within("smoothness1", smoothness) for smoothness in fitted])

    def width_per_sd(smoothness: np.ndarray, k: int) -> float:
        scale = smoothness.mean() if shared else smoothness[k]
        return matern_radius(float(smoothness[k]), 0.05) / math.sqrt(2 * scale)

    for k in range(2):
        for axis in "uv":
            values[f"sd_{axis}{k + 1}"] *= width_per_sd(fitted, k) / width_per_sd(shown, k)


def _left_out(model: kernels.Model, fields: dict[str, np.ndarray]) -> list[str]:
    notes = []
    if model.n_variables == 1:
        notes.append("The one variable is shown as both Z₁ and Z₂.")
    if max(model.n_variables, model.smoothness.size) > 2:
        notes.append("Only the first two variables are shown.")
    if model.nugget.any():
        notes.append("The nugget is left out.")
    if "heights" in fields:
        upward = np.arange(len(fields["sigma_v"])) % 3 == 2
        if fields["sigma_v"][np.ix_(upward, ~upward)].any():
            notes.append("The dependence of vertical on horizontal velocity is left out.")
    return notes
