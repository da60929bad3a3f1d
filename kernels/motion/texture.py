"""The model of one patch: the paper's gaussian form with decay, a standing part and a nugget.

Lengths are in rows of the thinned grid, and times in steps. Both parts are Matérn fields, written
as sums of Gaussians, and both are stretched along the same streak.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from kernels.motion.patches import STEPS, contrasts, log_likelihoods

# Squared widths of the Gaussians. Wider ones are a plane to a patch, and narrower ones a nugget.
_WIDTHS = 0.08 * 3.5 ** np.arange(8)
_FIRST_STRETCHES = np.r_[0, np.outer([0.8, 1.8], np.exp(2j * np.pi * np.arange(12) / 12)).ravel()]
_ITERATIONS = 30
_DIFFERENCE = 1e-3


class Texture(NamedTuple):
    """Numbers, or arrays that broadcast together. All but the first four are logarithms.

    A streak at angle θ, exp(r) times as long as wide, has the stretch r · (cos 2θ, sin 2θ).
    `nugget` and `standing` are relative to the moving part's change over one cell.
    """

    east: Any = 0.0
    north: Any = 0.0
    stretch_cos: Any = 0.0
    stretch_sin: Any = 0.0
    range: Any = 0.5
    smoothness: Any = 0.8
    spread: Any = -1.0
    decay: Any = -4.0
    nugget: Any = -6.0
    standing: Any = -2.5
    standing_range: Any = 1.1
    standing_smoothness: Any = 0.2


_LEAST = np.array(Texture(-9, -9, -3, -3, -1, -1.5, -4, -8, -12, -9, -1, -1.5))
_MOST = np.array(Texture(9, 9, 3, 3, 3, 1.6, 1.5, 1, 2, 5, 3, 1.6))


def lag_tables(texture: Texture, aspect: float) -> np.ndarray:
    """Covariances (lag, ...) at the lags of a patch whose cells are `aspect` rows wide."""
    t = Texture(*(np.asarray(field, float)[..., None] for field in texture))
    steps, rows, columns = contrasts().lags
    hx, hy = columns * aspect, rows.astype(float)
    powers = np.array([np.ones_like(hx), hx, hy, -(hx**2) / 2, -hx * hy, -(hy**2) / 2])
    strength = np.hypot(t.stretch_cos, t.stretch_sin) + 1e-12
    even, odd = np.cosh(strength), np.sinh(strength) / strength
    xx, yy = _WIDTHS * (even + odd * t.stretch_cos), _WIDTHS * (even - odd * t.stretch_cos)
    xy = _WIDTHS * odd * t.stretch_sin

    def gaussians(at: Any, weights: Any, blur: Any = 0, mx: Any = 0, my: Any = 0) -> np.ndarray:
        determinant = (xx + blur) * (yy + blur) - xy**2
        a, b, c = (yy + blur) / determinant, -xy / determinant, (xx + blur) / determinant
        px, py = a * mx + b * my, b * mx + c * my
        height = weights + np.log(_WIDTHS**2 / determinant) / 2 - (px * mx + py * my) / 2
        terms = np.array(np.broadcast_arrays(height, px, py, a, b, c))
        exponents = terms.reshape(len(terms), -1).T @ powers[:, at]
        np.exp(np.maximum(exponents, -60, out=exponents), out=exponents)
        return exponents.reshape(*terms.shape[1:], -1).sum(axis=-2)

    tables = np.empty((*np.broadcast(*texture).shape, len(steps)))
    tables[:] = gaussians(slice(None), _log_weights(t.standing_range, t.standing_smoothness))
    tables *= np.exp(t.standing)
    moving = _log_weights(t.range, t.smoothness)
    tables[..., steps == 0] += gaussians(steps == 0, moving)
    for u in range(1, STEPS):
        faded, blur = moving - np.exp(t.decay) * u, (u * np.exp(t.spread)) ** 2
        tables[..., steps == u] += gaussians(steps == u, faded, blur, t.east * u, t.north * u)
    tables[..., :1] += np.exp(t.nugget)
    return np.moveaxis(tables, -1, 0)


def _log_weights(log_range: np.ndarray, log_smoothness: np.ndarray) -> np.ndarray:
    """A Matérn is a Gamma mixture of Gaussians. Scaled so that its semivariance at one row is 1."""
    shares = _WIDTHS / (2 * np.exp(2 * log_range))
    logs = np.exp(log_smoothness) * np.log(shares) - shares
    weights = special.softmax(logs, axis=-1) + 1e-30
    return np.log(weights / (weights @ -np.expm1(-0.5 / _WIDTHS))[..., None])


def fit_texture(products: np.ndarray, aspect: float, velocities: np.ndarray) -> Texture:
    """One texture for all patches, climbing from the best of `velocities` (n, 2)."""

    def each(candidates: np.ndarray) -> np.ndarray:
        return log_likelihoods(products, lag_tables(Texture(*candidates.T), aspect))

    # A round texture would take streaks for a pattern that stands still, so the stretch is first.
    fleeting = Texture(0, 0, _FIRST_STRETCHES.real, _FIRST_STRETCHES.imag, spread=0.0)
    scan = log_likelihoods(products, lag_tables(fleeting, aspect)).mean(axis=0)
    stretch = _FIRST_STRETCHES[scan.argmax()]
    moving = Texture(velocities[:, 0], velocities[:, 1], stretch.real, stretch.imag)
    scan = log_likelihoods(products, lag_tables(moving, aspect)).mean(axis=0)
    east, north = velocities[scan.argmax()]
    best = np.array(moving._replace(east=east, north=north))
    for _ in range(_ITERATIONS):
        nearby = each(np.vstack([best, best + _DIFFERENCE * np.eye(len(best))]))
        scores = (nearby[:, 1:] - nearby[:, :1]) / _DIFFERENCE
        room = np.where(scores.mean(axis=0) > 0, _MOST - best, best - _LEAST)
        scores *= room > 0
        # The scatter of the patches' scores stands in for the curvature.
        curvature = np.cov(scores.T, bias=True)
        curvature += np.diag(0.02 + 0.01 * np.diag(curvature))
        step = np.linalg.solve(curvature, scores.mean(axis=0))
        step /= max(1.0, np.abs(step).max())
        # Far from the top that scatter overstates it, for some parameters more than for others.
        alone = scores.mean(axis=0) / np.diag(curvature)
        moves = np.vstack([np.outer([0.25, 1, 2.5, 6], step), np.outer([0.3, 1, 3], alone)])
        trials = np.clip(best + moves.clip(-2, 2), _LEAST, _MOST)
        gains = each(trials).mean(axis=0) - nearby[:, 0].mean()
        if gains.max() > 0:
            best = trials[gains.argmax()]
        if gains.max() < 0.02:
            break
    return Texture(*best)
