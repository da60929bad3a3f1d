"""Each variable's range and share of gaps, so that a −999 is seen before it is fitted."""

import numpy as np

from explorer.sources.description import ValueRange
from explorer.sources.selecting.catalogue import Catalogue
from explorer.sources.selecting.field import Field
from kernels.errors import InputError

_BUDGET = 20_000_000  # values read, over all variables
_READS = 120  # each opens a file, for one level of one variable


def value_ranges(catalogue: Catalogue) -> dict[str, ValueRange]:
    found, budget = {}, min(_BUDGET // len(catalogue.fields), _BUDGET // 4)
    for name, field in catalogue.fields.items():
        try:
            found[name] = _range(field, budget, max(_READS // len(catalogue.fields), 3))
        except InputError:  # a selection that meets the fault will name it
            continue
    return found


def _range(field: Field, budget: int, reads: int) -> ValueRange:
    levels = list(field.levels.values) if field.levels else [None]
    if (listed := field.listed) is not None:
        steps = field.steps.of_stamp[listed.stamps]
        layers = np.unique(listed.levels, return_inverse=True)[1]
        points = (steps * field.space.size + listed.sites) * len(levels) + layers
        room = field.steps.first.size * field.space.size * len(levels)
        return _of(listed.values, 1 - np.unique(points).size / room, False)
    shape, count = field.space.shape, field.times.size
    side = int(budget ** (1 / len(shape)))
    # The middle of a vast grid is read whole, since skipping cells would skip no chunks.
    where = tuple(np.arange(max((n - side) // 2, 0), min((n + side) // 2, n)) for n in shape)
    if field.space.size <= budget:
        where = tuple(np.arange(n) for n in shape)
    maps = max(budget // int(np.prod([index.size for index in where])), 1)
    layers = _spread(len(levels), min(max(int(maps**0.5), maps // count), reads))
    most = maps // layers.size
    if len(field.pieces) * layers.size > reads:
        most = min(most, max(reads // layers.size, 2))
    stamps = _spread(count, most)
    values = np.stack([field.read(stamps, levels[layer], where) for layer in layers])
    sampled = values.size < len(levels) * count * field.space.size
    return _of(values[np.isfinite(values)], float(np.isnan(values).mean()), sampled)


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, max(most, 1))).round().astype(int))


def _of(values: np.ndarray, gaps: float, sampled: bool) -> ValueRange:
    if not values.size:
        return ValueRange(None, None, 1.0, sampled)
    return ValueRange(float(values.min()), float(values.max()), float(gaps), sampled)
