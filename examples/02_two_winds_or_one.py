"""Simulate two layers that drift apart, then ask whether a velocity for each is worth it."""

import numpy as np
import xarray as xr

import kernels
from explorer import api

truth = kernels.model_from_dict(
    {
        "model": "M3",
        "variance": [1.0, 1.0],
        "range": 0.23,
        "smoothness": [1.0, 1.5],
        "rho": 0.6,
        "mu_v": [0.1, 0.1, -0.1, 0.1],
        "sigma_v": (0.05 * np.eye(4)).tolist(),
    }
)
axis, times = np.linspace(0, 1, 8), np.arange(4.0)
low, high = kernels.simulate(truth, axis, axis, times, seed=1)

dims = ("time", "y", "x")
data = xr.Dataset({"low": (dims, low), "high": (dims, high)}, {"time": times, "y": axis, "x": axis})
comparison = api.compare(data, models=["M2", "M3"], nugget=False)
print(comparison)
for name in ("M2", "M3"):
    rho = comparison[name].model.to_dict()["rho"]
    print(f"{name} puts rho at {rho:.2f}; the truth is 0.60.")
