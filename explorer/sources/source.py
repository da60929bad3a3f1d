"""Open files lazily, describe them, and cut a selection out of them."""

import threading
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from explorer.sources import labelled
from explorer.sources.description import AssignedRole, Overview, Size, ValueRange, VariableInfo
from explorer.sources.readers.inputs import read_inputs
from explorer.sources.readers.pieces import Contents
from explorer.sources.selecting import extraction, other_winds, suggest, wind_choice
from explorer.sources.selecting.align import Target
from explorer.sources.selecting.catalogue import Catalogue, Quantity
from explorer.sources.selecting.ranges import value_ranges
from explorer.sources.selecting.selection import Box, ReadOptions, Selection
from kernels.errors import InputError

__all__ = ["Overview", "Selection", "Source", "VariableInfo", "load", "open_source", "roles_in"]


class Source:
    """Made by `open_source`. A grid's values are read only when they are asked for."""

    def __init__(self, inputs: Any, reading: ReadOptions) -> None:
        self.reading = reading
        self._closing = threading.Lock()
        with ExitStack() as stack:
            self.names = read_inputs(inputs, reading, stack, contents := Contents())
            self._catalogue = Catalogue(contents, reading.duplicates)
            self._resources = stack.pop_all()
        self.synthetic = contents.synthetic
        self.credit = "; ".join(dict.fromkeys(contents.credits))
        own = (note for field in self._catalogue.fields.values() for note in field.notes())
        self.notes = tuple(dict.fromkeys([*contents.notes, *own]))
        self.roles = tuple(contents.roles)
        self.geographic = contents.pieces[0].space.geographic

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._closing:
            self._resources.close()

    @cached_property
    def variables(self) -> dict[str, VariableInfo]:
        winds = {name for pair in self.winds() for name in pair}
        found = {}
        for name, quantity in self._catalogue.quantities().items():
            first, summed = quantity.first, len(quantity.parts) > 1
            found[name] = VariableInfo(
                name,
                " + ".join(part.name for part in quantity.parts) if summed else first.description,
                " or ".join(first.all_units),
                first.levels.values if first.levels else (),
                tuple(map(first.levels.label, first.levels.values)) if first.levels else (),
                name in winds,
                first.varies_in_time,
            )
        return found

    @cached_property
    def _ranges(self) -> dict[str, ValueRange]:
        return value_ranges(self._catalogue)

    def ranges(self) -> dict[str, ValueRange]:
        """For each stored variable that can be read. Of a large grid, a part stands for all."""
        return self._ranges

    def _quantity(self, name: str | None) -> Quantity:
        return self._catalogue.find(name) if name else suggest.usual_quantity(self._catalogue)

    def stamps(self, variable: str | None = None) -> list[str]:
        """One for each step: its first, where stations keep their own clocks."""
        field = self._quantity(variable).first
        return field.clock.stamps(field.steps.first) if field.varies_in_time else []

    def extent(self, variable: str | None = None) -> Box:
        return self._quantity(variable).first.space.extent()

    def winds(self) -> list[wind_choice.Pair]:
        return wind_choice.wind_pairs(self._catalogue)

    def suggest_wind(self, variable: str | None = None) -> tuple[str, ...]:
        return wind_choice.suggest(self._catalogue, self._quantity(variable))

    def winds_by_level(
        self, selection: Selection, most: int = 24
    ) -> list[dict[str, other_winds.LevelWind]]:
        """For each selected variable, the `most` winds nearest its level, at its own points."""
        return other_winds.winds_by_level(self._catalogue, selection, most)

    def size(self, selection: Selection) -> Size:
        return extraction.measure(self._catalogue, selection)

    def select(self, selection: Selection, for_fit: bool = True) -> xr.Dataset:
        """The labelled shape. With `for_fit`, data that no fit could use are refused."""
        return extraction.extract(self._catalogue, selection, for_fit)

    def shrink(self, selection: Selection, max_values: int) -> Selection:
        """Fewer steps, down to the usual five; then fewer sites, about the same centre."""
        return suggest.shrink(self._catalogue, selection, max_values)

    def default_selection(self, variable: str | None = None, max_values: int = 3000) -> Selection:
        """A first selection that is quick to fit, placed where the wind is strongest."""
        return suggest.default_selection(self._catalogue, variable, max_values, self.reading)

    def paper_selection(self) -> Selection | None:
        """The paper's recipe, with its box and date where these files include them."""
        return suggest.paper_selection(self._catalogue, self.reading)

    def overview(
        self,
        variable: str | None = None,
        level: float | None = None,
        start: str | None = None,
        max_side: int = 200,
    ) -> Overview:
        quantity = self._quantity(variable)
        field, space = quantity.first, quantity.first.space
        if not field.levels:
            level = None
        elif level is None:
            level = suggest.usual_level(quantity)
        else:
            level = field.levels.choose(level, quantity.name)
        thinned = space.thinned(max_side)
        moment = Selection(start=start if field.varies_in_time else None, steps=1)
        target = Target(quantity, level)
        frame = extraction.frame_of(field, thinned, moment, [])
        maps = extraction.read_values(target, frame)  # one for each of the step's stamps
        values = np.fmax.reduce(maps).reshape(thinned.shape)
        return Overview(thinned.x, thinned.y, values, space.gridded, target.label, field.units)


def open_source(inputs: Any, reading: ReadOptions | None = None) -> Source:
    """`inputs`: a path, an xarray object or a DataFrame, or a list of them."""
    return Source(inputs, reading or ReadOptions())


def roles_in(inputs: Any, reading: ReadOptions | None = None) -> tuple[AssignedRole, ...]:
    """What each column was taken for, even in files that are refused."""
    contents = Contents()
    with ExitStack() as stack, suppress(InputError):
        read_inputs(inputs, reading or ReadOptions(), stack, contents)
    return tuple(contents.roles)


def load(inputs: Any, selection: Selection | None = None) -> xr.Dataset:
    selection = selection or Selection()
    if labelled.is_labelled(inputs) and selection == Selection():
        labelled.check_fittable(inputs)
        return inputs
    with open_source(inputs, selection.reading) as source:
        return source.select(selection)
