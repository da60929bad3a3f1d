"""A test of second-order stationarity, after Jun and Genton (2012).

Sample covariances are contrasted between west and east, south and north, and early and late.
A short window holds too few independent patches of the field itself to judge such a contrast, so
the field is first whitened by one filter for all places and times, which keeps a stationary field
stationary. Each contrast is then set against its scatter over tiles of the region or, in a long
record at few sites, over blocks of time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, spatial, special

from kernels.clock import step_numbers
from kernels.errors import InputError

MIN_GRID_SIDE = 12
MIN_GRID_STEPS = 3
MIN_RECORD_STEPS = 50

_TILES_PER_SIDE = 4
_TIME_BLOCKS = 12
_MIN_PER_CELL = 2
# (north, east) of the cells that predict a cell within one step; all precede it in row order.
_EARLIER_CELLS = ((0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0))
_AROUND = tuple((north, east) for north in (-1, 0, 1) for east in (-1, 0, 1))
_PARTS_OF_A_GRID = (
    "west and east",
    "south and north",
    "the middle and the west and east sides",
    "the middle and the south and north sides",
)
_ONLY_IN_TIME = "correlation with the nearest site"


@dataclass(frozen=True)
class Contrast:
    """One covariance, compared between two parts by Student's t."""

    quantity: str
    parts: str
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Stationarity:
    contrasts: tuple[Contrast, ...]

    @property
    def strongest(self) -> Contrast:
        return min(self.contrasts, key=lambda contrast: contrast.p_value)

    @property
    def p_value(self) -> float:
        """The chance of so strong a contrast among so many in a stationary field (Šidák)."""
        return 1 - (1 - self.strongest.p_value) ** len(self.contrasts)


