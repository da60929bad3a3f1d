"""From a selection to its values."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from explorer.sources import labelled
from explorer.sources.coordinates.space import check_clear_of_poles, inside
from explorer.sources.readers.pieces import Field
from explorer.sources.selecting.align import SitesAndTimes, Target, sample, sample_beside
from explorer.sources.selecting.catalogue import Catalogue, Quantity
from explorer.sources.selecting.selection import Selection
from explorer.sources.selecting.wind import Pair, read_wind, wind_pairs
from explorer.sources.size_limits import MAX_SELECTED_NUMBERS
from explorer.sources.wording import listing
from kernels.errors import InputError


@dataclass(frozen=True)
class ResolvedSelection:
    """A selection resolved against the files' coordinates. No values have been read."""

    targets: list[Target]
    winds: list[Pair]
    covariates: list[Quantity]
    frame: SitesAndTimes


def resolve(catalogue: Catalogue, selection: Selection) -> ResolvedSelection:
    covariates = [catalogue.find(name) for name in selection.covariates]
    winds = [catalogue.find(name) for name in selection.wind]
    quantities = [catalogue.find(name) for name in selection.variables]
    quantities = quantities or _everything_else(catalogue, [*covariates, *winds])
    targets = _targets(quantities, selection.levels, [*covariates, *winds])
    first = quantities[0].first
    notes = [*catalogue.contents.notes, *(n for q in quantities for n in q.first.notes())]
    times = select_times(first, selection, notes)
    frame = SitesAndTimes(inside(first.space, selection.bbox), times, first.clock, notes)
    return ResolvedSelection(
        targets, _winds(selection.wind, quantities, targets), covariates, frame
    )


def _everything_else(catalogue: Catalogue, taken: list[Quantity]) -> list[Quantity]:
    skip = {field.name for quantity in taken for field in quantity.parts}
    names = [n for n, field in catalogue.fields.items() if field.varies_in_time and n not in skip]
    winds = {name for pair in wind_pairs(catalogue) for name in pair}
    names = [name for name in names if name not in winds] or names
    if not names:
        raise InputError("No variable is left to fit. Name one with --var.")
    return [catalogue.find(name) for name in names]


def _targets(
    quantities: list[Quantity], asked: tuple[float, ...], companions: list[Quantity]
) -> list[Target]:
    layered = any(quantity.first.levels for quantity in quantities)
    # For a variable with no levels, --level can still choose the level of its wind.
    chooses_wind = len(asked) == 1 and not layered and any(c.first.levels for c in companions)
    if asked and not layered and not chooses_wind:
        raise InputError(f"{quantities[0].name} has no levels. Leave out --level.")
    targets = []
    for quantity in quantities:
        if not quantity.first.varies_in_time:
            raise InputError(
                f"{quantity.name} has no time axis, so it cannot move. Choose another variable; "
                "this one can be a --covariate."
            )
        if levels := quantity.first.levels:
            chosen = [levels.choose(level, quantity.name) for level in asked] or levels.values
            targets += [Target(quantity, level) for level in chosen]
        else:
            targets.append(Target(quantity, asked[0] if chooses_wind else None))
    labels = [target.label for target in targets]
    if len(set(labels)) < len(labels):
        raise InputError(f"{max(labels, key=labels.count)} is chosen twice. Choose it once.")
    return targets


def _winds(names: tuple[str, ...], quantities: list[Quantity], targets: list[Target]) -> list[Pair]:
    pairs = list(zip(names[::2], names[1::2], strict=True))
    if len(pairs) <= 1:
        return pairs * len(targets)
    if len(pairs) == len(targets):
        return pairs
    if len(pairs) == len(quantities):
        return [pairs[quantities.index(target.quantity)] for target in targets]
    raise InputError(
        f"There are {len(pairs)} winds for {len(targets)} variables. Give one, or one for each."
    )


def select_times(field: Field, selection: Selection, notes: list[str]) -> np.ndarray:
    times, clock = field.times, field.clock
    if selection.start is not None:
        start = clock.parse(selection.start)
        slack = 1e-3 if clock.calendar else 1e-13 * abs(start)
        lead = max(np.diff(times).max(initial=0), 86400 if clock.calendar else 0)
        if not times[0] - lead - slack <= start <= times[-1] + slack:
            raise InputError(
                f"--start {selection.start} is outside the data, which cover "
                f"{clock.span(times)}. Choose a time in that range."
            )
        times = times[times >= start - slack]
        if times[0] > start + slack:
            notes.append(
                f"There is no step at {selection.start}; "
                f"the selection starts at {clock.span(times[:1])}."
            )
    times = times[:: selection.every][: selection.steps]
    if selection.steps and times.size < selection.steps:
        notes.append(f"The data end after {times.size} of the {selection.steps} steps asked for.")
    return times


