"""The numbers of the two panels beside the maps, in the shape that web/panels.js draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from explorer.app.sliders.correlation import colour_scale, correlation
from explorer.app.sliders.simulation import TIMES
from explorer.app.sliders.state import Sliders
from explorer.app.views import colocated
from kernels.models import VelocityLaw

_DRAWS = 150
_DIAGONAL_PER_STEP = 10
_REACHES = (0.25, 0.5, 0.8, 1.2, 1.6)  # few, so that the axes seldom move under a drag


def colocated_panel(sliders: Sliders) -> dict[str, Any]:
    """Figure 2, indexed (t2, t1), and its diagonal over the times that the maps show."""
    t1, t2 = np.meshgrid(colocated.TIMES, colocated.TIMES)
    same = np.arange(TIMES[-1] * _DIAGONAL_PER_STEP + 1) / _DIAGONAL_PER_STEP
    values = correlation(sliders, "12", colocated.HERE, np.append(t1, same), np.append(t2, same))
    heatmap, diagonal = np.split(values.round(4), [t1.size])
    return {
        "values": heatmap.reshape(t1.shape).tolist(),
        "diagonal": {"values": diagonal.tolist(), "per_step": _DIAGONAL_PER_STEP},
        "limits": colour_scale(values)[0],
    }


def winds_panel(sliders: Sliders) -> dict[str, Any] | None:
    """A part of the first velocity against a part of the second; None without a wind."""
    law = sliders.velocity_pair()
    if law is None:
        return None
    if sliders.has_heights:
        law = _with_rises(law, sliders)
    if law.smoothness is not None:
        # In the closed form it is the law at the mean smoothness that links the two variables.
        shared = np.full_like(law.smoothness, law.smoothness.mean())
        law = replace(law, sd=law.sd * np.sqrt(shared / law.smoothness), smoothness=shared)
    pairs = {"east": (0, 2), "north": (1, 3)}
    if sliders.has_heights:
        pairs["up"] = (4, 5)
    if sliders.uses("cross_uv") and (sliders.cross_uv or sliders.cross_vu):
        pairs |= {"east with north": (0, 3), "north with east": (1, 2)}
    outlines = np.array([law.outline(*pair, points=48) for pair in pairs.values()])
    needed = np.abs(outlines).max()
    manners = {
        _manner(law.correlation[a, b]) if law.sd[a] * law.sd[b] else "a wind is steady"
        for a, b in ((0, 2), (1, 3))
    }
    return {
        "rising": bool(law.correlation[0, 2] >= 0),
        "regions": [
            {"name": name, "outline": outline}
            for name, outline in zip(pairs, outlines.round(4).tolist(), strict=True)
        ],
        "draws": law.draw(_DRAWS, sliders.seed)[:, [0, 2]].round(4).tolist(),
        "reach": next((reach for reach in _REACHES if reach >= needed), needed),
        "metres_per_second": sliders.metres_per_second,
        "carried": sliders.carried,
        "verdict": manners.pop() if len(manners) == 1 else "east unlike north",
    }


def _with_rises(law: VelocityLaw, sliders: Sliders) -> VelocityLaw:
    """With the two vertical velocities as components 4 and 5."""
    correlation = np.eye(6)
    correlation[:4, :4] = law.correlation
    correlation[4, 5] = correlation[5, 4] = sliders.dependence_w
    return replace(
        law,
        mean=np.append(law.mean, [sliders.w1, sliders.w2]),
        sd=np.append(law.sd, [sliders.sd_w1, sliders.sd_w2]),
        correlation=correlation,
        smoothness=None if law.smoothness is None else law.smoothness[[0, 1, 2, 3, 0, 2]],
    )


def _manner(dependence: float) -> str:
    if abs(dependence) < 0.05:
        return "separately"
    degree = "partly " if abs(dependence) < 0.7 else ""
    return degree + ("together" if dependence > 0 else "opposed")
