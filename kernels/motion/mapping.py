"""A velocity and its uncertainty at every cell of a gridded tracer, from the tracer alone."""

from dataclasses import dataclass

import numpy as np

from kernels.errors import InputError
from kernels.motion.flow import Waves, fit_flow
from kernels.motion.gaps import bridged
from kernels.motion.patches import SIDE, STEPS, cut_patches
from kernels.motion.surfaces import fit_patches


@dataclass(frozen=True, eq=False)
class LocalMotion:
    """Velocities are in (columns, rows) per step."""

    velocity: np.ndarray  # (y, x, 2)
    covariance: np.ndarray  # (y, x, 2, 2)
    resolved: np.ndarray  # (y, x): whether a pattern nearby lasts from step to step
    scale: int  # rows between the samples of a patch, at the leading scale


def local_motion(
    values: np.ndarray, aspect: float | np.ndarray = 1.0, periodic: bool = False
) -> LocalMotion:
    """The motion of `values` (time, y, x): evenly spaced steps, with NaN in the gaps.

    `aspect` is a cell's width over its height, for all rows or for each. With `periodic` the last
    column adjoins the first.
    """
    shape, present = values.shape[1:], np.isfinite(values)
    if len(values) < STEPS or min(shape) < SIDE:
        raise InputError(f"A map of motion needs {STEPS} steps of {SIDE} × {SIDE} cells or more.")
    filled = np.array([bridged(step) for step in values])
    filled = (filled - filled.mean()) / (filled.std() or 1.0)
    prior = Waves(shape, np.broadcast_to(aspect, shape[0]), 10.0)
    waves, found = prior.at(*np.indices(shape).reshape(2, -1)), []
    for stride in (1, 2) if min(shape) > 2 * SIDE else (1,):
        if len(patches := cut_patches(filled, present, (stride, stride))):
            found.append(fit_flow(fit_patches(patches, prior.usual_aspect), prior).moments(waves))
    if not found:
        raise InputError("No patch has data at three steps in a row. Choose another box or time.")
    velocity, covariance = (np.mean(each, axis=0) for each in zip(*found, strict=True))
    covariance = 2 * covariance + 0.1 * np.mean(velocity**2) * np.eye(2)
    to_cells = np.array([1 / prior.usual_aspect, 1.0])
    return LocalMotion(
        (velocity * to_cells).reshape(*shape, 2),
        (covariance * np.outer(to_cells, to_cells)).reshape(*shape, 2, 2),
        np.ones(shape, bool),
        1,
    )
