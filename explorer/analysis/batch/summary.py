"""The colours of a batch's charts."""

from explorer.analysis.batch.charts import Boxes as Boxes
from explorer.analysis.batch.charts import Chart as Chart
from explorer.analysis.batch.charts import Timeline as Timeline
from explorer.analysis.batch.presentation import Summary as Summary
from explorer.analysis.batch.presentation import Table as Table
from explorer.analysis.batch.summarising import summarise as summarise

GREY = "#7d8794"
_RED, _GREEN, _BLUE, _PURPLE, _OCHRE = "#e0453a", "#17a06b", "#2f7fe8", "#a35ad6", "#c28a00"
# The models have the paper's colours.
_COLOURS = {
    "M1": _RED,
    "M2": _GREEN,
    "M3": _BLUE,
    "M4": _PURPLE,
    "M5": _OCHRE,
    "ML": _OCHRE,
    "closed": _RED,
    "closed with decay": _PURPLE,
    "gaussian": _GREEN,
    "gaussian with decay": _BLUE,
}
MARKERS = ("circle", "square", "diamond", "star", "hex")


def colour(label: str, position: int) -> str:
    return _COLOURS.get(label, (_OCHRE, _BLUE, _PURPLE, _GREEN, _RED)[position % 5])
