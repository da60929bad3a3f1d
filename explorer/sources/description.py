"""What a source tells about itself, as plain values that can leave a worker."""

from dataclasses import dataclass

import numpy as np

BY_USER, BY_METADATA, BY_NAME, BY_VALUES = (
    "you said so",
    "its metadata",
    "its name and values",
    "its values",
)


@dataclass(frozen=True)
class AssignedRole:
    """What a column or coordinate was taken for: one of `selection.ROLES`, and on what ground."""

    file: str
    name: str
    role: str
    reason: str


@dataclass(frozen=True)
class VariableInfo:
    name: str
    description: str
    units: str
    levels: tuple[float, ...]
    level_labels: tuple[str, ...]
    is_wind: bool
    varies_in_time: bool


@dataclass(frozen=True)
class ValueRange:
    """`gaps` is the share of places and steps with no value. `sampled`: only a part was read."""

    low: float | None
    high: float | None
    gaps: float
    sampled: bool = False


@dataclass(frozen=True)
class Size:
    n_variables: int
    n_times: int
    n_sites: int
    grid_shape: tuple[int, ...] | None
    n_listed: int | None = None

    @property
    def n_values(self) -> int:
        """Exact for tables. A grid's gaps are counted, since finding them means reading it."""
        cells = self.n_variables * self.n_times * self.n_sites
        return cells if self.n_listed is None else self.n_listed

    @property
    def gridded(self) -> bool:
        return self.grid_shape is not None


@dataclass(frozen=True)
class Overview:
    """One thinned map of the whole extent. On a grid, x and y are its axes."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    gridded: bool
    label: str
    units: str
