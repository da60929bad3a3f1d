"""A map of motion in figures and sentences, beside the wind if there is one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

_CHI_SQUARE_95 = 5.991


def wind_scores(maps: Mapping[str, np.ndarray]) -> dict[str, float]:
    """One variable's motion against its wind, over the cells that have both."""
    found, wind = maps["u"] + 1j * maps["v"], maps["wind_u"] + 1j * maps["wind_v"]
    both = np.isfinite(found - wind)
    if not both.any():
        return dict.fromkeys(("rms_error", "wind_rms", "mean_error", "coverage"), math.nan)
    error = (found - wind)[both]
    east, north = error.real / maps["u_se"][both], error.imag / maps["v_se"][both]
    r = maps["uv_correlation"][both]
    distance = (east**2 - 2 * r * east * north + north**2) / (1 - r**2)
    return {
        "rms_error": _rms(error),
        "wind_rms": _rms(wind[both]),
        "mean_error": float(abs(error.mean())),
        "coverage": float(np.mean(distance <= _CHI_SQUARE_95)),
    }


def summarise(motion: xr.Dataset) -> str:
    """A line of sentences for each variable."""
    return "\n".join(_sentences(own) for own in _variables(motion))


def motion_figures(motion: xr.Dataset) -> dict[str, Any]:
    """What `motion --json` prints. Velocities are flat lists: (east, north) for each variable."""
    ending = "_ms" if motion.attrs["physical"] else ""

    def listed(name: str) -> list[float | None]:
        return [_plain(value) for value in motion[name].values]

    def means(*names: str) -> list[float | None]:
        return [_plain(_mean(own[name])) for own in _variables(motion) for name in names]

    figures = {
        "variables": motion["variable"].values.tolist(),
        "scale": motion["scale"].values.tolist(),
        "resolved": listed("resolved"),
        "velocity": {f"mean{ending}": means("u", "v"), f"mean_se{ending}": means("u_se", "v_se")},
        "wind": None,
        "summary": motion.attrs["summary"],
        "notes": motion.attrs["notes"].splitlines(),
    }
    if "wind_u" in motion:
        figures["wind"] = {
            f"mean{ending}": means("wind_u", "wind_v"),
            f"rms{ending}": listed("wind_rms"),
            f"rms_error{ending}": listed("rms_error"),
            f"mean_error{ending}": listed("mean_error"),
            "coverage": listed("coverage"),
        }
    return figures


def _variables(motion: xr.Dataset) -> list[xr.Dataset]:
    return [motion.isel(variable=index) for index in range(motion.sizes["variable"])]


def _sentences(own: xr.Dataset) -> str:
    label, resolved = str(own["variable"].item()), float(own["resolved"])
    if resolved == 0:
        return (
            f"{label}: no pattern was found that lasts from one step to the next, so its motion "
            "is not resolved."
        )
    unit, spec = (" m/s", "z.1f") if own.attrs["physical"] else ("", "z.3g")

    def vector(east: str, north: str) -> str:
        return f"({_mean(own[east]):{spec}}, {_mean(own[north]):{spec}}){unit}"

    text = f"{label}: the mean motion is {vector('u', 'v')} east and north"
    if "wind_u" in own and math.isfinite(own["rms_error"]):
        text += (
            f", and the mean wind {vector('wind_u', 'wind_v')}. Cell by cell they differ by "
            f"{float(own['rms_error']):{spec}}{unit} RMS in a wind of "
            f"{float(own['wind_rms']):{spec}}, and {float(own['coverage']):.0%} of the 95% regions "
            "hold the wind"
        )
    if resolved < 0.99:
        text += f". No lasting pattern was found near {1 - resolved:.0%} of the cells"
    return f"{text}."


def _mean(field: xr.DataArray) -> float:
    known = field.values[np.isfinite(field.values)]
    return float(known.mean()) if known.size else math.nan


def _rms(vectors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(vectors) ** 2)))


def _plain(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
