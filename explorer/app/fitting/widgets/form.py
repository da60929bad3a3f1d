"""Pieces of layout that the fitting views share."""

from typing import Any

import panel as pn


def wrapping(*parts: Any, gap: int = 10, **options: Any) -> pn.Row:
    """A row that folds on a narrow screen."""
    styles = {"flex-wrap": "wrap", "gap": f"2px {gap}px"} | options.pop("styles", {})
    return pn.Row(*parts, styles=styles, **{"sizing_mode": "stretch_width", "margin": 0} | options)


def flexible(basis: int, grow: int = 1) -> dict[str, str]:
    return {"flex": f"{grow} 1 {basis}px", "min-width": "0"}
