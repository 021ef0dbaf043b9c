"""The few weighted points, or nodes, that stand for each polygon or line.

A shape is first covered with hundreds of points. Those are halved again and again, and each piece
becomes a node at its centroid. So even a few nodes have the shape's own centroid.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..data.targets import Targets
from ..geometry.space import Space
from ..geometry.support import Parts, shape_points
from ..runtime.indexing import runs
from ..runtime.job import Job, slices
from ..runtime.libraries import sparse
from .domain import Cuts, in_main_components, moved_into_domain

# A shape is first covered with at least so many points, and so many for each node, so that each
# node is the centroid of several.
_FINE_POINTS, _FINE_PER_NODE = 400, 6
# A round number that bounds the memory of those points.
_SHAPES_AT_ONCE = 200
# The most halvings for shapes of the samples' sizes, and for larger targets. The time grows with
# the square of the nodes.
_MOST_HALVINGS, _MOST_FOR_A_TARGET = 9, 12
# Few shapes get more nodes each, up to this number in all.
_FEWEST_HALVINGS, _AFFORDABLE_NODES, _MOST_FOR_ALL = 5, 5000, 8


@dataclass(frozen=True, eq=False)
class Nodes:
    """The (N, 2) `coordinates` and (N,) `weights` of n shapes, of which each has `counts` in turn.

    A shape's weights sum to 1. One without area or length has no nodes.
    """

    coordinates: np.ndarray
    weights: np.ndarray
    counts: np.ndarray
    space: Space

    @classmethod
    def of_targets(cls, targets: Targets, space: Space) -> Nodes:
        """Return the nodes of targets. A point is a shape with one node."""
        if targets.support is None:
            ones = np.ones(len(targets), dtype=np.int64)
            return cls(targets.coordinates, 1.0 * ones, ones, space)
        points = np.swapaxes(targets.support.nodes(targets.coordinates, space), 0, 1)
        weights = np.broadcast_to(targets.support.weights.T, points.shape[:2])
        return cls(points[weights > 0], weights[weights > 0], (weights > 0).sum(axis=1), space)

    @classmethod
    def joined(cls, batches: Sequence[Nodes]) -> Nodes:
        arrays = zip(*((nodes.coordinates, nodes.weights, nodes.counts) for nodes in batches))
        coordinates, weights, counts = map(np.concatenate, arrays)
        return cls(coordinates, weights, counts, batches[0].space)

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> np.ndarray:
        """The (n + 1,) places where the nodes of each shape begin, and where the last ones end."""
        return np.append(0, np.cumsum(self.counts))

    @cached_property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def positions(self) -> np.ndarray:
        return self.space.positions(self.coordinates)

    @cached_property
    def averaging(self) -> Any:
        """The sparse (n, N) matrix that averages values at the nodes over each shape."""
        size = len(self.weights)
        return sparse.csr_matrix((self.weights, np.arange(size), self.starts), (len(self), size))

    @cached_property
    def centers(self) -> np.ndarray:
        """The (n, 2) centroids, kept in the domain, with NaN for a shape without nodes."""
        centers = np.where(self.counts[:, None] > 0, self.averaging @ self.coordinates, np.nan)
        return moved_into_domain(centers, self.coordinates, self.owners, self.space)

    @cached_property
    def radii(self) -> np.ndarray:
        """The (n,) root mean square distances of the shapes from their centroids."""
        middles = self.averaging @ self.positions.T
        return np.sqrt(
            self.averaging @ ((self.positions.T - middles[self.owners]) ** 2).sum(axis=1)
        )

    @cached_property
    def spacings(self) -> np.ndarray:
        """The (n,) typical distances between a shape's nodes: the median to the next in turn."""
        steps = np.linalg.norm(np.diff(self.positions, axis=1), axis=0)
        by_shape = (steps[start : stop - 1] for start, stop in zip(self.starts, self.starts[1:]))
        return np.array([np.median(lengths) if len(lengths) else 0.0 for lengths in by_shape])

    def take(self, rows: np.ndarray | slice) -> Nodes:
        nodes = runs(self.starts[:-1][rows], self.counts[rows])[1]
        return Nodes(self.coordinates[nodes], self.weights[nodes], self.counts[rows], self.space)

    def each(self) -> list[tuple[np.ndarray, np.ndarray]]:
        cuts = self.starts[1:-1]
        return list(zip(np.split(self.coordinates, cuts), np.split(self.weights, cuts)))


