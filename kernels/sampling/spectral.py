"""Fields on a grid: one small Cholesky factor per frequency, times noise, transformed back."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kernels.compiled.spectral import colour_rows
from kernels.compiled.spectral_lanes import LANES
from kernels.models import Model
from kernels.sampling import synthesis, work_limits
from kernels.sampling.bands import Band, choose_bands
from kernels.sampling.gaussians import Correlations
from kernels.sampling.narrow import NarrowPart
from kernels.sampling.sharing import shared

# From a band's number and the shape (variable, time, 2, y frequency, x frequency) to its noise.
NoiseSource = Callable[[int, tuple[int, ...]], np.ndarray]
# Values, and the variance that was added to the pivots to make them.
_Part = tuple[np.ndarray, float]

_STRIP_BYTES = 450_000
_MOST_ROWS = 80
_THREADS = 2
_MAX_ADDED_VARIANCE = 5e-4


class Spectra(NamedTuple):
    """What a band's spectra are summed from: the first arguments of `colour_rows`."""

    wide: tuple[np.ndarray, np.ndarray]
    narrow: tuple[np.ndarray, np.ndarray]
    lines: np.ndarray
    spans: np.ndarray
    along_x: np.ndarray
    along_y: np.ndarray
    is_top: bool


class SpectralSampler:
    """A linear map from white noise to a field with `counts` cells of size `spacing` (x, y).

    Raises TooMuchWork, before anything large is allocated, if it cannot be accurate.
    """

    def __init__(
        self, model: Model, counts: np.ndarray, spacing: np.ndarray, times: np.ndarray
    ) -> None:
        self.n_slices = model.n_variables * times.size
        if self.n_slices > work_limits.MAX_SLICES:
            raise work_limits.TooMuchWork
        self.shape = (model.n_variables, times.size, int(counts[1]), int(counts[0]))
        self.correlations = Correlations.of(model, times, spacing)
        gaussians = self.correlations.gaussians
        self.bands = choose_bands(gaussians, counts - 1, spacing)
        self._is_narrow = gaussians.narrow()
        self._narrow = NarrowPart(
            gaussians.subset(self._is_narrow), self.correlations.n_functions, self.bands[0].period
        )
        self._check_work()

    def draw(self, noise: NoiseSource) -> np.ndarray:
        """The field (variable, time, y, x) that this noise gives."""
        (ny, nx), top = self.shape[2:], self.bands[0]

        def preparations(index: int) -> list[Callable[[], Any]]:
            band = self.bands[index]
            shape = (*self.shape[:2], 2, *band.shape)
            return [partial(self.spectra, band), partial(noise, index, shape)]

        def summed(band: Band, rows: slice, spectra: Spectra, white: np.ndarray) -> _Part:
            coefficients, added = self.coefficients(spectra, rows, white)
            return synthesis.along_x(band, coefficients, nx), added

        def finished(band: Band, parts: list[_Part]) -> _Part:
            sums, added = zip(*parts, strict=True)
            return synthesis.along_y(band, np.concatenate(sums, axis=1), ny, nx), sum(added)

        def whole(index: int) -> _Part:
            band, prepared = self.bands[index], [prepare() for prepare in preparations(index)]
            return finished(band, [summed(band, rows, *prepared) for rows in self._chunks(band)])

        # The top band is most of the work, so it alone is cut up. The next is the longest task.
        prepared = shared(preparations(0))
        first, *rest = (partial(whole, index) for index in range(1, len(self.bands)))
        chunks = [partial(summed, top, rows, *prepared) for rows in self._chunks(top)]
        done = shared([first, *chunks, *rest])
        ends = 1 + len(chunks)
        fields, added = zip(finished(top, done[1:ends]), done[0], *done[ends:], strict=True)
        if not sum(added) < _MAX_ADDED_VARIANCE:
            raise work_limits.TooMuchWork
        return (sum(fields) * self.correlations.sd[:, None, None]).reshape(self.shape)

    def spectra(self, band: Band) -> Spectra:
        gaussians, narrow = self.correlations.gaussians, self._narrow
        if band.upper is not None:
            every = gaussians.over_frequencies(band.upper.end)
            no_lines = np.empty((0, 0), complex), np.zeros_like(narrow.spans)
            return Spectra(every, every, *no_lines, *band.tables, False)
        assert band.lower is not None
        return Spectra(
            gaussians.subset(~self._is_narrow).over_frequencies(np.full(2, np.pi)),
            narrow.gaussians.over_frequencies(band.lower.end),
            narrow.transformed_along_y(),
            narrow.spans,
            *band.tables,
            True,
        )

    def coefficients(
        self, spectra: Spectra, rows: slice, noise: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """X (slice, y, x) on some rows of a band, and the variance added to the pivots."""
        noise = noise.reshape(self.n_slices, *noise.shape[-3:])
        out = np.empty((self.n_slices, rows.stop - rows.start, noise.shape[-1]), np.complex64)
        return out, colour_rows(*spectra, self.correlations.function_of, noise, rows.start, out)

    def _chunks(self, band: Band) -> list[slice]:
        """Even shares of the rows, few enough for a strip to stay in the processor's cache."""
        # Each chunk sets up every wide Gaussian anew, and the lower bands have many more of them.
        height, room = band.shape[0], _STRIP_BYTES * (1 if band.upper is None else 2)
        most = min(_MOST_ROWS, max(1, room // (16 * LANES * self.correlations.n_functions)))
        count = -(-height // most)
        return [slice(k * height // count, (k + 1) * height // count) for k in range(count)]

    def _check_work(self) -> None:
        (height, width), (ny, nx) = self.bands[0].shape, self.shape[2:]
        frequencies = sum(band.shape[0] * band.shape[1] for band in self.bands)
        count, slices = self.correlations.n_functions, self.n_slices
        memory = (
            8 * slices * frequencies
            + 48 * slices * height * nx
            + 16 * _THREADS * _MOST_ROWS * slices * width
            + 32 * self._narrow.n_lines * height
            + 64 * max(band.shape[1] for band in self.bands[1:]) * max(nx, ny)
        )
        operations = frequencies * (slices**3 / 6 + 30 * count) + 10 * self._narrow.n_cells
        operations += self._narrow.n_lines * height * width / LANES
        if memory > work_limits.MAX_BYTES or operations > work_limits.MAX_OPERATIONS:
            raise work_limits.TooMuchWork
