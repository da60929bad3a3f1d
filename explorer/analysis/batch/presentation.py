"""What there is to say and draw of a batch. The terminal, the files and the app all show this."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from explorer.analysis import report
from explorer.analysis.batch.charts import Chart

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SummaryTable:
    """Rows of plain values. `formats` has the format of each numeric column that is shown.

    `units` gives the unit of each kind of column, where its heading does not; "1" is a pure number.
    """

    name: str
    title: str
    rows: Sequence[dict[str, Any]]
    formats: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def cells(self) -> list[list[str]]:
        def cell(name: str, value: Any) -> str:
            return "–" if value is None else format(value, self.formats.get(name, ""))

        return [[cell(name, row.get(name)) for name in self.headers] for row in self.rows]

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        # Columns of their own, so that the other columns keep one name whatever the data.
        units = {f"unit of {kind}": unit for kind, unit in self.units.items()}
        return pd.DataFrame(list(self.rows)).assign(**units)


@dataclass(frozen=True, repr=False)
class Summary:
    """`tables` are short enough to print; `details` have a row for each fit or window."""

    title: str
    status: list[str]
    findings: list[str]
    tables: list[SummaryTable]
    details: list[SummaryTable]
    charts: list[Chart]
    command: str | None

    def spelled(self, spell: Callable[[str], str]) -> Summary:
        """With the options that its sentences name in one front end's spelling."""
        return replace(
            self, status=[*map(spell, self.status)], findings=[*map(spell, self.findings)]
        )

    def __repr__(self) -> str:
        parts = [
            "\n".join(map(report.wrapped, [self.title, *self.status])),
            *(f"{t.title}\n{report.table(t.headers, t.cells())}" for t in self.tables),
            *map(report.wrapped, self.findings),
        ]
        return report.printable("\n\n".join(parts))
