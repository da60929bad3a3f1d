"""The tabs of the page. A view's module is imported when its tab is first opened."""

from dataclasses import dataclass
from importlib import import_module


@dataclass(frozen=True)
class Tab:
    title: str
    module: str
    class_name: str
    sidebar: bool = True  # False folds the side panel away until it is wanted

    def load(self) -> type:
        return getattr(import_module(f"explorer.app.{self.module}"), self.class_name)


VIEWS = {
    "fields": Tab("Fields", "views.fields", "FieldsView"),
    "colocated": Tab("Colocated correlation", "views.colocated", "ColocatedView"),
    "lags": Tab("Lag plane", "views.lags", "LagsView"),
    "parcels": Tab("Parcels", "views.parcels", "ParcelsView"),
    "fit": Tab("Fit and wind", "fitting.fit_view", "FitView", sidebar=False),
    "compare": Tab("Compare", "fitting.compare_view", "CompareView", sidebar=False),
    "diagnostics": Tab("Diagnostics", "fitting.diagnostics_view", "DiagnosticsView", sidebar=False),
    "batch": Tab("Batches", "views.batch", "BatchView", sidebar=False),
}
