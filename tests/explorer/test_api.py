import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from explorer import api
from support.drift import BOTH, MARGINAL, ONE, TRUTH, drifting

DOCS = Path(__file__).parents[2] / "docs"


def test_files_and_objects_in_memory_give_the_same_result(tmp_path):
    data = drifting().isel(lev=0, drop=True)
    data.to_netcdf(tmp_path / "drift.nc")
    expected = api.fit(tmp_path / "drift.nc", variables="smoke", at=MARGINAL).loglik
    table = data.to_dataframe().reset_index().sample(frac=1, random_state=0)
    for same in (data, data["smoke"], [data[["u"]], data[["smoke"]]], table):
        assert api.fit(same, variables="smoke", at=MARGINAL).loglik == pytest.approx(expected)


def test_numpy_values_as_options_can_be_saved():
    data = drifting()
    options = {"seed": np.int64(2), "steps": np.int64(3), "holdout": np.True_}
    result = api.fit(data, **BOTH, at=TRUTH, start=data["time"].values[1], **options)
    assert api.Result.from_json(result.to_json()) == result
    assert result.data.stamps == ("2020-03-01T02:00", "2020-03-01T04:00")


def test_times_may_be_written_in_any_usual_way():
    data = drifting()
    result = api.fit(data, **ONE, steps=3, at=MARGINAL)
    last = data["time"][-1]
    for times in (last, last.values, pd.Timestamp(last.item()), ["2020-03-01 08:00"]):
        assert api.predict(result, data, times=times)["t"].item() == 8


def test_a_selection_can_stand_in_for_the_fits_data():
    result = api.fit(drifting(), **BOTH, steps=4, at=TRUTH)
    selected = api.select(drifting(), **BOTH, steps=4)
    assert api.predict(result, selected).equals(api.predict(result, drifting()))


def test_misuse_is_named():
    with pytest.raises(api.InputError, match="True or False"):
        api.fit(drifting(), **ONE, nugget="no")
    with pytest.raises(api.InputError, match="take one"):
        api.predict(api.Comparison(()))


def test_the_manuals_first_lines_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual = (DOCS / "python.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["forecast"]["draws"].shape[:3] == (10, 1, 2)
    assert names["maps"]["empirical"].max() == pytest.approx(1)
