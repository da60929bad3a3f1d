"""Sharpening a flow by following the tracer along it.

Where the tracer is nearly conserved, what arrives at a cell is what left upstream. Least squares on
that difference sees the flow's curvature, which a patch with one velocity cannot. But it takes
every source for motion, so it is trusted only if it leaves little but white noise unexplained.
Velocities are east and north, in rows per step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from kernels.motion.flow import Waves, wave_bands

_ITERATIONS = 5
_BLUR, _NEIGHBOURHOOD = 0.8, 2.5  # cells
# Neighbouring cells' errors are alike, so each counts for a fraction of one.
_WEIGHT = 0.1
# Half trusted when sources make this share of the change from step to step.
_SOURCE_SHARE = 0.06
# The waves' first prior deviation, as a share of the flow's speed.
_VARIATION = 0.3
_WAVES = 14


@dataclass(frozen=True, eq=False)
class Tracked:
    velocity: np.ndarray  # (y, x, 2)
    unexplained: float  # the median share of the change from step to step that no flow explains


def track(maps: np.ndarray, present: np.ndarray, start: np.ndarray, grid: Waves) -> Tracked:
    """Correct `start` (y, x, 2) by `maps` (time, y, x), whose gaps are bridged."""
    known = present.astype(float)
    known[:, [0, -1]] = known[:, :, [0, -1]] = 0
    splines = np.array([ndimage.spline_filter(each, mode="nearest") for each in maps])
    width, cells = grid.usual_aspect, np.indices(grid.shape).astype(float)
    waves = grid.at(cells[0].ravel(), cells[1].ravel(), _WAVES).reshape(*grid.shape, 2, -1)
    # The waves are smooth, so the curvature is gathered onto every second cell.
    nodes = np.ascontiguousarray(waves[::2, ::2])
    flat = nodes.reshape(-1, nodes.shape[-1])
    deviation = _VARIATION * np.sqrt(np.mean(start**2)) + 1e-6

    bands = wave_bands(_WAVES)
    variances = np.full(len(bands), deviation**2)
    velocity = start
    for _ in range(_ITERATIONS):
        ends = _half_steps(cells, np.array([velocity[..., 1], velocity[..., 0] / width]))
        before, after = _sampled(splines[:-1], ends[0], 3), _sampled(splines[1:], ends[1], 3)
        used = np.minimum(_sampled(known[:-1], ends[0]), _sampled(known[1:], ends[1])) > 0.7
        if not used.any():
            return Tracked(start, 1.0)
        left = _blurred(_centred(after - before, used), used)
        noise = _nearby(left**2, used)
        weight = _WEIGHT * min(1, 8 / len(used)) * used
        weight = weight / (noise + 0.1 * np.median(noise[used.any(axis=0)]) + 1e-12)

        dy, dx = np.gradient((after + before) / 2, axis=(1, 2))
        slopes = np.stack([_blurred(dx / width, used), _blurred(dy, used)], axis=-1)
        weighted = slopes * weight[..., None]
        normal = _gathered(np.einsum("tyxi,tyxj->yxij", weighted, slopes))
        information = flat.T @ (normal.astype(np.float32) @ nodes).reshape(flat.shape)
        downhill = -np.einsum("tyxi,tyx->yxi", weighted, left).astype(np.float32)
        pull = flat.T @ (normal @ velocity[::2, ::2, :, None]).ravel()
        pull += np.tensordot(downhill, waves, 3)
        amplitudes, variances = _solved(information, pull, variances, bands)
        velocity = waves @ amplitudes.astype(np.float32)

    change = _blurred(_centred(np.diff(maps, axis=0), used), used)
    unexplained, sources = _shares(left, change, used, ends)
    trust = 1 / (1 + (sources / _SOURCE_SHARE) ** 4)
    return Tracked(start + trust * (velocity - start), unexplained)


def _solved(
    information: np.ndarray, pull: np.ndarray, variances: np.ndarray, bands: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The waves' amplitudes, and the prior variances that they suggest, by MacKay's update."""
    # Single precision leaves errors in the matrix that the prior must outweigh.
    ridge = np.maximum(1 / variances, 1e-5 * np.diag(information))
    root = linalg.lapack.dtrtri(linalg.cholesky(information + np.diag(ridge)))[0]
    amplitudes = root @ (root.T @ pull)
    determined = np.bincount(bands, 1 - ridge * np.sum(root**2, axis=1))
    suggested = np.bincount(bands, amplitudes**2) / np.maximum(determined, 1e-9)
    return amplitudes, np.clip(suggested[bands], variances / 10, variances * 10)


def _shares(
    left: np.ndarray, change: np.ndarray, used: np.ndarray, ends: list[np.ndarray]
) -> tuple[float, float]:
    """The share of `change` that is `left`, and the part of that share which is not white noise.

    Noise at one step enters two successive differences with opposite signs, and a source does not.
    """
    left, change = (ndimage.gaussian_filter(each, (0, 1, 1)) for each in (left, change))
    size = _nearby(left**2, used) + 1e-12
    shares = (size / (_nearby(change**2, used) + 1e-12))[used.any(axis=0)]
    unexplained = float(np.clip(np.median(shares), 1e-3, 1.0))
    scaled = left / np.sqrt(size)
    first, second = _sampled(scaled[:-1], ends[0]), _sampled(scaled[1:], ends[1])
    correlation = np.sum(first * second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-12)
    return unexplained, unexplained * max(1 + 2 * correlation, 0.1)


def _half_steps(cells: np.ndarray, step: np.ndarray) -> list[np.ndarray]:
    """Where the parcel at each cell was half a step ago, and will be in half a step."""
    return [cells + sign / 2 * _sampled(step, cells + sign * step / 4) for sign in (-1, 1)]


def _sampled(maps: np.ndarray, places: np.ndarray, order: int = 1) -> np.ndarray:
    options = {"order": order, "prefilter": False, "mode": "nearest"}
    return np.array([ndimage.map_coordinates(each, places, **options) for each in maps])


def _blurred(maps: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Done after following the flow, since a blur and a shear do not commute."""
    return ndimage.gaussian_filter(maps * used, (0, _BLUR, _BLUR), mode="constant") * used


def _centred(changes: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Warming or moistening of the whole tile is no motion."""
    means = np.sum(changes * used, axis=(1, 2)) / used.sum(axis=(1, 2)).clip(1)
    return (changes - means[:, None, None]) * used


def _nearby(maps: np.ndarray, used: np.ndarray) -> np.ndarray:
    total, count = (
        ndimage.gaussian_filter(each.sum(axis=0, dtype=float), _NEIGHBOURHOOD)
        for each in (maps * used, used)
    )
    return total / (count + 1e-3)


def _gathered(field: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        field = ndimage.correlate1d(field, [0.5, 1, 0.5], axis, mode="constant")
    return field[::2, ::2]
