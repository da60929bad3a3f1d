"""The files in a folder that go with those already chosen, found by what they hold."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path, PurePosixPath
from typing import Literal

import numpy as np

from explorer.sources.coordinates.space import inside
from explorer.sources.folder import DataFolder
from explorer.sources.readers.inputs import read_inputs
from explorer.sources.readers.pieces import Contents
from explorer.sources.selecting.catalogue import Catalogue
from explorer.sources.selecting.field import Field
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.selecting.suggest import usual_quantity
from explorer.sources.selecting.wind_choice import wind_pairs
from kernels.errors import InputError

_MOST_OPENED = 40
_MOST_TABLE_BYTES = 5_000_000  # a table or an archive is read whole
_GRID_STARTS = (b"CDF", b"\x89HD")


@dataclass(frozen=True)
class Companion:
    """Files to add together, by their names in the folder."""

    names: tuple[str, ...]
    kind: Literal["wind", "earlier", "later", "stations"]
    label: str


def find_companions(
    folder: DataFolder, names: Sequence[str], reading: ReadOptions | None = None
) -> list[Companion]:
    """A wind, the neighbouring times, or the station table that `names` cannot open without."""
    if not names:
        return []
    reading = reading or ReadOptions()
    with ExitStack() as stack:

        def read(files: Sequence[str], options: ReadOptions) -> Contents | None:
            with suppress(InputError):
                read_inputs([folder.resolve(n) for n in files], options, stack, found := Contents())
                return found
            return None

        nearby = _neighbours(folder, names)
        if (chosen := read(names, reading)) is None:
            tables = [name for name in nearby if not _is_grid(folder.resolve(name))][:8]
            return [
                Companion((name,), "stations", f"The table that goes with it: {_short([name])}")
                for name in tables
                if read([name], ReadOptions()) is None and read([*names, name], reading)
            ]
        others = {
            name: found
            for name in nearby
            if (found := read([name], reading) or (reading.roles and read([name], ReadOptions())))
        }
        own = Catalogue(chosen)
        try:
            return [*_winds(own, others), *_adjoining(own, others)]
        except InputError:
            return []


def _neighbours(folder: DataFolder, names: Sequence[str]) -> list[str]:
    """Names only decide which files are opened first."""
    parents = {PurePosixPath(name).parent for name in names}
    listed = folder.list()
    found = [n for n in listed if n not in names and PurePosixPath(n).parent in parents]
    place = {name: number for number, name in enumerate(listed)}
    distance = {n: min(abs(place[n] - place.get(name, 0)) for name in names) for n in found}
    adjacent = sorted(found, key=distance.__getitem__)[: _MOST_OPENED // 2]
    alike = sorted(found, key=lambda n: (-SequenceMatcher(None, names[0], n).ratio(), distance[n]))
    paths = {name: folder.resolve(name) for name in dict.fromkeys([*adjacent, *alike])}
    quick = [n for n, p in paths.items() if _is_grid(p) or p.stat().st_size <= _MOST_TABLE_BYTES]
    return sorted(quick[:_MOST_OPENED])


def _is_grid(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(3) in _GRID_STARTS
    return path.is_dir()


def _winds(own: Catalogue, others: dict[str, Contents]) -> Iterator[Companion]:
    field, present = usual_quantity(own).first, wind_pairs(own)
    holders: dict[str, list[str]] = {}
    pieces = []
    for name, contents in others.items():
        for other in Catalogue(contents).fields.values():
            if other.name not in own.fields and _overlaps(field, other):
                holders.setdefault(other.name, []).append(name)
                pieces += other.pieces
    offered = set()
    for pair in wind_pairs(Catalogue(Contents([*own.contents.pieces, *pieces]))):
        files = tuple(dict.fromkeys(n for part in pair for n in holders.get(part, ())))
        if files and pair not in present and files not in offered:
            offered.add(files)
            yield Companion(files, "wind", f"The wind ({', '.join(pair)}): {_short(files)}")


def _adjoining(own: Catalogue, others: dict[str, Contents]) -> Iterator[Companion]:
    """The files that carry the same variables on, just after and just before."""
    times = usual_quantity(own).first.times
    clock = usual_quantity(own).first.clock
    for kind, way in (("later", 1), ("earlier", -1)):
        edge, gaps = (way * times).max(), {}
        for name, contents in others.items():
            for other in Catalogue(contents).fields.values():
                field = own.fields.get(other.name)
                if field and _continues(field, other) and (way * other.times).max() > edge:
                    steps = np.append(np.diff(times), np.diff(other.times))
                    gap = (way * other.times).min() - edge
                    if not steps.size or gap <= 1.5 * steps.max():
                        gaps[name] = gap, clock.span(other.times)
        if gaps:
            nearest = min(gaps.values())
            files = tuple(name for name, gap in gaps.items() if gap[0] == nearest[0])
            label = f"The {'next' if way > 0 else 'previous'} steps, {nearest[1]}: {_short(files)}"
            yield Companion(files, kind, label)  # type: ignore[arg-type]


def _continues(field: Field, other: Field) -> bool:
    joined = field.of(field.name, [*field.pieces, *other.pieces])
    kinds = {each.levels and each.levels.kind for each in (field, other)}
    with suppress(InputError):
        alike = len(kinds) == 1 and len(joined.all_units) < 2 and other.varies_in_time
        return alike and joined.times.size > 0 and joined.space.size < 2 * field.space.size
    return False


def _overlaps(field: Field, other: Field) -> bool:
    with suppress(InputError):
        if other.clock != field.clock or other.space.geographic != field.space.geographic:
            return False
        levels = [each.levels for each in (field, other) if each.levels]
        by_pressure = all(each.pressure(each.values[0]) for each in levels)
        if len({each.kind for each in levels}) > 1 and not by_pressure:
            return False
        inside(field.space, other.space.extent())
        return bool(other.times[0] <= field.times[-1] and field.times[0] <= other.times[-1])
    return False


def _short(names: Sequence[str]) -> str:
    shown = [PurePosixPath(name).name for name in names]
    return ", ".join(shown[:3]) + (f" and {len(shown) - 3} more" if len(shown) > 3 else "")
