import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import kernels
from explorer import api
from explorer.cli import COMMANDS
from support.command import command
from support.drift import MARGINAL, MEAN_MS, ONE_FLAGS, TRUTH, drifting


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drifting().to_netcdf("drift.nc")
    Path("one.json").write_text(json.dumps(MARGINAL))
    Path("both.json").write_text(json.dumps(TRUTH))
    return tmp_path


def test_a_fit_recovers_the_velocity_and_prints_what_it_saves():
    outcome = command("fit", "drift.nc", *ONE_FLAGS, "--json", "--out", "fit.json")
    found = outcome.json()
    assert found == json.loads(Path("fit.json").read_text())
    assert "iteration" in outcome.err
    assert (found["format_version"], found["n"], found["converged"]) == (2, 245, True)
    assert (found["model"]["model"], found["model"]["form"]) == ("M1", "closed")
    assert (found["likelihood"], found["request"]["settings"]["method"]) == ("exact", "reml")
    assert found["aic"] == pytest.approx(2 * 9 - 2 * found["loglik"])
    assert found["velocity"]["mean_ms"] == pytest.approx(MEAN_MS[:2], abs=1.5)
    assert all(0 < error < 1.5 for error in found["velocity"]["mean_se_ms"])
    assert found["wind"]["mean_ms"] == pytest.approx(MEAN_MS[:2], abs=0.3)
    assert found["wind"]["coverage"][0] > 0.7

    again = command("fit", "drift.nc", *ONE_FLAGS, "--at", "fit.json", "--json").json()
    assert again["loglik"] == pytest.approx(found["loglik"], abs=1e-6)


def test_the_wind_never_reaches_the_fit():
    flags = ["fit", "drift.nc", "--var", "smoke", "--level", 900, "--steps", 3, "--json"]
    without, with_wind = command(*flags), command(*flags, "--wind", "u,v", "--quiet")
    assert without.json()["wind"] is None
    assert without.json()["model"] == with_wind.json()["model"]
    assert "147 values" in without.err and "add --wind u,v" in without.err
    assert with_wind.err == ""


def test_the_text_report():
    flags = ["--var", "smoke", "--wind", "u,v", "--at", "both.json", "--holdout"]
    outcome = command("fit", "drift.nc", *flags)
    text = " ".join(outcome.out.split())
    for words in ("392 values", "without optimising", "m/s", "agrees with the wind", "persistence"):
        assert words in text


def test_levels_keep_the_order_given():
    flags = ["--var", "smoke", "--level", 800, "--level", 900, "--wind", "u,v"]
    found = command("fit", "drift.nc", *flags, "--at", "both.json", "--json").json()
    assert found["wind"]["mean_ms"] == pytest.approx(MEAN_MS[2:] + MEAN_MS[:2], abs=0.3)
    assert found["wind"]["verdict"] == "disagrees"


def test_transform_and_covariates_undo_how_the_data_were_made():
    def evaluated(*flags):
        return command(
            "fit", "drift.nc", "--level", 900, "--at", "one.json", "--json", *flags
        ).json()

    plain = evaluated("--var", "smoke")
    logged = evaluated("--var", "soot", "--transform", "log")
    assert logged["loglik"] == pytest.approx(plain["loglik"], abs=1e-6)
    *_, (name, weight) = evaluated("--var", "haze", "--covariate", "ash")["beta"].items()
    assert name.endswith(": ash") and weight == pytest.approx(3, abs=0.05)


def test_every_estimation_flag_reaches_the_optimiser(monkeypatch):
    def stop(observations, settings, progress):
        assert observations.design.shape == (490, 2)
        assert settings == kernels.FitSettings(
            form="gaussian",
            nugget=False,
            decay=True,
            method="ml",
            likelihood="temporal",
            procedure="multistep",
            memory=3,
            heights=(0.5, 1.5),
            time_origin="estimate",
            fixed={"rho": -0.2, "sigma_v[0,1]": 0},
            seed=7,
        )
        raise api.InputError("reached")

    monkeypatch.setattr(kernels, "fit", stop)
    flags = """--var smoke --model m3 --form gaussian --no-nugget --decay --method ml --seed 7
        --likelihood temporal --memory 3 --procedure multistep --heights 0.5,1.5 --trend constant
        --time-origin estimate --fix rho=-0.2 --fix sigma_v[0,1]=0"""
    assert "reached" in command("fit", "drift.nc", *flags.split()).refusal()


def test_three_variables_with_held_parameters():
    data = drifting(side=4, steps=3).isel(lev=0)
    data.assign(other=drifting(side=4, steps=3)["smoke"].isel(lev=1, drop=True)).to_netcdf("3.nc")
    flags = "--var smoke --var other --var ash --wind u,v --fix smoothness=1.5 --fix sigma_v=0"
    found = command("fit", "3.nc", *flags.split(), "--json").json()
    assert np.shape(found["model"]["rho"]) == (3, 3)
    assert found["model"]["smoothness"] == [1.5] * 3
    assert len(found["velocity"]["mean_ms"]) == 6 and len(found["wind"]["coverage"]) == 3


