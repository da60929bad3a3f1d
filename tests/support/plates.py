"""Make a figure's plate, and read its marks."""

import numpy as np
import xarray as xr

from explorer.plots.backends import BOKEH, drawing
from kernels.models import VelocityLaw


def made(make, *arguments, **options):
    with drawing(BOKEH):
        return make(*arguments, **options)


def layers(subplot, group):
    return [layer for layer in subplot.layers if layer.group == group]


def points(layer):
    """(point, x or y)."""
    return layer.array([0, 1])


def arrows(lines, squeeze=1.0):
    """The middle and the length on the ground of each arrow, as complex numbers."""
    corners = (lines[:, 0] + 1j * lines[:, 1]).reshape(-1, 6)
    length = corners[:, 1] - corners[:, 0]
    return corners[:, :2].mean(axis=1), length.real * squeeze + 1j * length.imag


def law(mean, sd=1.0, joint=True):
    mean = np.array(mean, float)
    return VelocityLaw(mean, np.full(mean.size, sd), np.eye(mean.size), None, joint)


def motion_map(labels=("dust",), wind=True):
    """6 + 8j m/s at 60°N under a wind of 12; sure in the west, unsure in the east."""
    lat, lon = np.linspace(58, 62, 9), np.linspace(0, 8, 9)
    ones, dims = np.ones((len(labels), 9, 9)), ("variable", "lat", "lon")
    error = ones * np.select([lon < 3, lon < 6], [1.0, 5.0], 20.0)
    arrays = {"u": 6 * ones, "v": 8 * ones, "u_se": error, "v_se": error, "tracer": ones * lon}
    arrays |= {"wind_u": 12 * ones, "wind_v": 0 * ones} if wind else {}
    coordinates = {"variable": list(labels), "lat": lat, "lon": lon}
    return xr.Dataset({name: (dims, each) for name, each in arrays.items()}, coordinates)
