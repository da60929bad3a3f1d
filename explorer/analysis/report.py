"""Results as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from explorer.analysis.verdict import listed

if TYPE_CHECKING:
    from explorer.analysis.compare import Comparison
    from explorer.analysis.result import Result

_WIDTH = 100


def printable(text: str) -> str:
    """Names from a file must not be able to move a terminal's cursor or change its colours."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in text)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> str:
    """Aligned columns, never cut or wrapped. The first `left` are flush left."""
    cells = [[" ".join(str(cell).split()) for cell in row] for row in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)


def describe_result(result: Result) -> str:
    settings = result.request.settings
    kind = result.model.name
    if kind != "M5":
        kind += f", {result.model.form} form{' with decay' if settings.decay else ''}"
    status = f"Converged in {result.seconds:.1f} s."
    if not result.optimised:
        status = "Evaluated at the given model, without optimising."
    elif not result.converged:
        status = f"NOT CONVERGED. {result.message}"
    star = "*" if settings.procedure == "multistep" else ""
    heading = [
        _data_line(result),
        f"{kind}; {settings.method.upper()}, {result.likelihood} likelihood. {status}",
        f"Log-likelihood {result.loglik:,.2f}; AIC{star} {result.aic:,.1f}; "
        f"BIC{star} {result.bic:,.1f}; {result.n_parameters} parameters.",
    ]
    parts = [
        "\n".join(map(wrapped, heading)),
        _estimates(result),
        _velocities(result),
        _wind_check(result),
        _holdout(result),
        "\n".join(wrapped(f"Note: {note}") for note in result.notes),
    ]
    return printable("\n\n".join(filter(None, parts)))


def describe_comparison(comparison: Comparison) -> str:
    results = [entry.result for entry in comparison.entries if entry.result]
    star = "*" if any(r.request.settings.procedure == "multistep" for r in results) else ""
    columns = {
        "loglik": ("Log-lik.", ",.1f"),
        "aic": (f"AIC{star}", ",.1f"),
        "bic": (f"BIC{star}", ",.1f"),
        "mse": ("MSE", "#.4g"),
        "coverage": ("In 95%", ".0%"),
        "n_parameters": ("Par.", "d"),
        "seconds": ("Seconds", ".1f"),
    }
    if any(result.wind for result in results):
        columns |= {"wind_coverage": ("Wind in 95%", ".0%"), "spread_ratio": ("Spread", ".1f")}
    best = comparison.best()

    def cell(row: dict, column: str) -> str:
        text = _number(row[column], columns[column][1])
        return f"[{text}]" if best.get(column) == row["label"] else text

    rows = [[row["label"], *(cell(row, name) for name in columns)] for row in comparison.rows()]
    remarks = [
        f"[Best] in brackets. {comparison.sentence()}",
        *(f"{e.label} failed: {e.error}" for e in comparison.entries if e.error),
    ]
    parts = [
        wrapped(_data_line(results[0])) if results else "",
        table(["Model", *(title for title, _ in columns.values())], rows),
        "\n".join(map(wrapped, remarks)),
    ]
    return printable("\n\n".join(filter(None, parts)))


def _data_line(result: Result) -> str:
    data, transform = result.data, result.request.preparation.transform
    names = listed(data.variables)
    return (
        f"{names if transform == 'none' else f'{transform} of {names}'}"
        f"{' (synthetic data)' if data.synthetic else ''}: {result.n:,} values at "
        f"{data.n_sites:,} sites and {data.n_steps:,} steps, {data.stamps[0]} to {data.stamps[1]}."
    )


def _number(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def _estimates(result: Result) -> str:
    rows = [
        [
            e.name,
            f"{e.value:.5g}",
            "held" if e.fixed else "at a bound" if e.at_bound else _number(e.standard_error, ".2g"),
        ]
        for e in result.estimates
    ]
    title = "Parameter (km, hours)" if result.data.physical else "Parameter"
    return table([title, "Estimate", "Std. error"], rows) if rows else ""


def _velocities(result: Result) -> str:
    spec = "z.2f" if result.data.physical else ".3g"

    def cells(values: Sequence, errors: Sequence | None, index: int) -> list[str]:
        return [
            _number(values[k], spec)
            + (f" ± {errors[k]:{spec}}" if errors and errors[k] is not None else "")
            for k in (2 * index, 2 * index + 1)
        ]

    rows = []
    for i, label in enumerate(result.data.variables):
        if fit := result.velocity:
            rows.append(
                [label, "fit", *cells(fit.mean, fit.mean_se, i), *cells(fit.sd, fit.sd_se, i)]
            )
        if wind := result.wind:
            rows.append([label, "wind", *cells(wind.mean, None, i), *cells(wind.sd, None, i)])
    headers = [f"Velocity ({result.velocity_unit})", "", "East", "North", "SD east", "SD north"]
    return table(headers, rows, left=2) if rows else ""


def _wind_check(result: Result) -> str:
    wind = result.wind
    if wind is None:
        return ""
    columns = {
        "Coverage": (wind.coverage, ".0%"),
        "Speed error": (wind.speed_error, "+.2g"),
        "Direction error (°)": (wind.direction_error, "+z.0f"),
        "Spread ratio": (wind.spread_ratio, ".2f"),
    }
    if wind.coverage is None:
        return wrapped(wind.sentence)
    rows = [
        [label, *(_number(values and values[i], spec) for values, spec in columns.values())]  # type: ignore[arg-type]
        for i, label in enumerate(result.data.variables)
    ]
    return f"{table(['Against the wind', *columns], rows)}\n\n{wrapped(wind.sentence)}"


def _holdout(result: Result) -> str:
    score = result.holdout
    if score is None:
        return ""
    return wrapped(
        f"Held-out last step: MSE {score.mse:.4g} against {score.persistence_mse:.4g} for "
        f"persistence; the 95% intervals hold {score.coverage:.0%} of its {score.n:,} values."
    )
