"""From pressing Fit in Chromium to the first ellipse that is near the final one."""

import re
import shutil
import statistics
from typing import Any

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.fitting import PAPER_SIZE, lapack_seconds, ratio_row
from benchmarks.report import Row, markdown
from tests.support.browser import OWN_SERVE, PATIENCE_MS, launch, serving, settled
from tests.support.fitting_page import press, shown, turn_to, wait_for_ellipses, workers

FITS = 3
MEAN_TOLERANCE = 0.1  # of the final speed
SPREAD_FACTOR = 2.0

# Each ellipse is stamped after the frame that paints it. The hover text holds its figures.
_RECORD = """() => {
    const source = Bokeh.documents[0].get_model_by_name("wind means")
    const restart = () => Object.assign(window, {pressed: performance.now(), ellipses: []})
    document.addEventListener("click", restart, true)
    source.properties.data.change.connect(() => {
        const {label} = source.data
        if (label.length === 0 || label[0] === "Sliders") return
        const seconds = () => (performance.now() - window.pressed) / 1000
        const words = [0, 1, 2, 3].map((k) => source.data[`words${k}`][0])
        const stamp = () => window.ellipses.push([seconds(), label[0], words])
        requestAnimationFrame(() => setTimeout(stamp))
    })
}"""

_FINISHED = "() => window.ellipses.at(-1)?.[1].startsWith('M3')"


def _figures(texts: list[str]) -> np.ndarray:
    """(mean or spread, variable, east or north)."""
    found = dict(text.split(": ") for text in texts)
    parts = [re.findall(r"-?\d[\d.e+-]*", found[name]) for name in ("U₁", "V₁", "U₂", "V₂")]
    return np.array(parts, float).T.reshape(2, 2, 2)


def _one_fit(browser: Any, server: Any) -> tuple[float, float]:
    """On a new page, where the map of motion has still to be made before the fit starts."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(PATIENCE_MS)
    page.goto(f"{server.url}?s=view:fit,data.files:{PAPER_SIZE.name},data.coarsen:1,v:2")
    settled(page)
    shown(page, "size-line").filter(has_text=re.compile("5,500 values.*No wind")).wait_for()
    turn_to(page, "Result")
    wait_for_ellipses(page, ["Sliders"])
    # The spare worker warms up while a person chooses their data.
    while any(worker.cpu_percent(0.5) > 2 for worker in workers(server)):
        continue
    page.evaluate(_RECORD)
    press(page, "Fit")
    page.wait_for_function(_FINISHED, polling=250)
    *ellipses, (_, _, last) = page.evaluate("window.ellipses")
    mean, spread = _figures(last)

    def useful(texts: list[str]) -> bool:
        own_mean, own_spread = _figures(texts)
        miss = np.linalg.norm(own_mean - mean, axis=1) / np.linalg.norm(mean, axis=1)
        ratio = np.linalg.norm(own_spread, axis=1) / np.linalg.norm(spread, axis=1)
        return miss.max() <= MEAN_TOLERANCE and max(*ratio, *1 / ratio) <= SPREAD_FACTOR

    live = [(seconds, texts) for seconds, label, texts in ellipses if label == "Fit so far"]
    return live[0][0], next(seconds for seconds, texts in live if useful(texts))


def measure() -> list[Row]:
    with sync_playwright() as playwright, serving([*OWN_SERVE, "--no-browser"]) as server:
        shutil.copy(PAPER_SIZE, server.data_dir)
        browser = launch(playwright)
        firsts, usefuls = zip(*(_one_fit(browser, server) for _ in range(FITS)), strict=True)
        browser.close()
    cholesky = lapack_seconds()[0]
    first, useful = statistics.median(firsts), statistics.median(usefuls)
    return [
        ratio_row("First useful ellipse after pressing Fit", "Cholesky", useful, cholesky, 4),
        Row(
            "First ellipse of any kind",
            "Cholesky",
            first,
            cholesky,
            figure=f"{first / cholesky:.2g}×",
        ),
    ]


if __name__ == "__main__":
    print(markdown(measure()))
