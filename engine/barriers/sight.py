"""Straight lines from points to the nodes that they can see, in every direction.

The edges of the triangles alone would make a path zigzag. So each view through an edge is followed
into the triangles behind it, and divided at each node that it meets, until it is narrow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.job import Job, slices
from .mesh import Mesh
from .segments import cross
from .triangulation import following, preceding

# Between lines 14° apart, a path is at most 0.75% longer than the straight one.
_NARROW = np.tan(np.radians(14))
# A view is followed through so many triangles at most, a round number that bounds the time.
_MOST_TRIANGLES = 16
# A round number that bounds the memory of one batch of views.
_VIEWS_AT_ONCE = 30_000


@dataclass(frozen=True, eq=False)
class _Views:
    """Views from `viewers` through the edges that `corners` face, each between two vectors."""

    viewers: np.ndarray
    corners: np.ndarray
    right: np.ndarray
    left: np.ndarray

    def take(self, rows: np.ndarray) -> _Views:
        return _Views(self.viewers[rows], self.corners[rows], self.right[rows], self.left[rows])


def among_nodes(mesh: Mesh, triangles: np.ndarray, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of nodes of some triangles that see each other. A pair may repeat."""
    corners = (3 * triangles[:, None] + np.arange(3)).ravel()
    viewers, seen = _seen(mesh, mesh.points, mesh.triangles.ravel()[corners], corners, job)
    right, left = mesh.edges(corners)
    return np.append(viewers, right), np.append(seen, left)


def from_points(
    mesh: Mesh, points: np.ndarray, triangles: np.ndarray, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Pair the row of each of (n, 2) points in these `triangles` with the nodes that it sees."""
    corners = (3 * triangles[:, None] + np.arange(3)).ravel()
    rows = np.repeat(np.arange(len(points)), 3)
    viewers, seen = _seen(mesh, points, rows, corners, job, narrow=_NARROW / 4)
    return np.append(viewers, rows), np.append(seen, mesh.triangles.ravel()[corners])


def _seen(
    mesh: Mesh,
    points: np.ndarray,
    viewers: np.ndarray,
    corners: np.ndarray,
    job: Job,
    narrow: float = _NARROW,
) -> tuple[np.ndarray, np.ndarray]:
    found_viewers, found_nodes = [viewers[:0]], [viewers[:0]]
    for batch in slices(len(viewers), _VIEWS_AT_ONCE):
        job.check()
        right, left = (
            mesh.points[end] - points[viewers[batch]] for end in mesh.edges(corners[batch])
        )
        views = _Views(viewers[batch], corners[batch], right, left)
        for _ in range(_MOST_TRIANGLES):
            ahead = np.einsum("ni,ni->n", views.right, views.left)
            is_wide = cross(views.right, views.left) > narrow * ahead
            views = views.take(np.flatnonzero(is_wide & ~mesh.is_blocked[views.corners]))
            behind = mesh.across[views.corners]
            nodes = mesh.triangles.ravel()[behind]
            toward = mesh.points[nodes] - points[views.viewers]
            past_right, past_left = cross(views.right, toward), cross(toward, views.left)
            visible = (past_right >= 0) & (past_left >= 0)
            found_viewers.append(views.viewers[visible])
            found_nodes.append(nodes[visible])
            views = _Views(
                np.tile(views.viewers, 2),
                np.append(following(behind), preceding(behind)),
                np.vstack([views.right, np.where(visible[:, None], toward, views.right)]),
                np.vstack([np.where(visible[:, None], toward, views.left), views.left]),
            ).take(np.flatnonzero(np.append(past_right, past_left) > 0))
    return np.concatenate(found_viewers), np.concatenate(found_nodes)
