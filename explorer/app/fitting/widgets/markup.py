"""The few kinds of HTML that the fitting views show. Every piece of text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import panel as pn

from explorer.analysis.spelling import for_app

CANCELLED = "Cancelled."

STYLE = """
:host { color: var(--ink); font-size: 13px; line-height: 1.4; overflow-wrap: anywhere; }
h2, h3 { font-size: 15px; font-weight: 500; margin: 0; }
h4, summary { font-size: 13px; font-weight: 500; margin: 10px 0 2px; }
summary { cursor: pointer; }
p { margin: 3px 0; }
.muted { color: var(--muted); }
h2 + .muted + .muted { margin-top: -3px; }
.good { --tone: var(--good); } .warn { --tone: var(--warn); } .bad { --tone: var(--bad); }
.callout { border-left: 3px solid var(--tone, var(--accent)); border-radius: 0 6px 6px 0;
  background: var(--raised); padding: 6px 10px; margin: 6px 0; }
.callout b { color: var(--tone, var(--accent)); font-weight: 500; }
table { width: 100%; border-collapse: collapse; margin: 4px 0; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 0 2px 8px; text-align: right; border-bottom: 1px solid var(--line); }
.scrolls { overflow-x: auto; }
th { font-weight: 400; }
thead th { color: var(--muted); vertical-align: bottom; overflow-wrap: normal; }
td { white-space: nowrap; }
th:first-child { text-align: left; padding-left: 0; }
td b { color: var(--accent); font-weight: 700; }
svg { display: block; width: 100%; height: 70px; overflow: visible; }
polyline { fill: none; stroke: var(--accent); stroke-width: 2; vector-effect: non-scaling-stroke; }
.tight { font-size: 12.5px; }
.tight td { padding-left: 5px; white-space: normal; overflow-wrap: normal; }
.tight thead th + th { padding-left: 5px; }
.tight th { white-space: nowrap; }
.roomy th, .roomy td { padding-top: 7px; padding-bottom: 7px; font-size: 14px; }
.roomy tbody th { white-space: nowrap; }
"""


class Html(str):
    """Text that is already markup, and so is not escaped again."""


def tag(name: str, *children: str, **attributes: str) -> Html:
    spelled = "".join(f' {key.rstrip("_")}="{escape(text)}"' for key, text in attributes.items())
    return Html(f"<{name}{spelled}>{joined(children)}</{name}>")


def joined(children: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in children))


def muted(words: str) -> Html:
    return tag("p", for_app(words), class_="muted")


def callout(headline: str, words: str, tone: str = "") -> Html:
    role = "alert" if tone == "bad" else "status"
    return tag("div", tag("b", headline), " ", for_app(words), class_=f"callout {tone}", role=role)


def failure(reason: str, consolation: str = "") -> Html:
    if reason == CANCELLED:
        return callout(reason, consolation)
    return callout("The fit failed.", f"{reason} {consolation}", "bad") if reason else Html()


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> Html:
    """A row with fewer cells than the table stretches its last one."""

    def line(name: str, *cells: str) -> Html:
        span = str(len(headers) - len(cells))
        inner = [tag("td", cell) for cell in cells[:-1]] + [tag("td", cells[-1], colspan=span)]
        return tag("tr", tag("th", name, scope="row"), *inner)

    head = tag("tr", *(tag("th", header, scope="col") for header in headers))
    body = tag("tbody", *(line(*row) for row in rows))
    whole = tag("table", tag("thead", head), body, class_=style)
    # It scrolls sideways on a phone, and what scrolls must be within the keyboard's reach.
    return tag("div", whole, class_="scrolls", tabindex="0")


def number(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec).replace("-", "−")


def pane(name: str, content: str = "", **options: Any) -> pn.pane.HTML:
    """Typesetting is off, or a name with $$ in it would be read as mathematics."""
    options = {"sizing_mode": "stretch_width", "margin": 0} | options
    return pn.pane.HTML(
        content, css_classes=[name], stylesheets=[STYLE], disable_math=True, **options
    )
