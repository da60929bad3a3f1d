"""What the user has chosen to fit, and the fits that lessons ask for."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from explorer.analysis.options import FOR_REAL_GRIDS, all_options, make_request, with_options
from explorer.analysis.request import Request
from explorer.analysis.wind import velocity_law
from explorer.app.sliders import simulation
from explorer.sources import bundled, labelled
from explorer.sources.selecting.selection import Selection

if TYPE_CHECKING:
    import xarray as xr

    from explorer.app.lessons import LessonFit
    from explorer.app.sliders.state import Sliders

Kind = Literal["simulated", "sample", "folder", "upload"]

QUICK_CELLS = 14
# The options that say how to fit, whatever the data.
_PORTABLE = ("model", "nugget", "method", "likelihood", "procedure", "memory", "seed")


@dataclass(frozen=True)
class Choice:
    """A request, and where its files are. It never names a folder of the server.

    A selection with no variables asks for the default one. The simulated field is that of
    `sliders`, thinned to at most `cells` a side. Two wishes wait until the files have been read:
    `suit`, for the defaults of real grids if these are such, and `follow`, for levels and a wind
    that go with a new choice of variables or files.
    """

    kind: Kind
    request: Request = field(default_factory=Request)
    sliders: Sliders | None = None
    cells: int = QUICK_CELLS
    suit: bool = False
    follow: bool = False

    @classmethod
    def of_sample(cls, name: str | None = None) -> Choice:
        return cls("sample", make_request(sample=name or next(iter(bundled.samples()))), suit=True)

    @classmethod
    def of_files(cls, kind: Kind, *names: str) -> Choice:
        return cls(kind, Request(files=names), suit=True)

    @classmethod
    def of_lesson(cls, lesson_fit: LessonFit, sliders: Sliders) -> Choice:
        names = ("model", "form", "decay", "nugget", "coarsen")
        options = {name: getattr(lesson_fit, name) for name in names}
        if lesson_fit.data == "simulated":
            return cls("simulated", sliders=sliders).changed(**options)
        ready = cls("sample", make_request(sample=lesson_fit.data))
        return ready.changed(**options, **lesson_fit.selection)

    @property
    def names(self) -> tuple[str, ...]:
        """The files, or the one sample."""
        return (self.request.sample,) if self.request.sample else self.request.files

    @property
    def title(self) -> str:
        if self.request.sample:
            return bundled.sample(self.request.sample).title
        first, *others = (name.rpartition("/")[2] for name in self.names or ["No file"])
        return f"{first} and {len(others)} more" if others else first

    @property
    def selection(self) -> Selection:
        return self.request.selection

    @property
    def options(self) -> dict[str, Any]:
        return all_options(self.request)

    def changed(self, **options: Any) -> Choice:
        """An option set by hand is not overruled by a default that is still to come."""
        suit = self.suit and not options.keys() & FOR_REAL_GRIDS.keys()
        return replace(self, request=with_options(self.request, options), suit=suit)

    def selecting(self, selection: Selection) -> Choice:
        return replace(self, request=replace(self.request, selection=selection))

    def with_files(self, names: tuple[str, ...]) -> Choice:
        """More files keep the selection. Without one that it may rest on, it starts again."""
        choice = replace(self, request=replace(self.request, files=tuple(dict.fromkeys(names))))
        if set(names) >= set(self.names):
            return replace(choice, follow=True)
        return choice.selecting(Selection(reading=self.selection.reading))

    def fitted_like(self, other: Choice) -> Choice:
        options = other.options
        return self.changed(**{name: options[name] for name in _PORTABLE})

    def complete_request(self) -> Request:
        """The request, holding the simulated field if that is the choice."""
        if self.sliders is None:
            return self.request
        return self.request.holding(simulated_field(self.sliders, self.cells))


def request_for(lesson_fit: LessonFit, sliders: Sliders) -> Request:
    return Choice.of_lesson(lesson_fit, sliders).complete_request()


def simulated_field(sliders: Sliders, cells: int) -> xr.Dataset:
    """The field on show, thinned rather than cropped so that the pattern has room to travel.

    Draws from the true velocity law stand in for its wind. They are not what moved the field, but
    they let a fit be checked against the truth just as it would be against a wind.
    """
    stride = math.ceil(sliders.grid / cells)
    axis = simulation.axis(sliders)[::stride]
    values = simulation.field(sliders)[:, :, ::stride, ::stride]
    dataset = labelled.from_field(values, axis, axis, np.array(simulation.TIMES))
    law = velocity_law(sliders.to_model(), physical=False)
    if law is None:
        return dataset
    dims, shape = dataset["value"].dims, dataset["value"].shape
    draws = law.draw(shape[1] * shape[2], sliders.seed).T
    return dataset.assign(
        wind_u=(dims, draws[0::2].reshape(shape)), wind_v=(dims, draws[1::2].reshape(shape))
    ).assign_attrs(wind_is_drawn=1)
