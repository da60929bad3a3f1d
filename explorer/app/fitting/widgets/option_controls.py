"""A control for each declared option: the few in the bar, and the many that are seldom wanted."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from explorer.analysis.request import Preparation
from explorer.analysis.spelling import GROUPS, OPTIONS, for_app
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.form import flexible, wrapping
from kernels.inference.settings import FitSettings
from kernels.models import MODELS
from kernels.options import declared

if TYPE_CHECKING:
    from explorer.app.fitting.session import FitStore

IN_THE_BAR = ("model", "form", "decay", "coarsen")


def option_control(fits: FitStore, name: str, **changes: Any) -> Control:
    """A tick, a menu or a box, as the option's declaration implies. `changes` overrule that."""
    option, value = OPTIONS[name], fits.choice.options[name]

    def choose(new: Any) -> None:
        fits.amend(**{name: new})

    def typed(words: str) -> None:
        texts = [text.strip() for text in words.split(";" if option.repeated else "\n")]
        choose(option.from_texts(list(filter(None, texts))) if any(texts) else option.default)

    control = Control("tick", option.label, choose, value, help=for_app(option.help))
    if "kind" in changes:
        return replace(control, **changes)
    if option.choices:
        unset = {"Not set": None} if option.default is None else {}
        offered = unset | {label: each for each, label in option.choices.items()}
        control = replace(control, kind="menu", options=offered)
    elif not option.switch:
        words = "" if value is None else "; ".join(option.to_texts(value))
        control = replace(control, kind="text", act=typed, value=words)
    return replace(control, **changes)


def explained_controls(fits: FitStore, group: type, but: Container[str] = ()) -> list[Control]:
    """Those of a group of options, each over its help. A menu's entries explain themselves."""
    controls = []
    for name in declared(group):
        control = option_control(fits, name)
        if control.kind != "menu":
            several = " Put ; between several." * OPTIONS[name].repeated
            control = replace(control, hint=control.help + several, help="")
        controls += [control] * (name not in but)
    return controls


def main_options(fits: FitStore) -> list[Control]:
    def with_model(name: str) -> None:
        request = fits.choice.request
        request = replace(request, settings=request.settings.for_model(name))
        fits.choose(replace(fits.choice, request=request))

    models = {f"{name} {kind.title}": name for name, kind in MODELS.items()}
    blocks = {"Automatic": "auto", "None": 1} | {f"{side} × {side}": side for side in range(2, 9)}
    still = not fits.choice.request.settings.kind.transported
    return [
        option_control(fits, "model", kind="menu", options=models, act=with_model, look="wide"),
        option_control(fits, "form", disabled=still),
        option_control(fits, "coarsen", kind="menu", options=blocks),
        option_control(fits, "decay", disabled=still),
    ]


class OptionsPane:
    def __init__(self, fits: FitStore) -> None:
        self._fits = fits
        styles = flexible(260) | {"max-width": "400px", "padding": "8px 0"}
        self._columns = [
            Controls(fits.store, "column", sizing_mode="stretch_width", styles=styles)
            for _ in range(3)
        ]
        self.layout = wrapping(*self._columns, gap=32)

    def refresh(self) -> None:
        values, settings = (
            [Control("heading", GROUPS[group]), *explained_controls(self._fits, group, IN_THE_BAR)]
            for group in (Preparation, FitSettings)
        )
        half = (len(settings) + 1) // 2
        parts = values, settings[:half], settings[half:]
        for column, controls in zip(self._columns, parts, strict=True):
            column.show(controls)
