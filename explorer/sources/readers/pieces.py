"""A variable as one file holds it (a piece), and all that the readers found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from explorer.sources.coordinates.clock import Clock
from explorer.sources.coordinates.levels import Levels
from explorer.sources.coordinates.space import Space
from explorer.sources.description import AssignedRole

# (time indices, level index, ascending indices for each axis of the space) -> (time, *space)
Reader = Callable[[np.ndarray, int, tuple[np.ndarray, ...]], np.ndarray]


class Listing(NamedTuple):
    """Every known value, with its indices among the times, the levels and the space's axes."""

    values: np.ndarray
    stamps: np.ndarray
    layers: np.ndarray
    places: tuple[np.ndarray, ...]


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
    standard_name: str = ""
    auxiliary: bool = False  # an identifier, a flag or the like: never chosen unasked
    aliases: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    lead: float | None = None  # in hours, if this is one lead of several forecast runs
    listing: Callable[[], Listing] | None = None  # for stations


@dataclass
class Contents:
    """What the inputs were found to hold."""

    pieces: list[Piece] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)  # variable -> cause and remedy
    notes: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    synthetic: bool = False
    roles: list[AssignedRole] = field(default_factory=list)
