"""The two batches as Python functions."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from explorer.analysis.batch.options import Running, StudyDesign, Windowing, model_names
from explorer.analysis.spelling import documented

if TYPE_CHECKING:
    import pandas as pd

    from explorer.analysis.batch.running import Work


@documented(Windowing, Running)
def windows(
    data: Any = None,
    *,
    out: str | os.PathLike[str],
    length: int = Windowing.length,
    stride: int | None = None,
    stationary: bool = False,
    alpha: float = Windowing.alpha,
    models: Sequence[str] | None = None,
    forms: bool = False,
    motion: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    **options: Any,
) -> dict[str, pd.DataFrame]:
    """Fit a long record window by window, each with its last step held out.

    data: Paths, or xarray or pandas objects, as for `fit`.
    out: A new or empty folder for the results, or one to resume.
    **options: Those of `fit`. `start`, `steps` and `every` describe the whole record.
    {options}

    Returns the tables that it writes to `out`, as DataFrames by name. Local workers are new
    processes that import the calling script, so call this under `if __name__ == "__main__":`.
    """
    from explorer.analysis.batch.windows import opened
    from explorer.analysis.options import make_request

    models = options.pop("model", None) or models
    names = model_names(models) if isinstance(models, str) else tuple(models) if models else None
    windowing = Windowing(
        length, stride, bool(stationary), float(alpha), names, bool(forms), bool(motion)
    )
    running = Running(scheduler, workers, retry_failed)
    request = make_request(data, **options)
    unset = {name: None for name in ("start", "steps") if options.get(name) is None}
    request = replace(request, selection=request.selection.replace(**unset))
    with opened(request, windowing) as work:
        return _tables(work, out, running)


@documented(StudyDesign, Running)
def study(
    *,
    out: str | os.PathLike[str],
    size: str = StudyDesign.size,
    figures: Sequence[int] | None = None,
    grid: int | None = None,
    replicates: int | None = None,
    rhos: Sequence[float] | None = None,
    form: str = StudyDesign.form,
    seed: int = StudyDesign.seed,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run the paper's simulation studies, those of its Figures 3 to 6.

    out: A new or empty folder for the results, or one to resume.
    {options}

    Returns the tables that it writes to `out`, as DataFrames by name. Local workers are new
    processes that import the calling script, so call this under `if __name__ == "__main__":`.
    """
    from explorer.analysis.batch.study import StudyPlan, StudyWork

    plan = StudyPlan.of_size(size, figures, grid, replicates, rhos, form, seed)
    return _tables(StudyWork(plan), out, Running(scheduler, workers, retry_failed))


def _tables(work: Work, out: str | os.PathLike[str], running: Running) -> dict[str, pd.DataFrame]:
    from explorer.analysis.batch.running import Watcher, run_batch
    from explorer.analysis.batch.summarising import summarise

    summary = summarise(run_batch(work, Path(out), running, Watcher()))
    return {table.name: table.frame() for table in (*summary.tables, *summary.details)}
