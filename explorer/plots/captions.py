"""What a figure says of its data: the variable, the box and the dates."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from explorer.sources.wording import shorten

if TYPE_CHECKING:
    import xarray as xr

    from explorer.analysis.result import Result

_POWER = re.compile(r"(?<=[A-Za-z])(?<!\d[eE])(?:\*\*|\^|(?=-))(-?\d)(?![\w.])")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def joined(*parts: str) -> str:
    return " · ".join(filter(None, parts))


def wrapped(text: str, letters: int) -> list[str]:
    """Lines of at most so many letters, broken between the joined parts where that will do."""
    lines: list[str] = []
    for part in text.split(" · "):
        if lines and len(joined(lines[-1], part)) <= letters:
            lines[-1] = joined(lines[-1], part)
        else:
            lines += textwrap.wrap(part, letters)
    return lines


def titled(words: str, synthetic: bool) -> str:
    return f"Synthetic: {words}" if synthetic else words


def unit(units: str) -> str:
    """With its powers raised, as in kg kg⁻¹. Nothing for a pure number."""
    raised = _POWER.sub(lambda power: power[1].translate(_RAISED), shorten(units, 24))
    return "" if units == "1" else raised


def quantity(label: str, units: str, transform: str = "none") -> str:
    words = shorten(label, 60) + (f" ({unit(units)})" if unit(units) else "")
    return words if transform == "none" else f"{transform} of {words}"


def variables(labels: Sequence[str]) -> str:
    """Numbered, if there are several, as the axes of Figure 9 number them."""
    return _numbered([shorten(str(label), 60) for label in labels])


def _numbered(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else "; ".join(f"({k}) {n}" for k, n in enumerate(names, 1))


def quantities(dataset: xr.Dataset, what: str = "") -> str:
    """A title: `what` is shown, and the variables with their units and what was done to them."""
    attrs = dataset.attrs
    transform = attrs.get("transform", "none")
    pairs = zip(dataset["variable"].values, dataset["units"].values, strict=True)
    names = _numbered([quantity(str(label), str(units), transform) for label, units in pairs])
    names += ", less site means" * bool(attrs.get("site_means_removed"))
    return titled(joined(what, names), bool(attrs.get("synthetic")))


def degrees(value: float, sides: str) -> str:
    """Such as 12.5°W, with `sides` "EW" or "NS"."""
    turned = round(float(value + 180) % 360 - 180, 3)
    return f"{abs(turned):g}°{sides[turned < 0] if turned % 180 else ''}"


def box(edges: Sequence[float] | None, geographic: bool) -> str:
    if edges is None:
        return ""
    west, south, east, north = edges
    if not geographic:
        return f"x {west:.4g} to {east:.4g}, y {south:.4g} to {north:.4g}".replace("-", "−")
    return (
        f"{degrees(west, 'EW')} to {degrees(east, 'EW')}, "
        f"{degrees(south, 'NS')} to {degrees(north, 'NS')}"
    )


def box_of(dataset: xr.Dataset) -> str:
    geographic = "lon" in dataset.coords
    x, y = (dataset[name].values for name in (("lon", "lat") if geographic else "xy"))
    words = box([edge(a) for edge in (np.nanmin, np.nanmax) for a in (x, y)], geographic)
    return f"{words} km" if dataset.attrs.get("physical") and not geographic else words


def moment(stamp: str) -> str:
    return stamp.replace("T", " ") if _is_date(stamp) else f"t = {stamp}"


def period(first: str, last: str) -> str:
    if first == last:
        return moment(first)
    day, _, hour = last.partition("T")
    end = hour if hour and first.startswith(day) else last.replace("T", " ")
    return f"{moment(first)} to {end}"


def steps(stamps: Sequence[str]) -> list[str]:
    """Short titles for steps whose dates stand in the caption."""
    if all(stamp.endswith("T00:00") for stamp in stamps):
        return [stamp.removesuffix("T00:00") for stamp in stamps]
    days = {stamp.partition("T")[0] for stamp in stamps}
    if all(_is_date(stamp) and "T" in stamp for stamp in stamps):
        return [
            stamp[stamp.index("T") + 1 :]
            if len(days) == 1
            else stamp.partition("-")[2].replace("T", " ")
            for stamp in stamps
        ]
    return [moment(stamp) for stamp in stamps]


def of_dataset(dataset: xr.Dataset) -> str:
    """The box and the dates of a labelled dataset."""
    stamps = dataset["stamp"].values.ravel()
    return joined(box_of(dataset), period(str(stamps[0]), str(stamps[-1])))


def of_result(result: Result) -> str:
    data = result.data
    where = box(result.request.selection.bbox, data.geographic) or f"all {data.n_sites:,} sites"
    return joined(variables(data.variables), where, period(*data.stamps))


def _is_date(stamp: str) -> bool:
    return stamp.count("-") >= 2 and "e" not in stamp
