"""A forest, as a weighted average of the samples that share a leaf with a place.

Any column of the samples can be averaged with those weights: values give the prediction, indicators
of classes give their probabilities, and indicators of thresholds give a distribution.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.job import Job, slices
from ..runtime.libraries import sparse
from .trees import Rules, Trees, grow_trees

# More trees lowered the error on the development sets by under 0.2%.
TREES = 150
# Each tree sees this share of the samples, so that the others can test it.
_IN_A_BAG = 0.8
# A node tries this share of the features, within the two numbers. The share is the customary one.
_TRIED, _FEWEST_TRIED, _MOST_TRIED = 1 / 3, 3, 20
# So many leaves are looked up at once, which keeps them in the processor's cache.
_LEAVES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Forest:
    """Some `trees`, with the sparse (nodes, n) `shares` that the samples have in each leaf.

    `out_of_bag` holds the sparse (n, nodes) weights of the leaves in which each sample ends, in the
    trees that did not see it. `unseen` pairs each sample with those trees.
    """

    trees: Trees
    shares: Any
    out_of_bag: Any
    unseen: tuple[np.ndarray, ...]

    @classmethod
    def grow(
        cls,
        features: np.ndarray,
        responses: np.ndarray,
        job: Job,
        smallest: int = 3,
        count: int = TREES,
        tried: int = 0,
        rising: Sequence[int] = (),
    ) -> Forest:
        """Grow trees that part (n,) or (n, c) `responses` by (n, p) `features`.

        The response may only rise with the features whose numbers are in `rising`. The same rows in
        the same order give the same forest.
        """
        random, size = np.random.default_rng(0), len(features)
        bags = _bags(size, count, random)
        tried = tried or int(np.clip(_TRIED * features.shape[1], _FEWEST_TRIED, _MOST_TRIED))
        responses = np.asarray(responses, dtype=float).reshape(size, -1)
        rules = Rules(tried, smallest, np.isin(np.arange(features.shape[1]), rising))
        trees = grow_trees(features, responses, bags, rules, random, job)
        leaves = np.vstack([trees.leaves(features[rows]) for rows in _batches(size, count)])
        is_seen = np.zeros(leaves.shape, dtype=bool)
        is_seen[bags, np.arange(count)[:, None]] = True
        shape = len(trees.cuts), size
        return cls(
            trees,
            _even_weights(leaves[is_seen], np.nonzero(is_seen)[0], shape),
            _even_weights(np.nonzero(~is_seen)[0], leaves[~is_seen], shape[::-1]),
            np.nonzero(~is_seen),
        )

    def in_leaves(self, columns: Any) -> Any:
        """Return the (nodes, c) means of the samples' (n, c) `columns` in each leaf.

        Sparse columns give sparse means.
        """
        return self.shares @ columns

    def averages(self, features: np.ndarray, in_leaves: Any) -> np.ndarray:
        """Return the (T, c) means over the leaves in which (T, p) `features` end."""
        averages = np.empty((len(features), in_leaves.shape[1]))
        for rows in _batches(len(features), self.trees.count):
            averages[rows] = _dense(self.in_each_tree(features[rows]) @ in_leaves)
        return averages

    def in_each_tree(self, features: np.ndarray) -> Any:
        """Return the sparse (T, nodes) weights of the leaves in which (T, p) `features` end."""
        count, leaves = self.trees.count, self.trees.leaves(features)
        weights = (
            np.full(leaves.size, 1 / count),
            leaves.ravel(),
            np.arange(len(leaves) + 1) * count,
        )
        return sparse.csr_matrix(weights, (len(leaves), self.shares.shape[0]))

    def left_out(self, in_leaves: Any) -> np.ndarray:
        """Return the (n, c) averages that each sample gets from the trees that did not see it."""
        return _dense(self.out_of_bag @ in_leaves)

    def left_out_at(self, features: np.ndarray, in_leaves: np.ndarray) -> np.ndarray:
        """Do as `left_out` does for one column, as if the samples had these (n, p) `features`."""
        rows, trees = self.unseen
        leaves = self.trees.walk(features, rows, trees)
        return np.bincount(rows, in_leaves[leaves]) / np.bincount(rows)


def _bags(size: int, count: int, random: np.random.Generator) -> np.ndarray:
    """Return the (trees, m) rows that each tree sees. Every row is left out about equally often."""
    unseen = max(round((1 - _IN_A_BAG) * size), 1)
    turns = -(-size // unseen)
    orders = (random.permutation(size) for _ in range(-(-count // turns)))
    bags = [np.roll(order, -k * unseen)[unseen:] for order in orders for k in range(turns)]
    return np.array(bags[:count])


def _dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _batches(size: int, trees: int) -> list[slice]:
    return list(slices(size, max(_LEAVES_AT_ONCE // trees, 1)))


def _even_weights(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> Any:
    """Return a sparse matrix with entries at these places, which add up to 1 in each row."""
    return sparse.csr_matrix((1 / np.bincount(rows)[rows], (rows, columns)), shape)
