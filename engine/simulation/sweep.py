"""Applies the weights to many realizations at once.

Targets that do not depend on each other form a wave, and each wave is one sparse product.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.indexing import runs
from ..runtime.libraries import sparse
from .conditioning import PathStack, PathWeights


@dataclass(frozen=True, eq=False)
class Sweep:
    """The weights of T `targets`, ordered by wave; wave i is ``bounds[i]:bounds[i + 1]``.

    `rows` and `weights` are (T, m, K), and `spread` (T, m, m) is a square root of the covariances.
    """

    targets: np.ndarray
    bounds: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, stack: PathStack, targets: slice, sets: Sequence[PathWeights]) -> Sweep:
        """Join the weights of each set of variables that are simulated together."""
        count, variables = targets.stop - targets.start, len(stack.variables)
        width = max(of_set.rows.shape[1] for of_set in sets)
        parents = np.hstack([stack.target_of_row[of_set.rows] for of_set in sets]) - targets.start
        order, bounds = _waves(parents)
        rows = np.full((count, variables, width), -1, dtype=np.int32)
        weights, spread, k = np.zeros(rows.shape), np.zeros((count, variables, variables)), 0
        for of_set in sets:
            members, size = slice(k, k + len(of_set.weights)), of_set.rows.shape[1]
            rows[:, members, :size] = of_set.rows[order, None]
            weights[:, members, :size] = np.moveaxis(of_set.weights[:, order], 0, 1)
            spread[:, members, members] = _square_root(of_set.covariances[order])
            k = members.stop
        rows[rows < 0] = len(stack.target_of_row) - 1  # The dummy row, which always holds 0.
        return cls(targets.start + order, bounds, rows, weights, spread)

    def waves(self, values: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield each wave's places in `targets`, and its (T, m, R) weighted sums of `values`.

        The caller writes a wave's results into `values` before it asks for the next.
        """
        _, variables, width = self.rows.shape
        starts = np.arange(0, self.rows.size + 1, width, dtype=np.int32)
        for start, stop in zip(self.bounds, self.bounds[1:]):
            wave, size = slice(start, stop), (stop - start) * variables
            matrix = sparse.csr_matrix(
                (self.weights[wave].ravel(), self.rows[wave].ravel(), starts[: size + 1]),
                (size, len(values)),
            )
            yield wave, (matrix @ values).reshape(-1, variables, values.shape[1])


def _waves(parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order T targets that wait for their (T, K) nonnegative `parents`, by Kahn's algorithm."""
    child, slot = np.nonzero(parents >= 0)
    parent = parents[child, slot]
    # NumPy sorts 16-bit integers by radix.
    children = child[np.argsort(parent.astype(np.min_scalar_type(len(parents))), kind="stable")]
    counts, waiting = (np.bincount(ends, minlength=len(parents)) for ends in (parent, child))
    starts, waves = np.cumsum(counts) - counts, []
    ready = np.flatnonzero(waiting == 0)
    while len(ready):
        waves.append(ready)
        freed, times = np.unique(
            children[runs(starts[ready], counts[ready])[1]], return_counts=True
        )
        waiting[freed] -= times
        ready = freed[waiting[freed] == 0]
    return np.concatenate(waves), np.cumsum([0, *map(len, waves)])


def _square_root(covariances: np.ndarray) -> np.ndarray:
    """Return Cholesky factors of (T, m, m) matrices that may be only semidefinite."""
    left, root = covariances.copy(), np.zeros_like(covariances)
    for j in range(left.shape[1]):
        pivot = left[:, j, j]
        usable = (pivot > 1e-10 * covariances[:, j, j]) & (pivot > 0)
        root[:, j:, j] = left[:, j:, j] / np.sqrt(np.where(usable, pivot, np.inf))[:, None]
        left -= root[:, :, j, None] * root[:, None, :, j]
    return root
