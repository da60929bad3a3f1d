"""What the large map draws of a record. All of this runs in a thread, and touches no figure."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.plots import captions, colours, maps, marks
from explorer.plots.arrows import Arrows, strong_speed
from explorer.plots.field import MapField, Raster, Viewport
from explorer.plots.marks import Hover, Scale
from explorer.plots.plate import Plate, Subplot
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from explorer.sources.selecting.selection import Box

# More is drawn than is in view, so that a pan or a zoom out does not start on a blank.
_MARGIN = 1.5
_ARROW_SPACING = 34
_STEPS_KEPT = 3
_SHADOW_COLOUR = "#2b3442"


@dataclass(frozen=True)
class MapRecord:
    """`read` gives the step at an index of `stamps`; it may block, or raise InputError.

    `key` changes whenever `read` would give something else.
    """

    key: Hashable
    title: str
    stamps: Sequence[str]
    read: Callable[[int], MapField]

    @classmethod
    def of_dataset(cls, title: str, dataset: xr.Dataset, variable: int = 0) -> MapRecord:
        def read(step: int) -> MapField:
            return MapField.of_dataset(dataset.isel(time=step), variable)

        return cls((id(dataset), variable), title, list(map(str, dataset["stamp"].values)), read)

    def steps_of(self, first: str, last: str) -> tuple[int, int] | None:
        """The steps that hold these stamps. A station's own stamp may come after its step's."""
        stamps = list(self.stamps)
        if first in stamps and last in stamps:
            return stamps.index(first), stamps.index(last)
        if not stamps or "T" not in first or first < stamps[0]:
            return None
        return bisect_right(stamps, first) - 1, bisect_right(stamps, last) - 1


@dataclass(frozen=True)
class Sight:
    """What the browser asks to see, and in how many pixels. No window means the whole extent."""

    step: int = 0
    window: Viewport | None = None
    width: int = 800
    height: int = 450
    wind: bool = True


@dataclass(frozen=True, eq=False)
class MapFrame:
    """`layers` has the columns of each named data source that has changed."""

    sight: Sight
    field: MapField
    layers: dict[str, dict[str, Any]]


class MapReader:
    """Colours and arrows keep one scale through the record, so that steps can be compared."""

    field: MapField
    scale: Scale
    strong: float

    def __init__(self, record: MapRecord, step: int) -> None:
        self.record, self._first = record, step
        self.read = lru_cache(_STEPS_KEPT)(record.read)

    def open(self) -> None:
        self.field = self.read(self._first)
        fields, last = [self.field], max(len(self.record.stamps) - 1, 0)
        for step in {0, last // 2, last} - {self._first}:
            with suppress(InputError):
                fields.append(self.record.read(step))
        self.scale = Scale.spanning(np.concatenate([each.values.ravel() for each in fields]))
        winds = [part for each in fields for part in (each.u, each.v) if part is not None]
        self.strong = strong_speed(*winds) if winds else 1.0

    def __call__(self) -> Plate:
        """The plate with every layer, which the frames then fill."""
        field, nowhere, one = self.field, np.empty((2, 0)), np.zeros(1)
        bar, blank = captions.quantity(field.label, field.units), np.full((2, 2), np.nan)
        on_picture, on_dots = (Hover(maps.hover_rows(field, each)) for each in (True, False))
        size = maps.dot_size(min(field.values.size, 1500), 600, 400)
        layers = [
            marks.picture(
                Raster(blank, field.extent),
                self.scale,
                captions.unit(field.units),
                "Field",
                on_picture,
            ),
            marks.line(nowhere, _SHADOW_COLOUR, 1, alpha=0.75, name="Coast shadow"),
            marks.line(nowhere, maps.PALE_COAST, 1, name="Coast"),
            marks.coloured_dots(one, one, one, size, self.scale, None, "Sites", on_dots),
            *maps.haloed(nowhere, colours.HALO, 1.0, "Wind"),
            *maps.haloed(nowhere, maps.BOX_COLOUR, 2.2, "Box"),
        ]
        subplot = Subplot(layers, *maps.map_axes(field, field.extent), *maps.LARGE_SIZE, "", True)
        stamps = self.record.stamps
        period = captions.period(stamps[0], stamps[-1]) if stamps else ""
        steps = f"{len(stamps):,} steps" * (len(stamps) > 1)
        return Plate([[subplot]], self.record.title, captions.joined(bar, period, steps))

    def arrows(self, field: MapField, sight: Sight) -> Arrows:
        window = (sight.window or field.extent).grown(_MARGIN, _MARGIN)
        return Arrows(field, window, _MARGIN * sight.height, _ARROW_SPACING, self.strong)

    def nothing(self) -> dict[str, dict[str, Any]]:
        columns = {
            "Field": ("image", "x", "y", "dw", "dh"),
            "Sites": ("x", "y", "value", "color"),
            "Wind": ("x", "y"),
        }
        return {layer: {name: [] for name in names} for layer, names in columns.items()}

    def frame(self, sight: Sight, before: MapFrame | None) -> MapFrame:
        field = self.read(sight.step)
        arrows, layers = self.arrows(field, sight), self.nothing()
        window = arrows.window
        if raster := field.raster(window, max(sight.width, 600), max(sight.height, 400)):
            (left, _), (bottom, _) = covered = raster.window
            place = {"x": [left], "y": [bottom], "dw": [covered.width], "dh": [covered.height]}
            layers["Field"] = {"image": [raster.values.astype(np.float32)], **place}
        else:
            seen = window.holds(*field.sites)
            x, y, values = (each.ravel()[seen] for each in (*field.sites, field.values))
            layers["Sites"] = {"x": x, "y": y, "value": values, "color": values}
        if sight.wind and field.u is not None and field.v is not None:
            x, y = arrows.lines(field.u, field.v, arrows.sites)
            layers["Wind"] = {"x": x, "y": y}
        if field.geographic and not (before and before.sight.window == sight.window):
            x, y = maps.coast_lines(field, window, _MARGIN * sight.width).astype(np.float32)
            layers["Coast"] = {"x": x, "y": y}
            # A shadow, not a halo: a browser paints lines one pixel wide more quickly.
            shift = np.float32(0.8 * arrows.pixel)
            layers["Coast shadow"] = {"x": x + shift / field.squeeze, "y": y - shift}
        return MapFrame(sight, field, layers)

    def rescale(self, frame: MapFrame) -> Scale:
        field = frame.field
        values = field.values.ravel()[(frame.sight.window or field.extent).holds(*field.sites)]
        if np.isfinite(values).any():
            self.scale = Scale.spanning(values)
        return self.scale

    def plate_of(self, frame: MapFrame, box: Box | None) -> Plate:
        """The same map for a file, without the blank that the screen has round the data."""
        field, sight, stamps = frame.field, frame.sight, self.record.stamps
        spans = zip(sight.window or field.extent, field.extent, strict=True)
        window = Viewport(*((max(a[0], b[0]), min(a[1], b[1])) for a, b in spans))
        window = window if min(window.width, window.height) > 0 else field.extent
        field = field if sight.wind else replace(field, u=None, v=None)
        caption = captions.joined(
            field.label, captions.moment(stamps[sight.step]) if stamps else ""
        )
        return maps.field_plate(field, self.record.title, caption, self.scale, window, box)
