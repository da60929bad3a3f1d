"""What the sliders need to know of a model's class."""

import dataclasses
from collections.abc import Iterator, Mapping

from kernels.models import MODELS, Model

# The entries of a model's dictionary that the sliders can fill.
_FILLED = {"range", "smoothness", "variance", "rho", "mixing", "mu_v", "sigma_v"}
_FILLED |= {"alpha", "xi", "b"}
_IN_PLAIN_WORDS = {
    "independent": "unrelated fields",
    "one advection": "one wind for both",
    "multiple advections": "a wind for each",
    "latent fields": "hidden fields",
}


class ModelMenu(Mapping[str, str]):
    """The words for each model that the sliders can describe. It follows `MODELS` as it grows."""

    def __iter__(self) -> Iterator[str]:
        return (name for name in MODELS if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> str:
        kind = MODELS[name]
        for field in dataclasses.fields(kind):
            if field.default is dataclasses.MISSING and field.name not in _FILLED:
                raise KeyError(name)
        return f"{name} · {_IN_PLAIN_WORDS.get(kind.title, kind.title)}"


def has_wind(kind: type[Model]) -> bool:
    return kind.transported


def has_two_winds(kind: type[Model]) -> bool:
    return kind.transported and not kind.shares_velocity


def has_separate_fields(kind: type[Model]) -> bool:
    """Whether it is made of independent fields, each with a range and a velocity of its own."""
    return not kind.has("rho")


def has_joint_winds(kind: type[Model]) -> bool:
    return has_two_winds(kind) and not has_separate_fields(kind)
