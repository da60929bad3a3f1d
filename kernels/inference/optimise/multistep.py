"""The paper's multi-step procedure: one group of parameters at a time."""

import dataclasses
from collections.abc import Callable

import numpy as np

from kernels.inference.likelihood import Likelihood
from kernels.inference.optimise.coordinates import Coordinates
from kernels.inference.optimise.newton import Ascent, Report, ascend

MAX_ROUNDS = 30
_STEP_ITERATIONS = 20
_LEFT_TO_GAIN = 0.1


def ascend_in_steps(
    likelihood: Likelihood,
    coordinates: Coordinates,
    n_mean_terms: int,
    tolerance: float,
    reporter: Callable[[str], Report],
) -> Ascent:
    """Least squares; a frozen field; `sigma_v` alone; GLS; then again from the last `sigma_v`.

    Rounds end when one gains less than `tolerance`. The result counts as converged only if a
    joint step would gain little too, since a zigzag can crawl along a ridge far from the top.
    """
    start, scales = coordinates.template, coordinates.scales
    spread = [entry for entry in coordinates.free if entry.field == "sigma_v"]
    rest = [entry for entry in coordinates.free if entry not in spread]
    sigma = start.parameters()["sigma_v"]
    # A frozen field that drifts onto its own sites is singular, hence not quite zero.
    model = start.replace(sigma_v=1e-6 * sigma) if _all_free(coordinates) else start
    correction, iterations, last = np.zeros(n_mean_terms), 0, -np.inf
    for round_number in range(1, MAX_ROUNDS + 1):
        held_mean = dataclasses.replace(likelihood, held_correction=correction)
        for name, free in (("all but the spread", rest), ("the spread", spread)):
            if round_number == 1 and free is spread:
                model = model.replace(sigma_v=sigma)
            report = reporter(f"Round {round_number}: {name}")
            ascent = ascend(
                held_mean, Coordinates(model, free, scales), tolerance, _STEP_ITERATIONS, report
            )
            model, correction, iterations = (
                ascent.model,
                ascent.correction,
                iterations + ascent.iterations,
            )
        if ascent.loglik - last < tolerance:
            break
        last = ascent.loglik
    check = ascend(likelihood, Coordinates(model, coordinates.free, scales), _LEFT_TO_GAIN, 0)
    return dataclasses.replace(check, iterations=iterations)


def _all_free(coordinates: Coordinates) -> bool:
    """Whether `sigma_v` can be frozen without changing a value that the user holds."""
    sigma = coordinates.template.parameters()["sigma_v"].copy()
    for entry in coordinates.free:
        if entry.field == "sigma_v":
            sigma[entry.index] = sigma[entry.mirror] = 0
    return not sigma.any()
