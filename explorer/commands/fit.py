"""`lagrangian-explorer fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
    from explorer.analysis.fitting import run
    from explorer.analysis.result import read_model

    if out is not None:
        require_writable(out, request.files)
    model = None if at is None else read_model(at)
    with ProgressLine(quiet) as progress:
        result = run(request, progress, model)
    text = result.to_json()
    deliver(text, out, text if as_json else str(result))
    if as_json and result.optimised and not result.converged:
        say(f"Warning: the fit did not converge. {result.message}")
