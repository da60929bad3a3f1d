"""Everything the page says about a choice before it is fitted."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from explorer.analysis.options import FOR_REAL_GRIDS
from explorer.app.fitting.choosing import reading
from explorer.app.fitting.choosing.choice import Choice, simulated_field
from explorer.app.fitting.choosing.shown_data import ShownData
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.analysis.size import SizeCheck
    from explorer.app.fitting.choosing.session_files import SessionFiles


@dataclass(eq=False)
class Preview:
    """Filled as far as the choice allows. `problem` says why it cannot be fitted."""

    choice: Choice
    files: reading.FileSet | None = None
    contents: reading.OnOffer | None = None
    shown_data: ShownData | None = None
    size: SizeCheck | None = None
    cells: str = ""
    problem: str = ""


def look(
    choice: Choice,
    session_files: SessionFiles,
    max_values: int | None,
    before: Preview | None = None,
    known: Iterable[ShownData] = (),
) -> Preview:
    """Data that are `known` are not read again, so that their fits stay theirs."""
    preview, by_key = Preview(choice), {each.key: each for each in known if each.key}
    try:
        if choice.sliders:
            found = _simulate(preview, by_key, max_values)
        else:
            _describe(preview, session_files, before)
            found = _read(preview, session_files, by_key, max_values)
    except InputError as error:
        found = reading.Examined(problem=str(error))
    preview.size, preview.cells, preview.problem = found.size, found.cells, found.problem
    return preview


def _simulate(
    preview: Preview, known: dict[object, ShownData], limit: int | None
) -> reading.Examined:
    sliders, cells = preview.choice.sliders, preview.choice.cells
    assert sliders is not None
    preview.shown_data = known.get((sliders, cells)) or ShownData.of_dataset(
        f"Simulated field ({sliders.model}, seed {sliders.seed})",
        simulated_field(sliders, cells),
        sliders.to_model(),
        (sliders, cells),
    )
    return reading.examine(None, preview.choice.request, preview.shown_data.dataset, limit)


def _describe(preview: Preview, session_files: SessionFiles, before: Preview | None) -> None:
    choice = preview.choice
    preview.files, selection = session_files.files(choice), choice.selection
    before = before if before and before.contents and before.files == preview.files else None
    earlier = before.choice.selection if before else None
    if before and earlier == selection:
        preview.contents = before.contents
    else:
        follows = earlier and choice.follow and earlier.variables != selection.variables
        selection, preview.contents = session_files.ask(
            choice,
            reading.describe,
            selection,
            earlier if follows else None,
            choice.follow and not before,
        )
    if choice.suit and preview.contents and preview.contents.real_grid:
        choice = choice.changed(**FOR_REAL_GRIDS)
    preview.choice = replace(choice.selecting(selection), suit=False, follow=False)


def _read(
    preview: Preview, session_files: SessionFiles, known: dict[object, ShownData], limit: int | None
) -> reading.Examined:
    choice = preview.choice
    key = (preview.files, choice.selection)
    preview.shown_data = known.get(key)
    loaded = preview.shown_data.dataset if preview.shown_data else None
    found = session_files.ask(choice, reading.examine, choice.request, loaded, limit)
    if found.dataset is not None:
        preview.shown_data = ShownData.of_dataset(
            choice.title, found.dataset, key=key if found.usable else None
        )
    return found
