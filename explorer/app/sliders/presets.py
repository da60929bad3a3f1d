"""The paper's scenarios, as departures from the sliders' defaults, which are Figure 1 (a)."""

from dataclasses import dataclass
from typing import Any

from explorer.app.sliders.state import CONTROLS, Sliders

DEPENDENCES = {0.9: "+0.9", 0.0: "0", -0.9: "−0.9"}
FIGURE_2_ROWS = {"I": 0.1, "II": 0.2, "III": 0.3}  # the mean eastward velocity of Z₂
_KEPT = ("seed", "grid")


@dataclass(frozen=True)
class Preset:
    group: str
    label: str
    values: dict[str, Any]

    def applied_to(self, sliders: Sliders) -> Sliders:
        return Sliders(**self.values, **{name: getattr(sliders, name) for name in _KEPT})

    def matches(self, sliders: Sliders) -> bool:
        return all(
            getattr(sliders, name) == self.values.get(name, described.default)
            for name, described in CONTROLS.items()
            if name not in _KEPT
        )


def _presets() -> dict[str, Preset]:
    presets = {}
    for panel, (value, text) in zip("abc", DEPENDENCES.items(), strict=True):
        label = f"Figure 1 ({panel}): dependence {text}"
        presets[f"1{panel}"] = Preset("Two winds", label, {"dependence": value})
    for panel, (value, text) in zip("def", DEPENDENCES.items(), strict=True):
        values = {"vertical": True, "u2": 0.1, "dependence": 1.0, "dependence_w": value}
        label = f"Figure 1 ({panel}): vertical {text}"
        presets[f"1{panel}"] = Preset("Two heights (Theorem 3)", label, values)
    for row, east in FIGURE_2_ROWS.items():
        for column, (value, text) in zip("abc", DEPENDENCES.items(), strict=True):
            label = f"Figure 2, row {row}: dependence {text}"
            values = {"u2": east, "dependence": value}
            presets[f"2{row}{column}"] = Preset("Colocated correlation", label, values)
    still = dict.fromkeys(("sd_u1", "sd_v1", "sd_u2", "sd_v2"), 0.0)
    presets["frozen"] = Preset("Limits", "Frozen fields", still)
    presets["single"] = Preset("Limits", "A single advection", {"model": "M2"})
    return presets


PRESETS = _presets()