def stationarity(
    residuals: ArrayLike,
    sites: ArrayLike,
    times: ArrayLike,
    grid_shape: tuple[int, int] | None = None,
) -> Stationarity:
    """Test one variable's residuals (time, site), whose gaps are NaN.

    `grid_shape` (ny, nx) says that the sites are an evenly spaced grid, in row order.
    """
    values, sites = np.asarray(residuals, float), np.asarray(sites, float)
    if values.shape != (np.size(times), len(sites)):
        raise InputError(f"residuals have shape {values.shape}; make them (times, sites).")
    values, times = _by_rounds(values, np.asarray(times, float))
    gaps = np.diff(times)
    on_grid = require_testable(len(values), grid_shape)
    values = values / (np.max(np.abs(values), where=np.isfinite(values), initial=0.0) or 1.0)
    usual_gap = np.sort(gaps)[(len(gaps) - 1) // 2]
    follows = np.concatenate([[False], np.isclose(gaps, usual_gap, rtol=0.15, atol=0)])
    if on_grid and grid_shape:
        sample = _Sample.of(*_whitened_grid(values.reshape(-1, *grid_shape), follows), sites)
        return Stationarity(tuple(_over_tiles(sample)))
    sample = _Sample.of(*_whitened_record(values, sites, follows), sites)
    return Stationarity(tuple(_over_time_blocks(sample)))


def require_testable(n_steps: int, grid_shape: Sequence[int] | None) -> bool:
    """Whether the replicates are tiles of a grid, rather than blocks of time."""
    if grid_shape and min(grid_shape) >= MIN_GRID_SIDE and n_steps >= MIN_GRID_STEPS:
        return True
    if n_steps >= MIN_RECORD_STEPS:
        return False
    raise InputError(
        f"The test of stationarity needs a grid of at least {MIN_GRID_SIDE} × {MIN_GRID_SIDE} "
        f"cells and {MIN_GRID_STEPS} steps or, at other sites, {MIN_RECORD_STEPS} steps. "
        "Choose a larger box or longer windows."
    )


def _by_rounds(values: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row for each round of reports, if the sites keep their own clocks."""
    stamp, site = np.nonzero(np.isfinite(values))
    step = step_numbers(site, times[stamp])
    counts = np.bincount(step)
    if counts.size == np.unique(stamp).size:
        return values, times
    gathered = np.full((counts.size, values.shape[1]), np.nan)
    gathered[step, site] = values[stamp, site]
    return gathered, np.bincount(step, times[stamp]) / counts


Whitened = tuple[np.ndarray, dict[str, np.ndarray]]


def _whitened_grid(values: np.ndarray, follows: np.ndarray) -> Whitened:
    """What neither its neighbours nor the step before predict of a cell, and its partners."""
    rough = _unexplained(values, [_moved(values, *cell) for cell in _EARLIER_CELLS])
    before = _previous(rough, follows)
    north, east = _upwind(rough, before)
    # A stray gap counts as the mean, zero, or it would take its whole neighbourhood with it.
    filler = np.where(np.isfinite(rough).any(axis=0), 0.0, np.nan)
    now, then = (np.where(np.isfinite(field), field, filler) for field in (rough, before))
    upwind = {cell: _moved(then, north + cell[0], east + cell[1]) for cell in _AROUND}
    upwind[0, 0] = _moved(before, north, east)
    beside = [_moved(now, *cell) for cell in _EARLIER_CELLS[:4]]
    new = _unexplained(rough, [*upwind.values(), *beside])
    return new, {
        "east-west correlation": _moved(new, 0, -1),
        "north-south correlation": _moved(new, -1, 0),
        "persistence": upwind[0, 0],
        "eastward drift": upwind[0, -1] - upwind[0, 1],
        "northward drift": upwind[-1, 0] - upwind[1, 0],
    }


def _whitened_record(values: np.ndarray, sites: np.ndarray, follows: np.ndarray) -> Whitened:
    before = _previous(values, follows)
    new = _unexplained(values, [before, _previous(before, follows)])
    observed = np.flatnonzero(np.isfinite(new).any(axis=0))
    if len(observed) < 2:
        raise _too_few()
    nearest = observed[spatial.KDTree(sites[observed]).query(sites, [2])[1][:, 0]]
    return new, {"persistence": _previous(new, follows), _ONLY_IN_TIME: new[:, nearest]}


def _previous(values: np.ndarray, follows: np.ndarray) -> np.ndarray:
    earlier = np.roll(values, 1, axis=0)
    earlier[~follows] = np.nan
    return earlier


def _moved(values: np.ndarray, north: int, east: int) -> np.ndarray:
    """The value that many cells away from each cell; NaN off the grid."""
    margin, (_, ny, nx) = max(abs(north), abs(east)), values.shape
    padded = np.pad(values, [(0, 0), (margin, margin), (margin, margin)], constant_values=np.nan)
    return padded[:, margin + north : margin + north + ny, margin + east : margin + east + nx]


def _unexplained(values: np.ndarray, predictors: list[np.ndarray]) -> np.ndarray:
    """Residuals of one least-squares regression for all places and times."""
    design = np.stack([np.ones_like(values), *predictors], axis=-1)
    complete = np.isfinite(values) & np.isfinite(design).all(axis=-1)
    if complete.sum() < 4 * design.shape[-1]:
        raise _too_few()
    weights = np.linalg.lstsq(design[complete], values[complete], rcond=None)[0]
    return values - design @ weights


def _upwind(now: np.ndarray, before: np.ndarray) -> tuple[int, int]:
    """Where the pattern was a step ago, up to half the grid away; (0, 0) if that is unclear."""
    now, before = np.nan_to_num(now), np.nan_to_num(before)
    padded = [2 * size for size in now.shape[1:]]
    reaches = (min(size // 2, size - MIN_GRID_SIDE + 2) for size in now.shape[1:])
    north, east = (np.arange(-reach, reach + 1) for reach in reaches)
    spectrum = (fft.rfft2(before, padded) * fft.rfft2(now, padded).conj()).sum(axis=0)
    sums = fft.irfft2(spectrum, padded)[np.ix_(north, east)]
    if sums.max() < 4 * np.sqrt(np.sum((now * before) ** 2) + 1e-300):
        return 0, 0
    row, column = np.unravel_index(sums.argmax(), sums.shape)
    return int(north[row]), int(east[column])


@dataclass(frozen=True)
class _Sample:
    """The whitened values that exist, with the values they are to be multiplied by."""

    new: np.ndarray
    partners: dict[str, np.ndarray]
    step: np.ndarray
    x: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, new: np.ndarray, partners: dict[str, np.ndarray], sites: np.ndarray) -> "_Sample":
        known = np.isfinite(new)
        step, site = np.nonzero(known.reshape(len(new), -1))
        if np.std(new[known]) < 1e-10:
            raise InputError(
                "Each value follows exactly from its neighbours, so there is no covariance to "
                "test. Choose another variable."
            )
        others = {name: np.nan_to_num(partner[known]) for name, partner in partners.items()}
        return cls(new[known], others, step, *sites[site].T)

    def covariances(self, cell: np.ndarray, count: int) -> dict[str, np.ndarray]:
        """The log variance and the correlations in each of `count` cells; −1 is in none."""

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(cell + 1, values, count + 1)[1:]

        size = total(np.ones_like(self.new))
        squares = np.where(size < _MIN_PER_CELL, np.nan, total(self.new**2) + 1e-30)
        # The digamma term removes the bias of a logarithm, which depends on the cell's size.
        found = {"variance": np.log(squares) - special.digamma(size / 2)}
        for name, partner in self.partners.items():
            found[name] = total(self.new * partner) / np.sqrt(squares * (total(partner**2) + 1e-30))
        return found


def _over_tiles(sample: _Sample) -> Iterator[Contrast]:
    side = _TILES_PER_SIDE
    tile = _tiles(sample.x, sample.y, side)
    place = np.column_stack(np.divmod(np.arange(side**2), side)) - (side - 1) / 2
    design = np.column_stack([np.ones(side**2), place, place**2])
    for quantity, values in sample.covariances(tile, side**2).items():
        for column, parts in enumerate(_PARTS_OF_A_GRID, 1):
            yield _student(quantity, parts, values, design, column)
    yield from _between_halves(sample, "early and late", sample.step, tile, side**2)


def _over_time_blocks(sample: _Sample) -> Iterator[Contrast]:
    block = _groups(sample.step, _TIME_BLOCKS)
    line = np.column_stack([np.ones(_TIME_BLOCKS), np.arange(_TIME_BLOCKS)])
    for quantity, values in sample.covariances(block, _TIME_BLOCKS).items():
        yield _student(quantity, "early and late", values, line, 1)
    for parts, position in (("west and east", sample.x), ("south and north", sample.y)):
        if np.ptp(position) > 0:
            contrasts = _between_halves(sample, parts, position, block, _TIME_BLOCKS)
            # Two parts have different distances between their sites, stationary or not.
            yield from (c for c in contrasts if c.quantity != _ONLY_IN_TIME)


def _between_halves(
    sample: _Sample, parts: str, position: np.ndarray, replicate: np.ndarray, count: int
) -> Iterator[Contrast]:
    """Each replicate has a share of both halves, so the comparison is paired."""
    half = _halves(position)
    cell = np.where(half < 0, -1, half * count + replicate)
    for quantity, values in sample.covariances(cell, 2 * count).items():
        yield _student(quantity, parts, values[count:] - values[:count], np.ones((count, 1)), 0)


def _groups(position: np.ndarray, count: int) -> np.ndarray:
    """Consecutive groups of about equal size. Equal positions stay together."""
    _, index, sizes = np.unique(position, return_inverse=True, return_counts=True)
    return ((np.cumsum(sizes) - sizes / 2) * count // len(position)).astype(int)[index]


def _halves(position: np.ndarray) -> np.ndarray:
    """0 and 1 for the two halves, and −1 for a position that is exactly in the middle."""
    distinct, index = np.unique(position, return_inverse=True)
    return np.choose(np.sign(2 * index - len(distinct) + 1) + 1, [0, -1, 1])


def _tiles(first: np.ndarray, second: np.ndarray, side: int) -> np.ndarray:
    """Strips along `first`, each cut along `second`, so that a masked region is shared evenly."""
    strip = _groups(first, side)
    tile = strip * side
    for index in np.unique(strip):
        tile[strip == index] += _groups(second[strip == index], side)
    return tile


def _student(
    quantity: str, parts: str, values: np.ndarray, design: np.ndarray, column: int
) -> Contrast:
    """The t test of one coefficient in the regression of the cells' values on `design`."""
    known = np.isfinite(values)
    if known.mean() < 0.75:
        raise _too_few()
    values, design = values[known], design[known]
    weights, freedom = np.linalg.pinv(design), len(values) - design.shape[1]
    scatter = np.sum((values - design @ weights @ values) ** 2) / freedom
    statistic = weights[column] @ values / np.sqrt(scatter * np.sum(weights[column] ** 2) + 1e-24)
    p_value = 2 * special.stdtr(freedom, -abs(statistic))
    return Contrast(quantity, parts, float(statistic), float(p_value))


def _too_few() -> InputError:
    return InputError(
        "There are too few values with all their neighbours to test stationarity. "
        "Choose a larger box or longer windows."
    )
