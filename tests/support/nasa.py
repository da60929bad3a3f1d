"""A stand-in for NASA's login, search and archive, served on loopback.

It is an HTTPS proxy that answers every request itself and forwards none, so earthaccess runs
unchanged, with its own addresses. While it has taken over, no other socket can be reached.
"""

import base64
import json
import os
import socket
import ssl
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

import trustme

LOGIN, SEARCH = "urs.earthdata.nasa.gov", "cmr.earthdata.nasa.gov"
ARCHIVE, STORAGE = "archive.test", "storage.test"
USER, PASSWORD, TOKEN, SIGNATURE = "user-4711", "correct-horse", "bearer-0815", "signed-1234"
SECRETS = (USER, PASSWORD, TOKEN, SIGNATURE)


class Holding(NamedTuple):
    collection: str
    first_day: str
    last_day: str
    path: Path

    def entry(self):
        period = {
            "BeginningDateTime": f"{self.first_day}T00:00:00.000Z",
            "EndingDateTime": f"{self.last_day}T23:59:59.000Z",
        }
        return {
            "meta": {"concept-id": self.path.name},
            "umm": {
                "GranuleUR": self.path.name,
                "TemporalExtent": {"RangeDateTime": period},
                "RelatedUrls": [{"Type": "GET DATA", "URL": f"https://{ARCHIVE}/{self.path.name}"}],
            },
        }


class StandIn(ThreadingHTTPServer):
    """`faults` maps a part of a path to what its next requests get: None for a sound reply, a
    status, or "cut off". `read` counts each file's bytes sent, and `strays` lists all that was
    asked of anyone else.
    """

    def __init__(self, holdings, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.holdings, self.folder = holdings, folder
        authority, self.tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(LOGIN, SEARCH, ARCHIVE, STORAGE).configure_cert(self.tls)
        authority.cert_pem.write_to_path(folder / "authority.pem")
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that hangs up is no fault."""

    def take_over(self, monkeypatch, home):
        self.faults, self.read, self.strays, self.logins = {}, Counter(), [], 0
        self.approved = self.search_checks_tokens = True
        for name in list(os.environ):
            if name.lower().endswith("_proxy") or name.startswith("EARTHDATA_"):
                monkeypatch.delenv(name)
        for name in ("http_proxy", "https_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{self.server_port}")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(self.folder / "authority.pem"))
        monkeypatch.setenv("HOME", str(home))
        monkeypatch.setenv("NETRC", str(home / ".netrc"))

        def only_here(real, address_in):
            def guarded(*arguments, **options):
                if address_in(arguments) != self.server_address:
                    self.strays.append(address_in(arguments))
                    raise OSError("only the stand-in may be reached")
                return real(*arguments, **options)

            return guarded

        monkeypatch.setattr(socket, "getaddrinfo", only_here(socket.getaddrinfo, lambda a: a[:2]))
        for name in ("connect", "connect_ex"):
            guarded = only_here(getattr(socket.socket, name), lambda a: a[1])
            monkeypatch.setattr(socket.socket, name, guarded)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_CONNECT(self):
        if self.path.partition(":")[0] not in (LOGIN, SEARCH, ARCHIVE, STORAGE):
            self._stray()
            return
        self.send_response(200)
        self.end_headers()
        with self.server.tls.wrap_socket(self.connection, server_side=True) as tunnel:
            _Handler(tunnel, self.client_address, self.server)
        self.close_connection = True

    def do_GET(self):
        address = urlsplit(self.path)
        routes = {
            LOGIN: self._login,
            SEARCH: self._search,
            ARCHIVE: self._archive,
            STORAGE: self._storage,
        }
        self.route, self.query = address.path, parse_qs(address.query)
        routes.get(self.headers["Host"], self._stray)()

    do_POST = do_PUT = do_GET

    def _stray(self):
        self.server.strays.append(self.path)
        self._reply(404)

    def _login(self):
        """As NASA's does, it first challenges, and earthaccess answers with the password."""
        given = self.headers.get("Authorization", "")
        right = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        self.server.logins += given.startswith("Basic")
        if given == right and self.route == "/api/users/find_or_create_token":
            self._reply(200, {"access_token": TOKEN, "expiration_date": "01/01/2099"})
        else:
            self._reply(401)

    def _search(self):
        if fault := self._next_fault():
            return self._reply(fault)
        if self.server.search_checks_tokens and not self._has_token():
            return self._reply(401)
        first, last = (stamp[:10] for stamp in self.query["temporal[]"][0].split(","))
        asked = self.query["short_name"] + self.query["version"]
        found = [
            held.entry()
            for held in self.server.holdings
            if asked == [held.collection, "5.12.4"]
            and held.first_day <= last
            and held.last_day >= first
        ]
        items = found[: int(self.query["page_size"][0])]
        return self._reply(200, {"items": items}, {"CMR-Hits": len(found)})

    def _archive(self):
        if not self._has_token():
            self._reply(302, headers={"Location": f"https://{LOGIN}/oauth/authorize"})
        elif not self.server.approved:
            self._reply(403)
        else:
            signed = f"https://{STORAGE}{self.route}?A-userid={USER}&Signature={SIGNATURE}"
            self._reply(303, headers={"Location": signed})

    def _storage(self):
        if "Authorization" in self.headers:  # the token is for NASA alone
            return self._stray()
        if isinstance(fault := self._next_fault(), int):
            return self._reply(fault)
        content = (self.server.folder / self.route[1:]).read_bytes()
        start, end = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        part = content[start : end + 1]
        self.server.read[self.route[1:]] += len(part)
        headers = {"Content-Range": f"bytes {start}-{start + len(part) - 1}/{len(content)}"}
        if fault:
            headers["Content-Length"], part, self.close_connection = len(part), part[:-9], True
        return self._reply(206, part, headers)

    def _has_token(self):
        return self.headers.get("Authorization") == f"Bearer {TOKEN}"

    def _next_fault(self):
        queued = (due for part, due in self.server.faults.items() if part in self.route and due)
        return next(queued, [None]).pop(0)

    def _reply(self, status, body=None, headers=()):
        """Unless told otherwise it quotes every secret, as a server's error may."""
        body = {"errors": SECRETS} if body is None else body
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(headers)).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
