"""Fetching MERRA-2 subsets from NASA through earthaccess: one file per collection and day."""

import datetime
import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from explorer.sources.coordinates.space import box_longitudes
from explorer.sources.merra2 import specification
from explorer.sources.merra2.granule import cut_granule
from explorer.sources.selecting.selection import Box
from explorer.sources.wording import did_you_mean, listing, shorten
from explorer.sources.writing import replacing
from kernels.errors import InputError

VERSION = "5.12.4"
FIRST_DAY = datetime.date(1980, 1, 1)

# A granule's chunks are small and scattered; earthaccess's 16 MB blocks would fetch most of it.
_RANGED_READS = {"cache_type": "blockcache", "block_size": 1 << 19}
_USUAL_COLLECTIONS = {
    "M2I3NVAER": r"(BC|OC)PH(IL|OB)IC|(DU|SS)00[1-5]|SO[24]|DMS|MSA",
    "M2I3NVASM": r"U|V|T|QV|PL|RH|H|O3|OMEGA",
    "M2T1NXAER": r"\w+(CMASS|SMASS|FLUX[UV]|EXTTAU)",
    "M2T1NXSLV": r"(T|QV|U|V)(2|10|50)M|[TQUVH](850|500|250)|TQV|PS|SLP",
}


@dataclass(frozen=True)
class DownloadRequest:
    """Empty `collections` are inferred from the variables; empty `levels` means all."""

    variables: tuple[str, ...]
    collections: tuple[str, ...]
    levels: tuple[float, ...]
    bbox: Box
    first_day: datetime.date
    last_day: datetime.date

    def __post_init__(self) -> None:
        box_longitudes(self.bbox)
        if not FIRST_DAY <= self.first_day <= self.last_day <= datetime.date.today():
            raise InputError(
                f"The dates run from {self.first_day} to {self.last_day}. Give --start, then "
                f"--end, between {FIRST_DAY} and today."
            )
        for collection in self.collections:
            if not re.fullmatch(r"M2[A-Z0-9]{7}", collection):
                raise InputError(
                    f"{shorten(collection)!r} is not a MERRA-2 short name. "
                    f"Use one like {listing(_USUAL_COLLECTIONS)}."
                )

    @property
    def names(self) -> tuple[str, ...]:
        """The variables as the granules spell them, with sums and flux winds taken apart."""
        names: list[str] = []
        for variable in self.variables:
            parts = specification.SUMS.get(
                variable.lower().replace("_", " "), variable.upper().split("+")
            )
            names += [part.strip() for part in parts]
        masses = [
            specification.COLUMN_MASSES[n[:-1]]
            for n in names
            if n[:-1] in specification.COLUMN_MASSES
        ]
        return tuple(sorted({*names, *masses}))

    def sources(self) -> list[str]:
        return list(dict.fromkeys(self.collections or map(self._usual_collection, self.names)))

    def _usual_collection(self, name: str) -> str:
        for collection, pattern in _USUAL_COLLECTIONS.items():
            if re.fullmatch(pattern, name):
                return collection
        raise InputError(
            f"It is not known which collection holds {shorten(name)}."
            f"{did_you_mean(name, specification.SUMS)} Name it with --collection."
        )

    def days(self) -> list[datetime.date]:
        count = (self.last_day - self.first_day).days + 1
        return [self.first_day + datetime.timedelta(days) for days in range(count)]

    def file_name(self, collection: str, day: datetime.date) -> str:
        """The tag stands for what was cut, so another subset is never mistaken for this one."""
        cut = self.names, sorted(map(float, self.levels)), list(map(float, self.bbox))
        return f"{collection}.{day:%Y%m%d}.{hashlib.sha256(repr(cut).encode()).hexdigest()[:8]}.nc4"


