"""Arrows on a map. Each points along its true bearing, and is centred on its site."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from explorer.plots import colours, marks
from explorer.plots.field import MapField, Viewport

# Tail, tip, one barb, tip, the other barb, and a break.
_SHAFT = np.array([-0.5, 0.5, 0.5, 0.5, 0.5, np.nan])
_BARBS = np.array([0, 0, -1 + 0.48j, 0, -1 - 0.48j, 0])
_HEAD_PIXELS = 6.5


@dataclass(frozen=True)
class Arrows:
    """A map's arrows: `spacing` pixels apart, and that long at the speed `strong`."""

    field: MapField
    window: Viewport
    height: float  # of the window, in pixels
    spacing: float
    strong: float

    @property
    def pixel(self) -> float:
        """In units of y."""
        return self.window.height / self.height

    @property
    def sites(self) -> np.ndarray:
        return self.field.spaced_sites(self.window, self.spacing * self.pixel)

    @property
    def key_speed(self) -> float:
        return round_down(1.25 * self.strong)

    @property
    def key_pixels(self) -> float:
        return self.spacing * self.key_speed / self.strong

    def lines(self, u: np.ndarray, v: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """(x or y, point), broken by NaN."""
        x, y = self.field.sites
        return self._lines(x[sites], y[sites], u.ravel()[sites] + 1j * v.ravel()[sites])

    def _lines(self, x: np.ndarray, y: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        known = np.isfinite(velocity)
        length = np.abs(velocity[known, None]) * self.spacing / self.strong
        shape = length * _SHAFT + np.minimum(0.45 * length, _HEAD_PIXELS) * _BARBS
        offsets = shape * np.exp(1j * np.angle(velocity[known, None])) * self.pixel
        across = x[known, None] + offsets.real / self.field.squeeze
        return np.array([across.ravel(), (y[known, None] + offsets.imag).ravel()])

    def key(self, unit: str) -> list[Any]:
        """An arrow of a round speed, on a label in the lower right corner."""
        up, across = self.pixel, self.pixel / self.field.squeeze
        right, bottom = self.window.x[1] - 5 * across, self.window.y[0] + 5 * up
        left, top = right - (self.key_pixels + 12) * across, bottom + 19 * up
        x, y = (left + right) / 2, (bottom + top) / 2
        corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
        arrow = self._lines(np.array([x]), np.array([y]), np.array([self.key_speed + 0j]))
        return [
            marks.patches([corners], colours.HALO, 1.0),
            marks.label(left, y, f"{self.key_speed:g} {unit}".strip()),
            marks.line(arrow, colours.INK, 1.4, name="Key arrow"),
        ]


def strong_speed(*components: np.ndarray) -> float:
    """The speed that only a twentieth of these (u, v, u, v, …) pass; 1 in a flat calm."""
    pairs = zip(components[::2], components[1::2], strict=True)
    speeds = np.concatenate([np.hypot(u, v).ravel() for u, v in pairs])
    speeds = speeds[np.isfinite(speeds)]
    return (float(np.quantile(speeds, 0.95)) if speeds.size else 0.0) or 1.0


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * max(step for step in (1, 2, 5) if step * decade <= value * (1 + 1e-9))
