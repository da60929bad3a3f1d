"""Fields on a grid: one small Cholesky factor per frequency, times noise, transformed back."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from kernels.compiled.spectral import add_over_frequencies, colour
from kernels.compiled.spectral_lanes import LANES
from kernels.models import Model
from kernels.sampling import limits
from kernels.sampling.bands import Band, choose_bands
from kernels.sampling.gaussians import Correlations, Gaussians
from kernels.sampling.narrow import NarrowPart, alternating

_CHUNK_BYTES = 3_000_000
_MAX_ADDED_VARIANCE = 5e-4


class SpectralSampler:
    """A linear map from white noise to a field with `counts` cells of size `spacing` (x, y).

    Raises TooMuchWork, before anything large is allocated, if it cannot be accurate.
    """

    def __init__(
        self, model: Model, counts: np.ndarray, spacing: np.ndarray, times: np.ndarray
    ) -> None:
        self.n_slices = model.n_variables * times.size
        if self.n_slices > limits.MAX_SLICES:
            raise limits.TooMuchWork
        self.shape = (model.n_variables, times.size, int(counts[1]), int(counts[0]))
        self.correlations = Correlations.of(model, times, spacing)
        gaussians = self.correlations.gaussians
        self.bands = choose_bands(gaussians, counts - 1, spacing)
        narrow = gaussians.narrow()
        self._narrow = NarrowPart(gaussians.subset(narrow), self.bands[0].period)
        self._wide = gaussians.subset(~narrow).over_frequencies()
        self._all = gaussians.over_frequencies()
        self._check_work()

    @property
    def noise_shapes(self) -> tuple[tuple[int, ...], ...]:
        """For each band: (variable, time, real or imaginary, y frequency, x frequency)."""
        return tuple((*self.shape[:2], 2, *band.shape) for band in self.bands)

    def draw(self, noise: Sequence[np.ndarray]) -> np.ndarray:
        """The field (variable, time, y, x) that this noise gives."""
        ny, nx = self.shape[2:]
        field = np.zeros((self.n_slices, ny, nx))
        for band, own in zip(self.bands, noise, strict=True):
            synthesise = _by_fft if band.upper is None else _by_matrices
            field += synthesise(band, self.coefficients(band, own), field.shape)
        return (field * self.correlations.sd[:, None, None]).reshape(self.shape)

    def coefficients(self, band: Band, noise: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """A few rows at a time, the X (slice, y, x) for which the field is Re Σ X exp(i ωᵀs)."""
        noise = noise.reshape(self.n_slices, 2, *band.shape)
        added = np.zeros(LANES)
        for rows, spectra, weights in self._spectra(band):
            out = np.empty((self.n_slices, *weights.shape), complex)
            colour(spectra, self.correlations.function_of, weights, noise, rows.start, out, added)
            if not added.sum() < _MAX_ADDED_VARIANCE:
                raise limits.TooMuchWork
            yield rows, out

    def _spectra(self, band: Band) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Rows of frequencies, each function's spectrum there, and each frequency's weight."""
        (height, width), count = band.shape, self.correlations.n_functions
        step = min(height, max(1, _CHUNK_BYTES // (16 * count * width)))
        buffer = np.empty(count * step * width, complex)
        lines = self._narrow.transformed_along_y() if band.upper is None else None
        for first in range(0, height, step):
            rows = slice(first, min(first + step, height))
            window = band.window(rows)
            weights = band.row_weights[rows, None] * np.ones(width)
            spectra = buffer[: count * window.size].reshape(count, *window.shape)
            spectra.fill(0)
            if lines is None:
                _add_transforms(self._all, band, first, np.ones(window.shape), spectra)
                yield rows, spectra, weights * np.maximum(window, 0)
                continue
            spectra[lines.owner, :, lines.x] = lines.values[:, rows]
            spectra = fft.fft(spectra, overwrite_x=True)
            _add_transforms(self._wide, band, first, window, spectra)
            # The other bands draw the narrow part's low frequencies; its aliases stay here.
            _add_transforms(self._narrow.transforms, band, first, window - 1, spectra)
            yield rows, spectra, weights

    def _check_work(self) -> None:
        (height, width), (ny, nx) = self.bands[0].shape, self.shape[2:]
        frequencies = sum(band.shape[0] * band.shape[1] for band in self.bands)
        count, slices = self.correlations.n_functions, self.n_slices
        memory = (
            8 * slices * frequencies
            + 32 * slices * height * nx
            + 16 * (count + 2 * slices) * width
            + 32 * self._narrow.n_lines * height
            + 64 * max(band.shape[1] for band in self.bands[1:]) * max(nx, ny)
        )
        operations = frequencies * (slices**3 / 6 + 30 * count) + 10 * self._narrow.n_cells
        if memory > limits.MAX_BYTES or operations > limits.MAX_OPERATIONS:
            raise limits.TooMuchWork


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


def _by_fft(
    band: Band, chunks: Iterator[tuple[slice, np.ndarray]], shape: tuple[int, ...]
) -> np.ndarray:
    n_slices, ny, nx = shape
    half = np.empty((n_slices, band.shape[0], nx), complex)
    for rows, coefficients in chunks:
        half[:, rows] = fft.ifft(coefficients, norm="forward", overwrite_x=True)[..., :nx]
    # The real transform counts each inner row twice.
    half[:, 1:-1] /= 2
    return fft.irfft(half, axis=1, norm="forward")[:, :ny] * alternating(np.arange(nx))


def _by_matrices(
    band: Band, chunks: Iterator[tuple[slice, np.ndarray]], shape: tuple[int, ...]
) -> np.ndarray:
    """Few frequencies on a large torus: direct sums, as real products, beat an FFT."""
    n_slices, ny, nx = shape
    along_x = np.exp(1j * np.outer(band.wx, np.arange(nx)))
    along_x = np.stack([along_x, 1j * along_x], axis=1).reshape(-1, nx)
    along_x = np.hstack([along_x.real, along_x.imag])
    along_y = np.exp(-1j * np.outer(np.arange(ny), band.wy)).view(float)
    half = np.empty((n_slices, band.shape[0], 2 * nx))
    for rows, coefficients in chunks:
        half[:, rows] = coefficients.view(float) @ along_x
    return along_y @ half.reshape(n_slices, -1, nx)
