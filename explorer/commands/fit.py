"""`lagrangian-explorer fit`."""

import atexit
import gc
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from explorer.analysis import report
from explorer.analysis.spelling import for_command_line
from explorer.commands.options import AsJson, Out, Quiet, takes_request
from explorer.commands.output import ProgressLine, deliver, require_writable, say

if TYPE_CHECKING:
    from explorer.analysis.request import Request


@takes_request()
def fit(
    request: "Request",
    at: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL.json", help="Evaluate this model, or a saved fit's, without optimising."
        ),
    ] = None,
    as_json: AsJson = False,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Fit a model to a selection, and check its velocity against the wind."""
    if out is not None:
        require_writable(out, request.files)
    _import_numerics()
    from explorer.analysis.fitting import run
    from explorer.analysis.result import read_model

    model = None if at is None else read_model(at)
    with ProgressLine(quiet) as progress:
        result = run(request, progress, model, None if quiet else say)
    text = result.to_json()
    deliver(text, out, text if as_json else report.as_text(report.of_fit(result), for_command_line))
    if as_json and result.optimised and not result.converged:
        say(f"Warning: the fit did not converge. {result.message}")


@cache
def _import_numerics() -> None:
    """Spare the garbage collector from walking the libraries' objects, on loading and at exit."""
    gc.disable()
    try:
        import_module("explorer.sources.source")
        import_module("kernels.inference.fitting")
        gc.freeze()
    finally:
        gc.enable()
    atexit.register(gc.freeze)
