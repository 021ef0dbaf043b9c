"""Nested clusters of samples, which show a region its near samples singly and far ones in groups.

The idea is that of Barnes and Hut's tree code (1986, Nature 324).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.indexing import runs

# Samples on a grid tie in every comparison, and rounding would then make the map depend on units.
# These odd factors, one for each axis, break the ties.
UNEVEN = 1 + np.sqrt([2.0, 3.0, 5.0, 7.0]) / 1000
# Clusters are opened in the order of size / (distance + softening × the region's size)^falloff.
# These (falloff, softening) gave the least kriging variances over many patterns and models; in a
# gap, the least in the worst case, which is a smooth model between lines or under clouds.
_AMONG_SAMPLES = 1.8, 0.04
_IN_A_GAP = 5.0, 0.3
_IN_A_GAP_WITH_A_TREND = 3.5, 0.4
# A cluster that touches the region is opened before any other, so its urgency exceeds all others.
_TOUCHING = 1e100
# A region that needs many clusters for its own samples gets this many times as many, so that some
# are left for its surroundings.
_GROWTH = 1.5


@dataclass(frozen=True, eq=False)
class Regions:
    """P regions, each the union of B boxes with (D, B, P) corners `low` and `high`.

    `has_gap` (P,) marks those that the samples do not fill.
    """

    low: np.ndarray
    high: np.ndarray
    has_gap: np.ndarray

    def __len__(self) -> int:
        return self.low.shape[2]

    def take(self, rows: np.ndarray | slice) -> Regions:
        return Regions(self.low[:, :, rows], self.high[:, :, rows], self.has_gap[rows])


class ClusterTree:
    """Halves (D, n) points along their longest side, again and again, down to single samples.

    Cluster 0 holds all. Cluster c holds the samples ``order[start[c]:][:count[c]]``, and its
    halves are ``first_half[c]`` and the next one. `levels` are the clusters of each depth.

    If the samples are to tell a trend, far clusters count for more.
    """

    def __init__(self, points: np.ndarray, has_trend: bool = False) -> None:
        self._in_a_gap = _IN_A_GAP_WITH_A_TREND if has_trend else _IN_A_GAP
        axes, size = points.shape
        total = 2 * size - 1
        self.order = np.arange(size)
        self.start = np.zeros(total, dtype=np.intp)
        self.count = np.full(total, size)
        self.first_half = np.zeros(total, dtype=np.intp)
        self.low = np.empty((axes, total))
        self.high = np.empty((axes, total))
        self.levels = [slice(0, 1)]
        while self.levels[-1].stop < total:
            self._halve(points)
        single = np.flatnonzero(self.count == 1)
        self.low[:, single] = self.high[:, single] = points[:, self.order[self.start[single]]]
        # The diagonals of the boxes, made unequal for the same reason as `UNEVEN`.
        self._size = _length(self.high - self.low)
        self._size *= 1 + 1e-3 * np.random.default_rng(0).random(total)

    def parents(self, level: slice) -> np.ndarray:
        """Return the clusters of one level of the tree that have halves."""
        return level.start + np.flatnonzero(self.count[level] > 1)

    def members(self, clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return for each sample in `clusters` the index of its cluster among them, and its row."""
        owner, places = runs(self.start[clusters], self.count[clusters])
        return owner, self.order[places]

    def means(self, column: np.ndarray) -> np.ndarray:
        """Return the mean of an (n,) column in each cluster."""
        sums = column[self.order[self.start]]
        for level in self.levels[::-1]:
            parents = self.parents(level)
            first = self.first_half[parents]
            sums[parents] = sums[first] + sums[first + 1]
        return sums / self.count

    def seen_from(self, regions: Regions, usual: np.ndarray, most: int) -> np.ndarray:
        """Return (P, K) clusters that hold every sample once, finest near each region; -1 pads.

        A region gets its (P,) `usual` number, or up to `most` if it takes more to single out the
        samples inside it.
        """
        most = min(most, len(self.order))
        width = min(usual.max(), most)
        clusters = np.full((len(regions), width), -1)
        urgency = np.full(clusters.shape, -1.0)
        decay = np.where(regions.has_gap[:, None], self._in_a_gap, _AMONG_SAMPLES).T
        decay[1] *= _length(regions.high - regions.low).max(axis=0)
        clusters[:, 0] = 0
        urgency[:, 0] = _TOUCHING
        wanted = usual.copy()
        active = np.arange(len(regions))
        for used in range(1, most):
            slots = urgency[:, :used].argmax(axis=1)[active]
            unresolved = active[urgency[active, slots] >= _TOUCHING]
            wanted[unresolved] = np.maximum(int(_GROWTH * (used + 1)), usual[unresolved])
            if wanted[active].min() <= used:
                going_on = wanted[active] > used
                if not going_on.any():
                    return clusters[:, :used]
                active, slots = active[going_on], slots[going_on]
                regions, decay = regions.take(going_on), decay[:, going_on]
            if used == clusters.shape[1]:
                clusters = np.pad(clusters, ((0, 0), (0, used)), constant_values=-1)
                urgency = np.pad(urgency, ((0, 0), (0, used)), constant_values=-1.0)
            halves = self.first_half[clusters[active, slots]] + np.arange(2)[:, None]
            clusters[active, slots], clusters[active, used] = halves
            urgency[active, slots], urgency[active, used] = self._urgency(halves, regions, decay)
        return clusters[:, :most]

    def facing(self, clusters: np.ndarray, regions: Regions, final: np.ndarray) -> np.ndarray:
        """Descend from each of (P, K) clusters toward its region, as far as a `final` cluster.

        A cluster's near side screens the rest, so it says the most about the region.
        """
        nearer = clusters.flatten()
        pending = np.flatnonzero((nearer >= 0) & ~final[nearer])
        while len(pending):
            seeing = regions.take(pending // clusters.shape[1])
            halves = self.first_half[nearer[pending]] + np.arange(2)[:, None]
            middles = (seeing.low + seeing.high) / 2
            first, second = self._distance(halves, Regions(middles, middles, seeing.has_gap))
            nearer[pending] = halves[0] + (second < first)
            pending = pending[~final[nearer[pending]]]
        return nearer.reshape(clusters.shape)

    def _distance(self, clusters: np.ndarray, regions: Regions) -> np.ndarray:
        """Return the distances from the boxes of (2, P) clusters to their regions."""
        below = regions.low[:, :, None] - self.high.take(clusters, 1)[:, None]
        above = self.low.take(clusters, 1)[:, None] - regions.high[:, :, None]
        return _length(np.maximum(np.maximum(below, above), 0.0)).min(axis=0)

    def _urgency(self, clusters: np.ndarray, regions: Regions, decay: np.ndarray) -> np.ndarray:
        """Return how much each region needs its (2, P) clusters opened; -1 for single samples."""
        distance = self._distance(clusters, regions)
        size, whole = self._size[clusters], self._size[0] or 1.0
        falloff, softening = decay
        urgency = size / whole / ((distance + softening) / whole + 1e-20) ** falloff
        urgency = np.where(distance > 0, urgency, _TOUCHING * (1 + size / whole))
        return np.where(self.count[clusters] > 1, urgency, -1.0)

    def _halve(self, points: np.ndarray) -> None:
        """Add the next level of the tree."""
        level = self.levels[-1]
        parents = self.parents(level)
        start, count = self.start[parents], self.count[parents]
        owner, places = runs(start, count)
        rows, firsts = self.order[places], np.cumsum(count) - count
        members = points.take(rows, 1)
        low = self.low[:, parents] = np.minimum.reduceat(members, firsts, axis=1)
        high = self.high[:, parents] = np.maximum.reduceat(members, firsts, axis=1)
        sides = high - low
        axis = (sides * UNEVEN[: len(sides), None]).argmax(axis=0)
        middle = np.take_along_axis(low + sides * (UNEVEN[0] / 2), axis[None], 0)[0]
        beyond = members[axis[owner], np.arange(len(rows))] > middle[owner]
        self.order[places] = rows[np.argsort(2 * owner + beyond, kind="stable")]
        later = np.add.reduceat(beyond, firsts, dtype=np.intp)
        # Samples at one place cannot be told apart, so they are halved by number.
        later = np.where(later == 0, count // 2, later)
        first = self.first_half[parents] = level.stop + 2 * np.arange(len(parents))
        self.start[first], self.count[first] = start, count - later
        self.start[first + 1], self.count[first + 1] = start + count - later, later
        self.levels.append(slice(level.stop, level.stop + 2 * len(parents)))


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))
