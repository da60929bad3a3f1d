import shutil

import pytest

from explorer.analysis.batch.journal import Journal
from explorer.app.shell.store import Store
from explorer.app.views.batch import BatchView
from support.batch import FROZEN

NAME = "runs/january/batch.jsonl"


@pytest.fixture
def data(tmp_path, monkeypatch):
    folder = tmp_path / "data"
    (folder / NAME).parent.mkdir(parents=True)
    shutil.copy(FROZEN / "windows_v1.jsonl", folder / NAME)
    monkeypatch.setenv("LAGRANGIAN_DATA_DIR", str(folder))
    return folder


@pytest.fixture
def view(data):
    view = BatchView(Store())
    view.show(view.store.scene, None)
    return view


def upload(view, content, name="batch.jsonl"):
    view.upload.receive_begin([[name, len(content)]])
    view.upload.receive_piece([0, content])
    view.upload.receive_end(True)


def plots(view):
    return list(view.chart.figures.values())


def test_a_batch_in_the_folder_is_plotted_and_reloaded_as_it_grows(view, data):
    whole = (data / NAME).read_bytes()
    (data / NAME).write_bytes(whole[:-200])
    view.choose(NAME)
    assert "8 of 9 fits" in view.heading.object
    (data / NAME).write_bytes(whole)
    view.chooser.receive_set(["button Reload", None])
    assert "9 of 9 fits" in view.heading.object

    journal = Journal.from_bytes(whole)
    fitted = [journal.outcomes[journal.plan.key(k, "M3")].fit.velocity.mean[0] for k in range(3)]
    assert list(plots(view)[0].renderers[-1].data_source.data["y"]) == fitted
    assert view.code().startswith("lagrangian-explorer windows drift.nc")
    table_1 = next(entry for entry in view.downloads() if entry.filename == "table1.csv")
    assert table_1.make().startswith("Model,Log-lik.")


def test_an_uploaded_study_has_its_figures_and_tables(view):
    upload(view, (FROZEN / "study_v1.jsonl").read_bytes())
    shown = ["ML and REML", "M1 and M3", "M2's estimates", "M2 and M3"]
    tabs = [f"{name} (Figure {number})" for number, name in enumerate(shown, 3)]
    assert list(view.parts.controls[0].options) == [*tabs, "Tables"]
    assert len(plots(view)) == 4
    view.turn_to("Tables")
    assert plots(view) == []
    assert "M3 leads M1" in view.tables.object


def test_a_wrong_file_gives_a_notice_and_keeps_what_is_shown(view):
    view.choose(NAME)
    shown = view.summary
    upload(view, b"x,y\n1,2\n", "table.csv")
    assert view.summary is shown
    assert "not the output of a batch" in view.store.notices[-1][1]
    upload(view, b"", "nothing.jsonl")
    assert view.summary is shown
    assert "nothing.jsonl is empty" in view.store.notices[-1][1]


def test_nothing_outside_the_data_folder_is_offered_or_read(view, data):
    outside = shutil.copy(FROZEN / "study_v1.jsonl", data.parent / "outside.jsonl")
    (data / "link.jsonl").symlink_to(outside)
    view.show(view.store.scene, None)
    assert list(view.chooser.controls[0].options.values()) == ["", NAME]
    for name in ("link.jsonl", "../outside.jsonl", str(outside)):
        view.choose(name)
        assert view.summary is None
        assert "not a file in the data folder" in view.store.notices.pop()[1]
