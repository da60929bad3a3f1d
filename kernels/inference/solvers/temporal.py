"""The paper's likelihood for long series: each step given only the last few."""

from collections.abc import Callable, Iterator

import numpy as np

from kernels.inference.optimise.coordinates import Jacobian
from kernels.inference.solvers import Solver
from kernels.inference.solvers.conditional import ConditionalSolver, Group
from kernels.layout import Layout
from kernels.models import Model

# Above this size a window is worth LAPACK and the grid's structure.
_LARGEST_SMALL_WINDOW = 400


def temporal_solver(
    layout: Layout,
    columns: np.ndarray,
    memory: int,
    stationary: bool,
    seed: int,
    exact: Callable[[Layout, np.ndarray], Solver],
) -> Solver:
    windows = list(_windows(layout.snapped, memory))
    if max(members.size for members, _ in windows) > _LARGEST_SMALL_WINDOW:
        # The density of a step given its past is that of the window over that of the past.
        parts = [(1, members) for members, _ in windows]
        parts += [(-1, members[:-responses]) for members, responses in windows[1:]]
        points = layout.points
        return _SignedSum(
            [(sign, exact(Layout(points.subset(part)), columns[part])) for sign, part in parts]
        )
    alike: dict[tuple[object, ...], list[np.ndarray]] = {}
    grain = 1e-14 * np.abs(layout.slice_time).max() or 1.0
    for members, responses in windows:
        time = layout.points.time[members]
        pattern = (
            layout.site_of[members],
            layout.points.variable[members],
            np.round((time - stationary * time[0]) / grain) + 0.0,
        )
        alike.setdefault((responses, *(part.tobytes() for part in pattern)), []).append(members)
    groups = [Group(np.array(rows), key[0]) for key, rows in alike.items()]  # type: ignore[arg-type]
    return ConditionalSolver(layout, columns, groups, stationary, seed)


def _windows(layout: Layout, memory: int) -> Iterator[tuple[np.ndarray, int]]:
    """Each window's points and how many of them are new; the first is unconditional."""
    order = np.lexsort((layout.site_of, layout.slice_of))
    time = layout.points.time[order]
    edges = np.append(np.flatnonzero(np.diff(time, prepend=-np.inf)), time.size)
    opening = edges[min(memory + 1, edges.size - 1)]
    yield order[:opening], int(opening)
    for step in range(memory + 1, edges.size - 1):
        yield order[edges[step - memory] : edges[step + 1]], int(edges[step + 1] - edges[step])


class _SignedSum:
    def __init__(self, parts: list[tuple[int, Solver]]) -> None:
        self.parts = parts

    def factor(self, model: Model) -> "_SignedFactor":
        return _SignedFactor(self.parts, model)


class _SignedFactor:
    """Holds one window's factor at a time, so memory does not grow with the series."""

    def __init__(self, parts: list[tuple[int, Solver]], model: Model) -> None:
        self._parts, self.log_determinant, self.gram = parts, 0.0, np.zeros(())
        for sign, solver in parts:
            factor = solver.factor(model)
            self.log_determinant += sign * factor.log_determinant
            self.gram = self.gram + sign * factor.gram

    def derivatives(self, jacobian: Jacobian, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, information = np.zeros(len(jacobian)), np.zeros((len(jacobian), len(jacobian)))
        for sign, solver in self._parts:
            slope, curvature = solver.factor(jacobian.model).derivatives(jacobian, weights)
            gradient += sign * slope
            information += sign * curvature
        return gradient, information
