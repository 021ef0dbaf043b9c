"""Finds the polygon that a point lies in (gstat manual, B.4)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .polylines import Polylines


class Polygons:
    """Each polygon is a list of (v, 2) rings: its parts and holes, in any order.

    An open ring is closed. A point on a boundary is inside.
    """

    def __init__(self, polygons: Sequence[Sequence[np.ndarray]]) -> None:
        self.count = len(polygons)
        rings = [np.vstack([ring, ring[:1]]) for polygon in polygons for ring in polygon]
        self._owner = np.repeat(np.arange(self.count), [len(polygon) for polygon in polygons])
        self._rings = Polylines(rings) if rings else None

    def memberships(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return every point and polygon that holds it, as two sorted arrays of their numbers."""
        if self._rings is None:
            return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)
        odd, on = (
            pairs[:, 1] * self.count + self._owner[pairs[:, 0]]
            for pairs in self._rings.cast(points[:, :2])
        )
        keys, rings = np.unique(odd, return_counts=True)
        return np.divmod(np.union1d(keys[rings % 2 == 1], on), self.count)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Return the number of the first polygon that holds each of (n, 2) points, or -1."""
        point, polygon = self.memberships(points)
        inside, first = np.unique(point, return_index=True)
        result = np.full(len(points), -1)
        result[inside] = polygon[first]
        return result
