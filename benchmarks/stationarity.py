"""Size and power of the test of stationarity, by simulation.

python -m benchmarks.stationarity [--draws 500]
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, stats

import kernels
from kernels.diagnostics.stationarity import stationarity

LEVELS = (0.01, 0.05, 0.10)


@dataclass(frozen=True)
class Layout:
    """Sites in the unit square: a grid of `side` × `side`, or `side` scattered stations."""

    side: int = 23
    steps: int = 6
    gridded: bool = True

    @property
    def sites(self) -> np.ndarray:
        if not self.gridded:
            return np.random.default_rng(0).random((self.side, 2))
        axis = np.linspace(0, 1, self.side)
        return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    @property
    def times(self) -> np.ndarray:
        return np.arange(float(self.steps))


def carried(
    smoothness: float = 0.5,
    velocity: tuple[float, float] = (0.1, 0.1),
    spread: float = 0.1,
    **more: Any,
) -> kernels.Model:
    """By default, Z1 of the paper's Figure 1."""
    return kernels.model_from_dict(
        {
            "model": "M1",
            "form": "closed",
            "variance": [1.0],
            "range": [0.23],
            "smoothness": [smoothness],
            "mu_v": [velocity],
            "sigma_v": [spread * np.eye(2)],
        }
        | more
    )


class Fields:
    """Exact draws (draw, time, site), independent at each call."""

    def __init__(self, layout: Layout, draws: int, seed: int) -> None:
        self.layout, self.draws, self.random = layout, draws, np.random.default_rng(seed)

    def __call__(
        self, model: kernels.Model | None = None, warp: Callable[..., Any] | None = None
    ) -> np.ndarray:
        """`warp(x, y, t)` moves each point along x, which ends stationarity without a seam."""
        points = kernels.Points.product(1, self.layout.sites, self.layout.times)
        if warp:
            x, y = points.xy.T
            points = replace(points, xy=np.column_stack([warp(x, y, points.time), y]))
        matrix = kernels.covariance_matrix(model or carried(), points, nugget=True)
        matrix[np.diag_indices_from(matrix)] += 1e-9
        noise = self.random.standard_normal((self.draws, len(matrix)))
        return (noise @ linalg.cholesky(matrix)).reshape(self.draws, self.layout.steps, -1)

    @property
    def late(self) -> np.ndarray:
        return (self.layout.times >= self.layout.steps / 2)[:, None]

    def with_gaps(self, share: float) -> np.ndarray:
        values = self()
        return np.where(self.random.random(values.shape) < share, np.nan, values)

    def patchy(self, size: float) -> np.ndarray:
        """Stationary, but not Gaussian: the local variance is itself a travelling random field."""
        return self() * np.exp(0.3 * self(carried(1.5, range=[size])))


Case = tuple[str, Layout, Callable[[Fields], np.ndarray]]
PAPER, STATIONS = Layout(), Layout(12, 120, gridded=False)
_FADING = {"decay_rate": 0.5}

