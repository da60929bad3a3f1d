"""Lagrangian space-time covariance models: arrays in, arrays out.

The names in `__all__` are the public interface. Each is imported on first use, so that a command
or a page can start before numba has loaded.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kernels.inference.fitting import evaluate, fit
    from kernels.inference.results import Fit, Progress
    from kernels.inference.settings import FitSettings
    from kernels.matrix import covariance_matrix
    from kernels.models import Model, model_from_dict, rho_limit
    from kernels.points import Observations, Points
    from kernels.sampling import simulate, simulate_sites

__all__ = [
    "Fit",
    "FitSettings",
    "Model",
    "Observations",
    "Points",
    "Progress",
    "covariance_matrix",
    "evaluate",
    "fit",
    "model_from_dict",
    "rho_limit",
    "simulate",
    "simulate_sites",
]

_HOMES = {
    "Fit": "inference.results",
    "FitSettings": "inference.settings",
    "Model": "models",
    "Observations": "points",
    "Points": "points",
    "Progress": "inference.results",
    "covariance_matrix": "matrix",
    "evaluate": "inference.fitting",
    "fit": "inference.fitting",
    "model_from_dict": "models",
    "rho_limit": "models",
    "simulate": "sampling",
    "simulate_sites": "sampling",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kernels' has no attribute {name!r}")
    return getattr(import_module(f"kernels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
