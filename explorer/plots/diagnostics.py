"""Where a model matches the data and where it does not: forecasts, correlations and skill."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.plots import captions, colours, maps, marks
from explorer.plots.cloud import MAX_DRAWN_VARIABLES
from explorer.plots.field import MapField
from explorer.plots.marks import Hover, Scale
from explorer.plots.plate import Axis, KeyEntry, Plate, Subplot
from explorer.sources.wording import shorten

if TYPE_CHECKING:
    import xarray as xr

    from explorer.analysis.result import Result
    from explorer.analysis.wind import LevelSkill

WIND_MARK = "#00a35c"
_MEASURED, _MODEL = "#e07b00", "#2b8ad0"
_MOST_LEVEL_TICKS = 8


def forecast_plate(forecast: xr.Dataset) -> Plate:
    """The last step beside its forecast, the error and the forecast's standard deviation."""
    panels = {
        "truth": ("Observed", ("truth", "forecast"), "sequential"),
        "forecast": ("Forecast", ("truth", "forecast"), "sequential"),
        "error": ("Forecast − observed", ("error",), "diverging"),
        "sd": ("Standard deviation", ("sd",), "sequential"),
    }
    return _side_by_side(forecast, panels, "Forecast")


def prediction_plate(prediction: xr.Dataset, step: int = 0) -> Plate:
    """One time of a prediction, between the ends of its 95% interval."""
    shared = ("lower", "prediction", "upper")
    titles = ("Lower end of 95%", "Prediction", "Upper end of 95%")
    panels = {
        name: (title, shared, "sequential") for name, title in zip(shared, titles, strict=True)
    }
    # A prediction is on the data's own scale, whatever was fitted.
    own = prediction.isel(time=step).assign_attrs(transform="none", site_means_removed=False)
    return _side_by_side(own, panels, "Prediction")


def _side_by_side(
    step: xr.Dataset, panels: Mapping[str, tuple[str, Sequence[str], str]], what: str
) -> Plate:
    """`panels` has each map's title, the maps that share its scale, and its palette."""
    count = min(step.sizes["variable"], MAX_DRAWN_VARIABLES)
    rows: list[list[Subplot]] = []
    for variable in range(count):
        row = []
        for name, (title, shared, palette) in panels.items():
            field = MapField.of_dataset(step, variable, name)
            scale = Scale.spanning(np.stack([step[n].values[variable] for n in shared]), palette)
            heading, bar = (
                f"({variable + 1}) " * (count > 1) + title,
                "" if name == shared[-1] else None,
            )
            row.append(maps.map_subplot(field, scale, (220, 260), heading, bar))
        rows.append(row)
    title = captions.quantities(step.isel(variable=slice(count)), what)
    return Plate(maps.outer_axes_only(rows), title, captions.of_dataset(step))


def lag_plate(lagged: xr.Dataset) -> Plate:
    """Measured maps over fitted ones. A ring is on each peak, and a cross where the wind leads."""
    physical, hx, hy = lagged.attrs.get("physical"), lagged["hx"].values, lagged["hy"].values
    winds = np.full((lagged.sizes["lag"], 2), np.nan)
    if "wind_hx" in lagged:
        winds = np.column_stack([lagged["wind_hx"].values, lagged["wind_hy"].values])
    blank = MapField(hx, hy, lagged["empirical"].values[0], True, False, "correlation")
    # Room for the wind's mark, unless that would shrink the maps to less than half.
    reach = np.nan_to_num(np.abs(winds)).max(axis=0) / np.abs(blank.extent).max(axis=1)
    window = blank.extent.grown(*np.clip(1.12 * reach, 1, 2).tolist())
    unit, hours = (" (km)", " h") if physical else ("", "")
    rows = []
    for name, heading in (("empirical", "Data"), ("fitted", "Model")):
        if name == "fitted" and not np.isfinite(lagged[name].values).any():
            continue
        row = []
        for place, (dt, values) in enumerate(
            zip(lagged["dt"].values, lagged[name].values, strict=True)
        ):
            title = f"{heading}, {f'{dt:g}{hours} later' if dt else 'same time'}"
            bar = "correlation" if place == len(winds) - 1 else None
            field, scale = replace(blank, values=values), Scale(-1, 1, "diverging")
            subplot = maps.map_subplot(field, scale, (250, 250), title, bar, window)
            x, y = (
                replace(subplot.x, label=f"lag east{unit}"),
                replace(subplot.y, label=f"lag north{unit}"),
            )
            wind = winds[place] if dt else np.full(2, np.nan)
            row.append(maps.over(replace(subplot, x=x, y=y), _lag_marks(field, subplot, wind)))
        rows.append(row)
    key = [KeyEntry("Peak", colours.GREY, "ring")]
    if np.isfinite(winds).any():
        key.append(KeyEntry("Where the mean wind would put it", WIND_MARK, "x"))
    later, earlier = (shorten(label, 60) for label in lagged.attrs.get("labels", ("", "")))
    title = f"Lagged correlation of {later}" if later else "Lagged correlation"
    title += f" with earlier {earlier}" * (later != earlier)
    return Plate(maps.outer_axes_only(rows), title, "", key)


