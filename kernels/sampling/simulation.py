"""The two public ways to draw a field, and the checks on their arguments."""

from contextlib import suppress
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from kernels.checks import numbers
from kernels.errors import InputError
from kernels.models import Model
from kernels.sampling import noise, work_limits
from kernels.sampling.dense import dense_factor
from kernels.sampling.spectral import SpectralSampler

# In steps. Coordinates stored in single precision are this uneven.
_UNEVENNESS = 2e-3
# Up to here the dense factor is the quicker one.
_FEW_CELLS = 40


def simulate(
    model: Model, x: ArrayLike, y: ArrayLike, times: ArrayLike, seed: int = 0
) -> np.ndarray:
    """A zero-mean Gaussian field on a grid, nugget included; shape (variable, time, y, x).

    `x` and `y` are evenly spaced, in either direction; `times` are any numbers.
    """
    x, y, times = _axis("x", x), _axis("y", y), _axis("times", times)
    seed = _checked_seed(seed)
    shape = (model.n_variables, times.size, y.size, x.size)
    size = model.n_variables * times.size * y.size * x.size
    _check_size(size, work_limits.MAX_GRID_VALUES, "Use a coarser grid or fewer times.")
    steps = np.array([_step("x", x), _step("y", y)])
    field = None
    if x.size * y.size > _FEW_CELLS:
        # An axis of one point borrows the other's spacing.
        spacing = np.abs(np.where(steps != 0, steps, steps.sum()))
        with suppress(work_limits.TooMuchWork):
            sampler = SpectralSampler(model, np.array([x.size, y.size]), spacing, times)
            field = sampler.draw(partial(noise.band_noise, seed))
    if field is None:
        if size > work_limits.MAX_DENSE_VALUES:
            raise InputError(
                f"These {size:,} values cannot be simulated accurately in reasonable time: there "
                f"are too many times (variables × times may reach {work_limits.MAX_SLICES}), or "
                "the pattern travels or spreads too far beyond the grid. Use fewer or closer "
                f"times, a coarser or wider grid, or at most {work_limits.MAX_DENSE_VALUES:,} "
                "values. Check too that the model and the axes use the same units."
            )
        sites = np.stack(np.meshgrid(np.sort(x), np.sort(y)), axis=-1).reshape(-1, 2)
        field = _draw_dense(model, sites, times, seed).reshape(shape)
    x_order, y_order = np.where(steps < 0, -1, 1)
    return np.ascontiguousarray(_with_nugget(model, field, seed)[..., ::y_order, ::x_order])


def simulate_sites(model: Model, sites: ArrayLike, times: ArrayLike, seed: int = 0) -> np.ndarray:
    """A zero-mean Gaussian field at `sites` (n, 2), nugget included; (variable, time, site)."""
    sites, times, seed = numbers("sites", sites), _axis("times", times), _checked_seed(seed)
    if sites.ndim != 2 or sites.shape[1] != 2 or not sites.size:
        raise InputError(
            f"sites must have shape (n, 2), a row of x, y for each, not {sites.shape}."
        )
    _check_size(
        model.n_variables * times.size * len(sites),
        work_limits.MAX_DENSE_VALUES,
        "Use fewer sites or times, or simulate on a grid.",
    )
    return _with_nugget(model, _draw_dense(model, sites, times, seed), seed)


def _draw_dense(model: Model, sites: np.ndarray, times: np.ndarray, seed: int) -> np.ndarray:
    white = noise.white_noise(seed, noise.SITES, (model.n_variables, times.size, len(sites)))
    return (dense_factor(model, sites, times) @ white.ravel()).reshape(white.shape)


def _with_nugget(model: Model, field: np.ndarray, seed: int) -> np.ndarray:
    if not model.nugget.any():
        return field
    return field + (np.sqrt(model.nugget) * noise.white_noise(seed, noise.NUGGET, field.shape).T).T


def _axis(name: str, values: ArrayLike) -> np.ndarray:
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(f"{name} holds dates or durations. Give numbers, in the model's units.")
    axis = np.atleast_1d(numbers(name, values))
    if axis.ndim != 1 or not axis.size:
        raise InputError(
            f"{name} must be a list of one or more numbers, not of shape {axis.shape}."
        )
    return axis


def _step(name: str, axis: np.ndarray) -> float:
    """The signed spacing; 0 for a single point."""
    if axis.size == 1:
        return 0.0
    step = (axis[-1] - axis[0]) / (axis.size - 1)
    if not np.abs(axis - axis[0] - step * np.arange(axis.size)).max() < _UNEVENNESS * abs(step):
        raise InputError(
            f"{name} is not evenly spaced: its steps run from {np.diff(axis).min():g} to "
            f"{np.diff(axis).max():g}. Use distinct, evenly spaced values, or simulate_sites."
        )
    return float(step)


def _checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return int(seed)


def _check_size(size: int, limit: int, remedy: str) -> None:
    if size > limit:
        raise InputError(
            f"That is {size:,} values (variables × times × places), and the limit is {limit:,}. "
            + remedy
        )
