"""A Delaunay triangulation that is constrained to have given segments among its edges.

Corner 3t + k is vertex k of triangle t, counterclockwise. It faces the edge between the other two.
"""

from __future__ import annotations

import math

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import spatial
from .segments import cross


def following(corners: np.ndarray) -> np.ndarray:
    """Return the next corner of the same triangle."""
    return corners + np.where(corners % 3 == 2, -2, 1)


def preceding(corners: np.ndarray) -> np.ndarray:
    return corners + np.where(corners % 3 == 0, 2, -1)


def triangulate(points: np.ndarray, segments: np.ndarray, job: Job) -> np.ndarray:
    """Return (T, 3) triangles of (n, 2) points. The (s, 2) segments meet only at their ends."""
    triangles = job.run(lambda: spatial.Delaunay(points).simplices).astype(np.int64)
    first, second, third = points[triangles.T]
    clockwise = cross(second - first, third - first) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    missing = segments[facing_corners(triangles, segments) < 0]
    if not len(missing):
        return triangles
    surface = _Surface(points, triangles)
    for start, end in missing.tolist():
        job.check()
        surface.insert(start, end)
    triangles = surface.triangles()
    if (facing_corners(triangles, segments) < 0).any():
        raise _too_intricate()
    return triangles


def facing_corners(triangles: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the corner that faces each of (e, 2) directed edges from its left, or -1."""
    size = int(max(triangles.max(), edges.max(initial=0))) + 1
    keys = (triangles[:, [1, 2, 0]] * size + triangles[:, [2, 0, 1]]).ravel()
    order = np.argsort(keys)
    wanted = edges[:, 0] * size + edges[:, 1]
    corners = order.take(np.searchsorted(keys[order], wanted), mode="clip")
    return np.where(keys[corners] == wanted, corners, -1)


def opposite_corners(triangles: np.ndarray) -> np.ndarray:
    """Return for each corner the one that faces the same edge from its other side, or -1."""
    backward = np.column_stack([triangles[:, [2, 0, 1]].ravel(), triangles[:, [1, 2, 0]].ravel()])
    return facing_corners(triangles, backward)


def _too_intricate() -> InputError:
    return InputError(
        "The barriers have lines that run too close together to be told apart. Snap or simplify "
        "them slightly, or clip them to the study area."
    )


class _Fans(dict):
    """Maps a vertex and each of its neighbors to the apex on the left of their edge.

    Few triangles are ever replaced, so a vertex is read from the `triangles` when first asked for.
    """

    def __init__(self, triangles: np.ndarray) -> None:
        vertices = triangles.ravel()
        corners = np.argsort(vertices, kind="stable")
        self._starts = np.append(0, np.cumsum(np.bincount(vertices)))
        self._edges = np.column_stack([vertices[following(corners)], vertices[preceding(corners)]])

    def __missing__(self, vertex: int) -> dict[int, int]:
        if vertex + 1 >= len(self._starts):
            raise _too_intricate()
        self[vertex] = dict(self._edges[self._starts[vertex] : self._starts[vertex + 1]].tolist())
        return self[vertex]


class _Surface:
    """Triangles that can be replaced."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray) -> None:
        self._x, self._y = points.T.tolist()
        self._original, self._apex = triangles, _Fans(triangles)

    def triangles(self) -> np.ndarray:
        """Return the (T, 3) triangles. Each changed one is listed from its lowest vertex."""
        untouched = self._original[~np.isin(self._original.min(axis=1), list(self._apex))]
        fans = self._apex.items()
        changed = [(a, b, c) for a, fan in fans for b, c in fan.items() if a < b and a < c]
        return np.vstack([untouched, np.array(changed, dtype=np.int64).reshape(-1, 3)])

    def insert(self, start: int, end: int) -> None:
        """Remove the triangles that a segment crosses, and fill the hole on either side of it."""
        if end in self._apex[start]:
            return
        right, left = self._first_edge_crossed(start, end)
        rights, lefts = [start, right], [start, left]
        self._remove(start, right, left)
        while True:
            apex = self._apex[left].get(right)
            if apex is None:
                raise _too_intricate()
            self._remove(left, right, apex)
            if apex == end:
                break
            if self._side(start, end, apex) > 0:
                left = apex
                lefts.append(apex)
            else:
                right = apex
                rights.append(apex)
        self._fill([*lefts, end])
        self._fill([end, *rights[::-1]])

    def _first_edge_crossed(self, start: int, end: int) -> tuple[int, int]:
        for right, left in self._apex[start].items():
            if self._side(start, end, right) < 0 < self._side(start, end, left):
                return right, left
        raise _too_intricate()

    def _fill(self, outline: list[int]) -> None:
        """Triangulate the hole to the left of the edge from the first vertex to the last."""
        pending = [outline]
        while pending:
            chain = pending.pop()
            if len(chain) < 3:
                continue
            start, end = chain[0], chain[-1]
            angles = [self._angle(start, end, apex) for apex in chain[1:-1]]
            best = 1 + angles.index(max(angles))
            apex = chain[best]
            for a, b, c in (start, end, apex), (end, apex, start), (apex, start, end):
                self._apex[a][b] = c
            pending += [chain[: best + 1], chain[best:]]

    def _remove(self, a: int, b: int, c: int) -> None:
        del self._apex[a][b], self._apex[b][c], self._apex[c][a]

    def _side(self, start: int, end: int, point: int) -> float:
        """Return a number that is above 0 if the point lies to the left of the edge."""
        x, y = self._x, self._y
        run, rise = x[end] - x[start], y[end] - y[start]
        return run * (y[point] - y[start]) - rise * (x[point] - x[start])

    def _angle(self, start: int, end: int, apex: int) -> float:
        """Return the angle under which the apex sees the edge. Delaunay's apex has the widest."""
        if apex in (start, end):
            return -math.inf
        x, y = self._x, self._y
        dot = (x[start] - x[apex]) * (x[end] - x[apex]) + (y[start] - y[apex]) * (y[end] - y[apex])
        return math.atan2(self._side(start, end, apex), dot)
