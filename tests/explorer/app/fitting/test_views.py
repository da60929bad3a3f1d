"""The three views on one session, with real workers and no browser."""

import io
import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import panel as pn
import psutil
import pytest
from panel.widgets.base import WidgetBase

from explorer.app.fitting import session
from explorer.app.fitting.choosing import data_bar, session_files
from explorer.app.fitting.choosing.choice import Choice, request_for
from explorer.app.fitting.widgets import result_text
from explorer.app.jobs.job_queue import JobQueue
from explorer.app.jobs.server_limits import ServerLimits
from explorer.app.lessons import LessonFit
from explorer.sources.selecting.selection import Selection
from kernels import FitSettings
from support.fitting import HOSTILE, WIND_MS, LoopedStore, carried_field, source_data
from support.worker_tasks import eventually

TRACER = Choice("folder", ("tracer.nc",))


@pytest.fixture(scope="module")
def jobs():
    queue = JobQueue(ServerLimits(workers=1, waiting=1, max_values=6000))
    queue.join()
    yield queue
    queue.shut_down()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    carried_field(tmp_path / "data" / "tracer.nc")
    monkeypatch.setenv("LAGRANGIAN_DATA_DIR", str(tmp_path / "data"))
    return tmp_path / "data"


class User:
    def __init__(self):
        self.store = LoopedStore()
        self.fits = self.store.shared(session.FitStore)
        self.open("fit")

    def wait(self):
        self.store.run_until(lambda: not self.fits.loading and not self.fits.activity)

    def open(self, key):
        self.store.open(key)
        self.store.run_until(lambda: self.store.drawn == self.store.scene and not self.fits.loading)
        self.view = self.store.view(key)

    def choose(self, choice):
        self.fits.choose(choice)
        self.wait()

    def run(self, choice=None, kind="fit"):
        self.fits.start(kind, choice)
        self.wait()

    def upload(self, *files):
        self.fits.receive(files, lambda: None)
        self.wait()

    def widget(self, label):
        shown = self.view.__panel__().select(WidgetBase)
        (found,) = (widget for widget in shown if widget.label == label and widget.visible)
        return found

    def set(self, label, value):
        self.widget(label).value = value
        self.wait()

    def press(self, label):
        self.widget(label).clicks += 1
        self.wait()

    def tab(self, label):
        widgets = self.view.__panel__().select(WidgetBase)
        next(w for w in widgets if label in (getattr(w, "options", None) or ())).value = label
        self.wait()

    def text(self):
        return " ".join(pane.object for pane in self.view.__panel__().select(pn.pane.HTML))

    def drawn(self, name):
        figures = [pane.object for pane in self.view.__panel__().select(pn.pane.Bokeh)]
        return source_data(next(f for f in figures if f.select_one({"name": name})), name)

    def download(self, label):
        return next(file for file in self.view.downloads() if file.label == label).make()


@pytest.fixture
def new_user(jobs, folder, monkeypatch):
    monkeypatch.setattr(session, "server_queue", lambda: jobs)
    users = []
    yield lambda: users.append(User()) or users[-1]
    for user in users:
        user.store.close()
        assert not [text for _, text in user.store.notices if "unexpectedly" in text]


@pytest.fixture
def user(new_user):
    return new_user()


def test_the_sliders_ellipse_moves_over_the_wind_before_any_fit(user):
    before = user.drawn("wind means")["x"]
    user.store.change(u1=0.05)
    user.wait()
    assert set(user.drawn("wind means")["label"]) == {"Sliders"}
    assert user.drawn("wind means")["x"] != before


def test_the_synthetic_sample_is_labelled(user):
    assert any(words.startswith("Synthetic") for words in user.drawn("wind text")["text"])
    assert "synthetic" in user.view.code()
    data = user.widget("Data")
    assert next(k for k, value in data.options.items() if value == data.value).startswith("Synth")
    user.tab("Data and maps")
    assert user.drawn("selection maps text")["text"][0].startswith("Synthetic")


def test_a_fit_finds_the_wind_and_loads_into_the_sliders(user):
    steps = []
    user.fits.param.watch(lambda event: event.new and steps.append(event.new.step), "activity")
    user.run(TRACER)
    result = user.fits.fitted.result
    np.testing.assert_allclose(result.velocity.mean, WIND_MS, atol=2)
    assert len({step.stage for step in steps if step}) > 1
    assert set(user.drawn("wind means")["label"]) == {"M1 fit"}
    assert "Ratio of spreads" in user.text()
    user.press("Load into the sliders")
    sliders = user.store.sliders
    loaded = np.array([sliders.u1, sliders.v1]) * sliders.metres_per_second
    np.testing.assert_allclose(loaded, result.velocity.mean, rtol=0.01)


