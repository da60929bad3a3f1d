"""Loading HoloViews' two backends, and options and text that suit each."""

import importlib
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

BOKEH, MATPLOTLIB = "bokeh", "matplotlib"
_MODULES = {BOKEH: "holoviews.plotting.bokeh", MATPLOTLIB: "holoviews.plotting.mpl"}

# HoloViews keeps every object's options in one table, and Matplotlib its style in another.
_DRAWING = threading.RLock()
_wanted: list[tuple[str, ...]] = []


@contextmanager
def drawing(*backends: str) -> Iterator[None]:
    """Plots are made and rendered inside this, by one thread at a time, for these backends."""
    with _DRAWING:
        import holoviews as hv

        loaded = list(hv.Store.renderers)
        for backend in backends:
            importlib.import_module(_MODULES[backend])
        before = hv.Store.current_backend
        # An object inherits the defaults of the current backend, whichever backend renders it.
        _make_current(backends[0])
        _wanted.append(backends)
        try:
            yield
        finally:
            _wanted.pop()
            if before in loaded:
                _make_current(before)


def _make_current(backend: str) -> None:
    import holoviews as hv

    if hv.Store.current_backend != backend:  # Setting it rebuilds the help for every option.
        hv.Store.set_current_backend(backend)


def styled(
    element: Any,
    words: Mapping[str, str] | None = None,
    bokeh: Mapping[str, Any] | None = None,
    matplotlib: Mapping[str, Any] | None = None,
    **shared: Any,
) -> Any:
    """`words` are options whose text may come from a file, and must be shown as it is."""
    for backend in _wanted[-1]:
        texts = {name: literal(text, backend) for name, text in (words or {}).items()}
        if "title" in texts:
            texts["title"] = texts["title"].replace("{", "{{").replace("}", "}}")
        own = bokeh if backend == BOKEH else matplotlib
        element = element.opts(backend=backend, **{**shared, **texts, **(own or {})})
    return element


def literal(text: str, backend: str) -> str:
    """Text that the backend will not typeset as mathematics."""
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    if backend == MATPLOTLIB:
        return text.replace("$", r"\$")
    return re.sub(r"([$\\])(?=[$(\[])", "\\1\N{ZERO WIDTH SPACE}", text)
