"""From a selection to its values."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from explorer.sources import labelled
from explorer.sources.coordinates.axes import evened
from explorer.sources.coordinates.space import Space, check_clear_of_poles, inside
from explorer.sources.description import Size
from explorer.sources.missing_codes import doubt, find_codes
from explorer.sources.selecting.align import (
    SitesAndTimes,
    Target,
    listed_within,
    sample,
    sample_beside,
    unit_within,
)
from explorer.sources.selecting.catalogue import Catalogue, Quantity
from explorer.sources.selecting.field import Field
from explorer.sources.selecting.selection import Selection
from explorer.sources.selecting.wind import UnmatchedWind, read_wind
from explorer.sources.selecting.wind_choice import Pair, wind_pairs
from explorer.sources.size_limits import MAX_SELECTED_NUMBERS
from explorer.sources.wording import listing
from kernels.errors import InputError

NO_TIME_AXIS = (
    "The data have no time axis, so nothing in them can move. Add files with time steps, or name "
    'the coordinate that holds the times, as in `roles="NAME=time"`.'
)


@dataclass(frozen=True)
class ResolvedSelection:
    """A selection resolved against the files' coordinates. No values have been read."""

    catalogue: Catalogue
    targets: list[Target]
    winds: list[Pair]
    covariates: list[Quantity]
    frame: SitesAndTimes


def resolve(catalogue: Catalogue, selection: Selection) -> ResolvedSelection:
    covariates = [catalogue.find(name) for name in selection.covariates]
    winds = [catalogue.find(name) for name in selection.wind]
    quantities = [catalogue.find(name) for name in selection.variables]
    quantities = quantities or _everything_else(catalogue, [*covariates, *winds])
    first = quantities[0].first
    if len(selection.levels) == 1 and first.pieces[0].lead is not None and not first.levels:
        return resolve(catalogue.at_lead(selection.levels[0]), selection.replace(levels=()))
    # u@850 has no levels of its own, but overrules a level that was chosen for u.
    whole_winds = [catalogue.find(wind.first.pieces[0].name) for wind in winds if "@" in wind.name]
    targets = _targets(quantities, selection.levels, [*covariates, *winds, *whole_winds])
    notes = [*catalogue.contents.notes]
    notes += [note for quantity in (*quantities, *covariates) for note in quantity.first.notes()]
    frame = frame_of(first, inside(first.space, selection.bbox), selection, notes)
    winds_of_targets = _winds(selection.wind, quantities, targets)
    return ResolvedSelection(catalogue, targets, winds_of_targets, covariates, frame)


def frame_of(field: Field, region: Space, selection: Selection, notes: list[str]) -> SitesAndTimes:
    """The stamps of the steps that the selection asks for."""
    steps = field.steps
    stamps = np.isin(steps.of_stamp, steps.choose(selection, field.clock, notes))
    numbers = steps.of_stamp[stamps] if steps.grouped else None
    return SitesAndTimes(region, field.times[stamps], field.clock, notes, numbers)


def _everything_else(catalogue: Catalogue, taken: list[Quantity]) -> list[Quantity]:
    skip = {field.pieces[0] for quantity in taken for field in quantity.parts}
    fields = [f for f in catalogue.fields.values() if f.varies_in_time and f.pieces[0] not in skip]
    winds = {name for pair in wind_pairs(catalogue) for name in pair}
    fields = [f for f in fields if not f.auxiliary and f.name not in winds] or fields
    fields = [f for f in fields if not f.has_one_stamp] or fields
    if not fields:
        if not any(field.varies_in_time for field in catalogue.fields.values()):
            raise InputError(NO_TIME_AXIS)
        raise InputError("No variable is left to fit. Name one with `variables`.")
    return [catalogue.find(field.name) for field in fields]


