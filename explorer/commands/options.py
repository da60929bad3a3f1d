"""The flags that describe a request, shared by every command that fits."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from kernels.errors import InputError

Command = Callable[..., None]

AsJson = Annotated[
    bool,
    typer.Option("--json", help="Print one JSON object, and nothing else, on standard output."),
]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the JSON object.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def _group(panel: str, *flags: tuple[str, Any, str, str | None, str]) -> dict[str, Any]:
    """Annotations by option name, from (name, type, spelling, placeholder, help)."""
    return {
        name: Annotated[
            kind | None,
            typer.Option(
                spelling, metavar=placeholder, help=text, rich_help_panel=panel, show_default=False
            ),
        ]
        for name, kind, spelling, placeholder, text in flags
    }


# Every default is None, meaning "not given", so that a preset can fill what is left.
# fmt: off
SELECTION = _group(
    "Selection",
    ("sample", str, "--sample", "NAME", "A bundled sample with its ready selection; see `info`."),
    ("preset", str, "--preset", "paper|none", "Start from the paper's selection, or from nothing."),
    ("variables", list[str], "--var", "NAME", "A variable. Repeat for more. Default: all."),
    ("levels", list[float], "--level", "L", "A level, by value. Repeat for more. Default: all."),
    ("wind", list[str], "--wind", "U,V", "The wind to check against: one, or one per variable."),
    ("bbox", str, "--bbox", "W,S,E,N", "A box, edges included. Write --bbox=-25,47,-11,58."),
    ("start", str, "--start", "TIME", "The first step, such as 1980-01-04T00:30."),
    ("steps", int, "--steps", "N", "How many steps to take."),
    ("every", int, "--every", "K", "Take every K-th step."),
)
MEAN = _group(
    "Mean and transform",
    ("covariates", list[str], "--covariate", "NAME", "A variable in the mean. Repeat for more."),
    ("trend", str, "--trend", "KIND", "plane (the default), constant or none."),
    ("transform", str, "--transform", "KIND", "log, sqrt or none."),
    ("remove_site_means", bool, "--remove-site-means/--keep-site-means", None,
     "Subtract each site's time mean."),
)
MODEL = _group(
    "Model",
    ("model", str, "--model", "M1..M5", "Default: M3, or M1 for one variable."),
    ("form", str, "--form", "closed|gaussian", "Default: closed."),
    ("nugget", bool, "--nugget/--no-nugget", None, "Estimate measurement noise. Default: yes."),
    ("decay", bool, "--decay/--no-decay", None, "Let the pattern fade as it moves. Default: no."),
    ("heights", str, "--heights", "H1,H2", "M3: each variable's height, for vertical velocities."),
    ("time_origin", str, "--time-origin", "T|estimate",
     "M3: when the variables line up, in hours after the first step. Default: 0."),
    ("fixed", list[str], "--fix", "NAME=VALUE",
     "Hold a parameter, named as in the table of estimates. Repeat for more."),
)
ESTIMATION = _group(
    "Estimation",
    ("method", str, "--method", "reml|ml", "Default: reml."),
    ("likelihood", str, "--likelihood", "KIND",
     "exact, temporal, vecchia, or auto (the default), which chooses by size."),
    ("memory", int, "--memory", "STEPS",
     "t*: the earlier steps that the temporal likelihood conditions on. Default: 2."),
    ("procedure", str, "--procedure", "KIND",
     "joint (the default), or multistep as in the paper."),
    ("holdout", bool, "--holdout/--no-holdout", None,
     "Leave out the last step, and score its forecast."),
    ("seed", int, "--seed", "N", "For the random choices in a fit. Default: 0."),
)
READING = _group(
    "Reading (needed only when a message asks)",
    ("date_order", str, "--date-order", "dmy|mdy", "For dates such as 03/04/2020."),
    ("decimal", str, "--decimal", "MARK", "The decimal mark: a point or a comma."),
    ("encoding", str, "--encoding", "NAME", "A table's text encoding."),
    ("sheet", str, "--sheet", "NAME", "A workbook's sheet."),
    ("wind_unit", str, "--wind-unit", "UNIT", "The wind's unit, if the file does not say."),
    ("time_unit", str, "--time-unit", "UNIT", "The unit of numeric times."),
)
# fmt: on
FLAGS = SELECTION | MEAN | MODEL | ESTIMATION | READING

_FILES = Annotated[
    list[str] | None,
    typer.Argument(metavar="FILE", help="netCDF, Zarr, CSV, TSV or xlsx.", show_default=False),
]


def takes_request(without: Iterable[str] = ()) -> Callable[[Command], Command]:
    """Give a command FILE... and the shared flags; it receives them as its first argument."""
    shared = {"files": _FILES} | {name: FLAGS[name] for name in FLAGS if name not in without}

    def decorate(command: Command) -> Command:
        own = list(inspect.signature(command).parameters.values())[1:]
        own = [
            p.replace(annotation=_resolved(p.annotation, command), kind=p.KEYWORD_ONLY) for p in own
        ]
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
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise InputError(f"{flag} cannot be {text!r}. Write it like {flag} {example}") from None


def _resolved(annotation: Any, command: Command) -> Any:
    """Evaluated one by one, so that the request's own type need not be imported for --help."""
    return eval(annotation, command.__globals__) if isinstance(annotation, str) else annotation


def _parsed(name: str, value: Any) -> Any:
    if value is None or value == []:
        return None
    if name == "model":
        return value.upper()
    if name == "wind":
        from explorer.sources.selecting.selection import parse_wind

        return tuple(component for pair in value for component in parse_wind(pair))
    if name == "heights":
        return numbers("--heights", value, "0.7,1.2")
    if name == "time_origin" and value != "estimate":
        try:
            return float(value)
        except ValueError:
            raise InputError(
                f"--time-origin cannot be {value!r}. Give a number, or estimate."
            ) from None
    return value
