"""A row for each window, and for each fit."""

from __future__ import annotations

from typing import Any

from explorer.analysis.batch.outcome import Outcome, WindowMotion
from explorer.analysis.batch.presentation import SummaryTable
from explorer.analysis.batch.windows import COMPONENTS, WindowsPlan


def each_window(plan: WindowsPlan, motions: dict[int, WindowMotion]) -> SummaryTable:
    chosen, rows = set(plan.chosen()), []
    for index, window in enumerate(plan.windows):
        row = {
            "start": window.start,
            "chosen": index in chosen,
            **_by_variable(plan, "p-value", window.p_values),
            "strongest contrast": window.test_note,
            **_by_component(plan, "wind", window.wind_mean),
            **_by_component(plan, "wind sd", window.wind_sd),
            "problem": window.problem,
        }
        if motion := motions.get(index):
            row |= _by_component(plan, "motion", motion.mean)
            row |= _by_component(plan, "motion sd", motion.sd)
            row |= _by_variable(plan, "motion RMS error", motion.rms_error)
            row |= _by_variable(plan, "share of motion resolved", motion.resolved)
        rows.append(row)
    return SummaryTable(
        "windows", "Every window", rows, units={"wind and motion": plan.velocity_unit}
    )


def each_fit(plan: WindowsPlan, outcomes: dict[str, Outcome]) -> SummaryTable:
    rows = []
    for key in (key for key in plan.fit_keys() if key in outcomes and not outcomes[key].motion):
        start, _, label = key.rpartition("/")
        row: dict[str, Any] = {"start": start, "model": label, "error": outcomes[key].error}
        if fit := outcomes[key].fit:
            row |= {name: getattr(fit, name) for name in ("converged", "loglik", "aic", "bic")}
            for name in ("mse", "coverage", "persistence_mse"):
                row[name] = getattr(fit.holdout, name, None)
            row |= {"seconds": fit.seconds, "coarsen": fit.coarsen}
            if fit.velocity:
                row |= _by_component(plan, "velocity", fit.velocity.mean)
                row |= _by_component(plan, "velocity se", fit.velocity.mean_se)
                row |= _by_component(plan, "velocity sd", fit.velocity.sd)
                row |= _by_variable(plan, "velocity resolved", fit.velocity.resolved)
            if wind := fit.wind:
                row |= {"verdict": wind.verdict, "finding": wind.finding}
                for name in ("coverage", "speed_error", "direction_error", "spread_ratio"):
                    row |= _by_variable(plan, f"wind {name}", getattr(wind, name))
                for name in ("carried_skill", "carried_factor"):
                    row |= _by_variable(plan, name, getattr(wind, name))
                row |= {"likely causes": " ".join(wind.causes), "sentence": wind.sentence}
        rows.append(row)
    units = {
        "mse": plan.mse_unit,
        "velocity and speed_error": plan.velocity_unit,
        "direction_error": "degrees",
    }
    return SummaryTable("fits", "Every fit", rows, units=units)


def _by_variable(plan: WindowsPlan, name: str, values: Any) -> dict[str, Any]:
    columns = [f"{name}: {variable}" for variable in plan.variables]
    return dict(zip(columns, values or (), strict=False))


def _by_component(plan: WindowsPlan, name: str, values: Any) -> dict[str, Any]:
    columns = [f"{name} {way}: {variable}" for variable in plan.variables for way in COMPONENTS]
    return dict(zip(columns, values or (), strict=False))
