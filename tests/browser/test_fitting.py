import asyncio
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from benchmarks.visitor import Visitor, shows_its_field
from explorer.sources.size_limits import MAX_UPLOAD_BYTES
from support.browser import (
    OWN_SERVE,
    download,
    drag_slider,
    open_tab,
    plot_pixels,
    serving,
    settled,
    slider_value,
)
from support.fitting import HOSTILE
from support.fitting_page import (
    column,
    control,
    pick,
    press,
    shown,
    upload,
    wait_for_ellipses,
    workers,
)
from support.worker_tasks import eventually

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

MERRA2 = "MERRA2_100.tavg1_2d_slv_Nx.19800104.SUB.nc"


def test_one_click_fits_the_sample_and_a_second_fit_is_cancelled(open_app, server):
    page = open_app()
    press(page, "Fit a sample")
    expect(shown(page, "progress")).to_contain_text("Iteration")
    expect(shown(page, "fit-headline")).to_contain_text("agrees with the wind")
    expect(shown(page, "fit-headline")).to_contain_text("Synthetic")
    expect(shown(page, "fit-details")).to_contain_text("±")
    wait_for_ellipses(page, ["M3 fit"])
    assert len(column(page, "wind cloud", "x")) == 12
    first = download(page, "Fit result (JSON)").read_text()
    assert json.loads(first)["converged"]

    pick(page, "Form", "Gaussian")
    press(page, "Fit")
    wait_for_ellipses(page, ["Fit so far"])
    drag_slider(page, "u1", 0.55)
    wait_for_ellipses(page, ["Fit so far", "Sliders"])
    running = workers(server)
    press(page, "Cancel")
    expect(shown(page, "fit-failure")).to_contain_text("The previous result is kept")
    eventually(lambda: not all(worker.is_running() for worker in running))

    press(page, "Fit")
    expect(shown(page, "progress")).to_contain_text("Iteration")
    for worker in workers(server):
        worker.kill()
    expect(shown(page, "fit-failure")).to_contain_text("The worker process stopped")
    assert download(page, "Fit result (JSON)").read_text() == first

    press(page, "Load into the sliders")
    rho = json.loads(first)["model"]["rho"]
    eventually(lambda: slider_value(page, "rho") == pytest.approx(rho, abs=0.002))

    other = open_app("fit")
    wait_for_ellipses(other, ["Sliders"])
    upload(other, "fit.json", first.encode())
    wait_for_ellipses(other, ["M3 fit"])
    open_tab(other, "Diagnostics")
    expect(shown(other, "diagnosis")).to_contain_text("the fitted mean")
    press(other, "Correlation")
    expect(shown(other, "diagnosis")).to_contain_text("The ring marks the peak")
    settled(other)
    assert "Synthetic" in download(other, "Figure (SVG)").read_text()


def test_the_merra2_file_ends_with_an_ellipse_over_its_wind(open_app, server, real_data):
    shutil.copy(real_data / "merra2" / MERRA2, server.data_dir)
    page = open_app("fit")
    wait_for_ellipses(page, ["Sliders"])
    settled(page)
    before = plot_pixels(page)
    drag_slider(page, "u1", 0.55)
    eventually(lambda: plot_pixels(page) != before)

    pick(page, "Data", MERRA2)
    expect(shown(page, "size-line")).to_contain_text("With one variable")
    press(page, "Fit")
    expect(shown(page, "fit-headline")).to_contain_text("follows the wind")
    wait_for_ellipses(page, ["M1 fit"])
    assert len(column(page, "wind cloud", "x")) == 2
    result = json.loads(download(page, "Fit result (JSON)").read_text())
    assert result["wind"]["coverage"][0] > 0.95
    np.testing.assert_allclose(result["velocity"]["mean_ms"], result["wind"]["mean_ms"], atol=4)

    press(page, "Data and maps")
    box = control(page, "Box: W, S, E, N").locator("input")
    default = box.input_value()
    eventually(lambda: column(page, "box", "xs"))
    settled(page)
    area = page.locator("canvas:visible").first.bounding_box()
    x, y = area["x"] + area["width"] / 2, area["y"] + area["height"] / 2
    page.mouse.move(x - 20, y - 20)
    page.mouse.down()
    page.mouse.move(x + 20, y + 20, steps=5)
    page.mouse.up()
    expect(box).not_to_have_value(default)
    west, south, east, north = map(float, box.input_value().split(","))
    assert 0 < west < 15 < east < 30
    assert 40 < south < 52.5 < north < 65


def test_uploads_are_checked_and_their_names_stay_text_through_a_comparison(open_app, tmp_path):
    values = np.random.default_rng(0).normal(size=(4, 5, 5))
    table = pd.DataFrame(list(np.ndindex(values.shape)), columns=["time", "y", "x"])
    table[HOSTILE] = values.cumsum(axis=1).ravel()
    page = open_app("fit")
    with (tmp_path / "huge.nc").open("wb") as sparse:
        sparse.truncate(MAX_UPLOAD_BYTES + 1)
    page.locator("input[type=file]").first.set_input_files(sparse.name)
    expect(page.locator(".notice")).to_contain_text("over the limit of 500 MB")
    upload(page, "empty.nc4", b"")
    expect(page.locator(".notice", has_text="That file is empty")).to_be_visible()
    upload(page, "login.nc4", b"<!DOCTYPE html><html>Earthdata Login</html>")
    expect(shown(page, "size-line")).to_contain_text("Cannot fit this")
    expect(page.get_by_role("button", name="Fit", exact=True)).to_be_disabled()

    constant = table.assign(**{HOSTILE: 1.0})
    upload(page, "table.csv", constant.to_csv(index=False).encode())
    expect(shown(page, "size-line")).to_contain_text(HOSTILE)
    upload(page, "table.csv", table.to_csv(index=False).encode())
    expect(shown(page, "size-line")).to_contain_text("100 values")
    expect(control(page, "Variable")).to_contain_text(HOSTILE)

    open_tab(page, "Compare")
    press(page, "Compare")
    expect(shown(page, "comparison")).to_contain_text("By AIC")
    expect(shown(page, "comparison").locator("tbody tr")).to_have_count(2)
    wait_for_ellipses(page, ["M1"], "compare means")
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
