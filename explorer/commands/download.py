"""`lagrangian-explorer download`."""

import datetime
from pathlib import Path
from typing import Annotated

import typer

from explorer.commands.output import say
from explorer.sources.merra2.specification import PAPER_SELECTION as PAPER
from explorer.sources.selecting.selection import Selection, parse_bbox
from kernels.errors import InputError

_PAPER_BOX = ",".join(map(str, PAPER.bbox or ()))
_PAPER_DAY = str(PAPER.start)[:10]


def download(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the subsets go.")] = Path(
        "merra2"
    ),
    var: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeatable. Default: the paper's aerosols, U and V."),
    ] = None,
    level: Annotated[
        list[float] | None,
        typer.Option(metavar="L", help="Repeatable. Default: 68 and 65; with --var, all."),
    ] = None,
    bbox: Annotated[str, typer.Option(metavar="W,S,E,N", help="The box to keep.")] = _PAPER_BOX,
    start: Annotated[str, typer.Option(metavar="DATE", help="The first day.")] = _PAPER_DAY,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day. Default: the first.")
    ] = None,
    collection: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A short name, as M2I3NPASM. Default: by variable."),
    ] = None,
) -> None:
    """Get a MERRA-2 subset from NASA; by default, the paper's case. Run it again to resume."""
    from explorer.sources.merra2.download import DownloadRequest, fetch

    asked = Selection(variables=tuple(var or ()), levels=tuple(level or ()))
    request = DownloadRequest(
        variables=asked.variables or (*PAPER.variables, *PAPER.covariates, *PAPER.wind),
        collections=tuple(name.upper() for name in collection or ()),
        levels=asked.levels or (() if var else PAPER.levels),
        bbox=parse_bbox(bbox),
        first_day=_day(start, "start"),
        last_day=_day(end or start, "end"),
    )
    for path in fetch(request, out, say):
        print(path)


def _day(text: str, name: str) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(text).date()
    except ValueError:
        raise InputError(f"`{name}` {text} is not a date. Write it like 2019-01-13.") from None
