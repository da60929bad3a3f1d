"""Vecchia's approximation: small patches of sites, each given its best-correlated predecessors.

Points are ordered by time, variable and patch. The best-correlated points of all would mostly lie
in the patch's own slice, and say nothing of the velocity. So the neighbours are first shared among
slices, by their peak correlation with this one, and then chosen by correlation within each.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from kernels.compiled.transport import Evaluator, Runs
from kernels.inference.solvers.conditional import Group
from kernels.layout import Layout
from kernels.models import Model


@dataclass(frozen=True)
class Effort:
    """`neighbours` per patch, from at most `steps_back` earlier times.

    With `max_values`, only about that many are modelled: an evenly spread sample of the patches.
    """

    patch: int
    neighbours: int
    steps_back: int
    max_values: int | None = None


@dataclass(frozen=True)
class _Patches:
    """The sites of a slice, patch by patch: patch k is order[edges[k] : edges[k + 1]]."""

    order: np.ndarray
    edges: np.ndarray
    centres: np.ndarray
    tree: KDTree

    @classmethod
    def of(cls, xy: np.ndarray, size: int) -> "_Patches":
        patches = _split(xy, np.arange(len(xy)), size)
        order = np.concatenate(patches)
        edges = np.cumsum([0, *map(len, patches)])
        centres = np.add.reduceat(xy[order], edges[:-1]) / np.diff(edges)[:, None]
        return cls(order, edges, centres, KDTree(xy[order]))


def _split(xy: np.ndarray, sites: np.ndarray, size: int) -> list[np.ndarray]:
    """Strips across x, each cut along y into patches that are about square."""
    width, height = np.ptp(xy, axis=0) + 1e-300
    n_patches = -(-sites.size // size)
    n_strips = int(np.clip(np.rint(np.sqrt(n_patches * min(width / height, 1e12))), 1, n_patches))
    patches = []
    for strip in np.array_split(sites[np.lexsort(xy.T[::-1])], n_strips):
        patches += np.array_split(strip[np.lexsort(xy[strip].T)], -(-strip.size // size))
    return patches


class Neighbourhoods:
    """Chooses groups for any model; what does not depend on the model is kept."""

    def __init__(self, layout: Layout, effort: Effort, seed: int) -> None:
        self.layout, self.effort, self.seed = layout, effort, seed
        order = np.lexsort((layout.site_of, layout.slice_of))
        known: dict[bytes, _Patches] = {}
        self._patches, self._points = [], []
        for points in np.split(order, np.flatnonzero(np.diff(layout.slice_of[order])) + 1):
            key = layout.site_of[points].tobytes()
            if key not in known:
                known[key] = _Patches.of(layout.points.xy[points], effort.patch)
            self._patches.append(known[key])
            self._points.append(points[known[key].order])
        self._step = np.unique(layout.slice_time, return_inverse=True)[1]
        self._chosen = self._sample()

    def _sample(self) -> dict[int, np.ndarray]:
        """The patches to model, by slice."""
        counts = np.array([len(patches.centres) for patches in self._patches])
        wanted = self.effort.max_values or len(self.layout.points)
        if wanted >= len(self.layout.points):
            return {target: np.arange(count) for target, count in enumerate(counts)}
        generator = np.random.default_rng(self.seed)
        # Each slice costs a search of its own, so a long series is sampled by whole steps.
        steps = np.arange(self._step.max() + 1)
        n_steps = max(12, 2 * wanted * steps.size // len(self.layout.points))
        steps = np.append(steps[:6], generator.permutation(steps[6:])[: n_steps - 6])
        targets = np.flatnonzero(np.isin(self._step, steps))
        stride = max(1.0, sum(self._points[target].size for target in targets) / wanted)
        return {
            int(target): np.arange(
                generator.uniform(0, min(stride, counts[target])), counts[target], stride
            ).astype(int)
            for target in targets
        }

    def groups(self, model: Model) -> list[Group]:
        layout = self.layout
        earliest = np.searchsorted(self._step, self._step - self.effort.steps_back)
        sources = [np.arange(target, earliest[target] - 1, -1) for target in self._chosen]
        targets = np.repeat(list(self._chosen), [len(each) for each in sources])
        pairs, pair_of = layout.pairs(targets, np.concatenate(sources), model.stationary_in_time)
        terms = model.terms(*pairs.arguments)
        sd = np.sqrt([model.covariance(i, i, [0, 0], 0, 0) for i in range(model.n_variables)])
        # Variables that seem unrelated now still get a say, so that a fit can find otherwise.
        strength = np.abs(terms.scale) / (sd[pairs.i] * sd[pairs.j])[:, None]
        strength += 0.15 * (pairs.i != pairs.j)[:, None] * model.correlated
        correlation = Evaluator(dataclasses.replace(terms, scale=strength + 1e-12))
        drift = terms.shift[..., :2]
        at_peaks = Runs.of(
            np.repeat(np.arange(len(pairs)), drift.shape[1]), *drift.reshape(-1, 2).T
        )
        peaks = correlation.values(at_peaks).reshape(len(pairs), -1).max(axis=1)

        groups, first = [], 0
        for (target, chosen), slices in zip(self._chosen.items(), sources, strict=True):
            own_pairs, first = pair_of[first : first + slices.size], first + slices.size
            found = [
                self._best(target, chosen, source, quota, pair, drift[pair], correlation)
                for source, quota, pair in zip(
                    slices, self._quotas(peaks[own_pairs]), own_pairs, strict=True
                )
                if quota
            ]
            edges, points = self._patches[target].edges, self._points[target]
            for patch, row in zip(chosen, np.hstack(found[::-1]), strict=True):
                responses = points[edges[patch] : edges[patch + 1]]
                groups.append(Group(np.append(row[row >= 0], responses)[None], responses.size))
        return groups

    def _quotas(self, peaks: np.ndarray) -> np.ndarray:
        """Neighbours from each slice; the first slice is the patch's own.

        A slice gets enough to cover the patch's image there, or none.
        """
        weights = np.sqrt(peaks)
        weights[1:] *= 0.8 / max(weights[1:].max(initial=0), 0.3)
        for weakest in np.argsort(weights[1:]) + 1:
            if (
                weights[weakest] * self.effort.neighbours
                >= 1.25 * self.effort.patch * weights.sum()
            ):
                break
            weights[weakest] = 0
        shares = np.rint(weights / weights.sum() * self.effort.neighbours).astype(int)
        return np.minimum(shares, max(self.effort.neighbours // 3, 24))

    def _best(
        self,
        target: int,
        chosen: np.ndarray,
        source: int,
        quota: int,
        pair: int,
        drifts: np.ndarray,
        correlation: Evaluator,
    ) -> np.ndarray:
        """For each chosen patch, its best-correlated earlier points in a slice; −1 where few."""
        patches, tree = self._patches[target], self._patches[source].tree
        centres = patches.centres[chosen]
        reach = min(tree.n, 3 * quota + self.effort.patch if source == target else 3 * quota // 2)
        near = tree.query(centres[:, None] - drifts, reach)[1].reshape(chosen.size, -1)
        near.sort(axis=1)
        lags = (centres[:, None] - tree.data[near]).reshape(-1, 2)
        score = correlation.values(Runs.of(np.full(len(lags), pair), *lags.T)).reshape(near.shape)
        usable = np.diff(near, axis=1, prepend=-1) > 0
        if source == target:
            usable &= near < patches.edges[chosen, None]
        best = np.argsort(np.where(usable, -score, np.inf), axis=1, kind="stable")[:, :quota]
        rows = np.arange(chosen.size)[:, None]
        return np.where(usable[rows, best], self._points[source][near[rows, best]], -1)