STATIONARY: list[Case] = [
    ("ν = 0.5", PAPER, lambda f: f()),
    ("ν = 1.5", PAPER, lambda f: f(carried(1.5))),
    ("ν = 2.5", PAPER, lambda f: f(carried(2.5))),
    ("Nearly frozen (Σ = 0.001 I)", PAPER, lambda f: f(carried(spread=0.001))),
    ("Nearly frozen, ν = 1.5", PAPER, lambda f: f(carried(1.5, spread=0.001))),
    ("Fast: 7 cells a step", PAPER, lambda f: f(carried(velocity=(0.32, 0.0)))),
    ("No mean velocity", PAPER, lambda f: f(carried(velocity=(0.0, 0.0)))),
    (
        "Gaussian form, decay, nugget",
        PAPER,
        lambda f: f(carried(1.5, spread=0.003, form="gaussian", nugget=[0.02], decay_rate=0.1)),
    ),
    ("5% gaps", PAPER, lambda f: f.with_gaps(0.05)),
    ("12 × 12 cells", Layout(12), lambda f: f()),
    ("3 steps", replace(PAPER, steps=3), lambda f: f()),
    ("12 stations, 120 steps", STATIONS, lambda f: f(carried(**_FADING))),
    ("12 stations, 50 steps", replace(STATIONS, steps=50), lambda f: f(carried(**_FADING))),
    ("Not Gaussian: exp(Z / 2)", PAPER, lambda f: np.exp(f() / 2)),
    ("Not Gaussian: small patches of variance", PAPER, lambda f: f.patchy(0.03)),
    ("Not Gaussian: large patches of variance", PAPER, lambda f: f.patchy(0.15)),
]
NOT_STATIONARY: list[Case] = [
    ("Variance × 1.25 from west to east", PAPER, lambda f: f() * _ramp(f, 1.25)),
    ("Variance × 2 from west to east", PAPER, lambda f: f() * _ramp(f, 2)),
    ("Variance × 4 from west to east", PAPER, lambda f: f() * _ramp(f, 4)),
    ("Variance × 1.25 in the last 3 steps", PAPER, lambda f: f() * 1.25 ** (f.late / 2)),
    ("Variance × 2 in the last 3 steps", PAPER, lambda f: f() * 2 ** (f.late / 2)),
    (
        "East-west range ÷ 2 from west to east",
        PAPER,
        lambda f: f(warp=lambda x, y, t: x + x**2 / 2),
    ),
    ("Eastward velocity + 10% from south to north", PAPER, lambda f: f(warp=_shear(0.01))),
    ("Eastward velocity + 50% from south to north", PAPER, lambda f: f(warp=_shear(0.05))),
    ("Eastward velocity + 100% from south to north", PAPER, lambda f: f(warp=_shear(0.1))),
    ("Variance × 4 in the middle only", PAPER, lambda f: f() * _bump(f)),
    (
        "An extra large-scale field in the east",
        PAPER,
        lambda f: f() + _ramp(f, 4, 0) * f(carried(2.5)),
    ),
    ("16 × 16 cells, eastward velocity + 100%", Layout(16), lambda f: f(warp=_shear(0.1))),
    ("12 × 12 cells, variance × 4 from west to east", Layout(12), lambda f: f() * _ramp(f, 4)),
    (
        "12 stations, variance × 2 in the last 60 steps",
        STATIONS,
        lambda f: f(carried(**_FADING)) * 2 ** (f.late / 2),
    ),
]


def _ramp(fields: Fields, last: float, first: float = 1.0) -> np.ndarray:
    return np.sqrt(first + (last - first) * fields.layout.sites[:, 0])


def _shear(gain: float) -> Callable[..., Any]:
    return lambda x, y, t: x - gain * y * t


def _bump(fields: Fields) -> np.ndarray:
    return np.sqrt(1 + 3 * np.exp(-((fields.layout.sites - 0.5) ** 2).sum(axis=1) / 0.08))


def detrended(values: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Less the least-squares plane, as `windows` tests it."""
    plane = np.tile(np.column_stack([np.ones(len(sites)), sites]), (len(values), 1))
    known = np.isfinite(values).ravel()
    weights = np.linalg.lstsq(plane[known], values.ravel()[known], rcond=None)[0]
    return values - (plane @ weights).reshape(values.shape)


def unfiltered_p_value(values: np.ndarray, sites: np.ndarray) -> float:
    """The plainest contrast: east's variance less west's, with the steps as replicates."""
    east = sites[:, 0] > 0.5
    first, second = (np.nanmean(values[:, part] ** 2, axis=1) for part in (east, ~east))
    return float(stats.ttest_rel(first, second).pvalue)


def rejections(
    cases: list[Case], draws: int, seed: int
) -> Iterator[tuple[str, list[float], float]]:
    """The share rejected at each level, and by the unfiltered contrast at 5%."""
    for number, (name, layout, make) in enumerate(cases):
        sites, shape = layout.sites, (layout.side,) * 2 if layout.gridded else None
        fields = [detrended(f, sites) for f in make(Fields(layout, draws, seed + number))]
        ours = np.array([stationarity(f, sites, layout.times, shape).p_value for f in fields])
        plain = np.array([unfiltered_p_value(f, sites) for f in fields])
        yield name, [float(np.mean(ours < level)) for level in LEVELS], float(np.mean(plain < 0.05))


def main() -> None:
    parser = argparse.ArgumentParser(description="Size and power of the test of stationarity.")
    parser.add_argument("--draws", type=int, default=500, help="fields for each row")
    parser.add_argument("--seed", type=int, default=1000)
    given = parser.parse_args()
    for offset, title, cases in (
        (0, "Stationary field", STATIONARY),
        (100, "Departure", NOT_STATIONARY),
    ):
        print(f"\n| {title} | At 1% | At 5% | At 10% | Unfiltered, at 5% |\n|---|--:|--:|--:|--:|")
        for name, ours, plain in rejections(cases, given.draws, given.seed + offset):
            print(f"| {name} |", *(f"{share:.1%} |" for share in (*ours, plain)), flush=True)


if __name__ == "__main__":
    main()
