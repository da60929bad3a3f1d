"""What there is to say and draw of a batch. The terminal, the files and the app all show this."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from explorer.analysis import report

if TYPE_CHECKING:
    import pandas as pd

    from explorer.analysis.batch.journal import Journal

GREY = "#7d8794"
_RED, _GREEN, _BLUE, _PURPLE, _OCHRE = "#e0453a", "#17a06b", "#2f7fe8", "#a35ad6", "#c28a00"
# The models have the paper's colours.
_COLOURS = {
    "M1": _RED,
    "M2": _GREEN,
    "M3": _BLUE,
    "M4": _PURPLE,
    "M5": _OCHRE,
    "ML": _OCHRE,
    "closed": _RED,
    "closed with decay": _PURPLE,
    "gaussian": _GREEN,
    "gaussian with decay": _BLUE,
}
MARKERS = ("circle", "square", "diamond", "star", "hex")
_MOST_FAILURES_NAMED = 3


def colour(label: str, position: int) -> str:
    return _COLOURS.get(label, (_OCHRE, _BLUE, _PURPLE, _GREEN, _RED)[position % 5])


class Box(NamedTuple):
    """Tukey's box: quartiles, and whiskers to the last values within 1.5 boxes of them."""

    x: float
    width: float
    low: float
    first: float
    median: float
    third: float
    high: float
    outliers: np.ndarray


@dataclass(frozen=True)
class Boxes:
    """For each series, one sample in each group. Group k is drawn about x = k.

    With no `groups`, each series has one sample and is a group of its own.
    """

    title: str
    y_label: str
    series: dict[str, list[np.ndarray]]
    groups: Sequence[str] = ()
    x_label: str = ""
    truth: Sequence[float] = ()
    limits: tuple[float, float] | None = None

    @property
    def ticks(self) -> Sequence[str]:
        return self.groups or [label.replace(" with ", "\nwith ") for label in self.series]

    def boxes(self, label: str) -> Iterator[Box]:
        position, count = list(self.series).index(label), len(self.series)
        width = 0.8 / count if self.groups else 0.6
        offset = (position - (count - 1) / 2) * width if self.groups else position
        for group, values in enumerate(self.series[label]):
            if (values := values[np.isfinite(values)]).size:
                first, median, third = np.percentile(values, [25, 50, 75])
                reach = 1.5 * (third - first)
                inside = (values >= first - reach) & (values <= third + reach)
                low, high = values[inside].min(initial=first), values[inside].max(initial=third)
                yield Box(
                    group + offset, 0.8 * width, low, first, median, third, high, values[~inside]
                )


@dataclass(frozen=True)
class Timeline:
    """One velocity component in each window; NaN where there is none. Window k is at x = k."""

    title: str
    y_label: str
    stamps: Sequence[str]
    wind: np.ndarray
    wind_sd: np.ndarray
    series: dict[str, np.ndarray]

    @property
    def limits(self) -> tuple[float, float]:
        """A wild fit is drawn at the edge, rather than flattening all the rest."""
        fits = np.concatenate([[], *self.series.values()])
        core = np.concatenate([self.wind - self.wind_sd, self.wind + self.wind_sd])
        fits, core = fits[np.isfinite(fits)], core[np.isfinite(core)]
        if fits.size:
            core = np.concatenate([core, np.percentile(fits, [10, 90])])
        low, high = (core.min(), core.max()) if core.size else (0.0, 0.0)
        span = high - low or 1.0
        low = max(low - span / 2, fits.min(initial=low))
        high = min(high + span / 2, fits.max(initial=high))
        return float(low - span / 20), float(high + span / 20)

    def points(self, label: str) -> tuple[np.ndarray, np.ndarray]:
        """The heights to draw at, and +1 or −1 where the true one is above or below the plot."""
        low, high = self.limits
        values, inset = self.series[label], (high - low) / 50
        beyond = (values > high).astype(int) - (values < low)
        return np.where(beyond, np.clip(values, low + inset, high - inset), values), beyond

    def ticks(self, most: int = 7) -> dict[int, str]:
        chosen = range(0, len(self.stamps), -(-len(self.stamps) // most))
        return {index: self.stamps[index].replace("T", "\n") for index in chosen}


@dataclass(frozen=True)
class Chart:
    """`name` is the stem of its files, and `tab` its short title."""

    name: str
    tab: str
    title: str
    panels: Sequence[Boxes | Timeline]
    columns: int


@dataclass(frozen=True)
class Table:
    """Rows of plain values. `formats` has the format of each numeric column that is shown."""

    name: str
    title: str
    rows: Sequence[dict[str, Any]]
    formats: dict[str, str] = field(default_factory=dict)

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def cells(self) -> list[list[str]]:
        def cell(name: str, value: Any) -> str:
            return "–" if value is None else format(value, self.formats.get(name, ""))

        return [[cell(name, row.get(name)) for name in self.headers] for row in self.rows]

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(list(self.rows))


@dataclass(frozen=True, repr=False)
class Summary:
    """`tables` are short enough to print; `details` have a row for each fit or window."""

    title: str
    status: list[str]
    findings: list[str]
    tables: list[Table]
    details: list[Table]
    charts: list[Chart]
    command: str | None

    def __repr__(self) -> str:
        parts = [
            "\n".join(map(report.wrapped, [self.title, *self.status])),
            *(f"{t.title}\n{report.table(t.headers, t.cells())}" for t in self.tables),
            *map(report.wrapped, self.findings),
        ]
        return report.printable("\n\n".join(parts))


def summarise(journal: Journal) -> Summary:
    from explorer.analysis.batch import study_summary, windows_summary
    from explorer.analysis.batch.study import StudyPlan

    plan, status = journal.plan, _status(journal)
    fits = {key: outcome.fit for key, outcome in journal.outcomes.items() if outcome.fit}
    errors = {key: outcome.error for key, outcome in journal.outcomes.items() if outcome.error}
    if isinstance(plan, StudyPlan):
        return study_summary.summarise(plan, fits, errors, status)
    return windows_summary.summarise(plan, fits, errors, status)


def on_one_scale(panels: Sequence[Boxes]) -> list[Boxes]:
    values = np.concatenate([v for panel in panels for own in panel.series.values() for v in own])
    if not (values := values[np.isfinite(values)]).size:
        return list(panels)
    room = np.ptp(values) / 20 or 1.0
    limits = float(values.min() - room), float(values.max() + room)
    return [replace(panel, limits=limits) for panel in panels]


def numbers(values: Iterable[float | None]) -> np.ndarray:
    return np.array(list(values), float)


def median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and np.isfinite(value)]
    return float(np.median(known)) if known else None


def _status(journal: Journal) -> list[str]:
    outcomes, total = journal.outcomes.values(), len(journal.plan.fit_keys())
    failed = [outcome for outcome in outcomes if outcome.error]
    stopped = sum(not outcome.fit.converged for outcome in outcomes if outcome.fit)
    lines = [
        f"{len(outcomes):,} of {total:,} fits have ended: {len(failed):,} failed, and {stopped:,} "
        f"did not converge{' (those are counted with the rest)' if stopped else ''}."
    ]
    return lines + [f"{o.key} failed: {o.error}" for o in failed[:_MOST_FAILURES_NAMED]]