def _targets(
    quantities: list[Quantity], asked: tuple[float, ...], companions: list[Quantity]
) -> list[Target]:
    layered = any(quantity.first.levels for quantity in quantities)
    # For a variable with no levels, `levels` can still choose the level of its wind.
    chooses_wind = len(asked) == 1 and not layered and any(c.first.levels for c in companions)
    if asked and not layered and not chooses_wind:
        raise InputError(f"{quantities[0].name} has no levels. Leave out `levels`.")
    targets = []
    for quantity in quantities:
        if not quantity.first.varies_in_time:
            raise InputError(
                f"{quantity.name} has no time axis, so it cannot move. Choose another variable; "
                "this one can be among the `covariates`."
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


def measure(catalogue: Catalogue, selection: Selection) -> Size:
    chosen = resolve(catalogue, selection)
    region = chosen.frame.region
    even = region.gridded and evened(region.x) is not None and evened(region.y) is not None
    counts = [_count(target, chosen.frame) for target in chosen.targets]
    return Size(
        len(chosen.targets),
        chosen.frame.step_times.size,
        region.size,
        region.shape if even else None,
        None if None in counts else sum(filter(None, counts)),
    )


def _count(target: Target, frame: SitesAndTimes) -> int | None:
    field = target.quantity.first
    if (listed := listed_within(field, frame)) is None:
        return None
    points = listed.stamps * field.space.size + listed.sites
    return np.unique(points[listed.levels == target.level] if field.levels else points).size


def read_targets(chosen: ResolvedSelection) -> tuple[np.ndarray, SitesAndTimes]:
    """(variable, time, site), and its frame: without stamps that only other stations have."""
    targets, frame = chosen.targets, chosen.frame
    if frame.steps is not None:
        found = [listed_within(target.quantity.first, frame) for target in targets]
        reported = [
            t.quantity.first.times[f.stamps] for t, f in zip(targets, found, strict=True) if f
        ]
        keep = np.isin(frame.times, np.concatenate(reported))
        first = np.diff(frame.steps, prepend=-1) > 0
        keep |= first & ~np.isin(frame.steps, frame.steps[keep])
        frame = replace(frame, times=frame.times[keep], steps=frame.steps[keep])
    shape = len(targets), frame.times.size, frame.region.size
    _check_size(shape, 1 + 2 * bool(chosen.winds) + len(chosen.covariates))
    values = np.empty(shape)
    for own, target in zip(values, targets, strict=True):
        own[:] = read_values(target, frame)
    return values, frame


def extract(catalogue: Catalogue, selection: Selection, for_fit: bool) -> xr.Dataset:
    chosen = resolve(catalogue, selection)
    if for_fit:
        labelled.check_several_steps(chosen.frame.clock.stamps(chosen.frame.step_times[:2]))
        check_clear_of_poles(chosen.frame.region)
    values, frame = read_targets(chosen)
    chosen, targets, arrays = replace(chosen, frame=frame), chosen.targets, {"value": values}
    for own, target in zip(values, targets, strict=True):
        _check_gaps(own, target, frame, for_fit)
        if selection.reading.guesses_missing:
            _doubt_codes(own, target, frame.notes)
    if chosen.winds:
        arrays |= _read_winds(chosen, values, selection.reading.wind_unit)
    if chosen.covariates:
        arrays["covariates"] = _read_covariates(chosen, arrays["value"])

    dataset = labelled.build(
        arrays,
        [target.label for target in targets],
        [unit_within(target.quantity.first, frame) for target in targets],
        frame.region,
        frame.times,
        frame.clock,
        frame.notes,
        [quantity.name for quantity in chosen.covariates],
        credit="; ".join(dict.fromkeys(catalogue.contents.credits)),
        synthetic=catalogue.contents.synthetic,
        steps=frame.steps,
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


def _read_winds(
    chosen: ResolvedSelection, values: np.ndarray, unit: str | None
) -> dict[str, np.ndarray]:
    notes: list[str] = []
    frame, wind = replace(chosen.frame, notes=notes), np.empty((2, *values.shape))
    try:
        for index, (pair, target) in enumerate(zip(chosen.winds, chosen.targets, strict=True)):
            wind[:, index] = read_wind(chosen.catalogue, pair, target, frame, unit)
    except UnmatchedWind as reason:
        chosen.frame.notes.append(str(reason))
        return {}
    if frame.steps is not None:  # each station's wind counts once for each of its reports
        wind[:, np.isnan(values)] = np.nan
    chosen.frame.notes.extend(notes)
    return {"wind_u": wind[0], "wind_v": wind[1]}


def _doubt_codes(values: np.ndarray, target: Target, notes: list[str]) -> None:
    """A grid's values are never changed on a guess, but an undeclared −9999 gets a word."""
    if np.isin(values, (-999, -9999, -32767, -32768, -99999, 9999, 99999)).any():
        notes += [doubt(target.label, code) for code in find_codes(values)[0]]


def _check_size(shape: tuple[int, int, int], arrays: int) -> None:
    numbers = shape[0] * shape[1] * shape[2] * arrays
    if numbers > MAX_SELECTED_NUMBERS:
        raise InputError(
            f"The selection is too large to read: {shape[0]} variables × {shape[1]:,} steps × "
            f"{shape[2]:,} sites make {numbers:,} numbers with any wind and covariates, and the "
            f"limit is {MAX_SELECTED_NUMBERS:,}. Narrow it with `variables`, `levels`, `bbox` and "
            "`steps`."
        )


def _check_gaps(values: np.ndarray, target: Target, frame: SitesAndTimes, for_fit: bool) -> None:
    empty = np.isnan(values).all(axis=1)
    if frame.steps is not None:
        empty = ~np.isin(np.unique(frame.steps), frame.steps[~empty])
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
        stamps = frame.clock.stamps(frame.step_times[empty])
        frame.notes.append(f"{target.label} is wholly missing at {listing(stamps, 4)}.")


def _read_covariates(chosen: ResolvedSelection, values: np.ndarray) -> np.ndarray:
    """Also blanks `values` wherever a covariate is missing."""
    frame = chosen.frame
    covariates = np.zeros((len(values), len(chosen.covariates), *values.shape[1:]))
    for index, target in enumerate(chosen.targets):
        for column, quantity in zip(covariates[index], chosen.covariates, strict=True):
            subject = f"The covariate {quantity.name}"
            for part in quantity.parts:
                column += sample_beside(_held(part, frame, subject), target, frame, subject)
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


def _held(covariate: Field, frame: SitesAndTimes, subject: str) -> Field:
    """Files of constants, such as the orography, carry one stamp that means nothing."""
    if not covariate.has_one_stamp:
        return covariate
    frame.notes.append(
        f"{subject} has one time step ({covariate.clock.span(covariate.times)}), and is held for "
        "all times."
    )
    pieces = [replace(piece, times=None, listing=None) for piece in covariate.pieces]
    return covariate.of(covariate.name, pieces)
