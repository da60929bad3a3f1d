"""NASA's Earthdata service: logging in, finding granules, and reading them by byte range.

earthaccess logs in and searches. The reads go through its session and not through
`earthaccess.open`, which retries nothing and reports a refusal as a missing file. No error here
repeats a server's words or an address, since either can hold the user's id or a signed URL.
"""

import datetime
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import partial
from time import sleep
from typing import Any, TypeVar
from urllib.parse import urlparse

import earthaccess
import requests
from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable
from fsspec.spec import AbstractBufferedFile

from kernels.errors import InputError

VERSION = "5.12.4"
PAUSES = (1, 2, 4, 8, 16)  # seconds before each further try
_TIMEOUT = 60  # seconds of silence
# A granule's chunks are small and scattered: larger blocks would fetch most of the file.
_BLOCK = 1 << 19
_LOGIN_HOST = earthaccess.PROD.edl_hostname
_RESUME = "Then run the same command again: it resumes."

T = TypeVar("T")


@dataclass(frozen=True)
class Granule:
    """One of NASA's files, and the days that it covers."""

    url: str
    first_day: datetime.date
    last_day: datetime.date


class Earthdata:
    """Made by `logged_in`."""

    def __init__(self, auth: Any, report: Callable[[str], None]) -> None:
        self._auth, self._report = auth, report
        self._session = _with_timeout(auth.get_session())

    def granules(self, collection: str, first: datetime.date, last: datetime.date) -> list[Granule]:
        """Of two for one period, the reprocessed one (stream 401) sorts last and wins."""
        query = earthaccess.DataGranules(self._auth).parameters(
            short_name=collection,
            version=VERSION,
            temporal=(f"{first}T00:00:00", f"{last}T23:59:59"),
        )
        query.session = self._session

        def search() -> list[Granule]:
            found = sorted(query.get_all(), key=lambda entry: entry["umm"]["GranuleUR"])
            return [_granule(entry) for entry in found]

        found = self._patiently(f"The search for {collection} failed", search)
        by_start = {granule.first_day: granule for granule in found if granule.last_day >= first}
        return [by_start[day] for day in sorted(by_start)]

    @contextmanager
    def opened(self, granule: Granule, collection: str) -> Iterator[AbstractBufferedFile]:
        what = f"The granule of {collection} for {granule.first_day} could not be read"
        failures: list[InputError] = []

        def read(start: int, end: int) -> tuple[bytes, int]:
            if not failures:
                try:
                    return self._patiently(what, partial(self._range, granule.url, start, end))
                except InputError as error:
                    failures.append(error)
            raise failures[0]

        try:
            with _RemoteFile(read) as stream:
                yield stream
        except Exception as error:
            # HDF5 and the readers take a failed read for a damaged file.
            if failures or isinstance(error, InputError):
                raise (failures[0] if failures else error) from None
            raise InputError(
                f"{what}: it is not sound netCDF-4 ({type(error).__name__}). Try again later."
            ) from None

    def _range(self, url: str, start: int, end: int) -> tuple[bytes, int]:
        """The bytes from `start` up to `end`, and the size of the whole file."""
        headers = {"Range": f"bytes={start}-{end - 1}", "Accept-Encoding": "identity"}
        with self._session.get(url, headers=headers, stream=True) as reply:
            if reply.status_code != 206:
                raise requests.HTTPError(response=reply)
            size = int(reply.headers["Content-Range"].rpartition("/")[2])
            if len(reply.content) != min(end, size) - start:
                raise requests.ConnectionError
            return reply.content, size

    def _patiently(self, what: str, action: Callable[[], T]) -> T:
        pauses = iter(PAUSES)
        while True:
            try:
                return action()
            except Exception as error:
                passing, cause, remedy = _diagnosis(error)
            if not passing or (pause := next(pauses, None)) is None:
                raise InputError(f"{what}: {cause}. {remedy} {_RESUME}")
            self._report(f"{what}: {cause}. Trying again in {pause} s.")
            sleep(pause)


