"""Finishing an ascent that has stuck on a cusp.

For a rough field the covariance has a sharp peak at its drift, so the likelihood has a cusp
wherever the drift between two slices equals a lag between sites. Gradients say nothing there.
"""

import dataclasses
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from kernels.inference.likelihood import Likelihood
from kernels.inference.optimise.coordinates import Coordinates, Parameter, Scales
from kernels.inference.optimise.newton import Ascent, Report, Secants, ascend
from kernels.inference.threads import in_threads
from kernels.layout import Layout
from kernels.models import Model

_NEAR = 0.01  # in site spacings
_PROBE_DISTANCES = (0.02, 0.15)
_ROUNDS = 4


def ascend_past_cusps(
    likelihood: Likelihood,
    coordinates: Coordinates,
    layout: Layout,
    tolerance: float,
    max_iterations: int,
    report: Report | None = None,
    to_beat: float = -np.inf,
    secants: Secants = (),
) -> Ascent:
    """Like `ascend`. If the maximum is on a cusp, the velocities there are no longer free in it."""
    scales, iterations = coordinates.scales, 0
    for _ in range(_ROUNDS):
        ascent = ascend(
            likelihood, coordinates, tolerance, max_iterations, report, to_beat, secants
        )
        iterations, secants = iterations + ascent.iterations, ()
        stuck, tip = (
            _cusp(ascent, layout)
            if ascent.may_reach(to_beat) and not ascent.converged
            else ([], ascent.model)
        )
        if not stuck:
            break
        start = tip if _height(likelihood, tip) >= ascent.loglik - tolerance else ascent.model
        rest = [entry for entry in coordinates.free if entry not in stuck]
        ascent = ascend(
            likelihood, Coordinates(start, rest, scales), tolerance, max_iterations, report
        )
        iterations += ascent.iterations
        around = _probes(Coordinates(ascent.model, stuck, scales))
        heights = in_threads(partial(_height, likelihood), around, likelihood.is_light)
        if max(heights) < ascent.loglik + tolerance:
            break
        coordinates = Coordinates(around[np.argmax(heights)], coordinates.free, scales)
        ascent = dataclasses.replace(
            ascent, converged=False, remaining=max(heights) - ascent.loglik
        )
    return dataclasses.replace(ascent, iterations=iterations)


def on_cusp_at_zero(model: Model, free: list[Parameter], scales: Scales) -> set[Parameter]:
    """The free entries of each velocity that is zero, and carries a field rough enough to stick."""
    if not model.transported:
        return set()
    mu = model.parameters()["mu_v"]
    velocities = mu.reshape(-1, model.dimensions)[:, :2]
    smoothness = model.smoothness.min() if model.shares_velocity else model.smoothness
    still = np.linalg.norm(velocities, axis=1) * scales.time_step < _NEAR * scales.spacing
    stuck = np.repeat(still & (smoothness < 1), model.dimensions).reshape(mu.shape)
    return {entry for entry in free if entry.field == "mu_v" and stuck[entry.index]}


def _height(likelihood: Likelihood, model: Model) -> float:
    with suppress(np.linalg.LinAlgError):
        return likelihood(model).loglik
    return -np.inf


def _cusp(ascent: Ascent, layout: Layout) -> tuple[list[Parameter], Model]:
    """The entries of `mu_v` that put a drift near a lag, and the model with it exactly there."""
    model, scales = ascent.model, ascent.coordinates.scales
    velocity = Coordinates(model, [e for e in ascent.coordinates.free if e.field == "mu_v"], scales)
    if not len(velocity):
        return [], model
    later, earlier = np.tril_indices(min(layout.n_slices, 6 * model.n_variables), -1)
    pairs, _ = layout.pairs(later, earlier, model.stationary_in_time)
    x = velocity.vector(model)
    terms = model.terms(*pairs.arguments)
    rates = velocity.jacobian(x).terms(pairs).shift[..., :2]
    rough = (terms.smoothness < 1) & (terms.scale != 0) & rates.any(axis=(0, 3))
    sites = layout.sites[:: 1 + len(layout.sites) // 300]
    moved = sites + terms.shift[rough][:, None, :2]
    distance, nearest = KDTree(layout.sites).query(moved)
    near = np.flatnonzero(distance.min(axis=1, initial=np.inf) < _NEAR * scales.spacing)
    if not near.size:
        return [], model
    closest = distance[near].argmin(axis=1)
    misses = layout.sites[nearest[near, closest]] - moved[near, closest]
    rates = rates[:, rough][:, near].reshape(len(velocity), -1)
    tip = x + np.linalg.lstsq(rates.T, misses.ravel())[0]
    tip[np.abs(tip) < 1e-12 * scales.spacing / scales.time_step] = 0
    stuck = [entry for entry, rate in zip(velocity.free, rates, strict=True) if rate.any()]
    return stuck, velocity.model(tip)


def _probes(stuck: Coordinates) -> list[Model]:
    """Models a little way off the cusp, along each component and both diagonals of each pair."""
    axes = np.eye(len(stuck))
    diagonals = [
        (axes[k] + sign * axes[k + 1]) / 2**0.5 for k in range(len(axes) - 1) for sign in (1, -1)
    ]
    x, speed = stuck.vector(stuck.template), stuck.scales.spacing / stuck.scales.time_step
    return [
        stuck.model(x + sign * distance * speed * direction)
        for direction in [*axes, *diagonals]
        for distance in _PROBE_DISTANCES
        for sign in (1, -1)
    ]
