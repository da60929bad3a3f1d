"""The large map, and beside it the files, variables, levels, wind, box and times."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import panel as pn

from explorer.analysis.request import Preparation
from explorer.analysis.spelling import OPTIONS
from explorer.app.fitting.base_view import FIGURE_HEIGHT
from explorer.app.fitting.choosing import reading
from explorer.app.fitting.choosing.contents_pane import range_in_words
from explorer.app.fitting.choosing.data_bar import companion_buttons
from explorer.app.fitting.choosing.link import SIMULATED_SIDES
from explorer.app.fitting.choosing.shown_data import labelled_title
from explorer.app.fitting.figures.large_map import LargeMap, MapRecord
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.form import flexible, wrapping
from explorer.app.fitting.widgets.option_controls import option_control
from explorer.plots.field import MapField
from explorer.sources.wording import shorten

if TYPE_CHECKING:
    from explorer.app.fitting.session import FitStore
    from explorer.app.shell.view import Download
    from explorer.sources.description import VariableInfo

_MOST_LISTED_STAMPS = 250

Layer = tuple[str, float | None, tuple[str, ...]]  # a variable, its level and its wind


class SelectionPane:
    def __init__(self, fits: FitStore) -> None:
        self._fits, self._layer = fits, ""
        self._map = LargeMap(
            fits.store,
            on_box=lambda box: self._amend(bbox=box),
            on_start=lambda stamp: self._amend(start=stamp),
            height=FIGURE_HEIGHT,
        )
        self._controls = Controls(fits.store, "column", sizing_mode="stretch_width")
        self._notes = markup.pane("data-notes")
        self._map_box = pn.Column(self._map, styles=flexible(420, 100))
        # The map is first, so that it stays above the controls on a narrow screen.
        self.layout = wrapping(
            self._map_box,
            pn.Column(
                self._controls,
                self._notes,
                styles=flexible(280) | {"gap": "8px", "max-width": "560px"},
            ),
            gap=16,
        )

    def downloads(self) -> list[Download]:
        return self._map.downloads()

    def _amend(self, **options: object) -> None:
        if self._fits.choice.kind != "simulated":
            self._fits.amend(**options)

    def refresh(self) -> None:
        fits = self._fits
        if fits.loading:
            return
        contents, shown_data = fits.preview.contents, fits.preview.shown_data
        layers = self._layers()
        self._layer = self._layer if self._layer in layers else next(iter(layers), "")
        controls: list[Control | None] = [*companion_buttons(fits, fits.choose)]
        if len(layers) > 1:
            shown = {label: label for label in layers}
            controls.append(Control("menu", "On the map", self._map_layer, self._layer, shown))
        if fits.choice.kind == "simulated":
            controls.append(self._cells_control())
        if contents:
            controls += [*self._variable_controls(contents), *self._wind_controls(contents)]
            controls += [*self._time_controls(contents), option_control(fits, "bbox")]
            controls += self._further_controls(contents)
        self._controls.show([*controls, self._files_control()])
        self._map_box.visible = bool(layers)
        window = shown_data.period if shown_data else None
        self._map.show(self._record(layers), fits.choice.selection.bbox, window)
        attrs = shown_data.dataset.attrs if shown_data else {}
        notes = filter(None, [*attrs.get("notes", ()), attrs.get("credit")])
        self._notes.object = markup.joined(map(markup.muted, notes))

    def _map_layer(self, label: str) -> None:
        self._layer = label
        self.refresh()

    def _layers(self) -> dict[str, Layer]:
        """What the map can show, by label: each chosen variable at each chosen level."""
        preview, selection = self._fits.preview, self._fits.choice.selection
        if preview.contents is None:
            labels = preview.shown_data.labels if preview.shown_data else ()
            return {label: (label, None, ()) for label in labels}
        layers: dict[str, Layer] = {}
        for k, name in enumerate(selection.variables):
            wind = selection.wind[2 * k : 2 * k + 2] or selection.wind[:2]
            info = preview.contents.variables.get(name)
            labels_of = dict(zip(info.levels, info.level_labels, strict=True)) if info else {}
            for level in selection.levels or list(labels_of) or [None]:
                label = f"{name}, {labels_of[level]}" if level in labels_of else name
                layers[label] = (name, level, wind)
        return layers

    def _record(self, layers: dict[str, Layer]) -> MapRecord | None:
        preview, choice = self._fits.preview, self._fits.choice
        if not layers:
            return None
        if preview.contents is None:
            shown_data, index = preview.shown_data, list(layers).index(self._layer)
            return MapRecord.of_dataset(shown_data.title, shown_data.dataset, index)
        layer, stamps = layers[self._layer], preview.contents.stamps
        ask = self._fits.session_files.ask

        def read(step: int) -> MapField:
            return ask(choice, reading.whole_map, *layer, stamps[step] if stamps else None)

        title = labelled_title(choice.title, preview.contents.synthetic)
        return MapRecord((preview.files, layer), title, stamps, read)

    def _cells_control(self) -> Control:
        fits = self._fits
        sides = {f"At most {side} × {side}": side for side in SIMULATED_SIDES}

        def keep(side: int) -> None:
            fits.choose(replace(fits.choice, cells=side))

        return Control("menu", "Cells to keep", keep, fits.choice.cells, sides)

    def _files_control(self) -> Control | None:
        fits, choice = self._fits, self._fits.choice
        on_offer = {"folder": fits.listing, "upload": fits.session_files.uploads}.get(
            choice.kind, ()
        )
        if len(on_offer) < 2:
            return None
        return Control(
            "several",
            "Files",
            lambda names: fits.choose(fits.choice.with_files(names)),
            choice.names,
            {name: name for name in on_offer},
            help="Add other days, the wind, or a station table.",
        )

    def _choose_variables(self, *names: str) -> None:
        choice = self._fits.choice.changed(variables=tuple(dict.fromkeys(names)))
        self._fits.choose(replace(choice, follow=True))

    def _variable_controls(self, contents: reading.OnOffer) -> list[Control | None]:
        fits = self._fits
        first, *others = chosen = fits.choice.selection.variables
        described = {
            v.name
            if v.description in ("", v.name)
            else f"{v.name}: {shorten(v.description)}": v.name
            for v in sorted(contents.variables.values(), key=lambda v: v.is_wind)
        }
        known = [contents.variables[name] for name in chosen if name in contents.variables]
        layered = next((info for info in known if info.levels), None)
        ranges = fits.inventory.ranges if fits.inventory else {}
        return [
            option_control(
                fits,
                "variables",
                kind="menu",
                value=first,
                options=described,
                act=lambda name: self._choose_variables(name, *others),
                hint=range_in_words(ranges[first], known[0].units) if first in ranges else "",
                help="",
            ),
            *(self._level_controls(layered) if layered else ()),
        ]

    def _level_controls(self, info: VariableInfo) -> list[Control]:
        fits, levels = self._fits, self._fits.choice.selection.levels
        offered = dict(zip(info.level_labels, info.levels, strict=True))

        def choose(first: float | None, others: tuple[float, ...] = levels[1:]) -> None:
            fits.amend(levels=() if first is None else tuple(dict.fromkeys((first, *others))))

        value, everything = next(iter(levels), None), {**offered, "All": None}
        first = Control("menu", OPTIONS["levels"].label, choose, value, everything, look="half")
        rest = {label: level for label, level in offered.items() if level != value}
        if not (levels and rest):
            return [first]
        more = partial(choose, value)
        return [first, Control("several", "More levels", more, levels[1:], rest, look="half")]

    def _further_controls(self, contents: reading.OnOffer) -> list[Control | None]:
        fits = self._fits
        first, *others = chosen = fits.choice.selection.variables
        rest = {name: name for name in contents.variables if name != first}
        unused = {name: name for name in rest if name not in chosen}

        def use_paper() -> None:
            request = replace(fits.choice.request, preparation=Preparation("log"))
            fits.choose(replace(fits.choice, request=request).selecting(contents.paper))

        def more(names: tuple[str, ...]) -> None:
            self._choose_variables(first, *names)

        return [
            Control("several", "More variables", more, others, rest, look="half") if rest else None,
            option_control(fits, "covariates", kind="several", options=unused, look="half")
            if unused
            else None,
            Control("button", "Use the paper's recipe", use_paper) if contents.paper else None,
        ]

    def _wind_controls(self, contents: reading.OnOffer) -> list[Control]:
        fits, selection = self._fits, self._fits.choice.selection
        pairs = {", ".join(pair): tuple(pair) for pair in contents.winds}
        wind = selection.wind
        if not (pairs or wind):
            return []
        first = option_control(
            fits, "wind", kind="menu", value=wind[:2], options={"None": ()} | pairs
        )
        if not (len(selection.variables) == 2 and wind and len(pairs) > 1):
            return [first]
        second = replace(
            first,
            label="Wind of the second variable",
            value=wind[2:4],
            options={"The same": ()} | pairs,
            act=lambda pair: fits.amend(wind=wind[:2] + pair),
        )
        return [first, second]

    def _time_controls(self, contents: reading.OnOffer) -> list[Control]:
        fits, stamps = self._fits, contents.stamps
        value = fits.choice.selection.start or next(iter(stamps), "")
        if 0 < len(stamps) <= _MOST_LISTED_STAMPS:
            listed = {stamp: stamp for stamp in stamps}
            start = option_control(fits, "start", kind="menu", value=value, options=listed)
        else:
            start = option_control(fits, "start", value=value)
        return [start, *(option_control(fits, name, look="half") for name in ("steps", "every"))]
