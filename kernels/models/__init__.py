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
