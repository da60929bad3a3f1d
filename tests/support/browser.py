"""Start the app, and use its page as a person would."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psutil

ROOT = Path(__file__).parents[2]
PATIENCE_MS = 120_000
PANEL_SERVE = [sys.executable, "-m", "panel", "serve", "explorer", "--address", "127.0.0.1"]
PANEL_SERVE += ["--check-unused-sessions", "1000", "--unused-session-lifetime", "30000"]
OWN_SERVE = [sys.executable, "-c", "from explorer.cli import main; main()", "serve"]
OWN_SERVE += ["--no-browser"]


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen
    data_dir: Path
    log: Path


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright):
    """A browser that can find no host but this one, like one in a room without the internet."""
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"
    flags = ["--disable-gpu", "--no-proxy-server", offline]
    return playwright.chromium.launch(executable_path=find_chromium(), args=flags)


def watch_for_faults(page, url, faults):
    """Add to `faults` each outside request, script error, console error and warning of Bokeh's."""

    def check_host(address):
        parts = urlsplit(address)
        if parts.scheme not in ("data", "blob") and parts.netloc != urlsplit(url).netloc:
            faults.append(f"request to {address}")

    def check_console(message):
        if message.type == "error" or (message.type == "warning" and "[bokeh" in message.text):
            faults.append(f"console: {message.text} {message.location['url']}")

    page.on("request", lambda request: check_host(request.url))
    page.on("websocket", lambda socket: check_host(socket.url))
    page.on("pageerror", lambda error: faults.append(f"script error: {error.stack or error}"))
    page.on("console", check_console)


def accessibility_faults(page):
    """What axe-core finds serious or critical in the page as it stands, a line for each."""
    from axe_playwright_python.sync_playwright import Axe

    return [
        f"{rule['id']}: {node['html'][:200]} {node['failureSummary']}"
        for rule in Axe().run(page).response["violations"]
        for node in rule["nodes"]
        if node["impact"] in ("serious", "critical")
    ]


@contextmanager
def serving(command=None, env=None):
    """Run the app on a free loopback port, with an empty data folder, until the block ends."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        data_dir, log = Path(folder, "data"), Path(folder, "server.log")
        data_dir.mkdir()
        with log.open("w") as output:
            process = subprocess.Popen(
                [*(command or PANEL_SERVE), "--port", str(port)],
                cwd=ROOT,
                env=os.environ | {"LAGRANGIAN_DATA_DIR": str(data_dir)} | (env or {}),
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            _wait_until_listening(process, port, log)
            yield Server(f"http://localhost:{port}/explorer", process, data_dir, log)
        finally:
            _end(process)


def _wait_until_listening(process, port, log):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.02)
    raise RuntimeError(f"The server did not start:\n{log.read_text()}")


def _end(process):
    if process.poll() is None:
        family = [*psutil.Process(process.pid).children(recursive=True), process]
        for member in family:
            try:
                member.kill()
            except psutil.NoSuchProcess:
                continue
    process.wait()


def settled(page):
    """Wait until the server has answered everything and the browser has painted it."""
    page.wait_for_function(
        """() => {
            const {waiting, drawn} = document.documentElement.dataset
            return waiting === "0" && drawn && Bokeh.index.roots.every((r) => r.has_finished())
        }""",
        timeout=PATIENCE_MS,
    )
    page.evaluate(
        """async () => {
            for (let k = 0; k < 4; k++) await new Promise(requestAnimationFrame)
        }"""
    )


def open_tab(page, title):
    page.get_by_role("tab", name=title, exact=True).click()
    settled(page)


def set_slider(page, name, value):
    box = page.locator(f'input[name="{name}-value"]')
    box.evaluate("(box) => box.closest('details')?.setAttribute('open', '')")
    box.fill(str(value))
    box.press("Enter")
    box.blur()
    settled(page)


def slider_value(page, name):
    return float(page.locator(f'input[name="{name}-value"]').input_value())


def drag_slider(page, name, fraction, release=True):
    """Drag the thumb to that fraction of the track."""
    track = page.locator(f'input[name="{name}"]')
    track.scroll_into_view_if_needed()
    box = track.bounding_box()
    start = track.evaluate("(input) => (input.value - input.min) / (input.max - input.min)")

    def at(share):
        return box["x"] + 7 + share * (box["width"] - 14), box["y"] + box["height"] / 2

    page.mouse.move(*at(start))
    page.mouse.down()
    page.mouse.move(*at(fraction), steps=6)
    if release:
        page.mouse.up()
    settled(page)


def plot_pixels(page):
    """A hash of every visible canvas, less the outermost pixels, which Bokeh never clears."""
    return page.locator("canvas:visible").evaluate_all(
        """(canvases) => {
            let hash = 0
            for (const each of canvases) {
                const inside = [1, 1, each.width - 2, each.height - 2]
                const {data} = each.getContext("2d").getImageData(...inside)
                for (const word of new Uint32Array(data.buffer)) {
                    hash = (Math.imul(hash, 31) + word) | 0
                }
            }
            return hash
        }"""
    )


def download(page, label):
    page.get_by_role("button", name="Download", exact=True).click()
    with page.expect_download(timeout=PATIENCE_MS) as started:
        page.locator("#downloads").get_by_role("button", name=label, exact=True).click()
    return Path(started.value.path())
