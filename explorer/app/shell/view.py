"""What the page asks of a view."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import panel as pn

if TYPE_CHECKING:
    from explorer.app.shell.scene import Scene
    from explorer.app.shell.store import Store


@dataclass(frozen=True)
class Download:
    """An entry of the Download menu. `make` runs in a thread."""

    label: str
    filename: str
    make: Callable[[], bytes | str]


@dataclass(frozen=True)
class Tools:
    """The strip above a view that follows the sliders."""

    caption: str
    options: tuple[str, ...] = ()  # fields of Scene
    plays: str = ""  # the option that Play advances
    seconds_per_step: float = 0.8
    can_pin: bool = True
    lead: str = ""  # tells a newcomer what the figure is, beside the ways to begin


class View(pn.viewable.Viewer):
    """One tab. It is built when first opened, and redrawn only while it is visible."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self.store = store

    def compute(self, scene: Scene) -> Any:
        """The numbers to show. Runs in a thread, so it must not touch figures or widgets."""

    def show(self, scene: Scene, result: Any) -> None:
        """Put the result of `compute` into the figures."""

    def tools(self, scene: Scene) -> Tools | None:
        """The strip above the figure; a view that has one also gets the formula below."""
        return None

    def downloads(self) -> list[Download]:
        """Files on offer, beside the pictures that the page exports by itself."""
        return []

    def code(self) -> str | None:
        """The Python lines or the command that reproduce what is shown."""
        return None
