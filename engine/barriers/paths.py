"""The lengths of the shortest paths that cross no barrier."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.job import Job, slices
from ..runtime.libraries import csgraph, sparse
from . import sight
from .chart import Chart
from .mesh import Location, Mesh

# A path from node to node is longer than the straight line by up to this share where nothing is in
# its way. So little counts as no detour, and twice as much counts in full.
_SLACK = 0.008
# A round number that bounds the memory of one call of Dijkstra's algorithm.
_LENGTHS_AT_ONCE = 2_000_000


def straightened(lengths: np.ndarray, straight: np.ndarray) -> np.ndarray:
    """Take out of path lengths the slack that comes from going by way of nodes."""
    detours = lengths - straight
    return straight + np.maximum(np.minimum(detours, 2 * (detours - _SLACK * straight)), 0.0)


class Paths:
    """The shortest paths through those faces of a mesh that `is_used` marks.

    Attributes:
        places: (N, 2) where the nodes are, in the unit of distance.
        graph: The (N, N) lengths of straight lines between near nodes.
    """

    def __init__(self, mesh: Mesh, chart: Chart, is_used: np.ndarray, job: Job) -> None:
        self.mesh, self.chart, self.is_used = mesh, chart, is_used
        self.places = chart.places(chart.coordinates(mesh.points), wrap=False)
        first, second = sight.among_nodes(mesh, np.flatnonzero(is_used[mesh.faces]), job)
        graph = _graph(self.places, self.places, first, second)
        self.graph = graph.maximum(graph.T).tocsr()
        self._pass_through(np.flatnonzero(is_used[mesh.node_faces]))

    def locate(self, coordinates: np.ndarray) -> Location:
        """Find the triangles of finite (n, d) coordinates. The boundary belongs to the domain."""
        return self.mesh.locate(self.chart.points(coordinates), self.is_used)

    def around(
        self, sources: np.ndarray, ends: np.ndarray, radii: np.ndarray, job: Job
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pair each of the nodes `sources` with those of the nodes `ends` within its radius.

        Returns the rows of each pair in `sources` and in `ends`, and the length of its path.
        """
        pairs = [(sources[:0], sources[:0], np.empty(0))]
        row_of = np.full(len(self.places), -1)
        row_of[ends] = np.arange(len(ends))
        for rows in _neighboring(self.places[sources], radii):
            radius, origins = radii[rows].max(), self.places[sources[rows]]
            nodes = self._near(origins, radius, self.mesh.node_faces[sources[rows]])
            graph, wanted = self.graph[nodes][:, nodes], np.flatnonzero(row_of[nodes] >= 0)
            for batch in slices(len(rows), _LENGTHS_AT_ONCE // len(nodes)):
                job.check()
                starts = np.searchsorted(nodes, sources[rows[batch]])
                lengths = csgraph.dijkstra(graph, indices=starts, limit=radius)[:, wanted]
                i, j = np.nonzero((lengths <= radii[rows[batch], None]) & np.isfinite(lengths))
                pairs.append((rows[batch][i], row_of[nodes[wanted[j]]], lengths[i, j]))
        first, second, lengths = map(np.concatenate, zip(*pairs))
        straight = np.hypot(*(self.places[sources[first]] - self.places[ends[second]]).T)
        return first, second, straightened(lengths, straight)

    def by_way_of(
        self, nodes: np.ndarray, first: np.ndarray, second: np.ndarray, lengths: np.ndarray
    ) -> Paths:
        """Return quicker paths that lead through some `nodes` alone.

        `lengths` are those of known paths between the rows `first` and `second` of these nodes.
        """
        known = sparse.csr_matrix((lengths, (first, second)), (len(nodes), len(nodes)))
        lines = known.maximum(known.T).maximum(self.graph[nodes][:, nodes]).tocoo()
        if csgraph.connected_components(lines, directed=False)[0] > 1:
            return self
        result = copy.copy(self)
        ends = nodes[lines.row], nodes[lines.col]
        result.graph = sparse.csr_matrix((lines.data, ends), self.graph.shape)
        result._pass_through(nodes)
        return result

    def table_from(self, coordinates: np.ndarray, radius: float, job: Job) -> PathTable:
        """Measure the paths from (n, d) coordinates to every place within a radius."""
        mesh, places = self.mesh, self.chart.places(coordinates)
        points, triangles = self.chart.points(coordinates), self.locate(coordinates).triangles
        rows, seen = sight.from_points(mesh, points, triangles, job)
        # The triangle of a place within the radius may have a corner beyond it.
        spacing = mesh.spacing.at(points).max(initial=0) * self.chart.size
        radius = 1.6 * radius + 3 * spacing
        nodes = self._near(places, radius, mesh.faces[triangles])
        lines = sparse.vstack([self.graph[nodes], _graph(places, self.places, rows, seen)])
        graph = lines.tocsr()[:, nodes]
        graph.resize(graph.shape[0], graph.shape[0])
        table = np.full((len(nodes) + 1, len(places)), np.inf, dtype=np.float32)
        for batch in slices(len(places), _LENGTHS_AT_ONCE // graph.shape[0]):
            job.check()
            starts = len(nodes) + np.arange(batch.start, batch.stop)
            lengths = csgraph.dijkstra(graph, indices=starts, limit=radius)[:, : len(nodes)].T
            straight = np.hypot(*(self.places[nodes].T[:, :, None] - places[batch].T[:, None]))
            squares = straightened(lengths, straight) ** 2 - straight**2
            table[:-1, batch] = squares / self.chart.size**2
        row_of = np.full(len(self.places), len(nodes), dtype=np.int32)
        row_of[nodes] = np.arange(len(nodes))
        return PathTable(self, table, row_of)

    def _pass_through(self, nodes: np.ndarray) -> None:
        """Sort the nodes that paths may use from west to east, so that `_near` reads few."""
        self._nodes = nodes[np.argsort(self.places[nodes, 0])]
        self._x, self._y = self.places[self._nodes].T.copy()

    def _near(self, places: np.ndarray, radius: float, faces: np.ndarray) -> np.ndarray:
        """Return the nodes that paths of this length from some places may pass."""
        low, high = places.min(axis=0) - radius, places.max(axis=0) + radius
        strip = slice(np.searchsorted(self._x, low[0]), np.searchsorted(self._x, high[0], "right"))
        y = self._y[strip]
        nodes = np.sort(self._nodes[strip][(y >= low[1]) & (y <= high[1])])
        return nodes[np.isin(self.mesh.node_faces[nodes], faces)]


@dataclass(frozen=True, eq=False)
class PathTable:
    """How much the squared path from each of n sources to each node exceeds the straight line's.

    That excess is 0 far from barriers and changes slowly elsewhere, so it is interpolated in the
    triangles. The `table` has a column for each source, and `row_of` gives each node's row.
    """

    paths: Paths
    table: np.ndarray
    row_of: np.ndarray

    def lengths(
        self, coordinates: np.ndarray, sources: np.ndarray, straight: np.ndarray
    ) -> np.ndarray:
        """Return the paths from (T, d) coordinates to their (T or 1, K) `sources`.

        `straight` has the (T, K) straight distances. A length is infinite where there is no path
        within the radius.
        """
        location = self.paths.locate(coordinates)
        rows = self.row_of[self.paths.mesh.triangles[location.triangles]]
        excess = np.zeros(straight.shape)
        for corner in range(3):
            excess += self.table[rows[:, corner, None], sources] * location.shares[corner, :, None]
        return np.sqrt(straight**2 + excess * self.paths.chart.size**2)


def _graph(starts: np.ndarray, ends: np.ndarray, first: np.ndarray, second: np.ndarray) -> Any:
    """Return a sparse matrix of the distances between pairs of rows of two lists of places."""
    graph = sparse.csr_matrix(
        (np.ones(len(first), dtype=bool), (first, second)), (len(starts), len(ends))
    )
    rows = np.repeat(np.arange(len(starts)), np.diff(graph.indptr))
    # A length of 0 would mean no line.
    lengths = np.maximum(np.hypot(*(starts[rows] - ends[graph.indices]).T), 1e-300)
    return sparse.csr_matrix((lengths, graph.indices, graph.indptr), graph.shape)


def _neighboring(places: np.ndarray, radii: np.ndarray) -> Iterator[np.ndarray]:
    """Group the rows that lie together and have like radii, so that a group needs few nodes."""
    if not len(places):
        return
    octaves = np.ceil(np.log2(np.minimum(radii, 1e100)))[:, None]
    keys = np.column_stack([octaves, np.floor((places - places.min(axis=0)) / 2 ** (octaves + 2))])
    groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(groups, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
