"""A likelihood that is a product of small conditional densities."""

from dataclasses import dataclass

import numpy as np

from kernels.compiled import conditional as loops
from kernels.compiled.transport import Evaluator, Runs
from kernels.inference.optimise.coordinates import Jacobian
from kernels.inference.threads import in_threads
from kernels.layout import Layout
from kernels.models import Model

_CELLS_PER_BATCH = 2_000_000
_CELLS_WORTH_A_THREAD = 250_000


@dataclass(frozen=True)
class Group:
    """Point numbers (replicates, k), the last `responses` of each row given those before them.

    All rows have the same covariance matrix.
    """

    members: np.ndarray
    responses: int


class ConditionalSolver:
    """`probes` is about how many rows the information is estimated from, over all groups."""

    def __init__(
        self,
        layout: Layout,
        columns: np.ndarray,
        groups: list[Group],
        stationary: bool,
        seed: int,
        probes: int = 300,
    ) -> None:
        self.columns, self.probes = np.ascontiguousarray(columns), probes
        self.n_responses = sum(len(group.members) * group.responses for group in groups)
        ends = np.cumsum([group.members.shape[1] ** 2 // 2 + 1 for group in groups])
        n_batches = 2 * (ends[-1] // (2 * _CELLS_PER_BATCH) + 1)
        if ends[-1] < _CELLS_WORTH_A_THREAD:
            n_batches = 1
        cuts = np.unique(
            [0, *np.searchsorted(ends, np.linspace(0, ends[-1], n_batches + 1), "right")]
        )
        self.batches = in_threads(
            lambda k: _Batch(layout, groups[cuts[k] : cuts[k + 1]], stationary, [seed, k]),
            range(len(cuts) - 1),
        )

    def factor(self, model: Model) -> "ConditionalFactor":
        return ConditionalFactor(self, model)


class ConditionalFactor:
    """Keeps no factors: making them again costs less than the memory would."""

    def __init__(self, solver: ConditionalSolver, model: Model) -> None:
        self._solver = solver
        parts = in_threads(lambda batch: batch.moments(model, solver.columns), solver.batches)
        self.log_determinant = sum(part[0] for part in parts)
        self.gram = np.sum([part[1] for part in parts], axis=0)
        if np.isnan(self.log_determinant):
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")

    def derivatives(self, jacobian: Jacobian, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solver = self._solver
        columns = np.einsum("ae,ef->af", solver.columns, weights, order="C")
        share = solver.probes / solver.n_responses
        parts = in_threads(
            lambda batch: batch.derivatives(jacobian, columns, share), solver.batches
        )
        return np.sum([part[0] for part in parts], 0), np.sum([part[1] for part in parts], 0)


class _Batch:
    """Groups that share one table of distinct covariances."""

    def __init__(
        self, layout: Layout, groups: list[Group], stationary: bool, seed: list[int]
    ) -> None:
        replicates, sizes = np.array([group.members.shape for group in groups]).T
        responses = np.array([group.responses for group in groups])
        n_members, n_cells = replicates * sizes, sizes * (sizes + 1) // 2
        firsts = [np.cumsum(counts) - counts for counts in (n_members, n_cells)]
        self._groups = np.column_stack([sizes, responses, replicates, *firsts])
        self._members = np.concatenate([group.members.ravel() for group in groups])
        generator = np.random.default_rng(seed)
        self._signs = generator.choice([-1.0, 1.0], (len(groups), responses.max()))

        cells = np.empty(n_cells.sum(), np.int32)
        a, b = loops.index_cells(self._groups, self._members, *_keys(layout), cells).T
        slice_pairs, rank = np.unique(
            layout.slice_of[a] * layout.n_slices + layout.slice_of[b], return_inverse=True
        )
        self._pairs, pair_of = layout.pairs(*np.divmod(slice_pairs, layout.n_slices), stationary)
        order = np.argsort(pair_of[rank], kind="stable")
        position = np.empty(order.size, np.int32)
        position[order] = np.arange(order.size)
        self._cells, a, b = position[cells], a[order], b[order]
        self._runs = Runs.of(pair_of[rank][order], *(layout.points.xy[a] - layout.points.xy[b]).T)
        self._diagonal = np.flatnonzero(a == b)
        self._diagonal_variable = layout.points.variable[a[self._diagonal]]

    def _arguments(
        self, values: np.ndarray, model: Model, columns: np.ndarray, spare_rows: int = 0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        values[self._diagonal] += model.nugget[self._diagonal_variable]
        width = (self._groups[:, loops.SIZE].max() + 7) // 16 * 16 + 8
        work = np.zeros((width + max(columns.shape[1], spare_rows) + 4, width))
        return self._groups, self._members, self._cells, values, columns, work

    def moments(self, model: Model, columns: np.ndarray) -> tuple[float, np.ndarray]:
        values = Evaluator(model.terms(*self._pairs.arguments)).values(self._runs)
        gram = np.zeros((columns.shape[1], columns.shape[1]))
        return loops.conditional_moments(*self._arguments(values, model, columns), gram), gram

    def derivatives(
        self, jacobian: Jacobian, columns: np.ndarray, probe_share: float
    ) -> tuple[np.ndarray, np.ndarray]:
        values, derivatives = jacobian.evaluator(self._pairs).values_and_derivatives(self._runs)
        derivatives[:, self._diagonal] += jacobian.nugget[:, self._diagonal_variable]
        responses, replicates = self._groups[:, [loops.RESPONSES, loops.REPLICATES]].T
        # Spread the probes evenly; groups that get none are made up for by the others.
        wanted = np.cumsum(probe_share * responses * replicates)
        counts = np.diff(np.ceil(wanted), prepend=0).astype(np.int64)
        coverage = (responses * replicates)[counts > 0].sum() / (responses * replicates).sum()
        by_value, lower = np.zeros(values.size), np.zeros((len(jacobian), len(jacobian)))
        loops.conditional_derivatives(
            *self._arguments(values, jacobian.model, columns, len(jacobian)),
            np.ascontiguousarray(derivatives.T),
            self._signs,
            counts,
            by_value,
            lower,
        )
        gradient = np.einsum("qe,e->q", derivatives, by_value)
        return gradient, (lower + np.tril(lower, -1).T) / coverage


def _keys(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Two numbers per point, whose sum for two points identifies their slices and their lag."""
    if layout.grid is not None:
        span, codes = layout.grid.n_lags, layout.grid.codes()
        row, column = codes + span // 2, -codes
    else:
        span = len(layout.sites) ** 2
        row, column = layout.site_of * len(layout.sites), layout.site_of
    return row + layout.slice_of * layout.n_slices * span, column + layout.slice_of * span
