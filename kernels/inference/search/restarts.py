"""Restarts of the full likelihood around a maximum.

Where the model describes the data badly, the likelihood is rugged within the velocity's own
spread, and the cheap likelihoods of the search rank its maxima wrongly.
"""

from contextlib import suppress

import numpy as np

from kernels.inference.optimise.coordinates import Coordinates, Scales
from kernels.models import Model
from kernels.models.transported import block_diagonal

# (principal axis of the velocity's spread, distance in standard deviations), most useful first.
_OFFSETS = ((0, 1.1), (0, -1.1), (0, 0.4), (0, -0.4), (1, 0.7), (1, -0.7))
_MIRRORS = np.array([-np.eye(2), [[1, 0], [0, -1]], [[-1, 0], [0, 1]], [[0, 1], [1, 0]]])
_ROUGH = 0.4


def nearby_starts(model: Model, coordinates: Coordinates) -> list[Coordinates]:
    """Starts around a maximum, most useful first, that keep what the coordinates hold."""
    free, scales, starts = coordinates.free, coordinates.scales, []
    here = Coordinates(model, free, scales)
    for other in _nearby(model, scales):
        with suppress(ValueError):
            starts.append(Coordinates(here.model(here.vector(other)), free, scales))
    return starts


def _nearby(model: Model, scales: Scales) -> list[Model]:
    arrays = model.parameters()
    mu, sigma = arrays["mu_v"], arrays["sigma_v"]
    physical = model.with_form("gaussian").parameters()["sigma_v"]
    variances, axes = np.linalg.eigh(block_diagonal(physical.reshape(-1, *physical.shape[-2:])))
    sd = np.sqrt(np.maximum(variances[::-1], (0.4 * scales.spacing / scales.time_step) ** 2))
    size = sigma.shape[-1]
    rounder = sigma + 0.05 * np.einsum("...aa->...", sigma)[..., None, None] / size * np.eye(size)
    moved = [
        model.replace(
            mu_v=mu + (distance * sd[axis] * axes[:, -1 - axis]).reshape(mu.shape), sigma_v=rounder
        )
        for axis, distance in _OFFSETS
    ]
    mirrored = [model.replace(sigma_v=other) for other in _other_dependences(model, rounder)]
    # Across streaks that repeat, motion one way looks much like motion the other.
    backwards = model.replace(mu_v=-mu, sigma_v=rounder)
    return [*moved[:2], *mirrored[:1], *moved[2:4], *mirrored[1:], *moved[4:], backwards]


def _other_dependences(model: Model, sigma: np.ndarray) -> list[np.ndarray]:
    """Each velocity's own law kept, with the first one's deviations mirrored about its mean."""
    law = model.velocity_law()
    if law is None or not law.joint or np.linalg.eigvalsh(sigma)[0] <= 0:
        return []
    root, others = np.linalg.cholesky(sigma[:2, :2]), []
    for mirror in _MIRRORS:
        change = np.eye(len(sigma))
        change[:2, :2] = root @ mirror @ np.linalg.inv(root)
        others.append(change @ sigma @ change.T)
    return others


def standing_start(model: Model, coordinates: Coordinates) -> Coordinates | None:
    """If a velocity is slow: a rough field with that velocity held at exactly zero.

    Small features tied to the ground put a narrow spike there, which no slope leads to.
    """
    if not model.transported:
        return None
    free, scales = coordinates.free, coordinates.scales
    here = Coordinates(model, free, scales)
    x, size = here.vector(model), model.dimensions
    velocities = model.parameters()["mu_v"]
    slow = (
        np.linalg.norm(velocities.reshape(-1, size), axis=1) * scales.time_step
        < 0.3 * scales.spacing
    )
    still = np.repeat(slow, size).reshape(velocities.shape)
    held = [entry for entry in free if entry.field == "mu_v" and still[entry.index]]
    if not held or model.smoothness.min() > 1.5:
        return None
    for q, entry in enumerate(free):
        if entry in held:
            x[q] = 0
        elif entry.field == "smoothness":
            x[q] = min(x[q], np.log(_ROUGH))
    with suppress(ValueError):
        return Coordinates(here.model(x), [entry for entry in free if entry not in held], scales)
    return None
