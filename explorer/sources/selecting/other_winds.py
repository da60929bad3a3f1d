"""Every wind that the files hold for a selection, so that the best level can be looked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from explorer.sources.selecting import extraction
from explorer.sources.selecting.align import Target
from explorer.sources.selecting.catalogue import Catalogue
from explorer.sources.selecting.selection import Selection
from explorer.sources.selecting.wind import read_wind
from explorer.sources.selecting.wind_choice import Pair, wind_pairs
from kernels.errors import InputError


@dataclass(frozen=True, eq=False)
class LevelWind:
    """`wind` is (2, time, site). `options` select it; `own` marks the one that is selected."""

    options: dict[str, Any]
    wind: np.ndarray
    level: float | None
    own: bool


def winds_by_level(
    catalogue: Catalogue, selection: Selection, most: int
) -> list[dict[str, LevelWind]]:
    chosen = extraction.resolve(catalogue, selection)
    catalogue, frame = chosen.catalogue, chosen.frame
    if frame.steps is not None:
        frame = extraction.read_targets(chosen)[1]
    cache: dict[tuple[Pair, Target | None], np.ndarray | None] = {}

    def read(pair: Pair, target: Target, shared: bool) -> np.ndarray | None:
        key = pair, None if shared else target
        if key not in cache:
            try:
                quiet = replace(frame, notes=[])
                cache[key] = read_wind(catalogue, pair, target, quiet, selection.reading.wind_unit)
            except InputError:
                cache[key] = None
        return cache[key]

    found = []
    for index, target in enumerate(chosen.targets):
        selected = chosen.winds[index] if chosen.winds else None
        own = read(selected, target, shared=False) if selected else None
        winds = {}
        for label, pair, level in _candidates(catalogue, target, selected, most):
            if (wind := read(pair, target, shared=True)) is not None:
                pairs = [*(chosen.winds or [pair] * len(chosen.targets))]
                pairs[index] = pair
                names = pair if len(set(pairs)) == 1 else tuple(n for p in pairs for n in p)
                is_own = own is not None and np.array_equal(wind, own, equal_nan=True)
                winds[label] = LevelWind({"wind": names}, wind, level, is_own)
        found.append(winds)
    return found


def _candidates(
    catalogue: Catalogue, target: Target, selected: Pair | None, most: int
) -> list[tuple[str, Pair, float | None]]:
    """Label, names and level, from the ground up: the `most` that are nearest the target's own."""
    pairs = wind_pairs(catalogue)
    if selected:
        pair = tuple(catalogue.find(name).first.pieces[0].name for name in selected)
        pairs = list(dict.fromkeys([(pair[0], pair[1]), *pairs]))
    layered = [pair for pair in pairs if catalogue.find(pair[0]).first.levels]
    found: list[tuple[int, str, Pair, float | None]] = []
    for east, north in pairs:
        levels = catalogue.find(east).first.levels
        if not levels:
            found.append((0, f"{east}, {north}", (east, north), None))
            continue
        upwards, nearest = levels.from_ground(), 0
        if target.level is not None:
            weights = levels.weights_for(target.level, target.levels or levels)
            nearest = upwards.index(weights[0][0]) if weights else 0
        for rank, level in enumerate(upwards):
            label = levels.label(level) + (f" ({east}, {north})" if len(layered) > 1 else "")
            names = f"{east}@{level:.7g}", f"{north}@{level:.7g}"
            found.append((abs(rank - nearest), label, names, level))
    kept = sorted(sorted(range(len(found)), key=lambda k: found[k][0])[:most])
    return [found[k][1:] for k in kept]
