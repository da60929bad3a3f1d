"""Fetching MERRA-2 subsets from NASA through earthaccess: one file per granule."""

from __future__ import annotations

import datetime
import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from explorer.sources.coordinates.space import box_longitudes
from explorer.sources.merra2 import specification
from explorer.sources.merra2.granule import cut_granule
from explorer.sources.selecting.selection import Box
from explorer.sources.wording import listing, shorten
from explorer.sources.writing import replacing
from kernels.checks import did_you_mean
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.sources.merra2.earthdata import Earthdata, Granule

FIRST_DAY = datetime.date(1980, 1, 1)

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
                f"The dates run from {self.first_day} to {self.last_day}. Give `start`, then "
                f"`end`, between {FIRST_DAY} and today."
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
            f"{did_you_mean(name, specification.SUMS)} Name it with `collection`."
        )

    def days(self) -> list[datetime.date]:
        count = (self.last_day - self.first_day).days + 1
        return [self.first_day + datetime.timedelta(days) for days in range(count)]

    def file_name(self, collection: str, day: datetime.date) -> str:
        """The tag stands for what was cut, so another subset is never mistaken for this one."""
        cut = self.names, sorted(map(float, self.levels)), list(map(float, self.bbox))
        return f"{collection}.{day:%Y%m%d}.{hashlib.sha256(repr(cut).encode()).hexdigest()[:8]}.nc4"


def fetch(request: DownloadRequest, folder: Path, report: Callable[[str], None]) -> list[Path]:
    """Every file of the request. Those already in `folder` are kept, so a second run resumes."""
    collections, days = request.sources(), request.days()
    daily = [folder / request.file_name(name, day) for day in days for name in collections]
    if all(path.exists() for path in daily):
        report("Everything is already downloaded.")
        return daily
    try:
        from explorer.sources.merra2.earthdata import logged_in
    except ImportError:
        raise InputError(
            "Downloading needs earthaccess, an optional extra. In the project's folder, run: "
            'pip install ".[download]"'
        ) from None
    with logged_in(report) as nasa:
        found = {name: nasa.granules(name, days[0], days[-1]) for name in collections}
        if empty := [f"{name} {days[0]}" for name in collections if not found[name]]:
            raise _no_granule(empty)
        pairs = [(name, granule) for name in collections for granule in found[name]]
        wanted = {
            folder / request.file_name(name, granule.first_day): (name, granule)
            for name, granule in sorted(pairs, key=lambda pair: pair[1].first_day)
        }
        folder.mkdir(parents=True, exist_ok=True)
        _save_subsets(nasa, wanted, request, report)
    if absent := [
        f"{name} {day}"
        for day in days
        for name in collections
        if not any(granule.first_day <= day <= granule.last_day for granule in found[name])
    ]:
        raise _no_granule(absent)
    return list(wanted)


def _save_subsets(
    nasa: Earthdata,
    wanted: dict[Path, tuple[str, Granule]],
    request: DownloadRequest,
    report: Callable[[str], None],
) -> None:
    # A mistyped name shows only once every collection has been seen; until then nothing is kept.
    unseen = set() if any(path.exists() for path in wanted) else set(request.sources())
    waiting: dict[Path, Any] = {}
    offered: list[str] = []
    for path, (collection, granule) in wanted.items():
        if path.exists():
            continue
        report(f"{granule.first_day}: reading {collection}")
        with nasa.opened(granule, collection) as stream:
            waiting[path], held = cut_granule(
                stream, collection, request.names, request.levels, request.bbox
            )
        offered += held
        if unseen == {collection}:
            _check_names(request, offered)
        if not waiting[path].data_vars:
            raise InputError(f"{collection} has none of the variables. Leave it out.")
        unseen.discard(collection)
        while waiting and not unseen:
            target, subset = waiting.popitem()
            with replacing(target) as draft:
                subset.to_netcdf(draft, engine="netcdf4")


def _no_granule(absent: list[str]) -> InputError:
    return InputError(
        f"NASA lists no granule for {listing(absent, 6)}. Check the collection's name and the "
        "dates: the newest weeks are published late."
    )


def _check_names(request: DownloadRequest, offered: list[str]) -> None:
    for name in request.names:
        if name not in map(str.upper, offered):
            raise InputError(
                f"There is no {shorten(name)} in {listing(request.sources())}."
                f"{did_you_mean(name, offered)} Correct it, or add its `collection`."
            )
