"""A field's values at given times, level and sites, with a note for each adjustment made."""

from dataclasses import dataclass, field

import numpy as np

from explorer.sources.coordinates.axes import Bracket, bracket
from explorer.sources.coordinates.clock import Clock
from explorer.sources.coordinates.levels import Levels
from explorer.sources.coordinates.space import Space
from explorer.sources.selecting.catalogue import Quantity
from explorer.sources.selecting.field import Field, Listed
from explorer.sources.wording import listing
from kernels.errors import InputError

_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True)
class SitesAndTimes:
    """The sites and times that everything is brought to."""

    region: Space
    times: np.ndarray
    clock: Clock
    notes: list[str] = field(default_factory=list)
    steps: np.ndarray | None = None  # of each time, where stations keep their own clocks

    @property
    def step_times(self) -> np.ndarray:
        """The first time of each step."""
        if self.steps is None:
            return self.times
        return self.times[np.unique(self.steps, return_index=True)[1]]


@dataclass(frozen=True)
class Target:
    """One variable of the result."""

    quantity: Quantity
    level: float | None

    @property
    def levels(self) -> Levels | None:
        return self.quantity.first.levels

    @property
    def label(self) -> str:
        if self.levels is None or self.level is None:
            return self.quantity.name
        return f"{self.quantity.name}, {self.levels.label(self.level)}"


@dataclass(frozen=True)
class _Stencil:
    """Sites as weighted sums of the flattened block that is read at `where`."""

    where: tuple[np.ndarray, ...]
    corners: list[tuple[np.ndarray, np.ndarray]]
    found: np.ndarray
    method: str | None = None

    def apply(self, block: np.ndarray) -> np.ndarray:
        flat = block.reshape(len(block), -1)
        total = sum(flat[:, index] * weight for index, weight in self.corners)
        return np.where(self.found, total, np.nan)


