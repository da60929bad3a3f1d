"""CF's station layouts in which values have their own times: ragged, incomplete, and points."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from explorer.sources.coordinates.levels import read_levels
from explorer.sources.readers.grids.arrays import StoredArray
from explorer.sources.readers.grids.coordinates import FileCoordinates, Moments
from explorer.sources.readers.pieces import Piece
from explorer.sources.readers.reports import MOST_LEVELS, Readings, Reports
from explorer.sources.size_limits import MAX_AXIS_LENGTH
from kernels.errors import InputError


def station_piece(
    file: FileCoordinates, array: StoredArray, moments: Moments, details: dict[str, Any]
) -> Piece:
    if (size := np.prod(array.shape, dtype=float)) > MAX_AXIS_LENGTH:
        raise InputError(
            f"{array.name} in {file.origin} lists {size:,.0f} reports; the limit is "
            f"{MAX_AXIS_LENGTH:,}. Keep only the stations and dates that you need."
        )
    positions = file.position_arrays(array)
    level = file.find("level", array, along=set(file.reach(array)) - set(positions[0].dims))
    level = level if level and level.long_dims else None
    if not all(positions[0].shape):
        raise file.lacking("no stations", "lon")
    key = "stations", array.dims, positions, level, moments.dims
    if key not in file.decoded:
        file.decoded[key] = _Entries(file, array).reports(positions, level, moments)
    reports, kept = file.decoded[key]

    @cache
    def readings() -> Readings:
        whole = {dim: np.arange(array.length(dim)) for dim in array.dims}
        return Readings(array.take(whole).ravel()[kept])

    return reports.piece(array.name, np.arange(kept.size), readings, file.reading, **details)


class _Entries:
    """Each element of an array, with its index along every dimension that it belongs to."""

    def __init__(self, file: FileCoordinates, array: StoredArray) -> None:
        self.file, self.array = file, array

    def indices(self) -> dict[str, np.ndarray]:
        grids = np.indices(self.array.shape).reshape(len(self.array.dims), -1)
        indices = dict(zip(self.array.dims, grids, strict=True))
        for dim in self.file.reach(self.array):
            if tie := self.file.parents.get(dim):
                parent = tie.text("instance_dimension") or tie.dims[0]
                owners = np.append(self._owners(tie, parent), -1)
                own = np.minimum(indices[dim], owners.size - 1)
                indices.setdefault(parent, owners[own])
        return indices

    def _owners(self, tie: StoredArray, parent: str) -> np.ndarray:
        """The parent's index for each item of a ragged dimension; −1 for unused room."""
        numbers, arrays = np.nan_to_num(tie.whole(), nan=-1).astype(int), self.file.arrays.values()
        dim = tie.text("sample_dimension") or parent
        length = next((array.length(dim) for array in arrays if dim in array.dims), 0)
        if dim == parent and numbers.max() < length:
            return np.maximum(numbers, -1)
        if dim != parent and np.maximum(numbers, 0).sum() <= length:
            return np.repeat(np.arange(numbers.size), np.maximum(numbers, 0))
        raise InputError(
            f"{tie.name} in {self.file.origin} points past the end of {dim}, so the values cannot "
            "be matched to their stations. Write the file again; indices count from 0."
        )

    def reports(
        self,
        positions: tuple[StoredArray, StoredArray],
        level: StoredArray | None,
        moments: Moments,
    ) -> tuple[Reports, np.ndarray]:
        """Of the elements that have a place and a time; and those elements' flat indices."""
        file, indices = self.file, self.indices()
        count = int(np.prod(self.array.shape))

        def spread(values: np.ndarray, dims: tuple[str, ...]) -> np.ndarray:
            return values[tuple(indices[dim] for dim in dims) or np.zeros(count, int)]

        x, y = (spread(axis.whole(), axis.long_dims) for axis in positions)
        sites, times = file.space(x, y, False, *positions), spread(moments.times, moments.dims)
        for dim in indices:
            if dim in positions[0].dims and (names := file.names((dim,))) is not None:
                sites = replace(sites, names=spread(names, (dim,)))
        used = np.all([index >= 0 for index in indices.values()], axis=0) & np.isfinite(times)
        heights = spread(level.whole(), level.long_dims) if level else None
        if heights is not None:
            used &= np.isfinite(heights)
        kept = np.flatnonzero(used)
        kept = kept[file.with_positions(sites.take(kept))]

        def cite(entry: int) -> str:
            return f"element {kept[entry]}"

        reports = Reports.of(file.origin, cite, sites.take(kept), times[kept], moments.clock)
        if level and heights is not None and reports.has_repeats():
            if np.unique(heights[kept]).size > MOST_LEVELS:
                raise InputError(
                    f"The profiles in {file.origin} share no levels of {level.name}. Interpolate "
                    "them to common levels first."
                )
            reports = reports.on_levels(
                heights[kept], lambda values: read_levels(level.name, values, level.attrs, {})
            )
        return reports, kept
