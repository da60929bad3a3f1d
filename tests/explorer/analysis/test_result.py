import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

from explorer import api
from explorer.analysis.result import Result
from support.drift import BOTH, TRUTH, drifting

FROZEN = Path(__file__).parent / "frozen"


@pytest.fixture
def stored():
    return json.loads((FROZEN / "fit_v1.json").read_text())


def test_a_result_comes_back_equal(tmp_path):
    data = drifting()
    data["u"][0, 0] = np.nan
    result = api.fit(data, **BOTH, holdout=True, seed=4, at=TRUTH)
    result.save(tmp_path / "fit.json")
    assert api.load(tmp_path / "fit.json") == result
    assert pickle.loads(pickle.dumps(result)) == result
    assert (result.seed, result.request.selection.levels) == (4, (900, 800))


def test_the_frozen_fit_opens_and_redraws_figure_9_without_its_data(stored):
    result = api.load(FROZEN / "fit_v1.json")
    assert result.velocity.mean == tuple(stored["velocity"]["mean_ms"])
    assert result.law().sd == pytest.approx(stored["velocity"]["sd_ms"])
    inside = result.law().contains(2, 3, result.wind.vectors()[:, 2:])
    assert inside.mean() == pytest.approx(stored["wind"]["coverage"][1])
    assert result.holdout.mse == stored["holdout"]["mse"]
    assert result.request.settings.fixed == {"smoothness": 1.5}
    assert stored["wind"]["sentence"] in " ".join(str(result).split())


def test_a_stored_verdict_is_kept_and_saved_again(stored):
    stored["wind"] |= {"verdict": "disagrees", "sentence": "The pattern does not move."}
    result = Result.from_json(Result.from_dict(stored).to_json())
    wind = result.wind
    assert (wind.verdict, wind.headline) == ("disagrees", "No match")
    assert wind.sentence == "The pattern does not move."
    assert (wind.carried_skill, wind.causes, result.data.coarsen) == (None, (), 1)
    assert result.has_pattern and result.velocity.resolved == (True, True)


def test_the_frozen_fit_of_version_2_opens_whole():
    stored = json.loads((FROZEN / "fit_v2.json").read_text())
    result = api.load(FROZEN / "fit_v2.json")
    assert result.to_dict()["wind"] == stored["wind"]
    assert (result.wind.finding, result.data.coarsen) == ("not_carried", 2)
    assert result.data.cell_size == tuple(stored["data"]["cell_size"])
    assert result.wind.causes[0].applied_to(result.request).selection.wind == ("u@800", "v@800")
    assert "Skill against level" in str(result)
    comparison = api.load(FROZEN / "comparison_v2.json")
    assert comparison.rows() == json.loads((FROZEN / "comparison_v2.json").read_text())["table"]


def test_the_frozen_comparison_opens():
    comparison = api.load(FROZEN / "comparison_v1.json")
    assert [row["label"] for row in comparison.rows()] == ["M1", "M5"]
    assert comparison.best() == json.loads((FROZEN / "comparison_v1.json").read_text())["best"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_windows_opens(stored, encoding):
    text = json.dumps(stored | {"added_later": 1}, indent=2).replace("\n", "\r\n")
    assert Result.from_json(text.encode(encoding)) == Result.from_dict(stored)


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("format", "other", "not a saved fit"),
        ("format_version", 3, "Upgrade"),
        ("format_version", "1", "format_version"),
        ("loglik", float("nan"), "loglik"),
        ("converged", "yes", "converged"),
        ("model.rho", 5, "rho"),
        ("velocity", None, "velocity"),
        ("velocity.mean_ms", [1.0], "velocity"),
        ("wind.sample_ms", [[1.0, 2.0]], "wind"),
        ("wind.coverage", [0.5, 7], "coverage"),
        ("wind.verdict", "superb", "verdict"),
        ("data.variables", ["one"], "data"),
        ("request.files", "a.nc", "files"),
        ("request.settings", {"form": "round"}, "form"),
    ],
)
def test_damage_is_named(stored, place, value, words):
    *parents, last = place.split(".")
    (stored[parents[0]] if parents else stored)[last] = value
    with pytest.raises(api.InputError, match=words):
        Result.from_json(json.dumps(stored))


def test_any_one_wrong_value_is_refused_cleanly_or_harmless():
    stored = json.loads((FROZEN / "fit_v2.json").read_text())
    stored["wind"]["sample_ms"] = stored["wind"]["sample_ms"][:3]

    def places(part):
        for key, value in part.items():
            yield part, key, value
            if isinstance(value, list) and value and isinstance(value[0], dict):
                value = value[0]
            if isinstance(value, dict):
                yield from places(value)

    refused = 0
    for part, key, value in list(places(stored)):
        for wrong in (None, "text", [], [[None]], {"a": []}, -1, 10**400):
            part[key] = wrong
            try:
                result = Result.from_json(json.dumps(stored))
            except api.InputError:
                refused += 1
            else:
                assert str(result) and result.to_json()
        part[key] = value
    assert refused > 400


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format": "lagr', "[" * 10**5, b"\x89HDF\r\n\x1a"], ids=len
)
def test_other_files_are_refused(text):
    with pytest.raises(api.InputError, match=r"not valid JSON|not a saved fit"):
        Result.from_json(text)


def test_a_failed_save_leaves_the_older_file_whole(stored, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.json").write_text("older")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(api.InputError, match="No space"):
        Result.from_dict(stored).save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]
