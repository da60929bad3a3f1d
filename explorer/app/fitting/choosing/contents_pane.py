"""How the files were understood: each column's role, each variable's range, and how to read."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.form import flexible, wrapping
from explorer.app.fitting.widgets.option_controls import explained_controls
from explorer.plots import captions
from explorer.sources.selecting.selection import ROLES, ReadOptions, Selection

if TYPE_CHECKING:
    from explorer.app.fitting.session import FitStore
    from explorer.sources.description import AssignedRole, ValueRange

# A table with a column for each station may have thousands.
_MOST_ROLES = 60
_LONG_HINT = 90


class ContentsPane:
    def __init__(self, fits: FitStore) -> None:
        self._fits = fits
        looks: dict[str, Any] = {
            "sizing_mode": "stretch_width",
            "styles": flexible(300) | {"padding": "8px 0"},
        }
        self._ranges = markup.pane("ranges", **looks)
        self._roles = Controls(fits.store, "column", **looks)
        self._reading = Controls(fits.store, "column", **looks)
        self.layout = wrapping(self._ranges, self._roles, self._reading, gap=32)

    def refresh(self) -> None:
        fits = self._fits
        fits.survey()
        if fits.loading:
            return
        self._ranges.object = self._table()
        own = fits.choice.kind in ("folder", "upload")
        self._roles.show(self._role_controls() if own and fits.inventory else ())
        options = [
            replace(control, look="half" if len(control.hint) < _LONG_HINT else "")
            for control in explained_controls(fits, ReadOptions)
        ]
        self._reading.show([Control("heading", "Reading options"), *options] if own else ())

    def _table(self) -> markup.Html:
        inventory, preview = self._fits.inventory, self._fits.preview
        heading = markup.tag("h2", "Variables")
        if preview.files and inventory is None:
            return markup.joined([heading, markup.muted("Looking through the files…")])
        if not (inventory and inventory.ranges and preview.contents):
            return markup.joined([heading, markup.muted("No file has been read.")])
        rows = [
            [
                name + " †" * found.sampled,
                captions.unit(getattr(preview.contents.variables.get(name), "units", "")),
                *(markup.number(end, ".4g") for end in (found.low, found.high)),
                _share(found.gaps),
            ]
            for name, found in inventory.ranges.items()
        ]
        parts = [heading, markup.table(["Name", "Unit", "Least", "Greatest", "Gaps"], rows)]
        if any(found.sampled for found in inventory.ranges.values()):
            parts.append(markup.muted("† from a part of the values."))
        return markup.joined(parts)

    def _role_controls(self) -> list[Control]:
        roles = list({role.name: role for role in self._fits.inventory.roles}.values())
        if len(roles) > _MOST_ROLES:
            roles.sort(key=lambda role: role.role == "value")
        said = dict(text.rpartition("=")[::2] for text in self._fits.choice.selection.reading.roles)

        def menu(role: AssignedRole) -> Control:
            offered = {name.replace("_", " ").capitalize(): name for name in ROLES}
            offered = ({"Decide for me": ""} if role.name in said else {}) | offered
            act = partial(self._assign, said, role.name)
            hint, key = f"From {role.file}: {role.reason}.", f"role {role.name}"
            return Control("menu", role.name, act, role.role, offered, hint, look="half", key=key)

        controls = [Control("heading", "What each column is"), *map(menu, roles[:_MOST_ROLES])]
        if len(roles) > _MOST_ROLES:
            more = f"{len(roles) - _MOST_ROLES:,} more can be named under the reading options."
            controls.append(Control("note", more))
        return controls if roles else []

    def _assign(self, said: dict[str, str], name: str, role: str) -> None:
        """The variables, places and times may all be others now, so the selection starts again."""
        roles = tuple(f"{column}={each}" for column, each in (said | {name: role}).items() if each)
        choice = self._fits.choice.changed(roles=roles)
        self._fits.choose(choice.selecting(Selection(reading=choice.selection.reading)))


def range_in_words(found: ValueRange, units: str) -> str:
    if found.low is None:
        return "It has no values."
    low, high = (markup.number(end, ".4g") for end in (found.low, found.high))
    where = "In a part of the files" if found.sampled else "In the files"
    values = f"{low} to {high} {captions.unit(units)}".rstrip()
    return f"{where}: {values}; {_share(found.gaps)} gaps."


def _share(gaps: float) -> str:
    return "<0.1%" if 0 < gaps < 0.001 else f"{gaps:.1%}".replace(".0%", "%")
