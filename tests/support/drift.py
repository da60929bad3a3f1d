"""A tiny geographic dataset drawn from a known model, with the wind that carried it."""

import functools

import numpy as np
import xarray as xr

import kernels

MEAN_MS = [6.0, 2.0, 4.0, -3.0]
SD_MS = 1.5
TRUTH = {
    "model": "M3",
    "form": "gaussian",
    "variance": [1.0, 0.5],
    "range": 60.0,
    "smoothness": [1.5, 1.5],
    "rho": 0.6,
    "nugget": [0.01, 0.01],
    "mu_v": [3.6 * speed for speed in MEAN_MS],
    "sigma_v": ((3.6 * SD_MS) ** 2 * np.kron([[1, 0.5], [0.5, 1]], np.eye(2))).tolist(),
}
MARGINAL = {
    "model": "M1",
    "form": "gaussian",
    "variance": [1.0],
    "range": [60.0],
    "smoothness": [1.5],
    "nugget": [0.01],
    "mu_v": [TRUTH["mu_v"][:2]],
    "sigma_v": [((3.6 * SD_MS) ** 2 * np.eye(2)).tolist()],
}
BOTH = {"variables": "smoke", "levels": [900, 800], "wind": "u,v"}
ONE = BOTH | {"levels": 900}
ONE_FLAGS = ["--var", "smoke", "--level", "900", "--wind", "u,v"]


def drifting(side=7, steps=5):
    """`smoke` is 10 + the field; `haze` is smoke + 3 × `ash`; `soot` is exp(smoke − 10)."""
    return _drawn(side, steps).copy(deep=True)


@functools.cache
def _drawn(side, steps):
    lon, lat = 10 + 0.5 * np.arange(side), 40 + 0.5 * np.arange(side)
    x = 6371 * np.cos(np.radians(lat.mean())) * np.radians(lon - lon.mean())
    y = 6371 * np.radians(lat - lat.mean())
    sites = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    points = kernels.Points.product(2, sites, 2.0 * np.arange(steps))
    matrix = kernels.covariance_matrix(kernels.model_from_dict(TRUTH), points, nugget=True)
    random, shape = np.random.default_rng(0), (2, steps, side, side)
    field = (np.linalg.cholesky(matrix) @ random.standard_normal(len(points))).reshape(shape)
    u, v = np.reshape(MEAN_MS, (2, 2)).T[..., None, None, None] + random.normal(
        0, SD_MS, (2, *shape)
    )
    ash = random.standard_normal(shape)
    dims = ("lev", "time", "lat", "lon")
    return xr.Dataset(
        {
            "smoke": (dims, 10 + field, {"units": "ppm"}),
            "haze": (dims, 10 + field + 3 * ash),
            "soot": (dims, np.exp(field)),
            "ash": (dims, ash),
            "u": (dims, u, {"units": "m s-1"}),
            "v": (dims, v, {"units": "m s-1"}),
        },
        {
            "lev": ("lev", [900.0, 800.0], {"units": "hPa"}),
            "time": np.datetime64("2020-03-01T00", "ns")
            + np.timedelta64(2, "h") * np.arange(steps),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        },
    )
