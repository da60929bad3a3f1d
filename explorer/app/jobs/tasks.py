"""What workers are asked to do. A worker imports this module, so it imports no Panel."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from explorer.analysis.request import Preparation, Request
    from explorer.analysis.result import Result
    from explorer.app.jobs.worker import Report
    from kernels import Model, Progress

# Every report is redrawn by the server, which has other people's sliders to attend to.
SECONDS_BETWEEN_STEPS = 0.2
REHEARSED_VALUES = 500


@dataclass(frozen=True)
class FitProgress:
    """How far the fit called `label` has come."""

    label: str
    stage: str
    iteration: int
    loglik: float
    model: Model


@dataclass(frozen=True)
class Lineup:
    """The fits that a comparison is about to run."""

    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class MotionMapped:
    """The local fits of the values under `transform`, or why there are none."""

    transform: str
    dataset: xr.Dataset | None = None
    problem: str = ""


def _reporter(report: Report) -> Callable[[str, Progress], None]:
    stage, sent = ("", ""), 0.0

    def tell(label: str, progress: Progress) -> None:
        nonlocal stage, sent
        if (label, progress.stage) != stage or time.monotonic() - sent >= SECONDS_BETWEEN_STEPS:
            stage, sent = (label, progress.stage), time.monotonic()
            report(FitProgress(*stage, progress.iteration, progress.loglik, progress.model))

    return tell


def _attributed(result: Result, request: Request) -> Result:
    """Workers get the very values on show. The result still names the files they came from."""
    used = result.request
    named = replace(request.stored(), settings=used.settings, preparation=used.preparation)
    return replace(result, request=named)


def map_motion(request: Request, dataset: xr.Dataset, report: Report) -> None:
    from explorer.analysis.motion import estimate_motion

    transform = request.preparation.transform
    try:
        report(MotionMapped(transform, estimate_motion(dataset, transform)))
    except InputError as error:
        report(MotionMapped(transform, problem=str(error)))


def motion_file(motion: xr.Dataset) -> bytes:
    """In a worker, since the netCDF library is not safe among the server's threads."""
    return bytes(motion.to_netcdf(engine="netcdf4"))


def fit(request: Request, dataset: xr.Dataset, report: Report, map_first: bool = False) -> Result:
    from explorer.analysis.fitting import run

    if map_first:
        map_motion(request, dataset, report)
    result = run(request.holding(dataset), partial(_reporter(report), ""))
    return _attributed(result, request)


def compare(kind: str, request: Request, dataset: xr.Dataset, report: Report) -> None:
    """Report the line-up, then each fit's steps and its entry in the table."""
    from explorer.analysis.compare import form_variants, model_variants, run_variants

    variants = (model_variants if kind == "models" else form_variants)(request.holding(dataset))
    report(Lineup(tuple(variants)))
    for entry in run_variants(variants, _reporter(report)):
        report(replace(entry, result=entry.result and _attributed(entry.result, request)))


def forecast(
    dataset: xr.Dataset, preparation: Preparation, model: Model, beta: Any, report: Report
) -> xr.Dataset:
    from explorer.analysis.diagnostics import forecast_last_step
    from explorer.analysis.prepare import prepare

    return forecast_last_step(prepare(dataset, preparation), model, beta)


def rehearse(report: Report) -> None:
    """Load what a fit needs, compiled loops included, by running a small one."""
    from explorer.analysis.options import make_request
    from explorer.sources.bundled import samples

    request = make_request(sample=next(iter(samples())))
    with request.open() as source:
        dataset = source.select(source.shrink(request.selection, REHEARSED_VALUES))
    fit(request, dataset, report, map_first=True)
