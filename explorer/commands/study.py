"""`lagrangian-explorer study`."""

from typing import Annotated

import typer

from explorer.commands.batching import Folder, RetryFailed, Scheduler, Workers, carry_out
from explorer.commands.options import Quiet, numbers


def study(
    out: Folder,
    size: Annotated[
        str, typer.Option(metavar="quick|paper", help="148 fits, or the paper's 7,400.")
    ] = "quick",
    figures: Annotated[
        str | None, typer.Option(metavar="3,4", help="Which figures. Default: 3 to 6.")
    ] = None,
    grid: Annotated[
        int | None, typer.Option(metavar="N", help="Cells along a side, in place of the size's.")
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="Fields per case, in place of the size's.")
    ] = None,
    rhos: Annotated[
        str | None, typer.Option(metavar="0.3,0.6", help="Values of ρ, in place of the size's.")
    ] = None,
    form: Annotated[
        str, typer.Option(metavar="closed|gaussian", help="The form that is drawn and fitted.")
    ] = "closed",
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed draws other fields.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    quiet: Quiet = False,
) -> None:
    """Run the paper's simulation studies, Figures 3 to 6, and test its conclusions."""
    from explorer.analysis.batch.cluster import Cluster
    from explorer.analysis.batch.study import StudyPlan, StudyWork

    chosen = None
    if figures is not None:
        chosen = [int(n) if n.is_integer() else 0 for n in numbers("--figures", figures, "3,4")]
    values = None if rhos is None else numbers("--rhos", rhos, "0.3,0.6")
    plan = StudyPlan.of_size(size, chosen, grid, replicates, values, form, seed)
    carry_out(StudyWork(plan), out, Cluster(scheduler, workers), retry_failed, quiet)
