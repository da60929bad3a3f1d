"""The matrix, the likelihood and whole fits, against LAPACK at the paper's size."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.linalg import lapack

import kernels
from benchmarks.report import Row, median_seconds
from kernels.inference.optimise.coordinates import Coordinates, entries_of
from kernels.inference.problem import Problem
from kernels.inference.threads import blas_threads

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
PAPER_SIZE = REFERENCE / "paper_size.csv"
MATRIX_MB = 5500**2 * 8 / 1e6

# A child's peak memory starts from its parent's, so a small process starts the one measured.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
print(json.dumps([seconds, megabytes, json.loads(output.stdout)]))
"""


def true_model() -> kernels.Model:
    (case,) = json.loads((REFERENCE / "paper_size_likelihood.json").read_text())
    return kernels.model_from_dict(case["model"])


def paper_observations() -> kernels.Observations:
    table = np.loadtxt(PAPER_SIZE, delimiter=",", skiprows=1)
    return kernels.Observations.from_arrays(
        table[:, 3:].T.reshape(2, 5, -1), table[:550, :2], range(5)
    )


def lapack_seconds() -> tuple[float, float]:
    """One Cholesky factorisation of the 5,500² matrix, and that with the inverse."""
    matrix, runs = kernels.covariance_matrix(true_model(), paper_observations().points), []
    for _ in range(3):
        copy = matrix.copy().T
        start = time.perf_counter()
        factor, _ = lapack.dpotrf(copy, clean=False, overwrite_a=True)
        middle = time.perf_counter()
        lapack.dpotri(factor, overwrite_c=True)
        runs.append((middle - start, time.perf_counter() - start))
    cholesky, both = np.median(runs, axis=0)
    return float(cholesky), float(both)


def ratio_row(
    work: str, baseline: str, value: float, base: float, must: float, unit: str = "s"
) -> Row:
    ratio = value / base
    return Row(work, baseline, value, base, unit, f"{must:g}×", f"{ratio:.2g}×", ratio <= must)


def fit_command(*words: object) -> tuple[float, float, dict]:
    """Seconds from start to exit, peak megabytes, and the result."""
    program = os.path.join(os.path.dirname(sys.executable), "lagrangian-explorer")
    command = [program, "fit", *map(str, words), "--json"]
    output = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], check=True, capture_output=True
    )
    seconds, megabytes, result = json.loads(output.stdout)
    if not result["converged"]:
        raise RuntimeError(f"{' '.join(command)} did not converge, so its time means nothing.")
    return seconds, megabytes, result


def simulated_fit(path: Path, likelihood: str) -> tuple[float, float]:
    return fit_command(path, "--var", "z1", "--var", "z2", "--likelihood", likelihood)[:2]


def write_ten_times(path: Path) -> None:
    """55,000 values from the same model, at the same spacing."""
    x, y, times = np.arange(79) / 24, np.arange(70) / 24, np.arange(5)
    fields = kernels.simulate(true_model(), x, y, times, seed=0)
    coordinates = np.meshgrid(times, y, x, indexing="ij")[::-1]
    table = np.column_stack([column.ravel() for column in (*coordinates, *fields)])
    np.savetxt(path, table, delimiter=",", header="x,y,time,z1,z2", comments="")


def kernel_rows(cholesky: float, with_inverse: float) -> list[Row]:
    observations, rows = paper_observations(), []
    problem = Problem(observations, kernels.FitSettings())
    for form in ("closed", "gaussian"):
        model = true_model().with_form(form)
        coordinates = Coordinates(
            model, entries_of(model, ["nugget", "decay_rate", "time_origin"]), problem.scales()
        )
        likelihood, x = problem.likelihood(model), coordinates.vector(model)
        fill = median_seconds(lambda m=model: kernels.covariance_matrix(m, observations.points))
        with blas_threads(problem.factors_densely):
            step = median_seconds(
                lambda m=model, c=coordinates, f=likelihood, x=x: f(m).derivatives(c.jacobian(x))
            )
        rows += [
            ratio_row(f"Filling the 5,500² matrix, {form}", "Cholesky", fill, cholesky, 0.15),
            ratio_row(
                f"Likelihood, gradient and information, {len(x)} parameters, {form}",
                "Cholesky and inverse",
                step,
                with_inverse,
                1.25,
            ),
        ]
    return rows


def measure() -> list[Row]:
    cholesky, with_inverse = lapack_seconds()
    rows = kernel_rows(cholesky, with_inverse)
    simulated_fit(PAPER_SIZE, "vecchia")  # Leaves every loop compiled.
    seconds, megabytes = np.median([simulated_fit(PAPER_SIZE, "exact") for _ in range(3)], axis=0)
    usual, _ = np.median([simulated_fit(PAPER_SIZE, "vecchia") for _ in range(3)], axis=0)
    with tempfile.TemporaryDirectory() as folder:
        write_ten_times(Path(folder) / "large.csv")
        large, large_megabytes = simulated_fit(Path(folder) / "large.csv", "vecchia")
    return [
        *rows,
        ratio_row(
            "Exact M3 REML fit of 5,500 simulated values, start to exit",
            "Cholesky",
            seconds,
            cholesky,
            12,
        ),
        ratio_row("Peak memory of that fit", "the matrix", megabytes, MATRIX_MB, 4, "MB"),
        ratio_row("Vecchia fit of 55,300 values, start to exit", "of 5,500", large, usual, 13),
        Row(
            "Peak memory of that fit",
            "",
            large_megabytes,
            0,
            "MB",
            "4,000 MB",
            met=large_megabytes < 4000,
        ),
    ]
