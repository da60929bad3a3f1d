"""How near REML comes to the wind on real windows, in each form and at each scale.

    python -m benchmarks.wind_fits forms [SET ...]   closed against gaussian with decay
    python -m benchmarks.wind_fits scale [SET ...]   `coarsen="auto"` against the grid's own cells

The fits never see the wind. Figures are medians over the windows of a set.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from benchmarks import wind_sets
from explorer import api
from explorer.analysis.options import make_request
from explorer.analysis.prepare import prepare
from explorer.analysis.verdict import CARRYING_SKILL

STUDIES: dict[str, dict[str, dict[str, Any]]] = {
    "forms": {
        "closed": {"coarsen": "auto", "holdout": True},
        "gaussian with decay": {
            "coarsen": "auto",
            "holdout": True,
            "form": "gaussian",
            "decay": True,
        },
    },
    "scale": {"auto": {"coarsen": "auto"}, "own cells": {"coarsen": 1}},
}


def fitted(window: xr.Dataset, options: dict[str, Any], kept: Path | None) -> api.Result:
    """`kept` is where this window's fits are saved, so that none is made twice."""
    window = window.assign({name: window[name].assign_attrs(units="m/s") for name in "uv"})
    request = make_request(window, variables="z", wind="u,v", **options)
    options = options | {"coarsen": prepare(request.load(), request.preparation).coarsen}
    path = kept and kept / f"{'_'.join(f'{k}={v}' for k, v in sorted(options.items()))}.json"
    if path and path.exists():
        return api.Result.load(path)
    result = api.fit(window, variables="z", wind="u,v", **options)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        result.save(path)
    return result


def figures(results: list[api.Result]) -> dict[str, str]:
    rows = []
    for result in results:
        assert result.velocity and result.wind and result.wind.coverage
        fit, wind = (complex(*np.array(p.mean, float)) for p in (result.velocity, result.wind))
        spread = np.hypot(*result.velocity.sd) / np.hypot(*np.array(result.wind.sd, float))
        score = result.holdout
        forecast = score.mse / score.persistence_mse if score else np.nan
        off = max(spread, 1 / max(spread, 1e-9))
        rows.append([abs(fit / wind - 1), abs(fit / wind), spread, off, forecast])
    error, speed, spread, off, forecast = np.median(rows, axis=0)
    checks = [result.wind for result in results if result.wind]
    blocks = Counter(result.data.coarsen for result in results)
    return {
        "Windows": str(len(results)),
        "Blocks (K: windows)": ", ".join(f"{k}: {n}" for k, n in sorted(blocks.items())),
        "Error of the mean": f"{error:.0%}",
        "Speed ÷ wind's": f"{speed:.2f}",
        "Spread ÷ wind's": f"{spread:.2f}",
        "Spread off by": f"{off:.2f}×",
        "Forecast MSE ÷ persistence's": "" if np.isnan(forecast) else f"{forecast:.3f}",
        "Converged": str(sum(result.converged for result in results)),
        "Carried": str(sum(((c.carried_skill or [0])[0] or 0) > CARRYING_SKILL for c in checks)),
        "Called not carried": str(sum(check.finding == "not_carried" for check in checks)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("sets", nargs="*", metavar="SET", default=wind_sets.NAMES)
    parser.add_argument("--only", metavar="NAME", help="one of the study's two kinds of fit")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every N-th window")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="save fits here, and reuse them")
    given = parser.parse_args()
    kinds = {k: v for k, v in STUDIES[given.study].items() if given.only in (None, k)}
    if not kinds or set(given.sets) - set(wind_sets.NAMES):
        parser.error(f"the sets are {wind_sets.NAMES}, and the fits {list(STUDIES[given.study])}")
    rows = []
    for name in given.sets:
        windows = list(enumerate(wind_sets.windows(name)))[:: given.every]
        for kind, options in kinds.items():
            print(f"Fitting {name}, {kind}…", file=sys.stderr)
            results = [
                fitted(window, options, given.keep and given.keep / name / str(number))
                for number, window in windows
            ]
            rows.append({"Set": name, "Fit": kind} | figures(results))
    for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
