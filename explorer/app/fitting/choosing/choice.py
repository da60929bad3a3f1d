"""What the user has chosen to fit, and the fits that lessons ask for."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from explorer.analysis.request import Preparation, Request
from explorer.analysis.wind import velocity_law
from explorer.app.sliders import simulation
from explorer.sources import bundled, labelled
from explorer.sources.selecting.selection import Selection
from kernels.inference.settings import FitSettings

if TYPE_CHECKING:
    import xarray as xr

    from explorer.app.lessons import LessonFit
    from explorer.app.sliders.state import Sliders

Kind = Literal["simulated", "sample", "folder", "upload"]

QUICK_CELLS = 14


@dataclass(frozen=True)
class Choice:
    """`names` are files, or one sample. A selection with no variables asks for the default one.

    The simulated field is that of `sliders`, thinned to at most `cells` a side. With
    `follow`, the levels and the wind are to be made to suit a new choice of variables.
    """

    kind: Kind
    names: tuple[str, ...] = ()
    selection: Selection = field(default_factory=Selection)
    preparation: Preparation = field(default_factory=Preparation)
    settings: FitSettings = field(default_factory=FitSettings)
    sliders: Sliders | None = None
    cells: int = QUICK_CELLS
    follow: bool = False

    @classmethod
    def of_sample(cls, name: str | None = None) -> Choice:
        sample = bundled.sample(name or next(iter(bundled.samples())))
        preparation = Preparation(sample.transform, sample.remove_site_means)
        return cls("sample", (sample.name,), sample.selection, preparation)

    @classmethod
    def of_lesson(cls, lesson_fit: LessonFit, sliders: Sliders) -> Choice:
        settings = FitSettings(
            model=lesson_fit.model,
            form=lesson_fit.form,
            decay=lesson_fit.decay,
            nugget=lesson_fit.nugget,
        )
        if lesson_fit.data == "simulated":
            return cls("simulated", settings=settings, sliders=sliders)
        choice = cls.of_sample(lesson_fit.data)
        selection = choice.selection.replace(**dict(lesson_fit.selection or {}))
        return replace(choice, selection=selection, settings=settings)

    @classmethod
    def of_request(cls, request: Request, kind: Kind) -> Choice:
        names = (request.sample,) if request.sample else request.files
        return cls(kind, names, request.selection, request.preparation, request.settings)

    @property
    def portable_settings(self) -> FitSettings:
        """The settings, less those that make sense only for these data."""
        return replace(self.settings, heights=None, time_origin=0.0, fixed={})

    def request(self, dataset: xr.Dataset | None = None) -> Request:
        """It names files but not their folder. With a loaded `dataset`, it holds that instead."""
        request = Request(preparation=self.preparation, settings=self.settings)
        if dataset is not None:
            return request.holding(dataset)
        if self.sliders is not None:
            return request.holding(simulated_field(self.sliders, self.cells))
        if self.kind == "sample":
            return replace(request, sample=self.names[0], selection=self.selection)
        return replace(request, files=self.names, selection=self.selection)


def request_for(lesson_fit: LessonFit, sliders: Sliders) -> Request:
    return Choice.of_lesson(lesson_fit, sliders).request()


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
    )
