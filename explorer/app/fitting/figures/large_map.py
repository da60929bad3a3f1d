"""The large map: any step of a record, at any zoom, with the box drawn on it.

HoloViews makes the figure once for a record. A step or a zoom then only refills its data sources.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn
from bokeh.events import SelectionGeometry
from bokeh.models import BoxSelectTool, LinearColorMapper, PanTool, WheelZoomTool

from explorer.analysis.spelling import for_app
from explorer.app.fitting.figures.components import Scrubber
from explorer.app.fitting.figures.map_frames import MapFrame, MapReader, MapRecord, Sight
from explorer.app.fitting.figures.plate_grid import HEADING_PIXELS
from explorer.app.fitting.figures.plate_view import USUAL_HEIGHT, MakePlate, PlateView
from explorer.plots import captions, colours, maps
from explorer.plots.field import Viewport
from explorer.plots.plate import KeyEntry
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.app.shell.store import Store
    from explorer.plots.plate import Plate
    from explorer.sources.selecting.selection import Box

__all__ = ["LargeMap", "MapRecord"]
_SCRUBBER_PIXELS = 30
_MOST_PIXELS = 2600


class LargeMap(PlateView):
    """`on_box` hears of a box that is drawn, and `on_start` of a step that is to be the first."""

    def __init__(
        self,
        store: Store,
        on_box: Callable[[Box], object] | None = None,
        on_start: Callable[[str], object] | None = None,
        height: str = USUAL_HEIGHT,
    ) -> None:
        super().__init__(store, "map", height)
        self._on_box, self._on_start = on_box, on_start
        offers = [name for name, taker in (("box", on_box), ("start", on_start)) if taker]
        self.scrubber = Scrubber(store, self._asked, self.rescale, self.start_here, offers=offers)
        self.layout.append(self.scrubber)
        self.sight = Sight()
        self._reader: MapReader | None = None
        self._drawn: MapFrame | None = None
        self._ground: tuple[str, Viewport] | None = None
        self._box: Box | None = None
        self._steps: tuple[int, int] | None = None
        self._reading = False

    @property
    def record(self) -> MapRecord | None:
        return self._reader.record if self._reader else None

    def show(
        self,
        record: MapRecord | None,
        box: Box | None = None,
        window: tuple[str, str] | None = None,
    ) -> None:
        """`window` holds the first and last selected stamps. The map goes to a new first one."""
        if record is None:
            self._reader, self.scrubber.visible = None, False
            self.show_plate(None, None)
            return
        before, boxed = self._steps, box != self._box
        self._box, self._steps = box, window and record.steps_of(*window)
        fresh = self._reader is None or self._reader.record.key != record.key
        step = self.sight.step if self.sight.step < len(record.stamps) else 0
        if self._steps and (not before or before[0] != self._steps[0]):
            step = self._steps[0]
        elif fresh and self._reader and list(self._reader.record.stamps) != list(record.stamps):
            step = self._steps[0] if self._steps else 0
        if fresh:
            self.sight, self._reader = replace(self.sight, step=step), MapReader(record, step)
            self.show_plate(self._reader, self._reader)
            return
        if self.is_current and (boxed or before != self._steps):
            self._draw_choice()
        self.look(replace(self.sight, step=step))

    def prepare(self, make: MakePlate) -> None:
        assert isinstance(make, MapReader)
        make.open()

    def arranged(self, plate: Plate) -> Any:
        assert self._reader is not None
        figure, field, record = self.figures[0, 0], self._reader.field, self._reader.record
        if self._ground != (record.title, field.extent):
            self._ground = (record.title, field.extent)
            self.sight = replace(self.sight, window=None)
        most = f"{self._height} - {HEADING_PIXELS + _SCRUBBER_PIXELS}px"
        shaped = f"max({100 * field.framed()[1]:.0f}cqw, 300px)"
        figure.update(sizing_mode="stretch_width", styles={"height": f"min({most}, {shaped})"})
        figure.update(min_border_left=46, min_border_right=10, min_border_top=7)
        figure.x_range.syncable = figure.y_range.syncable = False
        pan, wheel = (
            PanTool(name="map pan"),
            WheelZoomTool(zoom_on_axis=False, maintain_focus=False),
        )
        outline = [each for each in figure.renderers if each.data_source.name == "Box"]
        figure.add_tools(pan, wheel, BoxSelectTool(renderers=outline[:1], name="map box"))
        figure.toolbar.update(active_drag=pan, active_scroll=wheel)
        figure.on_event(SelectionGeometry, self._box_drawn)
        self._drawn = None
        self.scrubber.param.update(
            visible=True,
            step=self.sight.step,
            ground={
                "figure": figure.id,
                "extent": field.extent,
                "view": self.sight.window or field.extent,
                "squeeze": field.squeeze,
                "stamps": [captions.moment(stamp) for stamp in record.stamps],
            },
        )
        self._draw_choice()
        self.store.soon(self._catch_up)
        return figure

    def _asked(self, changes: dict[str, Any]) -> None:
        sight = self.sight
        if self.record and changes.get("step") in range(len(self.record.stamps)):
            sight = replace(sight, step=int(changes["step"]))
        view = np.array(changes.get("view", ()), float)
        if view.shape == (3, 2) and np.isfinite(view).all() and (np.diff(view[:2]) > 0).all():
            x, y, _ = map(tuple, view.tolist())
            width, height = view[2].clip(20, _MOST_PIXELS).astype(int).tolist()
            sight = replace(sight, window=Viewport(x, y), width=width, height=height)
        self.look(sight)

    def look(self, sight: Sight) -> None:
        self.sight = sight
        self._catch_up()

    def rescale(self) -> None:
        """Spread the colours over what is in view."""
        if self._reader and self._drawn and self.is_current:
            scale = self._reader.rescale(self._drawn)
            for mapper in self.figures[0, 0].select(LinearColorMapper):
                mapper.update(low=scale.low, high=scale.high)

    def start_here(self) -> None:
        if self._on_start and self._reader and self._reader.record.stamps:
            self._on_start(self._reader.record.stamps[self.sight.step])

    def switched(self, name: str, value: Any) -> None:
        self.look(replace(self.sight, wind=value))

    def exported(self) -> MakePlate | None:
        if self._reader and self._drawn and self.is_current:
            return partial(self._reader.plate_of, self._drawn, self._box)
        return None

    def _catch_up(self) -> None:
        """One frame is read at a time. Sights that pass meanwhile are skipped, all but the last."""
        reader, sight, before = self._reader, self.sight, self._drawn
        if self._reading or reader is None or not self.is_current:
            return
        if before and before.sight == sight:
            return
        self._reading = True

        def ended(outcome: MapFrame | BaseException) -> None:
            self._reading = False
            if reader is self._reader and self.is_current:
                with pn.io.hold():
                    self._draw(sight, outcome)
            if reader is not self._reader or sight != self.sight:
                self._catch_up()
            elif before and abs(sight.step - before.sight.step) == 1:
                self._read_ahead(reader, 2 * sight.step - before.sight.step)

        self.store.background(partial(reader.frame, sight, before), ended, ended)

    def _read_ahead(self, reader: MapReader, step: int) -> None:
        """Play and the arrow keys go step by step, so the next is read while this one paints."""

        def ended(_: object) -> None:
            self._reading = False
            self._catch_up()

        if step in range(len(reader.record.stamps)):
            self._reading = True
            self.store.background(partial(reader.read, step), ended, ended)

    def _draw(self, sight: Sight, outcome: MapFrame | BaseException) -> None:
        assert self._reader is not None
        self.scrubber.step = sight.step
        if isinstance(outcome, BaseException):
            if not isinstance(outcome, InputError):
                self.store.report(outcome)
            reason = for_app(str(outcome)) if isinstance(outcome, InputError) else ""
            self.frame.problem = f"This step cannot be read. {reason}".strip()
            self._drawn, layers = None, self._reader.nothing()
        else:
            self.frame.problem, self._drawn, layers = "", outcome, outcome.layers
        self._fill(layers)
        self._draw_key()

    def _fill(self, layers: dict[str, dict[str, Any]]) -> None:
        for renderer in self.figures[0, 0].renderers:
            source = renderer.data_source
            columns = layers.get(source.name)
            if columns is not None and (
                source.name != "Sites" or len(source.data["x"]) + len(columns["x"])
            ):
                source.data = dict(columns)

    def _draw_choice(self) -> None:
        assert self._reader is not None
        x, y = maps.box_lines(self._reader.field, self._box)
        self._fill({"Box": {"x": x, "y": y}})
        extent = [[float(f(side)) for f in (np.nanmin, np.nanmax)] for side in (x, y) if side.size]
        self.scrubber.chosen = {"steps": self._steps, "box": extent or None}
        self._draw_key()

    def _draw_key(self) -> None:
        assert self._reader is not None
        field, key = self._reader.field, []
        if self._box:
            label = f"Box: {captions.box(self._box, field.geographic)}"
            key.append(asdict(KeyEntry(label, maps.BOX_COLOUR, "solid")))
        if field.u is not None and self.sight.wind:
            arrows = self._reader.arrows(field, self.sight)
            entry = KeyEntry(f"Wind of {arrows.key_speed:g} m/s", colours.GREY, "arrow")
            key.append(asdict(entry) | {"length": arrows.key_pixels})
        wind = [{"name": "wind", "label": "Wind", "value": self.sight.wind}]
        self.frame.param.update(key=key, switches=wind if field.u is not None else [])

    def _box_drawn(self, event: SelectionGeometry) -> None:
        if not (event.final and self._on_box and self._reader and self.is_current):
            return
        shape = event.geometry
        (west, east), (south, north) = (sorted((shape[f"{a}0"], shape[f"{a}1"])) for a in "xy")
        if self._reader.field.geographic:
            south, north, east = max(south, -90), min(north, 90), min(east, west + 360)
        if west < east and south < north:
            digits = 2 - math.floor(math.log10(min(east - west, north - south)))
            self._on_box(tuple(round(edge, digits) for edge in (west, south, east, north)))
