import json
from dataclasses import asdict, replace

import pytest

from explorer.analysis.batch.journal import Journal, writing
from explorer.analysis.batch.outcome import Outcome
from kernels.errors import InputError
from support.batch import FROZEN, KEYS, PLAN, saved_keys, stand_in

WINDOWS = (FROZEN / "windows_v1.jsonl").read_bytes()
MOTION = {"mean": [1.0] * 4, "sd": [1.0] * 4, "rms_error": [1.0] * 2, "resolved": [1, 1]}


def edited(line, change):
    lines = WINDOWS.splitlines()
    stored = json.loads(lines[line])
    change(stored)
    lines[line] = json.dumps(stored).encode()
    return b"\n".join(lines) + b"\n"


@pytest.mark.parametrize("name", ["windows_v1.jsonl", "study_v1.jsonl"])
def test_version_1_opens_with_every_figure_it_holds(name):
    journal = Journal.load(FROZEN / name)
    _, *lines = map(json.loads, (FROZEN / name).read_text().splitlines())
    assert sorted(journal.outcomes) == sorted(journal.plan.fit_keys())
    for line in lines:
        fit = journal.outcomes[line["key"]].fit
        assert (fit.loglik, fit.model) == (line["fit"]["loglik"], line["fit"]["model"])
        assert (
            list(fit.velocity.mean if fit.velocity else [])
            == (line["fit"]["velocity"] or {"mean": []})["mean"]
        )


def test_version_2_opens_with_every_figure_it_holds():
    journal = Journal.load(FROZEN / "windows_v2.jsonl")
    header, *lines = map(json.loads, (FROZEN / "windows_v2.jsonl").read_text().splitlines())
    assert sorted(journal.outcomes) == sorted(journal.plan.fit_keys())
    assert json.loads(json.dumps(asdict(journal.plan))) == header["plan"]
    assert json.loads(json.dumps([*map(asdict, journal.outcomes.values())])) == lines


def test_a_crash_anywhere_in_a_line_loses_no_other_line(tmp_path):
    outcomes = [Outcome(key, "1", stand_in()) for key in KEYS[:3]]
    with writing(tmp_path, PLAN) as writer:
        for outcome in outcomes[:2]:
            writer.append(outcome)
    path = tmp_path / "batch.jsonl"
    whole = path.read_bytes()
    last = len(whole.splitlines()[-1]) + 1
    for lost, kept in ((0, 2), (1, 2), (2, 1), (last // 2, 1), (last - 1, 1), (last, 1)):
        path.write_bytes(whole[: len(whole) - lost])
        with writing(tmp_path, PLAN) as writer:
            assert list(writer.journal.outcomes) == KEYS[:kept]
            writer.append(outcomes[2])
        assert list(Journal.load(tmp_path).outcomes.values()) == [*outcomes[:kept], outcomes[2]]


def test_other_settings_are_named_and_change_nothing(tmp_path):
    with writing(tmp_path, PLAN) as writer:
        writer.append(Outcome(KEYS[0], "1", error="no"))
    others = {
        "seed was 0, not 4": replace(PLAN, seed=4),
        "made by the study command": Journal.from_bytes(WINDOWS).plan,
    }
    for words, plan in others.items():
        with pytest.raises(InputError, match=words), writing(tmp_path, plan):
            pass
    assert saved_keys(tmp_path) == KEYS[:1]


def test_two_runs_cannot_share_a_folder(tmp_path):
    with (
        writing(tmp_path, PLAN),
        pytest.raises(InputError, match="Another batch"),
        writing(tmp_path, PLAN),
    ):
        pass


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "fits.csv").write_text("mine")
    for path, words in ((tmp_path, "holds other files"), (tmp_path / "fits.csv", "is a file")):
        with pytest.raises(InputError, match=words), writing(path, PLAN):
            pass
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_windows_line_endings_and_later_keys_do_no_harm():
    content = edited(1, lambda line: line.update(new=1)).replace(b"\n", b"\r\n")
    assert Journal.from_bytes(content) == Journal.from_bytes(WINDOWS)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not the output of a batch"),
        (b"\x89HDF\r\n\xff\xfe", "not the output of a batch"),
        (b'{"format": "lagrangian-explorer/fit"}\n', "not the output of a batch"),
        (b"[" * 100_000 + b"\n", "not the output of a batch"),
        (edited(0, lambda head: head.update(format_version=3)), "Upgrade"),
        (edited(0, lambda head: head.update(kind=[])), "damaged"),
        (edited(0, lambda head: head["plan"].update(windows=[])), "damaged"),
        (edited(0, lambda head: head["plan"].update(request={})), "damaged"),
        (edited(0, lambda head: head["plan"]["windows"][0].update(wind_sd=[1])), "damaged"),
        (edited(2, lambda line: line.update(key="other")), "line 3 is damaged"),
        (edited(2, lambda line: line.update(fit=None)), "line 3 is damaged"),
        (edited(1, lambda line: line["fit"].update(aic="=1+1")), "line 2 is damaged"),
        (edited(1, lambda line: line["fit"]["velocity"].update(mean=[1])), "line 2 is damaged"),
        (edited(1, lambda line: line["fit"]["wind"].update(carried_skill=[1])), "line 2 is"),
        (edited(1, lambda line: line.update(fit=None, motion=MOTION)), "line 2 is damaged"),
        (WINDOWS + b"half a line\n", "not JSON"),
    ],
    ids=range(16),
)
def test_other_and_damaged_files_are_refused(content, words):
    with pytest.raises(InputError, match=words):
        Journal.from_bytes(content)
