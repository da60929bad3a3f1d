import asyncio
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.visitor import Visitor, shows_its_field
from explorer.analysis.fitting import run
from explorer.analysis.request import Request
from explorer.sources.size_limits import MAX_UPLOAD_BYTES
from support.browser import (
    OWN_SERVE,
    accessibility_faults,
    download,
    drag_slider,
    open_tab,
    serving,
    settled,
    slider_value,
)
from support.fitting import HOSTILE
from support.fitting_page import (
    button,
    control,
    drawn,
    enter,
    pick,
    press,
    shown,
    turn_to,
    upload,
    wait_for_ellipses,
    workers,
)
from support.worker_tasks import eventually

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

MERRA2 = "MERRA2_100.tavg1_2d_slv_Nx.19800104.SUB.nc"


def held_in_mid_fit(page, server):
    """The workers, stopped so that the fit cannot end before the test has had its turn."""
    shown(page, "progress").get_by_text("Iteration").wait_for()
    patient = [worker for worker in workers(server) if worker.nice() > os.nice(0)]
    for worker in patient:
        worker.suspend()
    return patient


def test_the_sample_is_fitted_and_the_fit_outlives_a_cancel_a_killed_worker_and_a_reload(
    open_app, server
):
    page = open_app()
    press(page, "Fit a sample")
    page.locator("#samples").get_by_role("button").first.click()
    expect(shown(page, "fit-headline")).to_contain_text("agrees with the wind")
    expect(shown(page, "fit-headline")).to_contain_text("Synthetic")
    expect(shown(page, "fit-velocities")).to_contain_text("±")
    wait_for_ellipses(page, ["M3, closed form"])
    first = download(page, "Fit result (JSON)").read_text()
    assert json.loads(first)["converged"]

    press(page, "Load into the sliders")
    rho = json.loads(first)["model"]["rho"]
    eventually(lambda: slider_value(page, "rho") == pytest.approx(rho, abs=0.002))
    pick(page, "Form", "Gaussian")
    button(page, "Fit").dblclick(delay=250)
    running = held_in_mid_fit(page, server)
    wait_for_ellipses(page, ["Fit so far"])
    drag_slider(page, "u1", 0.55)
    wait_for_ellipses(page, ["Fit so far", "Sliders"])
    press(page, "Cancel")
    expect(shown(page, "fit-failure")).to_contain_text("The previous result is kept")
    eventually(lambda: not all(worker.is_running() for worker in running))

    press(page, "Fit")
    for worker in held_in_mid_fit(page, server):
        worker.kill()
    expect(shown(page, "fit-failure")).to_contain_text("The worker process stopped")

    eventually(lambda: page.wait_for_timeout(50) or "data.form:gaussian" in page.url)
    page.reload()
    settled(page)
    wait_for_ellipses(page, ["M3, closed form"])
    expect(control(page, "Form").locator(":checked")).to_have_text("Gaussian")
    assert download(page, "Fit result (JSON)").read_text() == first


def test_a_real_file_gives_a_map_of_motion_an_ellipse_and_a_verdict(open_app, server, real_data):
    shutil.copy(real_data / "merra2" / MERRA2, server.data_dir)
    page = open_app("fit")
    pick(page, "Data", MERRA2)
    expect(shown(page, "size-line")).to_contain_text("With one variable")
    # The window of tests/reference/real_fits.json, where the fit is known to follow the wind.
    enter(page, "Every k-th step", "2")
    enter(page, "Box", "-25,47,-11,58")
    expect(shown(page, "size-line")).to_contain_text("2 × 2 block means, 85 × 111 km")
    press(page, "Fit as in the paper")
    expect(shown(page, "fit-headline")).to_contain_text("M1")
    drawn(page, "motion-map", "velocities")
    result = json.loads(download(page, "Fit result (JSON)").read_text())
    expect(shown(page, "fit-headline")).to_contain_text(result["wind"]["sentence"])
    fitted, wind = (np.array(result[part]["mean_ms"]) for part in ("velocity", "wind"))
    direct = run(replace(Request.from_dict(result["request"]), folder=server.data_dir))
    np.testing.assert_allclose(fitted, direct.velocity.mean, atol=0.02)
    assert abs(result["wind"]["direction_error"][0]) < 10
    assert np.linalg.norm(fitted - wind) < 0.25 * np.linalg.norm(wind)
    with xr.open_dataset(download(page, "Motion (netCDF)"), engine="netcdf4") as motion:
        np.testing.assert_allclose([motion.wind_u.mean(), motion.wind_v.mean()], wind, atol=0.01)
    assert accessibility_faults(page) == []

    turn_to(page, "Map")
    drawn(page, "map")
    default = control(page, "Box").input_value()
    press(page, "Draw box")
    area = page.locator("canvas:visible").first.bounding_box()
    x, y = area["x"] + area["width"] / 2, area["y"] + area["height"] / 2
    page.mouse.move(x - 40, y - 40)
    page.mouse.down()
    page.mouse.move(x + 40, y + 40, steps=5)
    page.mouse.up()
    expect(control(page, "Box")).not_to_have_value(default)
    west, south, east, north = map(float, control(page, "Box").input_value().split(","))
    assert 5 < west < 15 < east < 25
    assert 45 < south < 52.5 < north < 60


