"""The map of motion on the page, with its choice of variable and its switch for the difference."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from explorer.app.fitting.figures.plate_view import USUAL_HEIGHT, PlateView, switches
from explorer.plots.motion import has_wind, motion_plate
from explorer.sources.wording import shorten

if TYPE_CHECKING:
    import xarray as xr

    from explorer.app.shell.store import Store


class MotionMap(PlateView):
    def __init__(self, store: Store, height: str = USUAL_HEIGHT) -> None:
        super().__init__(store, "motion map", height)
        self._state: dict[str, Any] = {"variable": 0, "difference": False}
        self._motion: xr.Dataset | None = None

    def show(self, motion: xr.Dataset | None) -> None:
        self._motion = motion
        if motion is None:
            self.show_plate(None, None)
            return
        labels = [shorten(str(label), 60) for label in motion["variable"].values]
        if self._state["variable"] >= len(labels):
            self._state["variable"] = 0
        variable, difference = self._state["variable"], self._state["difference"]
        self.frame.switches = switches(
            self._state,
            variable=("Variable on the map", labels) if len(labels) > 1 else None,
            difference="Difference" if has_wind(motion.isel(variable=variable)) else None,
        )
        # The plate that is asked for keeps the dataset alive, so its id cannot pass to another.
        make = partial(motion_plate, motion, variable, difference)
        self.show_plate((id(motion), variable, difference), make)

    def switched(self, name: str, value: Any) -> None:
        self._state[name] = value
        self.show(self._motion)
