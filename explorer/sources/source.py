"""Open files lazily, describe them, and cut a selection out of them."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from explorer.sources import labelled
from explorer.sources.coordinates.axes import evened
from explorer.sources.readers.inputs import read_inputs
from explorer.sources.selecting import extraction, suggest, wind
from explorer.sources.selecting.align import SitesAndTimes, Target
from explorer.sources.selecting.catalogue import Catalogue, Quantity
from explorer.sources.selecting.selection import Box, ReadOptions, Selection


@dataclass(frozen=True)
class VariableInfo:
    name: str
    description: str
    units: str
    levels: tuple[float, ...]
    level_labels: tuple[str, ...]
    is_wind: bool
    varies_in_time: bool


@dataclass(frozen=True)
class Size:
    n_variables: int
    n_times: int
    n_sites: int
    grid_shape: tuple[int, ...] | None

    @property
    def n_values(self) -> int:
        """Gaps are counted, since finding them means reading the values."""
        return self.n_variables * self.n_times * self.n_sites

    @property
    def gridded(self) -> bool:
        return self.grid_shape is not None


@dataclass(frozen=True)
class Overview:
    """One thinned map of the whole extent. On a grid, x and y are its axes."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    gridded: bool
    label: str
    units: str


class Source:
    """Made by `open_source`. Only `select` and `overview` read values."""

    def __init__(self, inputs: Any, reading: ReadOptions) -> None:
        self.reading = reading
        self._closing = threading.Lock()
        with ExitStack() as stack:
            self.names, contents = read_inputs(inputs, reading, stack)
            self._catalogue = Catalogue(contents)
            self._resources = stack.pop_all()
        self.synthetic = contents.synthetic
        self.credit = "; ".join(dict.fromkeys(contents.credits))
        self.notes = tuple(dict.fromkeys(contents.notes))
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
                first.units,
                first.levels.values if first.levels else (),
                tuple(map(first.levels.label, first.levels.values)) if first.levels else (),
                name in winds,
                first.varies_in_time,
            )
        return found

    def _quantity(self, name: str | None) -> Quantity:
        return self._catalogue.find(name) if name else suggest.usual_quantity(self._catalogue)

    def stamps(self, variable: str | None = None) -> list[str]:
        field = self._quantity(variable).first
        return field.clock.stamps(field.times) if field.varies_in_time else []

    def extent(self, variable: str | None = None) -> Box:
        return self._quantity(variable).first.space.extent()

    def winds(self) -> list[wind.Pair]:
        return wind.wind_pairs(self._catalogue)

    def suggest_wind(self, variable: str | None = None) -> tuple[str, ...]:
        return wind.suggest(self._catalogue, self._quantity(variable))

    def size(self, selection: Selection) -> Size:
        chosen = extraction.resolve(self._catalogue, selection)
        region = chosen.frame.region
        even = region.gridded and evened(region.x) is not None and evened(region.y) is not None
        times = chosen.frame.times.size
        return Size(len(chosen.targets), times, region.size, region.shape if even else None)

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
        frame = SitesAndTimes(thinned, extraction.select_times(field, moment, []), field.clock)
        values = extraction.read_values(target, frame).reshape(thinned.shape)
        return Overview(thinned.x, thinned.y, values, space.gridded, target.label, field.units)


def open_source(inputs: Any, reading: ReadOptions | None = None) -> Source:
    """`inputs`: a path, an xarray object or a DataFrame, or a list of them."""
    return Source(inputs, reading or ReadOptions())


def load(inputs: Any, selection: Selection | None = None) -> xr.Dataset:
    selection = selection or Selection()
    if labelled.is_labelled(inputs) and selection == Selection():
        labelled.check_fittable(inputs)
        return inputs
    with open_source(inputs, selection.reading) as source:
        return source.select(selection)
