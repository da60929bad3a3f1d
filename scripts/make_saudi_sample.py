"""Write data/samples/synthetic_saudi_Nv.nc4: made-up aerosols, carried by a known wind.

Each tracer starts as a random pattern. Its later value at a cell is the starting value where that
cell's air came from, found by integrating the layer's wind backwards. No covariance model of this
project is involved, so recovering the wind from the result is a real check of a fit.

    python scripts/make_saudi_sample.py [OUTPUT]
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from explorer.sources.bundled import data_folder
from explorer.sources.coordinates.projection import project
from explorer.sources.coordinates.space import Space
from explorer.sources.merra2.specification import SUMS

SEED = 20190113
LON = 37.5 + 0.625 * np.arange(25)
LAT = 18.0 + 0.5 * np.arange(22)
HOURS = 3.0 * np.arange(8)
KMH_PER_MS = 3.6

# A north-westerly near the ground, backing to a stronger westerly above. In m/s.
MEAN_WIND = {65: (9.0, 2.0), 68: (5.0, -5.0)}
EDDY_SD = {65: 2.4, 68: 1.8}
LAYER_CORRELATION = 0.7

# Typical mixing ratio (kg/kg), and the effect on log black carbon of doubling it.
COVARIATES = {"organic carbon": (9e-10, 0.45), "dust": (8e-8, 0.1), "SO2": (1.5e-9, 0.15)}
COVARIATES["SO4"] = (2.5e-9, 0.2)
BLACK_CARBON = {65: 1.6e-10, 68: 2.4e-10}
SHARES = {"black carbon": (0.8, 0.2), "organic carbon": (0.85, 0.15)}
SHARES["dust"] = (0.1, 0.27, 0.33, 0.22, 0.08)


@dataclass(frozen=True)
class Waves:
    """A sum of plane waves with variance 1. Wavenumbers are per km, frequencies per hour."""

    wavenumber: np.ndarray
    phase: np.ndarray
    frequency: np.ndarray

    @classmethod
    def draw(cls, rng, magnitudes, frequency_sd=0.0):
        heading, phase = rng.uniform(0, 2 * np.pi, (2, magnitudes.size))
        wavenumber = magnitudes * np.stack([np.cos(heading), np.sin(heading)])
        return cls(wavenumber, phase, rng.normal(0, frequency_sd, magnitudes.size))

    def _terms(self, xy, hour):
        angle = xy @ self.wavenumber + self.phase - self.frequency * hour
        return np.sqrt(2 / self.phase.size) * np.cos(angle)

    def pattern(self, xy):
        return self._terms(xy, 0).sum(axis=1)

    def flow(self, xy, hour):
        """Each wave blows along its crests, so the flow has no divergence."""
        along = self.wavenumber[::-1] * [[-1], [1]] / np.hypot(*self.wavenumber)
        return np.sqrt(2) * self._terms(xy, hour) @ along.T


def patchy(rng, range_km=70.0, smoothness=1.5):
    magnitudes = np.sqrt(rng.uniform(size=1500) ** (-1 / smoothness) - 1) / range_km
    return Waves.draw(rng, magnitudes)


def eddies(rng):
    return Waves.draw(rng, 2 * np.pi / rng.uniform(700, 1600, 40), frequency_sd=2 * np.pi / 72)


def blend(shared, own):
    return np.sqrt(LAYER_CORRELATION) * shared + np.sqrt(1 - LAYER_CORRELATION) * own


def origins(xy, hour, wind, step=0.25):
    """Where the air at `xy` was at hour 0, by the midpoint rule."""
    for now in np.arange(hour, 0, -step):
        halfway = xy - step / 2 * KMH_PER_MS * wind(xy, now)
        xy = xy - step * KMH_PER_MS * wind(halfway, now - step / 2)
    return xy


def layer(number, xy, hours, shared, rng):
    """Every variable on one layer, each of shape (time, site)."""
    own_eddies = eddies(rng)

    def wind(points, hour):
        gusts = blend(shared["wind"].flow(points, hour), own_eddies.flow(points, hour))
        return MEAN_WIND[number] + EDDY_SD[number] * gusts

    starts = np.concatenate([origins(xy, hour, wind) for hour in hours])

    def carried(name):
        values = blend(shared[name].pattern(starts), patchy(rng).pattern(starts))
        return values.reshape(hours.size, -1)

    totals, log_ratio = {}, 0.3 * carried("black carbon")
    for name, (typical, effect) in COVARIATES.items():
        totals[name] = typical * np.exp(0.3 * carried(name))
        log_ratio += effect * (totals[name] / typical - 1)
    totals["black carbon"] = BLACK_CARBON[number] * np.exp(log_ratio)

    fields = dict(zip("UV", np.stack([wind(xy, hour).T for hour in hours], axis=1), strict=True))
    for name, total in totals.items():
        for part, share in zip(SUMS.get(name, [name]), SHARES.get(name, [1]), strict=True):
            fields[part] = share * total
    return fields


def make_sample(hours=HOURS):
    rng = np.random.default_rng(SEED)
    x, y, _ = project(Space(LON, LAT, geographic=True, gridded=True), [])
    shared = {name: patchy(rng) for name in ("black carbon", *COVARIATES)} | {"wind": eddies(rng)}
    layers = [layer(number, np.column_stack([x, y]), hours, shared, rng) for number in MEAN_WIND]
    variables = {}
    for name in layers[0]:
        values = np.stack([fields[name] for fields in layers], axis=1)
        meaning = {"U": "eastward wind", "V": "northward wind"}.get(name, f"{name} mixing ratio")
        variables[name] = (
            ("time", "lev", "lat", "lon"),
            values.reshape(hours.size, len(layers), LAT.size, LON.size).astype("float32"),
            {"long_name": f"synthetic {meaning}", "units": "m s-1" if name in "UV" else "kg kg-1"},
        )
    levels = {"units": "layer", "positive": "down", "standard_name": "model_layers"}
    coords = {
        "time": ("time", (60 * hours).astype("int32"), {"units": "minutes since 2019-01-13"}),
        "lev": ("lev", np.array(list(MEAN_WIND), float), levels),
        "lat": ("lat", LAT, {"units": "degrees_north"}),
        "lon": ("lon", LON, {"units": "degrees_east"}),
    }
    attrs = {
        "Title": "SYNTHETIC aerosols and wind over Saudi Arabia, laid out like inst3_3d_aer_Nv",
        "Conventions": "CF-1.8",
        "synthetic": "true",
        "credit": "Synthetic data made by Lagrangian Explorer; not from NASA",
    }
    return xr.Dataset(variables, coords, attrs)


if __name__ == "__main__":
    default = data_folder() / "samples" / "synthetic_saudi_Nv.nc4"
    sample = make_sample()
    packing = {"zlib": True, "complevel": 9, "significant_digits": 4, "_FillValue": 1e15}
    sample.to_netcdf(
        Path(sys.argv[1]) if len(sys.argv) > 1 else default,
        encoding=dict.fromkeys(sample.data_vars, packing),
    )
