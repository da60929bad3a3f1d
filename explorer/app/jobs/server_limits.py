"""How much one server process takes on."""

import os
from dataclasses import dataclass

from kernels.cores import usable_cores
from kernels.errors import InputError


def _positive_integer(variable: str) -> int | None:
    text = os.environ.get(variable, "").strip()
    if not text:
        return None
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{variable} is {text!r}. Set it to a whole number above 0, or unset it.")
    return int(text)


@dataclass(frozen=True)
class ServerLimits:
    workers: int
    waiting: int
    max_values: int | None = None
    fit_seconds: float = 1800
    read_seconds: float = 120
    read_megabytes: float = 4000
    sessions: int = 200

    @classmethod
    def from_environment(cls) -> "ServerLimits":
        return cls(
            workers=_positive_integer("LAGRANGIAN_FIT_WORKERS") or max(2, usable_cores() // 2),
            waiting=_positive_integer("LAGRANGIAN_FIT_QUEUE") or 40,
            max_values=_positive_integer("LAGRANGIAN_MAX_FIT_VALUES"),
            fit_seconds=_positive_integer("LAGRANGIAN_FIT_SECONDS") or cls.fit_seconds,
            read_seconds=_positive_integer("LAGRANGIAN_READ_SECONDS") or cls.read_seconds,
            read_megabytes=_positive_integer("LAGRANGIAN_READ_MEGABYTES") or cls.read_megabytes,
            sessions=_positive_integer("LAGRANGIAN_MAX_SESSIONS") or cls.sessions,
        )
