"""A figure of explorer.plots on the page: its heading, key and Export form, over its subplots."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn

from explorer.analysis.spelling import for_app
from explorer.app.fitting.figures.components import FigureFrame
from explorer.app.fitting.figures.plate_grid import Figures, grid_of, rendered
from explorer.app.shell.view import Download
from explorer.plots import paper
from explorer.plots.backends import BOKEH, drawing
from explorer.plots.marks import DASHES
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.app.shell.store import Store
    from explorer.plots.plate import KeyEntry, Plate

MakePlate = Callable[[], "Plate"]
_LOOKS = {"dashes": DASHES, "sizes": [paper.SMALLEST, paper.USUAL_WIDTH, paper.LARGEST]}
USUAL_HEIGHT = "clamp(440px, 100vh - 170px, 1000px)"


class PlateView(pn.viewable.Viewer):
    """Plates are made and rendered in a thread. Of those asked for meanwhile, the last is drawn.

    `height` is a CSS length, the most that the figure takes with its heading.
    """

    def __init__(self, store: Store, name: str, height: str = USUAL_HEIGHT) -> None:
        super().__init__()
        self.store, self._name, self._height = store, name, height
        self._pane = pn.Column(sizing_mode="stretch_width", margin=0)
        self.frame = FigureFrame(
            store,
            self.switched,
            self.download,
            plot=self._pane,
            looks=_LOOKS,
            css_classes=[name.replace(" ", "-")],
        )
        self.layout = pn.Column(self.frame, sizing_mode="stretch_width", margin=0)
        self.figures: Figures = {}
        self._identity: Hashable = None
        self._wanted: MakePlate | None = None
        self._shown: MakePlate | None = None
        self._working = False
        self._size: tuple[float, float | None] = (paper.USUAL_WIDTH, None)

    def __panel__(self) -> pn.Column:
        return self.layout

    @property
    def is_current(self) -> bool:
        """Whether `figures` are those of the plate last asked for."""
        return self._shown is not None and self._shown is self._wanted

    def show_plate(self, identity: Hashable, make: MakePlate | None) -> None:
        """Nothing happens while `identity` stays the same. Without `make`, the figure goes."""
        if identity == self._identity:
            return
        self._identity, self._wanted = identity, make
        if make is None:
            self._clear("")
        else:
            self.frame.busy = True
            self._work()

    def _work(self) -> None:
        make = self._wanted
        if self._working or make is None:
            return
        self._working = True

        def work() -> tuple[Plate, Figures]:
            self.prepare(make)
            with drawing(BOKEH):
                plate = make()
                return plate, rendered(plate)

        def ended(then: Callable[[Any], None], outcome: Any) -> None:
            self._working = False
            if make is not self._wanted:
                self._work()
                return
            with pn.io.hold():
                then(outcome)

        self.store.background(work, partial(ended, self._place), partial(ended, self._fail))

    def _place(self, outcome: tuple[Plate, Figures]) -> None:
        plate, self.figures = outcome
        self._shown = self._wanted
        self.set_heading(plate.title, plate.caption)
        self.set_key(plate.key)
        model = self.arranged(plate)
        self._pane.objects = [pn.pane.Bokeh(model, sizing_mode="stretch_width", margin=0)]
        self.frame.param.update(busy=False, problem="")

    def _fail(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            self.store.report(error)
        reason = for_app(str(error)) if isinstance(error, InputError) else ""
        self._clear(f"This cannot be drawn. {reason}".strip())

    def _clear(self, problem: str) -> None:
        self._shown, self.figures, self._pane.objects = None, {}, []
        self.frame.param.update(heading={}, key=[], busy=False, problem=problem)

    def set_heading(self, title: str, caption: str) -> None:
        self.frame.heading = {"title": title, "caption": caption}

    def set_key(self, key: Sequence[KeyEntry]) -> None:
        self.frame.key = [asdict(entry) for entry in key]

    def prepare(self, make: MakePlate) -> None:
        """Slow work for `make`, done in its thread before other sessions are kept from drawing."""

    def arranged(self, plate: Plate) -> Any:
        """The Bokeh model that holds the new `figures`."""
        return grid_of(plate, self.figures, self._height)

    def switched(self, name: str, value: Any) -> None:
        """One of `frame.switches` was used."""

    def exported(self) -> MakePlate | None:
        """What is on screen, for a file."""
        return self._shown

    def download(self, kind: str, width: float, height: float | None) -> Download:
        make = self.exported()
        if make is None:
            raise InputError("There is no figure to export yet.")
        paper.check(kind, width, height)
        self._size = (width, height)
        stem = re.sub(r"\W+", "-", self._name.lower())
        return Download(
            f"{self._name.capitalize()} ({kind.upper()})",
            f"{stem}.{kind}",
            lambda: paper.pictures(make, [kind], width, height)[0],
        )

    def downloads(self) -> list[Download]:
        """At the size last chosen in the Export form."""
        return [self.download(kind, *self._size) for kind in paper.KINDS if self.exported()]


def switches(state: Mapping[str, Any], **labels: str | tuple[str, list[str]] | None) -> list[dict]:
    """A tick for each label, and a menu for each (label, options). None leaves one out."""
    found = []
    for name, label in labels.items():
        if isinstance(label, str):
            found.append({"name": name, "label": label, "value": state[name]})
        elif label:
            found.append(
                {"name": name, "label": label[0], "value": state[name], "options": label[1]}
            )
    return found
