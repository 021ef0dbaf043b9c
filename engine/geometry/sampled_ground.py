"""The ground that samples cover: the triangles between them that span no gap, and a margin."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.indexing import runs
from ..runtime.libraries import spatial
from .space import Space

# A triangle spans a gap if it is so many times as long as usual. Among random samples, hardly any
# inner one is.
_GAP = 3.0
# The usual length comes from samples thinned to this share of their diagonal, so that a dense plot
# counts as little as a single sample. The outline needs no more than the second share.
_COARSE, _FINE = 1 / 30, 1 / 300
# On a square grid, this share of a triangle's longest side is half the spacing.
_MARGIN = 0.5 / np.sqrt(2)
# Points along the outline are this share of the margin apart, which leaves it smooth.
_OUTLINE_STEP = 0.25


class SampledGround:
    """The ground around (n, 2) `points`. It reaches at least `least_margin` beyond each of them."""

    def __init__(self, points: np.ndarray, space: Space, least_margin: float) -> None:
        self._space, self._middle = space, space.center(points)
        per_distance = space.offsets(self._middle, np.ones(2))
        self._scale = per_distance[1] / per_distance
        plane = self._plane(points)
        self._samples = spatial.cKDTree(plane, balanced_tree=False)
        diagonal = float(np.hypot(*np.ptp(plane, axis=0)))
        vertices = _thinned(plane, _FINE * diagonal)
        self._triangulation = _triangulation(vertices)
        if self._triangulation is None:
            # Samples in one row cover a strip along it.
            vertices = vertices[np.argsort(vertices[:, np.ptp(vertices, axis=0).argmax()])]
            sides = np.stack([vertices[:-1], vertices[1:]], axis=1)
            margin = float(np.median(_lengths(sides))) / 2 if len(sides) else 0.0
        else:
            sides, margin = self._drop_gaps(vertices, _thinned(plane, _COARSE * diagonal))
        self.margin = max(margin, least_margin)
        """How far the ground reaches beyond the outer samples, in the units of y."""
        along = _points_along(sides, _OUTLINE_STEP * self.margin)
        self._outline = spatial.cKDTree(np.vstack([along, vertices]))

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Tell whether each of (n, 2) points lies on the ground."""
        plane, is_held = self._plane(points), np.zeros(len(points), dtype=bool)
        if self._triangulation is not None and len(points):
            is_held = self._is_kept[self._triangulation.find_simplex(plane)]
        for tree in (self._outline, self._samples):
            rest = np.flatnonzero(~is_held)
            distances = tree.query(plane[rest], distance_upper_bound=self.margin * (1 + 1e-9))[0]
            is_held[rest] = np.isfinite(distances)
        return is_held

    def _plane(self, points: np.ndarray) -> np.ndarray:
        return (self._space.unwrapped(points, self._middle) - self._middle) * self._scale

    def _drop_gaps(self, vertices: np.ndarray, coarse: np.ndarray) -> tuple[np.ndarray, float]:
        """Choose the triangles to keep. Return the (S, 2, 2) sides around those, and the margin."""
        triangles, neighbors = self._triangulation.simplices, self._triangulation.neighbors
        lengths = _longest_sides(vertices[triangles])
        overview = _triangulation(coarse)
        usual = np.median(_longest_sides(coarse[overview.simplices]) if overview else lengths)
        # Where samples are sparse, even the shortest triangle at each of them is long.
        shortest = np.full(len(vertices), np.inf)
        np.minimum.at(shortest, triangles, lengths[:, None])
        is_kept = lengths <= _GAP * np.maximum(usual, np.median(shortest[triangles], axis=1))
        self._is_kept = np.append(is_kept, False)  # The last stands for no triangle, which is -1.
        triangle, opposite = np.nonzero(is_kept[:, None] & ~self._is_kept[neighbors])
        ends = triangles[triangle[:, None], (opposite[:, None] + [1, 2]) % 3]
        return vertices[ends], _MARGIN * float(np.median(lengths[is_kept]))


def _thinned(points: np.ndarray, spacing: float) -> np.ndarray:
    """Keep one point in each square of this size, and one of a cluster that straddles squares."""
    squares = np.floor(points / (spacing or 1.0))
    kept = points[np.unique(squares[:, 0] + 1j * squares[:, 1], return_index=True)[1]]
    pairs = spatial.cKDTree(kept).query_pairs(spacing / 2, output_type="ndarray")
    return np.delete(kept, pairs[:, 1], axis=0)


def _triangulation(points: np.ndarray) -> Any:
    try:
        return spatial.Delaunay(points)
    except RuntimeError:  # The points lie on one line.
        return None


def _lengths(sides: np.ndarray) -> np.ndarray:
    return np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1)


def _longest_sides(triangles: np.ndarray) -> np.ndarray:
    return np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1)


def _points_along(sides: np.ndarray, step: float) -> np.ndarray:
    counts = np.ceil(_lengths(sides) / step).astype(np.int64)
    side, number = runs(np.zeros_like(counts), counts)
    return sides[side, 0] + (number / counts[side])[:, None] * (sides[side, 1] - sides[side, 0])
