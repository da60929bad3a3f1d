"""The models, as frozen and validated values. A new one is a new file in this folder."""

import dataclasses
import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from kernels import checks
from kernels.errors import InputError
from kernels.models.base import MODELS, Model
from kernels.models.parsimonious import rho_limit
from kernels.models.velocity import VelocityLaw

__all__ = ["MODELS", "Model", "VelocityLaw", "model_from_dict", "rho_limit"]

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def model_from_dict(description: Mapping[str, Any]) -> Model:
    """The model that a dictionary describes; ValueError, with the limit, if it is not valid.

    `description` has "model" (such as "M3"), "form" ("closed" by default, or "gaussian"), and that
    model's entries. With p variables, and L and T for the units of length and time:

    variance, nugget:  (p,) in each variable's unit squared; the nugget is optional
    smoothness:        (p,) from 0.1 to 8
    range:             in L: one number, or (p,) for M1 and M4
    rho:               a number for two variables, or (p, p); see `rho_limit`
    mu_v:              in L/T: (p, 2) for M1 and M4, (2,) for M2, (2p,) for M3
    sigma_v:           (p, 2, 2), (2, 2) or (2p, 2p) likewise; in (L/T)² in the gaussian form, and
                       in 1/T² in the closed one
    decay_rate:        optional, in 1/T
    time_origin:       M3, optional, in T
    heights:           M3, optional, (p,) in L; velocities then have 3 components
    mixing:            M4, (p, fields), in place of `variance`; the other p's then count fields
    alpha, xi, b:      M5, in place of the velocities; alpha is in T ** (2 xi)
    """
    if not isinstance(description, Mapping) or "model" not in description:
        raise InputError(f'A model is a dictionary whose "model" is one of {", ".join(MODELS)}.')
    values = dict(description)
    name = values.pop("model")
    checks.check_choice("model", name, MODELS)
    fields = dataclasses.fields(MODELS[name])
    for key in values:
        checks.check_choice(f"{name} parameter", key, [field.name for field in fields])
    missing = [f.name for f in fields if f.default is dataclasses.MISSING and f.name not in values]
    if missing:
        raise InputError(f"The {name} dictionary lacks {', '.join(missing)}. Add a value for each.")
    return MODELS[name](**values)
