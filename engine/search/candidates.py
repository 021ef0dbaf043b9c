"""The samples that are nearest to targets, before any rule is applied."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.space import Separation
from ..runtime.indexing import row_counts

# Targets share a query if they lie in one cell of this share of the search's radius.
_CELL_SHARE = 0.26
# Sharing pays only if a cell holds a few targets on average, since each query is then wider.
_LEAST_SHARING = 3


@dataclass(frozen=True, eq=False)
class Candidates:
    """The (T, C) `rows` of the samples near T targets, padded with -1, and each one's `distance`.

    Every sample that is nearer to a target than its `complete` is among them.
    """

    distance: np.ndarray
    rows: np.ndarray
    complete: np.ndarray
    is_sorted: bool = True

    def sorted(self) -> Candidates:
        if self.is_sorted:
            return self
        order = np.argsort(self.distance, axis=1, kind="stable")
        order += np.arange(0, order.size, order.shape[1])[:, None]
        return Candidates(self.distance.take(order), self.rows.take(order), self.complete)

    def nearest(self, keep: np.ndarray, count: int) -> np.ndarray:
        """Return the mask of the `count` nearest of those that `keep` marks."""
        if keep.shape[1] <= count:
            return keep
        if self.is_sorted:
            return first(keep, count)
        key = np.where(keep, self.distance, np.inf)
        chosen = key <= np.partition(key, count - 1, axis=1)[:, count - 1, None]
        chosen &= keep
        tied = np.flatnonzero(row_counts(chosen) > count)
        if len(tied):
            chosen[tied] = np.argsort(key[tied], axis=1, kind="stable").argsort(axis=1) < count
        return chosen


def first(mask: np.ndarray, count: int) -> np.ndarray:
    """Keep only the first `count` marks in each row of a mask."""
    return mask & (
        np.cumsum(mask, axis=1, dtype=np.int16 if mask.shape[1] < 2**15 else int) <= count
    )


def one_by_one(tree: Any, positions: np.ndarray, size: int, radius: float) -> Candidates:
    """Find the `size` nearest samples within `radius` of each of (D, T) positions."""
    distance, rows = tree.query(positions.T, size, distance_upper_bound=radius)
    distance, rows = distance.reshape(-1, size), rows.reshape(-1, size)
    complete = np.full(len(rows), np.inf) if size == tree.n else distance[:, -1]
    if radius < np.inf:
        rows[rows == tree.n] = -1
    return Candidates(distance, rows, complete)


def shared(
    tree: Any, samples: np.ndarray, positions: np.ndarray, size: int, radius: float
) -> Candidates | None:
    """Find candidates with one query for each small cell of targets, or None if they are sparse.

    On a fine raster that is a fraction of the queries. A sample that is not among a cell's
    candidates is at least as far as the last of them, less the target's distance from the center.
    """
    dimensions, count = positions.shape
    if count < 256 or 2 * size > tree.n:
        return None
    typical = min(np.median(tree.query(positions.T[:: count // 16], [size])[0]), radius)
    steps = (positions - positions.min(axis=1, keepdims=True)) / (_CELL_SHARE * typical or 1.0)
    if steps.max() > count:
        return None
    key = np.zeros(count, dtype=np.int64)
    for axis in steps.astype(np.int64):
        key = key * (axis.max() + 1) + axis
    _, cell, members = np.unique(key, return_inverse=True, return_counts=True)
    if count < _LEAST_SHARING * len(members):
        return None
    centers = np.array([np.bincount(cell, axis) / members for axis in positions])
    offsets = Separation(centers.take(cell, 1), positions).distance
    wider = int(size * (1 + offsets.max() / typical) ** min(dimensions, 3)) + 2
    if wider >= tree.n:
        return None
    distances, rows = tree.query(centers.T, wider)
    distance = Separation(positions[:, :, None], samples.take(rows, 1).take(cell, 1)).distance
    return Candidates(
        distance, rows.take(cell, 0), distances[cell, -1] * (1 - 1e-12) - offsets, False
    )
