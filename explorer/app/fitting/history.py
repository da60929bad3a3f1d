"""A session's finished work and the work under way, and the names that tell its fits apart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from explorer.analysis.options import all_options
from explorer.analysis.spelling import OPTIONS

if TYPE_CHECKING:
    from explorer.analysis.comparison import Comparison
    from explorer.analysis.request import Request
    from explorer.analysis.result import Result
    from explorer.app.fitting.choosing.choice import Choice
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.jobs.tasks import FitProgress

MOST_FITS = 30
MOST_BYTES = 200_000_000
_RESULT_BYTES = 1_000_000  # nearly all of it the kept sample of the wind


@dataclass(frozen=True, eq=False)
class Fitted:
    """`choice` brings its data back; a saved result whose files are out of reach has none."""

    result: Result
    shown_data: ShownData
    choice: Choice | None = None
    number: int = 0


@dataclass(frozen=True, eq=False)
class Compared:
    """`labels` includes the fits that have not ended."""

    labels: tuple[str, ...]
    comparison: Comparison
    shown_data: ShownData
    request: Request
    choice: Choice | None = None

    def fitted(self, result: Result) -> Fitted:
        """One of its rows, as a fit in its own right."""
        choice = self.choice and replace(self.choice, request=result.request)
        return Fitted(result, self.shown_data, choice)


@dataclass(frozen=True, eq=False)
class Activity:
    """The job under way: a "fit", a map of "motion", or a comparison of "models" or "forms"."""

    kind: str
    choice: Choice | None = None  # this and the next are None while the data are read
    shown_data: ShownData | None = None
    mapping: bool = False  # whether the motion has yet to be mapped
    table: Compared | None = None
    place: int = 0
    trace: tuple[FitProgress, ...] = ()  # of the present stage

    @property
    def step(self) -> FitProgress | None:
        return self.trace[-1] if self.trace else None


def extended(history: Sequence[Fitted], new: Fitted) -> tuple[Fitted, ...]:
    """A fit takes the place of its exact repeat, and the oldest go when there is no room."""

    def repeated(old: Fitted) -> bool:
        return old.shown_data is new.shown_data and old.result.request == new.result.request

    kept = [*(old for old in history if not repeated(old)), new][-MOST_FITS:]
    while len(kept) > 1 and bytes_held(kept) > MOST_BYTES:
        del kept[0]
    return tuple(kept)


def bytes_held(fits: Iterable[Fitted | Compared]) -> int:
    data = [fit.shown_data for fit in fits]
    return _RESULT_BYTES * len(data) + sum(each.n_bytes for each in set(data))


def names(fits: Sequence[Fitted], with_model: bool = False) -> list[str]:
    """For each fit its number, and what it has that some of the others lack."""
    described = [_description(fit) for fit in fits]
    shared = set.intersection(*map(set, described)) if described else set()
    found = []
    for fit, parts in zip(fits, described, strict=True):
        own = [part for part in parts if part not in shared]
        if (with_model or not own) and parts[0] not in own:
            own.insert(0, parts[0])
        found.append(f"{fit.number}. {'; '.join(own)}")
    return found


def _description(fit: Fitted) -> list[str]:
    shown_data, options = fit.shown_data, all_options(fit.result.request)
    parts = [*fit.result.name_parts, shown_data.title, " and ".join(shown_data.labels)]
    parts.append(shown_data.when)
    for name in ("bbox", "every", "wind", "covariates"):
        option = OPTIONS[name]
        if options[name] != option.default:
            parts.append(f"{option.label.lower()} {' '.join(option.to_texts(options[name]))}")
    return parts
