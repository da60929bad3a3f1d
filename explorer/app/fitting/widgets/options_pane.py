"""How to fit: the few options in the bar, and the many that are seldom wanted."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.analysis.options import parse_held
from explorer.app.fitting.choosing.choice import Choice
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.form import (
    FIELD,
    Form,
    flexible,
    numbers,
    spelled,
    whole_number,
    wrapping,
)
from kernels.errors import InputError

MODELS = {
    "M1 independent": "M1",
    "M2 one advection": "M2",
    "M3 multiple advections": "M3",
    "M4 latent fields": "M4",
    "M5 no transport": "M5",
}


def main_options(form: Form) -> list[Any]:
    def with_model(choice: Choice, model: str) -> Choice:
        only_m3: dict[str, Any] = {} if model == "M3" else {"heights": None, "time_origin": 0.0}
        return replace(choice, settings=replace(choice.settings, model=model, **only_m3))

    model = mui.Select(label="Model", options=MODELS, styles=flexible(200, 0), **FIELD)
    forms = {"Closed": "closed", "Gaussian": "gaussian"}
    return [
        form.bind(model, lambda choice: choice.settings.model, with_model),
        form.select("Form", "settings.form", forms, styles=flexible(116, 0)),
        form.switch("Decay", "settings.decay", align="center"),
    ]


def options_pane(form: Form) -> pn.Row:
    transforms = {"None": "none", "Logarithm": "log", "Square root": "sqrt"}
    trends = {"A plane: 1, x, y": "plane", "A constant": "constant", "Zero": "none"}
    likelihoods = {
        "Chosen by size": "auto",
        "Exact": "exact",
        "Temporal: given the last t* steps": "temporal",
        "Vecchia: given neighbours": "vecchia",
    }
    procedures = {"Joint": "joint", "Multi-step, as in the paper": "multistep"}
    groups = {
        ("Values and mean", "Covariates are chosen with the data."): [
            form.select("Transform", "preparation.transform", transforms),
            form.select("Mean of each variable", "preparation.trend", trends),
            form.switch("Remove each site's time mean", "preparation.remove_site_means"),
            form.switch("Hold out the last step and score its forecast", "preparation.holdout"),
        ],
        ("Estimation", "The search for a start never sees the wind."): [
            form.select("Method", "settings.method", {"REML": "reml", "ML": "ml"}),
            form.select("Procedure", "settings.procedure", procedures),
            form.select("Likelihood", "settings.likelihood", likelihoods),
            form.text("Memory t*", "settings.memory", "Steps", parse=whole_number, empty=2),
            form.text("Seed", "settings.seed", "For approximations", parse=whole_number, empty=0),
        ],
        ("Covariance", "Geographic models are in km and hours."): [
            form.switch("Nugget: noise in each measurement", "settings.nugget"),
            form.text(
                "Held parameters",
                "settings.fixed",
                "Such as rho=0.3; smoothness[0]=0.5; sigma_v=0",
                lambda held: "; ".join(f"{name}={value:.10g}" for name, value in held.items()),
                lambda words: parse_held(filter(str.strip, words.split(";"))),
                empty={},
            ),
            form.text(
                "Heights",
                "settings.heights",
                "M3: one per variable, for vertical velocities",
                spelled,
                numbers,
            ),
            form.text(
                "Time origin",
                "settings.time_origin",
                'M3: when the variables are most alike, or "estimate"',
                lambda origin: origin if isinstance(origin, str) else spelled([origin]),
                _time_origin,
                empty=0.0,
            ),
        ],
    }
    columns = [
        pn.Column(
            markup.pane("group", markup.joined([markup.tag("h3", title), markup.muted(hint)])),
            pn.Spacer(height=6),
            *widgets,
            styles=flexible(240) | {"max-width": "380px"},
            margin=(10, 0),
        )
        for (title, hint), widgets in groups.items()
    ]
    return wrapping(*columns, gap=32)


def _time_origin(words: str) -> float | str:
    if words.lower() == "estimate":
        return "estimate"
    try:
        return float(words)
    except ValueError:
        raise InputError('The time origin is a number, or the word "estimate".') from None
