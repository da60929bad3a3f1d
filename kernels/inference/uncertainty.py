"""Standard errors from the information matrix, and which limits a fit has reached."""

from collections.abc import Callable

import numpy as np

from kernels.inference.coordinates import Entry
from kernels.inference.optimiser import Ascent
from kernels.models import Model

# A limit within this many standard errors counts as reached.
_REACHED = 0.02


class Uncertainty:
    def __init__(self, ascent: Ascent) -> None:
        self._coordinates, self._model = ascent.coordinates, ascent.model
        self._x = self._coordinates.vector(ascent.model)
        self._units = self._coordinates.units(ascent.model)
        # The ridge only keeps the inverse finite where the data say nothing at all.
        information = ascent.information + np.diag(1e-8 / self._units**2)
        self._alone = 1 / np.sqrt(np.diag(information))
        values, vectors = np.linalg.eigh(information * self._alone * self._alone[:, None])
        self._root = self._alone[:, None] * vectors / np.sqrt(np.maximum(values, 1e-14))

    def standard_errors(self, quantities: Callable[[Model], np.ndarray]) -> np.ndarray:
        """By the delta method; NaN for a quantity that no free parameter moves."""
        size = quantities(self._model).size
        slopes = np.zeros((size, self._x.size))
        for q, nudge in enumerate(1e-7 * self._units):
            ends = []
            for sign in (1, -1):
                moved = self._x + sign * nudge * (np.arange(self._x.size) == q)
                ends.append(quantities(self._model.unchecked(**self._coordinates.arrays(moved))))
            slopes[:, q] = (ends[0] - ends[1]) / (2 * nudge)
        errors = np.linalg.norm(slopes @ self._root, axis=1)
        return np.where(errors > 0, errors, np.nan)

    def at_bound(self) -> set[Entry]:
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
