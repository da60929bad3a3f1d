"""Restarts of the full likelihood around a maximum.

Where the model describes the data badly, the likelihood is rugged within the velocity's own
spread, and the cheap likelihoods of the search rank its maxima wrongly.
"""

from contextlib import suppress

import numpy as np

from kernels.inference.likelihood import Likelihood
from kernels.inference.optimise.coordinates import Coordinates, Scales
from kernels.inference.optimise.newton import Ascent, Report, ascend
from kernels.models import Model
from kernels.models.transported import block_diagonal

# (principal axis of the velocity's spread, distance in standard deviations), most useful first.
_OFFSETS = ((0, 1.1), (0, -1.1), (0, 0.4), (0, -0.4), (1, 0.7), (1, -0.7))
_MIRRORS = np.array([-np.eye(2), [[1, 0], [0, -1]], [[-1, 0], [0, 1]], [[0, 1], [1, 0]]])
_TRIAL_ITERATIONS = 4
_FINISHED = 2
_ROUGH = 0.4


def promising_restarts(
    likelihood: Likelihood, best: Ascent, coordinates: Coordinates, count: int, report: Report
) -> list[Model]:
    """Climb a little from up to `count` nearby starts, and return those that might end higher."""
    free, scales, trials = coordinates.free, coordinates.scales, []
    here = Coordinates(best.model, free, scales)
    for model in _nearby(best.model, scales)[:count]:
        with suppress(np.linalg.LinAlgError, ValueError):
            start = Coordinates(here.model(here.vector(model)), free, scales)
            trials.append(ascend(likelihood, start, 0.3, _TRIAL_ITERATIONS, report, best.loglik))

    def prospect(trial: Ascent) -> float:
        return trial.loglik + 2 * min(trial.remaining, 10)

    def elsewhere(trial: Ascent) -> bool:
        distance = np.abs(here.vector(trial.model) - here.vector(best.model)) / here.units(
            best.model
        )
        far = {"mu_v": 0.04, "sigma_v": 0.2}
        moved = (d > far.get(entry.field, np.inf) for d, entry in zip(distance, free, strict=True))
        return trial.loglik > best.loglik + 0.1 or any(moved)

    hopeful = [trial for trial in trials if prospect(trial) > best.loglik - 10 and elsewhere(trial)]
    return [trial.model for trial in sorted(hopeful, key=prospect, reverse=True)[:_FINISHED]]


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
    return [*moved[:2], *mirrored[:1], *moved[2:4], *mirrored[1:], *moved[4:]]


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
