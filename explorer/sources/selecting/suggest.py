"""Selections to start from, and smaller ones to offer."""

import itertools
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from explorer.sources.coordinates.space import Space, inside
from explorer.sources.merra2 import specification
from explorer.sources.selecting import extraction, wind, wind_choice
from explorer.sources.selecting.align import SitesAndTimes, Target
from explorer.sources.selecting.catalogue import Catalogue, Quantity
from explorer.sources.selecting.selection import Box, ReadOptions, Selection
from kernels.errors import InputError

USUAL_STEPS = 5
_FLAT_ENOUGH = 62  # degrees of latitude, past which a usual box is too distorted


def usual_quantity(catalogue: Catalogue) -> Quantity:
    winds = {name for pair in wind_choice.wind_pairs(catalogue) for name in pair}

    def unsuitability(quantity: Quantity) -> tuple[bool, ...]:
        # Humidity and temperature ride the air; surface pressure mostly shows the terrain.
        name = quantity.name.upper()
        return (
            not quantity.first.varies_in_time,
            quantity.name in winds or quantity.first.auxiliary,
            quantity.first.auxiliary,
            quantity.first.has_one_stamp,
            quantity.name not in specification.SUMS,
            not re.fullmatch(r"QV?\d*|QVAPOR|T2M|TQV|RH|(BC|DU)CMASS", name),
            name in ("PS", "SP", "PL", "DELP", "PHIS"),
        )

    return min(catalogue.quantities().values(), key=unsuitability)


