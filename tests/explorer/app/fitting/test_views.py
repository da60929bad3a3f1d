"""Fitting in the three views, on one session with real workers and no browser."""

import io
import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from explorer.analysis.motion import estimate_motion
from explorer.app.fitting.choosing.choice import Choice, request_for
from explorer.app.fitting.widgets import result_text
from explorer.app.lessons import LessonFit
from support.fitting import HOSTILE, WIND_MS, LoopedStore, carried_field
from support.worker_tasks import eventually


def test_the_sliders_ellipse_moves_over_the_wind_before_any_fit(user):
    user.tab("Result")
    before = user.figure().source.data["words0"]
    user.store.change(u1=0.05)
    user.wait()
    assert user.ellipses() == ["Sliders"]
    assert user.figure().source.data["words0"] != before


def test_a_fit_maps_the_motion_first_and_then_finds_the_wind(user):
    seen = []
    user.fits.param.watch(
        lambda e: e.new and seen.append((e.new.step, user.fits.motion)), "activity"
    )
    result = user.run().result
    np.testing.assert_allclose(result.velocity.mean, WIND_MS, atol=1)
    assert len({step.stage for step, _ in seen if step}) > 1
    assert any(motion and not step for step, motion in seen)
    assert all(motion for step, motion in seen if step)
    assert user.ellipses() == ["M1, closed form"]
    assert result.wind.sentence in user.text()
    with xr.open_dataset(user.download("Motion (netCDF)"), engine="netcdf4") as motion:
        direct = estimate_motion(user.fits.shown.dataset)
        np.testing.assert_allclose([motion.u, motion.v], [direct.u, direct.v], atol=1e-3)
        assert motion.attrs["summary"] in user.text()
    units = pd.read_csv(io.StringIO(user.download("Estimates (CSV)")), index_col=0)["unit"]
    assert units.notna().all()
    assert list(units[["range[0]", "mu_v[0,0]", "velocity mean east"]]) == ["km", "km/h", "m/s"]

    user.press("Load into the sliders")
    sliders = user.store.sliders
    loaded = np.array([sliders.u1, sliders.v1]) * sliders.metres_per_second
    np.testing.assert_allclose(loaded, result.velocity.mean, rtol=0.01)
    assert user.store.sliders_wanted


def test_a_cause_has_a_button_that_fits_again_with_its_remedy(user, folder):
    with xr.open_dataset(folder / "tracer.nc") as tracer:
        wind = tracer[["U", "V"]].expand_dims(lev=[1], axis=1)
        levels = xr.concat([-wind, wind], "lev").assign_coords(
            lev=("lev", [850, 500], {"units": "hPa"})
        )
        levels.assign(QV=tracer["QV"]).to_netcdf(folder / "levels.nc")
    wrong = Choice.of_files("folder", "levels.nc").changed(
        variables=("QV",), wind=("U@850", "V@850")
    )
    wind = user.run(wrong).result.wind
    assert wind.finding == "not_carried"
    (cause,) = (cause for cause in wind.causes if cause.kind == "level")
    user.press(cause.button)
    np.testing.assert_allclose(user.fits.fitted.result.wind.mean, WIND_MS, atol=0.3)
    assert len(user.fits.history) == 2


def test_noise_gets_no_pattern_and_a_stopped_fit_says_so_once(user):
    table = pd.DataFrame(list(np.ndindex(4, 6, 6)), columns=["time", "y", "x"])
    table["z"] = np.random.default_rng(1).normal(size=len(table))
    user.upload(("noise.csv", table.to_csv(index=False).encode()))
    fitted = user.run()
    assert "No pattern." in user.text()
    assert user.ellipses() == ["M1, closed form: no pattern"]
    assert "±" not in result_text.velocities(fitted)
    stopped = replace(fitted.result, converged=False, message="Not converged after 12 steps.")
    assert result_text.headline(replace(fitted, result=stopped)).count("Not converged") == 1


def test_a_failure_or_a_cancel_keeps_the_result_and_its_notice_does_not_last(user):
    fitted = user.run()
    assert user.run(user.fits.choice.changed(fixed={"smothness": 1})) is fitted
    assert "smothness" in user.text()
    assert "previous result is kept" in user.text()
    user.fits.amend(fixed={})
    user.wait()
    assert "failed" not in user.text()
    user.press("Fit", wait=False)
    user.press("Cancel")
    assert user.fits.history == (fitted,)
    assert user.ellipses() == ["M1, closed form"]


def test_a_second_press_leaves_the_fit_running(user, jobs, monkeypatch):
    submitted, submit = [], jobs.submit
    monkeypatch.setattr(jobs, "submit", lambda job: submitted.append(job) or submit(job))
    user.press("Fit", wait=False)
    user.press("Fit", wait=False)
    user.store.run_until(lambda: submitted or user.fits.fitted)
    user.press("Fit")
    assert (len(submitted), len(user.fits.history), user.fits.failure) == (1, 1, "")


def test_other_data_chosen_during_a_fit_have_the_page_to_themselves(user):
    old = user.run()
    user.set("Decay", True)
    user.press("Fit", wait=False)
    user.store.pending.get()()
    user.fits.amend(steps=3)
    while user.fits.loading:
        user.store.pending.get()()
    assert "Still at work on other data: tracer.nc, 2020-01-01 00:00 to 03:00." in user.text()
    assert old.result.wind.sentence not in user.text()
    user.wait()
    assert (user.fits.fitted, user.fits.motion, user.ellipses()) == (None, None, ["Sliders"])
    user.press("2. M1, closed form with decay")
    assert user.fits.shown is old.shown_data
    assert user.ellipses() == ["M1, closed form with decay"]


