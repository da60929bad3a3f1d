"""Write data/samples/synthetic_streaks.nc: three made-up tracers under one steady wind.

They differ only in shape: round patches, streaks that run east to west, and endless stripes. Like
real tracers, each changes slowly as it travels, and has a faint part that stands still. No
covariance model of this project is involved.

    python scripts/make_streaks_sample.py
"""

import numpy as np
import xarray as xr

from explorer.sources.bundled import data_folder

SEED = 6
WIND_MS = (8.0, 3.0)
X, Y = 25.0 * np.arange(16), 25.0 * np.arange(16)  # km
HOURS = np.arange(5.0)
WIDTH_KM, SMOOTHNESS, WAVES = 50.0, 1.5, 2000
CHANGE_PER_HOUR, STANDING, NOISE = 0.15, 0.1, 0.02
# How many times longer than wide each tracer's features are.
STRETCH = {"patches": 1.0, "streaks": 4.0, "stripes": np.inf}


def waves(rng: np.random.Generator, stretch: float, carried: bool) -> np.ndarray:
    """A sum of waves with variance 1, as (time, y, x). A carried wave's phase also creeps."""
    size = np.sqrt(rng.uniform(size=WAVES) ** (-1 / SMOOTHNESS) - 1) / WIDTH_KM
    heading, phase = rng.uniform(0, 2 * np.pi, (2, WAVES))
    rate = rng.normal(0, CHANGE_PER_HOUR, WAVES)
    hour, y, x = (a[..., None] for a in np.meshgrid(carried * HOURS, Y, X, indexing="ij"))
    east, north = x - 3.6 * WIND_MS[0] * hour, y - 3.6 * WIND_MS[1] * hour
    angle = size * (np.cos(heading) * east / stretch + np.sin(heading) * north)
    return np.sqrt(2 / WAVES) * np.cos(angle + phase + rate * hour).sum(axis=-1)


def tracer(stretch: float) -> np.ndarray:
    rng = np.random.default_rng(SEED)
    values = waves(rng, stretch, carried=True) + STANDING * waves(rng, 1.0, carried=False)
    return values + rng.normal(0, NOISE, values.shape)


def make_sample() -> xr.Dataset:
    dims, shape = ("time", "y", "x"), (HOURS.size, Y.size, X.size)
    sample = xr.Dataset(
        {name: (dims, tracer(k)) for name, k in STRETCH.items()},
        {
            "time": ("time", HOURS, {"units": "hours since 2000-01-01"}),
            "y": ("y", Y, {"units": "km"}),
            "x": ("x", X, {"units": "km"}),
        },
        {
            "title": "SYNTHETIC patches, streaks and stripes under one wind",
            "Conventions": "CF-1.8",
            "synthetic": "true",
            "credit": "Synthetic data made by Lagrangian Explorer",
        },
    )
    for name, speed, way in zip("uv", WIND_MS, ("eastward", "northward"), strict=True):
        described = {"units": "m s-1", "standard_name": f"{way}_wind"}
        sample[name] = dims, np.full(shape, speed), described
    return sample.astype("float32")


if __name__ == "__main__":
    made = make_sample()
    packing = {name: {"zlib": True} for name in made.data_vars}
    made.to_netcdf(data_folder() / "samples" / "synthetic_streaks.nc", encoding=packing)
