"""How well each velocity explains each patch.

Velocities are east and north, in rows of the input per step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from kernels.motion.patches import Patches, log_likelihoods
from kernels.motion.texture import Texture, fit_texture, lag_tables

# Stretches as complex numbers: 2.2 : 1 in three directions, and 5 : 1 in six.
_MILD, _STRONG = (r * np.exp(2j * np.pi * np.arange(n) / n) for r, n in ((0.8, 3), (1.6, 6)))
# The kinds of patch, as changes to the shared texture: stretch, log range, and the log of a
# standing part to add. A patch may be rougher, smoother, or half made of what stands still.
_KINDS = [
    *((stretch, change, -np.inf) for change in (-0.6, 0.6) for stretch in (0, *_MILD, *_STRONG)),
    *((stretch, 0.0, 0.0) for stretch in (0, *_STRONG)),
]
# The share of the whole tile's stretch that each patch starts from.
_SHARED_STRETCH = 0.6
_TEXTURE_PATCHES = 100
_VELOCITIES_ACROSS = 13
# Each value lies in some fifteen runs of patches. A texture has twelve parameters to overfit with.
_INDEPENDENT_SHARE, _LEAST_EVIDENCE = 1 / 15, 12.0
# Overlapping runs and an imperfect model make a patch less sure than its likelihood says.
_KIND_TEMPERATURE, _VELOCITY_TEMPERATURE = 2.0, 1.67
# How strongly streaks are expected to lie along a flow of twice the usual speed or more.
_ALIGNMENT = 1.5
# Sources and sinks that stay behind slow a pattern, and seldom hasten it. This is the chance that
# a patch's pattern lags the flow, and the shares of the flow's speed that it then has.
_LAG_CHANCE, _LAGS = 0.4, (0.75, 0.5, 0.25, 0.0)


@dataclass(frozen=True, eq=False)
class PatchFits:
    patches: Patches
    velocities: np.ndarray  # (velocity, 2): a square lattice within a circle
    reach: float  # the circle's radius
    stretches: np.ndarray  # (kind,)
    loglik: np.ndarray  # (patch, kind, velocity)

    @property
    def spacing(self) -> float:
        return 2 * self.reach / (_VELOCITIES_ACROSS - 1)


def shared_texture(patches: Patches, aspect: float) -> Texture | None:
    """The texture of all patches, or None if nothing in it lasts from one step to the next.

    `aspect` is the width of a cell, in rows.
    """
    few = patches.products[:: max(1, len(patches) // _TEXTURE_PATCHES)]
    if len(few) == 0:
        return None
    texture = fit_texture(few, aspect, _disc(3.0))
    rivals = texture._replace(decay=np.array([texture.decay, 5.0]))
    lasting, fleeting = log_likelihoods(few, lag_tables(rivals, aspect)).mean(axis=0)
    evidence = (lasting - fleeting) * patches.runs.sum() * _INDEPENDENT_SHARE
    return texture if evidence > _LEAST_EVIDENCE else None


def fit_patches(patches: Patches, texture: Texture, aspect: float) -> PatchFits:
    """Each patch's likelihood under every kind of texture, at velocities around the shared one."""
    stride, speed = patches.stride, np.hypot(texture.east, texture.north)
    reach = float(np.clip(4 * np.exp(texture.spread) + 0.6 * speed, 1.4 / np.sqrt(stride), 3.5))
    velocities = _disc(reach) + texture[:2]
    # Part of the spread that all patches share is variation between them. Enough must be left to
    # bridge the lattice of velocities.
    spread = max(texture.spread - 0.5, np.log(0.7 * reach / (_VELOCITIES_ACROSS - 1)))
    everywhere = texture._replace(east=velocities[:, 0], north=velocities[:, 1], spread=spread)
    shared = _SHARED_STRETCH * complex(texture.stretch_cos, texture.stretch_sin)
    stretches = np.array([shared + stretch for stretch, _, _ in _KINDS])
    products = patches.products.astype(np.float32)
    loglik = np.empty((len(patches), len(_KINDS), len(velocities)), np.float32)
    for kind, (_, range_change, standing) in enumerate(_KINDS):
        own = everywhere._replace(
            stretch_cos=stretches[kind].real,
            stretch_sin=stretches[kind].imag,
            range=texture.range + range_change,
            standing=np.logaddexp(texture.standing, standing),
        )
        loglik[:, kind] = log_likelihoods(products, lag_tables(own, aspect))
    return PatchFits(patches, velocities * stride, reach * stride, stretches, loglik)


def flow_likelihood(fits: PatchFits) -> np.ndarray:
    """(patch, velocity): the likelihood of the flow that carries the pattern, at most 1.

    It averages over a patch's kind, and over how far its pattern lags the flow.
    """
    velocities = fits.velocities @ [1, 1j]
    weights = fits.loglik - fits.loglik.max(axis=(1, 2), keepdims=True)
    weights = np.exp(np.maximum(weights / np.float32(_KIND_TEMPERATURE), -60))
    power = _KIND_TEMPERATURE / _VELOCITY_TEMPERATURE

    unaligned = weights.mean(axis=1).astype(float) ** power
    usual_speed = np.sqrt(np.mean(np.abs(unaligned @ velocities / unaligned.sum(axis=1)) ** 2))
    speed = np.abs(velocities) + 1e-12
    along = (velocities / speed) ** 2 * np.minimum(speed / (2 * usual_speed + 1e-12), 1)
    prior = special.softmax(_ALIGNMENT * np.outer(fits.stretches, along.conj()).real, axis=0)
    likelihood = np.einsum("pkv,kv->pv", weights, prior.astype(np.float32)).astype(float) ** power

    mixing = (1 - _LAG_CHANCE) * np.eye(len(velocities))
    for share in _LAGS:
        apart = np.abs(share * velocities[:, None] - velocities) / (0.45 * fits.spacing)
        near = np.exp(-(apart**2) / 2)
        mixing += _LAG_CHANCE / len(_LAGS) * near / np.maximum(near.sum(axis=1, keepdims=True), 0.5)
    likelihood = likelihood @ mixing.T
    return (likelihood / likelihood.max(axis=1, keepdims=True) + 1e-12).astype(np.float32)


def _disc(radius: float) -> np.ndarray:
    across = np.linspace(-radius, radius, _VELOCITIES_ACROSS)
    square = np.stack(np.meshgrid(across, across), axis=-1).reshape(-1, 2)
    return square[np.hypot(*square.T) <= 1.09 * radius]
