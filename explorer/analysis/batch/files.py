"""A batch's tables and figures as files. They can all be made again from the journal."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.summarising import summarise
from explorer.analysis.spelling import for_command_line
from explorer.plots.batches import chart_plate
from explorer.plots.paper import pictures
from explorer.sources.writing import csv_text, write_atomically

_KINDS, _WIDTH_MM, _DOTS_AN_INCH = ("png", "svg"), 220, 150


def write_summaries(journal: Journal, folder: Path) -> None:
    summary = summarise(journal)
    write_atomically(folder / "summary.txt", f"{summary.spelled(for_command_line)}\n")
    for table in (*summary.tables, *summary.details):
        write_atomically(folder / f"{table.name}.csv", csv_text(table.frame()))
    for chart in summary.charts:
        make = partial(chart_plate, chart, summary.title)
        contents = pictures(make, _KINDS, _WIDTH_MM, dots_an_inch=_DOTS_AN_INCH)
        for kind, picture in zip(_KINDS, contents, strict=True):
            write_atomically(folder / f"{chart.name}.{kind}", picture)
