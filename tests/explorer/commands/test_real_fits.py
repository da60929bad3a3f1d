"""The four reference fits to real files, through the command line."""

import json

import pytest

from support.command import command


@pytest.fixture(params=range(4), ids=["merra2", "merra2-decay", "era5", "era5-decay"])
def case(request, reference, real_data):
    case = json.loads((reference / "real_fits.json").read_text())[request.param]
    files = [real_data / name for name in case["files"]]
    return case | {"words": ["fit", *files, *case["selection"].split(), *case["options"].split()]}


def test_the_likelihood_and_wind_at_the_reference_model(case, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(case["model"]))
    found = command(*case["words"], "--at", tmp_path / "model.json", "--json").json()
    assert found["n"] == case["n"]
    assert found["loglik"] == pytest.approx(case["reml"], abs=0.05)
    assert found["wind"]["mean_ms"] == pytest.approx(case["wind_mean_ms"], abs=0.002)
    assert found["wind"]["sd_ms"] == pytest.approx(case["wind_sd_ms"], abs=0.002)
    # Without decay, fading is booked as spread. ERA5's lower level is fitted a third too slow.
    decay, verdict = "--decay" in case["options"], found["wind"]["verdict"]
    assert (max(found["wind"]["spread_ratio"]) < 1.5) == decay
    one_level = "agrees" if decay else "too_wide"
    assert verdict == ("partly" if "--level" in case["selection"] else one_level)


def test_the_fit_reaches_the_best_known_likelihood(case):
    found = command(*case["words"], "--json").json()
    assert found["loglik"] >= case["best_reml"] - 0.5
    assert found["converged"]
    assert found["model"]["model"] == case["model"]["model"]
