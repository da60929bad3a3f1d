"""Frames that the browser plays through Bokeh's sources, with no help from the server."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS

from explorer.app.shell.component import joined

_PLAY = joined("film.js")


class Film:
    """The toolbar's script finds the clock by name and runs it. Frames fade into each other."""

    def __init__(self, name: str, times: np.ndarray, screens: Sequence[ColumnDataSource]) -> None:
        self.clock = ColumnDataSource({"time": [0.0]}, name=name)
        self.reels = {screen: ColumnDataSource({}) for screen in screens}
        for screen, reel in self.reels.items():
            parts = {"clock": self.clock, "screen": screen, "reel": reel, "times": times.tolist()}
            play = CustomJS(args=parts, code=_PLAY)
            self.clock.js_on_change("data", play)
            reel.js_on_change("data", play)

    def load(self, frames: Mapping[ColumnDataSource, Mapping[str, list[Any]]]) -> None:
        """For each screen, its moving columns with an entry for each time. The others stop."""
        for screen, reel in self.reels.items():
            if screen in frames or reel.data:
                reel.data = dict(frames.get(screen, {}))
