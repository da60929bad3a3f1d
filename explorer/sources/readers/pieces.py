"""A variable as each file holds it (a piece), and as all the files hold it together (a field)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from explorer.sources.coordinates.axes import evened, positions
from explorer.sources.coordinates.clock import Clock
from explorer.sources.coordinates.levels import Levels
from explorer.sources.coordinates.space import Space, united
from explorer.sources.coordinates.units import same_unit
from kernels.errors import InputError

# (time indices, level index, ascending indices for each axis of the space) -> (time, *space)
Reader = Callable[[np.ndarray, int, tuple[np.ndarray, ...]], np.ndarray]


@dataclass(frozen=True, eq=False)
class Piece:
    """Coordinates are in the file's own order. Without `times`, it holds for all time."""

    name: str
    origin: str
    space: Space
    times: np.ndarray | None
    clock: Clock
    levels: Levels | None
    read: Reader
    units: str = ""
    description: str = ""
    precision: float = 0.0  # the step between packed values


@dataclass
class Contents:
    """What the inputs were found to hold."""

    pieces: list[Piece] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)  # variable -> cause and remedy
    notes: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    synthetic: bool = False


class Field:
    """Pieces of one variable, in any order, that may overlap. Axes are sorted unions."""

    def __init__(self, name: str, pieces: list[Piece]) -> None:
        self.name = name
        self.pieces = pieces
        self.description = pieces[0].description
        self.units = next((piece.units for piece in pieces if piece.units), "")
        self.clock = pieces[0].clock
        self.varies_in_time = pieces[0].times is not None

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
    def space(self) -> Space:
        first = self.pieces[0]
        for piece in self.pieces:
            if piece.space is not first.space and not _can_join(first.space, piece.space):
                raise self._clash(piece, "grid", _outline(first.space), _outline(piece.space))
        return united([piece.space for piece in self.pieces])

    def notes(self) -> list[str]:
        """A warning when the files' stamps interleave, as MERRA-2's inst and tavg ones do."""
        series = sorted((p.times for p in self.pieces if p.times is not None), key=np.min)
        for early, late in pairwise(series):
            if late.min() < early.max() and not np.isin(late, early).any():
                return [
                    f"{self.name} is in several files whose stamps interleave, and they were "
                    f"merged. To use one file's alone, ask for {self.name}@FILE."
                ]
        return []

    def read(
        self, steps: np.ndarray, level: float | None, where: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Values at ascending indices into this field's own times and space."""
        block = np.full((steps.size, *(index.size for index in where)), np.nan)
        wanted = self.times[steps]
        used: list[Piece] = []
        for piece in self.pieces:
            if level is not None and piece.levels and level not in piece.levels.values:
                continue
            at_time = np.zeros(1, int) if piece.times is None else positions(wanted, piece.times, 0)
            if at_time.max() < 0:
                continue
            targets = [at_time, *self._places(piece.space, where)]
            if any(target.max() < 0 for target in targets):
                continue
            if piece.units and not same_unit(piece.units, self.units):
                raise self._clash(piece, "unit", self.units, piece.units)
            used.append(piece)
            self._merge(block, targets, level, used, wanted)
        return block

    def _places(self, space: Space, where: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        """For each axis of a piece, where each of its indices goes in the block, or -1."""
        whole = self.space
        if not whole.gridded:
            keys, own = whole.keys()[where[0]], space.keys()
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
        targets: list[np.ndarray],
        level: float | None,
        used: list[Piece],
        times: np.ndarray,
    ) -> None:
        piece = used[-1]
        own = [np.flatnonzero(target >= 0) for target in targets]
        layer = piece.levels.values.index(level) if piece.levels and level is not None else 0
        values = piece.read(own[0], layer, tuple(own[1:]))
        slots = [target[index] for target, index in zip(targets, own, strict=True)]
        slack = 2 * max(other.precision for other in used)
        # A file may repeat a step or a station. A meridian repeated at 360° is taken once.
        for rows in _without_repeats(slots[0]):
            for columns in _without_repeats(slots[-1])[: 1 if piece.space.gridded else None]:
                into = np.ix_(slots[0][rows], *slots[1:-1], slots[-1][columns])
                old, new = block[into], values[rows][..., columns]
                differ = np.abs(old - new) > slack + 1e-5 * np.abs(old)
                if differ.any():
                    time = times[slots[0][rows][np.nonzero(differ)[0][:1]]]
                    raise self._conflict(used, time)
                block[into] = np.where(np.isnan(old), new, old)

    def _conflict(self, used: list[Piece], time: np.ndarray) -> InputError:
        files = " and ".join(dict.fromkeys(piece.origin for piece in used[-2:]))
        when = f" at {self.clock.stamps(time)[0]}" if self.varies_in_time else ""
        return InputError(
            f"{self.name} has two different values for one place{when}, in {files}. "
            f"Remove the repeat, or pick a file with {self.name}@{used[-1].origin}."
        )

    def _clash(self, piece: Piece, what: str, first: str, second: str) -> InputError:
        return InputError(
            f"{self.name} cannot be joined: its {what} is {first} in {self.pieces[0].origin} but "
            f"{second} in {piece.origin}. Open matching files, or pick one with "
            f"{self.name}@{piece.origin}."
        )


def _without_repeats(slots: np.ndarray) -> list[np.ndarray]:
    """Groups of positions, within each of which no slot occurs twice."""
    order = np.argsort(slots, kind="stable")
    occurrence = np.arange(slots.size) - np.searchsorted(slots[order], slots[order])
    by_occurrence = order[np.argsort(occurrence, kind="stable")]
    return np.split(by_occurrence, np.cumsum(np.bincount(occurrence))[:-1])


def _can_join(first: Space, second: Space) -> bool:
    """Tiles of one grid can be joined; grids of different spacing cannot."""
    if (first.geographic, first.gridded) != (second.geographic, second.gridded):
        return False
    if not first.gridded or (
        np.array_equal(first.x, second.x) and np.array_equal(first.y, second.y)
    ):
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