def test_a_lessons_step_shows_its_own_fit_or_map_and_never_anothers(user):
    def step(number, **asked):
        user.store.jump(user.store.scene.changed(lesson="wind", step=number))
        if asked:
            user.view.run_lesson_fit(LessonFit("jet", selection=small, **asked))
        user.wait()

    small = {"levels": [300], "bbox": [-50, 30, -28, 52], "steps": 3}
    step(1, coarsen=2)
    assert user.fits.fitted.result.data.coarsen == 2
    step(2)
    assert (user.fits.fitted, user.fits.motion, user.ellipses()) == (None, None, [])
    user.store.change(u1=0.05)
    user.wait()
    assert user.ellipses() == ["Sliders"]
    step(3, run="data")
    assert (user.fits.fitted, user.fits.motion, user.fits.choice.options["coarsen"]) == (
        None,
        None,
        1,
    )
    step(4, run="motion")
    assert user.fits.fitted is None
    assert user.fits.motion.dataset.attrs["summary"] in user.text()


def test_sessions_queue_apart_and_closing_one_frees_its_worker(new_user, jobs):
    first, second, third = new_user(), new_user(), new_user()
    first.fits.start("models", Choice.of_sample())
    first.store.run_until(lambda: first.fits.activity.table)
    (worker,) = jobs._running.values()
    second.press("Fit", wait=False)
    second.store.run_until(lambda: second.fits.activity.place)
    assert "you are number 1 in the queue" in second.text()
    assert third.run() is None
    assert "queue is full" in third.text()
    first.store.close()
    eventually(lambda: not worker.alive)
    second.wait()
    assert second.fits.fitted.result.converged


def test_a_result_opens_again_with_its_data_only_if_they_are_the_same(new_user, folder):
    author, reader = new_user(), new_user({})
    author.run()
    saved = author.download("Fit result (JSON)")
    assert str(folder) not in saved + author.view.code()
    reader.upload(("fit.json", saved.encode()))
    assert reader.fits.fitted.result.to_json() == saved
    assert reader.fits.choice.names == ("tracer.nc",)
    assert reader.fits.shown is reader.fits.fitted.shown_data is reader.fits.preview.shown_data

    (folder / "tracer.nc").rename(folder.parent / "outside.nc")
    carried_field(folder / "tracer.nc", side=12, seed=1)
    astray = json.loads(saved)
    astray["request"]["files"] = ["../outside.nc"]
    for text in (saved, json.dumps(astray)):
        reader.upload(("fit.json", text.encode()))
        assert reader.fits.shown.dataset is None
        assert reader.fits.shown.cloud.n == 576
        assert reader.ellipses() == ["M1, closed form"]
    reader.open("diagnostics")
    assert "holds no field" in reader.text()


def test_names_from_a_file_stay_text(user):
    rows = np.random.default_rng(0).normal(size=(3, 5, 5))
    table = pd.DataFrame(list(np.ndindex(rows.shape)), columns=["time", "y", "x"])
    table[HOSTILE] = rows.cumsum(axis=1).ravel()
    user.upload(("table.csv", table.to_csv(index=False).encode()))
    user.run()
    assert "&lt;img" in user.markup()
    assert "<img" not in user.markup()
    cells = pd.read_csv(io.StringIO(user.download("Estimates (CSV)")), dtype=str).stack().dropna()
    assert any(HOSTILE in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


def test_the_simulated_field_is_fitted_beside_its_truth_and_can_be_reproduced(
    user, tmp_path, monkeypatch
):
    order = LessonFit(model="M2")
    user.store.change(model="M2", rho=0.6)
    user.choose(replace(Choice.of_lesson(order, user.store.sliders), cells=10))
    user.store.change(seed=5)
    user.wait()
    assert "seed 5" in user.fits.shown.title
    result = user.run().result
    assert user.ellipses() == ["Truth", "M2, closed form"]
    assert result.model.to_dict()["rho"] == pytest.approx(0.6, abs=0.15)
    assert ">0.6</td>" in result_text.parameters(user.fits.fitted)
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
    user, reader = new_user({"files": "tracer.nc", "coarsen": "2"}), new_user()
    user.open("compare")
    user.tab("Form and decay")
    seen = []
    user.fits.param.watch(lambda e: seen.append(len(e.new["forms"].comparison.entries)), "compared")
    user.press("Compare")
    assert seen == [fit.number for fit in user.fits.history] == [1, 2, 3, 4]
    assert "2 × 2 block means; last step held out" in user.text()
    curves = user.figure().source.data
    assert len(set(curves["colour"])) == 4
    table = pd.read_csv(io.StringIO(user.download("Table (CSV)")))
    assert table["mse"].notna().all()
    assert set(table["mse_unit"]) == {"(data units)^2"}
    assert f"<b>{table['aic'].min():,.1f}</b>".replace("-", "−") in user.markup()
    assert "--forms" in user.view.code()

    reader.upload(("comparison.json", user.download("Comparison (JSON)").encode()))
    assert reader.store.scene.view == "compare"
    reader.open("compare")
    assert reader.download("Table (CSV)") == user.download("Table (CSV)")
    reader.press("gaussian")
    reader.open("fit")
    assert reader.ellipses() == ["M1, gaussian form"]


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
