"""Each correlation function's spectrum at a band's frequencies, a few rows at a time."""

import numpy as np
from scipy import fft

from kernels.compiled.spectral import add_over_frequencies, aligned_zeros
from kernels.compiled.spectral_lanes import LANES
from kernels.sampling.bands import Band
from kernels.sampling.gaussians import Gaussians
from kernels.sampling.narrow import NarrowPart


class LowSpectra:
    """Below the first band: the continuous field's spectrum, with the window in the weights."""

    def __init__(self, band: Band, n_functions: int, gaussians: Gaussians) -> None:
        assert band.upper is not None
        self._band, self._count = band, n_functions
        self._transforms = gaussians.over_frequencies(band.upper.end)

    def on_rows(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The spectra (function, y, x), and each frequency's weight (y, x)."""
        window = self._band.window(rows)
        spectra = _empty_spectra(self._count, window)
        _add_transforms(self._transforms, self._band, rows.start, 1.0 * (window > 0), spectra)
        return spectra, self._band.row_weights[rows, None] * np.maximum(window, 0)


class TopSpectra:
    """The first band: the grid's spectrum, aliases included, less what the other bands draw."""

    def __init__(self, band: Band, n_functions: int, wide: Gaussians, narrow: NarrowPart) -> None:
        assert band.lower is not None
        self._band, self._count = band, n_functions
        self._wide = wide.over_frequencies(np.full(2, np.pi))
        self._narrow = narrow.gaussians.over_frequencies(band.lower.end)
        self._lines = narrow.transformed_along_y()

    def on_rows(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The spectra (function, y, x), and each frequency's weight (y, x)."""
        window = self._band.window(rows)
        spectra = _empty_spectra(self._count, window)
        spectra[self._lines.owner, :, self._lines.x] = self._lines.values[:, rows]
        spectra = fft.fft(spectra, overwrite_x=True)
        _add_transforms(self._wide, self._band, rows.start, window, spectra)
        _add_transforms(self._narrow, self._band, rows.start, window - 1, spectra)
        return spectra, self._band.row_weights[rows, None] * np.ones(window.shape)


Spectra = LowSpectra | TopSpectra


def _empty_spectra(count: int, window: np.ndarray) -> np.ndarray:
    return aligned_zeros(2 * count * window.size).view(complex).reshape(count, *window.shape)


def _add_transforms(
    gaussians: Gaussians, band: Band, first_row: int, gain: np.ndarray, spectra: np.ndarray
) -> None:
    used = np.flatnonzero(gain.any(axis=0))
    if used.size:
        start, stop = used[0] // LANES * LANES, (used[-1] // LANES + 1) * LANES
        n_rows = np.flatnonzero(gain.any(axis=1))[-1] + 1
        add_over_frequencies(
            gaussians.rows,
            gaussians.owner,
            band.wx[start:stop],
            band.wy[first_row],
            2 * np.pi / band.period[1],
            np.ascontiguousarray(gain[:n_rows, start:stop]),
            int(start),
            spectra,
        )
