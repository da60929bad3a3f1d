"""`lagrangian-explorer windows`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from explorer.analysis.batch.options import Running, Windowing, model_names
from explorer.commands.batching import Folder, carry_out, with_flags
from explorer.commands.options import Quiet, takes_request
from explorer.commands.output import say

if TYPE_CHECKING:
    from explorer.analysis.request import Request


@takes_request(without=("holdout",))
@with_flags(windowing=Windowing, running=Running)
def windows(
    request: "Request",
    out: Folder,
    windowing: Windowing,
    running: Running,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The record's first step. Default: the first."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="How many steps the record has. Default: all.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="M", help="The same as --models.")] = None,
    quiet: Quiet = False,
) -> None:
    """Fit a long record window by window: the paper's Figure 10 and Table 1, and the wind."""
    from explorer.analysis.batch.journal import require_usable
    from explorer.analysis.batch.windows import opened

    if model is not None:
        windowing = replace(windowing, models=model_names(model))
    require_usable(out)
    # A sample or a preset names one window's times, and here the whole record is wanted.
    request = replace(request, selection=request.selection.replace(start=start, steps=steps))
    if not quiet:
        say("Reading and testing the windows.")
    with opened(request, windowing) as work:
        carry_out(work, out, running, quiet)
