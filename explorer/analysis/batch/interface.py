"""The two batches as Python functions.

Local workers are new processes that import the calling script, so call these under
`if __name__ == "__main__":`.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from explorer.analysis.batch.running import Work


def windows(
    data: Any = None,
    *,
    out: str | os.PathLike[str],
    length: int = 6,
    stride: int | None = None,
    stationary: bool = False,
    alpha: float = 0.05,
    models: Sequence[str] | None = None,
    forms: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    **options: Any,
) -> dict[str, pd.DataFrame]:
    """Fit a long record window by window, writing to (or resuming) the folder `out`.

    Returns the tables that it writes there, by name.
    """
    from explorer.analysis.batch.windows import Windowing, opened
    from explorer.analysis.options import make_request

    models = options.pop("model", None) or models
    names = (models,) if isinstance(models, str) else None if models is None else tuple(models)
    windowing = Windowing(length, stride, bool(stationary), float(alpha), names, bool(forms))
    request = make_request(data, **options)
    unset = {name: None for name in ("start", "steps") if options.get(name) is None}
    request = replace(request, selection=request.selection.replace(**unset))
    with opened(request, windowing) as work:
        return _tables(work, out, scheduler, workers, retry_failed)


def study(
    *,
    out: str | os.PathLike[str],
    size: str = "quick",
    figures: Sequence[int] | None = None,
    grid: int | None = None,
    replicates: int | None = None,
    rhos: Sequence[float] | None = None,
    form: str = "closed",
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run the simulation studies of Figures 3 to 6, writing to (or resuming) the folder `out`.

    Returns the tables that it writes there, by name.
    """
    from explorer.analysis.batch.study import StudyPlan, StudyWork

    plan = StudyPlan.of_size(size, figures, grid, replicates, rhos, form, seed)
    return _tables(StudyWork(plan), out, scheduler, workers, retry_failed)


def _tables(
    work: Work,
    out: str | os.PathLike[str],
    scheduler: str | None,
    workers: int | None,
    retry_failed: bool,
) -> dict[str, pd.DataFrame]:
    from explorer.analysis.batch.cluster import Cluster
    from explorer.analysis.batch.running import Watcher, run_batch
    from explorer.analysis.batch.summarising import summarise

    journal = run_batch(work, Path(out), Cluster(scheduler, workers), retry_failed, Watcher())
    summary = summarise(journal)
    return {table.name: table.frame() for table in (*summary.tables, *summary.details)}
