"""The page in Chromium: from the command to the first picture, and from a slider to new pixels."""

import statistics
import tempfile
import time
from typing import Any

import numpy as np
from playwright.sync_api import sync_playwright

import kernels
from benchmarks.report import Row, markdown
from explorer.app.sliders import simulation
from explorer.app.sliders.state import Sliders
from tests.support.browser import OWN_SERVE, launch, serving, settled

MOVES = 40

# The canvas is read after each frame, so a time includes the browser's painting.
_TIME_A_MOVE = """async (canvas, [slider, value]) => {
    const line = () => canvas.getContext("2d")
        .getImageData(0, Math.round(0.4 * canvas.height), canvas.width, 1).data.join()
    const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
    const before = line()
    await new Promise((done) => setTimeout(done, 80 + 17 * Math.random()))
    const start = performance.now()
    slider.value = value
    slider.dispatchEvent(new Event("input"))
    for (;;) {
        await painted()
        const elapsed = performance.now() - start
        if (line() !== before) return elapsed / 1000
        if (elapsed > 20000) throw new Error("The picture never changed")
    }
}"""


def slider_row(page: Any) -> Row:
    """Moves the range, which changes every pixel and leaves the sampler nothing to reuse."""
    canvas = page.locator("canvas:visible").first
    slider = page.locator('input[name="range1"]').element_handle()
    on_page, alone = [], []
    x = simulation.axis(Sliders())
    for stop in np.random.default_rng(0).permutation(np.arange(MOVES) + 35):
        if stop == int(slider.input_value()):
            continue
        on_page.append(canvas.evaluate(_TIME_A_MOVE, [slider, int(stop)]))
        shown = float(page.locator('input[name="range1-value"]').input_value())
        model = Sliders(range1=shown).to_model()
        start = time.perf_counter()
        kernels.simulate(model, x, x, simulation.TIMES, seed=Sliders().seed)
        alone.append(time.perf_counter() - start)
    value, baseline = 1000 * statistics.median(on_page), 1000 * statistics.median(alone)
    return Row(
        "Slider move to new pixels in Chromium, median",
        "the sampler alone",
        value,
        baseline,
        unit="ms",
        must="at most 100 ms more",
        aim="30 ms more",
        figure=f"{value - baseline:.0f} ms more",
        met=value - baseline <= 100,
    )


def start_rows(browser: Any, cache: str, when: str, then_drag: bool) -> list[Row]:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    start = time.perf_counter()
    with serving(OWN_SERVE, {"NUMBA_CACHE_DIR": cache}) as server:
        listening = time.perf_counter() - start
        page.goto(server.url, wait_until="commit")
        page.locator('input[name="rho"]').wait_for(timeout=120_000)
        controls = time.perf_counter() - start
        settled(page)
        drawn = time.perf_counter() - start
        rows = [
            Row(
                f"Command to {what}, {when}",
                "until the server listens",
                seconds,
                listening,
                figure=f"{seconds - listening:.1f} s more",
            )
            for what, seconds in (("the page and its sliders", controls), ("Figure 1", drawn))
        ]
        if then_drag:
            rows.insert(0, slider_row(page))
        page.close()
    return rows


def measure() -> list[Row]:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as cache:
        browser = launch(playwright)
        first = start_rows(browser, cache, "first start (compiling)", then_drag=False)
        dragging, *later = start_rows(browser, cache, "later starts", then_drag=True)
        browser.close()
    return [dragging, *first, *later]


if __name__ == "__main__":
    print(markdown(measure()))
