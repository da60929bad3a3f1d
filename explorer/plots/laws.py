"""A model's law of velocities, with the name and the line that Figure 9 gives it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from explorer.analysis.wind import velocity_law
from explorer.plots import colours
from kernels.models import Model, VelocityLaw


@dataclass(frozen=True)
class DrawnLaw:
    label: str
    law: VelocityLaw
    colour: str
    dash: str = "solid"
    width: float = 2.2

    def applies(self, x: int, y: int) -> bool:
        """Only a joint law says anything about components of two different variables."""
        return max(x, y) < len(self.law.mean) and (self.law.joint or x // 2 == y // 2)


def laws_of(models: Mapping[str, Model], physical: bool) -> list[DrawnLaw]:
    """By label, each in a style of its own. A model without transport is left out."""
    styles = colours.styles_for(models)
    laws = [
        DrawnLaw(label, law, styles[label].colour, styles[label].dash)
        for label, model in models.items()
        if (law := velocity_law(model, physical))
    ]
    return [replace(laws[0], dash="solid")] if len(laws) == 1 else laws


def law_of(label: str, model: Model, physical: bool, style: str = "") -> DrawnLaw | None:
    """A solid line in the colour of the model named `style`, by default its own."""
    law, style = velocity_law(model, physical), style or model.name
    return DrawnLaw(label, law, colours.styles_for([style])[style].colour) if law else None


def truth_law(model: Model | None) -> DrawnLaw | None:
    """Of the model behind a simulated field."""
    law = velocity_law(model, physical=False) if model else None
    return DrawnLaw("Truth", law, colours.GREY, width=1.5) if law else None


def sliders_law(model: Model, physical: bool) -> DrawnLaw | None:
    law = velocity_law(model, physical)
    return DrawnLaw("Sliders", law, colours.SLIDERS, "dashed", 2.0) if law else None
