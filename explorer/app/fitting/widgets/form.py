"""Widgets tied to the fields of a session's Choice."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as mui

from explorer.app.fitting.widgets import markup
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.app.fitting.choosing.choice import Choice
    from explorer.app.fitting.session import FitStore

Options = Mapping[str, Any]

FIELD = {"size": "small", "sizing_mode": "stretch_width", "margin": (7, 0)}


def changed(value: Any, path: str, new: Any) -> Any:
    """A copy of nested frozen dataclasses with the field at "a.b.c" replaced."""
    name, _, rest = path.partition(".")
    return replace(value, **{name: changed(getattr(value, name), rest, new) if rest else new})


def button(label: str, action: Callable[[], object], **options: Any) -> mui.Button:
    options = {"variant": "outlined", "size": "small", "margin": 0, "align": "center"} | options
    return mui.Button(label=label, on_click=lambda _: action(), **options)


def segments(*labels: str) -> mui.RadioButtonGroup:
    looks = {"whiteSpace": "nowrap", "fontSize": "13px", "padding": "3px 14px", "width": "auto"}
    return mui.RadioButtonGroup(
        options=list(labels),
        size="small",
        variant="outlined",
        sx={"& .MuiButtonBase-root": looks},
        margin=0,
        align="center",
    )


def several(label: str, hint: str = "") -> mui.MultiChoice:
    """This widget has no small size of its own."""
    compact = {
        "& .MuiSelect-select": {"paddingBlock": "8px"},
        "& .MuiChip-root": {"height": "24px"},
    }
    looks = {name: value for name, value in FIELD.items() if name != "size"}
    raised = ".MuiInputLabel-root { transform: translate(10px, -9px) scale(0.68) !important; }"
    widget = mui.MultiChoice(
        label=label, helper_text=hint, sx=compact, stylesheets=[raised], **looks
    )
    # Left open, the list has lost the keyboard's focus and covers what the choice changes.
    widget.param.watch(lambda _: widget.param.update(dropdown_open=False), "value")
    return widget


def wrapping(*parts: Any, gap: int = 10, **options: Any) -> pn.Row:
    """A row that folds on a narrow screen."""
    styles = {"flex-wrap": "wrap", "gap": f"2px {gap}px"} | options.pop("styles", {})
    return pn.Row(*parts, styles=styles, **{"sizing_mode": "stretch_width", "margin": 0} | options)


def plot_box(figure: Any, **options: Any) -> pn.Column:
    """Hiding a Bokeh pane does not hide its figure; hiding this does."""
    looks = {"sizing_mode": "stretch_width", "margin": 0}
    return pn.Column(pn.pane.Bokeh(figure, **looks), **looks | options)


def flexible(basis: int, grow: int = 1) -> dict[str, str]:
    return {"flex": f"{grow} 1 {basis}px", "min-width": "0"}


class Form:
    """A value that the Choice refuses gets a notice, and its widget goes back to what it was."""

    def __init__(self, fits: FitStore) -> None:
        self._fits = fits
        self._refreshers: list[Callable[[], None]] = []
        self._refreshing = False

    def refresh(self) -> None:
        self._refreshing = True
        try:
            for refresher in self._refreshers:
                refresher()
        finally:
            self._refreshing = False

    def bind(
        self,
        widget: Any,
        read: Callable[[Choice], Any],
        write: Callable[[Choice, Any], Choice],
        state: Callable[[], dict[str, Any]] = dict,
    ) -> Any:
        """`state` gives the widget's other parameters, such as its options, at each refresh."""

        def edited(event: Any) -> None:
            if self._refreshing or event.new == read(self._fits.choice):
                return
            try:
                self._fits.choose(write(self._fits.choice, event.new))
            except InputError as error:
                self._fits.store.notify(markup.in_page_terms(str(error)), "error")
                self.refresh()

        def refresher() -> None:
            wanted = {**state(), "value": read(self._fits.choice)}
            if "options" in wanted:
                wanted["options"] = _including(wanted["options"], wanted["value"])
            widget.param.update({k: v for k, v in wanted.items() if getattr(widget, k) != v})

        refresher()
        self._refreshers.append(refresher)
        widget.param.watch(edited, "value")
        return widget

    def field(
        self,
        widget: Any,
        path: str,
        show: Callable[[Any], Any] = lambda value: value,
        parse: Callable[[Any], Any] = lambda value: value,
        state: Callable[[], dict[str, Any]] = dict,
    ) -> Any:
        return self.bind(
            widget,
            lambda choice: show(attrgetter(path)(choice)),
            lambda choice, value: changed(choice, path, parse(value)),
            state,
        )

    def select(self, label: str, path: str, options: Options, **looks: Any) -> mui.Select:
        widget = mui.Select(label=label, **FIELD | looks)
        return self.field(widget, path, state=lambda: {"options": options})

    def switch(self, label: str, path: str, **looks: Any) -> mui.Checkbox:
        return self.field(mui.Checkbox(label=label, **{"size": "small", "margin": 0} | looks), path)

    def text(
        self,
        label: str,
        path: str,
        hint: str = "",
        show: Callable[[Any], str] = str,
        parse: Callable[[str], Any] = str,
        empty: Any = None,
    ) -> mui.TextInput:
        """An empty box stands for `empty`."""
        return self.field(
            mui.TextInput(label=label, helper_text=hint, **FIELD),
            path,
            lambda value: "" if value is None else show(value),
            lambda words: parse(words.strip()) if words.strip() else empty,
        )


def whole_number(words: str) -> int:
    if not words.isdecimal() or len(words) > 9:
        raise InputError(f"{words!r} is not a whole number. Give one such as 5.")
    return int(words)


def numbers(words: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in words.replace("−", "-").split(","))
    except ValueError:
        raise InputError(f"{words!r} cannot be read. Give numbers with commas between.") from None


def spelled(values: Any) -> str:
    return ", ".join(f"{round(value, 9) + 0.0:.8g}" for value in values)


def _including(options: Options, value: Any) -> dict[str, Any]:
    """A saved result or a lesson may hold a value that the list does not offer."""
    offered = list(options.values())
    extra = [v for v in (value if isinstance(value, list) else [value]) if v not in offered]
    labelled = {**options, **{_plain(v): v for v in extra}}
    # The widgets would draw ":material/name:" in a label as an icon.
    return {label.replace(":material/", ": material/"): v for label, v in labelled.items()}


def _plain(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
