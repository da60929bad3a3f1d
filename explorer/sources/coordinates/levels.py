"""Vertical coordinates, and matching a level of one file in another."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from explorer.sources.coordinates.units import hectopascals_per, kilometres_per
from explorer.sources.merra2 import specification
from explorer.sources.wording import listing, shorten
from kernels.errors import InputError

Kind = Literal["pressure", "layer", "model level", "height", "level"]


@dataclass(frozen=True)
class Levels:
    """Pressures are in hPa and heights in m. A "layer" is one of MERRA-2's 72."""

    values: tuple[float, ...]
    kind: Kind = "level"
    ground: Literal["first", "last"] | None = None  # which end of the sorted values

    def label(self, level: float) -> str:
        if self.kind == "layer":
            return f"layer {level:g} (≈{self.pressure(level):g} hPa)"
        unit = {"pressure": "hPa", "height": "m"}.get(self.kind)
        return f"{level:g} {unit}" if unit else f"{self.kind} {level:g}"

    def pressure(self, level: float) -> float | None:
        if self.kind == "layer":
            return specification.LAYER_TOPS[int(level) - 1]
        return level if self.kind == "pressure" else None

    def find(self, level: float) -> float | None:
        return next((v for v in self.values if abs(v - level) <= 1e-5 * abs(level)), None)

    def choose(self, level: float, name: str) -> float:
        """The level that a user means: by value, or else by its pressure in hPa or Pa."""
        found = self.find(level)
        if found is None and self.kind == "layer" and level > len(specification.LAYER_TOPS):
            found = next((v for v in self.values if self.pressure(v) == level), None)
        if found is None and self.kind == "pressure" and level > 1100:
            found = self.find(level / 100)
        if found is None:
            by_pressure = self.kind == "layer" and level > len(specification.LAYER_TOPS)
            nearest = sorted(
                self.values, key=lambda v: abs(((by_pressure and self.pressure(v)) or v) - level)
            )
            raise InputError(
                f"{name} has no level {level:g}. Choose one that it has; the nearest are "
                f"{listing(map(self.label, nearest[:6]))}."
            )
        return found

    def from_ground(self) -> list[float]:
        return sorted(self.values, reverse=self.ground == "last")

    def weights_for(self, level: float, other: "Levels") -> list[tuple[float, float]]:
        """Levels here, with weights, that stand for `other`'s level. Empty if none do."""
        kinds = {self.kind, other.kind}
        if len(kinds) == 1 or kinds in ({"level", "pressure"}, {"level", "height"}):
            found = self.find(level)
            if found is not None:
                return [(found, 1.0)]
        target = other.pressure(level)
        if target is None or self.kind not in ("pressure", "layer"):
            return []
        known = sorted((self.pressure(value) or 0.0, value) for value in self.values)
        above = [pair for pair in known if 0 < pair[0] <= target]
        below = [pair for pair in known if pair[0] >= target]
        if not above or not below:
            return []
        (top, upper), (bottom, lower) = above[-1], below[0]
        if top == bottom:
            return [(upper, 1.0)]
        weight = float(np.log(target / top) / np.log(bottom / top))
        return [(upper, 1 - weight), (lower, weight)]


def read_levels(
    name: str, values: np.ndarray, attrs: Mapping[str, Any], file_attrs: Mapping[str, Any]
) -> Levels:
    unit = str(attrs.get("units", ""))
    words = shorten(f"{name} {attrs.get('long_name', '')}").lower()
    direction = str(attrs.get("positive", "down" if "model_level" in words else "")).lower()
    standard = str(attrs.get("standard_name", ""))
    if "formula_terms" in attrs or re.fullmatch(r"atmosphere_\w+_coordinate", standard):
        # Even in hPa or m, such a level follows the terrain, and is no pressure or height.
        rising = direction == "up" if direction else "height" in standard or "ln_" in standard
        return Levels(_tidy(values), "model level", "first" if rising else "last")
    scale = hectopascals_per(unit)
    if scale is None and not unit and any(w in words for w in ("pressure", "plev", "isobaric")):
        scale = 0.01 if values.max() > 1100 else 1.0
    if scale is not None:
        return Levels(_tidy(values * scale), "pressure", "last")
    whole = np.all((values % 1 == 0) & (values >= 1) & (values <= len(specification.LAYER_TOPS)))
    if whole and specification.has_native_layers(file_attrs, attrs):
        return Levels(_tidy(values), "layer", "last")
    if (kilometres := kilometres_per(unit)) is not None:
        return Levels(_tidy(values * kilometres * 1000), "height", "first")
    numbered = unit in ("1", "level", "layer") or "model" in words or "hybrid" in words
    return Levels(
        _tidy(values),
        "model level" if numbered else "level",
        "first" if direction == "up" else "last" if direction == "down" else None,
    )


def _tidy(values: np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{value:.7g}") for value in values)
