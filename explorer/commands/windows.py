"""`lagrangian-explorer windows`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from explorer.commands.batching import Folder, RetryFailed, Scheduler, Workers, carry_out
from explorer.commands.options import Quiet, takes_request
from explorer.commands.output import say

if TYPE_CHECKING:
    from explorer.analysis.request import Request


@takes_request(without=("holdout", "model"))
def windows(
    request: "Request",
    out: Folder,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The record's first step. Default: the first."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="How many steps the record has. Default: all.")
    ] = None,
    length: Annotated[
        int, typer.Option(metavar="N", help="Steps in a window, the held-out last one included.")
    ] = 6,
    stride: Annotated[
        int | None,
        typer.Option(metavar="N", help="Steps from one window to the next. Default: the length."),
    ] = None,
    stationary: Annotated[
        bool, typer.Option("--stationary", help="Fit only windows that pass the stationarity test.")
    ] = False,
    alpha: Annotated[float, typer.Option(metavar="P", help="The level of that test.")] = 0.05,
    models: Annotated[
        str | None,
        typer.Option("--models", "--model", metavar="M1,M3", help="The models. Default: all five."),
    ] = None,
    forms: Annotated[
        bool, typer.Option("--forms", help="Fit one model in both forms, with and without decay.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    quiet: Quiet = False,
) -> None:
    """Fit a long record window by window: the paper's Figure 10 and Table 1, and the wind."""
    from explorer.analysis.batch.cluster import Cluster
    from explorer.analysis.batch.journal import require_usable
    from explorer.analysis.batch.windows import Windowing, opened

    names = None if models is None else tuple(models.upper().replace(" ", "").split(","))
    windowing = Windowing(length, stride, stationary, alpha, names, forms)
    cluster = Cluster(scheduler, workers)
    require_usable(out)
    # A sample or a preset names one window's times, and here the whole record is wanted.
    request = replace(request, selection=request.selection.replace(start=start, steps=steps))
    if not quiet:
        say("Reading and testing the windows.")
    with opened(request, windowing) as work:
        carry_out(work, out, cluster, retry_failed, quiet)