def fetch(order: DownloadRequest, folder: Path, report: Callable[[str], None]) -> list[Path]:
    """Every file of the order. Those already in `folder` are kept, so a second run resumes."""
    paths = {
        (day, collection): folder / order.file_name(collection, day)
        for day in order.days()
        for collection in order.sources()
    }
    if all(path.exists() for path in paths.values()):
        report("Everything is already downloaded.")
        return list(paths.values())
    earthaccess = _logged_in()
    folder.mkdir(parents=True, exist_ok=True)
    granules = {name: _search(earthaccess, name, order) for name in order.sources()}
    for collection, found in granules.items():
        if not found:
            raise _no_granule([f"{collection} {order.first_day}"])
    # A mistyped name shows only once every collection has been seen; until then nothing is kept.
    unseen = set() if any(path.exists() for path in paths.values()) else set(order.sources())
    waiting: dict[Path, Any] = {}
    offered: list[str] = []
    for (day, collection), path in paths.items():
        if path.exists() or day not in granules[collection]:
            continue
        report(f"{day}: reading {collection}")
        waiting[path], held = _read(earthaccess, granules[collection][day], collection, order)
        offered += held
        if unseen == {collection}:
            _check_names(order, offered)
        if not waiting[path].data_vars:
            raise InputError(f"{collection} has none of the variables. Leave it out.")
        unseen.discard(collection)
        while waiting and not unseen:
            target, subset = waiting.popitem()
            with replacing(target) as draft:
                subset.to_netcdf(draft, engine="netcdf4")
    if absent := [f"{name} {day}" for (day, name), path in paths.items() if not path.exists()]:
        raise _no_granule(absent)
    return list(paths.values())


def _no_granule(absent: list[str]) -> InputError:
    return InputError(
        f"NASA lists no granule for {listing(absent, 6)}. Check the collection's name and the "
        "dates: the newest weeks are published late."
    )


def _read(
    earthaccess: Any, granule: Any, collection: str, order: DownloadRequest
) -> tuple[Any, list[str]]:
    with _plain_errors(f"A granule of {collection} could not be read"):
        [stream] = earthaccess.open([granule], show_progress=False, open_kwargs=_RANGED_READS)
        with closing(stream):
            return cut_granule(stream, collection, order.names, order.levels, order.bbox)


def _check_names(order: DownloadRequest, offered: list[str]) -> None:
    for name in order.names:
        if name not in map(str.upper, offered):
            raise InputError(
                f"There is no {shorten(name)} in {listing(order.sources())}."
                f"{did_you_mean(name, offered)} Correct it, or add its --collection."
            )


@contextmanager
def _plain_errors(what: str, remedy: str = "") -> Iterator[None]:
    """Only the error's type is shown: its text may quote a request, credentials included."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        remedy = remedy or (
            "Check the connection, and that your Earthdata profile approves the application "
            "NASA GESDISC DATA ARCHIVE. Then run the same command again: it resumes."
        )
        raise InputError(f"{what} ({type(error).__name__}). {remedy}") from None


def _logged_in() -> Any:
    try:
        import earthaccess
    except ImportError:
        raise InputError(
            "Downloading needs earthaccess, an optional extra. In the project's folder, run: "
            'pip install ".[download]"'
        ) from None
    remedy = (
        "Check the connection and your account at urs.earthdata.nasa.gov. Without a terminal, set "
        "EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD."
    )
    with _plain_errors("The Earthdata login failed", remedy):
        accepted = earthaccess.login(persist=False).authenticated
    if not accepted:
        raise InputError(f"The Earthdata login failed. {remedy}")
    return earthaccess


def _search(earthaccess: Any, collection: str, order: DownloadRequest) -> dict[datetime.date, Any]:
    """Of two granules for one day, the reprocessed one (stream 401) sorts last and wins."""
    period = f"{order.first_day}T00:00:00", f"{order.last_day}T23:59:59"
    with _plain_errors(f"The search for {collection} failed"):
        found = earthaccess.search_data(short_name=collection, version=VERSION, temporal=period)
        by_day = {}
        for granule in sorted(found, key=lambda granule: granule["umm"]["GranuleUR"]):
            start = granule["umm"]["TemporalExtent"]["RangeDateTime"]["BeginningDateTime"]
            by_day[datetime.date.fromisoformat(start[:10])] = granule
    return by_day
