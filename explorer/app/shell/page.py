"""The page: a frame around the side panel and whichever view is open."""

from __future__ import annotations

import base64
import re
from typing import Any

import panel as pn
import param
from bokeh.models import CustomJS
from jinja2 import Template
from panel.custom import Child
from panel.io.resources import get_dist_path

# A browser learns the kinds of component only as the page loads, so all are imported here.
from explorer.app.fitting.figures import components  # noqa: F401
from explorer.app.fitting.widgets import controls, upload  # noqa: F401
from explorer.app.shell import admission, field_maps, theme  # noqa: F401
from explorer.app.shell.component import Component, joined
from explorer.app.shell.scene import OPENING, Scene, data_in
from explorer.app.shell.sidebar import Sidebar
from explorer.app.shell.store import Store
from explorer.app.shell.toolbar import Toolbar
from explorer.app.sliders import simulation
from explorer.app.sliders.formula import formula_markup
from explorer.app.views.registry import VIEWS
from kernels.errors import InputError

_TEMPLATE = Template(joined("page.html"))
_COMPILING = (
    "Starting the sampler. The first start after installing compiles it, "
    "which can take half a minute; later starts take a moment."
)


class Frame(Component):
    """Panel walks every model below a component that changes, so nothing here follows a drag."""

    tabs = param.List(doc="The key and title of each view.")
    view_key = param.String(doc="The open view.")
    has_sidebar = param.Boolean(doc="Whether the side panel is open, unless the user says.")
    has_tools = param.Boolean(doc="Whether the open view has a toolbar and the formula.")
    waiting_for = param.String(doc="Said in place of a view that is not drawn yet.")
    notices = param.List(doc="The latest notices, as (serial number, level, text).")
    dark = param.Boolean(doc="Whether the browser shows the dark theme.")

    sidebar = Child()
    toolbar = Child()
    stage = Child()
    formula = Child()

    _esm = joined("shared.js", "export.js", "address.js", "connection.js", "frame.js")
    _stylesheets = [joined("shared.css", "frame.css")]  # noqa: RUF012

    def __init__(self, store: Store) -> None:
        super().__init__(
            store,
            tabs=[[key, entry.title] for key, entry in VIEWS.items()],
            dark=store.dark,
            sidebar=Sidebar(store),
            toolbar=Toolbar(store),
            stage=pn.Column(sizing_mode="stretch_both"),
            formula=pn.pane.LaTeX(
                renderer="katex",
                margin=0,
                sizing_mode="stretch_both",
                stylesheets=[joined("formula.css")],
            ),
            sizing_mode="stretch_both",
        )
        self._view_boxes: dict[str, pn.Column] = {}
        self._on_stage = ""
        self.param.watch(lambda event: store.param.update(dark=event.new), "dark")
        store.param.watch(self._follow_drawn, "drawn")
        store.follow(self._follow_scene)
        store.param.watch(self._follow_scene, "sliders_wanted")
        store.param.watch(self._follow_notices, "notice_count")
        store.param.watch(self._follow_failure, "failures")
        self._follow_scene()

    def _follow_scene(self, *_: object) -> None:
        store, scene = self._store, self._store.scene
        if scene.view in self._view_boxes:
            waiting_for = ""
        elif scene.view == "fields" and not simulation.has_run():
            waiting_for = _COMPILING
        else:
            waiting_for = f"Opening {VIEWS[scene.view].title}…"
        self.param.update(
            view_key=scene.view,
            has_sidebar=VIEWS[scene.view].sidebar or bool(scene.lesson) or store.sliders_wanted,
            waiting_for=waiting_for,
        )

    def _follow_drawn(self, *_: object) -> None:
        scene = self._store.drawn
        view = self._store.view(scene.view)
        if (markup := formula_markup(scene.sliders)) != self.formula.object:
            self.formula.object = markup
        if scene.view == self._on_stage:
            return
        self._on_stage, self.has_tools = scene.view, view.tools(scene) is not None
        for key, box in self._view_boxes.items():
            box.visible = key == scene.view
        if scene.view not in self._view_boxes:
            self._view_boxes[scene.view] = pn.Column(view, sizing_mode="stretch_both")
            self.stage.append(self._view_boxes[scene.view])

    def _follow_failure(self, *_: object) -> None:
        if self.waiting_for:
            self.waiting_for = "This view could not be drawn. Choose its tab to try again."

    def _follow_notices(self, *_: object) -> None:
        latest = list(self._store.notices)[-3:]
        first = self._store.notice_count - len(latest) + 1
        self.notices = [[serial, *notice] for serial, notice in enumerate(latest, first)]

    def receive_ready(self, tab_id: object) -> None:
        """Its answer tells the browser that the first picture has been sent."""
        sound = isinstance(tab_id, str) and re.fullmatch("[0-9a-f]{32}", tab_id)
        self._store.identify(str(tab_id) if sound else self._store.tab_id)

    def receive_view(self, key: str) -> None:
        self._store.open(key)

    def receive_menu(self, _: None) -> None:
        view = self._store.views.get(self._store.scene.view)
        labels = [] if view is None else [download.label for download in view.downloads()]
        has_code = view is not None and view.code() is not None
        self._send_msg({"menu": {"labels": labels, "has_code": has_code}})

    def receive_code(self, _: None) -> None:
        self._send_msg({"code": self._store.view(self._store.scene.view).code()})

    def receive_download(self, label: str) -> None:
        offered = self._store.view(self._store.scene.view).downloads()
        download = next((each for each in offered if each.label == label), None)
        if download is None:
            raise InputError("That download is no longer on offer. Open the menu again.")

        def encoded() -> dict[str, str]:
            content = download.make()
            raw = content.encode() if isinstance(content, str) else content
            return {"file": download.filename, "content": base64.b64encode(raw).decode()}

        self._store.background(encoded, self._send_msg)


