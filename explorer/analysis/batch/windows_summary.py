"""Table 1, Figure 10, and the fitted velocity against the wind over time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.analysis.batch.charts import Boxes, Chart, Timeline, numbers
from explorer.analysis.batch.options import Windowing
from explorer.analysis.batch.outcome import Agreement, Figures
from explorer.analysis.batch.presentation import Summary, Table
from explorer.analysis.batch.windows import WindowsPlan
from explorer.analysis.reproduce import command_line, flags
from explorer.analysis.request import Request

# For each model, its fit in each window that has one.
Fits = dict[str, dict[int, Figures]]

_COMPONENTS = ("east", "north")
_FOLLOWING = ("agrees", "too_wide", "too_narrow")


def summarise(
    plan: WindowsPlan, by_key: dict[str, Figures], errors: dict[str, str], status: list[str]
) -> Summary:
    fits: Fits = {}
    for label in plan.labels:
        keys = {index: plan.key(index, label) for index in plan.chosen()}
        if own := {index: by_key[key] for index, key in keys.items() if key in by_key}:
            fits[label] = own
    # Models are compared only on windows that all of them have fitted.
    common = sorted(set.intersection(*map(set, fits.values()))) if fits else []
    paired = {label: [own[index] for index in common] for label, own in fits.items() if common}

    tables = [_table_1(plan, paired), _against_wind(plan, fits)]
    details = [_each_window(plan), _each_fit(plan, by_key, errors)]
    charts = [_velocities(plan, fits), _figure_10(paired)]
    return Summary(
        title=_title(plan),
        status=[*status, *_windows_status(plan), *plan.notes],
        findings=_findings(plan, fits, paired),
        tables=[table for table in tables if table.rows],
        details=[table for table in details if table.rows],
        charts=[chart for chart in charts if chart.panels],
        command=_command(plan),
    )


def median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and np.isfinite(value)]
    return float(np.median(known)) if known else None


def _title(plan: WindowsPlan) -> str:
    return (
        f"{'; '.join(plan.variables)}{' (synthetic data)' if plan.synthetic else ''}: "
        f"{len(plan.windows):,} windows of {plan.windowing.length} steps, starting from "
        f"{plan.windows[0].start} to {plan.windows[-1].start}."
    )


def _windows_status(plan: WindowsPlan) -> list[str]:
    windowing, lines = plan.windowing, []
    if tested := [window for window in plan.windows if window.p_values]:
        passed = sum(window.passes(windowing.alpha) for window in tested)
        lines.append(
            f"{passed:,} of {len(tested):,} windows tested pass the test of stationarity at "
            f"{100 * windowing.alpha:g}%; "
            + ("only those are fitted." if windowing.stationary else "all are fitted regardless.")
        )
    if not plan.chosen():
        lines.append("That leaves nothing to fit. Lower `alpha`, or leave out `stationary`.")
    if skipped := [window for window in plan.windows if window.problem]:
        lines.append(
            f"{len(skipped):,} of the windows cannot be fitted. In the first, at "
            f"{skipped[0].start}: {skipped[0].problem}"
        )
    return lines


def _against_persistence(fit: Figures) -> float | None:
    score = fit.holdout
    return score.mse / score.persistence_mse if score and score.persistence_mse else None


def _wins(paired: dict[str, list[Figures]]) -> Counter[str]:
    """In how many windows each model has the lowest AIC."""
    windows = zip(*paired.values(), strict=True)
    return Counter(list(paired)[int(np.argmin([fit.aic for fit in fits]))] for fits in windows)


def _table_1(plan: WindowsPlan, paired: dict[str, list[Figures]]) -> Table:
    star = Request.from_dict(plan.request).settings.criterion_mark
    wins = _wins(paired)
    rows = [
        {
            "Model": label,
            "Log-lik.": median(fit.loglik for fit in fits),
            f"AIC{star}": median(fit.aic for fit in fits),
            f"BIC{star}": median(fit.bic for fit in fits),
            "MSE": median(fit.mse for fit in fits),
            "In 95%": median(fit.holdout.coverage for fit in fits if fit.holdout),
            "Parameters": fits[0].n_parameters,
            "Mean seconds": float(np.mean([fit.seconds for fit in fits])),
            "Best AIC in": wins[label],
        }
        for label, fits in paired.items()
    ]
    formats = dict.fromkeys(("Log-lik.", f"AIC{star}", f"BIC{star}", "Mean seconds"), ",.1f")
    title = f"Table 1: medians over the {wins.total():,} windows that every model has fitted"
    return Table("table1", title, rows, formats | {"MSE": "#.3g", "In 95%": ".0%"})


def _checks(own: dict[int, Figures]) -> list[Agreement]:
    return [fit.wind for fit in own.values() if fit.wind and fit.velocity]


def _against_wind(plan: WindowsPlan, fits: Fits) -> Table:
    def typical(checks: list[Agreement], name: str) -> float | None:
        values = (value for check in checks for value in getattr(check, name) or ())
        return median(abs(value) for value in values if value is not None)

    speed = f"Speed error{' (m/s)' if plan.physical else ''}"
    rows = [
        {
            "Model": label,
            "Windows": len(checks),
            "Mean follows": sum(check.verdict in _FOLLOWING for check in checks),
            "Spread too": sum(check.verdict == "agrees" for check in checks),
            "Calm": sum(check.verdict == "calm" for check in checks),
            speed: typical(checks, "speed_error"),
            "Direction (°)": typical(checks, "direction_error"),
            "Spread ratio": typical(checks, "spread_ratio"),
            "Coverage": typical(checks, "coverage"),
        }
        for label, own in fits.items()
        if (checks := _checks(own))
    ]
    formats = {speed: "#.2g", "Direction (°)": ".0f", "Spread ratio": ".1f", "Coverage": ".0%"}
    title = "Against the wind: counts of windows, then median absolute errors and medians"
    return Table("wind", title, rows, formats)


def _findings(plan: WindowsPlan, fits: Fits, paired: dict[str, list[Figures]]) -> list[str]:
    if not paired:
        return []
    wins, lines = _wins(paired), []
    best, count = wins.most_common(1)[0]
    if len(paired) > 1:
        lines.append(f"By AIC, {best} is best in {count:,} of {wins.total():,} windows.")
    ratios = {label: median(map(_against_persistence, own)) for label, own in paired.items()}
    if known := {label: ratio for label, ratio in ratios.items() if ratio is not None}:
        label = min(known, key=known.__getitem__)
        lines.append(
            f"The best forecasts are {label}'s, whose MSE is a median {known[label]:#.2g} times "
            "that of persistence."
        )
    if moving := [label for label, own in fits.items() if _checks(own)]:
        label = max(moving, key=wins.__getitem__)
        verdicts = {i: fit.wind.verdict for i, fit in fits[label].items() if fit.wind}
        astray = [
            plan.windows[i].start for i, v in verdicts.items() if v in ("disagrees", "partly")
        ]
        lines.append(
            f"{label}'s mean velocity disagrees with the wind in {len(astray):,} of "
            f"{len(verdicts):,} windows"
            + (f": {', '.join(astray[:5])}{' and others' * (len(astray) > 5)}." if astray else ".")
        )
    return lines


def _figure_10(paired: dict[str, list[Figures]]) -> Chart:
    def panel(title: str, y_label: str, values: dict[str, np.ndarray]) -> Boxes:
        return Boxes(title, y_label, {label: [sample] for label, sample in values.items()})

    logliks = {label: numbers(fit.loglik for fit in fits) for label, fits in paired.items()}
    errors = {label: numbers(fit.mse for fit in fits) for label, fits in paired.items()}
    ratios = {label: numbers(map(_against_persistence, fits)) for label, fits in paired.items()}
    panels = []
    if paired:
        # Windows differ far more than models do, so the lower row compares within each window.
        best = np.max(list(logliks.values()), axis=0)
        behind = {label: values - best for label, values in logliks.items()}
        panels = [
            panel("In sample", "log-likelihood", logliks),
            panel("The held-out last step", "MSE", errors),
            panel("Against the window's best model", "log-likelihood less the best", behind),
            panel("Against persistence", "MSE ÷ persistence's", ratios),
        ]
    return Chart("figure10", "Figure 10", "Figure 10: scores over the windows", panels, 2)


def _velocities(plan: WindowsPlan, fits: Fits) -> Chart:
    windows, width = plan.windows, 2 * len(plan.variables)
    wind, wind_sd = (
        np.array([getattr(window, name) or [None] * width for window in windows], float)
        for name in ("wind_mean", "wind_sd")
    )
    means: dict[str, np.ndarray] = {}
    for label, own in fits.items():
        for index, fit in own.items():
            if fit.velocity:
                means.setdefault(label, np.full(wind.shape, np.nan))[index] = fit.velocity.mean
    panels = [
        Timeline(
            f"{plan.variables[k // 2]}, {_COMPONENTS[k % 2]}ward",
            "m/s" if plan.physical else "data units",
            [window.start for window in windows],
            wind[:, k],
            wind_sd[:, k],
            {label: values[:, k] for label, values in means.items()},
        )
        for k in range(width if means else 0)
    ]
    title = "Fitted mean velocity in each window"
    title += ", over the wind's mean ± one standard deviation" * bool(np.isfinite(wind).any())
    return Chart("velocity", "Velocity and wind", title, panels, 1 if width == 2 else 2)


def _flat(plan: WindowsPlan, name: str, values: Any, per_component: bool = True) -> dict[str, Any]:
    ends = [f" {component}" for component in _COMPONENTS] if per_component else [""]
    columns = [f"{name}{end}: {variable}" for variable in plan.variables for end in ends]
    return dict(zip(columns, values or (), strict=False))


def _each_window(plan: WindowsPlan) -> Table:
    chosen = set(plan.chosen())
    rows = [
        {
            "start": window.start,
            "chosen": index in chosen,
            **_flat(plan, "p-value", window.p_values, per_component=False),
            "strongest contrast": window.test_note,
            **_flat(plan, "wind", window.wind_mean),
            **_flat(plan, "wind sd", window.wind_sd),
            "problem": window.problem,
        }
        for index, window in enumerate(plan.windows)
    ]
    return Table("windows", "Every window", rows)


def _each_fit(plan: WindowsPlan, by_key: dict[str, Figures], errors: dict[str, str]) -> Table:
    rows = []
    for key in (key for key in plan.fit_keys() if key in by_key or key in errors):
        start, _, label = key.rpartition("/")
        row: dict[str, Any] = {"start": start, "model": label, "error": errors.get(key)}
        if fit := by_key.get(key):
            row |= {name: getattr(fit, name) for name in ("converged", "loglik", "aic", "bic")}
            for name in ("mse", "coverage", "persistence_mse"):
                row[name] = getattr(fit.holdout, name, None)
            row["seconds"] = fit.seconds
            if fit.velocity:
                row |= _flat(plan, "velocity", fit.velocity.mean)
                row |= _flat(plan, "velocity se", fit.velocity.mean_se)
                row |= _flat(plan, "velocity sd", fit.velocity.sd)
            if fit.wind:
                row["verdict"] = fit.wind.verdict
                for name in ("coverage", "speed_error", "direction_error", "spread_ratio"):
                    row |= _flat(plan, f"wind {name}", getattr(fit.wind, name), per_component=False)
        rows.append(row)
    return Table("fits", "Every fit", rows)


def _command(plan: WindowsPlan) -> str | None:
    request = Request.from_dict(plan.request)
    if not request.files and request.sample is None:
        return None
    usual = vars(Windowing()) | {"stride": plan.windowing.length}
    own = {name: value for name, value in vars(plan.windowing).items() if value != usual[name]}
    request = replace(request, preparation=replace(request.preparation, holdout=False))
    try:
        return command_line(request, "windows", [*flags(own), "--out", "windows"])
    except ValueError:  # a sample that this release does not have
        return None
