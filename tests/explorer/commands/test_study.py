import os
import shlex
import shutil

import pytest

from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.summarising import summarise
from support.batch import FROZEN, saved_keys, scheduler_in_this_process
from support.command import command


@pytest.mark.end_to_end
def test_a_stored_study_is_finished_by_its_own_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = Journal.load(FROZEN / "study_v1.jsonl")
    key = "apart/a/+0.75/1/M1"
    lines = (FROZEN / "study_v1.jsonl").read_text().splitlines(keepends=True)
    os.mkdir("study")
    with open("study/batch.jsonl", "w") as file:
        file.writelines(line for line in lines if key not in line)

    with scheduler_in_this_process() as address:
        outcome = command(*shlex.split(summarise(stored).command)[1:], "--scheduler", address)
    assert outcome.status == 0, outcome.err
    assert f"[28/28] {key} converged" in outcome.err
    assert "M3 leads M1" in outcome.out
    assert len(saved_keys("study")) == 28
    assert {f"figure{n}.png" for n in (3, 4, 5, 6)} <= set(os.listdir("study"))
    # The same field was drawn again, so an old study and a new release can be mixed.
    before, now = stored.outcomes[key].fit, Journal.load("study").outcomes[key].fit
    assert now.holdout.persistence_mse == pytest.approx(before.holdout.persistence_mse, rel=1e-4)


def test_a_study_of_another_size_is_not_mixed_in(tmp_path):
    shutil.copy(FROZEN / "study_v1.jsonl", tmp_path / "batch.jsonl")
    assert "grid was 6, not 23" in command("study", "--size", "paper", "--out", tmp_path).refusal()


@pytest.mark.parametrize("flag", ["--figures=3.5", "--figures=x", "--rhos=0.9", "--form=open"])
def test_bad_flags_are_refused_before_anything_is_written(tmp_path, flag):
    command("study", flag, "--out", tmp_path / "out").refusal()
    assert os.listdir(tmp_path) == []
