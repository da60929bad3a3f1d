"""The page in Chromium: from the command to the first picture, a slider's move, and Play."""

import statistics
import tempfile
import time
from typing import Any

import numpy as np
from playwright.sync_api import sync_playwright

import kernels
from benchmarks.report import Row, markdown
from explorer.app.shell.scene import OPENING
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

_FRAMES_A_SECOND = """async (canvas) => {
    const context = canvas.getContext("2d"), start = performance.now()
    let frames = 0, before = ""
    while (performance.now() - start < 2500) {
        await new Promise(requestAnimationFrame)
        const line = context.getImageData(0, 99, canvas.width, 1).data.join()
        frames += line !== before
        before = line
    }
    return (1000 * frames) / (performance.now() - start)
}"""


def play_row(page: Any) -> Row:
    """Counts only the frames whose pixels differ from the last one's."""
    messages: list[object] = []
    traffic = page.context.new_cdp_session(page)
    traffic.send("Network.enable")
    traffic.on("Network.webSocketFrameSent", messages.append)
    page.get_by_role("button", name="Play").click()
    rate = page.locator("canvas:visible").first.evaluate(_FRAMES_A_SECOND)
    sent = len(messages)
    page.get_by_role("button", name="Pause").click()
    settled(page)
    return Row(
        "Play on the opening page, in Chromium without a GPU",
        "",
        rate,
        0,
        unit="frames/s",
        must="20",
        figure=f"{sent} messages to the server",
        met=rate >= 20 and not sent,
    )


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
        model = OPENING.sliders.changed(range1=shown).to_model()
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
            for what, seconds in (("the page and its sliders", controls), ("the first maps", drawn))
        ]
        if then_drag:
            rows += [slider_row(page), play_row(page)]
        page.close()
    return rows


def measure() -> list[Row]:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as cache:
        browser = launch(playwright)
        first = start_rows(browser, cache, "first start (compiling)", then_drag=False)
        later = start_rows(browser, cache, "later starts", then_drag=True)
        browser.close()
    return [*first, *later]


if __name__ == "__main__":
    print(markdown(measure()))