def test_a_phone_and_a_keyboard_reach_every_control(open_app):
    page = open_app("fit", "data.sample:jet", size=(390, 844), touch=True)
    expect(shown(page, "size-line")).to_contain_text("values")
    drawn(page, "map")
    settled(page)  # A menu shuts when the page moves under it.
    presses = 0
    while not control(page, "Data").evaluate("(menu) => menu.matches(':focus')"):
        page.keyboard.press("Tab")
        presses += 1
        assert presses < 9
    settled(page)
    is_open = partial(control(page, "Data").evaluate, "(menu) => menu.matches(':open')")
    for key in ("Enter", "Space", "ArrowDown"):
        page.keyboard.press(key)
        eventually(is_open)
        page.keyboard.press("Escape")
        eventually(lambda: not is_open())
    for part, last in {"Map": "Box", "Options": "Seed"}.items():
        turn_to(page, part)
        expect(control(page, last)).to_be_visible()
        settled(page)
        edges = "(parts) => parts.map((each) => each.getBoundingClientRect().right)"
        assert max(shown(page, "control").evaluate_all(edges)) <= 390
        assert accessibility_faults(page) == []


def test_uploads_are_checked_and_their_names_stay_text_through_a_comparison(open_app, tmp_path):
    values = np.random.default_rng(0).normal(size=(4, 5, 5))
    table = pd.DataFrame(list(np.ndindex(values.shape)), columns=["time", "y", "x"])
    table[HOSTILE] = values.cumsum(axis=1).ravel()
    page = open_app("fit")
    with (tmp_path / "huge.nc").open("wb") as sparse:
        sparse.truncate(MAX_UPLOAD_BYTES + 1)
    page.locator("input[type=file]").first.set_input_files(sparse.name)
    expect(page.locator(".notice")).to_contain_text("the limit is 500")
    settled(page)
    assert page.locator(".notice").count() == 1, "The upload's own last message took it away."
    upload(page, ("login.nc4", b"<!DOCTYPE html><html>Earthdata Login</html>"))
    expect(shown(page, "size-line")).to_contain_text("Cannot fit this")
    expect(button(page, "Fit")).to_be_disabled()
    expect(page.locator(".notice")).to_have_count(0)

    upload(page, ("table.csv", table.assign(**{HOSTILE: 1.0}).to_csv(index=False).encode()))
    expect(shown(page, "size-line")).to_contain_text(HOSTILE)
    upload(page, ("empty.nc4", b""), ("table.csv", table.to_csv(index=False).encode()))
    expect(shown(page, "size-line")).to_contain_text("100 values")
    drawn(page, "map")
    page.set_viewport_size({"width": 1200, "height": 700})  # The map asks for new pixels.
    settled(page)
    expect(page.locator(".notice")).to_contain_text("empty.nc4 is empty")
    turn_to(page, "Contents")
    expect(control(page, HOSTILE).locator(":checked")).to_have_text("Value")
    assert accessibility_faults(page) == []

    open_tab(page, "Compare")
    press(page, "Compare")
    expect(shown(page, "comparison")).to_contain_text("By AIC")
    expect(shown(page, "comparison").locator("tbody tr")).to_have_count(2)
    wait_for_ellipses(page, ["M1"], "compare means")
    assert accessibility_faults(page) == []
    press(page, "M5")
    expect(shown(page, "fit-headline")).to_contain_text("M5")
    assert page.locator('img[src="x"]').count() == 0
    assert page.evaluate("window.broken") is None


def test_closing_the_tab_ends_its_worker_and_leaves_others_be(open_app):
    async def move_together(url):
        visitors = [Visitor(seed) for seed in (1, 2)]
        await asyncio.gather(*(visitor.arrive(url) for visitor in visitors))
        await asyncio.gather(*(visitor.move(rho=0.1) for visitor in visitors))
        for visitor in visitors:
            visitor.leave()
        return [picture for visitor in visitors for picture in visitor.pictures]

    with serving([*OWN_SERVE, "--no-browser"]) as server:
        page = open_app(url=f"{server.url}?s=view:compare,v:1")
        press(page, "Compare")
        expect(shown(page, "progress")).to_contain_text("Iteration")
        assert workers(server)
        page.close()
        # Playwright has this thread's event loop.
        with ThreadPoolExecutor(1) as pool:
            pictures = pool.submit(asyncio.run, move_together(server.url)).result()
        (first, its_picture), (second, other_picture) = pictures
        assert shows_its_field(first, its_picture)
        assert shows_its_field(second, other_picture)
        assert not shows_its_field(first, other_picture)
        eventually(lambda: not workers(server))
        assert "Traceback" not in server.log.read_text()
