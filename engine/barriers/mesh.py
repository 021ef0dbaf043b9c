"""Triangles that cover the plane, and are cut apart along every barrier.

The barriers are edges of the mesh, vertex for vertex. So no channel is too narrow to stay open, and
no spit too thin to divide the domain.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.job import Job
from ..runtime.libraries import spatial
from .chart import GRAIN
from .segments import Segments, components, cross, joined
from .spacing import Spacing
from .triangulation import facing_corners, following, opposite_corners, preceding, triangulate

HALF_SIDE = 1.5
"""Half the side of the square that the mesh covers. The barriers lie within ±0.5, so paths have
room to go around them.
"""
# Lattice points keep this share of the spacing away from the barriers.
_CLEARANCE = 0.6
# A point lies beyond an edge only by more than this share of the triangle's area, since rounding
# could otherwise send it back and forth.
_ROUNDING = 1e-14
# A point with so small a barycentric share may lie on an edge. It then tries these steps, which are
# a little longer than the rounding of the vertices, to get to the preferred side.
_ON_AN_EDGE = 1e-3
_STEPS_ASIDE = GRAIN * np.array(
    [[3, 1], [-1, 3], [-3, -1], [1, -3], [1, 2], [-2, 1], [-1, -2], [2, -1]]
)
# This only keeps a walk from triangle to triangle from going on forever.
_MOST_STEPS = 100_000
# A fixed choice among two edges could lead in a circle.
_PREFERENCES = np.random.default_rng(0).random((997, 3)).argsort(axis=1).astype(np.int8) + 1
# A table over the samples gives a point its first triangle. After so many steps the tree is asked.
_LARGEST_TABLE, _STEPS_FROM_THE_TABLE = 384, 3


@dataclass(frozen=True, eq=False)
class Location:
    """The (n,) `triangles` that hold some points, and the (3, n) `shares` of their corners."""

    triangles: np.ndarray
    shares: np.ndarray


class Mesh:
    """A triangulation around `lines` whose extent is centered and has the diagonal 1.

    Attributes:
        points: (N, 2) the nodes. A vertex of a barrier has one on each side, unless it is a tip.
        triangles: (T, 3) their nodes, counterclockwise.
        across: (3T,) the corner opposite each corner, or -1 beyond the rim.
        is_blocked: (3T,) whether a corner faces a barrier or the rim.
        faces: (T,) a number that triangles share if a path joins them.
        node_faces: (N,) the same for the nodes.
        is_free: (N,) whether a node lies on no barrier.
        closed_gaps: (g, 2) where lines came so near that they were joined.
        tangled_lines: The numbers of the lines that cross or touch themselves.
    """

    def __init__(self, lines: Sequence[np.ndarray], focus: np.ndarray, job: Job) -> None:
        self.spacing = Spacing(lines, focus)
        job.progress(0.1)
        segments, self.closed_gaps = joined(Segments.of(lines).halved(self.spacing.at), job)
        self.tangled_lines = segments.tangled_lines()
        job.progress(0.3)
        lattice = self.spacing.lattice(HALF_SIDE)
        near = spatial.cKDTree(np.vstack([segments.vertices, segments.middles]))
        lattice = lattice[near.query(lattice)[0] > _CLEARANCE * self.spacing.at(lattice)]
        rim = HALF_SIDE * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
        vertices = np.vstack([segments.vertices, lattice, rim])
        whole = triangulate(vertices, segments.ends, job.part(0.3, 0.8))
        self.across = opposite_corners(whole)
        self.is_blocked = self.across < 0
        both_ways = np.vstack([segments.ends, segments.ends[:, ::-1]])
        self.is_blocked[facing_corners(whole, both_ways)] = True
        job.progress(0.9)

        corners = np.flatnonzero(~self.is_blocked)
        opposite = self.across[corners]
        nodes = components(following(corners), preceding(opposite), whole.size)
        origins = np.empty(nodes.max() + 1, dtype=np.int64)
        origins[nodes] = whole.ravel()
        self.points, self.triangles = vertices[origins], nodes.reshape(-1, 3)
        self.is_free = origins >= len(segments.vertices)
        self.faces = components(corners // 3, opposite // 3, len(whole))
        self.node_faces = np.empty(len(origins), dtype=np.int64)
        self.node_faces[self.triangles] = self.faces[:, None]
        self.centers = self.points[self.triangles].mean(axis=1)
        self._tree = spatial.cKDTree(self.centers, balanced_tree=False)
        self._corner_points = self.points[self.triangles]
        side = min(int(2 * len(whole) ** 0.5), _LARGEST_TABLE)
        self._cell = 1.2 * self.spacing.diagonal / side
        self._origin = focus.mean(axis=0) - self._cell * side / 2
        cells = np.indices((side, side)).reshape(2, -1).T
        self._table = self._nearest(self._origin + (cells + 0.5) * self._cell).reshape(side, side)

    def locate(self, points: np.ndarray, preferred: np.ndarray | None = None) -> Location:
        """Find the triangles of (n, 2) points. One on a barrier goes to a `preferred` face."""
        location = self._walk(points)
        if preferred is None:
            return location
        rows = np.flatnonzero(~preferred[self.faces[location.triangles]])
        rows = rows[location.shares[:, rows].min(axis=0) < _ON_AN_EDGE]
        for step in _STEPS_ASIDE if len(rows) else ():
            aside = self._walk(points[rows] + step)
            better = preferred[self.faces[aside.triangles]]
            location.triangles[rows[better]] = aside.triangles[better]
            location.shares[:, rows[better]] = aside.shares[:, better]
            rows = rows[~better]
        return location

    def _walk(self, points: np.ndarray) -> Location:
        """Each point walks from a triangle nearby to its own, and barriers do not stop it.

        One beyond the rim counts as the nearest on it.
        """
        points = np.clip(points, -HALF_SIDE + 1e-9, HALF_SIDE - 1e-9)
        cells = np.clip((points - self._origin) / self._cell, 0, len(self._table) - 1)
        triangles = self._table[tuple(cells.T.astype(np.intp))]
        shares = np.empty((3, len(points)))
        pending = np.arange(len(points))
        for step in range(_MOST_STEPS):
            rows = pending if step else slice(None)
            shares[:, rows] = areas = self._areas(points[rows], triangles[rows])
            behind = areas < -_ROUNDING * np.abs(areas).sum(axis=0)
            outside = behind.any(axis=0)
            pending, behind = pending[outside], behind[:, outside]
            if not len(pending):
                break
            if step == _STEPS_FROM_THE_TABLE:
                triangles[pending] = self._nearest(points[pending])
                continue
            edges = (behind * _PREFERENCES[step % len(_PREFERENCES), :, None]).argmax(axis=0)
            triangles[pending] = self.across[3 * triangles[pending] + edges] // 3
        np.maximum(shares, 1e-300, out=shares)
        return Location(triangles, shares / shares.sum(axis=0))

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        """Return a triangle for each point whose center is about the nearest."""
        return self._tree.query(points, eps=0.5)[1]

    def edges(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes at the right and the left end of the edges that some corners face."""
        nodes = self.triangles.ravel()
        return nodes[following(corners)], nodes[preceding(corners)]

    def areas(self) -> np.ndarray:
        first, second, third = self.points[self.triangles.T]
        return cross(second - first, third - first) / 2

    def _areas(self, points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
        """Return twice the (3, n) signed areas between each point and its triangle's edges."""
        offsets = self._corner_points.take(triangles, 0)
        offsets -= points[:, None]
        x, y = offsets.T
        return np.array([x[i] * y[j] - y[i] * x[j] for i, j in ((1, 2), (2, 0), (0, 1))])
