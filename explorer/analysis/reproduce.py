"""The command and the Python lines that repeat a request."""

import shlex
from collections.abc import Sequence
from typing import Any

from explorer.analysis.options import options_of
from explorer.analysis.request import Request
from explorer.analysis.spelling import flags
from kernels.errors import InputError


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


def _options(request: Request, command: str) -> dict[str, Any]:
    if not request.files and request.sample is None:
        raise InputError(
            "These data are only in memory, so no command can name them. Save them to a file first."
        )
    options = options_of(request)
    if command == "compare":
        options.pop("holdout", None)
    return options
