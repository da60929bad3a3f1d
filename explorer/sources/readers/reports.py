"""Values that come as a list, each with its own place and time: tables, and CF's stations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from explorer.sources.coordinates.clock import Clock
from explorer.sources.coordinates.levels import Levels
from explorer.sources.coordinates.space import Space, as_lattice
from explorer.sources.coordinates.wind_parts import BEARINGS, wind_part
from explorer.sources.readers.pieces import Listing, Piece
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import shorten
from kernels.errors import InputError

MOST_LEVELS = 200


class Fault(NamedTuple):
    """Which entries could not be read, and the error to give for one of them."""

    at: np.ndarray
    error: Callable[[int], InputError]


class Readings(NamedTuple):
    """A number or NaN for each entry. A fault stops only a selection that holds its entry."""

    values: np.ndarray
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True, eq=False)
class Reports:
    """Where and when each entry belongs. `cite` says where the file has it, as in "row 8"."""

    origin: str
    cite: Callable[[int], str]
    space: Space
    places: tuple[np.ndarray, ...]
    times: np.ndarray
    stamps: np.ndarray
    clock: Clock
    layers: np.ndarray
    levels: Levels | None = None

    @classmethod
    def of(
        cls, origin: str, cite: Callable[[int], str], sites: Space, times: np.ndarray, clock: Clock
    ) -> "Reports":
        """`sites` and `times` have an item for each entry."""
        _, first, site = np.unique(sites.keys(), return_index=True, return_inverse=True)
        space, places = sites.take(first), (site,)
        if lattice := as_lattice(space):
            space, *lines = lattice
            places = tuple(line[site] for line in lines)  # type: ignore[assignment]
        distinct, stamps = np.unique(times, return_inverse=True)
        return cls(origin, cite, space, places, distinct, stamps, clock, np.zeros(site.size, int))

    @property
    def sites(self) -> np.ndarray:
        return np.ravel_multi_index(self.places, self.space.shape)

    def has_repeats(self) -> bool:
        points = self.sites * self.times.size + self.stamps
        return np.unique(points).size < points.size

    def on_levels(self, heights: np.ndarray, describe: Callable[[np.ndarray], Levels]) -> "Reports":
        values, layers = np.unique(heights, return_inverse=True)
        return replace(self, levels=describe(values), layers=layers)

    def piece(
        self,
        name: str,
        entries: np.ndarray,
        readings: Readings | Callable[[], Readings],
        reading: ReadOptions,
        **details: Any,
    ) -> Piece:
        """Values stay a list: entries that share no site or time would make a vast array."""
        standard_name = reading.role_of(name) or details.get("standard_name", "")
        is_bearing = wind_part(name, details.get("units", ""), standard_name) in BEARINGS

        def current() -> Readings:
            return readings if isinstance(readings, Readings) else readings()

        @cache
        def listing() -> Listing:
            values = current().values
            known = entries[np.isfinite(values[entries])]
            places = tuple(index[known] for index in self.places)
            return Listing(values[known], self.stamps[known], self.layers[known], places)

        def read(stamps: np.ndarray, layer: int, where: tuple[np.ndarray, ...]) -> np.ndarray:
            wanted = (stamps, *where)
            chosen = entries[self.layers[entries] == layer]
            for indices, index in zip(wanted, (self.stamps, *self.places), strict=True):
                chosen = chosen[np.isin(index[chosen], indices)]
            values, faults = current()
            for fault in faults:
                if fault.at[chosen].any():
                    raise fault.error(int(chosen[np.argmax(fault.at[chosen])]))
            chosen = chosen[np.isfinite(values[chosen])]
            block = np.full([indices.size for indices in wanted], np.nan)
            slots = (
                np.searchsorted(indices, index[chosen])
                for indices, index in zip(wanted, (self.stamps, *self.places), strict=True)
            )
            flat = np.ravel_multi_index(tuple(slots), block.shape)
            cells, first, cell = np.unique(flat, return_index=True, return_inverse=True)
            found = values[chosen]
            differs = found != found[first][cell]
            if differs.any() and not reading.duplicates:
                late = np.argmax(differs)
                raise self._repeat(name, values, chosen[first[cell[late]]], chosen[late])
            if differs.any() and reading.duplicates == "mean":
                block.flat[cells] = _means(found, cell, is_bearing)
            else:
                block.flat[cells] = found[first]
            return block

        axes = self.space, self.times, self.clock, self.levels
        return Piece(name, self.origin, *axes, read, listing=listing, **details)

    def _repeat(self, name: str, values: np.ndarray, early: int, late: int) -> InputError:
        shown = f"{shorten(name)} ({values[early]:.10g} and {values[late]:.10g})"
        remedy = 'Try `duplicates="mean"` or `duplicates="first"`, or remove one of them.'
        if self.cite(early) == self.cite(late):
            return InputError(
                f"{self.origin}, {self.cite(late)}: two stations at one position have different "
                f"values of {shown}. {remedy}"
            )
        names = self.space.names
        place = "place" if names is None else f"place ({shorten(names[self.places[0][late]])})"
        return InputError(
            f"{self.origin}, {self.cite(late)} is a duplicate of {self.cite(early)}: the same "
            f"{place} and time, but different values of {shown}. {remedy}"
        )


def _means(values: np.ndarray, group: np.ndarray, is_bearing: bool) -> np.ndarray:
    if not is_bearing:
        return np.bincount(group, values) / np.bincount(group)
    # Halfway from 350° to 10° is 0°.
    turn = 360 if np.abs(values).max() > 7 else 2 * np.pi
    angles, sound = values * (2 * np.pi / turn), np.abs(values) <= turn
    east, north = (np.bincount(group, part(angles) * sound) for part in (np.sin, np.cos))
    mean = np.arctan2(east, north) * (turn / (2 * np.pi)) % turn
    return np.where(np.bincount(group, sound) > 0, mean, np.nan)
