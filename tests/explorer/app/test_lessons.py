from pathlib import Path

import pytest

from explorer.app.lessons import library, parse_lesson
from explorer.app.shell.scene import Scene
from explorer.app.shell.sidebar import Sidebar
from explorer.app.shell.store import Store
from kernels.errors import InputError

# A lesson in the first format. Teachers' files must keep opening, so never edit it.
VERSION_1 = """
format_version = 1
title = "Calm"
summary = "No wind."
sliders = { u1 = 0, v1 = 0 }

[[step]]
title = "Still air"
text = "Nothing blows."
question = "What moves?"
choices = ["Everything", "Nothing"]
answer = 2
reveal = "Nothing at all."
controls = ["u1"]
sliders = { rho = 0.2 }
show = { view = "lags", t1 = 1 }
then = { sliders = { u1 = 0.3 }, pin = { u1 = 0 }, show = { t2 = 2 } }
"""


@pytest.fixture
def own_lessons(tmp_path, monkeypatch):
    folder = tmp_path / "data" / "lessons"
    folder.mkdir(parents=True)
    monkeypatch.setenv("LAGRANGIAN_DATA_DIR", str(folder.parent))
    return folder


def test_the_reveal_builds_on_the_step_and_the_step_on_the_lesson():
    (step,) = parse_lesson(VERSION_1).steps
    before, after = step.before.scene, step.after.scene
    assert (before.sliders.u1, before.sliders.rho, before.pinned) == (0, 0.2, None)
    assert (after.sliders.u1, after.sliders.rho, after.pinned.u1) == (0.3, 0.2, 0)
    assert (after.view, after.t1, after.t2) == ("lags", 1, 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("answer = 2", "answer = 3", "Step 1: Give 2 to 8 choices"),
        ("answer = 2", "", "answer is missing"),
        ("answer = 2", 'answer = "B"', "whole number"),
        ("rho = 0.2", "roh = 0.2", "Did you mean 'rho'"),
        ("rho = 0.2", "rho = 0.95", "within ±0.797"),
        ('"lags"', '"lag"', "Choose from fields"),
        ("reveal =", "reveals =", "Did you mean 'reveal'"),
        ('"Calm"', '"Calm', "not valid TOML"),
        ("format_version = 1", "format_version = 2", "format_version = 1"),
        ("controls =", 'fit = { data = "../secret.nc" }\ncontrols =', "no data set"),
        ("controls =", 'fit = { run = "map" }\ncontrols =', "no run"),
        ("controls =", "fit = { coarsen = 0 }\ncontrols =", 'or "auto"'),
    ],
)
def test_a_mistake_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_lesson(VERSION_1.replace(old, new))


def test_a_teacher_adds_a_lesson_and_a_broken_one_spoils_nothing(own_lessons):
    (own_lessons / "calm.toml").write_text(VERSION_1, encoding="utf-8-sig")
    (own_lessons / "broken.toml").write_text("title = ")
    (own_lessons / "notepad.toml").write_text(VERSION_1, encoding="utf-16")
    found = library()
    assert list(found.lessons)[6:] == ["calm"]
    assert [problem.split()[0] for problem in found.problems] == ["broken.toml", "notepad.toml"]


def test_a_link_out_of_the_data_folder_is_not_read(own_lessons, tmp_path):
    (tmp_path / "outside.toml").write_text(VERSION_1)
    (own_lessons / "outside.toml").symlink_to(tmp_path / "outside.toml")
    assert "outside" not in library().lessons


def test_the_answer_is_sent_only_after_a_prediction(own_lessons):
    (own_lessons / "calm.toml").write_text(VERSION_1)
    store = Store()
    sidebar = Sidebar(store)
    sidebar.receive_lesson({"name": "calm", "step": 1})
    assert store.scene.view == "lags"
    assert not sidebar.lesson["step"].keys() & {"answer", "reveal"}
    sidebar.receive_lesson({"name": "calm", "step": 1, "choice": 1})
    assert sidebar.lesson["step"]["reveal"] == "Nothing at all."
    assert store.sliders.u1 == 0.3


def test_only_a_step_that_has_fitted_offers_to_fit_again():
    pages = [library().page(Scene(lesson="6-streaks", choice=choice)) for choice in (0, 1)]
    assert [page["step"]["has_fit"] for page in pages] == [False, True]


def test_a_link_to_a_lesson_that_this_server_lacks_shows_the_list():
    page = library().page(Scene(lesson="elsewhere"))
    assert len(page["lessons"]) == 6
    assert "no lesson called 'elsewhere'" in page["problems"][0]


def test_the_manuals_example_is_a_lesson_and_its_number_is_right():
    manual = (Path(__file__).parents[3] / "docs" / "lessons.md").read_text(encoding="utf-8")
    (step,) = parse_lesson(manual.split("```toml")[1].split("```")[0]).steps
    peak = step.after.scene.sliders.to_model().covariance(0, 0, [0.2, 0.2], 2, 0)
    assert f"sinks to {peak:.2f}." in step.reveal