def usual_level(quantity: Quantity) -> float:
    """About a kilometre up, or the first level above that to clear the terrain."""
    field, levels = quantity.first, quantity.first.levels
    assert levels
    upwards = levels.from_ground()
    if levels.kind == "model level":
        return upwards[len(upwards) // 2 if levels.ground != "first" else len(upwards) // 5]
    aloft = [level for level in upwards if (levels.pressure(level) or 0) <= 925] or upwards
    if levels.kind == "pressure":
        centre = inside(field.space, central_box(field.space, 400))
        frame = SitesAndTimes(centre, field.times[:1], field.clock)
        for level in aloft:
            if np.isfinite(extraction.read_values(Target(quantity, level), frame)).all():
                return level
    return aloft[0]


def default_selection(
    catalogue: Catalogue, variable: str | None, max_values: int, reading: ReadOptions
) -> Selection:
    quantity = catalogue.find(variable) if variable else usual_quantity(catalogue)
    field = quantity.first
    if not field.varies_in_time and variable is None:
        raise InputError(extraction.NO_TIME_AXIS)
    names: tuple[str, ...] = (quantity.name,)
    if variable is None and not field.space.geographic and not field.levels:
        both = extraction.resolve(catalogue, Selection()).targets
        if len(both) == 2:
            names, max_values = tuple(target.quantity.name for target in both), 2 * max_values
    whole = Selection(
        variables=names,
        levels=(usual_level(quantity),) if field.levels else (),
        wind=wind_choice.suggest(catalogue, quantity),
        steps=min(USUAL_STEPS, field.steps.first.size) if _is_grid(field.space) else None,
        reading=reading,
    )
    selection = shrink(catalogue, whole, max_values)
    if not selection.wind:
        return selection
    try:
        selection = shrink(catalogue, _following_wind(catalogue, selection), max_values)
    except InputError:  # the wind does not go with this variable after all
        return selection.replace(wind=())
    return _without_still_edges(catalogue, selection) if selection.bbox else selection


def _is_grid(space: Space) -> bool:
    return space.gridded or space.cells is not None


def _without_still_edges(catalogue: Catalogue, selection: Selection) -> Selection:
    """Trim edges where the detail stands still: a strip of coast can pin a fit to zero speed."""
    chosen = extraction.resolve(catalogue, selection)
    region = chosen.frame.region
    if not region.gridded or min(region.shape) < 5 or chosen.frame.times.size < 3:
        return selection
    maps = extraction.read_values(chosen.targets[0], chosen.frame).reshape(-1, *region.shape)
    bend = np.diff(maps, 2, axis=1)[:, :, 1:-1] + np.diff(maps, 2, axis=2)[:, 1:-1]
    bend = np.pad(np.nan_to_num(bend), ((0, 0), (1, 1), (1, 1)), "edge")
    standing, total = bend.mean(axis=0) ** 2, (bend**2).mean(axis=0)

    def trims(size: int) -> list[slice]:
        widths = range(size // 4 + 1)
        return [slice(width, size) for width in widths] + [slice(size - width) for width in widths]

    def moving_cells(part: tuple[slice, ...]) -> float:
        return standing[part].size * (1 - standing[part].sum() / (total[part].sum() or np.inf))

    rows, columns = max(itertools.product(*map(trims, region.shape)), key=moving_cells)
    return selection.replace(bbox=replace(region, x=region.x[columns], y=region.y[rows]).extent())


def _following_wind(catalogue: Catalogue, selection: Selection) -> Selection:
    """The box moved to the strongest steady wind."""
    chosen = extraction.resolve(catalogue, selection)
    target, region = chosen.targets[0], chosen.frame.region
    field = target.quantity.first
    pair, unit = chosen.winds[0], selection.reading.wind_unit
    if not (region.gridded and region.geographic and min(region.shape) > 1):
        with suppress(wind.UnmatchedWind):  # kept, so that the result says why it is left out
            wind.read_wind(catalogue, pair, target, chosen.frame, unit)
        return selection
    survey = SitesAndTimes(field.space.thinned(100), chosen.frame.times[::2][:3], field.clock)
    flow = wind.read_wind(catalogue, pair, target, survey, unit)
    if not selection.bbox:  # the wind has been tried, and there is no box to move
        return selection
    flow = np.nan_to_num(flow + 0 * extraction.read_values(target, survey)).mean(axis=1)

    # One candidate box starts at each surveyed line that leaves room for it.
    starts, means = [], []
    for axis in "yx":
        lines, span = getattr(survey.region, axis), np.ptp(getattr(region, axis)) + 1e-6
        first = lines[lines + span <= getattr(field.space, axis)[-1] + 2e-6]
        if axis == "y":
            mild = first[(first >= -_FLAT_ENOUGH) & (first + span <= _FLAT_ENOUGH)]
            first = mild if mild.size else first
        covered = (lines >= first[:, None]) & (lines <= first[:, None] + span)
        starts.append(first)
        means.append(covered / covered.sum(axis=1, keepdims=True))
    speed = np.hypot(*(means[0] @ flow.reshape(2, *survey.region.shape) @ means[1].T))
    row, column = np.unravel_index(np.argmax(speed), speed.shape)
    south, west = starts[0][row], starts[1][column]
    box = west, south, west + np.ptp(region.x), south + np.ptp(region.y)
    return selection.replace(bbox=tuple(np.round(box, 6)))


def shrink(catalogue: Catalogue, selection: Selection, max_values: int) -> Selection:
    chosen = extraction.resolve(catalogue, selection)
    size, region = extraction.measure(catalogue, selection), chosen.frame.region
    if size.n_values <= max_values:
        return selection
    variables, times = size.n_variables, size.n_times
    # Stations may report more than once in a step, or miss most steps.
    per_site_and_step = size.n_values / (times * region.size)
    steps = min(times, max(USUAL_STEPS, max_values * times // size.n_values))
    sites = int(max_values / (per_site_and_step * steps) + 1e-9)
    if sites >= region.size:
        while steps > 2 and _count(catalogue, selection.replace(steps=steps)) > max_values:
            steps = max(steps * 9 // 10, 2)  # the gaps were not spread evenly
        return selection.replace(steps=steps)
    if sites < 9:
        raise InputError(
            f"{variables} variables are too many for {max_values:,} values. "
            "Choose one or two with `variables` and `levels`."
        )
    return selection.replace(steps=steps, bbox=central_box(region, sites))


def _count(catalogue: Catalogue, selection: Selection) -> int:
    return extraction.measure(catalogue, selection).n_values


def central_box(region: Space, most: int) -> Box:
    """The largest roughly square box about the region's centre with at most `most` sites."""
    west, south, east, north = region.extent()
    middle_x, middle_y = (west + east) / 2, (south + north) / 2
    aspect = max(np.cos(np.radians(middle_y)), 0.2) if region.geographic else 1.0
    x_reach, y_reach = np.abs(region.x - middle_x) * aspect, np.abs(region.y - middle_y)
    if region.gridded:
        reaches = np.union1d(x_reach, y_reach)
        columns, rows = (np.searchsorted(np.sort(r), reaches, "right") for r in (x_reach, y_reach))
        counts = columns * rows
    else:
        x_reach = y_reach = np.maximum(x_reach, y_reach)
        reaches, ties = np.unique(x_reach, return_counts=True)
        counts = np.cumsum(ties)
    reach = reaches[max(np.searchsorted(counts, most, "right") - 1, np.argmax(counts > 0))]
    x, y = region.x[x_reach <= reach], region.y[y_reach <= reach]
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def paper_selection(catalogue: Catalogue, reading: ReadOptions) -> Selection | None:
    def resolves(selection: Selection) -> bool:
        try:
            extraction.resolve(catalogue, selection)
        except InputError:
            return False
        return True

    recipe = specification.PAPER_SELECTION
    selection = recipe.replace(wind=(), bbox=None, start=None, reading=reading)
    if not resolves(selection):
        return None
    for name in ("wind", "bbox", "start"):
        fuller = selection.replace(**{name: getattr(recipe, name)})
        selection = fuller if resolves(fuller) else selection
    return selection