def _lag_marks(field: MapField, subplot: Subplot, wind: np.ndarray) -> list[Any]:
    x, y = [*subplot.x.span, np.nan, 0, 0], [0, 0, np.nan, *subplot.y.span]
    layers = [marks.line((x, y), colours.GREY, 0.8, alpha=0.7)]
    if np.isfinite(field.values).any():
        peak = [each[[np.nanargmax(field.values)]] for each in field.sites]
        hover = Hover([("peak east", "@x{3}"), ("peak north", "@y{3}")])
        layers.append(marks.dots(peak, colours.HALO, 16, hollow=True))
        layers.append(marks.dots(peak, colours.INK, 13, hollow=True, name="Peak", hover=hover))
    if np.isfinite(wind).all():
        hover = Hover([("wind east", "@x{3}"), ("wind north", "@y{3}")])
        layers += maps.haloed(np.column_stack([[0, 0], wind]), WIND_MARK, 1.4, "Wind path")
        layers.append(marks.dots(wind[:, None], colours.HALO, 12))
        layers.append(marks.dots(wind[:, None], WIND_MARK, 10, "x", name="Wind", hover=hover))
    return layers


def colocated_plate(colocated: xr.Dataset) -> Plate:
    t, measured, fitted = (colocated[name].values for name in ("t", "empirical", "fitted"))
    hover = Hover([("data", "@y{3}"), ("model", "@fitted{3}")], {"fitted": fitted})
    layers = [
        marks.dots((t, measured), _MEASURED, 8 if t.size < 60 else 4, name="Data", hover=hover)
    ]
    key = [KeyEntry("Data", _MEASURED, "circle")]
    if np.isfinite(fitted).any():
        layers.insert(0, marks.line((t, fitted), _MODEL, 2.2, name="Model"))
        key.append(KeyEntry("Model", _MODEL, "solid"))
    room = float(np.ptp(t)) / 20
    time = "hours from the first step" if colocated.attrs.get("physical") else "t"
    x = Axis((float(t[0]) - room, float(t[-1]) + room), time)
    subplot = Subplot(layers, x, Axis((-1.05, 1.05), "correlation"), 340, 260, ruled=True)
    labels = " and ".join(shorten(label, 60) for label in colocated.attrs.get("labels", ()))
    return Plate([[subplot]], "Colocated correlation", labels, key, true_shape=False)


def level_skills(result: Result) -> list[LevelSkill]:
    """Those that could be measured; none unless there are several winds to compare."""
    skills = result.wind.level_skills if result.wind else ()
    known = [each for each in skills if each.skill is not None]
    return known if len({each.label for each in known}) > 1 else []


def skill_plate(result: Result) -> Plate:
    """How well the wind of each level carries each variable. Level numbers grow downwards."""
    ordered = sorted(level_skills(result), key=lambda each: (each.level is None, each.level or 0))
    names = list(dict.fromkeys(each.label for each in ordered))
    height = {name: len(names) - 1 - place for place, name in enumerate(names)}
    styles = colours.styles_for(result.data.variables)
    layers, key = [], []
    for variable, (label, style) in enumerate(styles.items()):
        own = [each for each in ordered if each.variable == variable]
        if not own:
            continue
        x, y = [each.skill for each in own], [height[each.label] for each in own]
        columns = {"wind": [each.label for each in own], "factor": [each.factor for each in own]}
        hover = Hover([("wind", "@wind"), ("skill", "@x{2}"), ("factor", "@factor{2}")], columns)
        layers.append(marks.line((x, y), style.colour, 1.4))
        layers.append(marks.dots((x, y), style.colour, 6, style.marker, name="Skill", hover=hover))
        if used := [(each.skill, height[each.label]) for each in own if each.own]:
            layers.append(marks.dots(np.transpose(used), style.colour, 14, hollow=True, name="Own"))
        key.append(KeyEntry(shorten(label, 60), style.colour, style.marker))
    key.append(KeyEntry("The wind that was selected", colours.GREY, "ring"))
    stride = -(-len(names) // _MOST_LEVEL_TICKS)
    selected = next((names.index(each.label) for each in ordered if each.own), 0)
    named = names[selected % stride :: stride]
    ticks = {float(height[name]): shorten(name, 22) for name in named}
    x_axis = Axis((-0.03, 1.0), "carried skill")
    y_axis = Axis((-0.6, len(names) - 0.4), ticks=ticks)
    subplot = Subplot(
        layers, x_axis, y_axis, 300, float(np.clip(22 * len(names), 80, 200)), ruled=True
    )
    title = captions.titled("Which level's wind carries the tracer?", result.data.synthetic)
    return Plate([[subplot]], title, captions.of_result(result), key, true_shape=False)
