import io

import numpy as np
import pandas as pd
import pytest

from explorer.app.fitting.figures.plate_view import PlateView
from support.fitting import WIND_MS


def marks(user, name):
    """The columns of the layers of that name, subplot by subplot, once they are drawn."""
    view = user.figure(PlateView)
    user.store.run_until(lambda: view.is_current)
    sources = (each.data_source for figure in view.figures.values() for each in figure.renderers)
    return [source.data for source in sources if source.name == name]


def table(user, label):
    return pd.read_csv(io.StringIO(user.download(label)))


def test_diagnostics_show_residuals_a_forecast_and_the_moving_peak(user, folder, monkeypatch):
    fitted = user.run()
    user.open("diagnostics")
    maps = np.array([layer["image"][0].ravel() for layer in marks(user, "Field")])
    residuals = table(user, "Residuals (CSV)")
    np.testing.assert_allclose(maps.reshape(2, -1).T, residuals[["value", "residual"]], atol=1e-5)
    assert {"x (km)", "t (h)", "lon (degrees east)", "units"} <= set(residuals)
    assert fitted.result.name in user.figure(PlateView).frame.heading["caption"]

    user.tab("Forecast")
    assert len(marks(user, "Field")) == 4
    forecast = table(user, "Forecast (CSV)")
    assert f"MSE {(forecast['error'] ** 2).mean():.3g}" in user.text()
    assert forecast["error"].std() < 0.7 * forecast["truth"].std()

    user.tab("Correlation")
    cell, blown = fitted.result.data.cell_size[0], 3.6 * 2 * np.array(WIND_MS)
    for name, within in (("Peak", cell / 2), ("Wind", 2)):
        two_hours = marks(user, name)[-1]
        assert [two_hours["x"][0], two_hours["y"][0]] == pytest.approx(blown, abs=within)

    monkeypatch.chdir(folder)
    names = {}
    exec(user.view.code(), names)
    again = names["diagnostics"]["forecast"]["forecast"].values.ravel()
    np.testing.assert_allclose(again, forecast["forecast"], atol=1e-3)
