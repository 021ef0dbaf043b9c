"""Walks all pairs of samples within a cutoff, a bounded block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..barriers.space import BarrierSpace
from ..data.samples import Samples
from ..geometry.space import Separation
from ..runtime.indexing import runs
from ..runtime.job import Job, slices
from ..runtime.libraries import spatial

# Larger blocks fall out of the cache, and smaller ones make threads wait for the interpreter lock.
MOST_PAIRS_IN_A_BLOCK = 300_000
# Samples are skipped or paired in leaves of about this size. Smaller leaves skip more pairs beyond
# the cutoff, and cost more calls.
_LEAF = 128
# A round number of pairs for one thread's task, between two checks for a cancel.
_PAIRS_PER_TASK = 16_000_000


@dataclass(frozen=True, eq=False)
class PairBlock:
    """Pairs of `first` and `second` rows, which broadcast, and the vectors from first to second."""

    first: np.ndarray
    second: np.ndarray
    separation: Separation


class _Leaves:
    """Samples in the order of a k-d tree, cut into runs with small bounding boxes."""

    def __init__(self, samples: Samples) -> None:
        positions = samples.positions
        tree = spatial.cKDTree(positions.T, leafsize=_LEAF)
        self.rows, nodes = tree.indices, [tree.tree]
        starts: list[int] = []
        while nodes:
            node = nodes.pop()
            if node.split_dim < 0:
                starts += range(node.start_idx, node.end_idx, _LEAF)
            else:
                nodes += [node.greater, node.lesser]
        self.positions = positions.take(self.rows, 1)
        self.starts = np.array(starts)
        self.counts = np.diff(self.starts, append=len(samples))
        self.lower = np.minimum.reduceat(self.positions, self.starts, axis=1)
        self.upper = np.maximum.reduceat(self.positions, self.starts, axis=1)


class Pairs:
    """The pairs among the `first` samples, or those between them and the `second`, each once.

    Blocks hold every pair within `cutoff`, and some beyond it.
    """

    def __init__(self, first: Samples, second: Samples | None, cutoff: float) -> None:
        self._space, self._cutoff = first.space, cutoff * (1 + 1e-9)
        self._first = _Leaves(first)
        self._starts = first.coordinates
        self._ends = self._starts if second is None else second.coordinates
        self._second = self._first if second is None else _Leaves(second)
        self._shuffled = np.random.default_rng(0).permutation(len(self._second.rows))
        leaves_per_task = _PAIRS_PER_TASK // (_LEAF * len(self._second.rows))
        if self._space.has_barriers:
            leaves_per_task = 1
        self.tasks = slices(len(self._first.starts), leaves_per_task)

    def blocks(self, task: slice) -> Iterator[PairBlock]:
        space = self._space
        if not isinstance(space, BarrierSpace) or space.unfolding:
            return self._between_positions(task)
        return (
            block for leaf in range(task.start, task.stop) for block in self._by_path(space, leaf)
        )

    def _by_path(self, space: BarrierSpace, leaf: int) -> Iterator[PairBlock]:
        """Yield a leaf's pairs with the lengths of their paths, which the straight lines bound."""
        rows = np.sort(self._first.rows[self._first.starts[leaf] :][: self._first.counts[leaf]])
        table = space.paths.table_from(self._starts[rows], self._cutoff, Job())
        for block in self._between_positions(slice(leaf, leaf + 1)):
            straight, sources = block.separation.distance, np.searchsorted(rows, block.first)
            ends = self._ends[block.second.ravel()]
            if straight.ndim == 1:
                lengths = table.lengths(ends, sources[:, None], straight[:, None])[:, 0]
            else:
                lengths = table.lengths(ends, sources.T, straight.T).T
            lengths = np.minimum(lengths, space.unreachable + 2 * self._cutoff)
            yield PairBlock(block.first, block.second, block.separation.along(lengths))

    def _between_positions(self, task: slice) -> Iterator[PairBlock]:
        first, second = self._first, self._second
        for leaf in range(task.start, task.stop):
            in_leaf = np.arange(first.starts[leaf], first.starts[leaf] + first.counts[leaf])
            gaps = np.maximum(
                first.lower[:, leaf, None] - second.upper, second.lower - first.upper[:, leaf, None]
            )
            near = np.linalg.norm(np.maximum(gaps, 0), axis=0) <= self._cutoff
            if first is second:
                near[: leaf + 1] = False
                left, right = np.triu_indices(len(in_leaf), 1)
                yield self._block(in_leaf[left], in_leaf[right])
            others = runs(second.starts[near], second.counts[near])[1]
            # Neighbors in memory should fall in different lags, or adding them up stalls.
            others = others[self._shuffled[self._shuffled < len(others)]]
            for batch in slices(len(others), MOST_PAIRS_IN_A_BLOCK // len(in_leaf)):
                yield self._block(in_leaf[:, None], others[None, batch])

    def _block(self, left: np.ndarray, right: np.ndarray) -> PairBlock:
        start, end = self._first.positions.take(left, 1), self._second.positions.take(right, 1)
        return PairBlock(
            self._first.rows[left], self._second.rows[right], self._space.separation(start, end)
        )
