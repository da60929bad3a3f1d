"""Standard errors from the information matrix, and which limits a fit has reached."""

from collections.abc import Callable

import numpy as np

from kernels.inference.optimise.coordinates import Parameter
from kernels.inference.optimise.newton import Ascent
from kernels.inference.optimise.step import Constraints
from kernels.models import Model

# A limit within this many standard errors counts as reached.
_REACHED = 0.02


def _twins(free: list[Parameter], model: Model) -> list[tuple[int, int]]:
    """Positions of cov(U1, V2) and cov(V1, U2), and the like: only their sum enters M3."""
    size, found = model.dimensions, []
    position = {entry.index: q for q, entry in enumerate(free) if entry.field == "sigma_v"}
    for index, q in position.items():
        (i, a), (j, b) = divmod(index[-2], size), divmod(index[-1], size)
        twin = position.get((i * size + b, j * size + a))
        if i != j and a < b and twin is not None:
            found.append((q, twin))
    return found


def _centred(x: np.ndarray, directions: np.ndarray, limits: Constraints) -> np.ndarray:
    """x moved along the directions (k, Q) to the largest determinant, by damped Newton steps."""
    for _ in range(60):
        root = np.linalg.inv(np.linalg.cholesky(limits.matrix(x)))
        whitened = root @ np.tensordot(directions, limits.basis, 1) @ root.T
        slope, flat = np.einsum("kaa->k", whitened), whitened.reshape(len(directions), -1)
        step = np.linalg.lstsq(flat @ flat.T, slope)[0]
        moved = x + step @ directions / (1 + np.sqrt(abs(step @ slope)))
        if step @ slope < 1e-12 or not limits.admits(moved):
            break
        x = moved
    return x


class Uncertainty:
    """`model` is the ascent's, with each sum of `twins` split to make `sigma_v` least degenerate.

    Every split has the same likelihood, and this one assumes the least dependence.
    """

    def __init__(self, ascent: Ascent) -> None:
        self._coordinates, self.model = ascent.coordinates, ascent.model
        free = self._coordinates.free
        self._x = self._coordinates.vector(ascent.model)
        self._units = self._coordinates.units(ascent.model)
        twins = _twins(free, ascent.model)
        self.twins = {free[q] for pair in twins for q in pair}
        if twins and self._coordinates.constraints().admits(self._x):
            directions = np.subtract(*np.eye(len(free))[np.transpose(twins)])
            self._x = _centred(self._x, directions, self._coordinates.constraints())
            self.model = self._coordinates.model(self._x)
        # The ridge only keeps the inverse finite where the data say nothing at all.
        information = ascent.information + np.diag(1e-8 / self._units**2)
        for q, _ in twins:
            information[q, q] *= 2  # Pins the split, and changes no other standard error.
        self._alone = 1 / np.sqrt(np.diag(information))
        values, vectors = np.linalg.eigh(information * self._alone * self._alone[:, None])
        self._root = self._alone[:, None] * vectors / np.sqrt(np.maximum(values, 1e-14))

    def standard_errors(self, quantities: Callable[[Model], np.ndarray]) -> np.ndarray:
        """By the delta method; NaN for a quantity that no free parameter moves."""
        size = quantities(self.model).size
        slopes = np.zeros((size, self._x.size))
        for q, nudge in enumerate(1e-7 * self._units):
            ends = []
            for sign in (1, -1):
                moved = self._x + sign * nudge * (np.arange(self._x.size) == q)
                ends.append(quantities(self.model.unchecked(**self._coordinates.arrays(moved))))
            slopes[:, q] = (ends[0] - ends[1]) / (2 * nudge)
        errors = np.linalg.norm(slopes @ self._root, axis=1)
        return np.where(errors > 0, errors, np.nan)

    def at_bound(self) -> set[Parameter]:
        if not self._x.size:
            return set()
        limits = self._coordinates.constraints()
        margin = _REACHED * np.minimum(np.linalg.norm(self._root, axis=1), 0.1 * self._units)
        reached = (self._x - limits.low < margin) | (limits.high - self._x < margin)
        matrix = limits.matrix(self._x)
        # On the cone's boundary, entries that could not both rise and fall are against it.
        for q in np.flatnonzero(limits.basis.any(axis=(1, 2))):
            size = np.sqrt(np.diag(matrix))
            for sign in (1, -1):
                moved = (matrix + sign * margin[q] * limits.basis[q]) / size / size[:, None]
                reached[q] |= np.linalg.eigvalsh(moved)[0] < 0
        return {entry for entry, hit in zip(self._coordinates.free, reached, strict=True) if hit}
