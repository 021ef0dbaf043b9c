"""Chooses the sampled shapes that go into a kriging system."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..geometry.support import Support
from ..runtime.indexing import runs
from ..runtime.libraries import spatial
from ..search.metric import Metric
from ..search.patches import Cover, Patches
from .nodes import Nodes

# A patch holds the centroids of about this share of the shapes in its system.
_OWN_SHARE = 0.5
# Targets share a system while it is at most this many times as large as the first one's.
_MOST_SHARING = 2.0


class ShapeSearch:
    """Finds every shape that extends into a place, and the `count` nearest of the others."""

    def __init__(self, shapes: Nodes, metric: Metric, count: int) -> None:
        self._shapes, self._metric, self._count = shapes, metric, count
        self._points = metric.points(shapes.coordinates)
        self._low = np.minimum.reduceat(self._points, shapes.starts[:-1], axis=1)
        self._high = np.maximum.reduceat(self._points, shapes.starts[:-1], axis=1)
        # A shape extends about so far beyond its nodes.
        self._slack = np.linalg.norm(self._high - self._low, axis=0) / shapes.counts**0.5 / 2
        self._patches = Patches([metric.points(shapes.centers)], metric)

    def patches(self, coordinates: np.ndarray, block: Support | None = None) -> Cover:
        """Return overlapping patches for points, or equal blocks. The samples decide them."""
        margin = 0.0
        if block is not None:
            middle = self._shapes.centers[:1]
            nodes = self._metric.points(block.nodes(middle, self._shapes.space))
            nodes = nodes.reshape(len(nodes), -1)
            margin = np.abs(nodes - self._metric.points(middle)).max(axis=1)
        capacity = max(round(_OWN_SHARE * self._count), 1)
        return self._patches.cover(self._metric.points(coordinates), capacity, margin)

    def of_patch(self, cover: Cover, number: int) -> np.ndarray:
        low, high = cover.regions.low[:, :, number], cover.regions.high[:, :, number]
        return self._near(low, high, partial(_gaps, low, high))

    def of_shapes(self, targets: Nodes) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield runs of targets that lie near each other, each with the rows of its samples."""
        points = self._metric.points(targets.coordinates)
        members: list[int] = []
        shared, most = np.empty(0, dtype=np.intp), 0.0
        for target in spatial.cKDTree(targets.centers, leafsize=1).indices:
            nodes = points[:, targets.starts[target] : targets.starts[target + 1]]
            box = nodes.min(axis=1, keepdims=True), nodes.max(axis=1, keepdims=True)
            rows = self._near(*box, partial(_distances, spatial.cKDTree(nodes.T)))
            if members and len(np.union1d(shared, rows)) > most:
                yield np.array(members), shared
                members = []
            if not members:
                shared, most = rows, _MOST_SHARING * len(rows)
            members.append(target)
            shared = np.union1d(shared, rows)
        yield np.array(members), shared

    def _near(self, low: np.ndarray, high: np.ndarray, measure: partial[np.ndarray]) -> np.ndarray:
        """Return the shapes near a place in a (D, 1) box, whose distance is found by `measure`."""
        apart = np.maximum(np.maximum(self._low - high, low - self._high), 0)
        bounds = np.linalg.norm(apart, axis=0) - self._slack
        rows = _least(bounds, 2 * self._count)
        counts = self._shapes.counts[rows]
        distances = measure(self._points[:, runs(self._shapes.starts[rows], counts)[1]])
        gaps = np.minimum.reduceat(distances, np.cumsum(counts) - counts) - self._slack[rows]
        return rows[_least(gaps, self._count)]


def _least(gaps: np.ndarray, count: int) -> np.ndarray:
    """Return, in order, the places of the gaps of 0 or less, and of the `count` next."""
    wanted = min(int((gaps <= 0).sum()) + count, len(gaps))
    return np.flatnonzero(gaps <= np.partition(gaps, wanted - 1)[wanted - 1])


def _gaps(low: np.ndarray, high: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points - np.clip(points, low, high), axis=0)


def _distances(tree: Any, points: np.ndarray) -> np.ndarray:
    return tree.query(points.T)[0]
