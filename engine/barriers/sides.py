"""Two further axes, which say on which side of the barriers a place lies.

Whatever spreads through the domain is steepest around the tips of spits and islands, which all of
the exchange must pass. Path lengths alone know nothing of that. So the direction away from each
shore diffuses into the domain: s - t² Δs = 0, where s leaves the shore with the slope of the
shore's normal. It is nearly flat far from the shores, and turns over quickly around a tip.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.job import Job
from ..runtime.libraries import csgraph, sparse, spatial
from .paths import Paths
from .segments import TOLERANCE, cross
from .stress import factorized

# There is one axis for each component of the shore's normal, east and north.
SIDE_AXES = 2
# The length t, as a share of the diagonal of the samples or of their domain.
_DIFFUSION_LENGTH = 0.2
# At a straight shore this slope lengthens a step toward it by 12%.
_SLOPE = 0.5
# Without a limit, a narrow channel would count as far longer than it is.
_STEEPEST = 1.2
# A triangle's area counts as at least this share of its longest edge squared, so that a sliver does
# not make the equations singular.
_THINNEST = 1e-6


def sides(paths: Paths, face: int, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n,) nodes of one face, and their (n, 2) places on the two axes."""
    mesh = paths.mesh
    nodes, in_face = np.flatnonzero(mesh.node_faces == face), np.flatnonzero(mesh.faces == face)
    points, triangles = mesh.points[nodes], np.searchsorted(nodes, mesh.triangles[in_face])
    corners = (3 * in_face[:, None] + np.arange(3)).ravel()
    shores = np.searchsorted(nodes, mesh.edges(corners[mesh.is_blocked[corners]]))
    length = _DIFFUSION_LENGTH * min(
        float(np.hypot(*np.ptp(points, axis=0))), mesh.spacing.diagonal
    )
    solve = job.run(lambda: factorized(_diffusion(points, triangles, length)))
    shares = _shares_of_shores(points, shores, solve, length)
    positions = solve(_normals(points, shores, shares)) * (_SLOPE * paths.chart.size)
    graph = paths.graph[nodes][:, nodes] * _STEEPEST
    for axis in positions.T:
        job.check()
        axis[:] = (_below(graph, axis) - _below(graph, -axis)) / 2
    return nodes, positions


def _diffusion(points: np.ndarray, triangles: np.ndarray, length: float) -> Any:
    """Return the matrix of 1 / t² - Δ in linear finite elements, where t is the `length`."""
    edges = points[triangles[:, [2, 0, 1]]] - points[triangles[:, [1, 2, 0]]]
    products = np.einsum("tia,tja->tij", edges, edges)
    areas = np.maximum(cross(edges[:, 0], edges[:, 1]) / 2, _THINNEST * products.max(axis=(1, 2)))
    entries = products / (4 * areas[:, None, None])
    entries += np.eye(3) * (areas / (3 * length**2))[:, None, None]
    ends = np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    return sparse.csc_matrix((entries.ravel(), ends), (len(points), len(points)))


def _shares_of_shores(
    points: np.ndarray, shores: np.ndarray, solve: Any, length: float
) -> np.ndarray:
    """Return how much each of the (2, E) edges on a shore counts, from 0 to 1.

    Edges on the convex hull stand in the way of nothing, and beside open water they do not count.
    In a channel they must, to cancel the opposite bank: its normal alone would pile up there, and
    run down the channel. What diffuses from the inner shores tells the two apart. It is 1 beside
    open water, and the diffusion `length` over the width in a channel.
    """
    is_inner = _are_inner(points, *shores)
    halves = is_inner * np.hypot(*(points[shores[1]] - points[shores[0]]).T) / 2
    confinement = solve(np.bincount(shores.ravel(), np.tile(halves, 2), len(points))) / length
    return np.where(is_inner, 1.0, 1 - np.maximum(confinement[shores].mean(axis=0), 1.0) ** -2)


def _normals(points: np.ndarray, shores: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Give each node half the normals of its edges on a shore, each as long as its edge's share."""
    x, y = (points[shores[1]] - points[shores[0]]).T * shares / 2
    return np.column_stack(
        [np.bincount(shores.ravel(), np.tile(component, 2), len(points)) for component in (-y, x)]
    )


def _are_inner(points: np.ndarray, right: np.ndarray, left: np.ndarray) -> np.ndarray:
    """Tell which edges lie within the convex hull of the points, and not on it."""
    hull = points[spatial.ConvexHull(points).vertices]
    middle, middles = hull.mean(axis=0), (points[right] + points[left]) / 2

    def bearings(places: np.ndarray) -> np.ndarray:
        return np.arctan2(*(places - middle).T[::-1])

    hull = hull[np.argsort(bearings(hull))]
    after = np.searchsorted(bearings(hull), bearings(middles)) % len(hull)
    rims = hull[after] - hull[after - 1]
    return cross(rims, middles - hull[after]) > TOLERANCE * np.hypot(*rims.T)


def _below(graph: Any, values: np.ndarray) -> np.ndarray:
    """Return the highest values under these that differ by no more than the graph's lengths."""
    steps = values[graph.indices] - np.repeat(values, np.diff(graph.indptr))
    sources = np.flatnonzero(np.bincount(graph.indices[-steps > graph.data], minlength=len(values)))
    if not len(sources):
        return values
    # One more node leads to each that has a neighbor too far above it. A length of 0 is no line.
    lowest, count = values.min() - np.ptp(values), len(values)
    lines = (
        np.append(graph.data, values[sources] - lowest),
        np.append(graph.indices, sources),
        np.append(graph.indptr, graph.nnz + len(sources)),
    )
    joined = sparse.csr_matrix(lines, (count + 1, count + 1))
    reached = csgraph.dijkstra(joined, indices=count, limit=values.max() - lowest)
    return np.minimum(values, reached[:count] + lowest)
