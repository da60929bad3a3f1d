"""Drawing the paper's Figure 1, against GSTools and against a grid of ten times the cells."""

import itertools
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import kernels
from benchmarks.report import Row, markdown, median_seconds

TIMES = np.arange(5.0)
SIDE, LARGE_SIDE = 50, 159
_draws = itertools.count(1)


def draw(form: str, side: int, new_seed: bool = True) -> None:
    """Figure 1 with every parameter new. With a new seed too, nothing can be reused."""
    seed = next(_draws)
    nudge = 1 + 0.05 * np.random.default_rng(seed).uniform(-1, 1, 16)
    dependence, sd = 0.9 * nudge[0], np.sqrt(0.1) * nudge[1:5]
    correlation = np.kron(
        [[1, dependence], [dependence, 1]], [[1, nudge[5] - 1], [nudge[5] - 1, 1]]
    )
    model = kernels.model_from_dict(
        {
            "model": "M3",
            "form": form,
            "variance": nudge[6:8],
            "range": 0.23 * nudge[8],
            "smoothness": [0.5, 1.5] * nudge[9:11],
            "rho": 0.5 * nudge[11],
            "mu_v": [0.1, 0.1, -0.1, 0.1] * nudge[12:],
            "sigma_v": correlation * np.outer(sd, sd),
        }
    )
    axis = np.linspace(0, 1, side)
    kernels.simulate(model, axis, axis, TIMES, seed * new_seed)


def _draw_with_gstools() -> None:
    import gstools

    axis = np.linspace(0, 1, SIDE)
    for nu in (0.5, 1.5):
        # GSTools puts a factor sqrt(ν) in its Matérn's argument.
        model = gstools.Matern(dim=3, nu=nu, len_scale=0.23 * np.sqrt(nu))
        gstools.SRF(model, seed=next(_draws)).structured([axis, axis, TIMES])


def _peak_gigabytes_of_large_draw() -> float:
    draw("closed", LARGE_SIDE)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure() -> list[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        memory = fresh.submit(_peak_gigabytes_of_large_draw).result()
    rows = []
    for form in ("closed", "gaussian"):
        # In turns, so that a spell of slowness on a shared machine falls on all alike.
        turns = [
            (
                median_seconds(_draw_with_gstools, 1),
                median_seconds(partial(draw, form, SIDE), 15),
                median_seconds(partial(draw, form, SIDE, new_seed=False), 15),
                median_seconds(partial(draw, form, LARGE_SIDE), 3),
            )
            for _ in range(5)
        ]
        baseline, usual, dragged, large = np.median(turns, axis=0)
        rows += [
            Row(
                f"Figure 1, 50 × 50 × 5 × 2, every parameter and the seed new, {form} form",
                "GSTools, two 50 × 50 × 5 Matérn fields",
                usual,
                baseline,
                must="60× faster",
                figure=f"{baseline / usual:.0f}× faster",
                met=baseline / usual >= 60,
            ),
            Row(
                "The same with the seed kept, as in a drag",
                "GSTools",
                dragged,
                baseline,
                figure=f"{baseline / dragged:.0f}× faster",
            ),
            Row(
                f"Sampling ten times the cells ({LARGE_SIDE} × {LARGE_SIDE}), {form} form",
                "50 × 50",
                large,
                usual,
                must="13× the time",
                figure=f"{large / usual:.1f}× the time",
                met=large / usual <= 13,
            ),
        ]
    work = "Peak memory of a process sampling ten times the cells"
    return [*rows, Row(work, "", memory, 0, unit="GB", must="under 4 GB", met=memory < 4)]


if __name__ == "__main__":
    print(markdown(measure()))
