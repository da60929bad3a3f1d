"""How well each velocity explains each patch.

Velocities are east and north, in rows of the input per step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from kernels.motion.patches import Patches, log_likelihoods
from kernels.motion.texture import Texture, fit_texture, lag_tables

# Stretches as complex numbers: round, 2.2 : 1 in three directions, and 5 : 1 in six.
_STRETCHES = np.r_[0, 0.8 * np.exp(2j * np.pi * np.arange(3) / 3), 1.6 * 1j ** (np.arange(6) / 1.5)]
_RANGE_CHANGES = (-0.6, 0.6)
_TEXTURE_PATCHES = 100
_VELOCITIES_ACROSS = 13
# Each value lies in some fifteen runs of patches. A texture has ten parameters to overfit with.
_INDEPENDENT_SHARE, _LEAST_EVIDENCE = 1 / 15, 12.0
# Overlapping runs and an imperfect model make a patch less sure than its likelihood says.
TEXTURE_TEMPERATURE, VELOCITY_TEMPERATURE = 2.0, 1.67
# How strongly streaks are expected to lie along a fast flow.
ALIGNMENT = 2.0
# The chance that a patch's pattern lags the flow, and the shares of its speed that it then has.
LAG_CHANCE, _LAGS = 0.4, (0.75, 0.5, 0.25, 0.0)


@dataclass(frozen=True, eq=False)
class PatchFits:
    patches: Patches
    texture: Texture
    velocities: np.ndarray  # (velocity, 2): a square lattice within a circle
    spacing: float
    stretches: np.ndarray  # (kind,)
    loglik: np.ndarray  # (patch, kind, velocity)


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
    stride = patches.stride
    speed = np.hypot(texture.east, texture.north)
    reach = float(np.clip(4 * np.exp(texture.spread) + 0.6 * speed, 1.8 / np.sqrt(stride), 3.5))
    velocities = _disc(reach) + texture[:2]
    spacing = 2 * reach / (_VELOCITIES_ACROSS - 1)
    # Part of the spread that all patches share is variation between them. Enough must be left to
    # bridge the lattice of velocities.
    spread = max(texture.spread - 0.5, np.log(0.35 * spacing))
    stretches = np.tile(_STRETCHES, len(_RANGE_CHANGES))
    ranges = texture.range + np.repeat(_RANGE_CHANGES, len(_STRETCHES))
    products = patches.products.astype(np.float32)
    loglik = np.empty((len(patches), len(stretches), len(velocities)), np.float32)
    for kind, (stretch, log_range) in enumerate(zip(stretches, ranges, strict=True)):
        own = Texture(*velocities.T, stretch.real, stretch.imag, log_range, *texture[5:])
        loglik[:, kind] = log_likelihoods(products, lag_tables(own._replace(spread=spread), aspect))
    return PatchFits(patches, texture, velocities * stride, spacing * stride, stretches, loglik)


def flow_likelihood(fits: PatchFits) -> np.ndarray:
    """(patch, velocity): the likelihood of the flow that carries the pattern, at most 1.

    It averages over a patch's stretch and roughness, and over how far its pattern lags the flow.
    """
    velocities = fits.velocities @ [1, 1j]
    weights = fits.loglik - fits.loglik.max(axis=(1, 2), keepdims=True)
    weights = np.exp(np.maximum(weights / np.float32(TEXTURE_TEMPERATURE), -60))
    power = TEXTURE_TEMPERATURE / VELOCITY_TEMPERATURE

    unaligned = weights.mean(axis=1).astype(float) ** power
    usual_speed = np.sqrt(np.mean(np.abs(unaligned @ velocities / unaligned.sum(axis=1)) ** 2))
    speed = np.abs(velocities) + 1e-12
    along = (velocities / speed) ** 2 * speed / (speed + usual_speed)
    prior = special.softmax(ALIGNMENT * np.outer(fits.stretches, along.conj()).real, axis=0)
    likelihood = np.einsum("pkv,kv->pv", weights, prior.astype(np.float32)).astype(float) ** power

    mixing = (1 - LAG_CHANCE) * np.eye(len(velocities))
    for share in _LAGS:
        apart = np.abs(share * velocities[:, None] - velocities) / (0.45 * fits.spacing)
        near = np.exp(-(apart**2) / 2)
        mixing += LAG_CHANCE / len(_LAGS) * near / np.maximum(near.sum(axis=1, keepdims=True), 0.5)
    likelihood = likelihood @ mixing.T
    return (likelihood / likelihood.max(axis=1, keepdims=True) + 1e-12).astype(np.float32)


def _disc(radius: float) -> np.ndarray:
    across = np.linspace(-radius, radius, _VELOCITIES_ACROSS)
    square = np.stack(np.meshgrid(across, across), axis=-1).reshape(-1, 2)
    return square[np.hypot(*square.T) <= 1.09 * radius]
