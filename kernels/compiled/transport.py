"""Values and derivatives of `Terms` at many lags.

The loops work along the principal axes of each term's spread, where every matrix is diagonal.
"""

from dataclasses import dataclass

import numpy as np
from numba import types
from numba.extending import intrinsic

from kernels.compiled.jit import compiled
from kernels.compiled.mixture import (
    COEFFICIENTS,
    HIGHEST_OCTAVE,
    LOWEST_OCTAVE,
    matern_table,
    quadrature_rule,
)
from kernels.terms import Terms

# Rows of a term's partial derivatives, at unit scale. VALUE doubles as the one for the scale;
# the spread has xx, yy, zz, then xy, xz, yz.
VALUE, SMOOTHNESS, RANGE, SHIFT, SPREAD, PARTIALS = 0, 1, 2, 3, 6, 12
_SPREAD_ROW, _SPREAD_COLUMN = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]

_BATCH = 128
_MAX_NODES = 1200
_SMALLEST_Q, _LARGEST_Q = 2.0**LOWEST_OCTAVE, 2.0**HIGHEST_OCTAVE


@dataclass(frozen=True)
class Runs:
    """Lags grouped by pair: run k holds lags starts[k] : starts[k + 1], for pair pairs[k]."""

    pairs: np.ndarray
    starts: np.ndarray
    hx: np.ndarray
    hy: np.ndarray

    @classmethod
    def of(cls, pair: np.ndarray, hx: np.ndarray, hy: np.ndarray) -> "Runs":
        """From one pair number per lag. Long stretches of one pair are quickest."""
        firsts = np.flatnonzero(np.diff(pair, prepend=-1))
        return cls(
            pair[firsts].astype(np.int64),
            np.append(firsts, pair.size),
            np.array(hx, float),
            np.array(hy, float),
        )

    @classmethod
    def product(cls, n_pairs: int, lags: np.ndarray) -> "Runs":
        """Every lag (L, 2) for every pair."""
        hx, hy = np.asarray(lags, float).T
        starts = np.arange(n_pairs + 1) * hx.size
        return cls(np.arange(n_pairs), starts, np.tile(hx, n_pairs), np.tile(hy, n_pairs))


class Evaluator:
    """Terms made ready for the loops, with their derivatives by Q parameters if those are given."""

    def __init__(self, terms: Terms, derivatives: Terms | None = None) -> None:
        variances, axes = np.linalg.eigh(terms.spread)
        variances[variances < 1e-15 * variances[..., -1:]] = 0
        distinct, table_of = np.unique(terms.smoothness, return_inverse=True)
        # The closed form needs no quadrature, nor does a term without spread.
        mixed = variances.any(axis=-1) & (terms.form == "gaussian")
        scalars = np.stack([terms.scale, terms.smoothness, terms.range, mixed], axis=-1)
        self._gaussian = terms.form == "gaussian"
        self._arguments = (
            np.ascontiguousarray(scalars),
            np.ascontiguousarray(terms.shift),
            np.ascontiguousarray(variances),
            np.ascontiguousarray(axes),
            table_of.reshape(terms.scale.shape).astype(np.int64),
            np.stack([matern_table(float(nu)) for nu in distinct]),
            quadrature_rule(distinct),
        )
        self._chain = np.zeros((*terms.scale.shape, PARTIALS, 0))
        if derivatives is not None:
            self._chain = _chain_rule(terms.scale, axes, derivatives)

    def values(self, runs: Runs) -> np.ndarray:
        """Shape (lags,)."""
        return self._run(runs, self._chain[..., :0].copy())[0]

    def values_and_derivatives(self, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
        """Shapes (lags,) and (Q, lags)."""
        return self._run(runs, self._chain)

    def _run(self, runs: Runs, chain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.zeros(runs.hx.size)
        derivatives = np.zeros((chain.shape[-1], runs.hx.size))
        lags = (runs.pairs, runs.starts, runs.hx, runs.hy)
        _sum_terms(*lags, *self._arguments, self._gaussian, chain, values, derivatives)
        return values, derivatives


def evaluate(terms: Terms, runs: Runs) -> np.ndarray:
    return Evaluator(terms).values(runs)


def lag_tables(terms: Terms, h: np.ndarray) -> np.ndarray:
    """Each of the P functions at each lag (L, 2); shape (P, L)."""
    n_pairs = len(terms.scale)
    return evaluate(terms, Runs.product(n_pairs, h)).reshape(n_pairs, -1)


def _chain_rule(scale: np.ndarray, axes: np.ndarray, derivatives: Terms) -> np.ndarray:
    """What each partial contributes to each parameter's derivative; (P, R, PARTIALS, Q)."""
    chain = np.empty((*derivatives.scale.shape, PARTIALS))
    chain[..., SMOOTHNESS] = derivatives.smoothness
    chain[..., RANGE] = derivatives.range
    chain[..., SHIFT:SPREAD] = (derivatives.shift[..., None, :] @ axes)[..., 0, :]
    rotated = axes.swapaxes(-1, -2) @ derivatives.spread @ axes
    chain[..., SPREAD:] = rotated[..., _SPREAD_ROW, _SPREAD_COLUMN] * [1, 1, 1, 2, 2, 2]
    chain[..., SMOOTHNESS:] *= scale[..., None]
    chain[..., VALUE] = derivatives.scale
    return np.ascontiguousarray(np.moveaxis(chain, 0, -1))


@intrinsic
def _bits(_context, _value):  # type: ignore[no-untyped-def]
    def generate(context, builder, signature, arguments):  # type: ignore[no-untyped-def]
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return (types.int64 if _value == types.float64 else types.float64)(_value), generate


@compiled
def _exp_negative(x: float) -> float:
    """exp(−x) for x ≥ 0, in arithmetic that the compiler can vectorise, as it cannot libm's."""
    x = min(x, 300.0)
    halvings = np.floor(x * 1.4426950408889634 + 0.5)
    r = halvings * 0.6931471805599453 - x
    series = 1 / 39916800 + r * (1 / 479001600)
    series = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * series)))
    series = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * series)))
    series = 1 + r * (1 + r * (0.5 + r * series))
    return series * _bits((1023 - np.int64(np.int32(halvings))) << 52)


