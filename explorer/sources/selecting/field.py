"""A variable as all the files hold it together."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from explorer.sources.coordinates.axes import evened, positions
from explorer.sources.coordinates.levels import Levels
from explorer.sources.coordinates.projection import grid_axes
from explorer.sources.coordinates.space import Space, united
from explorer.sources.coordinates.units import same_unit
from explorer.sources.readers.pieces import Piece, Reader
from explorer.sources.selecting.steps import Steps, steps_of_reports
from explorer.sources.wording import listing
from kernels.errors import InputError

Where = tuple[np.ndarray, ...]


class Listed(NamedTuple):
    """Every known value of a field, with its stamp, site and piece as indices, and its level."""

    values: np.ndarray
    stamps: np.ndarray
    sites: np.ndarray
    levels: np.ndarray
    pieces: np.ndarray


class Field:
    """Pieces of one variable, in any order, that may overlap. Axes are sorted unions."""

    def __init__(self, name: str, pieces: list[Piece], duplicates: str | None = None) -> None:
        self.name, self.pieces, self.duplicates = name, pieces, duplicates
        first = pieces[0]
        self.description, self.standard_name = first.description, first.standard_name
        self.auxiliary, self.clock = all(piece.auxiliary for piece in pieces), first.clock
        self.varies_in_time = first.times is not None
        self.all_units: list[str] = []
        for unit in dict.fromkeys(piece.units for piece in pieces if piece.units):
            if not any(same_unit(unit, other) for other in self.all_units):
                self.all_units.append(unit)
        self.units = next(iter(self.all_units), "")

    @property
    def has_one_stamp(self) -> bool:
        stamps = (piece.times[:2].tolist() for piece in self.pieces if piece.times is not None)
        return len({stamp for some in stamps for stamp in some}) == 1

    def of(self, name: str, pieces: list[Piece]) -> "Field":
        return Field(name, pieces, self.duplicates)

    def at_level(self, name: str, level: float) -> "Field":
        """One level, as a field that has none."""
        pieces = [
            replace(
                piece,
                levels=None,
                listing=None,
                read=partial(_read_layer, piece.read, piece.levels.values.index(level)),
            )
            for piece in self.pieces
            if piece.levels and level in piece.levels.values
        ]
        return self.of(name, pieces)

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Field":
        """The field of a function of its values."""
        changed = {p: partial(_read_changed, p.read, change) for p in self.pieces}
        return self.of(self.name, [replace(p, read=read) for p, read in changed.items()])

    @cached_property
    def levels(self) -> Levels | None:
        found = [piece.levels for piece in self.pieces if piece.levels]
        if not found:
            return None
        values = dict.fromkeys(value for levels in found for value in levels.values)
        return replace(found[0], values=tuple(values if len(set(found)) == 1 else sorted(values)))

    @cached_property
    def times(self) -> np.ndarray:
        first = self.pieces[0]
        for piece in self.pieces:
            if piece.clock != first.clock:
                raise self._clash(piece, "time", first.clock.describe(), piece.clock.describe())
        found = [piece.times for piece in self.pieces if piece.times is not None]
        return np.unique(np.concatenate(found)) if found else np.zeros(1)

    @cached_property
    def steps(self) -> Steps:
        if self.listed is None:
            return Steps.one_each(self.times)
        return steps_of_reports(self.times, self.listed.stamps, self.listed.sites)

    @cached_property
    def space(self) -> Space:
        first = self.pieces[0]
        spaces = [piece.space for piece in self.pieces]
        if self._has_stations:
            spaces = list(map(_as_sites, spaces))
        for piece, space in zip(self.pieces, spaces, strict=True):
            if not _can_join(spaces[0], space):
                raise self._clash(piece, "grid", _outline(first.space), _outline(piece.space))
        return united(spaces)

    @cached_property
    def grid_axes(self) -> np.ndarray:
        return grid_axes(self.space)

    @cached_property
    def _has_stations(self) -> bool:
        """If so, a table whose stations happen to form a lattice joins the others as stations."""
        tables = all(piece.listing for piece in self.pieces)
        return tables and not all(piece.space.gridded for piece in self.pieces)

    @cached_property
    def listed(self) -> Listed | None:
        """For stations only: a grid is never read whole."""
        whole = tuple(np.arange(size) for size in self.space.shape)
        parts = []
        for number, piece in enumerate(self.pieces):
            if piece.listing is None or piece.times is None:
                return None
            values, stamps, layers, places = piece.listing()
            if self._has_stations:
                places = (np.ravel_multi_index(places, piece.space.shape),)
            targets = self._places(piece.space, whole)
            places = tuple(target[index] for target, index in zip(targets, places, strict=True))
            sites = np.ravel_multi_index(places, self.space.shape, mode="clip")
            levels = np.array(piece.levels.values if piece.levels else [np.nan])[layers]
            stamps = np.searchsorted(self.times, piece.times[stamps])
            parts.append((values, stamps, sites, levels, np.full(values.size, number)))
        return Listed(*map(np.concatenate, zip(*parts, strict=True)))

    def listed_at(self, stamps: np.ndarray, where: Where) -> Listed | None:
        if self.listed is None:
            return None
        keep = np.isin(self.listed.stamps, stamps)
        places = np.unravel_index(self.listed.sites, self.space.shape)
        for index, wanted in zip(places, where, strict=True):
            keep &= np.isin(index, wanted)
        return Listed(*(array[keep] for array in self.listed))

    def unit_at(self, stamps: np.ndarray, where: Where) -> str:
        """The one unit of the values there."""
        if len(self.all_units) < 2:
            return self.units
        if (listed := self.listed_at(stamps, where)) is not None:
            present = [self.pieces[number] for number in np.unique(listed.pieces)]
        else:
            present = [p for p in self.pieces if self._targets(p, self.times[stamps], where)]
        first, *others = [piece for piece in present if piece.units] or self.pieces
        for other in others:
            if other.units and not same_unit(other.units, first.units):
                files = " and ".join(dict.fromkeys((first.origin, other.origin)))
                raise InputError(
                    f"{self.name} is in both {first.units} and {other.units}, in {files}. Convert "
                    f"it to one unit, or keep one with {self.name}@{first.units} as the variable."
                )
        return first.units

    def notes(self) -> list[str]:
        notes = [note for piece in self.pieces for note in piece.notes]
        if leads := sorted({piece.lead for piece in self.pieces if piece.lead is not None}):
            if len(leads) == 1:
                return [*notes, f"{self.name} is the forecast at a lead of {leads[0]:g} h."]
            return [
                *notes,
                "The forecast runs are joined by valid time, each step from its shortest lead, so "
                "the field may jump where a new run begins. To keep one lead, give its hours "
                f"({listing((f'{lead:g}' for lead in leads), 6)}) as `levels`.",
            ]
        # MERRA-2's inst and tavg files share no stamp.
        grids = (p.times for p in self.pieces if p.times is not None and not p.listing)
        for early, late in pairwise(sorted(grids, key=np.min)):
            if late.min() < early.max() and not np.isin(late, early).any():
                notes.append(
                    f"{self.name} is in several files whose stamps interleave, and they were "
                    f"merged. To use one file's alone, ask for {self.name}@FILE."
                )
        return notes

    def read(self, stamps: np.ndarray, level: float | None, where: Where) -> np.ndarray:
        """Values at ascending indices into this field's own times and space."""
        block = np.full((stamps.size, *(index.size for index in where)), np.nan)
        counts = np.zeros(block.shape) if self.duplicates == "mean" else None
        wanted = self.times[stamps]
        used: list[Piece] = []
        for piece in self.pieces:
            if level is not None and piece.levels and level not in piece.levels.values:
                continue
            if targets := self._targets(piece, wanted, where):
                used.append(piece)
                self._merge(block, counts, targets, level, used, wanted)
        return block

    def _targets(self, piece: Piece, times: np.ndarray, where: Where) -> list[np.ndarray]:
        """For each axis of a piece, where each index goes in the block, or -1. Empty if none do."""
        at_time = np.zeros(1, int) if piece.times is None else positions(times, piece.times, 0)
        if at_time.max() < 0:
            return []
        targets = [at_time, *self._places(piece.space, where)]
        return targets if all(target.max() >= 0 for target in targets) else []

    def _places(self, space: Space, where: Where) -> list[np.ndarray]:
        whole = self.space
        if not whole.gridded:
            keys, own = whole.keys()[where[0]], _as_sites(space).keys()
            index = np.minimum(np.searchsorted(keys, own), keys.size - 1)
            return [np.where(keys[index] == own, index, -1)]
        x = whole.east_of(whole.x[0], space.x)
        return [
            positions(whole.y[where[0]], space.y, whole.tolerance),
            positions(whole.x[where[1]], x, whole.tolerance),
        ]

    def _merge(
        self,
        block: np.ndarray,
        counts: np.ndarray | None,
        targets: list[np.ndarray],
        level: float | None,
        used: list[Piece],
        times: np.ndarray,
    ) -> None:
        piece = used[-1]
        own = [np.flatnonzero(target >= 0) for target in targets]
        layer = piece.levels.values.index(level) if piece.levels and level is not None else 0
        if piece.space.gridded and not self.space.gridded:
            whole = tuple(np.arange(size) for size in piece.space.shape)
            values = piece.read(own[0], layer, whole).reshape(own[0].size, -1)[:, own[1]]
        else:
            values = piece.read(own[0], layer, tuple(own[1:]))
        slots = [target[index] for target, index in zip(targets, own, strict=True)]
        slack = 2 * max(other.precision for other in used)
        longer_lead = piece.lead != used[0].lead
        untouched = len(used) == 1 and counts is None
        # A file may repeat a step or a station. A meridian repeated at 360° is taken once.
        for rows in _without_repeats(slots[0]):
            for columns in _without_repeats(slots[-1])[: 1 if self.space.gridded else None]:
                into = np.ix_(slots[0][rows], *slots[1:-1], slots[-1][columns])
                new = values[rows][..., columns]
                if untouched:
                    block[into], untouched = new, False
                    continue
                old = block[into]
                if counts is not None and not longer_lead:
                    counts[into] += np.isfinite(new)
                    old += np.nan_to_num(new - old) / np.maximum(counts[into], 1)
                elif not (self.duplicates or longer_lead):
                    differ = np.abs(old - new) > slack + 1e-5 * np.abs(old)
                    if differ.any():
                        time = times[slots[0][rows][np.nonzero(differ)[0][:1]]]
                        raise self._conflict(used, time)
                block[into] = np.where(np.isnan(old), new, old)

    def _conflict(self, used: list[Piece], time: np.ndarray) -> InputError:
        files = dict.fromkeys(piece.origin for piece in used[-2:])
        when = f" at {self.clock.stamps(time)[0]}" if self.varies_in_time else ""
        other = f"pick a file with {self.name}@{used[-1].origin}"
        return InputError(
            f"{self.name} has two different values for one place{when}, in {' and '.join(files)}. "
            'Try `duplicates="mean"` or `duplicates="first"`, or '
            f"{other if len(files) > 1 else 'remove the repeat'}."
        )

    def _clash(self, piece: Piece, what: str, first: str, second: str) -> InputError:
        return InputError(
            f"{self.name} cannot be joined: its {what} is {first} in {self.pieces[0].origin} but "
            f"{second} in {piece.origin}. Open matching files, or pick one with "
            f"{self.name}@{piece.origin}."
        )


