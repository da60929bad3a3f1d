"""Tracers carried by known winds. Velocities are (columns, rows) per step."""

import numpy as np
from scipy import ndimage


def drifting(shape, velocity, widths=(3, 3), steps=5, renewed=0.0, noise=0.02, seed=0):
    """A Matérn-like field, periodic on its grid, of which a share is renewed at each step."""
    random = np.random.default_rng(seed)
    ky, kx = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(side) for side in shape), indexing="ij")
    amplitude = (1 + (ky * widths[0]) ** 2 + (kx * widths[1]) ** 2) ** -1.25
    shift = np.exp(-1j * (kx * velocity[0] + ky * velocity[1]))
    spectrum, maps = np.fft.fft2(random.normal(size=shape)), []
    for _ in range(steps):
        maps.append(np.fft.ifft2(amplitude * spectrum).real)
        fresh = np.fft.fft2(random.normal(size=shape))
        spectrum = np.sqrt(1 - renewed) * shift * spectrum + np.sqrt(renewed) * fresh
    return maps / np.std(maps) + noise * random.normal(size=(steps, *shape))


def carried(shape, wind, widths=(2, 5), stirred=0, noise=0.01, seed=0):
    """Five steps under `wind(row, column)`, after `stirred` steps that draw the field into streaks.

    Returns the maps and the wind (y, x, 2).
    """
    random = np.random.default_rng(seed)
    start = ndimage.gaussian_filter(random.normal(size=np.add(shape, 40)), widths, mode="wrap")
    y, x = cells = np.indices(shape).astype(float)
    maps = []
    for _ in range(stirred + 5):
        maps.append(ndimage.map_coordinates(start, [y + 20, x + 20], mode="grid-wrap"))
        for _ in range(4):
            u, v = wind(y, x)
            u, v = wind(y - v / 8, x - u / 8)
            y, x = y - v / 4, x - u / 4
    maps = np.array(maps[-5:]) / np.std(maps)
    truth = np.stack(np.broadcast_arrays(*wind(*cells)), axis=-1)
    return maps + noise * random.normal(size=maps.shape), truth