@compiled
def _closed(
    d: np.ndarray,
    count: int,
    variances: np.ndarray,
    nu: float,
    a: float,
    table: np.ndarray,
    differentiate: bool,
    out: np.ndarray,
) -> None:
    """M(sqrt(q); ν) / sqrt|I + S|, with q = dᵀ (I + S)⁻¹ d / a²."""
    p0, p1, p2 = 1 / (1 + variances[0]), 1 / (1 + variances[1]), 1 / (1 + variances[2])
    height = np.sqrt(p0 * p1 * p2)
    for e in range(count):
        exact_q = (p0 * d[0, e] ** 2 + p1 * d[1, e] ** 2 + p2 * d[2, e] ** 2) / a**2
        drop, by_q, by_nu = 0.0, 0.0, 0.0
        if not exact_q < _LARGEST_Q:
            drop = 1.0
        elif exact_q > 0:
            q = max(exact_q, _SMALLEST_Q)
            bits = _bits(q)
            piece = np.uint64((bits >> 50) - ((1023 + LOWEST_OCTAVE) << 2))
            x = (bits & ((1 << 50) - 1)) * 2.0**-49 - 1
            for k in range(COEFFICIENTS - 1, -1, -1):
                drop = drop * x + table[0, piece, k]
            if differentiate:
                for k in range(COEFFICIENTS - 1, 0, -1):
                    by_q = by_q * x + k * table[0, piece, k]
                    by_nu = by_nu * x + table[1, piece, k]
                by_nu = by_nu * x + table[1, piece, 0]
                by_q *= 8 / _bits((bits >> 52) << 52)
            if exact_q < q:
                shrink = (exact_q / q) ** min(nu, 1.0)
                drop *= shrink
                by_q *= shrink * q / exact_q
                by_nu = by_nu * shrink + drop * np.log(exact_q / q)
        value = height * (1 - drop)
        out[VALUE, e] = value
        if differentiate:
            slope = height * by_q / a**2
            g0, g1, g2 = p0 * d[0, e], p1 * d[1, e], p2 * d[2, e]
            out[SMOOTHNESS, e] = -height * by_nu
            out[RANGE, e] = 2 * slope * exact_q * a
            out[SHIFT, e] = 2 * slope * g0
            out[SHIFT + 1, e] = 2 * slope * g1
            out[SHIFT + 2, e] = 2 * slope * g2
            out[SPREAD, e] = slope * g0 * g0 - 0.5 * value * p0
            out[SPREAD + 1, e] = slope * g1 * g1 - 0.5 * value * p1
            out[SPREAD + 2, e] = slope * g2 * g2 - 0.5 * value * p2
            out[SPREAD + 3, e] = slope * g0 * g1
            out[SPREAD + 4, e] = slope * g0 * g2
            out[SPREAD + 5, e] = slope * g1 * g2


@compiled
def _mixture_nodes(
    variances: np.ndarray, nu: float, a: float, rule: np.ndarray, nodes: np.ndarray
) -> int:
    """Fill rows of (three precisions, weight, score in ν) until the rest is negligible."""
    for k in range(_MAX_NODES):
        log_s = rule[0] - k * rule[1]
        s = np.exp(log_s)
        c = 2 * a * a * s
        weight = rule[1] * np.exp(nu * log_s - s - rule[2])
        for axis in range(3):
            nodes[k, axis] = 1 / (c + variances[axis])
            weight *= np.sqrt(c * nodes[k, axis])
        nodes[k, 3] = weight
        nodes[k, 4] = log_s - rule[3]
        if s < nu and weight < 2e-14:
            return k + 1
    return _MAX_NODES


