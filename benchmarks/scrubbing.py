"""The large map in Chromium: from a move of its time slider to new pixels, on MERRA-2's globe."""

import statistics
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from playwright.sync_api import sync_playwright

from benchmarks.page import _TIME_A_MOVE, slider_row
from benchmarks.report import Row, markdown
from tests.support.browser import OWN_SERVE, PATIENCE_MS, launch, serving, settled
from tests.support.fitting_page import drawn, press, shown

STEPS = 24
MOST = 3.0


def write_globe(path: Path) -> None:
    """A day of a tracer and its wind, chunked and compressed as a MERRA-2 granule is."""
    lon, lat = -180 + 0.625 * np.arange(576), -90 + 0.5 * np.arange(361)
    t, y, x = np.meshgrid(np.arange(STEPS), np.radians(lat), np.radians(lon), indexing="ij")
    noise = np.random.default_rng(0).standard_normal(t.shape)
    fields = {
        "TQV": (30 + 20 * np.sin(5 * x - 0.3 * t) * np.cos(3 * y) + noise, "kg m-2"),
        "U850": (15 * np.cos(2 * y + 0.1 * t) + noise, "m s-1"),
        "V850": (8 * np.sin(4 * x - 0.2 * t) + noise, "m s-1"),
    }
    dims = ("time", "lat", "lon")
    globe = xr.Dataset(
        {name: (dims, a.astype("f4"), {"units": units}) for name, (a, units) in fields.items()},
        {
            "time": pd.date_range("2020-01-01T00:30", periods=STEPS, freq="h"),
            "lat": lat,
            "lon": lon,
        },
    )
    packing = {"zlib": True, "complevel": 2, "shuffle": True, "chunksizes": (1, 91, 144)}
    globe.to_netcdf(path, encoding=dict.fromkeys(fields, packing))


def step_milliseconds(page: Any, steps: np.ndarray) -> float:
    """The median. Only the next step is read ahead, so a jump waits for the file."""
    settled(page)
    page.wait_for_timeout(1500)
    canvas = shown(page, "map").locator("canvas").first
    slider = page.locator('input[name="map-step"]').element_handle()
    return 1000 * statistics.median(canvas.evaluate(_TIME_A_MOVE, [slider, int(k)]) for k in steps)


def measure() -> list[Row]:
    with sync_playwright() as playwright, serving(OWN_SERVE) as server:
        write_globe(server.data_dir / "globe.nc4")
        browser = launch(playwright)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(PATIENCE_MS)
        page.goto(server.url)
        settled(page)
        baseline = slider_row(page).value
        page.goto(f"{server.url}?s=view:fit,data.files:globe.nc4,v:2")
        drawn(page, "map")
        jumps = np.random.default_rng(0).permutation(np.arange(0, STEPS - 4, 2))
        times = {
            "the next step": step_milliseconds(page, np.arange(1, STEPS - 1)),
            "a jump to any step": step_milliseconds(page, jumps),
        }
        for _ in range(4):
            press(page, "Zoom in")
        times["a jump, zoomed in 8 times"] = step_milliseconds(page, jumps + 1)
        browser.close()
    return [
        Row(
            f"Large map to new pixels, 576 × 361 with wind: {view}",
            "a Figure 1 redraw",
            value,
            baseline,
            unit="ms",
            must=f"at most {MOST:g}×",
            figure=f"{value / baseline:.1f}×",
            met=value <= MOST * baseline,
        )
        for view, value in times.items()
    ]


if __name__ == "__main__":
    print(markdown(measure()))
