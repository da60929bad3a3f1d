"""Skill against level on the page."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from explorer.app.fitting.figures.plate_view import PlateView
from explorer.plots.diagnostics import level_skills, skill_plate

if TYPE_CHECKING:
    from explorer.analysis.result import Result
    from explorer.app.shell.store import Store


class LevelSkillChart(PlateView):
    def __init__(self, store: Store, height: str = "300px") -> None:
        super().__init__(store, "skill by level", height)
        self.layout.visible = False

    def show(self, result: Result | None) -> None:
        """It hides itself unless the result has skills on several levels."""
        result = result if result and level_skills(result) else None
        self.layout.visible = result is not None
        self.show_plate(id(result), partial(skill_plate, result) if result else None)
