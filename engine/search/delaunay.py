"""Neighbors by their order in the Delaunay triangulation of the samples."""

from __future__ import annotations

import numpy as np

from ..runtime.errors import InputError
from ..runtime.indexing import runs
from ..runtime.libraries import sparse, spatial


class Triangulation:
    """The graph that joins adjacent samples, from (n, d) coordinates."""

    def __init__(self, coordinates: np.ndarray) -> None:
        count = len(coordinates)
        if coordinates.shape[1] == 1:
            order = np.argsort(coordinates[:, 0])
            links = np.column_stack([order[:-1], order[1:]])
        else:
            try:
                mesh = spatial.Delaunay(coordinates - coordinates.mean(axis=0))
            except (RuntimeError, ValueError):
                raise InputError(
                    "The samples cannot be triangulated: they are too few, or lie on one line. "
                    "Search by number of points or by radius instead of Delaunay order."
                ) from None
            offsets, others = mesh.vertex_neighbor_vertices
            joined = np.column_stack([np.repeat(np.arange(count), np.diff(offsets)), others])
            # Qhull leaves out a sample that all but coincides with another.
            links = np.vstack([joined, mesh.coplanar[:, [0, 2]]])
        graph = sparse.csr_matrix((np.ones(len(links), dtype=bool), links.T), (count, count))
        self._graph = (graph + graph.T + sparse.identity(count, dtype=bool)).tocsr()

    def around(self, seeds: np.ndarray, order: int) -> np.ndarray:
        """Return the (T, K) samples within `order` links of each seed, itself included; -1 pads."""
        distinct, inverse = np.unique(seeds, return_inverse=True)
        linked = self._graph[distinct]
        for _ in range(order - 1):
            wider = linked @ self._graph
            if wider.nnz == linked.nnz:
                break
            linked = wider
        counts = np.diff(linked.indptr)
        result = np.full((len(distinct), counts.max()), -1, dtype=np.intp)
        result[runs(np.zeros_like(counts), counts)] = linked.indices
        return result[inverse]
