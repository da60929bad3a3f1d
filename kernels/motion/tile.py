"""The motion of one tile: fits at the scales that suit it, averaged, sharpened and given errors.

Velocities are east and north, in rows per step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kernels.motion.flow import Waves, fit_flow
from kernels.motion.gaps import bridged
from kernels.motion.patches import SIDE, cut_patches
from kernels.motion.surfaces import fit_patches, shared_texture
from kernels.motion.texture import Texture
from kernels.motion.tracking import track

_STRIDES = (1, 2, 3, 4)
# Features finer than a few times the velocity's spread do not outlast a step.
_STRIDE_PER_SPREAD, _SCALE_TOLERANCE = 3.5, 0.4
_LEAST_WEIGHT = 0.15
_NEARLY_CONSERVED = 0.025  # of the change, left unexplained
_STRIPED = 0.01  # of the squared slope, in the direction that has least
# Where nothing lasts, any velocity within the reach of the search is possible.
_UNKNOWN_DEVIATION = 3.0


@dataclass(frozen=True, eq=False)
class TileMotion:
    velocity: np.ndarray  # (y, x, 2)
    covariance: np.ndarray  # (y, x, 2, 2)
    stride: int | None  # of the leading scale; None if no pattern lasts


def tile_motion(values: np.ndarray, aspect: np.ndarray) -> TileMotion | None:
    """Of `values` (time, y, x), or None if its gaps leave no patch. `aspect` is for each row."""
    shape, present = values.shape[1:], np.isfinite(values)
    if not present.any():
        return None
    values = (values - values[present].mean()) / (values[present].std() or 1.0)
    maps = np.array([bridged(step) for step in values])
    grid = Waves(shape, aspect)
    strides = [each for each in _STRIDES if each == 1 or 2 * SIDE * each <= 1.5 * min(shape)]
    patches = {stride: cut_patches(maps, present, stride) for stride in strides}
    if not any(map(len, patches.values())):
        return None

    textures: dict[int, Texture | None] = {}

    def texture(stride: int) -> Texture | None:
        if stride not in textures:
            textures[stride] = shared_texture(patches[stride], grid.usual_aspect)
        return textures[stride]

    for pilot in sorted(strides, key=lambda stride: abs(stride - 2.1)):
        if first := texture(pilot):
            break
    else:
        unknown = np.broadcast_to(_UNKNOWN_DEVIATION**2 * np.eye(2), (*shape, 2, 2))
        return TileMotion(np.zeros((*shape, 2)), unknown, None)
    spread = pilot * np.exp(first.spread)
    # Thinning turns a very fine pattern into noise, which passes for spread.
    if finest := texture(1):
        spread = min(spread, 2 * np.exp(finest.spread))
    weights = _scale_weights(strides, spread)
    chosen = {stride: found for stride in weights if (found := texture(stride))} or {pilot: first}
    shares = np.array([weights.get(stride, 1.0) for stride in chosen])
    shares /= shares.sum()

    waves = grid.at(*np.indices(shape).reshape(2, -1))
    flows = [
        fit_flow(fit_patches(patches[stride], own, grid.usual_aspect), grid).moments(waves)
        for stride, own in chosen.items()
    ]
    mean, covariance = (np.tensordot(shares, each, 1) for each in zip(*flows, strict=True))
    hidden = mean @ _blindness(maps, present, grid.usual_aspect)
    tracked = track(maps, present, (mean - hidden).reshape(*shape, 2), grid)
    covariance = _errors(tracked.velocity, covariance.reshape(*shape, 2, 2), tracked.unexplained)
    covariance += hidden.T @ hidden / len(hidden)
    return TileMotion(tracked.velocity, covariance, list(chosen)[int(shares.argmax())])


def _scale_weights(strides: list[int], spread: float) -> dict[int, float]:
    best = np.clip(_STRIDE_PER_SPREAD * spread, 0.8, strides[-1])
    weights = np.exp(-((np.log(strides / best) / _SCALE_TOLERANCE) ** 2) / 2)
    weights /= weights.sum()
    return {s: w for s, w in zip(strides, weights, strict=True) if w >= _LEAST_WEIGHT}


def _blindness(maps: np.ndarray, present: np.ndarray, aspect: float) -> np.ndarray:
    """Projects onto the direction of parallel stripes, along which no motion can be seen.

    It is near zero unless the whole tile hardly changes in that direction.
    """
    dy, dx = np.gradient(ndimage.gaussian_filter(maps, (0, 1, 1), mode="nearest"), axis=(1, 2))
    # A step's own mean slope is left out, since the patches ignore a plane.
    slopes = np.array(
        [(d - d.mean(axis=(1, 2), keepdims=True))[present] for d in (dx / aspect, dy)]
    )
    energy, directions = np.linalg.eigh(slopes @ slopes.T)
    blind = 1 / (1 + (energy[0] / (_STRIPED * energy.sum() + 1e-30)) ** 2)
    return blind * np.outer(directions[:, 0], directions[:, 0])


def _errors(velocity: np.ndarray, posterior: np.ndarray, unexplained: float) -> np.ndarray:
    """The covariance of the error as an estimate of the wind, which a pattern need not follow.

    Errors grow along a fast flow and where it shears, and fall where the flow explains nearly all
    of the tracer's change. The factors are calibrated on real winds.
    """
    shear = np.sum(np.square(np.gradient(velocity, axis=(0, 1))), axis=(0, 3))
    shear = ndimage.gaussian_filter(shear, 2)[..., None, None] * np.eye(2)
    along = velocity[..., :, None] * velocity[..., None, :]
    doubt = (unexplained / (unexplained + _NEARLY_CONSERVED)) ** 2
    return doubt * (2.3 * posterior + 0.1 * along + 2.8 * shear)
