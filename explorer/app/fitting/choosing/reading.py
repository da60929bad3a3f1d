"""The questions that the page asks of open files. A reader worker imports this, so no Panel."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from explorer.analysis import other_winds
from explorer.analysis.prepare import prepare
from explorer.analysis.request import Preparation, Request
from explorer.analysis.size import SizeCheck, check_size
from explorer.plots.field import MapField
from explorer.sources.companions import Companion, find_companions
from explorer.sources.selecting.selection import Box, ReadOptions, Selection
from explorer.sources.source import Source, open_source, roles_in
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from explorer.sources.description import AssignedRole, ValueRange, VariableInfo
    from explorer.sources.folder import DataFolder

# Enough for a million wind vectors on two levels. A larger selection is counted but not read.
MAX_PREVIEWED_VALUES = 2_500_000
ROOMY_VALUES = 5000
_MOST_OPEN = 3


@dataclass(frozen=True)
class FileSet:
    """Files as they were at one moment, and how to read them."""

    paths: tuple[Path, ...]
    changed_at: tuple[int, ...]
    reading: ReadOptions


_open: dict[FileSet, Source] = {}
_using = threading.Lock()


def answer(files: FileSet, question: Callable[..., Any], *arguments: Any) -> Any:
    """`question(source, *arguments)`. Sources stay open, since a table takes seconds to parse."""
    with _using:
        source = _open.pop(files, None) or open_source(list(files.paths), files.reading)
        _open[files] = source
        while len(_open) > _MOST_OPEN:
            _open.pop(next(iter(_open))).close()
        return question(source, *arguments)


def get_ready() -> None:
    """Unpickling this imports all that a reader needs."""


@dataclass(frozen=True, eq=False)
class OnOffer:
    """What the chosen files offer for the first chosen variable."""

    variables: dict[str, VariableInfo]
    winds: list[tuple[str, str]]
    stamps: list[str]
    extent: Box
    paper: Selection | None
    gridded: bool
    synthetic: bool

    @property
    def real_grid(self) -> bool:
        return self.gridded and not self.synthetic


def describe(
    source: Source, selection: Selection, earlier: Selection | None, find_wind: bool
) -> tuple[Selection, OnOffer]:
    """The selection made whole, and what else there is. `earlier` had other variables."""
    if not selection.variables:
        selection = _first_selection(source)
    elif earlier:
        selection = _following_variables(source, selection, earlier)
    first = selection.variables[0] if selection.variables[0] in source.variables else None
    if find_wind and not selection.wind:
        selection = selection.replace(wind=source.suggest_wind(first))
    gridded = False
    with contextlib.suppress(InputError):
        gridded = source.size(selection).gridded
    return selection, OnOffer(
        variables=source.variables,
        winds=source.winds(),
        stamps=source.stamps(first),
        extent=source.extent(first),
        paper=source.paper_selection(),
        gridded=gridded,
        synthetic=source.synthetic,
    )


def _first_selection(source: Source) -> Selection:
    """The usual one, or a larger box if that leaves a grid no room for block means."""
    selection = source.default_selection()
    with contextlib.suppress(InputError):
        cut = selection.bbox and source.size(selection).gridded
        if cut and prepare(source.select(selection), Preparation(coarsen="auto")).coarsen == 1:
            return source.default_selection(max_values=ROOMY_VALUES)
    return selection


def _following_variables(source: Source, selection: Selection, before: Selection) -> Selection:
    """Levels, wind and start that suited another variable give way to the new one's own."""
    first = selection.variables[0]
    selection = selection.replace(
        covariates=[name for name in selection.covariates if name not in selection.variables]
    )
    if before.variables[:1] == (first,):
        return selection.replace(wind=selection.wind[:2])
    usual = source.default_selection(first)
    info = source.variables.get(first)
    fitting = info and selection.levels and set(selection.levels) <= set(info.levels)
    return selection.replace(
        levels=selection.levels if fitting else usual.levels,
        wind=usual.wind,
        start=selection.start if selection.start in source.stamps(first) else None,
    )


@dataclass(frozen=True, eq=False)
class Examined:
    """`problem` would stop a fit after its wait in the queue. `cells` names what is fitted.

    `dataset` is there if it had to be read; `usable` says that other options could fit it.
    """

    dataset: xr.Dataset | None = None
    usable: bool = True
    size: SizeCheck | None = None
    cells: str = ""
    problem: str = ""


def examine(
    source: Source | None, request: Request, loaded: xr.Dataset | None, limit: int | None
) -> Examined:
    """Read the selection, unless it is `loaded`, and find whether it can be fitted."""
    found = Examined() if loaded is not None or source is None else _read(source, request)
    dataset = found.dataset if loaded is None else loaded
    if not found.usable:
        return found
    try:
        size = check_size(request if dataset is None else request.holding(dataset), source, limit)
        found = replace(found, size=size)
        if not size.fits:
            raise InputError(size.message)
        if dataset is None:
            raise InputError(
                f"The page reads at most {MAX_PREVIEWED_VALUES:,} values. Select fewer, or use "
                "the command line."
            )
        prepared = prepare(dataset, request.preparation)
        _ = prepared.observations
    except InputError as error:
        return replace(found, problem=str(error))
    return replace(found, cells=prepared.cells)


def _read(source: Source, request: Request) -> Examined:
    selection = request.selection
    if source.size(selection).n_values > MAX_PREVIEWED_VALUES:
        return Examined()
    try:
        return Examined(other_winds.attach(source.select(selection), source, selection))
    except InputError as error:
        return Examined(source.select(selection, for_fit=False), False, problem=str(error))


def whole_map(
    source: Source, variable: str, level: float | None, wind: tuple[str, ...], stamp: str | None
) -> MapField:
    """One step of the files' whole extent. A wind that does not go with it is left off."""
    levels = () if level is None else (level,)
    step = Selection((variable,), levels, start=stamp, steps=1, reading=source.reading)
    try:
        dataset = source.select(step.replace(wind=wind), for_fit=False)
    except InputError:
        dataset = source.select(step, for_fit=False)
    return MapField.of_dataset(dataset, 0)


@dataclass(frozen=True, eq=False)
class Inventory:
    """How the files were understood, and which others go with them."""

    files: FileSet
    roles: tuple[AssignedRole, ...] = ()
    ranges: dict[str, ValueRange] = field(default_factory=dict)
    companions: tuple[Companion, ...] = ()


def take_inventory(files: FileSet) -> Inventory:
    """Files that are refused still have roles, which is where the remedy lies."""
    with contextlib.suppress(InputError):
        return answer(files, lambda source: Inventory(files, tuple(source.roles), source.ranges()))
    return Inventory(files, tuple(roles_in(list(files.paths), files.reading)))


def companions(
    folder: DataFolder, names: tuple[str, ...], reading: ReadOptions
) -> tuple[Companion, ...]:
    return tuple(find_companions(folder, names, reading))
