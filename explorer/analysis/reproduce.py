"""The command and the Python lines that repeat a request."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from explorer.analysis.options import options_of
from explorer.analysis.request import Request
from kernels.errors import InputError

_REPEATED = {"variables": "--var", "levels": "--level", "covariates": "--covariate"}


def command_line(request: Request, command: str = "fit", extra: Sequence[str] = ()) -> str:
    """One line for a POSIX shell."""
    options = _options(request, command)
    # Spelled with ./ so that a name such as "-x.nc" is not read as a flag.
    files = [f"./{name}" if name.startswith("-") else name for name in request.files]
    return shlex.join(["lagrangian-explorer", command, *files, *flags(options), *extra])


def python_lines(request: Request, function: str = "fit", **extra: Any) -> str:
    """A script that calls `explorer.api` and prints the result."""
    options = _options(request, function) | extra
    arguments = [repr(list(request.files))] if request.files else []
    arguments += [
        f"{name}={list(value) if isinstance(value, tuple) else value!r}"
        for name, value in options.items()
    ]
    call = "".join(f"    {argument},\n" for argument in arguments)
    return f"from explorer import api\n\nresult = api.{function}(\n{call})\nprint(result)\n"


def flags(options: Mapping[str, Any]) -> list[str]:
    """Options as command-line words."""
    words: list[str] = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool):
            words.append(flag if value else flag.replace("--", "--no-"))
            continue
        if name in _REPEATED:
            flag, texts = _REPEATED[name], [_text(item) for item in value]
        elif name == "wind":
            texts = [",".join(value[first : first + 2]) for first in range(0, len(value), 2)]
        elif name == "fixed":
            flag, texts = "--fix", [f"{key}={_text(held)}" for key, held in value.items()]
        else:
            texts = [_text(value)]
        for text in texts:
            words += [f"{flag}={text}"] if text.startswith("-") or name == "bbox" else [flag, text]
    return words


def _options(request: Request, command: str) -> dict[str, Any]:
    if not request.files and request.sample is None:
        raise InputError(
            "These data are only in memory, so no command can name them. Save them to a file first."
        )
    options = options_of(request)
    if command == "compare":
        options.pop("holdout", None)
    return options


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(_text(item) for item in value)
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
