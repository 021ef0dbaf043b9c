"""Finds the records that are most correlated with each target, exactly.

No single metric ranks them as a space-time model does. But the semivariance rises with distance
and with time lag, so a box of records can be ruled out by its nearest corner. Near targets form a
group, a k-d tree gives a first bound on what the group needs, and a tree of boxes then gives all
records that could beat that bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.records import Hide, Records
from ..runtime.indexing import packed, row_counts, runs
from ..runtime.job import slices
from ..runtime.libraries import spatial
from ..variogram.model import VariogramModel
from .ranking import CorrelationRanking

# The children of a box, the targets that share a search, and the records that are first tried for
# each one wanted. The result does not depend on them, only the time.
_BRANCHES = 6
_MOST_IN_A_GROUP = 48
_SEEDS_PER_RECORD = 3
# Round numbers that bound the memory of one batch of pairs, and of those that wait.
_PAIRS_AT_ONCE = 60_000
_MOST_PAIRS_HELD = 500_000


@dataclass(frozen=True, eq=False)
class _Boxes:
    """The (D, B) corners of boxes in space and time."""

    lower: np.ndarray
    upper: np.ndarray

    def take(self, numbers: np.ndarray) -> _Boxes:
        lower = self.lower.take(numbers, 1)
        return _Boxes(lower, lower if self.upper is self.lower else self.upper.take(numbers, 1))

    def merged(self, starts: np.ndarray) -> _Boxes:
        """Return the boxes around runs of these."""
        return _Boxes(
            np.minimum.reduceat(self.lower, starts, 1), np.maximum.reduceat(self.upper, starts, 1)
        )

    def nearest(self, other: _Boxes) -> tuple[np.ndarray, np.ndarray]:
        """Return the least distance and time lag between any points of two boxes."""
        gaps = np.maximum(self.lower - other.upper, other.lower - self.upper)
        return _lengths(np.maximum(gaps, 0, out=gaps))

    def farthest(self, other: _Boxes) -> tuple[np.ndarray, np.ndarray]:
        return _lengths(np.maximum(self.upper - other.lower, other.upper - self.lower))


def _lengths(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.sqrt(np.einsum("d...,d...->...", steps[:-1], steps[:-1])), steps[-1]


class CorrelatedSearch:
    """Follows the `rules` on the number of points and the radius. Ties go to the earlier row."""

    def __init__(self, records: Records, rules: Neighborhood, model: VariogramModel) -> None:
        self._records, self._space, self._rules = records, records.space, rules
        self._count = min(rules.max_points or len(records), len(records))
        self._ranking = CorrelationRanking(model, records.scales(), rules.radius)
        positions = records.positions
        self._points = _Boxes(positions, positions)
        self._origin = positions[:, :1]
        self._tree = spatial.cKDTree(self._scaled(positions))
        self._levels = [self._points.take(self._tree.indices)]
        while (size := self._levels[-1].lower.shape[1]) > 1:
            self._levels.append(self._levels[-1].merged(np.arange(0, size, _BRANCHES)))

    def typical_count(self) -> int:
        if self._rules.max_points:
            return self._count
        some = self._records.coordinates[:: len(self._records) // 5 + 1]
        return int(np.median(row_counts(self.find(some) >= 0)))

    def find(
        self, coordinates: np.ndarray, hidden: np.ndarray | None = None, hide: Hide = Hide.RECORDS
    ) -> np.ndarray:
        """Return the (T, K) rows for (T, 3) targets, padded with -1.

        With each target, the record in its `hidden` row is left out, and those that go with it.
        """
        positions = self._space.positions(coordinates)
        keys = own_keys = None
        if hidden is None:
            order, starts = self._groups(positions)
        else:
            order = starts = np.arange(len(coordinates))
            keys = self._records.keys(hide)
            own_keys = np.where(hidden < 0, -1, keys[hidden])
        sorted_positions = positions[:, order]
        boxes = _Boxes(sorted_positions, sorted_positions).merged(starts)
        sizes = np.diff(starts, append=len(order))
        bounds = self._first_bounds(boxes, keys, own_keys)
        pieces = []
        for groups, rows in self._candidates(boxes, bounds):
            if keys is not None and own_keys is not None:
                is_shown = keys[rows] != own_keys[groups]
                groups, rows = groups[is_shown], rows[is_shown]
            for numbers, table in _tables(groups, rows, sizes):
                owners, members = runs(starts[numbers], sizes[numbers])
                best = self._best(sorted_positions[:, members], table[owners])
                pieces.append((order[members], best))
        chosen = np.full((len(coordinates), max((b.shape[1] for _, b in pieces), default=0)), -1)
        for targets, best in pieces:
            chosen[targets, : best.shape[1]] = best
        is_enough = row_counts(chosen >= 0) >= self._rules.min_points
        return packed(chosen, (chosen >= 0) & is_enough[:, None])

    def _scaled(self, positions: np.ndarray) -> np.ndarray:
        points = (positions - self._origin).T.copy()
        points[:, -1] *= self._ranking.speed
        return points

    def _groups(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Order the targets, and tell where each run of those with one nearest record starts."""
        points = self._scaled(positions)
        compact = spatial.cKDTree(points, balanced_tree=False).indices
        nearest = self._tree.query(points[compact])[1]
        by_record = np.lexsort((nearest, positions[-1, compact]))
        order = compact[by_record]
        is_new = np.append(True, np.diff(nearest[by_record]) | (np.diff(positions[-1, order]) != 0))
        firsts = np.flatnonzero(is_new)
        places = runs(np.zeros_like(firsts), np.diff(firsts, append=len(order)))[1]
        return order, np.flatnonzero(places % _MOST_IN_A_GROUP == 0)

    def _first_bounds(
        self, boxes: _Boxes, keys: np.ndarray | None, own_keys: np.ndarray | None
    ) -> np.ndarray:
        """Return for each group a score that enough records are sure to have for its targets."""
        centers = self._scaled((boxes.lower + boxes.upper) / 2)
        bounds = np.full(len(centers), np.inf)
        total = len(self._records)
        pending = np.arange(len(centers) if self._count < total else 0)
        seeds = _SEEDS_PER_RECORD * self._count
        while len(pending):
            seeds = min(seeds, total)
            lacking = []
            for batch in slices(len(pending), _PAIRS_AT_ONCE // seeds):
                some = pending[batch]
                rows = self._tree.query(centers[some], seeds)[1].reshape(len(some), seeds)
                ends = boxes.take(some[:, None]).farthest(self._points.take(rows))
                scores = self._ranking.greatest(*ends)
                if keys is not None and own_keys is not None:
                    is_hidden = keys[rows] == own_keys[some, None]
                    scores[is_hidden] = np.inf
                    lacking.append(some[seeds - row_counts(is_hidden) < self._count])
                bounds[some] = np.partition(scores, self._count - 1)[:, self._count - 1]
            pending = np.concatenate(lacking) if lacking and seeds < total else pending[:0]
            seeds *= 4
        return bounds

    def _candidates(
        self, boxes: _Boxes, bounds: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield pairs of a group and a record that may be within its bound, by increasing group."""
        everyone = np.arange(len(bounds))
        pending = [(len(self._levels) - 1, everyone, np.zeros_like(everyone))]
        while pending:
            level, groups, nodes = pending.pop()
            if not level:
                yield groups, self._tree.indices[nodes]
            elif len(groups) * _BRANCHES > _MOST_PAIRS_HELD and groups[0] < groups[-1]:
                half = np.searchsorted(groups, (groups[0] + groups[-1]) // 2, "right")
                pending.append((level, groups[:half], nodes[:half]))
                pending.append((level, groups[half:], nodes[half:]))
            else:
                below = self._levels[level - 1]
                firsts = nodes * _BRANCHES
                owners, nodes = runs(firsts, np.minimum(below.lower.shape[1] - firsts, _BRANCHES))
                groups = groups[owners]
                is_kept = np.empty(len(groups), dtype=bool)
                for batch in slices(len(groups), _PAIRS_AT_ONCE):
                    ends = boxes.take(groups[batch]).nearest(below.take(nodes[batch]))
                    scores = self._ranking.least(*ends)
                    is_kept[batch] = (scores <= bounds[groups[batch]]) & (scores < np.inf)
                pending.append((level - 1, groups[is_kept], nodes[is_kept]))

    def _best(self, positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the best among the (T, C) candidate `rows` of targets at (D, T) positions."""
        points = self._points.lower.take(rows, 1)
        separation = self._space.separation(positions[:, :, None], points)
        later = points[-1] > positions[-1][:, None]
        scores = self._ranking.scores(separation, later, rows / len(self._records))
        scores[rows < 0] = np.inf
        rows = np.where(scores < np.inf, rows, -1)
        if rows.shape[1] <= self._count:
            return rows
        best = np.argpartition(scores, self._count - 1)[:, : self._count]
        return np.take_along_axis(rows, best, 1)


def _tables(
    groups: np.ndarray, rows: np.ndarray, sizes: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield batches of groups that have about as many candidates, with those padded by -1."""
    numbers, firsts, counts = np.unique(groups, return_index=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    totals = np.cumsum(sizes[numbers[order]])
    start = 0
    while start < len(order):
        width = counts[order[start]]
        stop = int(np.searchsorted(totals, totals[start] + _PAIRS_AT_ONCE // width, "right"))
        some, columns = order[start:stop], np.arange(width)
        table = rows.take(firsts[some, None] + columns, mode="clip")
        yield numbers[some], np.where(columns < counts[some, None], table, -1)
        start = stop