def test_a_failure_or_a_cancel_keeps_the_previous_result(user):
    user.run(TRACER)
    fitted = user.fits.fitted
    user.run(replace(user.fits.choice, settings=FitSettings(fixed={"smothness": 1})))
    assert "smothness" in user.text()
    assert "previous result is kept" in user.text()
    user.view.run_sample()
    user.store.run_until(lambda: user.fits.activity.step)
    user.press("Cancel")
    assert (user.fits.fitted, user.fits.shown) == (fitted, fitted.shown_data)
    assert set(user.drawn("wind means")["label"]) == {"M1 fit"}


def test_a_fit_is_never_drawn_over_other_data(user):
    user.run(TRACER)
    user.fits.amend(selection=user.fits.choice.selection.replace(steps=3))
    user.wait()
    assert set(user.drawn("wind means")["label"]) == {"Sliders"}
    user.press("Show its figure")
    assert set(user.drawn("wind means")["label"]) == {"M1 fit"}


def test_sessions_queue_apart_and_closing_one_frees_its_worker_and_uploads(new_user, folder):
    first, second, third = new_user(), new_user(), new_user()
    first.upload(("mine.nc", (folder / "tracer.nc").read_bytes()))
    (upload,) = first.fits.session_files.paths(first.fits.choice)
    first.fits.start("models", Choice.of_sample())
    first.store.run_until(lambda: first.fits.activity.step)
    (worker,) = [
        p for p in psutil.Process().children() if "explorer.app.jobs.worker" in p.cmdline()
    ]
    second.fits.start("fit", TRACER)
    second.store.run_until(lambda: second.fits.activity.place)
    assert "you are number 1 in the queue" in second.text()
    third.run(Choice("upload", ("mine.nc",)))
    assert "not on offer" in third.text()
    third.run(TRACER)
    assert "queue is full" in third.text()
    first.store.close()
    eventually(lambda: not worker.is_running() and not upload.parent.exists())
    second.wait()
    assert second.fits.fitted.result.converged
    assert third.fits.fitted is None


def test_only_the_data_folder_can_be_read(user, folder):
    outside = carried_field(folder.parent / "outside.nc")
    (folder / "link.nc").symlink_to(outside)
    for name in (str(outside), "../outside.nc", "link.nc", outside.as_uri()):
        user.run(Choice("folder", (name,)))
        assert "not a file in the data folder" in user.fits.failure
        user.run(Choice("upload", (name,)))
        assert "not on offer" in user.fits.failure
    assert user.fits.fitted is None


def test_a_selection_that_is_too_large_is_refused_with_an_offer(user, folder):
    carried_field(folder / "large.nc", side=41)
    user.choose(Choice("folder", ("large.nc",), Selection(("QV",), wind=("U", "V"))))
    assert "6,724 values" in user.text()
    assert user.widget("Fit").disabled
    assert user.fits.shown.cloud.n == 6724
    user.press("Take a part that fits")
    assert not user.widget("Fit").disabled
    assert 3000 < user.fits.preview.size.n_values <= 6000