class _RemoteFile(AbstractBufferedFile):
    def __init__(self, read: Callable[[int, int], tuple[bytes, int]]) -> None:
        self._read = read
        size = read(0, 1)[1]
        super().__init__(None, "granule", block_size=_BLOCK, cache_type="blockcache", size=size)

    def _fetch_range(self, start: int, end: int) -> bytes:
        return self._read(start, end)[0] if start < min(end, self.size) else b""


@contextmanager
def logged_in(report: Callable[[str], None]) -> Iterator[Earthdata]:
    """Meanwhile earthaccess is silent: its log quotes servers' replies."""
    log = logging.getLogger("earthaccess")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=FutureWarning, module="earthaccess")
            yield Earthdata(_login(), report)
    finally:
        log.setLevel(level)


def _login() -> Any:
    """Not `earthaccess.login`, which also probes for a cloud machine's metadata service."""
    auth = earthaccess.Auth()
    for strategy in ("environment", "netrc", "interactive"):
        try:
            with redirect_stdout(sys.stderr):  # standard output is for the paths
                auth.login(strategy, persist=False)
        except LoginStrategyUnavailable:
            continue
        except LoginAttemptFailure:
            # Never tried again, since repeated wrong passwords lock an account.
            raise InputError(
                f"The Earthdata login was refused. Check your name and password at {_LOGIN_HOST}."
            ) from None
        except EOFError:
            break
        except Exception as error:
            _, cause, remedy = _diagnosis(error)
            raise InputError(f"The Earthdata login failed: {cause}. {remedy}") from None
        if auth.authenticated:
            return auth
    raise InputError(
        "No Earthdata login was given. Without a terminal, set EARTHDATA_TOKEN, or "
        "EARTHDATA_USERNAME and EARTHDATA_PASSWORD."
    )


def _with_timeout(session: Any) -> Any:
    session.request = partial(session.request, timeout=_TIMEOUT)
    return session


def _granule(entry: Any) -> Granule:
    period = entry["umm"]["TemporalExtent"]["RangeDateTime"]
    first, last = (
        datetime.datetime.fromisoformat(period[f"{edge}DateTime"])
        for edge in ("Beginning", "Ending")
    )
    # A period that ends at midnight does not cover the day that then begins.
    last = max(first, last - datetime.timedelta(seconds=1))
    return Granule(entry.data_links(access="external")[0], first.date(), last.date())


def _diagnosis(error: BaseException) -> tuple[bool, str, str]:
    """Whether the fault may pass, its cause, and the remedy."""
    if isinstance(error.__cause__, requests.HTTPError):  # as earthaccess wraps a failed search
        error = error.__cause__
    if not isinstance(error, requests.HTTPError) or error.response is None:
        kind = type(error).__name__
        if isinstance(error, requests.RequestException):
            return True, f"the connection failed ({kind})", "Check the connection."
        return False, f"NASA's reply was not understood ({kind})", "Wait a while."
    status = error.response.status_code
    if status in (408, 429) or status >= 500:
        return True, f"NASA's server is busy or down (HTTP {status})", "Wait a while."
    sent_to_login = urlparse(error.response.url).hostname == _LOGIN_HOST
    if status != 403 and (status == 401 or sent_to_login) and os.environ.get("EARTHDATA_TOKEN"):
        remedy = f"Make a new one at {_LOGIN_HOST}, or unset it to log in with a password."
        return False, "the token in EARTHDATA_TOKEN has expired or is not valid", remedy
    if status in (401, 403) or sent_to_login:
        remedy = (
            f"In your profile at {_LOGIN_HOST}, approve the application NASA GESDISC DATA "
            "ARCHIVE and accept its terms."
        )
        return False, "NASA refused access", remedy
    return False, f"NASA's server did not send what was asked for (HTTP {status})", "Wait a while."
