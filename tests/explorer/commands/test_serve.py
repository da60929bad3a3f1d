import contextlib
import os
import socket
import subprocess
import sys
import time
import urllib.request

import psutil
import pytest

from explorer.commands import serve
from support.command import PROGRAM, command


@pytest.fixture
def started(monkeypatch):
    """What `serve` would hand to Panel, with no server."""
    calls = []
    monkeypatch.setattr(serve, "_run", lambda *arguments: calls.append(arguments))
    monkeypatch.setattr(os, "environ", {})
    return calls


@pytest.fixture
def taken_port():
    with socket.create_server((serve.LOOPBACK, 0)) as listener:
        yield listener.getsockname()[1]


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in browser is a shell script")
def test_it_serves_on_loopback_from_any_folder_and_opens_the_browser(tmp_path):
    opened, browser = tmp_path / "opened", tmp_path / "browser"
    browser.write_text('#!/bin/sh\necho "$1" > opening && mv opening opened\n')
    browser.chmod(0o755)
    environment = os.environ | {"BROWSER": str(browser)}
    with subprocess.Popen(
        [PROGRAM, "serve", "--port", "0"], cwd=tmp_path, env=environment
    ) as server:
        try:
            deadline = time.monotonic() + 120
            while not opened.exists() and server.poll() is None and time.monotonic() < deadline:
                time.sleep(0.05)
            url = opened.read_text().strip()
            connections = psutil.Process(server.pid).net_connections()
            assert {c.laddr.ip for c in connections if c.status == "LISTEN"} == {serve.LOOPBACK}
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(url.removesuffix("explorer"), timeout=120) as page:
                assert page.url == url
                assert b"Lagrangian Explorer" in page.read()
        finally:
            server.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                server.wait(60)
            server.kill()


def test_the_flags_for_a_class(started, tmp_path):
    flags = """--port 0 --no-browser --fit-workers 3 --fit-queue 9 --max-fit-values 5000
        --fit-seconds 60 --max-sessions 40
        --allow-websocket-origin https://Class.example.org:8443/explorer
        -- --basic-auth users.json"""
    assert command("serve", "--data-dir", tmp_path, *flags.split()).status == 0
    ((arguments, _, browser),) = started
    assert not browser
    assert "--allow-websocket-origin=class.example.org:8443" in arguments
    assert arguments[-2:] == ["--basic-auth", "users.json"]
    assert {name: text for name, text in os.environ.items() if "LAGRANGIAN" in name} == {
        "LAGRANGIAN_DATA_DIR": str(tmp_path.resolve()),
        "LAGRANGIAN_FIT_WORKERS": "3",
        "LAGRANGIAN_FIT_QUEUE": "9",
        "LAGRANGIAN_MAX_FIT_VALUES": "5000",
        "LAGRANGIAN_FIT_SECONDS": "60",
        "LAGRANGIAN_MAX_SESSIONS": "40",
    }


def test_the_default_port_moves_on_but_a_named_one_is_refused(started, taken_port, monkeypatch):
    monkeypatch.setattr(serve, "DEFAULT_PORT", taken_port)
    assert serve.free_port(serve.LOOPBACK, None) > taken_port
    assert "another --port" in command("serve", "--port", taken_port).refusal()
    assert not started


def test_every_interface_admits_this_machines_own_names():
    assert {"localhost", socket.gethostname().lower()} <= set(serve.host_names("0.0.0.0"))


def test_a_missing_folder_or_a_bad_origin_is_refused(started, tmp_path):
    assert "not a folder" in command("serve", "--data-dir", tmp_path / "absent").refusal()
    outcome = command("serve", "--port", 0, "--allow-websocket-origin", "host:port")
    assert "not an origin" in outcome.refusal()
    assert not started
