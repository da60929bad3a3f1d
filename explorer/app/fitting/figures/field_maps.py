"""Which maps to draw of a labelled dataset, a forecast or a table of lags."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from explorer.app.fitting.choosing.shown_data import MAX_DRAWN_VARIABLES
from explorer.app.fitting.figures.maps import Ground, MapRow, Scale, Tile

if TYPE_CHECKING:
    import xarray as xr

    from explorer.analysis.request import Preparation

STEPS_IN_A_ROW = 6


def value_rows(
    dataset: xr.Dataset, name: str, first: int = 0, preparation: Preparation | None = None
) -> list[MapRow]:
    """A row of steps for each variable, of its "value" or its "residual"."""
    part = dataset.isel(time=slice(first, first + STEPS_IN_A_ROW))
    captions = step_captions(part)
    rows = []
    for index in range(min(part.sizes["variable"], MAX_DRAWN_VARIABLES)):
        values = part[name].values[index]
        scale = Scale.spanning(values, diverging=name == "residual")
        winds: list[np.ndarray | None] = [None] * len(values)
        # The wind of a simulated field is a sample of velocities, with no place on the map.
        if "wind_u" in part and part.attrs["physical"]:
            winds = list(np.stack([part["wind_u"][index], part["wind_v"][index]], axis=1))
        tiles = [Tile(c, v, scale, w) for c, v, w in zip(captions, values, winds, strict=True)]
        words = heading(part, index, preparation)
        rows.append(MapRow(f"Residuals of {words}" if name == "residual" else words, tiles))
    return rows


def forecast_rows(forecast: xr.Dataset, preparation: Preparation) -> list[MapRow]:
    rows = []
    for index in range(min(forecast.sizes["variable"], MAX_DRAWN_VARIABLES)):
        maps = {name: forecast[name].values[index] for name in forecast.data_vars}
        scale = Scale.spanning(np.stack([maps["forecast"], maps["truth"]]))
        tiles = [
            Tile("Forecast", maps["forecast"], scale),
            Tile("Truth", maps["truth"], scale),
            Tile("Error: forecast − truth", maps["error"], Scale.spanning(maps["error"], True)),
            Tile("Standard deviation", maps["sd"], Scale.spanning(maps["sd"])),
        ]
        rows.append(MapRow(heading(forecast, index, preparation), tiles))
    return rows


def lag_rows(lagged: xr.Dataset, physical: bool) -> tuple[Ground, list[MapRow]]:
    """Empirical maps over fitted ones, each with a ring on its peak."""
    x, y = (axis.ravel() for axis in np.meshgrid(lagged["hx"], lagged["hy"]))
    scale, rows = Scale(-1.0, 1.0, diverging=True), []
    for name in ("empirical", "fitted"):
        tiles = []
        for step, values in zip(lagged["dt"].values, lagged[name].values, strict=True):
            peak = np.nanargmax(values) if np.isfinite(values).any() else None
            mark = None if peak is None else (float(x[peak]), float(y[peak]))
            caption = f"t + {step:g}{' h' if physical else ''}" if step else "same time"
            if mark:
                caption += f": peak at {mark[0]:.3g}, {mark[1]:.3g}".replace("-", "−")
            tiles.append(Tile(caption, values.ravel(), scale, mark=mark))
        if name == "empirical" or any(tile.mark for tile in tiles):
            rows.append(MapRow(name.capitalize(), tiles))
    shape = (lagged.sizes["hy"], lagged.sizes["hx"])
    return Ground(x, y, shape if min(shape) > 1 else None), rows


def heading(dataset: xr.Dataset, index: int, preparation: Preparation | None) -> str:
    label, units = (str(dataset[name].values[index]) for name in ("variable", "units"))
    words = f"{label} ({units})" if units not in ("", "1") else label
    if preparation and preparation.transform != "none":
        words = f"{preparation.transform} of {words}"
    return words + (", less site means" if preparation and preparation.remove_site_means else "")


def step_captions(dataset: xr.Dataset) -> list[str]:
    """The date is left out where it is that of the step before."""
    stamps = [str(stamp).replace("T", " ") for stamp in dataset["stamp"].values]
    if not dataset.attrs.get("calendar"):
        return [f"t = {stamp}" for stamp in stamps]
    if all(stamp.endswith(" 00:00") for stamp in stamps):
        return [stamp.removesuffix(" 00:00") for stamp in stamps]
    days = [stamp.partition(" ")[0] for stamp in stamps]
    return [
        stamp.partition(" ")[2] if index and days[index - 1] == days[index] else stamp
        for index, stamp in enumerate(stamps)
    ]
