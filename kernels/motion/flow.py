"""One smooth flow from the patches' likelihoods, by expectation propagation.

The flow is a constant, plus a swirling part and a small divergent one, each a Gaussian process
written as a sum of waves. That the flow hardly diverges is what fills in the motion that a streak
hides. Velocities are east and north, in rows of the input per step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from kernels.motion.surfaces import PatchFits, flow_likelihood

# The divergent part's share of the variance, against the swirling part's.
_DIVERGENCE = 0.03
# Patches overlap, so each counts for less than one.
_PATCH_WEIGHT = 0.4
# How far a patch's own velocity strays from the smooth flow, as a share of the flow's variation.
_ROUGHNESS = 0.3
# The patches understate how much a flow varies, since they miss what runs along streaks.
_PRIOR_WIDENING = 1.6
_EDDY_SIZE = 15.0  # rows
_WAVES, _PADDING = 10, 0.3
_ITERATIONS, _DAMPING = 5, 0.6
_IDENTITY = np.eye(2)


@dataclass(frozen=True, eq=False)
class Waves:
    """The prior on a grid of `shape` (rows, columns) whose cells are `aspect` rows wide."""

    shape: tuple[int, int]
    aspect: np.ndarray  # (row,)

    @property
    def usual_aspect(self) -> float:
        return float(np.median(self.aspect))

    def at(self, rows: np.ndarray, columns: np.ndarray, across: int = _WAVES) -> np.ndarray:
        """(place, 2, wave): the velocity that each wave gives, scaled by its prior deviation."""
        height, width = self.shape[0] - 1, (self.shape[1] - 1) * self.usual_aspect
        y, x = rows + _PADDING * height, columns * self.usual_aspect + _PADDING * width
        # A wind of one speed crosses more columns where they are narrow.
        narrowing = self.usual_aspect / np.interp(rows, np.arange(self.shape[0]), self.aspect)
        parts = [np.tile(2 * _IDENTITY, (len(rows), 1, 1))]
        for count, share in ((across, 1.0), (2 * across // 3, _DIVERGENCE)):
            orders = np.arange(1, count + 1)
            ky, kx = (np.pi * orders / (side * (1 + 2 * _PADDING)) for side in (height, width))
            i, j = _pairs(count)
            squares = ky[i] ** 2 + kx[j] ** 2
            power = (1 + squares * _EDDY_SIZE**2) ** -3
            size = np.sqrt(8 * share * power / (power @ squares))
            up, along = np.outer(y, ky), np.outer(x, kx)
            dy = (np.cos(up) * ky)[:, i] * np.sin(along)[:, j] * size
            dx = np.sin(up)[:, i] * (np.cos(along) * kx)[:, j] * size * narrowing[:, None]
            parts.append(np.stack([-dy, dx] if share == 1 else [dx, dy], axis=1))
        waves = np.concatenate(parts, axis=2, dtype=np.float32)
        waves[:, 0] *= narrowing[:, None]
        return waves


def wave_bands(across: int) -> np.ndarray:
    """A number for each wave, shared by those of one part and of about one length."""
    parts = [np.hypot(*np.add(_pairs(count), 1)) for count in (across, 2 * across // 3)]
    bands = [100 * (1 + k) + (2.5 * np.log(order)).astype(int) for k, order in enumerate(parts)]
    return np.unique(np.concatenate([[0, 0], *bands]), return_inverse=True)[1]


def _pairs(count: int) -> tuple[np.ndarray, ...]:
    orders = np.arange(1, count + 1)
    return np.nonzero(np.hypot(orders[:, None], orders) <= count + 1)


@dataclass(frozen=True, eq=False)
class Flow:
    """The posterior of the waves' amplitudes: their mean, and a root of their covariance."""

    mean: np.ndarray
    root: np.ndarray

    def moments(self, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The velocity (place, 2) and its covariance (place, 2, 2)."""
        scatter = (waves.reshape(-1, len(self.mean)) @ self.root).reshape(waves.shape)
        return waves @ self.mean, (scatter @ scatter.transpose(0, 2, 1)).astype(float)


def fit_flow(fits: PatchFits, prior: Waves) -> Flow:
    likelihood = flow_likelihood(fits)
    waves = prior.at(fits.patches.rows, fits.patches.columns)
    count, _, size = waves.shape
    flat = waves.reshape(-1, size)
    weight = _PATCH_WEIGHT * np.minimum(fits.patches.runs / 3, 2)[:, None]
    variation = 2 * fits.spacing
    mean = np.tile(fits.velocities.mean(axis=0), (count, 1))
    covariance = np.tile(variation**2 * _IDENTITY, (count, 1, 1))
    # Each patch's likelihood is stood in for by a Gaussian, with these natural parameters.
    precision, shift = np.zeros((count, 2, 2)), np.zeros((count, 2))
    for iteration in range(_ITERATIONS):
        whole = _inverse(covariance)
        others = _inverse(whole - precision)
        centre = _times(others, _times(whole, mean) - shift)
        straying = max(_ROUGHNESS * variation, 0.45 * fits.spacing) ** 2 * _IDENTITY
        slope, curvature = _pull(likelihood, fits, centre, others + straying)
        slope, curvature = weight * slope, weight[..., None] * curvature
        gain = _inverse(_IDENTITY - curvature @ others)
        share = _DAMPING if iteration else 1.0
        precision += share * (gain @ curvature - precision)
        shift += share * (_times(gain, _times(curvature, centre) + slope) - shift)

        information = flat.T @ (precision.astype(np.float32) @ waves).reshape(flat.shape)
        prior_precision = 1 / (_PRIOR_WIDENING * variation) ** 2
        factor = linalg.cholesky(information + prior_precision * np.eye(size))
        root = linalg.lapack.dtrtri(factor)[0]
        amplitudes = root @ (root.T @ (flat.T @ shift.ravel()))
        flow = Flow(amplitudes, root.astype(np.float32))
        mean, covariance = flow.moments(waves)
        # MacKay's update, taken half way: the amplitudes' size for each one that is determined.
        determined = size - prior_precision * np.sum(root**2)
        estimate = np.sqrt(amplitudes @ amplitudes / max(determined, 1.0))
        variation = np.sqrt(variation * np.clip(estimate, 0.1 * fits.spacing, fits.reach / 2))
    return flow


def _pull(
    likelihood: np.ndarray, fits: PatchFits, centre: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and curvature in `centre` of each log-likelihood, averaged over a Gaussian.

    The Gaussian's own moments are taken on the same lattice, so that its edge pulls nothing.
    A centre beyond that edge is pulled back.
    """
    precision = _inverse(covariance)
    origin = fits.velocities.mean(axis=0)
    east, north = (fits.velocities - origin).T
    powers = np.array([np.ones_like(east), east, north, east**2, east * north, north**2])
    quadratic = precision.reshape(-1, 4)[:, [0, 1, 3]] * [-0.5, -1, -0.5]
    exponents = np.hstack([_times(precision, centre - origin), quadratic]) @ powers[1:]
    weights = np.exp(np.maximum(exponents - exponents.max(axis=1, keepdims=True), -30))

    def moments(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums = weights @ powers.T
        sums /= sums[:, :1]
        mean = sums[:, 1:3]
        return mean, sums[:, [[3, 4], [4, 5]]] - mean[:, :, None] * mean[:, None]

    (before, wide), (after, narrow) = moments(weights), moments(weights * likelihood)
    curvature = precision @ (wide - narrow) @ precision
    slope = _times(precision, after - before)
    distance = np.linalg.norm(centre - origin, axis=1, keepdims=True) + 1e-12
    outward, beyond = (centre - origin) / distance, np.maximum(distance - fits.reach, 0)
    stiffness = (beyond > 0) / fits.reach**2
    slope -= stiffness * beyond * outward
    curvature += stiffness[..., None] * outward[:, :, None] * outward[:, None]
    return slope, _within(curvature, covariance)


def _within(curvature: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """No less than zero, and no more than an exact observation would give."""
    root = np.linalg.cholesky(covariance)
    values, vectors = np.linalg.eigh(root.transpose(0, 2, 1) @ curvature @ root)
    back = _inverse(root).transpose(0, 2, 1) @ vectors
    return (back * values.clip(0, 1)[:, None]) @ back.transpose(0, 2, 1)


def _inverse(matrices: np.ndarray) -> np.ndarray:
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    return (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pij,pj->pi", matrices, vectors)