@compiled
def _gaussian(
    d: np.ndarray,
    count: int,
    variances: np.ndarray,
    a: float,
    nodes: np.ndarray,
    n_nodes: int,
    differentiate: bool,
    out: np.ndarray,
) -> None:
    """Σ_k w_k exp(−½ dᵀ (c_k I + S)⁻¹ d). Each loop writes one row, so that it vectorises."""
    for row in range(PARTIALS if differentiate else 1):
        for e in range(count):
            out[row, e] = 0.0
    node_values = out[RANGE]
    for k in range(n_nodes):
        p0, p1, p2, weight = nodes[k, 0], nodes[k, 1], nodes[k, 2], nodes[k, 3]
        for e in range(count):
            q = p0 * d[0, e] ** 2 + p1 * d[1, e] ** 2 + p2 * d[2, e] ** 2
            node_values[e] = weight * _exp_negative(0.5 * q)
        factors = (
            1.0, nodes[k, 4], 0.0, p0, p1, p2,
            p0 * p0, p1 * p1, p2 * p2, p0 * p1, p0 * p2, p1 * p2,
        )  # fmt: skip
        for row in range(PARTIALS if differentiate else 1):
            if row != RANGE:
                factor, sums = factors[row], out[row]
                for e in range(count):
                    sums[e] += factor * node_values[e]
    if differentiate:
        for e in range(count):
            stretch = 0.0
            for axis in range(3):
                precision = out[SHIFT + axis, e]
                by_spread = 0.5 * (out[SPREAD + axis, e] * d[axis, e] ** 2 - precision)
                out[SHIFT + axis, e] = precision * d[axis, e]
                out[SPREAD + axis, e] = by_spread
                stretch += precision * d[axis, e] ** 2 - 2 * variances[axis] * by_spread
            # Stretching d, sqrt(S) and a together changes nothing.
            out[RANGE, e] = stretch / a
            out[SPREAD + 3, e] *= 0.5 * d[0, e] * d[1, e]
            out[SPREAD + 4, e] *= 0.5 * d[0, e] * d[2, e]
            out[SPREAD + 5, e] *= 0.5 * d[1, e] * d[2, e]


@compiled
def _sum_terms(
    pairs: np.ndarray,
    starts: np.ndarray,
    hx: np.ndarray,
    hy: np.ndarray,
    scalars: np.ndarray,
    shifts: np.ndarray,
    all_variances: np.ndarray,
    axes: np.ndarray,
    table_of: np.ndarray,
    tables: np.ndarray,
    rules: np.ndarray,
    gaussian: bool,
    chain: np.ndarray,
    values: np.ndarray,
    derivatives: np.ndarray,
) -> None:
    n_parameters = chain.shape[3]
    differentiate = n_parameters > 0
    d = np.empty((3, _BATCH))
    partials = np.empty((PARTIALS, _BATCH))
    nodes = np.empty((_MAX_NODES, 5))
    for run in range(pairs.size):
        p = pairs[run]
        for r in range(scalars.shape[1]):
            scale, nu, a = scalars[p, r, 0], scalars[p, r, 1], scalars[p, r, 2]
            needed = scale != 0
            for q in range(n_parameters):
                needed |= chain[p, r, VALUE, q] != 0
            if not needed:
                continue
            variances, mixed = all_variances[p, r], scalars[p, r, 3] > 0
            n_nodes = _mixture_nodes(variances, nu, a, rules[table_of[p, r]], nodes) if mixed else 0
            mx, my, mz = shifts[p, r, 0], shifts[p, r, 1], shifts[p, r, 2]
            rounding = 4e-16 * (abs(mx) + abs(my))
            for first in range(starts[run], starts[run + 1], _BATCH):
                count = min(_BATCH, starts[run + 1] - first)
                x, y = hx[first : first + count], hy[first : first + count]
                for axis in range(3):
                    ax, ay, az = axes[p, r, 0, axis], axes[p, r, 1, axis], axes[p, r, 2, axis]
                    for e in range(count):
                        dx, dy = x[e] - mx, y[e] - my
                        # A rough Matérn would turn a lag of 1e-17 into a visible drop.
                        apart = abs(dx) + abs(dy) > rounding
                        d[axis, e] = (ax * dx + ay * dy if apart else 0.0) - az * mz
                if mixed:
                    _gaussian(d, count, variances, a, nodes, n_nodes, differentiate, partials)
                else:
                    table = tables[table_of[p, r]]
                    _closed(d, count, variances, nu, a, table, differentiate, partials)
                total = values[first : first + count]
                for e in range(count):
                    total[e] += scale * partials[VALUE, e]
                # Without spread the gaussian form has a cusp in S, and no derivative to offer.
                for row in range(SPREAD if gaussian and not mixed else PARTIALS):
                    for q in range(n_parameters):
                        weight = chain[p, r, row, q]
                        if weight != 0:
                            total = derivatives[q, first : first + count]
                            for e in range(count):
                                total[e] += weight * partials[row, e]
