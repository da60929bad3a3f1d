"""The tabs of the page. A view's module is imported when its tab is first opened."""

from dataclasses import dataclass
from importlib import import_module


@dataclass(frozen=True)
class Entry:
    title: str
    module: str
    class_name: str
    sidebar: bool = True

    def load(self) -> type:
        return getattr(import_module(f"explorer.app.{self.module}"), self.class_name)


VIEWS = {
    "fields": Entry("Fields", "views.fields", "FieldsView"),
    "colocated": Entry("Colocated correlation", "views.colocated", "ColocatedView"),
    "lags": Entry("Lag plane", "views.lags", "LagsView"),
    "parcels": Entry("Parcels", "views.parcels", "ParcelsView"),
    "fit": Entry("Fit and wind", "fitting.fit_view", "FitView"),
    "compare": Entry("Compare", "fitting.compare_view", "CompareView", sidebar=False),
    "diagnostics": Entry(
        "Diagnostics", "fitting.diagnostics_view", "DiagnosticsView", sidebar=False
    ),
    "batch": Entry("Batches", "views.batch", "BatchView", sidebar=False),
}
