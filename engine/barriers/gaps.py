"""Finds barriers that have no effect: those far from the samples, and those with tiny gaps."""

from __future__ import annotations

import numpy as np

from ..runtime.libraries import csgraph, sparse
from .mesh import Mesh
from .triangulation import preceding

# A gap under this share of the diagonal of the samples cannot be seen on a map of them.
_UNSEEN = 0.002
# It is a gap only if its other side lies this many times as far along the shore.
_FAR_AROUND = 10
# Only the narrowest gaps are examined, since each costs a search along the shore.
_MOST_TRIED = 100


def are_remote(mesh: Mesh, focus: np.ndarray) -> bool:
    """Tell whether no barrier comes within the samples' diagonal of their (2, 2) box."""
    points = mesh.points[~mesh.is_free]
    return bool(np.hypot(*(points - np.clip(points, *focus)).T).min() > mesh.spacing.diagonal)


def unseen_gaps(mesh: Mesh, is_used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (g, 2) ends of lines that all but meet another barrier, and each gap's width.

    The narrowest way past such an end lies in one of the triangles around it.
    """
    widest, nodes = _UNSEEN * mesh.spacing.diagonal, mesh.triangles.ravel()
    walls = np.flatnonzero(mesh.is_blocked & (mesh.across >= 0))
    right, left = mesh.edges(walls)
    # At an end, both sides of a line have the same node.
    ends = right[right == nodes[preceding(mesh.across[walls])]]
    ends = ends[is_used[mesh.node_faces[ends]]]
    corners = np.flatnonzero(np.isin(nodes, ends))
    corners = corners[~mesh.is_blocked[preceding(corners)]]
    tips, (first, second) = mesh.points[nodes[corners]], mesh.edges(corners)
    offsets, walls_ahead = tips - mesh.points[first], mesh.points[second] - mesh.points[first]
    along = (offsets * walls_ahead).sum(axis=1) / (walls_ahead**2).sum(axis=1)
    along = np.clip(along, 0, 1) * mesh.is_blocked[corners]
    gaps = np.hypot(*(offsets - along[:, None] * walls_ahead).T)
    is_narrow = (gaps < widest) & ~mesh.is_free[first]
    # From the end of a line that bends, or overshoots another, the shore leads there as quickly.
    shore = sparse.csr_matrix(
        (np.hypot(*(mesh.points[left] - mesh.points[right]).T), (right, left)),
        (len(mesh.points),) * 2,
    )
    shore, widths = shore.maximum(shore.T), {}
    for row in np.flatnonzero(is_narrow)[np.argsort(-gaps[is_narrow])][-_MOST_TRIED:]:
        end, far = nodes[corners[row]], _FAR_AROUND * widest
        ways = csgraph.dijkstra(shore, indices=end, limit=far)
        if np.isinf(ways[[first[row], second[row] if along[row] else first[row]]]).all():
            widths[end] = gaps[row]
    return mesh.points[list(widths)], np.array(list(widths.values()))
