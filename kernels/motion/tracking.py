"""Sharpening a flow by following the tracer along it.

Where the tracer is nearly conserved, what arrives at a cell is what left upstream. Least squares on
that difference sees the flow's curvature, which a patch with one velocity cannot. It has the more
say, the less of the tracer's change it leaves unexplained. Velocities are east and north, in rows
per step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from kernels.motion.flow import Waves

_ITERATIONS = 5
_BLUR, _NEIGHBOURHOOD = 0.8, 2.5  # cells
# A cell's weight is this over the square of the unexplained share. The steps before the last
# have more, to find how small that share can be.
_WEIGHT, _EXPLORING_WEIGHT = 1e-5, 0.05
# The corrections' prior deviation, as a share of the flow's speed.
_CORRECTION = 0.3
_WAVES = 14


@dataclass(frozen=True, eq=False)
class Tracked:
    velocity: np.ndarray  # (y, x, 2)
    unexplained: float  # the median share of the change from step to step that the flow leaves


def track(maps: np.ndarray, present: np.ndarray, start: np.ndarray, grid: Waves) -> Tracked:
    """Correct `start` (y, x, 2) by `maps` (time, y, x), whose gaps are bridged."""
    maps = ndimage.gaussian_filter(maps, (0, _BLUR, _BLUR), mode="nearest")
    trusted = ndimage.gaussian_filter(present.astype(float), (0, _BLUR, _BLUR))
    trusted[:, [0, -1]] = trusted[:, :, [0, -1]] = 0
    splines = [ndimage.spline_filter(each, mode="nearest") for each in maps]
    change = _nearby(_smooth(np.diff(maps, axis=0)) ** 2, trusted[1:] * trusted[:-1] > 0.5)
    width = grid.usual_aspect
    cells = np.indices(grid.shape).astype(float)
    waves = grid.at(*cells.reshape(2, -1), _WAVES).reshape(*grid.shape, 2, -1)
    # The waves are smooth, so the equations are gathered onto every second cell.
    nodes = np.ascontiguousarray(waves[::2, ::2])
    flat = nodes.reshape(-1, nodes.shape[-1])
    deviation = _CORRECTION * np.sqrt(np.mean(start**2)) + 1e-6
    velocity, unexplained = start, 1.0
    for steps_left in reversed(range(_ITERATIONS)):
        ends = _half_steps(cells, np.array([velocity[..., 1], velocity[..., 0] / width]))
        before, after = _sampled(splines[:-1], ends[0], 3), _sampled(splines[1:], ends[1], 3)
        used = np.minimum(_sampled(trusted[:-1], ends[0], 1), _sampled(trusted[1:], ends[1], 1))
        used = used > 0.7
        if not used.any():
            return Tracked(start, 1.0)
        left = (after - before) * used
        # Warming or moistening of the whole box is no motion.
        left -= used * (left.sum(axis=(1, 2)) / used.sum(axis=(1, 2)).clip(1))[:, None, None]
        seen = used.any(axis=0)
        shares = _nearby(_smooth(left) ** 2, used)[seen] / (change[seen] + 1e-12)
        unexplained = float(np.clip(np.median(shares), 1e-3, 1.0))
        noise = _nearby(left**2, used)
        weight = used / (noise + 0.1 * np.median(noise[seen]) + 1e-12)
        say = max(_WEIGHT / unexplained**2, _EXPLORING_WEIGHT if steps_left else 0)
        weight *= say * min(1, 8 / len(used))

        dy, dx = np.gradient((after + before) / 2, axis=(1, 2))
        slopes = np.stack([dx / width, dy], axis=-1)
        wanted = np.sum(slopes * (velocity - start), axis=-1) - left
        weighted = slopes * weight[..., None]
        normal = _gathered(np.einsum("tyxi,tyxj->yxij", weighted, slopes))
        target = _gathered(np.einsum("tyxi,tyx->yxi", weighted, wanted))
        information = flat.T @ (normal.astype(np.float32) @ nodes).reshape(flat.shape)
        # Single precision leaves errors in the matrix that the prior must outweigh.
        ridge = max(deviation**-2, 1e-6 * np.trace(information))
        factor = linalg.cho_factor(information + ridge * np.eye(len(information)))
        amplitudes = linalg.cho_solve(factor, flat.T @ target.ravel())
        velocity = start + waves @ amplitudes.astype(np.float32)
    return Tracked(velocity, unexplained)


def _half_steps(cells: np.ndarray, step: np.ndarray) -> list[np.ndarray]:
    """Where the parcel at each cell was half a step ago, and will be in half a step."""
    ends = []
    for sign in (-1, 1):
        midway = cells + sign * step / 4
        along = [ndimage.map_coordinates(part, midway, order=1, mode="nearest") for part in step]
        ends.append(cells + sign / 2 * np.array(along))
    return ends


def _sampled(maps: np.ndarray | list[np.ndarray], places: np.ndarray, order: int) -> np.ndarray:
    options = {"order": order, "prefilter": False, "mode": "nearest"}
    return np.array([ndimage.map_coordinates(each, places, **options) for each in maps])


def _smooth(maps: np.ndarray) -> np.ndarray:
    """So that white noise does not count as a source."""
    return ndimage.gaussian_filter(maps, (0, 1, 1))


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
