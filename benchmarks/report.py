"""Timing a piece of work, and printing the table of results."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    baseline: str
    value: float
    baseline_value: float
    unit: str = "s"
    must: str = ""
    figure: str = ""
    met: bool = True


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """After one run that is not counted."""
    work()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def markdown(rows: list[Row]) -> str:
    lines = ["| Work | Measured | Baseline | Result |", "|---|---|---|---|"]
    for row in rows:
        baseline = f"{row.baseline}: {row.baseline_value:.3g} {row.unit}" if row.baseline else ""
        lines.append(f"| {row.work} | {row.value:.3g} {row.unit} | {baseline} | {row.figure} |")
    return "\n".join(lines)