def test_bad_uploads_get_a_message_and_lose_nothing(user, folder, monkeypatch):
    user.run(TRACER)
    fitted, whole = user.fits.fitted, (folder / "tracer.nc").read_bytes()
    for content in (b"", b"<!DOCTYPE html><html>Earthdata Login</html>", whole[: len(whole) // 2]):
        user.upload(("bad.nc4", content))
        assert "bad.nc4" in user.fits.preview.problem
        assert "Cannot fit this" in user.text()
        assert "lagrangian-uploads" not in user.text()
    user.upload(("fit.json", fitted.result.to_json()[:-40].encode()))
    assert user.store.notices[-1][0] == "error"
    monkeypatch.setattr(session_files, "MAX_UPLOAD_BYTES", len(whole) + 10)
    user.upload(("a.nc", whole), ("b.nc", whole))
    assert "the limit is" in user.store.notices[-1][1]
    assert (user.fits.fitted, user.fits.shown) == (fitted, fitted.shown_data)
    user.upload(("a.nc", whole))
    user.upload(("b.nc", whole))
    assert user.fits.session_files.uploads == ("b.nc",)


def test_the_server_stops_keeping_an_upload_that_passes_the_limit(new_user, folder, monkeypatch):
    whole = (folder / "tracer.nc").read_bytes()
    monkeypatch.setattr(data_bar, "MAX_UPLOAD_BYTES", len(whole))
    user = new_user()
    widget = user.widget("Upload")

    def send(*chunks):
        file = {
            "status": "upload_event",
            "name": "a.nc",
            "mime_type": "",
            "total_chunks": len(chunks),
        }
        for number, data in enumerate(chunks, 1):
            widget._handle_msg(file | {"chunk": number, "data": data})
        widget._handle_msg({"status": "finished"})
        user.wait()

    send(whole, b"one chunk too many")
    assert "over the limit" in user.store.notices[-1][1]
    assert user.fits.session_files.uploads == ()
    send(whole[:100], whole[100:])
    assert user.fits.shown.name == "a.nc"


def test_a_result_opens_again_with_its_data_only_if_they_are_the_same(new_user, folder):
    author, reader = new_user(), new_user()
    author.run(TRACER)
    saved = author.download("Fit result (JSON)")
    assert str(folder) not in saved + author.view.code()
    reader.upload(("fit.json", saved.encode()))
    assert reader.fits.fitted.result.to_json() == saved
    assert reader.fits.choice.names == ("tracer.nc",)
    assert reader.fits.shown is reader.fits.fitted.shown_data is reader.fits.preview.shown_data

    (folder / "tracer.nc").rename(folder.parent / "outside.nc")
    carried_field(folder / "tracer.nc", seed=1)
    astray = json.loads(saved)
    astray["request"]["files"] = ["../outside.nc"]
    for text in (saved, json.dumps(astray)):
        reader.upload(("fit.json", text.encode()))
        assert reader.fits.shown.dataset is None
        assert len(reader.drawn("wind cloud")["image"]) == 2
        assert set(reader.drawn("wind means")["label"]) == {"M1 fit"}
    reader.open("diagnostics")
    assert "holds no field" in reader.text()


def test_names_from_a_file_stay_text(user):
    rows = np.random.default_rng(0).normal(size=(3, 5, 5))
    table = pd.DataFrame(list(np.ndindex(rows.shape)), columns=["time", "y", "x"])
    table[HOSTILE] = rows.cumsum(axis=1).ravel()
    user.upload(("table.csv", table.to_csv(index=False).encode()))
    user.run()
    assert "&lt;img" in user.text()
    assert "<img" not in user.text()
    cells = pd.read_csv(io.StringIO(user.download("Estimates (CSV)")), dtype=str).stack().dropna()
    assert any(HOSTILE in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


def test_every_option_reaches_the_request(user):
    user.tab("More options")
    for label, value in {
        "Form": "gaussian",
        "Decay": True,
        "Method": "ml",
        "Procedure": "multistep",
        "Likelihood": "temporal",
        "Memory t*": "3",
        "Seed": "4",
        "Nugget: noise in each measurement": False,
        "Held parameters": "rho = 0.3; sigma_v[0,1]=0",
        "Heights": "0.7, 1.2",
        "Time origin": "Estimate",
        "Transform": "sqrt",
        "Remove each site's time mean": True,
    }.items():
        user.set(label, value)
    request = user.fits.choice.request()
    assert (request.preparation.transform, request.preparation.remove_site_means) == ("sqrt", True)
    assert request.settings == FitSettings(
        form="gaussian", decay=True, method="ml", procedure="multistep", likelihood="temporal",
        memory=3, seed=4, nugget=False, fixed={"rho": 0.3, "sigma_v[0,1]": 0},
        heights=(0.7, 1.2), time_origin="estimate",
    )  # fmt: skip
    user.set("Heights", "low, high")
    assert "cannot be read" in user.store.notices[-1][1]
    assert user.widget("Heights").value == "0.7, 1.2"
    user.set("Model", "M2")
    assert user.widget("Heights").value == ""


def test_the_selection_follows_its_controls_and_the_papers_recipe_restores_it(user):
    recipe = user.fits.choice
    user.tab("Data and maps")
    user.set("Variable", "dust")
    assert "dust" not in user.fits.choice.selection.covariates
    user.set("Levels (blank: all)", [65.0])
    user.set("Steps (blank: all)", "3")
    user.set("Box: W, S, E, N", "40, 20, 45, 25")
    assert user.fits.shown.dataset["value"].shape == (1, 3, 9 * 11)
    assert "297 values" in user.text()
    user.set("Box: W, S, E, N", "0, 0, 1, 1")
    assert user.widget("Fit").disabled
    assert "--" not in user.text()
    user.press("Use the paper's recipe")
    assert user.fits.choice == recipe


def test_a_station_table_is_added_under_files(user, folder):
    (folder / "stations.csv").write_text("code,lat,lon\nA,52,-8\nB,53,-7\nC,54,-9\nD,53,-10\n")
    values = np.random.default_rng(0).random((4, 4))
    days = pd.Index([f"0{day}/01/1961" for day in range(1, 5)], name="date")
    pd.DataFrame(values, days, list("ABCD")).to_csv(folder / "speed.csv")
    user.fits.list_folder()
    user.choose(Choice("folder", ("speed.csv",)))
    user.tab("Data and maps")
    assert "“Date order”" in user.text()
    user.set("Reading options", True)
    user.set("Date order", "dmy")
    assert "open it together with a station table" in user.text()
    user.set("Files", ["speed.csv", "stations.csv"])
    assert user.fits.shown.period[1].startswith("1961-01-04")
    assert len(user.drawn("box map sites")["x"]) == 4


def test_the_simulated_field_is_fitted_beside_its_truth_and_can_be_reproduced(
    user, tmp_path, monkeypatch
):
    order = LessonFit(model="M2")
    user.store.change(model="M2", rho=0.6)
    user.choose(replace(Choice.of_lesson(order, user.store.sliders), cells=10))
    user.store.change(seed=5)
    user.wait()
    assert "seed 5" in user.fits.shown.title
    user.run()
    result = user.fits.fitted.result
    assert set(user.drawn("wind means")["label"]) == {"Truth", "M2 fit"}
    assert result.model.to_dict()["rho"] == pytest.approx(0.6, abs=0.15)
    assert ">0.6</td>" in result_text.details(user.fits.fitted)
    assert request_for(order, user.store.sliders).dataset.sizes["site"] == 13 * 13

    monkeypatch.chdir(tmp_path)
    Path("selection.nc").write_bytes(user.download("Selected data (netCDF)"))
    code, names = user.view.code(), {}
    exec(code, names)
    assert names["result"].loglik == pytest.approx(result.loglik, abs=0.01)
    assert names["result"].wind.coverage == pytest.approx(result.wind.coverage, abs=0.01)
    command = next(line for line in code.splitlines() if "lagrangian-explorer" in line)
    assert shlex.split(command[1:])[:3] == ["lagrangian-explorer", "fit", "selection.nc"]


def test_a_comparison_fills_in_row_by_row_and_opens_again(new_user):
    user, reader = new_user(), new_user()
    user.choose(TRACER)
    user.open("compare")
    user.tab("Form and decay")
    seen = []
    user.fits.param.watch(lambda e: seen.append(len(e.new["forms"].comparison.entries)), "compared")
    user.press("Compare")
    assert seen == [1, 2, 3, 4]
    curves = user.drawn("compare curves")
    assert len(set(zip(curves["colour"], curves["dash"], strict=True))) == 4
    table = pd.read_csv(io.StringIO(user.download("Table (CSV)")))
    assert table["mse"].notna().all()
    assert f"<b>{table['aic'].min():,.1f}</b>".replace("-", "−") in user.text()
    assert "--forms" in user.view.code()

    reader.upload(("comparison.json", user.download("Comparison (JSON)").encode()))
    assert reader.store.scene.view == "compare"
    reader.open("compare")
    assert reader.download("Table (CSV)") == user.download("Table (CSV)")


@pytest.mark.parametrize("key", ["compare", "diagnostics"])
def test_a_view_can_be_drawn_before_the_first_data_arrive(new_user, key):
    store = LoopedStore()
    view = store.view(key)
    store.scene = store.scene.changed(view=key)
    view.show(store.scene, None)
    assert view.fits.loading
    assert view.code() is None
    store.run_until(lambda: not view.fits.loading)
    assert view.fits.shown.synthetic
    store.close()


def test_diagnostics_show_residuals_a_forecast_and_the_moving_peak(user, folder, monkeypatch):
    user.run(TRACER)
    user.open("diagnostics")
    assert len(user.drawn("residual maps images")["image"]) == 2 * (4 + 1)
    assert len(user.drawn("residual maps arrows")["xs"]) == 2 * 4
    user.tab("Forecast")
    user.store.run_until(lambda: "MSE" in user.text())
    forecast = pd.read_csv(io.StringIO(user.download("Forecast (CSV)")))
    assert forecast["error"].std() < 0.7 * forecast["truth"].std()
    user.tab("Correlation")
    captions = user.drawn("lag maps text")["text"]
    assert "t + 2 h: peak at 55.6, −55.6" in captions

    monkeypatch.chdir(folder)
    names = {}
    exec(user.view.code(), names)
    again = names["diagnostics"]["forecast"]["forecast"].values.ravel()
    np.testing.assert_allclose(again, forecast["forecast"], atol=1e-3)
