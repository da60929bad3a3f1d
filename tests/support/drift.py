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


def waves(x, y, wavelengths=(80, 400), seed=0):
    """A smooth field of unit variance that is known exactly at any x and y, in km."""
    random = np.random.default_rng(seed)
    number = 2 * np.pi / random.uniform(*wavelengths, 40)
    angle, phase = random.uniform(0, 2 * np.pi, (2, 40))
    along = np.multiply.outer(x, np.cos(angle)) + np.multiply.outer(y, np.sin(angle))
    return np.cos(number * along + phase).sum(axis=-1) / 20**0.5


def blown(moves=(8, 3), winds=None, side=20, steps=4, hours=1, standing=0.0, detail=0.0):
    """`dust` on 0.25° cells at the equator, moving at `moves` m/s, with `winds` by level.

    `standing` and `detail` are the sizes of a broad and of a fine part that stay in place.
    """
    winds = winds or {900: moves}
    degrees = 0.25 * (np.arange(side) - (side - 1) / 2)
    t, y, x = np.meshgrid(hours * np.arange(steps), *[111.195 * degrees] * 2, indexing="ij")
    dust = waves(x - 3.6 * moves[0] * t, y - 3.6 * moves[1] * t, (150, 500))
    dust += standing * waves(x, y, (150, 500), seed=1) + detail * waves(x, y, (56, 70), seed=2)
    dust += 0.02 * np.random.default_rng(0).standard_normal(dust.shape)
    dims, shape = ("lev", "time", "lat", "lon"), (len(winds), *dust.shape)
    u, v = np.array(list(winds.values()), float).T[..., None, None, None] + np.zeros(shape)
    return xr.Dataset(
        {
            "dust": (dims, dust + np.zeros(shape)),
            "u": (dims, u, {"units": "m s-1"}),
            "v": (dims, v, {"units": "m s-1"}),
        },
        {
            "lev": ("lev", np.array(list(winds), float), {"units": "hPa"}),
            "time": np.datetime64("2020-03-01T00", "ns") + np.timedelta64(1, "h") * t[:, 0, 0],
            "lat": ("lat", degrees, {"units": "degrees_north"}),
            "lon": ("lon", degrees, {"units": "degrees_east"}),
        },
    )
