import re
from pathlib import Path

import numpy as np
import pytest

from support.browser import accessibility_faults, open_tab, plot_pixels, settled
from support.drift import blown
from support.fitting_page import button, drawn, pick, press, shown, turn_to
from support.worker_tasks import eventually

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

_VIEW = """() => {
    const isMap = (view) => view.model.toolbar?.tools.some((tool) => tool.name === "map pan")
    const {model: {x_range: x, y_range: y}, frame, el} = Bokeh.index.query_one(isMap)
    const {left, top} = el.getBoundingClientRect(), box = frame.bbox
    return [x.start, x.end, y.start, y.end, left + box.left, top + box.top, box.width, box.height]
}"""
_TICK_COUNTS = """() => [...Bokeh.index.query((view) => view.tick_coords && view.model.visible)]
    .map((axis) => axis.tick_coords.major[0].length)"""


def view(page):
    """West, east, south and north; and a function from a place to its pixel."""
    settled(page)
    west, east, south, north, left, top, width, height = page.evaluate(_VIEW)

    def pixel(x, y):
        return left + width * (x - west) / (east - west), top + height * (north - y) / (
            north - south
        )

    return np.array([west, east, south, north]), pixel


def test_the_large_map_and_the_diagnostics_by_mouse_and_keyboard(open_app, server):
    data = blown(side=12, steps=5)
    data.to_netcdf(server.data_dir / "equator.nc")
    far = data.assign_coords(lat=data["lat"] + 60, lon=data["lon"] + 100)
    far.to_netcdf(server.data_dir / "north.nc")
    page = open_app("fit", "data.files:equator.nc")
    drawn(page, "map")
    whole, pixel = view(page)
    assert whole[2:] == pytest.approx([-1.5, 1.5], abs=0.01)

    stamp, before = page.locator("output:visible"), plot_pixels(page)
    page.get_by_role("slider", name="Time on the map").press("ArrowRight")
    expect(stamp).to_have_text("2020-03-01 01:00")
    value = data["dust"].isel(lev=0, time=1).sel(lon=0.375, lat=-0.625).item()
    tooltip = page.locator(".bk-tooltip-content:visible")
    eventually(lambda: plot_pixels(page) != before)
    page.mouse.move(*pixel(0.375, -0.625), steps=2)
    expect(tooltip).to_contain_text(re.compile(r"0\.3\d°E.*0\.6\d°S", re.S))
    expect(tooltip).to_contain_text(f"{value:.5g}".replace("-", "−"))
    press(page, "Play the map")
    expect(stamp).to_have_text("2020-03-01 04:00")
    press(page, "Pause the map")

    press(page, "Draw box")
    page.mouse.move(*pixel(-1, -1))
    page.mouse.down()
    page.wait_for_timeout(400)  # A careful hand rests before it drags.
    page.mouse.move(*pixel(1.2, 1), steps=3)
    page.mouse.up()
    expect(shown(page, "map")).to_contain_text(
        re.compile(r"Box: (1|0\.99|1\.01)°W to 1\.[12]\d?°E")
    )
    press(page, "Zoom in")
    page.keyboard.press("ArrowUp")
    assert view(page)[0][2:] == pytest.approx([-0.54, 1.26], abs=0.01)

    shown(page, "map").get_by_role("button", name="Export").press("Enter")
    page.get_by_label("Width (mm)").locator("visible=true").fill("127")
    with page.expect_download() as started:
        button(page, "PDF").press("Enter")
    assert b"/MediaBox [ 0 0 360 " in Path(started.value.path()).read_bytes()
    assert accessibility_faults(page) == []

    pick(page, "Data", "north.nc")
    expect(shown(page, "map")).to_contain_text("north.nc")
    drawn(page, "map")
    spans, pixel = view(page)
    assert spans[2:] == pytest.approx([58.5, 61.5], abs=0.01)
    across, up = np.subtract(pixel(101, 61), pixel(100, 60))
    assert across == pytest.approx(-up / 2, rel=0.01)

    open_tab(page, "Diagnostics")
    drawn(page, "residual-maps")
    page.get_by_role("radio", name="Data and residuals").press("ArrowRight")
    expect(shown(page, "diagnosis")).to_contain_text("No fit yet")
    turn_to(page, "Correlation")
    expect(shown(page, "lag-maps")).to_contain_text("Where the mean wind would put it")
    page.set_viewport_size({"width": 390, "height": 844})
    settled(page)
    assert shown(page, "lag-maps").bounding_box()["width"] <= 390
    assert accessibility_faults(page) == []


def test_a_short_axis_has_ticks_enough_to_give_a_scale(open_app):
    page = open_app("diagnostics", "data.sample:jet")
    turn_to(page, "Correlation")
    drawn(page, "lag-maps")
    assert min(page.evaluate(_TICK_COUNTS)) >= 2
