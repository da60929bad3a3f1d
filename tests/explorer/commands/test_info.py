import re
import shlex

import numpy as np
import pytest

from explorer.sources.bundled import samples
from support.command import command
from support.drift import drifting
from support.made_up import network


def test_a_file_is_listed_with_a_first_fit_that_runs(tmp_path):
    path = tmp_path / "my data.nc"
    drifting(side=5, steps=3)[["smoke", "u", "v"]].to_netcdf(path)
    found = command("info", path, "--json").json()
    smoke = next(variable for variable in found["variables"] if variable["name"] == "smoke")
    assert (smoke["units"], sorted(smoke["levels"])) == ("ppm", [800, 900])
    assert found["extent"] == [10, 40, 12, 42]
    assert found["times"] == {"count": 3, "first": "2020-03-01T00:00", "last": "2020-03-01T04:00"}
    assert found["command"] in command("info", path).out
    assert command(*shlex.split(found["command"])[1:], "--json").json()["wind"]["n"] == 75


def test_a_file_that_cannot_be_fitted_is_still_listed(tmp_path):
    drifting().isel(time=[0]).to_netcdf(tmp_path / "one.nc")
    outcome = command("info", tmp_path / "one.nc")
    assert outcome.status == 0
    assert "smoke" in outcome.out and "only one time step" in outcome.out


def test_the_samples_are_listed_and_the_synthetic_one_says_so():
    assert list(command("info", "--json").json()["samples"]) == list(samples())
    assert "--sample storm" in command("info").out
    assert "(synthetic data)" in command("info", "--sample", "saudi").out


def test_roles_ranges_and_gaps_are_shown_and_the_options_follow_into_the_first_fit(tmp_path):
    rows = network()[["name", "lon", "lat", "utc", "value"]].rename(columns={"lon": "a"})
    rows.loc[:2, "value"] = -5, np.nan, np.nan
    rows.to_csv(path := tmp_path / "a.csv", index=False)
    assert "--role NAME=lon" in " ".join(command("info", path).refusal().split())
    found = command("info", path, "--role", "a=lon", "--json").json()
    roles = {given["name"]: (given["role"], given["reason"]) for given in found["roles"]}
    assert roles["a"] == ("lon", "you said so") and roles["utc"][0] == "time"
    spread = found["variables"][0]["range"]
    assert (spread["low"], spread["high"]) == (-5, rows["value"].max())
    assert spread["gaps"] == pytest.approx(2 / 30)
    text = command("info", path, "--role", "a=lon", "--missing=-5").out
    assert re.search(rf"value +{rows['value'][3:].min():g} +{rows['value'].max():g} +10%", text)
    assert "--role a=lon --missing=-5" in text
