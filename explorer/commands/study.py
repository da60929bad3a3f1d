"""`lagrangian-explorer study`."""

from explorer.analysis.batch.options import Running, StudyDesign
from explorer.commands.batching import Folder, carry_out, with_flags
from explorer.commands.options import Quiet


@with_flags(design=StudyDesign, running=Running)
def study(out: Folder, design: StudyDesign, running: Running, quiet: Quiet = False) -> None:
    """Run the paper's simulation studies, Figures 3 to 6, and test its conclusions."""
    from explorer.analysis.batch.study import StudyPlan, StudyWork

    carry_out(StudyWork(StudyPlan.of_size(**vars(design))), out, running, quiet)
