import json
import os
import shlex
import signal

import pytest

from explorer import api
from explorer.analysis.batch import files, interface
from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.summarising import summarise
from support.batch import FROZEN, saved_keys, scheduler_in_this_process, stopped_after_a_fit
from support.command import PROGRAM, command
from support.drift import BOTH, ONE, ONE_FLAGS, drifting

WORDS = ["windows", "record.nc", *ONE_FLAGS, "--length", "4", "--stride", "2", "--model", "M1"]
WORDS += ["--out", "windows"]


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drifting(steps=12).to_netcdf("record.nc")
    return tmp_path / "windows"


@pytest.mark.end_to_end
def test_a_run_that_is_interrupted_ends_on_a_scheduler(out, monkeypatch):
    words = [PROGRAM, *WORDS, "--workers", "1"]
    status, messages = stopped_after_a_fit(words, out, lambda pid: os.killpg(pid, signal.SIGINT))
    kept, done = (out / "batch.jsonl").read_bytes(), len(saved_keys(out))
    assert status == 130 and 1 <= done < 5
    assert f"Interrupted with {done} of 5 fits saved" in messages
    assert "Traceback" not in messages

    with scheduler_in_this_process() as address:
        resumed = command(*WORDS, "--scheduler", address)
    assert resumed.status == 0, resumed.err
    assert f"{done} of 5 fits are done already" in resumed.err
    assert "[5/5]" in resumed.err
    assert "5 of 5 fits have ended: 0 failed" in resumed.out
    journal = Journal.load(out)
    assert (out / "batch.jsonl").read_bytes().startswith(kept)
    assert saved_keys(out) == journal.plan.fit_keys()
    assert {"figure10.png", "velocity.svg", "table1.csv", "fits.csv"} <= set(os.listdir(out))

    third = ["--start", "2020-03-01T08:00", "--steps", "4", "--holdout"]
    alone = command("fit", "record.nc", *ONE_FLAGS, *third, "--json").json()
    fit = journal.outcomes["2020-03-01T08:00/M1"].fit
    assert fit.loglik == pytest.approx(alone["loglik"], abs=0.02)
    assert fit.mse == pytest.approx(alone["holdout"]["mse"], rel=0.01)
    assert fit.velocity.mean == pytest.approx(alone["velocity"]["mean_ms"], abs=0.05)

    monkeypatch.setattr(files, "write_summaries", lambda *_: None)
    finished = (out / "batch.jsonl").read_bytes()
    again = command(*shlex.split(summarise(journal).command)[1:])
    assert "5 of 5 fits are done already" in again.err
    tables = interface.windows(drifting(steps=12), out=out, length=4, stride=2, model="M1", **ONE)
    assert tables["fits"]["loglik"][2] == fit.loglik
    assert "form was closed, not gaussian" in command(*WORDS, "--form", "gaussian").refusal()
    (drifting(steps=12) * 2).to_netcdf("record.nc")
    assert "the data differ" in command(*WORDS).refusal()
    assert (out / "batch.jsonl").read_bytes() == finished


def test_a_version_1_journal_resumes_and_keeps_its_verdicts(out, monkeypatch):
    monkeypatch.setattr(files, "write_summaries", lambda *_: None)
    drifting(side=10, steps=12).to_netcdf("record.nc")
    stored = (FROZEN / "windows_v1.jsonl").read_bytes()
    options = BOTH | {"length": 4, "models": ["M1", "M3", "M5"], "out": out}
    out.mkdir()
    (out / "batch.jsonl").write_bytes(stored)
    before = interface.windows("record.nc", **options)["fits"]
    assert (out / "batch.jsonl").read_bytes() == stored

    _, *lines = stored.splitlines(keepends=True)
    lost = next(line for line in lines if b"16:00/M1" in line)
    lines.remove(lost)
    (out / "batch.jsonl").write_bytes(stored.replace(lost, b""))
    with scheduler_in_this_process() as address:
        after = interface.windows("record.nc", scheduler=address, **options)["fits"]
    header, *kept, _ = (out / "batch.jsonl").read_bytes().splitlines(keepends=True)
    assert kept == lines and json.loads(header)["format_version"] == 2
    anew = (after["start"] == "2020-03-01T16:00") & (after["model"] == "M1")
    saved = {line["key"]: line["fit"]["wind"]["verdict"] for line in map(json.loads, lines)}
    verdicts = dict(zip(after["start"] + "/" + after["model"], after["verdict"], strict=True))
    assert verdicts.items() > saved.items()
    assert list(after["sentence"] != "") == list(anew)
    assert after["loglik"][anew].item() >= before["loglik"][anew].item() - 0.02


def test_block_means_the_carry_test_and_motion_are_those_of_a_single_window(out, monkeypatch):
    monkeypatch.setattr(files, "write_summaries", lambda *_: None)
    data, options = drifting(side=14, steps=12), ONE | {"steps": 5, "coarsen": 2}
    with scheduler_in_this_process() as address:
        batch = {"length": 5, "model": "M1", "out": out, "scheduler": address}
        interface.windows(data, **options, **batch)
        tables = interface.windows(data, **options, **batch, motion=True)
    assert saved_keys(out) == ["2020-03-01T00:00/M1", "2020-03-01T00:00/local fits"]
    assert "2 × 2 cells in 1 of the windows" in str(summarise(Journal.load(out)))

    alone, name = api.fit(data, **options, holdout=True), "smoke, 900 hPa"
    fit, window = tables["fits"].iloc[0], tables["windows"].iloc[0]
    assert (fit["coarsen"], fit["finding"]) == (2, alone.wind.finding)
    assert fit["loglik"] == pytest.approx(alone.loglik, abs=0.02)
    assert fit[f"carried_skill: {name}"] == pytest.approx(alone.wind.carried_skill[0])
    assert (fit["unit of mse"], window["unit of wind and motion"]) == ("ppm, squared", "m/s")
    found = api.motion(data, **ONE, steps=4)
    assert window[f"motion north: {name}"] == pytest.approx(float(found.v.mean()))
    assert window[f"motion RMS error: {name}"] == pytest.approx(found.rms_error.item())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--var", "smok"], "Did you mean"),
        (["--workers", "0"], "at least 1"),
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "--workers or --scheduler"),
        (["--bbox=100,0,101,1"], "box"),
        (["--out", "record.nc"], "is a file"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(out, flags, words):
    assert words in command(*WORDS, *flags).refusal()
    assert not out.exists()


def test_a_sample_gives_its_whole_record_and_no_window_need_pass(out):
    flags = ["--stride", "20", "--stationary", "--alpha", "0.999999", "--out", out]
    outcome = command("windows", "--sample", "storm", *flags)
    assert outcome.status == 0, outcome.err
    assert "3 windows of 6 steps, starting from 1996-01-05" in outcome.out
    assert "That leaves nothing to fit" in outcome.out