@dataclass(frozen=True)
class Quadrature:
    """How many nodes a shape gets: 2 to the power of `halvings`, or more if it is large.

    The radii are those of the samples. The same shape always gets the same nodes, so that
    kriging returns a sample's own value for it.
    """

    halvings: int
    typical_radius: float
    largest_radius: float
    space: Space

    @classmethod
    def suiting(cls, shapes: Sequence[Parts], discretization: int, space: Space) -> Quadrature:
        """Choose the quadrature of samples. A `discretization` asks for its square in nodes."""
        halvings = int(math.log2(_AFFORDABLE_NODES / max(len(shapes), 1)))
        halvings = min(max(halvings, _FEWEST_HALVINGS), _MOST_FOR_ALL)
        if discretization:
            halvings = round(2 * math.log2(discretization))
        radii = [radius for shape in shapes if (radius := _radius(shape, space))]
        return cls(halvings, float(np.median(radii or [1.0])), max(radii, default=1.0), space)

    def nodes(
        self,
        shapes: Sequence[Parts],
        lines: bool,
        functions: Sequence[Callable[[np.ndarray], Any]],
        job: Job,
    ) -> tuple[Nodes, np.ndarray, Cuts | None]:
        """Return the nodes, the (f, n) averages of `functions`, and what any barriers have cut.

        A function is averaged over as much of a shape as it is known in.
        """
        merged, averages, cuts = [], [], []
        for batch in slices(len(shapes), _SHAPES_AT_ONCE):
            job.progress(batch.start / len(shapes))
            depths = np.array([self._depth(shape, lines) for shape in shapes[batch]])
            fine = self._fine(shapes[batch], depths, lines)
            if self.space.has_barriers:
                fine, cut = in_main_components(fine, self.space)
                cuts.append(cut)
            merged.append(_merged(fine, depths))
            means = [_average(fine, function) for function in functions]
            averages.append(np.reshape(means, (len(functions), len(fine))))
        return Nodes.joined(merged), np.hstack(averages), Cuts.joined(cuts) if cuts else None

    def _depth(self, shape: Parts, lines: bool) -> int:
        radius = _radius(shape, self.space)
        more = int(math.log2(max(radius / self.typical_radius, 1.0)) * (1 if lines else 2))
        most = _MOST_FOR_A_TARGET if radius > 1.01 * self.largest_radius else _MOST_HALVINGS
        return max(min(self.halvings + more, most), self.halvings)

    def _fine(self, shapes: Sequence[Parts], depths: np.ndarray, lines: bool) -> Nodes:
        covered = []
        for shape, depth in zip(shapes, depths.tolist()):
            # Along a line, a power of two halves evenly.
            budget = 2 ** max(depth + 2, 8) if lines else max(_FINE_POINTS, _FINE_PER_NODE << depth)
            points, weights = shape_points(shape, budget, self.space, lines)
            points, weights = points[weights > 0], weights[weights > 0]
            covered.append(
                Nodes(points, weights / weights.sum(), np.array([len(points)]), self.space)
            )
        return Nodes.joined(covered)


def _radius(shape: Parts, space: Space) -> float:
    """Return half the diagonal of the box around a shape."""
    rings = [ring for part in shape for ring in part]
    return space.diagonal(np.vstack(rings)) / 2 if rings else 0.0


def _average(fine: Nodes, function: Callable[[np.ndarray], Any]) -> np.ndarray:
    values = np.asarray(function(fine.coordinates) if len(fine.weights) else [], dtype=float)
    known = np.isfinite(values)
    shares = fine.averaging @ known
    return fine.averaging @ np.where(known, values, 0.0) / np.where(shares > 0, shares, np.nan)


def _merged(fine: Nodes, depths: np.ndarray) -> Nodes:
    """Cut each shape's points at their centroid, across their longer side, `depths` times over."""
    weights, owners = fine.weights, fine.owners
    middles = fine.centers[owners]
    offsets = fine.coordinates - middles
    x, y = (offsets / fine.space.offsets(middles, np.ones_like(middles))).T
    pieces = np.unique(owners, return_inverse=True)[1]
    for depth in range(depths.max(initial=0)):
        totals = np.bincount(pieces, weights)
        x, y = (axis - (np.bincount(pieces, weights * axis) / totals)[pieces] for axis in (x, y))
        wide, high = (np.bincount(pieces, weights * axis**2) for axis in (x, y))
        # The margins keep rounding from deciding the cuts of a regular shape.
        along = np.where((1.01 * wide >= high)[pieces], x, y)
        is_beyond = along > 1e-6 * np.sqrt((wide + high) / totals)[pieces]
        halves = 2 * pieces + (is_beyond & (depth < depths[owners]))
        pieces = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    totals = np.bincount(pieces, weights)
    first = np.unique(pieces, return_index=True)[1]
    steps = np.column_stack([np.bincount(pieces, weights * axis) / totals for axis in offsets.T])
    counts = np.bincount(owners[first], minlength=len(fine))
    coordinates = moved_into_domain(middles[first] + steps, fine.coordinates, pieces, fine.space)
    return Nodes(coordinates, totals, counts, fine.space)