def sample(
    source: Field, level: float | None, frame: SitesAndTimes, interpolate: bool, subject: str
) -> np.ndarray:
    """(time, site). Without `interpolate`, only what the field has at those very points."""
    stencil = _locate(source, frame.region, interpolate, subject)
    own_clocks = interpolate and source.varies_in_time and source.clock == frame.clock
    own_clocks = own_clocks and source.steps.grouped and not _shares_reports(source, frame, stencil)
    if stencil.method:
        frame.notes.append(f"{subject} is given at other places: {stencil.method}.")
    if not stencil.found.all():
        frame.notes.append(
            f"{subject} does not reach {np.sum(~stencil.found)} of the {stencil.found.size} sites."
        )
    if own_clocks and frame.times[0] <= source.times[-1] and source.times[0] <= frame.times[-1]:
        frame.notes.append(f"{subject} is interpolated linearly between each station's reports.")
        return stencil.apply(_between_reports(source, level, frame.times, stencil.where))
    steps = _time_bracket(source, frame, interpolate, subject)
    needed = steps.needed()
    source.unit_at(needed, stencil.where)
    on_sites = np.empty((needed.size, frame.region.size))
    cells = max(frame.region.size, int(np.prod([index.size for index in stencil.where])))
    batch = max(1, _BLOCK_CELLS // cells)
    for first in range(0, needed.size, batch):
        block = source.read(needed[first : first + batch], level, stencil.where)
        on_sites[first : first + batch] = stencil.apply(block)
    steps = steps.within(needed)
    values = on_sites[steps.lower]
    if steps.weight.any():
        values += steps.weight[:, None] * (on_sites[steps.upper] - values)
    values[~steps.found] = np.nan
    return values


def _shares_reports(source: Field, frame: SitesAndTimes, stencil: _Stencil) -> bool:
    return stencil.method is None and bool(np.isin(frame.times, source.times).all())


def _between_reports(
    source: Field, level: float | None, times: np.ndarray, where: tuple[np.ndarray, ...]
) -> np.ndarray:
    """(time, place), for stations that each report at their own stamps."""
    reach = 4 * np.median(np.diff(source.steps.first)) if source.steps.first.size > 1 else np.inf
    near = np.flatnonzero((source.times >= times[0] - reach) & (source.times <= times[-1] + reach))
    source.unit_at(near, where)
    series = source.read(near, level, where).reshape(near.size, -1)
    values = np.full((times.size, series.shape[1]), np.nan)
    for place in np.flatnonzero(np.isfinite(series).any(axis=0)):
        known = np.isfinite(series[:, place])
        own, steps = series[known, place], bracket(source.times[near[known]], times, 0, True)
        between = own[steps.lower] + steps.weight * (own[steps.upper] - own[steps.lower])
        values[:, place] = np.where(steps.found, between, np.nan)
    return values


def at_sites(source: Field, of_places: np.ndarray, region: Space) -> np.ndarray:
    """Something known at each of a field's scattered places, at the nearest to each site."""
    stencil = _locate(source, region, True, source.name)
    return of_places[stencil.where[0]][stencil.corners[0][0]]


def unit_within(source: Field, frame: SitesAndTimes) -> str:
    if len(source.all_units) < 2:
        return source.units
    first, last = np.searchsorted(source.times, frame.times[[0, -1]])
    stamps = np.flatnonzero(np.isin(source.times, frame.times))
    if not stamps.size:
        stamps = np.arange(max(first - 1, 0), min(last + 1, source.times.size))
    return source.unit_at(stamps, _locate(source, frame.region, True, source.name).where)


def listed_within(source: Field, frame: SitesAndTimes) -> Listed | None:
    """A table's values at just these sites and times."""
    if source.listed is None:
        return None
    stamps = np.flatnonzero(np.isin(source.times, frame.times))
    return source.listed_at(stamps, _locate(source, frame.region, False, source.name).where)


def sample_beside(
    source: Field, target: Target, frame: SitesAndTimes, subject: str, interpolate: bool = True
) -> np.ndarray:
    """Wind or a covariate, at the level of `target`."""
    levels, own = source.levels, target.levels
    if levels is None:
        return sample(source, None, frame, interpolate, subject)
    if own and target.level is not None:
        weights = levels.weights_for(target.level, own)
        if not weights and len(levels.values) == len(own.values) == 1:
            weights = [(levels.values[0], 1.0)]
        if not weights:
            raise InputError(
                f"{subject} has no level that matches {target.label}; it has "
                f"{listing(map(levels.label, levels.values))}. Add a file with that level."
            )
    elif target.level is not None:
        weights = [(levels.choose(target.level, source.name), 1.0)]
    else:
        weights = [(_lowest_with_data(source, levels, frame, subject), 1.0)]
    used = [levels.label(level) for level, _ in weights]
    if not own or target.level is None or used != [own.label(target.level)]:
        how = "taken at" if len(used) == 1 else "interpolated in log pressure between"
        frame.notes.append(f"{subject} for {target.label} is {how} {' and '.join(used)}.")
    return np.sum([w * sample(source, at, frame, interpolate, subject) for at, w in weights], 0)


def _lowest_with_data(source: Field, levels: Levels, frame: SitesAndTimes, subject: str) -> float:
    if levels.ground is None and len(levels.values) > 1:
        raise InputError(
            f"{subject} has several levels and the variable has none. Choose one with `levels`: "
            f"{listing(f'{level:g}' for level in levels.values)}."
        )
    quiet = SitesAndTimes(frame.region, frame.times[:8], frame.clock)
    counts = {
        level: np.isfinite(sample(source, level, quiet, True, subject)).sum()
        for level in levels.from_ground()
    }
    return next(level for level, count in counts.items() if count >= 0.9 * max(counts.values()))


def _time_bracket(source: Field, frame: SitesAndTimes, interpolate: bool, subject: str) -> Bracket:
    if not source.varies_in_time:
        return bracket(np.zeros(1), np.zeros(frame.times.size), 0, False)
    if source.clock != frame.clock:
        raise InputError(
            f"{subject} counts time in {source.clock.describe()}, and the first variable in "
            f"{frame.clock.describe()}. Use files that share a calendar."
        )
    steps = bracket(source.times, frame.times, 0, interpolate)
    if not steps.found.any():
        raise InputError(
            f"{subject} ({source.clock.span(source.times)}) has no time step in common with the "
            f"selection ({frame.clock.span(frame.times)}). Add a file with those stamps."
        )
    between = np.count_nonzero(steps.weight[steps.found])
    held = np.sum(steps.found & ~steps.exact) - between
    outcomes = {
        "interpolated linearly in time": between,
        "taken from its nearest stamp": held,
        "left missing": np.sum(~steps.found),
    }
    done = [f"{how} at {count}" for how, count in outcomes.items() if count]
    if done:
        frame.notes.append(
            f"{subject} has other time stamps: {', '.join(done)} of the {frame.times.size} steps."
        )
    return steps


def _locate(source: Field, region: Space, interpolate: bool, subject: str) -> _Stencil:
    space = source.space
    stencil = None
    if space.geographic == region.geographic:
        stencil = (_on_grid if space.gridded else _among_sites)(space, region, interpolate)
    if stencil is None or not stencil.found.any():
        raise InputError(
            f"{subject} ({space.describe()}) has no place in common with the selection "
            f"({region.describe()}). Use a file that covers the same places."
        )
    return stencil


def _on_grid(grid: Space, region: Space, interpolate: bool) -> _Stencil:
    axis, step = grid.x, np.diff(grid.x).max(initial=0)
    encircles = grid.geographic and axis[-1] + 1.01 * step >= axis[0] + 360
    if encircles:
        axis = np.append(axis, axis[0] + 360)
    x = grid.east_of(axis[0] - (0 if encircles else step / 2), region.x)
    columns = bracket(axis, x, grid.tolerance, interpolate)
    columns = columns._replace(lower=columns.lower % grid.x.size, upper=columns.upper % grid.x.size)
    rows = bracket(grid.y, region.y, grid.tolerance, interpolate)
    where = rows.needed(), columns.needed()
    rows, columns = rows.within(where[0]), columns.within(where[1])
    if region.gridded:
        rows = Bracket(*(np.repeat(part, region.x.size) for part in rows))
        columns = Bracket(*(np.tile(part, region.y.size) for part in columns))
    found = rows.found & columns.found
    if (rows.exact & columns.exact)[found].all():
        return _Stencil(where, [(rows.lower * where[1].size + columns.lower, np.ones(1))], found)
    corners = [
        (row * where[1].size + column, row_weight * column_weight)
        for row, row_weight in ((rows.lower, 1 - rows.weight), (rows.upper, rows.weight))
        for column, column_weight in (
            (columns.lower, 1 - columns.weight),
            (columns.upper, columns.weight),
        )
    ]
    return _Stencil(where, corners, found, "interpolated bilinearly from its grid")


def _among_sites(sites: Space, region: Space, interpolate: bool) -> _Stencil:
    x, y = region.sites()
    own, wanted = sites.keys(), Space(x, y, sites.geographic, gridded=False).keys()
    index = np.minimum(np.searchsorted(own, wanted), own.size - 1)
    found, method = own[index] == wanted, None
    if interpolate and not found.all():
        from scipy.spatial import KDTree

        shrink = np.cos(np.radians(y.mean())) if sites.geographic else 1.0
        tree = KDTree(np.column_stack([sites.east_of(x.mean() - 180, sites.x) * shrink, sites.y]))
        distance, index = tree.query(np.column_stack([x * shrink, y]))
        spacing = np.median(tree.query(tree.data, k=2)[0][:, 1]) if sites.size > 1 else 0.0
        # One mast may stand for a whole box, but a grid's edge does not stand for what is beyond.
        reach = 0 if sites.cells is not None else max(np.ptp(x) * shrink, np.ptp(y))
        found = distance <= max(2 * spacing, reach)
        unit = "°" if sites.geographic else ""
        method = (
            f"taken from the nearest one, up to {distance[found].max(initial=0):.3g}{unit} away"
        )
    needed = np.unique(index[found])
    corner = np.searchsorted(needed, index) * found, np.ones(index.size)
    return _Stencil((needed,), [corner], found, method)
