"""Velocities worth trying, from how the pattern moves between steps. The wind plays no part."""

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from kernels.inference.optimise.coordinates import Scales
from kernels.layout import Layout

_MAX_CELLS_PER_SIDE = 96
_MAX_CELLS = 200_000
_PEAKS_PER_FILTER = 2


def candidate_velocities(layout: Layout, residuals: np.ndarray, scales: Scales) -> np.ndarray:
    """Peaks of the lagged cross-correlation of one variable, strongest first; shape (k, 2).

    Features of different sizes may move differently, and a standing pattern may hide them all,
    so the maps are filtered in several ways first.
    """
    maps, present, cell, moves = _rasterise(layout, residuals, scales)
    standing = (maps * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    peaks = []
    for fields in (maps, maps - standing):
        for width in (0.8, 2.5):
            detail = (
                fields - _blur(fields * present, width) / (_blur(present, width) + 1e-9)
            ) * present
            peaks += _peaks(_lagged_correlation(detail, present, moves))
    peaks.sort(key=lambda peak: -peak[0])
    return np.array([shift for _, shift in peaks]).reshape(-1, 2) * cell / scales.time_step


def _rasterise(
    layout: Layout, residuals: np.ndarray, scales: Scales
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Maps (time, x, y) by nearest site, where they hold data, the cell's size, and usual steps."""
    low, span = layout.sites.min(axis=0), np.ptp(layout.sites, axis=0)
    cell = layout.grid.spacing if layout.grid is not None else np.full(2, scales.spacing / 2)
    cell = cell * np.ceil(np.maximum(span / cell, 1) / _MAX_CELLS_PER_SIDE)
    shape = np.rint(span / cell).astype(int) + 1
    distance, nearest = KDTree(layout.sites).query(
        low + np.moveaxis(np.indices(shape), 0, -1) * cell
    )
    times = layout.slice_time[: max(5, _MAX_CELLS // nearest.size)]
    early = layout.slice_of < times.size
    by_site = np.full((times.size, len(layout.sites)), np.nan)
    by_site[layout.slice_of[early], layout.site_of[early]] = residuals[early]
    maps = by_site[:, nearest]
    present = ~np.isnan(maps) & (distance <= scales.spacing)
    misfit = np.abs(np.diff(times) / scales.time_step - 1)
    return np.nan_to_num(maps), present * 1.0, cell, np.flatnonzero(misfit <= misfit.min() + 0.1)


def _blur(maps: np.ndarray, width: float) -> np.ndarray:
    x, y = (
        np.exp(-0.5 * (np.subtract.outer(*[np.arange(n)] * 2) / width) ** 2) for n in maps.shape[1:]
    )
    return x @ maps @ y


def _lagged_correlation(maps: np.ndarray, present: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The correlation of each map with the next, by shift, discounted where they overlap little."""
    padded = [2 * n - 1 for n in maps.shape[1:]]
    values, squares, counts = (fft.rfft2(each, padded) for each in (maps, maps**2, present))

    def summed(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        return fft.fftshift(fft.irfft2((later[moves + 1] * earlier[moves].conj()).sum(0), padded))

    overlap = np.maximum(summed(counts, counts), 0)
    overlap /= overlap.max() + 1e-300
    norm = np.sqrt(np.abs(summed(squares, counts) * summed(counts, squares))) + 1e-300
    return np.where(overlap > 0.15, summed(values, values) / norm * np.sqrt(overlap), -1.0)


def _peaks(surface: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """The highest local maxima: height, and shift in cells refined by a parabola."""
    padded = np.pad(surface, 1, constant_values=-1)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3))
    places = np.argwhere((surface >= windows.max(axis=(2, 3))) & (surface > 0))
    peaks = []
    for place in places[np.argsort(-surface[*places.T])][:_PEAKS_PER_FILTER]:
        window = windows[*place]
        before, top, after = np.column_stack([window[:, 1], window[1]])
        offset = 0.5 * (after - before) / (2 * top - before - after + 1e-12)
        peaks.append((float(top[0]), place + offset - np.array(surface.shape) // 2))
    return peaks
