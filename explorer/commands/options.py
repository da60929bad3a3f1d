"""The flags that describe a request, shared by every command that fits."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.markup import escape

from explorer.analysis.spelling import GROUPS, OPTIONS, for_command_line
from explorer.sources.selecting.selection import ReadOptions
from kernels.errors import InputError
from kernels.options import Option, comma_numbers, declared

Command = Callable[..., None]

AsJson = Annotated[
    bool,
    typer.Option("--json", help="Print one JSON object, and nothing else, on standard output."),
]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the JSON object.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def flag_annotation(named: Option, panel: str) -> Any:
    """Every default is None, meaning "not given", so that a preset can fill what is left."""
    text = for_command_line(named.help_with_default)
    described = typer.Option(
        "/".join(named.flags),
        metavar=named.placeholder or "|".join(named.choices or ()) or None,
        help=escape(f"{text} Repeat for more." if named.repeated else text),
        rich_help_panel=panel,
        show_default=False,
    )
    kind: Any = bool if named.switch else list[str] if named.repeated else str
    return Annotated[kind | None, described]


FLAGS = {
    name: flag_annotation(named, panel)
    for group, panel in GROUPS.items()
    for name, named in declared(group).items()
}
READING = tuple(declared(ReadOptions))

_FILES = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="FILE", help="netCDF, GRIB, Zarr, CSV, TSV or xlsx.", show_default=False
    ),
]


def takes_request(without: Iterable[str] = ()) -> Callable[[Command], Command]:
    """Give a command FILE... and the shared flags; it receives them as its first argument."""
    shared = {"files": _FILES} | {name: FLAGS[name] for name in FLAGS if name not in without}

    def decorate(command: Command) -> Command:
        own = list(inspect.signature(command).parameters.values())[1:]
        own = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own]
        names = [name for name in shared if name not in {parameter.name for parameter in own}]

        @functools.wraps(command, assigned=("__name__", "__doc__"))
        def wrapper(**given: Any) -> None:
            from explorer.analysis.options import make_request

            options = {name: _parsed(name, given.pop(name)) for name in names}
            command(make_request(options.pop("files"), **options), **given)

        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = [
            *(inspect.Parameter(n, keyword, default=None, annotation=shared[n]) for n in names),
            *own,
        ]
        del wrapper.__wrapped__
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def numbers(flag: str, text: str, example: str) -> tuple[float, ...]:
    """The numbers in comma-separated text."""
    try:
        return comma_numbers(text)
    except ValueError:
        raise InputError(f"{flag} cannot be {text!r}. Write it like {flag} {example}") from None


def _parsed(name: str, value: Any) -> Any:
    """`make_request` reads a single text itself."""
    if name in OPTIONS and isinstance(value, list):
        return OPTIONS[name].from_texts(value) if value else None
    return value
