"""How far Vecchia's estimates lie from the exact ones: `python -m benchmarks.vecchia`."""

import numpy as np

import kernels
from benchmarks.fitting import true_model

X, Y, TIMES = np.arange(25) / 24, np.arange(22) / 24, np.arange(5)
SITES = np.stack(np.meshgrid(X, Y), axis=-1).reshape(-1, 2)
DATA_SETS = 4


def scenarios() -> dict[str, kernels.Model]:
    closed = true_model()
    wide = closed.with_form("gaussian").replace(nugget=[0.01, 0.001])
    narrow = wide.replace(sigma_v=(0.5 / 24) ** 2 * np.kron([[1, 0.5], [0.5, 1]], np.eye(2)))
    return {
        "closed, the paper's settings": closed,
        "gaussian, spread of half a cell per step": narrow,
        "gaussian, spread of two to three cells per step": wide,
    }


def distances(truth: kernels.Model, seed: int) -> list[float]:
    """For each parameter, |Vecchia − exact| in exact standard errors."""
    values = kernels.simulate(truth, X, Y, TIMES, seed).reshape(2, TIMES.size, -1)
    observations = kernels.Observations.from_arrays(values, SITES, TIMES)
    exact, vecchia = (
        kernels.fit(
            observations,
            kernels.FitSettings(form=truth.form, nugget=bool(truth.nugget.any()), likelihood=name),
        )
        for name in ("exact", "vecchia")
    )
    return [
        abs(ours.value - theirs.value) / ours.standard_error
        for ours, theirs in zip(exact.estimates, vecchia.estimates, strict=True)
        if ours.standard_error
    ]


if __name__ == "__main__":
    print("| Truth | Within one standard error | Median distance | Largest |\n|---|---|---|---|")
    for name, model in scenarios().items():
        found = np.concatenate([distances(model, seed) for seed in range(DATA_SETS)])
        within = f"{(found < 1).sum()} of {found.size}"
        print(f"| {name} | {within} | {np.median(found):.2f} | {found.max():.2f} |", flush=True)
