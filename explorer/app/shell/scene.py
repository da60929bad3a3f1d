"""Everything that a link reproduces, and the text of that link.

A link holds `name:value` pairs for whatever differs from the defaults, so the defaults are part
of the format. The version comes last: a link that was cut short has lost it, and is refused.

Version 2 adds the `data.` pairs and times between steps. A link of version 1 reads as it stands.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from explorer.app.sliders.controls import check_fields, check_names, control, controls_of, spell
from explorer.app.sliders.state import CONTROLS, Sliders
from explorer.app.views.registry import VIEWS
from kernels.errors import InputError

LINK_VERSION = 2
MAX_LINK_LENGTH = 8000
LESSON_NAME = re.compile(r"[A-Za-z0-9_-]{1,80}")
_PIN, _DATA = "pin.", "data."


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Scene:
    sliders: Sliders = dataclasses.field(default_factory=Sliders)
    pinned: Sliders | None = None
    lesson: str = ""

    view: str = control("fields", "View", "What the page shows.",
                        options={key: entry.title for key, entry in VIEWS.items()})
    layout: str = control("times", "Layout", "One moment, five steps, or the paper's rows.",
                          options={"player": "Overview", "times": "Five times",
                                   "paper": "Paper's Figure 1"})
    time: float = control(0.0, "Time", "The moment that the maps show, in steps.",
                          symbol="t", high=4, step=0.01)
    panel: str = control("sliders", "Layout", "Your sliders, or the paper's nine scenarios.",
                         options={"sliders": "Current sliders", "paper": "Paper's Figure 2"})
    pair: str = control("12", "Variables", "Which two variables are compared.",
                        options={"11": "Z₁, Z₁", "12": "Z₁, Z₂", "22": "Z₂, Z₂"})
    t1: float = control(2.0, "First time", "When the first variable is measured.",
                        symbol="t₁", low=-5, high=5, step=0.25)
    t2: float = control(0.0, "Second time", "When the second variable is measured.",
                        symbol="t₂", low=-5, high=5, step=0.25)
    elapsed: float = control(2.0, "Time", "Steps since the parcels were released.",
                             symbol="t", high=4, step=0.02)
    step: int = control(1, "Step", "The step of the lesson.", low=1, high=999, step=1)
    choice: int = control(0, "Prediction", "The answer given; 0 before any.", high=99, step=1)
    # fmt: on

    def __post_init__(self) -> None:
        check_fields(self, OPTIONS)
        if self.lesson and not LESSON_NAME.fullmatch(self.lesson):
            raise InputError("A lesson's name has only letters, digits, - and _.")

    def changed(self, **changes: Any) -> Scene:
        return dataclasses.replace(self, **changes)

    @property
    def compared(self) -> dict[str, Sliders]:
        """What to draw, by caption: the pinned state, if any, and then the current one."""
        if self.pinned is None:
            return {"": self.sliders}
        return {"Pinned": self.pinned, "Now": self.sliders}

    def to_link(self, data: Mapping[str, str] | None = None) -> str:
        """`data` names the data to fit. It is left out if it would make the link too long."""
        pairs = _departures(self, OPTIONS) + _departures(self.sliders, CONTROLS)
        if self.pinned is not None:
            # The model is always named, so that a pin of the defaults is not lost.
            pinned = dict([("model", self.pinned.model), *_departures(self.pinned, CONTROLS)])
            pairs += [(_PIN + name, value) for name, value in pinned.items()]
        if self.lesson:
            pairs.append(("lesson", self.lesson))
        pairs += [(_DATA + name, _escaped(text)) for name, text in (data or {}).items()]
        pairs.append(("v", LINK_VERSION))
        link = ",".join(f"{name}:{spell(value)}" for name, value in pairs)
        return link if len(link) <= MAX_LINK_LENGTH else self.to_link()

    @classmethod
    def from_link(cls, link: str) -> Scene:
        """The scene of a link; InputError if any part of it is wrong."""
        texts = {name: text for name, text in _pairs(link).items() if not name.startswith(_DATA)}
        pins = [_PIN + name for name in CONTROLS]
        check_names(texts, [*OPTIONS, *CONTROLS, *pins, "lesson"], "setting")

        def read(controls: dict[str, Any], prefix: str = "") -> dict[str, Any]:
            given = (name for name in controls if prefix + name in texts)
            return {name: controls[name].parse(texts[prefix + name]) for name in given}

        pinned = read(CONTROLS, _PIN)
        return cls(
            sliders=Sliders.strict(read(CONTROLS)),
            pinned=Sliders.strict(pinned) if pinned else None,
            lesson=texts.get("lesson", ""),
            **read(OPTIONS),
        )


OPTIONS = controls_of(Scene)
# What a visitor without a link sees. Row II of the paper's Figure 2 has mean winds close enough
# for the gusts' dependence to matter, and by t = 2 every slider has had its effect.
OPENING = Scene(sliders=Sliders(u2=0.2), layout="player", time=2)


def data_in(link: str) -> dict[str, str]:
    """The `data` that `Scene.to_link` was given. The fitting tabs judge what it says."""
    pairs = _pairs(link).items()
    return {name[len(_DATA) :]: unquote(text) for name, text in pairs if name.startswith(_DATA)}


def _escaped(text: str) -> str:
    return text.replace("%", "%25").replace(",", "%2C")


def _pairs(link: str) -> dict[str, str]:
    if len(link) > MAX_LINK_LENGTH:
        raise InputError("It is longer than any link that this page writes.")
    *pairs, (last, _, version) = (part.partition(":") for part in link.split(","))
    if last != "v" or not re.fullmatch(r"[1-9][0-9]{0,3}", version):
        raise InputError("Its end is missing or garbled. Copy the whole link again.")
    if int(version) > LINK_VERSION:
        raise InputError("It was made by a later release. Update Lagrangian Explorer.")
    texts = {name: text for name, _, text in pairs}
    if len(texts) < len(pairs):
        raise InputError("It gives one setting twice.")
    return texts


def _departures(state: object, controls: dict[str, Any]) -> list[tuple[str, Any]]:
    values = ((name, getattr(state, name)) for name in controls)
    return [(name, value) for name, value in values if value != controls[name].default]
