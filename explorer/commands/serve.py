"""`lagrangian-explorer serve`."""

import argparse
import errno
import os
import socket
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from explorer.commands.output import say
from kernels.errors import InputError

APP_FOLDER = Path(__file__).resolve().parents[1]
LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 5006
_SPARE_PORTS = 20
_EVERY_INTERFACE = ("0.0.0.0", "::")
_SERVER_SETTINGS = {
    # Uploads arrive in chunks of 10 MB.
    "--websocket-max-message-size": 64 * 2**20,
    # A closed tab gives back its memory and ends its fit within seconds.
    "--unused-session-lifetime": 5000,
    "--check-unused-sessions": 2000,
    # Proxies drop a connection that looks idle.
    "--keep-alive": 20000,
    "--log-level": "warning",
}


def _for_a_class(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="For a class", **details)


def serve(
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, metavar="N", help="Default: 5006, or the next free one. 0: any."
        ),
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The one folder whose files the page may open."),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    address: Annotated[
        str, _for_a_class(metavar="HOST", help="Where to listen. 0.0.0.0 lets in other machines.")
    ] = LOOPBACK,
    origins: Annotated[
        list[str] | None,
        _for_a_class(
            "--allow-websocket-origin",
            metavar="HOST[:PORT]",
            help="Another name by which visitors reach the server. Repeatable.",
        ),
    ] = None,
    num_procs: Annotated[
        int, _for_a_class(min=1, metavar="N", help="Server processes (not on Windows).")
    ] = 1,
    fit_workers: Annotated[
        int | None, _for_a_class(min=1, metavar="N", help="Fits at once, in each process.")
    ] = None,
    fit_queue: Annotated[
        int | None, _for_a_class(min=1, metavar="N", help="Fits that may wait, in each process.")
    ] = None,
    max_fit_values: Annotated[
        int | None, _for_a_class(min=1, metavar="N", help="The most values in one fit.")
    ] = None,
    fit_seconds: Annotated[
        int | None, _for_a_class(min=1, metavar="N", help="The longest that one fit may run.")
    ] = None,
    max_sessions: Annotated[
        int | None, _for_a_class(min=1, metavar="N", help="Open pages, in each process.")
    ] = None,
    panel_flags: Annotated[
        list[str] | None,
        typer.Argument(metavar="-- FLAG", help="Passed to `panel serve`, such as --basic-auth."),
    ] = None,
) -> None:
    """Serve the app, by default to this machine alone."""
    if num_procs > 1 and not hasattr(os, "fork"):
        raise InputError("This system cannot run several server processes. Leave out --num-procs.")
    environment = {
        "LAGRANGIAN_DATA_DIR": _folder(data_dir or os.environ.get("LAGRANGIAN_DATA_DIR")),
        "LAGRANGIAN_FIT_WORKERS": fit_workers,
        "LAGRANGIAN_FIT_QUEUE": fit_queue,
        "LAGRANGIAN_MAX_FIT_VALUES": max_fit_values,
        "LAGRANGIAN_FIT_SECONDS": fit_seconds,
        "LAGRANGIAN_MAX_SESSIONS": max_sessions,
    }
    os.environ.update({name: str(value) for name, value in environment.items() if value})
    port = free_port(address, port)
    hosts = host_names(address)
    arguments = [str(APP_FOLDER), f"--address={address}", f"--port={port}"]
    arguments += [f"--num-procs={num_procs}"]
    arguments += [f"{flag}={value}" for flag, value in _SERVER_SETTINGS.items()]
    allowed = [*(f"{host}:{port}" for host in hosts), *map(_origin, origins or ())]
    arguments += [f"--allow-websocket-origin={origin}" for origin in allowed]
    _run([*arguments, *(panel_flags or ())], hosts, browser)


def free_port(address: str, wanted: int | None) -> int:
    """The port to listen on. Only an unnamed one may move on when it is taken."""
    ports = range(DEFAULT_PORT, DEFAULT_PORT + _SPARE_PORTS) if wanted is None else [wanted]
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for port in ports:
        try:
            # It only binds: a client that reached a listening probe would take it for the server.
            with socket.socket(family) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
                probe.bind((address, port))
                return probe.getsockname()[1]
        except (OSError, TypeError, OverflowError) as error:
            if getattr(error, "errno", None) != errno.EADDRINUSE:
                raise InputError(
                    f"Cannot listen on {address}, port {port}: {error}. Give an --address of this "
                    "machine and a --port above 1023."
                ) from error
    raise InputError(f"Port {ports[0]} is in use. Stop what uses it, or give another --port.")


def host_names(address: str) -> list[str]:
    """The names under which a browser finds a server at `address`, the surest first."""
    if address in (LOOPBACK, "localhost"):
        return ["localhost", LOOPBACK]
    if address not in _EVERY_INTERFACE:
        # Bokeh cannot parse an IPv6 literal as an origin.
        return ["localhost" if ":" in address else address]
    import psutil

    cards = (entry for entries in psutil.net_if_addrs().values() for entry in entries)
    own = [entry.address for entry in cards if entry.family == socket.AF_INET]
    return list(dict.fromkeys(["localhost", LOOPBACK, socket.gethostname().lower(), *own]))


def _folder(path: str | Path | None) -> Path | None:
    if path and not Path(path).is_dir():
        raise InputError(f"The data folder {path} is not a folder. Give one that exists.")
    return Path(path).resolve() if path else None


def _origin(text: str) -> str:
    """Bokeh wants host:port, but people paste the address bar."""
    origin = text.split("://")[-1].split("/")[0].lower()
    host, colon, port = origin.partition(":")
    if not host or (colon and not port.isdigit()):
        raise InputError(f"{text!r} is not an origin. Write it like class.example.org:5006.")
    return origin


def _run(arguments: Sequence[str], hosts: Sequence[str], browser: bool) -> None:
    from panel.command.serve import Serve
    from tornado.process import task_id

    class Announcing(Serve):
        def customize_server(self, server: Any) -> Any:
            if not task_id():
                scheme = "https" if parsed.ssl_certfile else "http"
                urls = [
                    f"{scheme}://{host}:{server.port}{server.prefix}/explorer" for host in hosts
                ]
                server.io_loop.add_callback(_announce, urls, browser)
            return super().customize_server(server)

    parser = argparse.ArgumentParser(prog="panel serve", usage="see `panel serve --help`")
    command = Announcing(parser=parser)
    parsed = parser.parse_args(arguments)
    try:
        command.invoke(parsed)
    except ValueError as error:
        raise InputError(f"The server could not start: {error}") from error


def _announce(urls: Sequence[str], browser: bool) -> None:
    say(f"Lagrangian Explorer is at {urls[0]} (Ctrl+C stops it).")
    if urls[2:]:
        say(f"Anyone who can reach this machine can use it, at {' or '.join(urls[2:])}")
    # With no screen, Python would start a text browser in this terminal.
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    if browser and (sys.platform != "linux" or any(map(os.environ.get, screens))):
        import webbrowser

        threading.Thread(target=webbrowser.open, args=(urls[0],), daemon=True).start()
