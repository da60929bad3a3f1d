"""A new model is one class: nothing else in the project need know its name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import kernels
from explorer import api
from kernels.models import MODELS
from kernels.models.m2 import M2
from kernels.models.m5 import M5
from kernels.terms import Terms

AXIS, TIMES = np.arange(6) * 0.1, np.arange(4)
SPATIAL = {"variance": [1, 1], "range": 0.12, "smoothness": [1.2, 1.5], "rho": 0.5}


@pytest.fixture(params=["with transport", "without"])
def sixth(request):
    if request.param == "with transport":

        @dataclass(frozen=True, eq=False, kw_only=True)
        class Slowing(M2):
            """M2 with a parameter of its own: the pattern also fades as 1 / (1 + b u²)."""

            name = "M6"
            b: np.ndarray = 0.1

            def terms(self, i, j, t1, t2):
                terms = super().terms(i, j, t1, t2)
                fading = 1 + self.b[..., None, None] * np.subtract(t1, t2)[:, None] ** 2
                return Terms(terms.form, terms.scale / fading, *terms.arrays[1:])

        own = {"mu_v": [0.1, 0.03], "sigma_v": 0.01 * np.eye(2), "b": 0.05}
    else:

        class Still(M5):
            name = "M6"

        own = {"alpha": 2, "xi": 0.8, "b": 0.5}
    yield kernels.model_from_dict({"model": "M6", **SPATIAL, **own})
    del MODELS["M6"]


def test_it_is_simulated_fitted_compared_saved_and_drawn(sixth, tmp_path):
    fields = kernels.simulate(sixth, AXIS, AXIS, TIMES, seed=0)
    time, y, x = (each.ravel() for each in np.meshgrid(TIMES, AXIS, AXIS, indexing="ij"))
    table = pd.DataFrame(
        {"x": x, "y": y, "t": time, "a": fields[0].ravel(), "b": fields[1].ravel()}
    )

    both = api.compare(table, variables=["a", "b"], models=["M6"], decay=True)["M6"]
    assert type(both.model) is type(sixth)
    assert both.loglik > api.fit(table[time < 3], variables=["a", "b"], at=sixth).loglik
    assert ("decay_rate" in both.model.to_dict()) == sixth.transported

    alone = api.compare(table, variables="a", models=["M3", "M6"], procedure="multistep")
    assert [entry.result.model.name for entry in alone.entries] == ["M1", "M6"]
    assert ("AIC*" in str(alone["M6"])) == sixth.transported

    both.save(tmp_path / "fit.json")
    assert api.load(tmp_path / "fit.json").model == both.model
    if sixth.transported:
        assert both.model.mu_v == pytest.approx(sixth.mu_v, abs=0.02)
        api.save_plot(alone, tmp_path / "fits.svg")
        assert "M6" in (tmp_path / "fits.svg").read_text()
    else:
        with pytest.raises(api.InputError, match="M6"):
            both.plot()
