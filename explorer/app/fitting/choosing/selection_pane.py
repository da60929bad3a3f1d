"""Choose files, variables, levels, wind, box and times, and see the maps of that choice."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as mui

from explorer.analysis.request import Preparation
from explorer.app.fitting.choosing.box_map import BoxMap
from explorer.app.fitting.choosing.choice import Choice
from explorer.app.fitting.figures.canvas import shortened
from explorer.app.fitting.figures.field_maps import STEPS_IN_A_ROW, value_rows
from explorer.app.fitting.figures.maps import Ground, MapGrid, MapRow
from explorer.app.fitting.widgets import form as forms
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.form import (
    FIELD,
    Form,
    changed,
    flexible,
    plot_box,
    several,
    wrapping,
)
from explorer.sources.selecting.selection import Box, Selection, parse_bbox

if TYPE_CHECKING:
    from explorer.app.fitting.choosing.preview import OnOffer
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.fitting.session import FitStore

_MOST_LISTED_STAMPS = 250


class SelectionPane:
    def __init__(self, fits: FitStore, form: Form) -> None:
        self._fits, self._form = fits, form
        self._box_map = BoxMap(fits.store, self._take_box)
        self._maps = MapGrid(fits.store, "selection maps", 660, 290)
        self._drawn: ShownData | None = None
        self._paper = forms.button("Use the paper's recipe", self._use_paper, align="start")
        self._selection = pn.Column(
            *self._variable_fields(),
            *self._wind_fields(),
            *self._time_fields(),
            form.text("Box: W, S, E, N", "selection.bbox", "", forms.spelled, parse_bbox),
            self._paper,
            sizing_mode="stretch_width",
        )
        cells = {f"At most {side} × {side}": side for side in (10, 14, 20, 25, 50)}
        self._cells = form.select("Cells to keep", "cells", cells)
        self._reading = self._reading_fields()
        self._notes = markup.pane("data-notes")
        self._box_pane = plot_box(self._box_map.figure)
        self._map_pane = plot_box(self._maps.figure, margin=(8, 0))
        controls = [self._files_field(), self._cells, self._selection, self._reading]
        self.layout = wrapping(
            pn.Column(*controls, styles=flexible(290, 0), margin=(4, 0)),
            pn.Column(self._box_pane, self._map_pane, self._notes, styles=flexible(420)),
            gap=20,
        )

    @property
    def _contents(self) -> OnOffer | None:
        return self._fits.preview.contents if self._fits.preview else None

    def refresh(self) -> None:
        fits, contents = self._fits, self._contents
        self._cells.visible = fits.choice.kind == "simulated"
        self._reading.visible = fits.choice.kind in ("folder", "upload")
        if fits.loading:
            return
        self._selection.visible = self._box_pane.visible = contents is not None
        self._paper.visible = bool(contents and contents.paper)
        if contents:
            self._box_map.draw(contents, fits.choice.selection.bbox)
        shown_data = fits.preview.shown_data
        self._map_pane.visible = self._notes.visible = shown_data is not None
        if shown_data is not None and shown_data is not self._drawn:
            self._drawn, attrs = shown_data, shown_data.dataset.attrs
            ground = Ground.of_dataset(shown_data.dataset)
            rows, steps = value_rows(shown_data.dataset, "value"), shown_data.dataset.sizes["time"]
            if len(rows) == 1 and steps > 3 and ground.aspect() < 0.9:
                rows = [MapRow(rows[0].heading, rows[0].tiles[:3]), MapRow("", rows[0].tiles[3:])]
            part = f", first {STEPS_IN_A_ROW} of {steps:,} steps" * (steps > STEPS_IN_A_ROW)
            self._maps.draw(shown_data.title + part, ground, rows)
            notes = filter(None, [*attrs.get("notes", ()), attrs.get("credit")])
            self._notes.object = markup.joined(map(markup.muted, notes))

    def _take_box(self, box: Box) -> None:
        self._fits.choose(changed(self._fits.choice, "selection.bbox", box))

    def _use_paper(self) -> None:
        if self._contents and self._contents.paper:
            self._fits.amend(selection=self._contents.paper, preparation=Preparation("log"))

    def _files_field(self) -> mui.MultiChoice:
        def state() -> dict[str, Any]:
            on_offer = {"folder": self._fits.listing, "upload": self._fits.session_files.uploads}
            names = on_offer.get(self._fits.choice.kind, ())
            return {"options": {name: name for name in names}, "visible": len(names) > 1}

        def with_files(choice: Choice, names: list[str]) -> Choice:
            # More files may bring the wind, or more times: start again from the default.
            blank = Selection(reading=choice.selection.reading)
            return replace(choice, names=tuple(names), selection=blank)

        def read(choice: Choice) -> list[str]:
            return list(choice.names) if choice.kind in ("folder", "upload") else []

        hint = "Add other days, the wind, or a station table"
        widget = several("Files", hint)
        return self._form.bind(widget, read, with_files, state)

    def _variable_fields(self) -> list[Any]:
        def offered(but: tuple[str, ...], described: bool = False) -> dict[str, Any]:
            found = self._contents.variables.values() if self._contents else ()
            options = {
                f"{v.name}: {shortened(v.description, 36)}"
                if described and v.description not in ("", v.name)
                else v.name: v.name
                for v in sorted(found, key=lambda v: v.is_wind)
                if v.name not in but
            }
            return {"options": options, "visible": bool(options)}

        def levels() -> dict[str, Any]:
            known = self._contents.variables if self._contents else {}
            info = next((known[n] for n in chosen() if n in known and known[n].levels), None)
            options = dict(zip(info.level_labels, info.levels, strict=True)) if info else {}
            return {"options": options, "visible": bool(options)}

        def chosen() -> tuple[str, ...]:
            return self._fits.choice.selection.variables

        def with_variables(choice: Choice, names: list[str]) -> Choice:
            choice = changed(choice, "selection.variables", tuple(dict.fromkeys(names)))
            return replace(choice, follow=True)

        form = self._form
        return [
            form.bind(
                mui.Select(label="Variable", **FIELD),
                lambda choice: next(iter(choice.selection.variables), ""),
                lambda choice, name: with_variables(choice, [name, *chosen()[1:]]),
                lambda: offered((), described=True),
            ),
            form.bind(
                several("More variables"),
                lambda choice: list(choice.selection.variables[1:]),
                lambda choice, names: with_variables(choice, [*chosen()[:1], *names]),
                lambda: offered(chosen()[:1]),
            ),
            form.field(several("Levels (blank: all)"), "selection.levels", list, tuple, levels),
            form.field(
                several("Covariates in the mean"),
                "selection.covariates",
                list,
                tuple,
                lambda: offered(chosen()),
            ),
        ]

    def _wind_fields(self) -> list[Any]:
        def pairs() -> dict[str, tuple[str, ...]]:
            winds = self._contents.winds if self._contents else []
            return {", ".join(pair): tuple(pair) for pair in winds}

        def second() -> dict[str, Any]:
            selection = self._fits.choice.selection
            wanted = len(selection.variables) == 2 and bool(selection.wind) and len(pairs()) > 1
            return {"options": {"The same": (), **pairs()}, "visible": wanted}

        return [
            self._form.field(
                mui.Select(label="Wind", **FIELD),
                "selection.wind",
                show=lambda wind: wind[:2],
                state=lambda: {"options": {"None": (), **pairs()}},
            ),
            self._form.field(
                mui.Select(label="Wind of the second variable", **FIELD),
                "selection.wind",
                show=lambda wind: wind[2:4],
                parse=lambda pair: self._fits.choice.selection.wind[:2] + pair,
                state=second,
            ),
        ]

    def _time_fields(self) -> list[Any]:
        def stamps() -> list[str]:
            return self._contents.stamps if self._contents else []

        def listed() -> dict[str, Any]:
            few = 0 < len(stamps()) <= _MOST_LISTED_STAMPS
            return {"options": {s: s for s in stamps()} if few else {}, "visible": few}

        def typed() -> dict[str, Any]:
            many = len(stamps()) > _MOST_LISTED_STAMPS
            return {
                "helper_text": f"{stamps()[0]} to {stamps()[-1]}" if many else "",
                "visible": many,
            }

        def shown(start: str | None) -> str:
            return start or next(iter(stamps()), "")

        form = self._form
        steps = form.text("Steps (blank: all)", "selection.steps", parse=forms.whole_number)
        every = form.text("Every k-th step", "selection.every", parse=forms.whole_number, empty=1)
        return [
            form.field(mui.Select(label="Start", **FIELD), "selection.start", shown, state=listed),
            form.field(
                mui.TextInput(label="Start", **FIELD), "selection.start", shown, state=typed
            ),
            pn.Row(steps, every, styles={"gap": "10px"}, sizing_mode="stretch_width"),
        ]

    def _reading_fields(self) -> pn.Column:
        def select(label: str, name: str, options: dict[str, str]) -> mui.Select:
            widget = mui.Select(
                label=label, options={"As the file says": "auto", **options}, **FIELD
            )
            path = f"selection.reading.{name}"
            return self._form.field(
                widget, path, lambda v: v or "auto", lambda v: None if v == "auto" else v
            )

        speeds = {unit: unit for unit in ("m/s", "knots", "km/h", "mph", "cm/s")}
        times = {unit: unit for unit in ("seconds", "minutes", "hours", "days", "years")}

        def fields() -> list[Any]:
            return [
                select("Date order", "date_order", {"Day first": "dmy", "Month first": "mdy"}),
                select("Decimal mark", "decimal", {"Point": ".", "Comma": ","}),
                select("Wind unit", "wind_unit", speeds),
                select("Time unit", "time_unit", times),
                self._form.text("Encoding", "selection.reading.encoding", "Such as cp1252"),
                self._form.text("Sheet", "selection.reading.sheet", "Of a workbook"),
            ]

        def toggled(event: Any) -> None:
            drawer.param.update(objects=drawer.objects or fields(), visible=event.new)

        switch = mui.Switch(label="Reading options", size="small", margin=(6, 0))
        drawer = pn.Column(sizing_mode="stretch_width", visible=False)
        switch.param.watch(toggled, "value")
        return pn.Column(switch, drawer, sizing_mode="stretch_width")
