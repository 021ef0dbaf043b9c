"""Overlapping boxes that follow the density of the samples, with weights that blend them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, product
from typing import Any

import numpy as np

from ..runtime.libraries import spatial
from .clusters import UNEVEN, Regions
from .metric import Metric

# A patch extends this share of its side into its neighbors, and fades over twice that. In a gap
# neighboring patches differ more, so they blend more slowly.
_OVERLAP = 0.1
_OVERLAP_IN_A_GAP = 0.2
# A patch has a gap if a corner or its center is this share of its diagonal from every sample.
_GAP = 0.3
# No box is halved below this share of the first, where rounding would blur its borders.
_LEAST_SIDE = 1e-11
# An area is covered by so many boxes, which follow a bent shape better than one box does.
_BOXES_OF_AN_AREA = 16


@dataclass(frozen=True, eq=False)
class Cover:
    """The patches that hold some targets: their `regions`, and each one's targets and weights.

    A target's weights sum to 1.
    """

    regions: Regions
    targets: list[np.ndarray]
    weights: list[np.ndarray]

    def strongest(self) -> Cover:
        """Return a cover in which each target has only the patch that weighs most."""
        targets, weights = np.concatenate(self.targets), np.concatenate(self.weights)
        patches = np.repeat(np.arange(len(self.targets)), [len(rows) for rows in self.targets])
        best = np.empty(targets.max() + 1, dtype=np.intp)
        by_weight = np.argsort(weights, kind="stable")
        best[targets[by_weight]] = patches[by_weight]
        used = np.unique(best)
        members = [np.flatnonzero(best == patch) for patch in used]
        return Cover(self.regions.take(used), members, [np.ones(len(rows)) for rows in members])


class Patches:
    """Halves a box around the samples wherever too many of one set lie around a part of it.

    Each of `point_sets` is (D, n), in the `metric`. The box extends well beyond them, and its outer
    patches go on for ever. Patches are found only where targets are, but the samples alone decide
    where they lie.
    """

    def __init__(self, point_sets: Sequence[np.ndarray], metric: Metric) -> None:
        points = np.hstack(point_sets)
        self.metric = metric
        self._low, self._high = points.min(axis=1), points.max(axis=1)
        self._sides = 4 * ((self._high - self._low).max() or 1.0) * UNEVEN[: len(points)]
        # No cut ever comes near a third of the side, so flat data lie in one layer of patches.
        self._center = (self._low + self._high) / 2 + self._sides / 6
        self._trees = [
            spatial.cKDTree(point_set.T, balanced_tree=False) for point_set in point_sets
        ]

    def cover(self, points: np.ndarray, capacity: int, margin: Any = 0.0) -> Cover:
        """Find the patches of (D, T) points, or of blocks with a (D,) `margin` around them.

        At most `capacity` samples of each set lie in the ball around a patch, unless they are all
        at one place or the patch is smaller than the margin.
        """
        sides = self._sides
        low, high = self._center - sides / 2, self._center + sides / 2
        points = np.clip(points, low[:, None], high[:, None])
        smallest = max(np.max(margin), _LEAST_SIDE * sides.max())
        boxes = [_Box(self._center, sides, np.arange(points.shape[1]))]
        leaves = []
        while boxes:
            sides = boxes[0].sides
            centers = np.array([box.center for box in boxes])
            full = np.zeros(len(boxes), dtype=bool)
            radius = float(np.linalg.norm(sides)) * (0.5 + _OVERLAP_IN_A_GAP)
            for tree in self._trees if sides.max() > smallest else ():
                full |= _overfull(tree, centers, radius, capacity)
            leaves += [box for box, is_full in zip(boxes, full) if not is_full]
            boxes = [half for box in compress(boxes, full) for half in box.halves(points)]
        return self._blend(leaves, points, margin)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Return the distances from (D, ...) points to the nearest sample of any set."""
        return np.min([tree.query(np.moveaxis(points, 0, -1))[0] for tree in self._trees], axis=0)

    def _blend(self, boxes: list[_Box], points: np.ndarray, margin: Any) -> Cover:
        centers = np.array([box.center for box in boxes])
        sides = np.array([box.sides for box in boxes])
        has_gap = self._has_gap(centers, sides)
        overlaps = np.where(has_gap, _OVERLAP_IN_A_GAP, _OVERLAP)
        shares = [box.weights(points, overlap) for box, overlap in zip(boxes, overlaps)]
        used = np.array([len(rows) > 0 for rows, _ in shares])
        targets, weights = map(list, zip(*compress(shares, used)))
        total = np.bincount(np.concatenate(targets), np.concatenate(weights))
        extents = sides * (0.5 + overlaps[:, None]) + margin
        regions = Regions((centers - extents).T[:, None], (centers + extents).T[:, None], has_gap)
        weights = [weight / total[rows] for rows, weight in zip(targets, weights)]
        return Cover(regions.take(used), targets, weights)

    def _has_gap(self, centers: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """Tell which boxes with (P, D) centers and sides have a gap, or lie beyond all samples."""
        axes = centers.shape[1]
        steps = np.array([(0.5,) * axes, *product((0.0, 1.0), repeat=axes)])
        low = np.maximum(centers - sides / 2, self._low)
        high = np.minimum(centers + sides / 2, self._high)
        places = self.metric.possible(np.moveaxis(low + steps[:, None] * (high - low), -1, 0))
        farthest = self.distances(places).max(axis=0)
        is_beyond = (low > high).any(axis=1)
        return is_beyond | (farthest > _GAP * np.linalg.norm(sides, axis=1))


def cover_each(nodes: np.ndarray, weights: np.ndarray) -> Cover:
    """Give each area one patch, of boxes around its (D, Q, T) points with (Q, T) weights."""
    weights = np.broadcast_to(weights, nodes.shape[1:])
    low = np.empty((len(nodes), _BOXES_OF_AN_AREA, nodes.shape[2]))
    high = np.empty_like(low)
    for target, (points, shares) in enumerate(zip(np.moveaxis(nodes, 2, 0), weights.T)):
        points = points[:, shares > 0]
        starts = np.arange(_BOXES_OF_AN_AREA) * points.shape[1] // _BOXES_OF_AN_AREA
        low[:, :, target] = np.minimum.reduceat(points, starts, axis=1)
        high[:, :, target] = np.maximum.reduceat(points, starts, axis=1)
    each = np.arange(nodes.shape[2])[:, None]
    regions = Regions(low, high, np.zeros(len(each), dtype=bool))
    return Cover(regions, list(each), list(np.ones(each.shape)))


@dataclass(frozen=True, eq=False)
class _Box:
    """A (D,) `center` and `sides`, with the `targets` that lie in the box or in its overlap."""

    center: np.ndarray
    sides: np.ndarray
    targets: np.ndarray

    def halves(self, points: np.ndarray) -> Iterator[_Box]:
        """Halve the box along its longest side, and yield the halves that hold any targets."""
        axis = self.sides.argmax()
        sides = self.sides.copy()
        sides[axis] /= 2
        along = points[axis].take(self.targets)
        for sign in (-1, 1):
            center = self.center.copy()
            center[axis] += sign * sides[axis] / 2
            offsets = np.abs(along - center[axis])
            inside = self.targets[offsets < sides[axis] * (0.5 + _OVERLAP_IN_A_GAP)]
            if len(inside):
                yield _Box(center, sides, inside)

    def weights(self, points: np.ndarray, overlap: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the targets and their weights, which fall from 1 to 0 across the overlap."""
        offsets = (points.take(self.targets, 1) - self.center[:, None]) / self.sides[:, None]
        ramp = np.minimum((0.5 + overlap - np.abs(offsets)) / (2 * overlap), 1.0)
        inside = np.flatnonzero(ramp.min(axis=0) > 0)
        ramp = ramp.take(inside, 1)
        return self.targets[inside], (ramp * ramp * (3 - 2 * ramp)).prod(axis=0)


def _overfull(tree: Any, centers: np.ndarray, radius: float, capacity: int) -> np.ndarray:
    """Tell whether the balls around (P, D) centers hold too many points, not all at one place."""
    nearest, last = tree.query(centers, [1, capacity + 1], distance_upper_bound=radius)[0].T
    full = np.isfinite(last)
    tied = np.flatnonzero(full & (nearest == last))
    if len(tied):
        here = tree.query_ball_point(centers[tied], last[tied] * (1 + 1e-9), return_length=True)
        full[tied] = tree.query_ball_point(centers[tied], radius, return_length=True) > here
    return full
