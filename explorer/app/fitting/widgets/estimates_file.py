"""A result's numbers as one table, each with its unit."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from explorer.analysis.result import Result

Row = tuple[str, str, float | None, float | None, str, str]
_COLUMNS = ["quantity", "variable", "value", "standard_error", "unit", "note"]


def fitted_units(result: Result) -> list[str]:
    """Of each variable, on the scale that it was fitted on."""
    transform = result.request.preparation.transform
    units = [unit or "data units" for unit in result.data.units]
    return units if transform == "none" else [f"{transform}({unit})" for unit in units]


def squared(unit: str) -> str:
    return f"({unit})^2"


def parameter_unit(result: Result, name: str) -> str:
    """Of an entry of the model's dictionary, such as "variance[1]". "1" is a pure number."""
    field, first = name.partition("[")[0], re.search(r"\[(\d+)", name)
    length, time = ("km", "h") if result.data.physical else ("x units", "t units")
    if field in ("variance", "nugget", "mixing"):
        unit = fitted_units(result)[int(first[1]) if first else 0]
        return unit if field == "mixing" else squared(unit)
    return {
        **dict.fromkeys(("rho", "smoothness", "xi", "b"), "1"),
        **dict.fromkeys(("range", "heights"), length),
        "mu_v": f"{length}/{time}",
        "sigma_v": squared(f"{length if result.model.form == 'gaussian' else 1}/{time}"),
        "decay_rate": f"1/{time}",
        "time_origin": time,
        "alpha": f"{time}^(2 xi)",
    }.get(field, "")


def estimates_table(result: Result) -> pd.DataFrame:
    """Model parameters, the mean's weights, then the velocities and the wind."""
    import pandas as pd

    rows: list[Row] = [
        (
            *(e.name, "", e.value, e.standard_error, parameter_unit(result, e.name)),
            "held" * e.fixed or "at a bound" * e.at_bound,
        )
        for e in result.estimates
    ]
    rows += [*_weights(result), *_velocities(result), *_checks(result)]
    return pd.DataFrame(rows, columns=_COLUMNS).assign(synthetic=result.data.synthetic)


def _weights(result: Result) -> list[Row]:
    length, rows = "km" if result.data.physical else "x units", list[Row]()
    for label, unit in zip(result.data.variables, fitted_units(result), strict=True):
        for name, value in result.beta.items():
            if (term := name.removeprefix(f"{label}: ")) != name:
                per = {"1": "", "x": f" per {length}", "y": f" per {length}"}
                own = unit + per.get(term, f" per unit of {term}")
                rows.append((name, label, value, None, own, "weight in the mean"))
    return rows


def _velocities(result: Result) -> list[Row]:
    rows: list[Row] = []
    source: Any
    for part, source in (("velocity", result.velocity), ("wind", result.wind)):
        for name in ("mean", "sd") if source else ():
            for k, value in enumerate(getattr(source, name)):
                fitted = part == "velocity"
                error = getattr(source, f"{name}_se")[k] if fitted else None
                unresolved = fitted and name == "mean" and not source.resolved[k // 2]
                quantity = f"{part} {name} {('east', 'north')[k % 2]}"
                label, note = result.data.variables[k // 2], "not resolved" * unresolved
                rows.append((quantity, label, value, error, result.velocity_unit, note))
    return rows


def _checks(result: Result) -> list[Row]:
    units = {"speed_error": result.velocity_unit, "direction_error": "degrees"}
    units |= dict.fromkeys(("coverage", "spread_ratio", "carried_skill", "carried_factor"), "1")
    return [
        (name, label, value, None, unit, "")
        for name, unit in units.items()
        for label, value in zip(
            result.data.variables, getattr(result.wind, name, None) or (), strict=False
        )
    ]
