import os
import shlex
import signal
import subprocess

import psutil
import pytest

from explorer.analysis.batch import interface
from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.summarising import summarise
from support.batch import dask_cluster, saved_keys, wait_until
from support.command import PROGRAM, command
from support.drift import ONE, ONE_FLAGS, drifting

WORDS = ["windows", "record.nc", *ONE_FLAGS, "--length", "4", "--stride", "2", "--model", "M1"]
WORDS += ["--out", "windows"]


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drifting(steps=12).to_netcdf("record.nc")
    return tmp_path / "windows"


def stopped_after_one_more_fit(out, stop):
    """Returns the status and the messages, once no process of the run is left."""
    count, log = len(saved_keys(out)), out.parent / "log"
    with log.open("w") as errors:
        run = subprocess.Popen(
            [PROGRAM, *WORDS, "--workers", "1"], stderr=errors, start_new_session=True
        )
    try:
        wait_until(lambda: len(saved_keys(out)) > count or run.poll() is not None)
        children = psutil.Process(run.pid).children(recursive=True)
        stop(run.pid)
        run.wait(300)
    finally:
        run.kill()

    def alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_until(lambda: not any(map(alive, children)))
    return run.returncode, log.read_text()


def test_a_run_that_is_interrupted_then_killed_ends_on_a_scheduler(out):
    status, messages = stopped_after_one_more_fit(out, lambda pid: os.killpg(pid, signal.SIGINT))
    assert status == 130
    assert f"Interrupted with {len(saved_keys(out))} of 5 fits saved" in messages
    assert "Traceback" not in messages
    stopped_after_one_more_fit(out, lambda pid: os.kill(pid, signal.SIGKILL))
    kept, done = (out / "batch.jsonl").read_bytes(), len(saved_keys(out))
    assert 2 <= done < 5

    # The worker's folder is another, so there "record.nc" and "windows" name nothing.
    with dask_cluster(out.parent / "cluster", n_workers=1) as (address, *_):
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

    finished = (out / "batch.jsonl").read_bytes()
    again = command(*shlex.split(summarise(journal).command)[1:])
    assert "5 of 5 fits are done already" in again.err
    tables = interface.windows(drifting(steps=12), out=out, length=4, stride=2, model="M1", **ONE)
    assert tables["fits"]["loglik"][2] == fit.loglik
    assert "form was closed, not gaussian" in command(*WORDS, "--form", "gaussian").refusal()
    (drifting(steps=12) * 2).to_netcdf("record.nc")
    assert "the data differ" in command(*WORDS).refusal()
    assert (out / "batch.jsonl").read_bytes() == finished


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
