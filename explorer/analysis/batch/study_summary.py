"""Figures 3 to 6, and whether each of the paper's conclusions from them holds in this study."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from explorer.analysis.batch import intervals
from explorer.analysis.batch.charts import Boxes, Chart, numbers, on_one_scale
from explorer.analysis.batch.intervals import Interval
from explorer.analysis.batch.outcome import Figures, Outcome
from explorer.analysis.batch.presentation import Summary, SummaryTable
from explorer.analysis.batch.study import (
    EXPERIMENTS,
    SIZES,
    TRUE_PLANE,
    Realisation,
    StudyPlan,
    true_model,
)
from explorer.analysis.spelling import flags

_SPATIAL = {
    "variance[0]": "σ₁²",
    "variance[1]": "σ₂²",
    "range": "a",
    "smoothness[0]": "ν₁",
    "smoothness[1]": "ν₂",
}
_PLANE = {f"beta[{3 * i + k}]": f"Z{i + 1}: {term}" for i in (0, 1) for k, term in enumerate("1xy")}
_DIGITS = "₁₂₃₄"


class Pair(NamedTuple):
    """Both fits to one field: ML and REML, or the simpler model and M3."""

    field: Realisation
    rival: Figures
    favourite: Figures

    @property
    def fits(self) -> tuple[Figures, Figures]:
        return self.rival, self.favourite


def summarise(plan: StudyPlan, outcomes: dict[str, Outcome], status: list[str]) -> Summary:
    fits = {key: outcome.fit for key, outcome in outcomes.items() if outcome.fit}
    errors = {key: outcome.error for key, outcome in outcomes.items() if outcome.error}
    pairs: dict[str, list[Pair]] = {name: [] for name in EXPERIMENTS}
    for field in plan.fields():
        keys = [field.key(label) for label in EXPERIMENTS[field.experiment].labels]
        if all(key in fits for key in keys):
            pairs[field.experiment].append(Pair(field, *(fits[key] for key in keys)))
    charts: list[Chart] = []
    claims: list[dict[str, Any]] = []
    if methods := pairs["methods"]:
        charts.append(_figure_3(plan, methods))
        claims += _method_claims(methods)
    if apart := pairs["apart"]:
        charts.append(_forecast_figure(4, plan, apart))
        claims += _forecast_claims(4, apart, "a", "c")
    if alike := pairs["alike"]:
        charts += [_figure_5(plan, alike), _forecast_figure(6, plan, alike)]
        claims += [*_shrinkage_claims(alike), *_forecast_claims(6, alike, "f", "d")]

    tables = [
        SummaryTable(
            "conclusions", "The paper's conclusions, with 95% intervals", claims, _CLAIM_FORMATS
        ),
        _forecasts([*apart, *alike]),
    ]
    return Summary(
        title=_title(plan),
        status=[*status, *_search_status(fits)],
        findings=[_HOW_TO_READ] * bool(claims) + _variance_bias(pairs["methods"]),
        tables=[table for table in tables if table.rows],
        details=[_each_fit(plan, fits, errors)] * bool(fits or errors),
        charts=charts,
        command=_command(plan),
    )


_CLAIM_FORMATS = dict.fromkeys(("Estimate", "From", "To"), "+.2f")
_HOW_TO_READ = (
    "Each conclusion says that its estimate is above zero. It holds if the whole interval is, and "
    "is open if the interval includes zero. A lead is the percentage by which M3's expected MSE is "
    "lower, where the expectation is over last steps, given the fitted ones and the true model."
)


def _title(plan: StudyPlan) -> str:
    def size(replicates: int, side: int) -> str:
        return f"{replicates} fields of {side} × {side}"

    parts = [f"{size(plan.methods_replicates, plan.methods_grid)} for Figure 3"] * (
        3 in plan.figures
    )
    if plan.figures != (3,):
        rhos = ", ".join(f"{rho:g}" for rho in plan.rhos)
        parts.append(f"{size(plan.replicates, plan.grid)} for each scenario at ρ = {rhos}")
    return f"Simulation study in the {plan.form} form: {'; '.join(parts)}."


def _search_status(fits: dict[str, Figures]) -> list[str]:
    known = [(f.loglik, f.loglik_at_truth) for f in fits.values() if f.loglik_at_truth is not None]
    short = sum(found < true for found, true in known)
    text = f"{short:,} of {len(known):,} fits of M3 ended below the likelihood of the true model."
    return [text] if known else []


def _value(fit: Figures, name: str) -> float | None:
    if name in _PLANE:
        return fit.beta[list(_PLANE).index(name)] if fit.beta else None
    return fit.estimate(name)


def _true_values(field: Realisation, form: str) -> dict[str, float]:
    values = dict.fromkeys(_PLANE, TRUE_PLANE)
    for name, parameter in true_model(field, form).to_dict().items():
        if not isinstance(parameter, str):
            for index, value in np.ndenumerate(parameter):
                values[name + (f"[{','.join(map(str, index))}]" if index else "")] = float(value)
    return values


def _velocity_groups(size: int) -> dict[str, dict[str, str]]:
    upper = [(i, j) for i in range(size) for j in range(i, size)]
    return {
        "Mean velocity": {f"mu_v[{i}]": f"μ{_DIGITS[i]}" for i in range(size)},
        "sigma_v": {f"sigma_v[{i},{j}]": f"Σ{_DIGITS[i]}{_DIGITS[j]}" for i, j in upper},
    }


def _parameter_panels(
    groups: dict[str, dict[str, str]], fits: dict[str, list[Figures]], truth: dict[str, float]
) -> list[Boxes]:
    return [
        Boxes(
            title,
            "estimate",
            {
                label: [numbers(_value(fit, name) for fit in own) for name in symbols]
                for label, own in fits.items()
            },
            groups=list(symbols.values()),
            truth=[truth[name] for name in symbols],
        )
        for title, symbols in groups.items()
    ]


_METHOD_GROUPS = {"Mean": _PLANE, "In space": _SPATIAL | {"rho": "ρ"}, **_velocity_groups(4)}


def _figure_3(plan: StudyPlan, pairs: list[Pair]) -> Chart:
    fits = {"ML": [pair.rival for pair in pairs], "REML": [pair.favourite for pair in pairs]}
    panels = _parameter_panels(_METHOD_GROUPS, fits, _true_values(pairs[0].field, plan.form))
    return _chart(3, "ML and REML", "M3's estimates by ML and by REML", panels, 2)


def _chart(number: int, tab: str, title: str, panels: list[Boxes], columns: int) -> Chart:
    figure = f"(Figure {number})"
    return Chart(f"figure{number}", f"{tab} {figure}", f"{title} {figure}", panels, columns)


def _scenario(field: Realisation, scenario: str) -> str:
    dependence = EXPERIMENTS[field.experiment].scenarios[scenario]
    return f"({scenario}) " + (f"dependence {dependence:+g}" if dependence else "independent")


def _cell(pairs: list[Pair], scenario: str, rho: float | None = None) -> list[Pair]:
    return [p for p in pairs if p.field.scenario == scenario and rho in (None, p.field.rho)]


def _forecast_figure(number: int, plan: StudyPlan, pairs: list[Pair]) -> Chart:
    field = pairs[0].field
    experiment, groups = EXPERIMENTS[field.experiment], [f"{rho:g}" for rho in plan.rhos]
    errors, leads = [], []
    for scenario in experiment.scenarios:
        cells, title = (
            [_cell(pairs, scenario, rho) for rho in plan.rhos],
            _scenario(field, scenario),
        )
        series = {
            label: [numbers(pair.fits[k].mse for pair in cell) for cell in cells]
            for k, label in enumerate(experiment.labels)
        }
        errors.append(Boxes(title, "MSE", series, groups, "true ρ"))
        lead = {"M3": [_leads(cell) for cell in cells]}
        leads.append(
            Boxes("Field by field", "M3's lead in expected MSE (%)", lead, groups, "true ρ")
        )
    rivals = " and ".join(experiment.labels)
    panels = [*on_one_scale(errors), *on_one_scale(leads)]
    return _chart(number, rivals, f"Forecasts of the last step by {rivals}", panels, 3)


def _figure_5(plan: StudyPlan, pairs: list[Pair]) -> Chart:
    field = pairs[0].field
    names = {s: f"({s}) {value:g}" for s, value in EXPERIMENTS["alike"].scenarios.items()}
    rhos = {
        name: [numbers(p.rival.estimate("rho") for p in _cell(pairs, s, rho)) for rho in plan.rhos]
        for s, name in names.items()
    }
    first = Boxes("ρ", "estimate", rhos, [f"{rho:g}" for rho in plan.rhos], "true ρ", plan.rhos)
    fits = {name: [pair.rival for pair in _cell(pairs, s)] for s, name in names.items()}
    groups = {"In space": _SPATIAL, **_velocity_groups(2)}
    others = _parameter_panels(groups, fits, _true_values(field, plan.form))
    title = "M2's estimates, by the dependence between the two true velocities"
    return _chart(5, "M2's estimates", title, [first, *others], 2)


def _leads(pairs: Sequence[Pair], score: str = "expected_mse") -> np.ndarray:
    rival, favourite = (numbers(getattr(p.fits[k], score) or None for p in pairs) for k in (0, 1))
    return 100 * (1 - favourite / rival)


def _claim(figure: int, words: str, interval: Interval | None) -> Iterator[dict[str, Any]]:
    if interval:
        verdict = "holds" if interval.low > 0 else "reversed" if interval.high < 0 else "open"
        yield {
            "Conclusion": f"Fig. {figure}: {words}",
            **dict(zip(("Estimate", "From", "To"), interval, strict=True)),
            "Verdict": verdict,
        }


def _method_claims(pairs: list[Pair]) -> Iterator[dict[str, Any]]:
    covariance = [name for group in list(_METHOD_GROUPS.values())[1:] for name in group]
    for words, names in (("the mean", list(_PLANE)), ("the covariance", covariance)):
        ml, reml = (
            np.array([[_value(fit, name) for name in names] for fit in fits], float)
            for fits in ([pair.rival for pair in pairs], [pair.favourite for pair in pairs])
        )
        words = f"REML's estimates of {words} vary less than ML's (%)"
        yield from _claim(3, words, intervals.narrowing(ml, reml))


def _variance_bias(pairs: list[Pair]) -> list[str]:
    """The two variances of a field are correlated, so each fit counts once, by their mean."""
    averages = []
    for k in (0, 1):
        both = [[pair.fits[k].estimate(f"variance[{i}]") for i in (0, 1)] for pair in pairs]
        if not (found := intervals.mean(np.array(both, float).reshape(-1, 2).mean(axis=1))):
            return []
        averages.append(f"{found.estimate:.2f} ± {found.high - found.estimate:.2f}")
    ml, reml = averages
    return [f"The true variances are 1. ML's estimates of them average {ml}, and REML's {reml}."]


def _forecast_claims(
    figure: int, pairs: list[Pair], most: str, least: str
) -> Iterator[dict[str, Any]]:
    rival = EXPERIMENTS[pairs[0].field.experiment].labels[0]
    sizes = sorted({abs(pair.field.rho) for pair in pairs})
    weak, strong = ([p for p in pairs if abs(p.field.rho) == sizes[k]] for k in (0, -1))
    for size in sizes:
        leads = _leads([pair for pair in pairs if abs(pair.field.rho) == size])
        yield from _claim(figure, f"M3 leads {rival} at |ρ| = {size:g} (%)", intervals.mean(leads))
    if figure == 4 and len(sizes) > 1:
        words = f"the lead grows from |ρ| = {sizes[0]:g} to {sizes[-1]:g} (points)"
        yield from _claim(figure, words, intervals.difference(_leads(strong), _leads(weak)))
    words = f"at |ρ| = {sizes[-1]:g} the lead is greater in ({most}) than in ({least}) (points)"
    gap = intervals.difference(_leads(_cell(strong, most)), _leads(_cell(strong, least)))
    yield from _claim(figure, words, gap)


def _shrinkage_claims(pairs: list[Pair]) -> Iterator[dict[str, Any]]:
    def kept(scenario: str) -> np.ndarray:
        own = [pair for pair in _cell(pairs, scenario) if pair.field.rho]
        return 100 * numbers(p.rival.estimate("rho") for p in own) / [p.field.rho for p in own]

    yield from _claim(
        5, "M2's ρ falls short of the truth in (d) (%)", intervals.mean(100 - kept("d"))
    )
    for first, second in ("de", "ef"):
        words = f"it shrinks further from ({first}) to ({second}) (points)"
        yield from _claim(5, words, intervals.difference(kept(first), kept(second)))


def _forecasts(pairs: list[Pair]) -> SummaryTable:
    def shown(values: np.ndarray) -> str | None:
        found = intervals.mean(values)
        return found and f"{found.estimate:.1f} ± {found.high - found.estimate:.1f}"

    cells: dict[tuple[str, float], list[Pair]] = {}
    for pair in pairs:
        cells.setdefault((pair.field.scenario, abs(pair.field.rho)), []).append(pair)
    rows = [
        {
            "Scenario": _scenario(cell[0].field, scenario),
            "|ρ|": size,
            "Fields": len(cell),
            "Rival": EXPERIMENTS[cell[0].field.experiment].labels[0],
            "Lead in MSE (%)": shown(_leads(cell, "mse")),
            "In expected MSE (%)": shown(_leads(cell)),
        }
        for (scenario, size), cell in sorted(cells.items())
    ]
    return SummaryTable(
        "forecasts", "M3's lead in forecasting, with 95% intervals", rows, {"|ρ|": "g"}
    )


def _each_fit(plan: StudyPlan, fits: dict[str, Figures], errors: dict[str, str]) -> SummaryTable:
    rows = []
    for key, (field, label) in plan.fits.items():
        row: dict[str, Any] = field._asdict() | {"fit": label, "error": errors.get(key)}
        row["true rho"] = row.pop("rho")
        if fit := fits.get(key):
            for name in ("converged", "loglik", "loglik_at_truth", "expected_mse", "seconds"):
                row[name] = getattr(fit, name)
            row |= {"mse": fit.mse, **dict(zip(_PLANE, fit.beta, strict=False))}
            row |= {estimate.name: estimate.value for estimate in fit.estimates}
        if fit or key in errors:
            rows.append(row)
    units = {"length": "the side of the square", "time": "a step", "values": "1"}
    return SummaryTable("fits", "Every fit", rows, units=units)


def _command(plan: StudyPlan) -> str | None:
    """The shortest command that gives this plan."""
    commands = []
    for size in SIZES:
        usual, own = vars(StudyPlan.of_size(size)), {}
        for name in ("figures", "grid", "replicates", "rhos", "form", "seed"):
            names = {name, f"methods_{name}"} & set(usual)
            if any(getattr(plan, each) != usual[each] for each in names):
                own[name] = getattr(plan, name)
        if StudyPlan.of_size(size, **own) == plan:
            words = ["study", "--size", size, *flags(own), "--out", "study"]
            commands.append(shlex.join(["lagrangian-explorer", *words]))
    return min(commands, key=len, default=None)
