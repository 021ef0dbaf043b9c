"""Finds the domain from where the samples are, and moves those that fell just outside it.

The domain is the side of the outlines that was sampled, such as the water of a lake. The other side
is called land here, whatever it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.polygons import Polygons
from ..runtime.libraries import spatial
from .chart import GRAIN
from .mesh import Mesh

# The nearest edge is sought among so many with the nearest middles. More than one is needed since
# edges differ in length, and the number is a judgment.
_NEAREST_EDGES = 24
# A side of the outlines with this share of the samples may be the domain. If that share of its own
# samples lies well away from the shore, it was sampled on purpose.
_CONTENDER = 0.2
# So was a piece of land with so many samples well away from the shore, and this share of all.
_FEWEST_INLAND, _SHARE_INLAND = 3, 0.1
# A moved sample goes on by this share of the way to its triangle's center, so that it does not lie
# on the boundary itself.
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Landing:
    """What became of n samples.

    Attributes:
        points: (n, 2) where they are now.
        moves: (n,) how far each was moved.
        is_lost: (n,) whether one lies too far inland to be moved.
        is_on_line: (n,) whether one lies on a barrier that has the domain on both sides.
        is_used: For each face of the mesh, whether it has samples.
        is_inside: For each face, whether it lies within the outlines.
    """

    points: np.ndarray
    moves: np.ndarray
    is_lost: np.ndarray
    is_on_line: np.ndarray
    is_used: np.ndarray
    is_inside: np.ndarray


def land(
    mesh: Mesh,
    polygons: Sequence[Sequence[np.ndarray]],
    loops: Sequence[np.ndarray],
    points: np.ndarray,
    farthest: float,
) -> Landing:
    """Decide which faces are the domain, and move samples at (n, 2) `points` into it.

    The outlines are `polygons` and the closed lines `loops`. A sample is moved by `farthest` at
    most.
    """
    areas = mesh.areas()
    by_area = np.argsort(areas)
    largest = np.empty(mesh.faces.max() + 1, dtype=np.intp)
    largest[mesh.faces[by_area]] = by_area
    in_polygons = _depths(polygons, mesh.centers[largest])
    in_loops = _depths([[loop] for loop in loops], mesh.centers[largest])
    is_inside = (in_polygons + in_loops) % 2 == 1
    if not len(points):
        nobody = np.zeros(0, dtype=bool)
        return Landing(points, np.zeros(0), nobody, nobody, np.ones_like(is_inside), is_inside)

    faces = mesh.faces[mesh.locate(points).triangles]
    corners = np.flatnonzero(mesh.is_blocked & (mesh.across >= 0))
    here, beyond = mesh.faces[corners // 3], mesh.faces[mesh.across[corners] // 3]
    is_deep = _nearest(mesh, corners[is_inside[here] != is_inside[beyond]], points)[0] > farthest
    in_domain = is_inside == _domain_is_inside(is_inside[faces], is_deep)
    counts = np.bincount(faces, minlength=len(in_domain))
    deep = np.bincount(faces[is_deep], minlength=len(in_domain))
    is_settled = (deep >= max(_FEWEST_INLAND, _SHARE_INLAND * len(points))) & (deep >= counts / 4)
    # What a closed line encloses need be no island: it may be a block between faults.
    is_settled |= (in_loops > 0) & (deep > 0) & (deep >= counts / 2)
    in_domain |= is_settled

    moved, moves = points.copy(), np.zeros(len(points))
    ashore = np.flatnonzero(~in_domain[faces])
    shore = corners[in_domain[here] & ~in_domain[beyond]]
    moves[ashore], moved[ashore], faces[ashore] = _nearest(mesh, shore, points[ashore])
    is_lost = moves > farthest
    is_used = np.bincount(faces[~is_lost], minlength=len(in_domain)) > 0
    is_on_line = _nearest(mesh, corners[in_domain[here] & in_domain[beyond]], moved)[0] < GRAIN
    return Landing(moved, moves, is_lost, is_on_line, is_used, is_inside)


def _depths(polygons: Sequence[Sequence[np.ndarray]], points: np.ndarray) -> np.ndarray:
    """Count the polygons that hold each point."""
    return np.bincount(Polygons(polygons).memberships(points)[0], minlength=len(points))


def _domain_is_inside(is_inside: np.ndarray, is_deep: np.ndarray) -> bool:
    """Tell whether the samples were meant to lie inside the outlines.

    Many samples may miss a narrow river, but none of them by far.
    """
    share = float(is_inside.mean())
    if min(share, 1 - share) < _CONTENDER:
        return share > 0.5
    deep_inside, deep_outside = (
        is_deep[side].mean() >= _CONTENDER for side in (is_inside, ~is_inside)
    )
    if deep_inside and deep_outside:
        return share >= 0.5
    return not deep_outside


def _nearest(
    mesh: Mesh, corners: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find each point's nearest among the edges that some `corners` face.

    Returns the distance to it, a place just inside it, and the face of that place.
    """
    if not len(corners) or not len(points):
        return np.full(len(points), np.inf), points, np.zeros(len(points), dtype=np.int64)
    starts, ends = (mesh.points[nodes] for nodes in mesh.edges(corners))
    ranks = list(range(1, min(_NEAREST_EDGES, len(corners)) + 1))
    near = spatial.cKDTree((starts + ends) / 2).query(points, ranks)[1]
    distances, feet = np.full(len(points), np.inf), points.copy()
    triangles = np.zeros(len(points), dtype=np.int64)
    for edges in near.T:
        vectors = ends[edges] - starts[edges]
        along = ((points - starts[edges]) * vectors).sum(axis=1) / (vectors**2).sum(axis=1)
        foot = starts[edges] + np.clip(along, 0, 1)[:, None] * vectors
        distance = np.hypot(*(foot - points).T)
        better = distance < distances
        distances[better], feet[better] = distance[better], foot[better]
        triangles[better] = corners[edges[better]] // 3
    return distances, feet + _NUDGE * (mesh.centers[triangles] - feet), mesh.faces[triangles]
