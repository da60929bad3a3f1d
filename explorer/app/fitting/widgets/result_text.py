"""A result in words and tables."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.analysis.wind import velocity_law
from explorer.app.fitting.widgets.markup import Html, callout, joined, muted, number, table, tag

if TYPE_CHECKING:
    from explorer.analysis.result import Estimate, Result
    from explorer.app.fitting.history import Fitted
    from explorer.app.jobs.tasks import MotionMapped
    from kernels import Model

_SYMBOLS = {
    "rho": "Correlation ρ",
    "range": "Range a",
    "smoothness": "Smoothness ν",
    "variance": "Variance σ²",
    "nugget": "Nugget",
    "decay_rate": "Decay rate λ",
    "mixing": "Mixing A",
    "time_origin": "Time origin",
    "alpha": "Time range α",
    "xi": "Time smoothness ξ",
    "b": "Interaction b",
}
_UNITS = {"range": " (km)", "decay_rate": " (1/h)", "time_origin": " (h)"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def headline(fitted: Fitted) -> Html:
    """What was fitted to what, and the verdict."""
    result, shown_data, wind = fitted.result, fitted.shown_data, fitted.result.wind
    parts = [tag("h2", result.name), muted(shown_data.title), muted(shown_data.when)]
    if wind:
        sentence = wind.sentence
        if shown_data.truth:
            sentence = re.sub(
                r"\bwind\b", "truth", sentence.replace("% of the wind", "% of the draws")
            )
        parts.append(callout(f"{wind.headline}.", sentence, wind.tone))
    elif not result.has_pattern:
        words = "The fit does no better than independent noise, so its velocity means nothing."
        parts.append(callout("No pattern.", words, "bad"))
    else:
        parts.append(callout("No wind.", "These data have none to check the fit against."))
    if not result.converged and result.optimised:
        parts.append(callout("", result.message, "bad"))
    return joined(parts)


def motion_summary(motion: MotionMapped) -> Html:
    if motion.dataset is None:
        return callout("No map of motion.", motion.problem)
    attrs = motion.dataset.attrs
    return joined(map(muted, f"{attrs['summary']}\n{attrs.get('notes', '')}".splitlines()))


def details(fitted: Fitted) -> Html:
    result, truth = fitted.result, fitted.shown_data.truth
    settings = result.request.settings
    star = result.star
    facts = [
        f"{settings.method.upper()} {number(result.loglik, ',.1f')} ({result.likelihood}), "
        f"AIC{star} {number(result.aic, ',.1f')}, BIC{star} {number(result.bic, ',.1f')}; "
        f"{result.n:,} values, {result.n_parameters} parameters, {result.seconds:.1f}\xa0s."
    ]
    if score := result.holdout:
        facts.append(
            f"Held-out last step: MSE {score.mse:.3g} against {score.persistence_mse:.3g} for "
            f"persistence; the 95% intervals hold {score.coverage:.0%}."
        )
    raw = [[e.name, *_cells(e, fitted)] for e in result.estimates]
    raw += [
        [name, number(value, ".4g"), *["–"] * bool(truth)] for name, value in result.beta.items()
    ]
    everything = tag("summary", "Every parameter, as in the file"), table(_headers(fitted), raw)
    notes = map(muted, [*facts, *result.notes])
    return joined([_checks(result, bool(truth)), *notes, tag("details", *everything)])


def parameters(fitted: Fitted) -> Html:
    """All but those of the velocities, by their plain names."""
    rows = [
        [_plain_name(estimate, fitted.result), *_cells(estimate, fitted)]
        for estimate in fitted.result.estimates
        if _field(estimate) not in ("mu_v", "sigma_v")
    ]
    rows.sort(key=lambda row: not row[0].startswith("Correlation"))
    return table(_headers(fitted), rows, "tight")


def _headers(fitted: Fitted) -> list[str]:
    return ["Parameter", "Estimate ± s.e.", *(["Truth"] if fitted.shown_data.truth else [])]


def _cells(estimate: Estimate, fitted: Fitted) -> list[str]:
    truth = fitted.shown_data.truth
    true = [number(_true_value(estimate, fitted.result, truth), ".3g")] if truth else []
    return [_estimate(estimate), *true]


def velocities(fitted: Fitted) -> Html:
    """One column of fit and one of wind for each variable."""
    result, truth = fitted.result, fitted.shown_data.truth
    fit = result.velocity
    if fit is None:
        return Html()
    count = result.model.n_variables
    spec = ".1f" if result.data.physical else ".3f"
    law = velocity_law(truth, physical=False) if truth else None
    other: Any = law or result.wind

    headers = ["m/s" if result.data.physical else "Velocity"]
    for index in range(count):
        mark = str(index + 1).translate(_SUBSCRIPTS) if count > 1 else ""
        headers += [f"Fit{mark}", *([f"{'Truth' if law else 'Wind'}{mark}"] if other else [])]
    rows = []
    for title, name in (("Mean", "mean"), ("Spread", "sd")):
        for offset, side in enumerate(("east", "north")):
            row = [f"{title} {side}"]
            for component in range(offset, 2 * count, 2):
                row.append(fit.text(name, component).replace("-", "−").replace("± ", "±\xa0"))
                row += [number(getattr(other, name)[component], spec)] if other else []
            rows.append(row)
    return table(headers, rows, "tight")


def _checks(result: Result, of_truth: bool) -> Html:
    wind, physical = result.wind, result.data.physical
    if wind is None:
        return Html()
    checks = {
        "Inside the 95% region": (wind.coverage, ".0%", ""),
        "Error in mean speed": (
            wind.speed_error,
            *(("+.1f", " m/s") if physical else ("+.3f", "")),
        ),
        "Error in direction": (wind.direction_error, "+.0f", "°"),
        "Ratio of spreads": (wind.spread_ratio, ".2f", ""),
        "Skill of carrying by the wind": (wind.carried_skill, ".2f", ""),
        "Best factor on the wind": (wind.carried_factor, ".1f", ""),
    }
    rows = [
        [title, *(number(v, form) + unit * (v is not None) for v in values)]
        for title, (values, form, unit) in checks.items()
        if values and any(value is not None for value in values)
    ]
    count = result.model.n_variables
    names = [f"Variable {i + 1}" for i in range(count)] if count > 1 else ["Value"]
    return (
        table([f"Against the {'truth' if of_truth else 'wind'}", *names], rows) if rows else Html()
    )


def _field(estimate: Estimate) -> str:
    return estimate.name.partition("[")[0]


def _index(estimate: Estimate) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"\d{1,3}", estimate.name))


def _plain_name(estimate: Estimate, result: Result) -> str:
    field = _field(estimate)
    if field not in _SYMBOLS:
        return estimate.name
    index = "".join(str(i + 1) for i in _index(estimate)) if result.model.n_variables > 1 else ""
    unit = _UNITS.get(field, "") if result.data.physical else ""
    return _SYMBOLS[field] + index.translate(_SUBSCRIPTS) + unit


def _estimate(estimate: Estimate) -> str:
    value = number(estimate.value, ".3g")
    if estimate.fixed or estimate.at_bound:
        return f"{value} ({'held' if estimate.fixed else 'at its bound'})"
    error = estimate.standard_error
    if not error:
        return value
    if error > 100 * abs(estimate.value):
        return f"{value} ± {number(error, '.2g')}"
    # To the second digit of the error, with one power of ten for both.
    power = math.floor(math.log10(max(abs(estimate.value), error)))
    power = 0 if -4 < power < 6 else power
    decimals = min(max(1 + power - math.floor(math.log10(error)), 0), 7)
    both = " ± ".join(number(x / 10.0**power, f".{decimals}f") for x in (estimate.value, error))
    return f"({both}) × 10{str(power).translate(_SUPERSCRIPTS)}" if power else both


def _true_value(estimate: Estimate, result: Result, truth: Model) -> float | None:
    """None where the true model has no parameter with that meaning."""
    field, true, fitted = _field(estimate), truth.to_dict(), result.model.to_dict()
    if field == "nugget":
        return float(truth.nugget[_index(estimate)[0]])
    if field not in true or np.shape(true[field]) != np.shape(fitted.get(field, ())):
        return None
    if field == "sigma_v" and truth.form != result.model.form:
        return None
    values = np.asarray(true[field], float)
    return float(values[_index(estimate)] if values.ndim else values)
