"""Which likelihood a fit will use, and roughly what it will cost."""

from dataclasses import dataclass

from kernels.errors import InputError
from kernels.inference.settings import FitSettings

AUTO_EXACT_VALUES = 8_000
MAX_EXACT_VALUES = 20_000
MAX_FIT_VALUES = 400_000
# Up to this many values per step, conditioning on whole earlier steps is the cheaper way.
FEW_VALUES_PER_STEP = 48

_FLOPS_PER_SECOND = 5e10
_SECONDS_PER_ENTRY = {"closed": 1e-7, "gaussian": 1.5e-7}
_BASE_BYTES = 300e6


@dataclass(frozen=True)
class LikelihoodPlan:
    """`seconds` is a rough guide, for real data on two cores."""

    likelihood: str
    seconds: float
    memory_bytes: float


def plan(
    n_values: int, n_sites: int, n_variables: int, gridded: bool, settings: FitSettings
) -> LikelihoodPlan:
    """Raises InputError if the fit is past a limit.

    Only the time depends on `gridded`, and a grid with many gaps is as slow as scattered sites.
    """
    per_step = n_sites * n_variables
    likelihood = settings.likelihood
    if likelihood == "auto":
        approximate = "temporal" if per_step <= FEW_VALUES_PER_STEP else "vecchia"
        likelihood = "exact" if n_values <= AUTO_EXACT_VALUES else approximate
    if n_values > MAX_FIT_VALUES:
        raise InputError(
            f"{n_values:,} values are too many to fit; the limit is {MAX_FIT_VALUES:,}. "
            "Choose a smaller box or fewer time steps."
        )
    if likelihood == "vecchia":
        seconds = 2 + n_values * (6e-4 if gridded else 2e-3)
        return LikelihoodPlan(
            likelihood, seconds, _BASE_BYTES + n_values * (8e3 if gridded else 2e4)
        )
    together = n_values
    if likelihood == "temporal":
        together = min(n_values, per_step * (settings.memory + 1))
    if together > MAX_EXACT_VALUES:
        raise InputError(
            f"The {likelihood} likelihood would treat {together:,} values together; the limit is "
            f'{MAX_EXACT_VALUES:,}. Choose `likelihood="vecchia"`, or a smaller selection.'
        )
    windows = 1 + (n_values - together) / max(per_step, 1)
    saving = min(1.0, 6 / max(n_sites, 1) ** 0.5) if gridded else 1.5
    step = windows * saving * together**3 / _FLOPS_PER_SECOND
    restarts = min(15 * n_variables * step, 5.0)
    if likelihood == "exact" and not gridded:
        # Each entry is computed by itself, and no guide takes over the restarts.
        step += n_values**2 * _SECONDS_PER_ENTRY[settings.form]
        restarts = min(50 * n_variables * step, 25.0)
    climb = (4 if gridded and likelihood == "exact" else 8) * step
    seconds = 1 + n_variables * max(1, n_variables / 2) + climb + restarts
    if settings.in_steps:
        seconds *= 6
    return LikelihoodPlan(likelihood, seconds, _BASE_BYTES + 8 * together**2 + 2e3 * n_values)
