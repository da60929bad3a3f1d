"""M1 to M5 as frozen, validated values."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from kernels import checks
from kernels.errors import InputError
from kernels.models.base import Model
from kernels.models.m1 import M1
from kernels.models.m2 import M2
from kernels.models.m3 import M3
from kernels.models.m4 import M4
from kernels.models.m5 import M5
from kernels.models.parsimonious import rho_limit
from kernels.models.velocity import VelocityLaw

__all__ = ["MODELS", "Model", "VelocityLaw", "model_from_dict", "rho_limit"]

MODELS: dict[str, type[Model]] = {"M1": M1, "M2": M2, "M3": M3, "M4": M4, "M5": M5}


def model_from_dict(description: Mapping[str, Any]) -> Model:
    """The model that a dictionary describes; ValueError, with the limit, if it is not valid."""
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