def extract(catalogue: Catalogue, selection: Selection, for_fit: bool) -> xr.Dataset:
    chosen = resolve(catalogue, selection)
    targets, frame = chosen.targets, chosen.frame
    if for_fit:
        labelled.check_several_steps(frame.clock.stamps(frame.times[:2]))
        check_clear_of_poles(frame.region)
    shape = len(targets), frame.times.size, frame.region.size
    _check_size(shape, 1 + 2 * bool(chosen.winds) + len(chosen.covariates))

    arrays = {"value": np.empty(shape)}
    for values, target in zip(arrays["value"], targets, strict=True):
        values[:] = read_values(target, frame)
        _check_gaps(values, target, frame, for_fit)
    if chosen.winds:
        arrays["wind_u"], arrays["wind_v"] = wind = np.empty((2, *shape))
        for index, (pair, target) in enumerate(zip(chosen.winds, targets, strict=True)):
            wind[:, index] = read_wind(catalogue, pair, target, frame, selection.reading.wind_unit)
    if chosen.covariates:
        arrays["covariates"] = _read_covariates(chosen, arrays["value"])

    dataset = labelled.build(
        arrays,
        [target.label for target in targets],
        [target.quantity.first.units for target in targets],
        frame.region,
        frame.times,
        frame.clock,
        frame.notes,
        [quantity.name for quantity in chosen.covariates],
        credit="; ".join(dict.fromkeys(catalogue.contents.credits)),
        synthetic=catalogue.contents.synthetic,
    )
    if for_fit:
        labelled.check_fittable(dataset)
    return dataset


def read_values(target: Target, frame: SitesAndTimes) -> np.ndarray:
    """Never interpolated: that would change the covariance which is to be estimated."""
    first, *others = target.quantity.parts
    values = sample(first, target.level if first.levels else None, frame, False, first.name)
    for part in others:
        values += sample_beside(part, target, frame, part.name, interpolate=False)
    return values


def _check_size(shape: tuple[int, int, int], arrays: int) -> None:
    numbers = shape[0] * shape[1] * shape[2] * arrays
    if numbers > MAX_SELECTED_NUMBERS:
        raise InputError(
            f"The selection is too large to read: {shape[0]} variables × {shape[1]:,} steps × "
            f"{shape[2]:,} sites make {numbers:,} numbers with any wind and covariates, and the "
            f"limit is {MAX_SELECTED_NUMBERS:,}. Narrow it with --var, --level, --bbox and --steps."
        )


def _check_gaps(values: np.ndarray, target: Target, frame: SitesAndTimes, for_fit: bool) -> None:
    empty = np.isnan(values).all(axis=1)
    if empty.all() and target.levels and for_fit:
        probe = SitesAndTimes(frame.region, frame.times[:2], frame.clock)
        others = (Target(target.quantity, level) for level in target.levels.from_ground())
        usable = [other.level for other in others if np.isfinite(read_values(other, probe)).any()]
        if usable:
            buried = target.levels.kind == "pressure" and (target.level or 0) > (usable[0] or 0)
            raise InputError(
                f"{target.label} has no data in this box"
                f"{': that level is wholly below ground' if buried else ''}. "
                f"Choose a level with data: {listing(f'{level:g}' for level in usable)}."
            )
    if empty.any() and not empty.all():
        stamps = frame.clock.stamps(frame.times[empty])
        frame.notes.append(f"{target.label} is wholly missing at {listing(stamps, 4)}.")


def _read_covariates(chosen: ResolvedSelection, values: np.ndarray) -> np.ndarray:
    """Also blanks `values` wherever a covariate is missing."""
    frame = chosen.frame
    covariates = np.zeros((len(values), len(chosen.covariates), *values.shape[1:]))
    for index, target in enumerate(chosen.targets):
        for column, quantity in zip(covariates[index], chosen.covariates, strict=True):
            subject = f"The covariate {quantity.name}"
            for part in quantity.parts:
                column += sample_beside(part, target, frame, subject)
            if np.isnan(column).all():
                raise InputError(f"{subject} has no data in the selection. Leave it out.")
            lost = np.isnan(column) & np.isfinite(values[index])
            if lost.any():
                values[index][lost] = np.nan
                frame.notes.append(
                    f"{lost.sum()} values of {target.label} are left out, "
                    f"because {quantity.name} is missing there."
                )
    return covariates
