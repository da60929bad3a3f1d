"""Figure 9 on the page. Its ellipses are plain Bokeh glyphs, so that they keep up with a drag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool

from explorer.app.fitting.figures.plate_view import USUAL_HEIGHT, MakePlate, PlateView, switches
from explorer.plots import captions
from explorer.plots.marks import DASHES
from explorer.plots.velocities import Clouds, local_cloud, margin_top, velocity_plate

if TYPE_CHECKING:
    import xarray as xr

    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.shell.store import Store
    from explorer.plots.laws import DrawnLaw
    from explorer.plots.plate import Plate


@dataclass(frozen=True, eq=False)
class _Backdrop:
    """Called, it makes the plate."""

    shown_data: ShownData
    motion: xr.Dataset | None

    @cached_property
    def clouds(self) -> Clouds:
        data = self.shown_data
        local_fits = None if self.motion is None else local_cloud(self.motion, data.cloud)
        return Clouds(data.labels, data.physical, data.cloud, local_fits, data.cloud_name)

    def __call__(self, laws: Sequence[DrawnLaw] = ()) -> Plate:
        data = self.shown_data
        where = "" if data.dataset is None else captions.box_of(data.dataset)
        caption = captions.joined(captions.variables(data.labels), where, data.when)
        title = "Velocity and wind" if data.cloud and not data.truth else "Velocity"
        return velocity_plate(self.clouds, laws, captions.titled(title, data.synthetic), caption)


def steadied(current: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Keep the axes while they will do, so that it is the ellipse that is seen to move."""
    width = needed[0, 1] - needed[0, 0]
    slack = 0.035 * width
    holds = np.all(current[:, 0] <= needed[:, 0] + slack) and np.all(
        current[:, 1] >= needed[:, 1] - slack
    )
    if holds and width > 0.45 * (current[0, 1] - current[0, 0]):
        return current
    return needed + np.array([-0.1, 0.1]) * width


class WindFigure(PlateView):
    """`local_fits` says whether the next drawing has the motion as a second cloud."""

    def __init__(self, store: Store, name: str = "wind", height: str = USUAL_HEIGHT) -> None:
        super().__init__(store, "velocities", height)
        # One row for each law, so that a move is one message whatever the number of subplots.
        self.source = ColumnDataSource({"label": []}, name=f"{name} means")
        self.local_fits = False
        self._backdrop: _Backdrop | None = None
        self._motion: xr.Dataset | None = None
        self._laws: Sequence[DrawnLaw] = ()
        self._ranges: np.ndarray | None = None

    def draw(
        self, shown_data: ShownData, laws: Sequence[DrawnLaw], motion: xr.Dataset | None = None
    ) -> None:
        """Only the curves are sent again while the data and the motion stay as they are."""
        if [law.label for law in laws] != [law.label for law in self._laws]:
            self.refit_axes()
        self._laws, self._motion = tuple(laws), motion
        offer = None if motion is None else "Local fits"
        self.frame.switches = switches({"local_fits": self.local_fits}, local_fits=offer)
        drawn, before = motion if self.local_fits else None, self._backdrop
        if before is None or before.shown_data is not shown_data or before.motion is not drawn:
            self._backdrop = _Backdrop(shown_data, drawn)
            self.show_plate(self._backdrop, self._backdrop)
        elif self.is_current:
            self._draw_laws()

    def refit_axes(self) -> None:
        """At the next drawing, fit the axes closely, however far a search has stretched them."""
        self._ranges = None

    def switched(self, name: str, value: Any) -> None:
        assert self._backdrop is not None
        self.local_fits = value
        self.draw(self._backdrop.shown_data, self._laws, self._motion)

    def exported(self) -> MakePlate | None:
        return partial(self._backdrop, self._laws) if self._backdrop and self.is_current else None

    def arranged(self, plate: Plate) -> Any:
        assert self._backdrop is not None
        pairs = self._backdrop.clouds.pairs
        if sum(name.startswith("xs") for name in self.source.data) not in (0, len(pairs)):
            # The figure that is leaving must not be asked to draw another's columns.
            name, self.source.name = self.source.name, None
            self.source = ColumnDataSource(name=name)
        self.refit_axes()
        self._draw_laws()
        for number, (place, (x, y)) in enumerate(pairs.items()):
            figure, looks = self.figures[place], {"source": self.source, "color": "colour"}
            figure.multi_line(
                f"xs{number}", f"ys{number}", line_dash="dash", line_width="width", **looks
            )
            if x is not None and y is not None:
                looks |= {"marker": "cross", "size": 10, "line_width": 2, "hit_dilation": 2}
                means = figure.scatter(f"x{number}", f"y{number}", **looks)
                # Not on the curves: Bokeh's hit test of lines throws while their figure is hidden.
                words = f"<b>@label</b><br>@words{x}<br>@words{y}"
                figure.add_tools(HoverTool(renderers=[means], tooltips=words))
        return super().arranged(plate)

    def _draw_laws(self) -> None:
        assert self._backdrop is not None
        clouds, laws, before = self._backdrop.clouds, self._laws, self._ranges
        needed = clouds.ranges(laws)
        self._ranges = ranges = needed if before is None else steadied(before, needed)
        columns: dict[str, list[Any]] = {
            name: [getattr(law, name) for law in laws] for name in ("label", "colour", "width")
        }
        columns["dash"] = [DASHES[law.dash] for law in laws]
        for c in range(clouds.components):
            columns[f"words{c}"] = [
                f"{clouds.name(c)}: mean {drawn.law.mean[c]:.3g}, spread {drawn.law.sd[c]:.3g}"
                if drawn.applies(c, c)
                else ""
                for drawn in laws
            ]
        curves = clouds.curves(laws, ranges)
        for number, pair in enumerate(clouds.pairs.values()):
            lines = curves[pair]
            for side, (axis, k) in enumerate(zip("xy", pair, strict=True)):
                columns[f"{axis}s{number}"] = [line[side].astype(np.float32) for line in lines]
                if None not in pair:
                    columns[f"{axis}{number}"] = [
                        drawn.law.mean[k] if line.size else np.nan
                        for drawn, line in zip(laws, lines, strict=True)
                    ]
        if ranges is not before:
            self._set_axes(clouds, ranges, margin_top(curves))
        self.source.data = columns
        self.set_key(clouds.key(laws))

    def _set_axes(self, clouds: Clouds, ranges: np.ndarray, top: float) -> None:
        for place, pair in clouds.pairs.items():
            figure = self.figures[place]
            for span, k in zip((figure.x_range, figure.y_range), pair, strict=True):
                start, end = (0, top) if k is None else ranges[k]
                span.update(start=start, end=end)
