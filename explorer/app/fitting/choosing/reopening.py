"""Open a downloaded result again, with its data if this session can reach them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from explorer.analysis.comparison import Comparison, open_saved
from explorer.analysis.prepare import prepare
from explorer.analysis.result import Result
from explorer.app.fitting.choosing.choice import Choice, Kind
from explorer.app.fitting.choosing.preview import look
from explorer.app.fitting.choosing.shown_data import ShownData
from explorer.sources import bundled
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.analysis.request import Request
    from explorer.app.fitting.choosing.session_files import SessionFiles


@dataclass(frozen=True)
class Reopened:
    saved: Result | Comparison
    request: Request
    shown_data: ShownData
    choice: Choice | None = None  # None if the data are out of reach


def is_saved(filename: str, content: bytes) -> bool:
    return filename.lower().endswith(".json") or content[:200].lstrip().startswith(b"{")


def reopen(
    filename: str, content: bytes, session_files: SessionFiles, known: Sequence[ShownData]
) -> Reopened:
    saved = session_files.readers.run(partial(open_saved, content))
    results = (
        [saved] if isinstance(saved, Result) else [e.result for e in saved.entries if e.result]
    )
    if not results:
        raise InputError("None of the fits in this comparison ended, so there is nothing to show.")
    result, name = results[0], filename
    request = result.request
    kinds: tuple[Kind, ...] = ("folder", "upload") if request.files else ()
    if request.sample in bundled.samples():
        kinds = ("sample",)
    for kind in kinds:
        choice = Choice(kind, request)
        preview, name = look(choice, session_files, None, known=known), choice.title
        if preview.shown_data and not preview.problem and _same_data(preview.shown_data, result):
            return Reopened(saved, request, preview.shown_data, preview.choice)
    return Reopened(saved, request, ShownData.of_result(name, result))


def _same_data(shown_data: ShownData, result: Result) -> bool:
    """A file of the same name may hold something else."""
    assert shown_data.dataset is not None
    prepared = prepare(shown_data.dataset, result.request.preparation)
    wind = prepared.wind
    if (wind is None) != (result.wind is None):
        return False
    if wind is not None and result.wind is not None:
        stored = np.array(result.wind.mean, float)
        if stored.size != wind.shape[1] or not np.allclose(
            np.ma.masked_invalid(wind).mean(axis=0).filled(np.nan), stored, equal_nan=True
        ):
            return False
    return (shown_data.labels, shown_data.period[0], len(prepared.observations.values)) == (
        result.data.variables,
        result.data.stamps[0],
        result.n,
    )
