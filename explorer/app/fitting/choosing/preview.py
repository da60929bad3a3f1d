"""Everything the page says about a choice before it is fitted."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from explorer.analysis.prepare import prepare
from explorer.analysis.size import SizeCheck, check_size
from explorer.app.fitting.choosing.choice import Choice, simulated_field
from explorer.app.fitting.choosing.shown_data import ShownData
from explorer.sources import bundled
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.app.fitting.choosing.session_files import SessionFiles
    from explorer.sources.selecting.selection import Box, Selection
    from explorer.sources.source import Overview, Source, VariableInfo

# Enough for a million wind vectors on two levels. A larger selection is counted but not read.
MAX_PREVIEWED_VALUES = 2_500_000


@dataclass(frozen=True, eq=False)
class OnOffer:
    """What the chosen files offer for the first chosen variable."""

    variables: dict[str, VariableInfo]
    winds: list[tuple[str, str]]
    stamps: list[str]
    extent: Box
    geographic: bool
    credit: str
    paper: Selection | None
    overview: Overview | None


@dataclass(eq=False)
class Preview:
    """Filled as far as the choice allows. `problem` says why it cannot be fitted."""

    choice: Choice
    contents: OnOffer | None = None
    size: SizeCheck | None = None
    shown_data: ShownData | None = None
    problem: str = ""
    source: Source | None = None
    data_problem: str = ""


def look(
    choice: Choice, session_files: SessionFiles, before: Preview | None, max_values: int | None
) -> Preview:
    """The shown data of `before` are kept if only the options have changed."""
    preview = Preview(choice)
    try:
        if choice.kind == "simulated":
            _simulate(preview, before)
        else:
            with session_files.opened(choice) as source:
                _read(preview, source, before, max_values)
        _check(preview, max_values)
    except InputError as error:
        preview.problem = str(error)
    return preview


def _simulate(preview: Preview, before: Preview | None) -> None:
    sliders, cells = preview.choice.sliders, preview.choice.cells
    assert sliders is not None
    if before and (before.choice.sliders, before.choice.cells) == (sliders, cells):
        preview.shown_data = before.shown_data
    preview.shown_data = preview.shown_data or ShownData.of_dataset(
        f"Simulated field ({sliders.model}, seed {sliders.seed})",
        simulated_field(sliders, cells),
        sliders.to_model(),
    )


def _read(preview: Preview, source: Source, before: Preview | None, limit: int | None) -> None:
    selection = preview.choice.selection
    before = before if before and before.source is source else None
    preview.source = source
    if not selection.variables:
        selection = source.default_selection()
    elif (
        before
        and preview.choice.follow
        and selection.variables != before.choice.selection.variables
    ):
        selection = _following_variables(source, selection, before.choice.selection)
    preview.choice = replace(preview.choice, selection=selection, follow=False)
    if before and before.choice.selection == selection:
        preview.contents, preview.shown_data = before.contents, before.shown_data
        preview.data_problem = before.data_problem
    preview.contents = preview.contents or _contents(source, selection)
    preview.size = check_size(preview.choice.request(), source, limit)
    if preview.shown_data is None and preview.size.n_values <= MAX_PREVIEWED_VALUES:
        try:
            dataset = source.select(selection)
        except InputError as error:
            preview.data_problem = str(error)
            dataset = source.select(selection, for_fit=False)
        preview.shown_data = ShownData.of_dataset(name_of(preview.choice), dataset)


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


def _check(preview: Preview, limit: int | None) -> None:
    """Find now what would otherwise stop the fit after its wait in the queue."""
    if preview.data_problem:
        raise InputError(preview.data_problem)
    dataset = preview.shown_data.dataset if preview.shown_data else None
    if dataset is not None:
        without_gaps = check_size(preview.choice.request(dataset=dataset), None, limit)
        if without_gaps.fits or preview.size is None:
            preview.size = without_gaps
    assert preview.size is not None
    if not preview.size.fits:
        raise InputError(preview.size.message)
    if dataset is None:
        raise InputError(
            f"The page reads at most {MAX_PREVIEWED_VALUES:,} values. Select fewer, or use the "
            "command line."
        )
    _ = prepare(dataset, preview.choice.preparation).observations


def _contents(source: Source, selection: Selection) -> OnOffer:
    first = selection.variables[0] if selection.variables[0] in source.variables else None
    overview = None
    with contextlib.suppress(InputError):
        overview = source.overview(first, next(iter(selection.levels), None), selection.start)
    return OnOffer(
        variables=source.variables,
        winds=source.winds(),
        stamps=source.stamps(first),
        extent=source.extent(first),
        geographic=source.geographic,
        credit=source.credit,
        paper=source.paper_selection(),
        overview=overview,
    )


def name_of(choice: Choice) -> str:
    if choice.kind == "sample":
        return bundled.sample(choice.names[0]).title
    first, *others = (name.rpartition("/")[2] for name in choice.names or ["No file"])
    return f"{first} and {len(others)} more" if others else first
