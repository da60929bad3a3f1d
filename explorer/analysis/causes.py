"""The carry test of a selection, and what its variants say of why a fit and the wind differ."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from explorer.analysis import other_winds
from explorer.analysis.coarsening import MIN_AUTO_BLOCKS
from explorer.analysis.motion_grid import MapLayout, map_layout
from explorer.analysis.prepare import Prepared
from explorer.analysis.request import Request
from explorer.analysis.verdict import CARRYING_SKILL, CLOSE_MEAN, MAX_DOUBT, Match, as_sentence
from explorer.analysis.wind import MS_PER_KMH, Cause, LevelSkill
from kernels.errors import InputError
from kernels.motion.carrying import Carried, CarryTest

# Smaller differences between two tests are not taken as evidence.
SKILL_GAIN, FACTOR_GAIN = 0.1, 0.25
# A wind that crosses this share of the box in one step leaves few values to follow.
FAR_SHARE_OF_BOX = 1 / 3
# How far the local wind departs from its mean over the box, as a share of that mean.
VARYING_WIND = 0.5

_MIN_BOX_SIDE = 8
_WIND = ("wind_u", "wind_v")


class Tracer:
    """One variable on its own cells: transformed, but neither coarsened nor centred."""

    def __init__(self, prepared: Prepared, index: int, layout: MapLayout) -> None:
        self.prepared, self.index, self.layout = prepared, index, layout
        self.label, self.shape = prepared.labels[index], layout.cell.shape[:2]
        self.times = prepared.times[: prepared.n_fitted_steps]
        self.values = self.maps(prepared.native_values[index])
        self.wind = self.maps(np.array([prepared.native[name].values[index] for name in _WIND]))
        self.drift = self.in_cells(self.wind)
        self.test = CarryTest(self.values, self.times)
        self.carried = self.test(self.drift)

    def maps(self, values: np.ndarray) -> np.ndarray:
        """From (..., time, site) to (..., fitted step, row, column)."""
        return self.layout.maps(values[..., : len(self.times), :])

    def in_cells(self, wind: np.ndarray) -> np.ndarray:
        """From maps of the east and north wind to rows and columns per unit of time."""
        to_cells = np.linalg.inv(self.layout.cell)[:, :, ::-1]
        speeds = wind / (MS_PER_KMH if self.prepared.physical else 1.0)
        return np.einsum("yxab,btyx->atyx", to_cells, speeds)

    @cached_property
    def level_skills(self) -> list[LevelSkill]:
        found = []
        for other, wind in other_winds.attached(self.prepared.native, self.index):
            carried = self.carried if other["own"] else self.test(self.in_cells(self.maps(wind)))
            if carried:
                found.append(
                    LevelSkill(self.index, skill=carried.skill, factor=carried.factor, **other)
                )
        return found

    def finest_scale(self) -> Carried | None:
        """The test of what tells each fitted cell from its neighbours."""
        k = self.prepared.coarsen
        return CarryTest(self._blurred(k) - self._blurred(3 * k), self.times)(self.drift)

    def changes(self) -> Carried | None:
        """The test of the change from step to step, in which all that stands still cancels."""
        if len(self.times) < 3:
            return None
        rates = np.diff(self.values, axis=0) / np.diff(self.times)[:, None, None]
        middles = (self.times[1:] + self.times[:-1]) / 2
        return CarryTest(rates, middles)((self.drift[:, 1:] + self.drift[:, :-1]) / 2)

    def _blurred(self, side: int) -> np.ndarray:
        present, size = np.isfinite(self.values), (1, side | 1, side | 1)
        total = ndimage.uniform_filter(np.where(present, self.values, 0.0), size)
        return total / np.where(present, ndimage.uniform_filter(present * 1.0, size), np.nan)


def tracers(prepared: Prepared) -> list[Tracer]:
    """One for each variable, or none where the test cannot be made."""
    native = prepared.native
    if "wind_u" not in native or "step" in native.coords or native.attrs.get("wind_is_drawn"):
        return []
    try:
        layout = map_layout(native)
    except InputError:
        return []
    if not np.all(np.abs(np.linalg.det(layout.cell)) > 0):
        return []
    return [Tracer(prepared, index, layout) for index in range(len(prepared.labels))]


def find_causes(
    tested: Sequence[Tracer], matches: Sequence[Match | None], request: Request
) -> tuple[Cause, ...]:
    """Each kind of cause that some variable gives evidence of, those most worth trying first."""
    found: dict[str, Cause] = {}
    variables = zip(tested, matches, strict=False)
    for (finder, skipped), (tracer, match) in itertools.product(_FINDERS.items(), variables):
        if match is None or match.finding in skipped:
            continue
        subject = f"for {tracer.label}, " if len(matches) > 1 else ""
        for kind, text, button, options in finder(tracer, match, request):
            found.setdefault(kind, Cause(kind, as_sentence(subject + text), button, options))
    too_wide = any(match and match.finding == "too_wide" for match in matches)
    if too_wide and tested and "decay_rate" in request.settings.absent_fields():
        found["fading"] = Cause(
            "fading",
            "Without decay, the model can explain a pattern that fades only by a wider ellipse.",
            "Fit with decay",
            {"form": "gaussian", "decay": True},
        )
    return tuple(found.values())


Evidence = Iterator[tuple[Any, str, str, dict[str, Any]]]


def _steps_too_far(tracer: Tracer, match: Match, request: Request) -> Evidence:
    typical = np.sqrt(np.nanmean(tracer.drift**2, axis=(1, 2, 3))) * tracer.prepared.step
    share = float((typical / tracer.shape).max())
    if share > FAR_SHARE_OF_BOX:
        text = (
            f"the steps are too far apart for this box: the wind crosses {share:.0%} of it in one"
        )
    elif tracer.carried and tracer.carried.doubt > MAX_DOUBT:
        text = (
            "the steps are too far apart for this wind: its turning within one step alone makes "
            f"{tracer.carried.doubt:.0%} of the tracer's change"
        )
    else:
        return
    if request.selection.every > 1:
        yield "step", text, "Use every step", {"every": 1}
    else:
        wanted = "a larger box or closer steps" if share > FAR_SHARE_OF_BOX else "closer steps"
        yield "step", f"{text}, so it takes {wanted}", "", {}


def _better_level(tracer: Tracer, match: Match, request: Request) -> Evidence:
    best = max(tracer.level_skills, key=lambda level: level.skill, default=None)
    if (
        best
        and tracer.carried
        and best.skill > max(CARRYING_SKILL, tracer.carried.skill + SKILL_GAIN)
    ):
        text = (
            f"another wind carries the tracer better: {best.label} has a skill of "
            f"{best.skill:.2f}, against {tracer.carried.skill:.2f}"
        )
        yield "level", text, f"Check against {best.label}", best.options


def _too_fine(tracer: Tracer, match: Match, request: Request) -> Evidence:
    prepared, whole = tracer.prepared, tracer.carried
    if not (whole and match.carries and abs(match.fitted) < whole.factor * abs(match.wind)):
        return
    finest = tracer.finest_scale()
    if finest is None or finest.factor > whole.factor - FACTOR_GAIN:
        return
    text = (
        "the scale is too fine: the likelihood listens most to the finest detail, which moves at "
        f"{finest.factor:.1f} times the wind, while the whole pattern moves at {whole.factor:.1f}"
    )
    largest = min(tracer.shape) // MIN_AUTO_BLOCKS
    k = prepared.suggested_block
    k = k if k > prepared.coarsen else min(2 * prepared.coarsen, largest)
    if prepared.cell_size is None:
        yield "scale", f"{text}, and block means would need an evenly spaced grid", "", {}
    elif k > prepared.coarsen:
        yield "scale", text, f"Fit {k} × {k} block means", {"coarsen": k}
    else:
        yield "scale", f"{text}, and coarser cells would need a larger box", "", {}


def _standing_part(tracer: Tracer, match: Match, request: Request) -> Evidence:
    whole = tracer.carried
    if whole is None or whole.factor > 1 - FACTOR_GAIN or request.preparation.remove_site_means:
        return
    changes = tracer.changes()
    if changes and changes.skill > CARRYING_SKILL and changes.factor > whole.factor + FACTOR_GAIN:
        text = (
            "a part of the pattern stands still: its changes from step to step move at "
            f"{changes.factor:.1f} times the wind (skill {changes.skill:.2f}), and the whole at "
            f"{whole.factor:.1f}"
        )
        yield "standing", text, "Remove site means", {"remove_site_means": True}


def _varying_wind(tracer: Tracer, match: Match, request: Request) -> Evidence:
    wind = tracer.wind[0] + 1j * tracer.wind[1]
    cancels = match.finding == "calm" and match.wind_spread > match.negligible
    if not (match.carries or cancels) or _unevenness(wind) < VARYING_WIND:
        return
    text = (
        "the wind varies too much across the box for one velocity: it departs by "
        f"{match.speed(float(np.nanstd(wind)))} from its mean of {match.speed(abs(match.wind))}"
    )
    if box := _steadier_box(tracer, wind):
        yield "varying_wind", text, "Fit where the wind is most even", {"bbox": box}
    else:
        yield "varying_wind", text, "", {}


def _unevenness(wind: np.ndarray) -> float:
    known = wind[np.isfinite(wind)]
    return float(known.std() / abs(known.mean())) if known.size and known.mean() else np.inf


def _steadier_box(tracer: Tracer, wind: np.ndarray) -> list[float] | None:
    """Of the boxes with half the sides, the one with the most even wind, as W, S, E, N."""
    prepared, (height, width) = tracer.prepared, tracer.shape
    rows, columns = (height + 1) // 2, (width + 1) // 2
    # Projected positions were converted to km, and a box is given in the file's own unit.
    if min(rows, columns) < _MIN_BOX_SIDE or prepared.physical != prepared.geographic:
        return None
    wind = np.where(np.isfinite(tracer.values), wind, np.nan)
    corners = np.linspace(0, [height - rows, width - columns], 5).astype(int).T
    boxes = [np.s_[i : i + rows, j : j + columns] for i, j in itertools.product(*corners)]
    boxes = [box for box in boxes if np.isfinite(wind[:, *box]).mean() >= 0.5]
    best = min(boxes, key=lambda box: _unevenness(wind[:, *box]), default=None)
    if best is None or _unevenness(wind[:, *best]) > 0.75 * _unevenness(wind):
        return None
    names = ("lon", "lat") if prepared.geographic else ("x", "y")
    x, y = (tracer.layout.maps(prepared.native[name].values)[best] for name in names)
    edges = [float(end(axis)) for end in (np.nanmin, np.nanmax) for axis in (x, y)]
    return [float(f"{edge:.9g}") for edge in edges]


_NOTHING_TO_EXPLAIN = CLOSE_MEAN | {"no_pattern"}
_NO_MISS = _NOTHING_TO_EXPLAIN | {"calm"}
# Each with the findings that it has nothing to say about.
_FINDERS: dict[Callable[[Tracer, Match, Request], Evidence], frozenset[str]] = {
    _steps_too_far: _NO_MISS,
    _better_level: _NO_MISS,
    _too_fine: _NO_MISS,
    _standing_part: _NO_MISS,
    _varying_wind: _NOTHING_TO_EXPLAIN,
}
