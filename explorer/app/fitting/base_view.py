"""What the three fitting views have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import panel as pn

from explorer.analysis.reproduce import command_line, python_lines
from explorer.app.fitting.session import FitStore
from explorer.app.fitting.widgets.controls import Control
from explorer.app.shell.view import Download, View
from explorer.sources.selecting.selection import Selection
from explorer.sources.writing import netcdf_bytes
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.analysis.request import Request
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.shell.scene import Scene
    from explorer.app.shell.store import Store

DATA_FILE = "selection.nc"
# A figure takes the height of the window, less the header and the bars above it.
FIGURE_HEIGHT = "clamp(420px, 100vh - 172px, 1000px)"


class FittingView(View):
    """Redraws when the session's fits change, but only while it is the visible view."""

    key: ClassVar[str]
    part = ""  # the one on show, of a view that has several

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.fits = store.shared(FitStore)
        self._ready = False
        self.fits.param.watch(self._changed, [name for name in self.fits.param if name != "name"])

    def _changed(self, *_: object) -> None:
        if self._ready and self.store.scene.view == self.key:
            with pn.io.hold():
                self.refresh()

    def show(self, scene: Scene, result: Any) -> None:
        self._ready = True
        self.fits.follow_sliders()
        self.refresh()

    def refresh(self) -> None:
        raise NotImplementedError

    def turn_to(self, part: str) -> None:
        if part != self.part:
            self.part = part
            self._changed()

    def parts_control(self, parts: Iterable[str]) -> Control:
        return Control("segments", "Part", self.turn_to, self.part, {part: part for part in parts})


class Panes:
    """One pane at a time, each built when it is first shown."""

    def __init__(self, builders: dict[str, Callable[[], Any]]) -> None:
        self._builders = builders
        self._built: dict[str, Any] = {}
        self.layout = pn.Column(sizing_mode="stretch_width", margin=0)

    def show(self, label: str) -> None:
        if label not in self._built:
            self._built[label] = self._builders[label]()
            self.layout.append(self._built[label])
        for name, pane in self._built.items():
            pane.visible = name == label


def page_of(*parts: Any) -> pn.Column:
    return pn.Column(*parts, sizing_mode="stretch_width", margin=(0, 4))


def data_download(shown_data: ShownData | None) -> list[Download]:
    dataset = shown_data.dataset if shown_data else None
    if dataset is None:
        return []
    return [Download("Selected data (netCDF)", DATA_FILE, lambda: netcdf_bytes(dataset))]


def reproduction(
    request: Request, shown_data: ShownData, command: str = "fit", **extra: bool
) -> str:
    """Python lines, with the equivalent command in a comment above them."""
    remarks = ["The data are synthetic."] if shown_data.synthetic else []
    if request.files:
        remarks.append("Run this in the folder that holds the data.")
    elif request.sample is None:
        if shown_data.dataset is None:
            raise InputError("This result was fitted to data in memory, which no command can name.")
        remarks.append(f'First download "Selected data (netCDF)", as {DATA_FILE}.')
        request = replace(request, files=(DATA_FILE,), selection=_saved_selection(shown_data))
    line = command_line(request, command, [f"--{name}" for name in extra])
    # A name with a line break in it must not be able to end the comment.
    comments = "".join(f"# {part}\n" for part in [*remarks, "As a command:", *line.splitlines()])
    return f"{comments}\n{python_lines(request, command, **extra)}"


def _saved_selection(shown_data: ShownData) -> Selection:
    """A simulated field and its draws of the velocity, by the names they have in that file."""
    wind = [f"{part}_{label}" for label in shown_data.labels for part in "uv" if shown_data.cloud]
    return Selection(variables=shown_data.labels, wind=tuple(wind))
