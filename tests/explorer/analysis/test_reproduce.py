import json
import os
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from explorer import api
from explorer.analysis import fitting
from explorer.analysis.options import make_request
from explorer.analysis.reproduce import command_line, python_lines
from explorer.sources.bundled import sample
from support.command import PROGRAM, command
from support.drift import ONE, drifting

AWKWARD = "-it's a $(touch ran) `file`; #1.nc"
EVERYTHING = {
    "variables": ["black carbon", "-odd"],
    "levels": [68, -0.995],
    "wind": ["U", "V", "U10M", "V10M"],
    "bbox": [-25.125, 1 / 3, -11, 58],
    "start": "-5",
    "steps": 4,
    "every": 2,
    "covariates": ["dust", "SO2"],
    "transform": "sqrt",
    "remove_site_means": True,
    "trend": "none",
    "holdout": True,
    "form": "gaussian",
    "nugget": False,
    "decay": True,
    "method": "ml",
    "likelihood": "temporal",
    "procedure": "multistep",
    "memory": 3,
    "heights": [-1e-5, 2],
    "time_origin": -1.5,
    "fixed": {"sigma_v[0,1]": 0, "rho": -0.3},
    "seed": 3,
    "date_order": "dmy",
    "decimal": ",",
    "encoding": "cp1252",
    "sheet": "Sheet 2",
    "wind_unit": "knots",
    "time_unit": "days",
}


def without_wind(name):
    request = make_request(sample=name)
    return replace(request, selection=request.selection.replace(wind=(), bbox=None))


@pytest.mark.parametrize(
    "make",
    [
        lambda: make_request(["a b.nc", "é.nc"], **EVERYTHING),
        lambda: make_request("a.nc", model="M5"),
        lambda: make_request(sample="saudi", time_origin="estimate"),
        lambda: make_request(sample="saudi", transform="none"),
        lambda: without_wind("storm"),
    ],
)
def test_both_spellings_rebuild_the_request(make, monkeypatch):
    def stop(request, *_):
        seen.append(request)
        raise api.InputError("seen")

    request, seen = make(), []
    monkeypatch.setattr(fitting, "run", stop)
    monkeypatch.setattr(api, "run", stop)
    command(*shlex.split(command_line(request))[1:])
    with pytest.raises(api.InputError, match="seen"):
        exec(python_lines(request), {})
    assert seen == [request, request]


@pytest.mark.skipif(sys.platform == "win32", reason="the command is quoted for a POSIX shell")
def test_the_lines_run_and_give_the_same_fit(tmp_path):
    drifting(side=5, steps=3).to_netcdf(tmp_path / "plain.nc")
    (tmp_path / "plain.nc").rename(tmp_path / AWKWARD)
    request = make_request(AWKWARD, **ONE, fixed={"smoothness[0]": 1.5})
    request = replace(request, folder=str(tmp_path))
    result = fitting.run(request)
    line, script = command_line(result.request), python_lines(result.request)
    assert str(tmp_path) not in line + script + result.to_json()

    path = f"{Path(PROGRAM).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "encoding": "utf-8"}
    printed = subprocess.check_output(f"{line} --json", shell=True, **options)
    assert json.loads(printed)["loglik"] == pytest.approx(result.loglik)
    printed = subprocess.check_output([sys.executable, "-c", script], **options)
    assert f"Log-likelihood {result.loglik:,.2f}" in printed
    assert not (tmp_path / "ran").exists()


def test_a_ready_sample_needs_no_other_flag():
    assert command_line(make_request(sample="saudi")) == "lagrangian-explorer fit --sample saudi"
    held_out = make_request(sample="saudi", holdout=True)
    assert command_line(held_out, "compare", ["--forms"]).endswith("compare --sample saudi --forms")


def test_data_in_memory_cannot_be_named():
    with pytest.raises(api.InputError, match="Save them"):
        command_line(make_request(drifting()))


def test_the_papers_preset_on_files_is_the_samples_recipe():
    preset = make_request(sample("saudi").paths, preset="paper")
    assert preset.preparation.transform == "log"
    assert (preset.selection.levels, len(preset.selection.covariates)) == ((68, 65), 4)
    assert preset.load()["value"].equals(make_request(sample="saudi").load()["value"])


def test_another_variable_of_a_sample_keeps_only_the_box_and_times():
    ready, other = make_request(sample="saudi"), make_request(sample="saudi", variables="SO2")
    assert (other.selection.bbox, other.selection.steps) == (ready.selection.bbox, 5)
    assert (other.selection.covariates, other.preparation.transform) == ((), "none")


def test_a_mistyped_option_gets_a_suggestion():
    with pytest.raises(api.InputError, match="Did you mean 'levels'"):
        api.fit("a.nc", level=900)
