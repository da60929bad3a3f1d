"""Small data, and a session whose callbacks run one at a time, as on a server's event loop."""

import queue
import time

import numpy as np
import pandas as pd
import xarray as xr

import kernels
from explorer.app.shell.store import Store

WIND_MS = (10.0, -5.0)
HOSTILE = '=1+1 <img src=x onerror="window.broken=1"> $$x^2$$'


def carried_field(path, side=9, steps=4, seed=0, **attrs):
    """A tracer that rides WIND_MS, in a file with its wind."""
    model = kernels.model_from_dict(
        {
            "model": "M1",
            "form": "gaussian",
            "variance": [1.0],
            "smoothness": [1.5],
            "range": [60.0],
            "mu_v": [[3.6 * part for part in WIND_MS]],
            "sigma_v": [[[50.0, 0.0], [0.0, 50.0]]],
        }
    )
    degrees = 0.5 * (np.arange(side) - side // 2)
    km = 111.19 * degrees
    tracer = kernels.simulate(model, km, km, np.arange(steps), seed=seed)[0]
    gusts = np.random.default_rng(seed).normal(0, 2, (2, *tracer.shape))
    dims, speed = ("time", "lat", "lon"), {"units": "m s-1"}
    xr.Dataset(
        {
            "QV": (dims, tracer, attrs),
            "U": (dims, WIND_MS[0] + gusts[0], speed),
            "V": (dims, WIND_MS[1] + gusts[1], speed),
        },
        {
            "time": pd.date_range("2020-01-01", periods=steps, freq="h"),
            "lat": degrees,
            "lon": 9 + degrees,
        },
    ).to_netcdf(path)
    return path


class LoopedStore(Store):
    def __init__(self):
        self.pending = queue.Queue()
        super().__init__()

    def soon(self, callback):
        self.pending.put(callback)

    def run_until(self, condition):
        deadline = time.monotonic() + 180
        while not (self.pending.empty() and condition()):
            self.pending.get(timeout=max(deadline - time.monotonic(), 0))()


def source_data(figure, name):
    return figure.select_one({"name": name}).data
