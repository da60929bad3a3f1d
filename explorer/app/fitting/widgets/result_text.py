"""A result in words and tables."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.analysis.wind import velocity_law
from explorer.app.fitting.widgets.markup import Html, callout, joined, muted, number, table, tag

if TYPE_CHECKING:
    import pandas as pd

    from explorer.analysis.result import Estimate, Result
    from explorer.app.fitting.session import Fitted
    from kernels import Model

_VERDICTS = {
    "agrees": ("Match.", "good"),
    "too_wide": ("Right mean, too wide.", "warn"),
    "too_narrow": ("Right mean, too narrow.", "warn"),
    "partly": ("Partial match.", "warn"),
    "disagrees": ("No match.", "bad"),
    "calm": ("Too calm to tell.", "warn"),
    "unconverged": ("No verdict.", "bad"),
    "no_velocity": ("No velocity.", ""),
}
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


def kind_of(result: Result) -> str:
    if result.model.name == "M5":
        return "M5"
    decay = " with decay" if result.request.settings.decay else ""
    return f"{result.model.name}, {result.model.form} form{decay}"


def headline(fitted: Fitted) -> Html:
    """What was fitted to what, and the verdict."""
    result, shown_data = fitted.result, fitted.shown_data
    parts = [tag("h3", kind_of(result)), muted(shown_data.title), muted(shown_data.when)]
    if not result.converged and result.optimised:
        parts.append(callout("Not converged.", result.message, "bad"))
    if result.wind:
        words, tone = _VERDICTS[result.wind.verdict]
        sentence = result.wind.sentence
        if shown_data.truth:
            sentence = re.sub(
                r"\bwind\b", "truth", sentence.replace("% of the wind", "% of the draws")
            )
        parts.append(callout(words, sentence, tone))
        if result.wind.verdict == "too_wide" and not (
            result.request.settings.decay or shown_data.truth
        ):
            parts.append(muted("A pattern that fades widens it. Try the Gaussian form with Decay."))
    else:
        parts.append(callout("No wind.", "These data have none to check the fit against."))
    return joined(parts)


def details(fitted: Fitted) -> Html:
    result, truth = fitted.result, fitted.shown_data.truth
    settings = result.request.settings
    star = "*" if settings.procedure == "multistep" else ""
    facts = [
        f"{settings.method.upper()} {number(result.loglik, ',.1f')} ({result.likelihood}), "
        f"AIC{star} {number(result.aic, ',.1f')}, BIC{star} {number(result.bic, ',.1f')}; "
        f"{result.n:,} values, {result.n_parameters} parameters, {result.seconds:.1f} s."
    ]
    if score := result.holdout:
        facts.append(
            f"Held-out last step: MSE {score.mse:.3g} against {score.persistence_mse:.3g} for "
            f"persistence; the 95% intervals hold {score.coverage:.0%}."
        )
    spatial = [e for e in result.estimates if _field(e) not in ("mu_v", "sigma_v")]
    raw = [
        [e.name, _estimate(e), *([number(_true_value(e, result, truth), ".3g")] if truth else [])]
        for e in result.estimates
    ]
    raw += [
        [name, number(value, ".4g"), *["–"] * bool(truth)] for name, value in result.beta.items()
    ]
    headers = ["Parameter", "Estimate ± s.e.", *(["Truth"] if truth else [])]
    named = [
        [_plain_name(e, result), *cells[1:]]
        for e, cells in zip(result.estimates, raw, strict=False)
        if e in spatial
    ]
    return joined(
        [
            _velocities(result, truth),
            table(headers, sorted(named, key=lambda row: not row[0].startswith("Correlation"))),
            *map(muted, [*facts, *result.notes]),
            tag("details", tag("summary", "Every parameter, as in the file"), table(headers, raw)),
        ]
    )


def _velocities(result: Result, truth: Model | None) -> Html:
    """One column of fit and one of wind for each variable."""
    fit, wind = result.velocity, result.wind
    if fit is None:
        return Html()
    count = result.model.n_variables
    spec = ".1f" if result.data.physical else ".3f"
    law = velocity_law(truth, physical=False) if truth else None
    other: Any = law or wind

    headers = [f"Velocity{' (m/s)' if result.data.physical else ''}"]
    for index in range(count):
        mark = str(index + 1).translate(_SUBSCRIPTS) if count > 1 else ""
        headers += [f"Fit{mark}", *([f"{'Truth' if law else 'Wind'}{mark}"] if other else [])]
    rows = []
    for title, name in (("Mean", "mean"), ("Spread", "sd")):
        for offset, side in enumerate(("east", "north")):
            row = [f"{title} {side}"]
            for component in range(offset, 2 * count, 2):
                error = getattr(fit, f"{name}_se")[component]
                cell = number(getattr(fit, name)[component], spec)
                row.append(cell if error is None else f"{cell} ± {error:{spec}}")
                row += [number(getattr(other, name)[component], spec)] if other else []
            rows.append(row)
    parts = [table(headers, rows, "tight")]
    if wind and wind.coverage:
        checks = {
            "Inside the 95% region": (wind.coverage, ".0%", ""),
            "Error in mean speed": (wind.speed_error, f"+{spec}", " m/s" * result.data.physical),
            "Error in direction": (wind.direction_error, "+.0f", "°"),
            "Ratio of spreads": (wind.spread_ratio, ".2f", ""),
        }
        names = [str(i + 1) for i in range(count)] if count > 1 else [""]
        rows = [
            [title, *(number(v, form) + unit * (v is not None) for v in values or ())]
            for title, (values, form, unit) in checks.items()
        ]
        against = f"Against the {'truth' if law else 'wind'}"
        parts.append(table([against, *(name and f"Variable {name}" for name in names)], rows))
    return joined(parts)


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
    if error > 2 * abs(estimate.value):
        return f"{value} ± {error:.2g}"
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


def estimates_table(result: Result) -> pd.DataFrame:
    """Model parameters, the mean's weights, then the velocities and the wind in their own unit."""
    import pandas as pd

    rows: list[tuple[str, str, float | None, float | None, str]] = [
        (e.name, "", e.value, e.standard_error, "held" * e.fixed or "at a bound" * e.at_bound)
        for e in result.estimates
    ]
    rows += [(name, "", value, None, "weight in the mean") for name, value in result.beta.items()]
    unit, labels = result.velocity_unit, result.data.variables
    for part, source in (("velocity", result.velocity), ("wind", result.wind)):
        for name in ("mean", "sd") if source else ():
            for k, value in enumerate(getattr(source, name)):
                error = getattr(source, f"{name}_se")[k] if part == "velocity" else None
                side = ("east", "north")[k % 2]
                rows.append((f"{part} {name} {side}", labels[k // 2], value, error, unit))
    checks = {"coverage": "", "speed_error": unit, "direction_error": "degrees", "spread_ratio": ""}
    for name, note in checks.items():
        values = getattr(result.wind, name, None) or ()
        rows += [(name, label, v, None, note) for label, v in zip(labels, values, strict=False)]
    frame = pd.DataFrame(rows, columns=["quantity", "variable", "value", "standard_error", "note"])
    return frame.assign(synthetic=result.data.synthetic)
