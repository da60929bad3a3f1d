import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from explorer import api
from explorer.analysis.comparison import ComparedFit
from explorer.analysis.motion import estimate_motion
from explorer.analysis.spelling import OPTIONS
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


def test_motion_and_plots_are_reached_from_here():
    selected = api.select(drifting(side=10, steps=3), **ONE | {"variables": "soot"})
    found = api.motion(drifting(side=10, steps=3), **ONE | {"variables": "soot"}, transform="log")
    assert found.equals(estimate_motion(selected, "log"))
    with pytest.raises(api.InputError, match="Unknown option 'model'"):
        api.motion(drifting(), model="M2")
    result = api.fit(drifting(side=4), **ONE, at=MARGINAL)
    assert type(result.plot()) is type(api.plot(result))
    assert type(result.plot()).__module__.startswith("holoviews")


def test_help_lists_every_option():
    assert all(f"\n{name}: " in api.fit.__doc__ for name in OPTIONS)
    assert "\nbbox: " in api.select.__doc__ and "\nmodel: " not in api.select.__doc__


def test_a_notebook_gets_tables_in_which_names_stay_text():
    data = drifting(side=4).rename(smoke="<img src=x>")
    result = api.fit(data, **ONE | {"variables": "<img src=x>"}, holdout=True, at=MARGINAL)
    comparison = api.Comparison((ComparedFit("<b>", result), ComparedFit("M5", error="<i>")))
    for shown in (result, comparison):
        page = ElementTree.fromstring(shown._repr_html_().replace("<br>", "<br/>"))
        assert not {"img", "b", "i"} & {element.tag for element in page.iter()}
        assert "<img src=x>" in "".join(page.itertext()) and page.find("table") is not None
    assert f"[{result.loglik:,.1f}]" in [cell.text for cell in page.iter("td")]


def test_a_fit_is_named_by_what_was_fitted():
    options = {"fixed": {"decay_rate": 0.1}, "remove_site_means": True, "transform": "log"}
    name = api.fit(drifting(side=4, steps=3), **ONE, **options).name
    assert name == "M1, closed form with decay; log, site means removed, held decay_rate=0.1"


def test_misuse_is_named():
    with pytest.raises(api.InputError, match="True or False"):
        api.fit(drifting(), **ONE, nugget="no")
    with pytest.raises(api.InputError, match="take one"):
        api.predict(api.Comparison(()))


@pytest.mark.end_to_end
def test_the_manuals_first_lines_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual = (DOCS / "python.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["forecast"]["draws"].shape[:3] == (10, 1, 2)
    assert names["maps"]["empirical"].max() == pytest.approx(1)