def _read_layer(read: Reader, layer: int, stamps: np.ndarray, _: int, where: Where) -> np.ndarray:
    return read(stamps, layer, where)


def _read_changed(
    read: Reader, change: Callable, stamps: np.ndarray, layer: int, where: Where
) -> np.ndarray:
    return change(read(stamps, layer, where))


def _as_sites(space: Space) -> Space:
    if not space.gridded:
        return space
    x, y = space.sites()
    return replace(space, x=x, y=y, gridded=False)


def _without_repeats(slots: np.ndarray) -> list[np.ndarray]:
    """Groups of positions, within each of which no slot occurs twice."""
    order = np.argsort(slots, kind="stable")
    occurrence = np.arange(slots.size) - np.searchsorted(slots[order], slots[order])
    by_occurrence = order[np.argsort(occurrence, kind="stable")]
    return np.split(by_occurrence, np.cumsum(np.bincount(occurrence))[:-1])


def _can_join(first: Space, second: Space) -> bool:
    """Tiles of one grid can be joined; grids of different spacing cannot."""
    kinds = {(space.geographic, space.gridded, space.kilometres) for space in (first, second)}
    if len(kinds) > 1:
        return False
    if not first.gridded or first.same_places(second):
        return True
    parts, whole = (united([first]), united([second])), united([first, second])
    return all(
        _same_spacing(getattr(part, axis), getattr(whole, axis)) for part in parts for axis in "xy"
    )


def _same_spacing(part: np.ndarray, whole: np.ndarray) -> bool:
    if part.size == whole.size:
        return True
    if evened(whole) is None:
        return False
    return part.size < 2 or bool(np.isclose(part[1] - part[0], whole[1] - whole[0], rtol=0.02))


def _outline(space: Space) -> str:
    return f"{' × '.join(map(str, space.shape))} places over {space.describe()}"
