"""How high fits to real files climb: `python -m benchmarks.search random|multistep`.

LAGRANGIAN_TEST_DATA names the folder of real files.
"""

import os
import sys
from pathlib import Path

import numpy as np

import kernels
from explorer import api
from kernels.inference.optimise.coordinates import Coordinates, entries_of
from kernels.inference.optimise.cusps import ascend_past_cusps
from kernels.inference.optimise.newton import ascend
from kernels.inference.problem import CheapLikelihoods, Problem
from kernels.inference.solvers.vecchia import Effort
from kernels.inference.threads import blas_threads, in_threads

EUROPE = "merra2/MERRA2_100.tavg1_2d_slv_Nx.19800104.SUB.nc"
ATLANTIC = "merra2/atlantic_198001.nc"
ERA5 = "era5/ERA5_2021-07-15_ml_q.nc"
FORMS = {"closed": {}, "gaussian with decay": {"form": "gaussian", "decay": True}}
RANDOM_STARTS = 10

# File, variable, levels, box, first time, and the stride of its five steps.
EXAMPLES = {
    "MERRA-2": (EUROPE, "T2M", [], (-25, 47, -11, 58), "1980-01-04T00:30", 2),
    "ERA5": (ERA5, "q", [100, 95], (3, 48, 6.75, 51.75), "2021-07-15T00:00", 1),
}
OTHER_WINDOWS = [
    (EUROPE, "T2M", [], (-20, 50, -9, 59), "1980-01-04T14:30", 2),
    (EUROPE, "T2M", [], (10, 50, 21, 59), "1980-01-04T04:30", 2),
    (EUROPE, "T2M", [], (-15, 40, -4, 49), "1980-01-04T09:30", 3),
    (EUROPE, "PS", [], (-20, 52, -9, 61), "1980-01-04T10:30", 1),
    (EUROPE, "V50M", [], (-25, 45, -14, 54), "1980-01-04T02:30", 2),
    *(
        (ATLANTIC, "T2M", [], (-25, 47, -14, 56), f"1980-01-{day}T00:30", 2)
        for day in (10, 17, 24, 30)
    ),
    (ERA5, "q", [100, 95], (3, 48, 6, 51), "2021-07-15T08:00", 1),
    (ERA5, "q", [105, 100], (5, 50, 8, 53), "2021-07-15T15:00", 1),
    (ERA5, "q", [95, 90], (2, 47, 5, 50), "2021-07-15T04:00", 1),
]


def observations(
    file: str, variable: str, levels: list, box: tuple, start: str, every: int
) -> kernels.Observations:
    path = Path(os.environ["LAGRANGIAN_TEST_DATA"]) / file
    data = api.select(
        path, variables=variable, levels=levels, bbox=box, start=start, steps=5, every=every
    )
    sites = np.column_stack([data["x"], data["y"]])
    return kernels.Observations.from_arrays(data["value"].values, sites, data["t"].values)


def best_of_random_starts(problem: Problem, fitted: kernels.Model) -> float:
    """All climb a Vecchia likelihood; the best three distinct ends then climb the exact one."""
    scales, random, arrays = problem.scales(), np.random.default_rng(1), fitted.parameters()
    free, size = entries_of(fitted, problem.settings.absent_fields()), arrays["mu_v"].size
    speed, starts = scales.spacing / scales.time_step, []
    unit = speed**2 / 2 if fitted.form == "gaussian" else 0.3 / scales.time_step**2
    for k in range(RANDOM_STARTS):
        far = np.tile(random.normal(0, 2.2 * speed, 2), size // 2)
        near = random.normal(arrays["mu_v"].ravel(), 0.4 * speed)
        root = random.normal(size=(size, size + 1))
        spread = root @ root.T / size * unit * random.lognormal(0, 1.5)
        model = fitted.replace(
            mu_v=(far if k % 3 else near).reshape(arrays["mu_v"].shape),
            sigma_v=spread.reshape(arrays["sigma_v"].shape),
            nugget=fitted.nugget + 1e-4 * scales.variance,
        )
        starts.append(Coordinates(model, free, scales))
    cheap = CheapLikelihoods(
        problem.layout, problem.regression.columns, Effort(16, 120, 3), True, 0
    )
    ends = in_threads(lambda start: ascend(cheap.around(start.template), start, 0.1, 25), starts)
    ends.sort(key=lambda end: -end.loglik)
    distinct = [
        end
        for end, above in zip(ends, [None, *ends], strict=False)
        if not above or above.loglik > end.loglik + 0.5
    ]
    exact = problem.likelihood(fitted)
    return max(
        ascend_past_cusps(
            exact, Coordinates(end.model, free, scales), problem.layout, 0.01, 30
        ).loglik
        for end in distinct[:3]
    )


def random_starts() -> None:
    leads, converged = [], 0
    for window in OTHER_WINDOWS:
        data = observations(*window)
        for name, options in FORMS.items():
            settings = kernels.FitSettings(**options)
            fit = kernels.fit(data, settings)
            with blas_threads(False):
                lead = fit.loglik - best_of_random_starts(Problem(data, settings), fit.model)
            leads.append(lead)
            converged += fit.converged
            print(
                *window[1:],
                name,
                f"converged: {fit.converged}, ahead of random starts by {lead:.2f}",
                flush=True,
            )
    apart = sorted(round(lead, 2) for lead in leads if abs(lead) > 0.05)
    print(f"{converged} of {len(leads)} converged. {len(leads) - len(apart)} agree to 0.05.")
    print(f"The search's lead in the others: {apart}")


def multistep() -> None:
    print("| Case | Joint | Multi-step | Converged | Steps of each |\n|---|---|---|---|---|")
    for case, window in EXAMPLES.items():
        for name, options in FORMS.items():
            joint, stepped = (
                kernels.fit(
                    observations(*window), kernels.FitSettings(procedure=procedure, **options)
                )
                for procedure in ("joint", "multistep")
            )
            cells = (
                f"{case}, {name}",
                f"{joint.loglik:.1f}",
                f"{stepped.loglik:.1f}",
                "yes" if stepped.converged else "no",
                f"{joint.iterations}, {stepped.iterations}",
            )
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    {"random": random_starts, "multistep": multistep}[sys.argv[1]]()
