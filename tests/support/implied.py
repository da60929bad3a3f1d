"""The covariance that the spectral sampler implies, from its own factors and with no randomness."""

import numpy as np

from kernels.compiled.transport import lag_tables
from kernels.sampling.spectral import SpectralSampler


def sampler_for(model, x, y, times):
    counts, spacing = np.array([len(x), len(y)]), np.array([x[1] - x[0], y[1] - y[0]])
    return SpectralSampler(model, counts, spacing, np.asarray(times, float))


def factors(sampler, band):
    """The weighted factor at each frequency, (y, x, row, column), by feeding in unit noise."""
    size, spectra = sampler.n_slices, sampler.spectra(band)
    result = np.empty((size, size, *band.shape), complex)
    for column in range(size):
        noise = np.zeros((size, 2, *band.shape), np.float32)
        noise[column, 0] = 1
        noise.flags.writeable = False
        result[:, column] = sampler.coefficients(spectra, slice(0, band.shape[0]), noise)[0]
    return result.transpose(2, 3, 0, 1)


def implied_correlation(sampler):
    """For each pair of slices a ≥ b, at every lag of the grid; (pair, y lag, x lag)."""
    ny, nx = sampler.shape[2:]
    a, b = np.tril_indices(sampler.n_slices)
    total = 0
    for band in sampler.bands:
        factor = np.ascontiguousarray(factors(sampler, band))
        spectra = (factor @ factor.conj().swapaxes(-1, -2)).transpose(2, 3, 0, 1)[a, b]
        along_x = np.exp(1j * np.outer(band.wx, np.arange(1 - nx, nx)))
        along_y = np.exp(1j * np.outer(np.arange(1 - ny, ny), band.wy))
        total = total + (along_y @ (np.ascontiguousarray(spectra) @ along_x)).real
    return total


def largest_error(model, x, y, times):
    """Over all pairs of values, relative to the product of their standard deviations."""
    sampler, times = sampler_for(model, x, y, times), np.asarray(times, float)
    a, b = np.tril_indices(sampler.n_slices)
    (i, first), (j, second) = np.divmod(a, times.size), np.divmod(b, times.size)
    steps = [np.arange(1 - len(axis), len(axis)) * (axis[1] - axis[0]) for axis in (x, y)]
    lags = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)
    exact = lag_tables(model.terms(i, j, times[first], times[second]), lags)
    sd = sampler.correlations.sd
    implied = implied_correlation(sampler).reshape(exact.shape) * (sd[a] * sd[b])[:, None]
    true_sd = np.sqrt(exact[a == b, len(lags) // 2])
    return (np.abs(implied - exact).max(axis=1) / (true_sd[a] * true_sd[b])).max()
