"""The summary of a record's windows, with the models compared as in Table 1 and Figure 10."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from explorer.analysis.batch.charts import Boxes, Chart, median, numbers
from explorer.analysis.batch.options import Windowing
from explorer.analysis.batch.outcome import Figures, Outcome
from explorer.analysis.batch.presentation import Summary, SummaryTable
from explorer.analysis.batch.windows import LOCAL_FITS, WindowsPlan
from explorer.analysis.batch.windows_details import each_fit, each_window
from explorer.analysis.batch.windows_wind import AgainstWind
from explorer.analysis.reproduce import command_line
from explorer.analysis.request import Request
from explorer.analysis.spelling import flags


def summarise(plan: WindowsPlan, outcomes: dict[str, Outcome], status: list[str]) -> Summary:
    def ended(label: str) -> list[tuple[int, Outcome]]:
        keys = {index: plan.key(index, label) for index in plan.chosen()}
        return [(index, outcomes[key]) for index, key in keys.items() if key in outcomes]

    fits = {label: {i: o.fit for i, o in ended(label) if o.fit} for label in plan.labels}
    fits = {label: own for label, own in fits.items() if own}
    motions = {index: outcome.motion for index, outcome in ended(LOCAL_FITS) if outcome.motion}
    # Models are compared only on windows that all of them have fitted.
    common = sorted(set.intersection(*map(set, fits.values()))) if fits else []
    paired = {label: [own[index] for index in common] for label, own in fits.items() if common}

    wind = AgainstWind(plan, fits, motions)
    tables = [_table_1(plan, paired), *wind.tables()]
    details = [each_window(plan, motions), each_fit(plan, outcomes)]
    charts = [wind.timeline(), _figure_10(plan, paired)]
    return Summary(
        title=_title(plan),
        status=[*status, *_windows_status(plan), *_block_sizes(fits), *plan.notes],
        findings=[*_best_models(paired), *wind.sentences(_wins(paired))],
        tables=[table for table in tables if table.rows],
        details=[table for table in details if table.rows],
        charts=[chart for chart in charts if chart.panels],
        command=_command(plan),
    )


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


def _block_sizes(fits: dict[str, dict[int, Figures]]) -> list[str]:
    by_window = {index: fit.coarsen for own in fits.values() for index, fit in own.items()}
    counts = Counter(by_window.values())
    sizes = ", ".join(f"{k} × {k} cells in {count:,}" for k, count in sorted(counts.items()))
    text = f"The fits and their forecasts are of block means: {sizes} of the windows."
    return [text] if counts.keys() - {1} else []


def _against_persistence(fit: Figures) -> float | None:
    score = fit.holdout
    return score.mse / score.persistence_mse if score and score.persistence_mse else None


def _wins(paired: dict[str, list[Figures]]) -> Counter[str]:
    """In how many windows each model has the lowest AIC."""
    windows = zip(*paired.values(), strict=True)
    return Counter(list(paired)[int(np.argmin([fit.aic for fit in fits]))] for fits in windows)


def _table_1(plan: WindowsPlan, paired: dict[str, list[Figures]]) -> SummaryTable:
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
            "Beats persistence": int(sum(numbers(map(_against_persistence, fits)) < 1)),
        }
        for label, fits in paired.items()
    ]
    formats = dict.fromkeys(("Log-lik.", f"AIC{star}", f"BIC{star}", "Mean seconds"), ",.1f")
    title = f"Medians and counts in the {wins.total():,} windows that every model fitted (Table 1)"
    formats |= {"MSE": "#.3g", "In 95%": ".0%"}
    return SummaryTable("table1", title, rows, formats, {"MSE": plan.mse_unit, "In 95%": "1"})


def _best_models(paired: dict[str, list[Figures]]) -> list[str]:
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
    return lines


def _figure_10(plan: WindowsPlan, paired: dict[str, list[Figures]]) -> Chart:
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
            panel("The held-out last step", f"MSE ({plan.mse_unit})", errors),
            panel("Against the window's best model", "log-likelihood less the best", behind),
            panel("Against persistence", "MSE ÷ persistence's", ratios),
        ]
    return Chart("figure10", "Scores (Figure 10)", "Scores over the windows (Figure 10)", panels, 2)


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
