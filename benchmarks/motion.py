"""The map of motion: its speed, and its accuracy on real winds beside four optical flows.

`python -m benchmarks.motion` prints the table of accuracy in docs/evidence.md.
"""

import sys
import tracemalloc
from collections.abc import Iterator

import numpy as np
import xarray as xr

from benchmarks import wind_sets
from benchmarks.report import Row, median_seconds
from explorer import api
from explorer.analysis.motion_summary import wind_scores

METRES_PER_DEGREE = 111_195
INNER = np.s_[3:-3, 3:-3]


def optical_flows(tracer: xr.DataArray) -> Iterator[np.ndarray]:
    """East + i · north in m/s: Farnebäck's method with three windows, and TV-L1."""
    import cv2
    from skimage.registration import optical_flow_tvl1

    seconds = float(tracer.time.diff("time")[0] / np.timedelta64(1, "s"))
    north = float(tracer.lat.diff("lat")[0]) * METRES_PER_DEGREE / seconds
    east = float(tracer.lon.diff("lon")[0]) * METRES_PER_DEGREE / seconds
    east = east * np.cos(np.radians(tracer.lat.values))[:, None]
    maps = ((tracer - tracer.mean()) / tracer.std()).values.astype(np.float32)
    steps = range(len(maps) - 1)
    for window in (9, 15, 21):
        settings = (None, 0.5, 2, window, 5, 5, 1.1, 0)
        each = [cv2.calcOpticalFlowFarneback(*60 * maps[k : k + 2], *settings) for k in steps]
        columns, rows = np.mean(each, axis=0).transpose(2, 0, 1)
        yield columns * east + 1j * rows * north
    rows, columns = np.mean([optical_flow_tvl1(*maps[k : k + 2], attachment=3) for k in steps], 0)
    yield columns * east + 1j * rows * north


def accuracy(name: str) -> dict[str, str]:
    """Medians over a set's windows, but for the regions, which are judged over all its cells."""
    errors, cells = [], []
    for window in wind_sets.windows(name):
        wind = (window.u + 1j * window.v).mean("time").values
        found = api.motion(window.z.to_dataset()).isel(variable=0)
        differences = [(found.u + 1j * found.v).values - wind]
        differences += [flow - wind for flow in optical_flows(window.z)]
        errors.append([(_rms(d[INNER]), abs(d.mean() / wind.mean())) for d in differences])
        maps = {key: found[key].values for key in ("u", "v", "u_se", "v_se", "uv_correlation")}
        cells.append(maps | {"wind_u": wind.real, "wind_v": wind.imag})
    ours, *peers = np.median(errors, axis=0)
    best = np.min(peers, axis=0)
    pooled = {key: np.concatenate([each[key].ravel() for each in cells]) for key in cells[0]}
    area = pooled["u_se"] * pooled["v_se"] * np.sqrt(1 - pooled["uv_correlation"] ** 2)
    missed = np.hypot(pooled["u"] - pooled["wind_u"], pooled["v"] - pooled["wind_v"])
    thirds = np.array_split(missed[np.argsort(area)], 3)
    return {
        "Windows": f"{len(errors)}",
        "RMS vector error, m/s": f"{ours[0]:.2f}",
        "The best optical flow's": f"{best[0]:.2f}",
        "Ratio": f"{ours[0] / best[0]:.2f}",
        "Error of the box's mean wind": f"{ours[1]:.0%}",
        "The best optical flow's mean": f"{best[1]:.0%}",
        "Cells whose 95% region holds the wind": f"{wind_scores(pooled)['coverage']:.0%}",
        "RMS error by size of region, in thirds": ", ".join(f"{_rms(t):.1f}" for t in thirds),
    }


def measure() -> list[Row]:
    from benchmarks.fitting import lapack_seconds

    cholesky = lapack_seconds()[0]
    tracers = [window.z.to_dataset() for window in wind_sets.windows("summer")][::4]
    small = float(np.median([median_seconds(lambda t=t: api.motion(t), 1) for t in tracers]))
    # Mirrored copies keep a real texture and cell size at ten times the cells.
    values = np.pad(tracers[2].z.values, ((0, 0), (44, 45), (44, 45)), "reflect")
    axes = {"lat": 34 + 0.25 * np.arange(130), "lon": 0.25 * np.arange(130)}
    large = xr.Dataset({"z": (("time", *axes), values)}, axes | {"time": tracers[2].time})
    one, ten = (median_seconds(lambda t=t: api.motion(t), 3) for t in (tracers[2], large))
    tracemalloc.start()
    api.motion(large)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return [
        Row(
            "A map of motion, 41 × 41 × 5, real",
            "Cholesky",
            small,
            cholesky,
            figure=f"{small / cholesky:.2f}×",
            must="1×",
            met=small <= cholesky,
        ),
        Row(
            "The same for ten times the cells",
            "41 × 41",
            ten,
            one,
            figure=f"{ten / one:.1f}× the time",
            must="13×",
            met=ten <= 13 * one,
        ),
        Row("Its arrays at their peak", "", megabytes, 0, "MB", "2,000 MB", met=megabytes < 2000),
    ]


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


if __name__ == "__main__":
    columns = {name: accuracy(name) for name in sys.argv[1:] or wind_sets.NAMES}
    print(f"| | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for row in next(iter(columns.values())):
        print(f"| {row} | {' | '.join(column[row] for column in columns.values())} |")
