import dataclasses
import json

import pytest

import kernels
from explorer import api
from explorer.analysis.compare import model_variants
from explorer.analysis.comparison import open_saved
from explorer.analysis.options import make_request
from support.command import command
from support.drift import BOTH, MARGINAL, ONE_FLAGS, drifting


@pytest.fixture
def path(tmp_path):
    drifting(side=5, steps=4).to_netcdf(tmp_path / "drift.nc")
    return tmp_path / "drift.nc"


def fits_in_turn(monkeypatch, *outcomes):
    """Replace the optimiser: each outcome is an error to raise, or fields of the fit to change."""
    queue = list(outcomes)

    def fit(observations, settings, progress):
        outcome = queue.pop(0)
        if isinstance(outcome, BaseException):
            raise outcome
        model = kernels.model_from_dict(MARGINAL).with_form(settings.form)
        found = kernels.evaluate(observations, model, settings)
        return dataclasses.replace(found, **{"converged": True} | outcome)

    monkeypatch.setattr(kernels, "fit", fit)


def test_table_1(path, tmp_path):
    out = tmp_path / "table.json"
    found = command(
        "compare", path, "--var", "smoke", "--wind", "u,v", "--no-nugget", "--json", "--out", out
    ).json()
    rows = {row["label"]: row for row in found["table"]}
    assert {name: row["n_parameters"] for name, row in rows.items()} == {
        "M1": 16,
        "M2": 11,
        "M3": 20,
        "M4": 18,
        "M5": 9,
    }
    assert rows["M3"]["loglik"] > max(rows["M2"]["loglik"], rows["M5"]["loglik"])
    assert found["best"]["mse"] == min(rows, key=lambda name: rows[name]["mse"])
    saved = api.load(out)
    assert saved.to_dict() == found
    assert (saved["M3"].n, saved["M3"].holdout.n) == (150, 50)
    assert saved["M5"].velocity is None and saved["M5"].wind.verdict == "no_velocity"


def test_the_forms_are_compared_with_and_without_decay(path):
    comparison = api.compare(path, variables="smoke", levels=900, forms=True)
    kinds = {e.label: (e.result.model.form, e.result.n_parameters) for e in comparison.entries}
    assert kinds == {
        "closed": ("closed", 9),
        "closed with decay": ("closed", 10),
        "gaussian": ("gaussian", 9),
        "gaussian with decay": ("gaussian", 10),
    }


def test_one_failure_does_not_stop_the_rest(path, monkeypatch):
    fits_in_turn(
        monkeypatch,
        {"aic": 10.0},
        api.InputError("singular"),
        {"aic": 30.0, "converged": False},
        {"aic": 15.0},
    )
    text = " ".join(command("compare", path, *ONE_FLAGS, "--forms").out.split())
    assert "closed is best, 5.0 ahead of gaussian with decay" in text
    assert "closed with decay failed: singular" in text
    assert "gaussian did not converge" in text


def test_an_interruption_keeps_the_finished_fits(path, tmp_path, monkeypatch):
    fits_in_turn(monkeypatch, {}, KeyboardInterrupt())
    outcome = command("compare", path, *ONE_FLAGS, "--forms", "--out", tmp_path / "part.json")
    assert outcome.status == 130 and "after 1 of 4" in outcome.err
    assert [entry.label for entry in api.load(tmp_path / "part.json").entries] == ["closed"]


def test_no_success_is_bad_input(path, monkeypatch):
    fits_in_turn(monkeypatch, api.InputError("collinear"), api.InputError("collinear"))
    assert "collinear" in command("compare", path, *ONE_FLAGS).refusal()


def test_settings_go_only_to_the_models_that_have_them(path):
    held = {"rho": 0.3, "mu_v": 0.0, "smoothness": 1.0}
    request = make_request(path, **BOTH, fixed=held, heights=[1, 2], procedure="multistep")
    settings = {name: variant.settings for name, variant in model_variants(request).items()}
    assert settings["M3"] == request.settings
    assert settings["M1"].fixed.keys() == {"mu_v", "smoothness"} and not settings["M1"].heights
    assert settings["M5"].fixed.keys() == {"rho", "smoothness"}
    assert settings["M5"].procedure == "joint"


def test_one_variable_has_two_distinct_models_and_says_so(path, monkeypatch):
    assert list(model_variants(make_request(path, variables="smoke", levels=900))) == ["M1", "M5"]
    fits_in_turn(monkeypatch, {})
    said = command("compare", path, *ONE_FLAGS, "--models", "M2").out
    assert "With one variable, M1, M2, M3 and M4 are one model, listed as M1." in said


@pytest.mark.parametrize("flags", ["--models M1,M9", "--models M1 --forms", "--model M5 --forms"])
def test_senseless_comparisons_are_refused(path, flags):
    assert "M" in command("compare", path, *ONE_FLAGS, *flags.split()).refusal()


def test_a_damaged_entry_is_refused():
    stored = {"format": "lagrangian-explorer/comparison", "format_version": 1}
    for entries in (3, [{"label": "M1"}], [{"label": "M1", "error": None, "result": None}]):
        with pytest.raises(api.InputError, match="damaged"):
            open_saved(json.dumps(stored | {"entries": entries}))
