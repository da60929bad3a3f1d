"""`lagrangian-explorer compare`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from explorer.analysis.report import as_text
from explorer.analysis.spelling import for_command_line
from explorer.commands.options import AsJson, Out, Quiet, takes_request
from explorer.commands.output import ProgressLine, deliver, require_writable, say
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.analysis.request import Request

INTERRUPTED = 130


@takes_request(without=("holdout",))
def compare(
    request: "Request",
    models: Annotated[
        str | None, typer.Option(metavar="M1,M3", help="The models to compare. Default: all.")
    ] = None,
    forms: Annotated[
        bool,
        typer.Option(
            "--forms", help="Compare closed and gaussian, with and without decay, instead."
        ),
    ] = False,
    as_json: AsJson = False,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Fit several models to all steps but the last, and score them as in the paper's Table 1."""
    from explorer.analysis.compare import chosen_variants, run_variants
    from explorer.analysis.comparison import ComparedFit, Comparison

    if out is not None:
        require_writable(out, request.files)
    names = None if models is None else models.upper().replace(" ", "").split(",")
    variants = chosen_variants(request, names, forms)
    entries: list[ComparedFit] = []
    with suppress(KeyboardInterrupt), ProgressLine(quiet) as line:
        for entry in run_variants(
            variants, lambda label, progress: line(progress, label), None if quiet else say
        ):
            entries.append(entry)
            # Saved as each fit ends, against a crash; a failure to save is reported at the end.
            with suppress(InputError):
                if out is not None and entry.result:
                    Comparison(tuple(entries)).save(out)

    if any(entry.result for entry in entries):
        comparison = Comparison(tuple(entries))
        text = comparison.to_json()
        deliver(text, out, text if as_json else as_text(comparison.blocks(), for_command_line))
    elif len(entries) == len(variants):
        raise InputError(f"No model could be fitted. {entries[0].error}")
    if len(entries) < len(variants):
        say(f"Interrupted after {len(entries)} of {len(variants)} fits.")
        raise typer.Exit(INTERRUPTED)
