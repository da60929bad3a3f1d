"""What a batch's charts show, as plain arrays. `explorer.plots` draws them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    """Tukey's box: quartiles, and whiskers to the last values within 1.5 boxes of them."""

    x: float
    width: float
    low: float
    first: float
    median: float
    third: float
    high: float
    outliers: np.ndarray


@dataclass(frozen=True)
class Boxes:
    """For each series, one sample in each group. Group k is drawn about x = k.

    With no `groups`, each series has one sample and is a group of its own.
    """

    title: str
    y_label: str
    series: dict[str, list[np.ndarray]]
    groups: Sequence[str] = ()
    x_label: str = ""
    truth: Sequence[float] = ()
    limits: tuple[float, float] | None = None

    @property
    def ticks(self) -> Sequence[str]:
        return self.groups or [label.replace(" with ", "\nwith ") for label in self.series]

    def boxes(self, label: str) -> Iterator[Box]:
        position, count = list(self.series).index(label), len(self.series)
        width = 0.8 / count if self.groups else 0.6
        offset = (position - (count - 1) / 2) * width if self.groups else position
        for group, values in enumerate(self.series[label]):
            if (values := values[np.isfinite(values)]).size:
                first, median, third = np.percentile(values, [25, 50, 75])
                reach = 1.5 * (third - first)
                inside = (values >= first - reach) & (values <= third + reach)
                low, high = values[inside].min(initial=first), values[inside].max(initial=third)
                yield Box(
                    group + offset, 0.8 * width, low, first, median, third, high, values[~inside]
                )


@dataclass(frozen=True)
class Timeline:
    """One velocity component in each window; NaN where there is none. Window k is at x = k."""

    title: str
    y_label: str
    stamps: Sequence[str]
    wind: np.ndarray
    wind_sd: np.ndarray
    series: dict[str, np.ndarray]

    @property
    def limits(self) -> tuple[float, float]:
        """A wild fit is drawn at the edge, rather than flattening all the rest."""
        fits = np.concatenate([[], *self.series.values()])
        core = np.concatenate([self.wind - self.wind_sd, self.wind + self.wind_sd])
        fits, core = fits[np.isfinite(fits)], core[np.isfinite(core)]
        if fits.size:
            core = np.concatenate([core, np.percentile(fits, [10, 90])])
        low, high = (core.min(), core.max()) if core.size else (0.0, 0.0)
        span = high - low or 1.0
        low = max(low - span / 2, fits.min(initial=low))
        high = min(high + span / 2, fits.max(initial=high))
        return float(low - span / 20), float(high + span / 20)

    def points(self, label: str) -> tuple[np.ndarray, np.ndarray]:
        """The heights to draw at, and +1 or −1 where the true one is above or below the plot."""
        low, high = self.limits
        values, inset = self.series[label], (high - low) / 50
        beyond = (values > high).astype(int) - (values < low)
        return np.where(beyond, np.clip(values, low + inset, high - inset), values), beyond

    def ticks(self, most: int = 7) -> dict[int, str]:
        chosen = range(0, len(self.stamps), -(-len(self.stamps) // most))
        return {index: self.stamps[index].replace("T", "\n") for index in chosen}


@dataclass(frozen=True)
class Chart:
    """`name` is the stem of its files, and `tab` its short title."""

    name: str
    tab: str
    title: str
    panels: Sequence[Boxes | Timeline]
    columns: int


def on_one_scale(panels: Sequence[Boxes]) -> list[Boxes]:
    values = np.concatenate([v for panel in panels for own in panel.series.values() for v in own])
    if not (values := values[np.isfinite(values)]).size:
        return list(panels)
    room = np.ptp(values) / 20 or 1.0
    limits = float(values.min() - room), float(values.max() + room)
    return [replace(panel, limits=limits) for panel in panels]


def numbers(values: Iterable[float | None]) -> np.ndarray:
    return np.array(list(values), float)


def median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and np.isfinite(value)]
    return float(np.median(known)) if known else None
