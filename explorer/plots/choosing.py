"""Which figure shows a result, a dataset or a batch."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from explorer.analysis.batch.presentation import Summary
from explorer.analysis.comparison import Comparison
from explorer.analysis.result import Result
from explorer.plots import batches, diagnostics, maps
from explorer.plots.field import by_step
from explorer.plots.motion import has_wind, motion_plate
from explorer.plots.plate import Plate
from explorer.plots.velocities import results_plate
from explorer.sources.wording import listing
from kernels.errors import InputError


def plate_of(thing: Any, options: Mapping[str, Any]) -> Plate:
    make = _maker(thing)
    known = list(inspect.signature(make).parameters)
    if unknown := [name for name in options if name not in known]:
        offer = f"It takes {listing(known)}." if known else "It takes none."
        raise InputError(f"This figure has no option {unknown[0]}. {offer}")
    return make(**options)


def _maker(thing: Any) -> Callable[..., Plate]:
    if isinstance(thing, Result):
        return partial(_result, thing)
    if isinstance(thing, Comparison):
        thing = {entry.label: entry.result for entry in thing.entries if entry.result}
    if isinstance(thing, Summary):
        return partial(_batch, thing)
    if isinstance(thing, xr.Dataset):
        # Each kind of dataset is known by a variable that those after it lack.
        for name, make in _DATASETS.items():
            if name in thing.variables:
                return partial(make, thing)
    elif isinstance(thing, Mapping) and "lagged" in thing:
        return partial(_diagnostics, thing)
    elif isinstance(thing, Mapping) and all(isinstance(v, Result) for v in thing.values()):
        return partial(_results, {str(label): result for label, result in thing.items()})
    elif isinstance(thing, list | tuple) and all(isinstance(v, Result) for v in thing):
        return partial(_results, _labelled(thing))
    raise InputError(
        f"This {type(thing).__name__} cannot be plotted. Give what fit, compare, select, motion, "
        "predict, diagnose, windows or study returned, or several fits in a list or a dictionary."
    )


def _labelled(results: Sequence[Result]) -> dict[str, Result]:
    names = [result.name for result in results]
    return {
        name if names.count(name) == 1 else f"{name} ({place + 1})": results[place]
        for place, name in enumerate(names)
    }


def _result(result: Result, motion: xr.Dataset | None = None, show: str = "velocities") -> Plate:
    if _place("show", show, ["velocities", "levels"]) == 0:
        return _results(_labelled([result]), motion)
    if not diagnostics.level_skills(result):
        raise InputError("This fit was not checked against the winds of several levels.")
    return diagnostics.skill_plate(result)


def _results(results: Mapping[str, Result], motion: xr.Dataset | None = None) -> Plate:
    if motion is not None and not (isinstance(motion, xr.Dataset) and "u_se" in motion):
        raise InputError("`motion` must be the map of motion of the same selection.")
    return results_plate(results, motion)


def _motion(motion: xr.Dataset, variable: int | str = 0, difference: bool = False) -> Plate:
    motion = motion if "variable" in motion.dims else motion.expand_dims("variable")
    place = _place("variable", variable, motion["variable"].values)
    if difference and not has_wind(motion.isel(variable=place)):
        raise InputError("There is no wind to take from this map. Select one with `wind`.")
    return motion_plate(motion, place, difference)


def _selection(data: xr.Dataset, step: int | str | None = None, variable: int | str = 0) -> Plate:
    data, place = by_step(data), _place("variable", variable, data["variable"].values)
    if step is None and data.sizes["time"] > 1:
        return maps.steps_plate(data.isel(variable=[place]) if variable != 0 else data)
    return maps.step_plate(data, _place("step", step or 0, data["stamp"].values), place)


def _residuals(data: xr.Dataset, step: int | str = 0) -> Plate:
    first = _place("step", step, by_step(data)["stamp"].values)
    return maps.steps_plate(data, ("value", "residual"), first)


def _prediction(data: xr.Dataset, step: int | str = 0) -> Plate:
    return diagnostics.prediction_plate(data, _place("step", step, data["stamp"].values))


def _diagnostics(tables: Mapping[str, xr.Dataset], show: str = "lagged") -> Plate:
    return plate_of(list(tables.values())[_place("show", show, list(tables))], {})


def _batch(summary: Summary, show: int | str = 0) -> Plate:
    if not summary.charts:
        raise InputError("No fit of this batch has finished, so there is nothing to draw.")
    chart = summary.charts[_place("show", show, [chart.name for chart in summary.charts])]
    return batches.chart_plate(chart, summary.title)


def _place(option: str, wanted: int | str, names: Any) -> int:
    """By name, or by position as in a list."""
    names = [str(name) for name in names]
    if wanted in names:
        return names.index(wanted)
    if not isinstance(wanted, str) and wanted in range(-len(names), len(names)):
        return int(wanted) % len(names)
    raise InputError(
        f"`{option}` is {wanted!r}. Give one of {listing(names)}, or its position from 0."
    )


_DATASETS: dict[str, Callable[..., Plate]] = {
    "u_se": _motion,
    "prediction": _prediction,
    "forecast": diagnostics.forecast_plate,
    "hx": diagnostics.lag_plate,
    "empirical": diagnostics.colocated_plate,
    "residual": _residuals,
    "value": _selection,
}
