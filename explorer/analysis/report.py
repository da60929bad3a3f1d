"""A fit in paragraphs and tables, and those as plain text or as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from explorer.analysis.verdict import listed
from kernels.options import keywords

if TYPE_CHECKING:
    from explorer.analysis.fit_record import FitRecord

_WIDTH = 100


@dataclass(frozen=True)
class Table:
    """The first `left` columns are flush left."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    left: int = 1


# A table, or lines that belong together.
Block = Table | list[str]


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


def as_text(blocks: Iterable[Block], spelled: Callable[[str], str] = str) -> str:
    """`spelled` gives the options that a line names a front end's own spelling."""
    parts = [
        table(block.headers, block.rows, block.left)
        if isinstance(block, Table)
        else "\n".join(wrapped(spelled(line)) for line in block)
        for block in blocks
    ]
    return printable("\n\n".join(filter(None, parts)))


def as_html(blocks: Iterable[Block]) -> str:
    def row(tag: str, cells: Sequence[object], left: int) -> str:
        sides = ["left"] * left + ["right"] * len(cells)
        return "<tr>{}</tr>".format(
            "".join(
                f'<{tag} style="text-align: {side}">{html.escape(str(cell))}</{tag}>'
                for cell, side in zip(cells, sides, strict=False)
            )
        )

    parts = []
    for block in blocks:
        if isinstance(block, Table):
            head = row("th", block.headers, block.left)
            body = "".join(row("td", cells, block.left) for cells in block.rows)
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        elif block:
            parts.append(f"<p>{'<br>'.join(map(html.escape, block))}</p>")
    # The classes keep a notebook from reading dollar signs in a name as mathematics.
    return '<div class="tex2jax_ignore mathjax_ignore">{}</div>'.format("\n".join(parts))


def number(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def of_fit(fit: FitRecord) -> list[Block]:
    status = f"Converged in {fit.seconds:.1f} s."
    if not fit.optimised:
        status = "Evaluated at the given model, without optimising."
    elif not fit.converged:
        status = fit.message.replace("Not converged", "NOT CONVERGED")
    heading = [
        data_line(fit),
        f"{fit.name}.",
        f"{fit.request.settings.method.upper()}, {fit.likelihood} likelihood. {status}",
        f"Log-likelihood {fit.loglik:,.2f}; AIC{fit.star} {fit.aic:,.1f}; "
        f"BIC{fit.star} {fit.bic:,.1f}; {fit.n_parameters} parameters.",
    ]
    notes = [f"Note: {note}" for note in fit.notes]
    return [heading, _estimates(fit), _velocities(fit), *_wind_check(fit), _holdout(fit), notes]


def data_line(fit: FitRecord) -> str:
    data, transform = fit.data, fit.request.preparation.transform
    names = listed(data.variables)
    return (
        f"{names if transform == 'none' else f'{transform} of {names}'}"
        f"{' (synthetic data)' if data.synthetic else ''}: {fit.n:,} values at "
        f"{data.n_sites:,} sites{f' ({data.cells})' if data.cells else ''} and "
        f"{data.n_steps:,} steps, {data.stamps[0]} to {data.stamps[1]}."
    )


def _estimates(fit: FitRecord) -> Block:
    rows = [
        [
            e.name,
            f"{e.value:.5g}",
            "held" if e.fixed else "at a bound" if e.at_bound else number(e.standard_error, ".2g"),
        ]
        for e in fit.estimates
    ]
    title = "Parameter (km, hours)" if fit.data.physical else "Parameter"
    return Table([title, "Estimate", "Std. error"], rows) if rows else []


def _velocities(fit: FitRecord) -> Block:
    spec, rows = "z.2f" if fit.data.physical else ".3g", []
    for i, label in enumerate(fit.data.variables):
        cells = [(name, k) for name in ("mean", "sd") for k in (2 * i, 2 * i + 1)]
        if fit.velocity:
            rows.append([label, "fit", *(fit.velocity.text(*cell) for cell in cells)])
        if fit.wind:
            rows.append([label, "wind", *(number(getattr(fit.wind, n)[k], spec) for n, k in cells)])
    headers = [f"Velocity ({fit.velocity_unit})", "", "East", "North", "SD east", "SD north"]
    return Table(headers, rows, left=2) if rows else []


def _wind_check(fit: FitRecord) -> list[Block]:
    wind, labels = fit.wind, fit.data.variables
    if wind is None:
        return []
    columns = {
        "Coverage": (wind.coverage, ".0%"),
        "Speed error": (wind.speed_error, "+.2g"),
        "Direction error (°)": (wind.direction_error, "+z.0f"),
        "Spread ratio": (wind.spread_ratio, ".2f"),
        "Carried skill": (wind.carried_skill, ".2f"),
        "Factor": (wind.carried_factor, ".1f"),
    }
    figures = {
        title: [number(value, spec) for value in values]
        for title, (values, spec) in columns.items()
        if values and any(value is not None for value in values)
    }
    rows = list(zip(labels, *figures.values(), strict=True))
    causes = [
        f"- {cause.sentence}" + (f" Try {keywords(cause.options)}." if cause.options else "")
        for cause in wind.causes
    ]
    levels = [
        [
            labels[each.variable],
            each.label + " (selected)" * each.own,
            f"{each.skill:.2f}",
            each.factor,
        ]
        for each in wind.level_skills
    ]
    return [
        Table(["Against the wind", *figures], rows) if figures else [],
        [f"{wind.headline}. {wind.sentence}", *causes],
        Table(["Skill against level", "Wind", "Carried skill", "Factor"], levels, left=2)
        if any(cause.kind == "level" for cause in wind.causes)
        else [],
    ]


def _holdout(fit: FitRecord) -> Block:
    score = fit.holdout
    if score is None:
        return []
    return [
        f"Held-out last step: MSE {score.mse:.4g} against {score.persistence_mse:.4g} for "
        f"persistence; the 95% intervals hold {score.coverage:.0%} of its {score.n:,} values."
    ]
