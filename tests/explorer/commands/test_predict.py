import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from explorer import api
from support.command import command
from support.drift import BOTH, TRUTH, drifting


@pytest.fixture(autouse=True)
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drifting().to_netcdf("drift.nc")
    api.fit("drift.nc", **BOTH, steps=4, at=TRUTH).save("fit.json")


def test_the_next_step_as_csv_is_near_what_happened():
    frame = pd.read_csv(io.StringIO(command("predict", "fit.json", "--draws", 2).out))
    assert list(frame) == [
        "variable",
        "time",
        "lon",
        "lat",
        "prediction",
        "lower",
        "upper",
        "sd",
        "draw_1",
        "draw_2",
    ]
    assert set(frame["time"]) == {"2020-03-01T08:00"}
    truth = drifting()["smoke"].isel(time=-1).values.ravel()
    assert np.mean((frame["lower"] < truth) & (truth < frame["upper"])) > 0.85
    assert np.corrcoef(frame["draw_1"], frame["prediction"])[0, 1] > 0.7


def test_netcdf_holds_what_python_returns():
    flags = ["--time", "2020-03-01T03:00", "--site=-349,41.2", "--site", "11,41.2", "--draws", 3]
    assert command("predict", "fit.json", *flags, "--seed", 5, "--out", "p.nc").status == 0
    expected = api.predict(
        api.load("fit.json"), times="2020-03-01T03:00", sites=[(11, 41.2)] * 2, draws=3, seed=5
    )
    with xr.open_dataset("p.nc") as written:
        for name in ("prediction", "sd", "draws"):
            np.testing.assert_allclose(written[name], expected[name], atol=1e-5)


def test_moved_data_can_be_named():
    Path("drift.nc").rename("moved.nc")
    assert "drift.nc, which is not found" in command("predict", "fit.json").refusal()
    assert len(command("predict", "fit.json", "moved.nc", "--ahead", 2).out.splitlines()) == 197


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--out p.txt", ".csv or .nc"),
        ("--out drift.nc", "is an input"),
        ("--ahead 0", "1 or more"),
        ("--ahead 1000000000", "limits"),
        ("--draws 1000000000", "limits"),
        ("--draws 2 --seed -1", "seed"),
        ("--ahead 2 --time 2020-03-01", "only one"),
        ("--time tomorrow", "--time tomorrow"),
        ("--site 11", "two numbers"),
        ("--site 41,111", "longitude first"),
    ],
)
def test_bad_input_is_refused_in_words(flags, words):
    assert words in command("predict", "fit.json", *flags.split()).refusal()