def test_plain_data_keep_their_units(reference):
    case = json.loads((reference / "small_likelihood.json").read_text())[0]
    Path("model.json").write_text(json.dumps(case["model"]))
    for method in ("reml", "ml"):
        flags = ["--at", "model.json", "--method", method, "--json"]
        found = command("fit", reference / "small.csv", *flags).json()
        assert found["loglik"] == pytest.approx(case[method], abs=1e-4)
    assert list(found["beta"].values()) == pytest.approx(case["beta"], abs=1e-4)
    assert found["velocity"]["mean"] == pytest.approx(np.ravel(case["model"]["mu_v"]))
    assert "mean_ms" not in found["velocity"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "--sample"),
        ("absent.nc", "absent.nc"),
        ("drift.nc --sample storm", "only one"),
        ("--sample strom", "storm"),
        ("drift.nc --var smoek", "smoke"),
        ("drift.nc --var smoke --steps 1", "one time step"),
        ("drift.nc --var smoke --steps 2 --holdout", "three or more"),
        ("drift.nc --var smoke --steps many", "--steps"),
        ("drift.nc --var smoke --bbox=0,0,1,1", "empty"),
        ("drift.nc --var smoke --form gausian", "Did you mean 'gaussian'"),
        ("drift.nc --var ash --transform log", "zero or negative"),
        ("drift.nc --var ash --transform sqrt", "without a transform"),
        ("drift.nc --var smoke --fix rho", "smoothness[0]=0.5"),
        ("drift.nc --var smoke --fix rhoo=0.1", "rho"),
        ("drift.nc --var smoke --heights low,high", "--heights 0.7,1.2"),
        ("drift.nc --var smoke --heights 1,2,3", "heights"),
        ("drift.nc --var smoke --time-origin soon", "estimate"),
        ("drift.nc --var smoke --coarsen 0", "--coarsen is 0"),
        ("drift.nc --var smoke --coarsen fine", "--coarsen auto"),
        ("drift.nc --var smoke --coarsen 3", "at most --coarsen 2"),
        ("drift.nc --preset paper", "download"),
        ("drift.nc --var smoke --at absent.json", "Cannot read absent.json"),
        ("drift.nc --var smoke --at drift.nc", "not valid JSON"),
        ("drift.nc --var smoke --at one.json", "the selection has 2"),
    ],
)
def test_bad_input_is_refused_in_words(flags, words):
    outcome = command("fit", *flags.split(), "--json")
    assert words in outcome.refusal()
    assert outcome.out == ""


@pytest.mark.parametrize(
    ("out", "words"), [("no/fit.json", "Create its folder"), (".", "folder"), ("drift.nc", "input")]
)
def test_a_bad_output_path_is_refused_before_the_fit(out, words, monkeypatch):
    monkeypatch.setattr(kernels, "fit", lambda *_: pytest.fail("the fit started"))
    assert words in command("fit", "drift.nc", *ONE_FLAGS, "--out", out).refusal()


def test_a_result_survives_its_folder_vanishing(folder, monkeypatch):
    def evaluate_slowly(*arguments, evaluate=kernels.evaluate):
        Path("usb").rmdir()
        return evaluate(*arguments)

    Path("usb").mkdir()
    monkeypatch.setattr(kernels, "evaluate", evaluate_slowly)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    outcome = command("fit", "drift.nc", *ONE_FLAGS, "--at", "one.json", "--out", "usb/fit.json")
    assert api.load(outcome.refusal().split("kept in ")[1].strip()).n == 245
    assert "Log-likelihood" in outcome.out


def test_a_fault_of_the_program_keeps_its_traceback_in_a_file(folder, monkeypatch):
    monkeypatch.setattr(kernels, "fit", lambda *_: [][0])
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    outcome = command("fit", "drift.nc", *ONE_FLAGS)
    assert outcome.status == 1 and "IndexError" in outcome.err and "Traceback" not in outcome.err
    assert "[][0]" in Path(outcome.err.split("details are in ")[1].strip()).read_text()


def test_names_from_a_file_cannot_drive_the_terminal():
    rows = (
        f"{x},{y},{t},{(7 * x + 3 * y * y + 5 * t * x) % 11}" for x, y, t in np.ndindex(4, 4, 3)
    )
    Path("odd.csv").write_text("\n".join(["x,y,time,[red]a\x1b[2J", *rows]))
    for words in (["fit", "odd.csv", "--at", "one.json"], ["info", "odd.csv"]):
        outcome = command(*words)
        assert "[red]a" in outcome.out and "\x1b" not in outcome.out


def test_help_lists_every_command_without_loading_the_numerics():
    script = (
        "import sys\nfrom explorer.cli import main\n"
        "try: main(['--help'])\n"
        "finally: print({'numba', 'xarray', 'panel', 'dask'} & set(sys.modules))"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert all(name.encode() in out for name in COMMANDS)
    assert out.strip().endswith(b"set()")


def test_a_fit_loads_nothing_that_only_the_app_or_batches_need():
    script = (
        "import sys\nfrom explorer.cli import main\n"
        f"try: main(['fit', 'drift.nc', '--at', 'one.json', *{ONE_FLAGS}])\n"
        "finally: print({'panel', 'bokeh', 'matplotlib', 'distributed'} & set(sys.modules))"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert out.strip().endswith(b"set()")
