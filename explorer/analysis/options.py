"""Flat keyword options, as the command line and the Python API take them, to a request and back."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from explorer.analysis.request import Preparation, Request, settings_dict
from explorer.analysis.spelling import OPTIONS
from explorer.sources import bundled
from explorer.sources.selecting.selection import ReadOptions, Selection
from kernels.checks import check_choice
from kernels.errors import InputError
from kernels.inference.settings import FitSettings
from kernels.options import declared

# What the app starts from on a real grid, and what undoes that.
FOR_REAL_GRIDS = {"coarsen": "auto", "form": "closed", "decay": False}
AS_IN_THE_PAPER = {"coarsen": 1, "form": "closed", "decay": False}

_READING, _SELECTION, _PREPARATION, _SETTINGS = (
    tuple(declared(group)) for group in (ReadOptions, Selection, Preparation, FitSettings)
)


def make_request(data: Any = None, **options: Any) -> Request:
    """A request for `data`: paths, or xarray or pandas objects. An option that is None is unset.

    A sample starts from its ready selection, and `preset="paper"` from the paper's. Other options
    change that start; naming other variables keeps only its box and times.
    """
    given = {name: value for name, value in _normalised(options).items() if value is not None}
    sample, preset = given.pop("sample", None), given.pop("preset", None)
    reading = {name: value for name, value in given.items() if name in _READING}
    request = with_options(Request(**_inputs(data), sample=sample), reading)
    selection, preparation = _preset(request, preset)
    if given.get("variables", selection.variables) != selection.variables:
        selection = selection.replace(levels=(), wind=(), covariates=())
        preparation = Preparation()
    request = with_options(replace(request, selection=selection, preparation=preparation), given)
    return with_data(request, data) if request.labelled else request


def with_options(request: Request, options: Mapping[str, Any]) -> Request:
    """The same request with those options replaced. Nothing else changes, and nothing is read."""
    given = _normalised(options)

    def changed(group: Any, names: tuple[str, ...], **others: Any) -> Any:
        return replace(group, **{name: given[name] for name in names if name in given}, **others)

    reading = changed(request.selection.reading, _READING)
    return replace(
        request,
        selection=changed(request.selection, _SELECTION, reading=reading),
        preparation=changed(request.preparation, _PREPARATION),
        settings=changed(request.settings, _SETTINGS),
    )


def with_data(request: Request, data: Any) -> Request:
    """The same request, of other data."""
    request = replace(request, sample=None, folder=None, **_inputs(data))
    if request.labelled and request.selection != Selection():
        with request.open() as source:
            return replace(request, dataset=source.select(request.selection))
    return request


def options_of(request: Request) -> dict[str, Any]:
    """The fewest options from which `make_request` rebuilds the request."""
    wanted = all_options(request)
    if request.sample is None:
        return _changes(all_options(Request()), wanted)
    changes = _changes(all_options(make_request(sample=request.sample)), wanted)
    if changes.keys() & {*_SELECTION, "transform", "remove_site_means"}:
        # A flag can change a ready selection, but cannot always unset a part of it.
        changes = {"preset": "none", **_changes(all_options(Request()), wanted)}
    return {"sample": request.sample, **changes}


def all_options(request: Request) -> dict[str, Any]:
    """Every option that the request holds, by keyword."""
    return {
        **{name: getattr(request.selection, name) for name in _SELECTION},
        **asdict(request.selection.reading),
        **asdict(request.preparation),
        **settings_dict(request.settings),
    }


def _changes(start: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in wanted.items() if value != start[name]}


def _inputs(data: Any) -> dict[str, Any]:
    items = list(data) if isinstance(data, list | tuple) else [] if data is None else [data]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return {"files": tuple(os.fspath(item) for item in items), "dataset": None}
    return {"files": (), "dataset": data}


def _normalised(options: Mapping[str, Any]) -> dict[str, Any]:
    for name in options:
        check_choice("option", name, OPTIONS)
    return {
        name: value if value is None else _as_held(name, value) for name, value in options.items()
    }


def _as_held(name: str, value: Any) -> Any:
    """Accept one item in place of a list, and the command line's spellings."""
    named = OPTIONS[name]
    if named.switch:
        if not isinstance(value, bool | int | np.bool_) or value not in (True, False):
            raise InputError(f"`{name}` must be True or False, not {value!r}.")
        return bool(value)
    if isinstance(value, str):
        return named.from_texts([value])
    if named.repeated and not isinstance(value, Mapping):
        items = tuple(value) if np.iterable(value) else (value,)
        return named.from_texts(list(map(str, items))) if named.default == {} else items
    return str(value) if name == "start" else value


def _preset(request: Request, preset: str | None) -> tuple[Selection, Preparation]:
    if preset is not None:
        check_choice("preset", preset, OPTIONS["preset"].choices or ())
    if preset == "paper":
        with request.open() as source:
            selection = source.paper_selection()
        if selection is None:
            raise InputError(
                "These files do not hold the paper's case: MERRA-2 aerosols (M2I3NVAER) on layers "
                "68 and 65 over Saudi Arabia. Get it with the download command, try "
                '`sample="saudi"`, or leave out the preset.'
            )
        return selection, Preparation(transform="log")
    if preset is None and request.sample is not None:
        sample = bundled.sample(request.sample)
        return sample.selection, Preparation(sample.transform, sample.remove_site_means)
    return Selection(), Preparation()
