"""Turns lines that may cross, touch or overlap into segments that meet only at their ends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.job import Job, slices
from ..runtime.libraries import csgraph, sparse, spatial
from .chart import GRAIN

TOLERANCE = 1e-6
"""Points this near, as a share of the extent, are one. A triangulation cannot tell them apart."""
# Splitting segments can make new crossings, so it is repeated. This bounds the repeats.
_MOST_ROUNDS = 8
# A round number that bounds the memory of one search for near segments.
_SEGMENTS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments with (s, 2) `ends` among (v, 2) `vertices`, and the number of each one's line."""

    vertices: np.ndarray
    ends: np.ndarray
    lines: np.ndarray

    @classmethod
    def of(cls, lines: Sequence[np.ndarray]) -> Segments:
        numbers = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        starts = np.flatnonzero(numbers[1:] == numbers[:-1])
        return cls(np.vstack(lines), np.column_stack([starts, starts + 1]), numbers[starts])

    @property
    def middles(self) -> np.ndarray:
        return self.vertices[self.ends].mean(axis=1)

    @property
    def vectors(self) -> np.ndarray:
        return self.vertices[self.ends[:, 1]] - self.vertices[self.ends[:, 0]]

    @property
    def lengths(self) -> np.ndarray:
        return np.hypot(*self.vectors.T)

    def halved(self, longest: Callable[[np.ndarray], np.ndarray]) -> Segments:
        """Halve the segments until none is longer than `longest` allows at its middle."""
        result = self
        while True:
            middles = result.middles
            long = np.flatnonzero(result.lengths > longest(middles))
            if not len(long):
                return result
            result = result.split(long, middles[long])

    def split(self, rows: np.ndarray, points: np.ndarray) -> Segments:
        """Split the segments in `rows` at these (k, 2) points. A row may repeat."""
        vertices = np.vstack([self.vertices, points])
        count = len(self.ends)
        along = ((points - self.vertices[self.ends[rows, 0]]) * self.vectors[rows]).sum(axis=1)
        owners = np.concatenate([np.arange(count), rows, np.arange(count)])
        stops = np.r_[self.ends[:, 0], len(self.vertices) + np.arange(len(rows)), self.ends[:, 1]]
        order = np.lexsort((np.r_[np.full(count, -np.inf), along, np.full(count, np.inf)], owners))
        owners, stops = owners[order], stops[order]
        starts = np.flatnonzero(owners[1:] == owners[:-1])
        ends = np.column_stack([stops[starts], stops[starts + 1]])
        return Segments(vertices, ends, self.lines[owners[starts]])

    def welded(self) -> Segments:
        """Merge the vertices that lie within the tolerance, and keep each segment once."""
        pairs = spatial.cKDTree(self.vertices).query_pairs(TOLERANCE, output_type="ndarray")
        groups = components(pairs[:, 0], pairs[:, 1], len(self.vertices))
        ends = np.sort(groups[self.ends], axis=1)
        rows = np.unique(ends[:, 0] * len(groups) + ends[:, 1], return_index=True)[1]
        rows = rows[ends[rows, 0] != ends[rows, 1]]
        firsts = np.unique(groups, return_index=True)[1]
        return Segments(self.vertices[firsts], ends[rows], self.lines[rows])

    def tangled_lines(self) -> np.ndarray:
        """Return the numbers of the lines that pass through a vertex twice."""
        keys = self.lines[:, None] * len(self.vertices) + self.ends
        distinct, counts = np.unique(keys, return_counts=True)
        return np.unique(distinct[counts > 2] // len(self.vertices))


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """Number the connected components of `count` items, given links between pairs of them."""
    links = sparse.coo_matrix((np.ones(len(first), dtype=bool), (first, second)), (count, count))
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the cross product of (..., 2) vectors, which is positive for a turn to the left."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def joined(segments: Segments, job: Job) -> tuple[Segments, np.ndarray]:
    """Split the segments wherever they cross or a vertex lies on one.

    Also returns the (g, 2) places where a gap within the tolerance was closed.
    """
    gaps = [_gaps_between_vertices(segments)]
    # Moving a segment onto a vertex can make it meet another, so this is repeated.
    for turn in range(_MOST_ROUNDS):
        segments = segments.welded()
        first, second = _near_pairs(segments, job)
        touched, vertices, distances = _touches(segments, first, second)
        crossing, crossed, points = _crossings(segments, first, second)
        if not turn:
            gaps.append(vertices[distances > 2 * GRAIN])
        if not len(touched) and not len(points):
            break
        rows = np.concatenate([touched, crossing, crossed])
        segments = segments.split(rows, np.vstack([vertices, points, points]))
    return segments.welded(), np.vstack(gaps)


def _gaps_between_vertices(segments: Segments) -> np.ndarray:
    """Return the distinct vertices that welding joins, though no short segment links them."""
    vertices = segments.vertices
    first, second = spatial.cKDTree(vertices).query_pairs(TOLERANCE, output_type="ndarray").T
    same = np.hypot(*(vertices[first] - vertices[second]).T) <= 2 * GRAIN
    short = segments.ends[segments.lengths <= 2 * TOLERANCE]
    groups = components(
        np.append(first[same], short[:, 0]), np.append(second[same], short[:, 1]), len(vertices)
    )
    return vertices[first[groups[first] != groups[second]]]


def _near_pairs(segments: Segments, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair of segments that may meet, once. The longer of two finds the other."""
    middles, lengths = segments.middles, segments.lengths
    tree = spatial.cKDTree(middles)
    firsts, seconds = [], []
    for batch in slices(len(middles), _SEGMENTS_AT_ONCE):
        job.check()
        neighbors = tree.query_ball_point(middles[batch], lengths[batch] + 2 * TOLERANCE)
        first = np.repeat(np.arange(batch.start, batch.stop), [len(near) for near in neighbors])
        second = np.concatenate(neighbors).astype(np.int64)
        excess = lengths[first] - lengths[second]
        keep = (excess > 0) | ((excess == 0) & (first < second))
        firsts.append(first[keep])
        seconds.append(second[keep])
    return np.concatenate(firsts), np.concatenate(seconds)


def _touches(
    segments: Segments, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the segments on which another's end lies, those ends, and their distances."""
    rows = np.repeat(np.append(first, second), 2)
    others = segments.ends[np.append(second, first)].ravel()
    offsets = segments.vertices[others] - segments.vertices[segments.ends[rows, 0]]
    vectors, lengths = segments.vectors[rows], segments.lengths[rows]
    along = (offsets * vectors).sum(axis=1) / lengths
    aside = np.abs(cross(vectors, offsets)) / lengths
    is_own = (segments.ends[rows] == others[:, None]).any(axis=1)
    on = (aside < TOLERANCE / 2) & (along > 0) & (along < lengths) & ~is_own
    return rows[on], segments.vertices[others[on]], aside[on]


def _crossings(
    segments: Segments, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pairs of segments that cross, and the points where they do."""
    vectors, corners = segments.vectors, segments.vertices[segments.ends]

    def sides(segment: np.ndarray, other: np.ndarray) -> np.ndarray:
        return cross(vectors[segment, None], corners[other] - corners[segment, :1])

    of_second, of_first = sides(first, second), sides(second, first)
    crosses = (of_second.prod(axis=1) < 0) & (of_first.prod(axis=1) < 0)
    # Segments along one line have sides that are rounding alone.
    crosses &= np.abs(of_first).max(axis=1) > segments.lengths[second] * TOLERANCE / 1000
    first, second, (before, after) = first[crosses], second[crosses], of_first[crosses].T
    return first, second, corners[first, 0] + vectors[first] * (before / (before - after))[:, None]