def open_page(arguments: dict[str, Any]) -> Frame:
    """The page for a request's query arguments. A damaged link gives the defaults and a notice."""
    scene, data, damage = OPENING, {}, None
    if "s" in arguments:
        link = arguments["s"][-1].decode(errors="replace")
        try:
            scene, data = Scene.from_link(link), data_in(link)
        except InputError as error:
            damage = f"This link is damaged, so the page shows its defaults. {error}"
    store = Store(scene, dark=arguments.get("theme") == [b"dark"], data_link=data)
    frame = Frame(store)
    if damage:
        store.notify(damage, "warning")
    return frame


def _send_at_once(document: Any) -> None:
    """Bokeh sends a message as many small writes; Nagle's rule would hold the last for 40 ms."""
    session = document.session_context.session
    for connection in getattr(session, "_subscribed_connections", ()):
        if connection._socket.ws_connection is not None:
            connection._socket.set_nodelay(True)


def serve() -> None:
    """Fill the document of the session that is starting."""
    pn.extension("katex", design=theme.Unstyled)
    document = pn.state.curdoc
    document.template = _TEMPLATE
    document.template_variables.update(
        palettes={"light": theme.LIGHT, "dark": theme.DARK},
        font=theme.FONT,
        refusal=(refusal := admission.ROLL.refusal(document)),
    )
    if refusal:
        # Met by a page that loaded so slowly that its first session expired and lost its place.
        document.js_on_event("document_ready", CustomJS(code="location.reload()"))
        return
    # Panel sets this as it writes the HTML. A session that expired while a slow browser loaded is
    # made again for the websocket, with no HTML, and would take its style sheets from Panel's CDN.
    document.template_variables["dist_url"] = get_dist_path()
    frame = open_page(pn.state.session_args)

    def follow_theme(*_: object) -> None:
        document.theme = theme.figure_theme(frame.dark)

    follow_theme()
    frame.param.watch(follow_theme, "dark")
    frame.server_doc(document, title="Lagrangian Explorer", location=False)
    pn.state.onload(lambda: _send_at_once(document))
