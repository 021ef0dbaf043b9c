"""Blocks: the points and weights that stand for an average (gstat manual, A.3)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.indexing import runs
from .space import Space

# gstat too takes four Gauss points along each side of a block.
GAUSS_POINTS = 4
# A polygon gets about the square of this many points, a round number between accuracy and time.
POLYGON_DISCRETIZATION = 20
# A slope and a shift that are far from any ratio of small numbers, and from each other.
_SLANT = np.array([[1, (5**0.5 - 1) / 2], [(1 - 5**0.5) / 2, 1]]) / ((5 - 5**0.5) / 2) ** 0.5
_STAGGER = 2**0.5 - 1

Parts = Sequence[Sequence[np.ndarray]]
"""A shape is a sequence of parts, each a list of (v, 2) rings with the outer one first."""


@dataclass(frozen=True, eq=False)
class Support:
    """The points of a block around each of T targets, and their weights in its average.

    The `offsets` from the targets are (Q, T, d), and the `weights` (Q, T) sum to 1 over Q. T is 1
    where all targets have the same shape. The offsets are distances if `in_distance`, else steps of
    the coordinates; the two differ only for longitude and latitude. A box whose points the user did
    not choose has its (k, d) `sides`, so that it can be `refined`. `is_area` marks the supports of
    polygons and lines.
    """

    offsets: np.ndarray
    weights: np.ndarray
    in_distance: bool = True
    sides: np.ndarray | None = None
    is_area: bool = False

    @classmethod
    def spot(cls) -> Support:
        """Make a block so small that it differs from a point only in averaging out the nugget."""
        return cls(np.zeros((1, 1, 1)), np.ones((1, 1)))

    @classmethod
    def shape(cls, offsets: np.ndarray, weights: np.ndarray | None = None) -> Support:
        """Make a block from (Q, d) points about the origin, equally weighted by default."""
        limits.BLOCK_POINTS.check(len(offsets))
        weights = np.ones(len(offsets)) if weights is None else np.asarray(weights, dtype=float)
        if not len(offsets) or not (weights >= 0).all() or not weights.sum() > 0:
            raise InputError("A block shape needs points, with weights of zero or more, not all 0.")
        return cls(np.asarray(offsets, dtype=float)[:, None], (weights / weights.sum())[:, None])

    @classmethod
    def block(cls, sizes: Sequence[float], discretization: int = 0) -> Support:
        """Make a box of these sizes, with Gauss points or so many regular ones per side."""
        if not all(0 <= size < math.inf for size in sizes):
            raise InputError("A block's size must be a number that is not negative.")
        return cls.box(np.diag(np.asarray(sizes, dtype=float)), discretization)

    @classmethod
    def box(cls, sides: np.ndarray, discretization: int = 0, in_distance: bool = True) -> Support:
        """Make a box like `block`, from (k, d) vectors along its sides, less any of length 0."""
        if discretization < 0:
            raise InputError("A block's discretization cannot be negative.")
        sides = sides[sides.any(axis=1)]
        if not discretization:
            return replace(cls.spot(), in_distance=in_distance, sides=sides).refined(GAUSS_POINTS)
        limits.BLOCK_POINTS.check(discretization ** len(sides))
        nodes = (np.arange(discretization) + 0.5) / discretization - 0.5
        regular = cls.shape(*_product(sides, nodes, np.ones(discretization)))
        return replace(regular, in_distance=in_distance)

    def refined(self, count: int) -> Support:
        """Return a box with `count` Gauss points along each side. Other supports stay the same."""
        if self.sides is None:
            return self
        nodes, weights = np.polynomial.legendre.leggauss(count)
        finer = Support.shape(*_product(self.sides, nodes / 2, weights))
        return replace(self, offsets=finer.offsets, weights=finer.weights)

    def extruded(self, height: float) -> Support:
        """Return the prism of this `height` over a flat support."""
        if not height:
            return self
        column = Support.block([0.0, 0.0, height])
        flat = np.pad(self.offsets, ((0, 0), (0, 0), (0, 3 - self.offsets.shape[2])))
        offsets = (flat + column.offsets[:, None]).reshape(-1, *flat.shape[1:])
        weights = (self.weights * column.weights[:, None]).reshape(-1, flat.shape[1])
        return replace(self, offsets=offsets, weights=weights, sides=None)

    @cached_property
    def is_spot(self) -> bool:
        return self.offsets.shape[:2] == (1, 1) and not self.offsets.any()

    @property
    def is_shared(self) -> bool:
        return self.offsets.shape[1] == 1

    def take(self, rows: np.ndarray | slice) -> Support:
        if self.is_shared:
            return self
        return replace(self, offsets=self.offsets[:, rows], weights=self.weights[:, rows])

    def nodes(self, coordinates: np.ndarray, space: Space) -> np.ndarray:
        """Return the (Q, T, d) points of the blocks around (T, d) targets."""
        missing = coordinates.shape[1] - self.offsets.shape[2]
        if missing < 0 and self.offsets[..., missing:].any():
            raise InputError(
                f"The block extends in more dimensions than the samples' {coordinates.shape[1]}. "
                "Give the samples a Z, or leave out the block's size in that direction."
            )
        offsets = np.pad(self.offsets, ((0, 0), (0, 0), (0, max(missing, 0))))
        offsets = offsets[..., : coordinates.shape[1]]
        return coordinates + (space.offsets(coordinates, offsets) if self.in_distance else offsets)


def _product(
    sides: np.ndarray, nodes: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Apply a quadrature rule on -½ to ½ along each of (k, d) sides, for points and weights."""
    steps = np.array(list(itertools.product(nodes, repeat=len(sides))))
    return steps @ sides, reduce(np.multiply.outer, [weights] * len(sides), np.ones(1)).ravel()


def discretize_polygons(
    polygons: Sequence[Parts], space: Space, discretization: int = 0, lines: bool = False
) -> tuple[np.ndarray, Support]:
    """Return the (T, 2) centroids and the support of polygons, each a list of parts of rings.

    Each gets about ``discretization²`` points. A polygon without area has a NaN centroid. With
    `lines`, every ring is an open line, and the points lie along those.
    """
    budget = (discretization or POLYGON_DISCRETIZATION) ** 2
    limits.BLOCK_POINTS.check(budget)
    return support_of([shape_points(parts, budget, space, lines) for parts in polygons])


def support_of(shapes: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, Support]:
    """Return the (T, 2) centroids and the support of shapes, from each one's points and weights."""
    width = max((len(weights) for _, weights in shapes), default=0) or 1
    centers = np.full((len(shapes), 2), np.nan)
    offsets, shares = np.zeros((width, len(shapes), 2)), np.zeros((width, len(shapes)))
    for target, (points, weights) in enumerate(shapes):
        if weights.sum() > 0:
            shares[: len(weights), target] = weights = weights / weights.sum()
            centers[target] = weights @ points
            offsets[: len(weights), target] = points - centers[target]
    return centers, Support(offsets, shares, in_distance=False, is_area=True)


def shape_points(
    parts: Parts, budget: int, space: Space, lines: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return about `budget` (q, 2) points in a shape, and the area or length of each."""
    points, weights = (_line_points if lines else _polygon_points)(parts, budget, space)
    if len(points):
        points = space.unwrapped(points, space.center(points))
    return points, weights


def _line_points(parts: Parts, budget: int, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Return the middles and the lengths of equal stretches of each line."""
    lines, chainages = [line for part in parts for line in part], []
    for line in lines:
        # On the globe, a straight step in longitude and latitude is no chord.
        steps = np.diff(line, axis=0)
        steps = steps / space.offsets(line[:-1] + steps / 2, np.ones_like(steps))
        chainages.append(np.append(0.0, np.cumsum(np.linalg.norm(steps, axis=1))))
    total = sum(along[-1] for along in chainages)
    points, weights = [np.empty((0, 2))], [np.empty(0)]
    for line, along in zip(lines, chainages):
        if along[-1] > 0:
            count = math.ceil(budget * (along[-1] / total))
            middles = (np.arange(count) + 0.5) * (along[-1] / count)
            points.append(np.column_stack([np.interp(middles, along, axis) for axis in line.T]))
            weights.append(np.full(count, along[-1] / count))
    return np.vstack(points), np.concatenate(weights)


def staggered_points(parts: Parts, budget: int) -> tuple[np.ndarray, np.ndarray]:
    """Return about `budget` (q, 2) points in a polygon, and their areas in its own coordinates.

    They lie in slanting rows, each shifted along itself. In a regular grid, a whole row falls on
    one side of a straight edge, as of a raster's cell or a stratum, and a sum can be 2% off.
    """
    turned = [[ring @ _SLANT for ring in rings] for rings in parts]
    points, areas = _polygon_points(turned, budget, Space(), _STAGGER)
    return points @ _SLANT.T, areas


def _polygon_points(
    parts: Parts, budget: int, space: Space, stagger: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    areas = np.array([_area(rings[0]) - sum(map(_area, rings[1:])) for rings in parts])
    points, weights = [np.empty((0, 2))], [np.empty(0)]
    for rings, area in zip(parts, areas):
        if area > 0:
            spacing = math.sqrt(areas[areas > 0].sum() / budget)
            inside, lengths = _scan(rings, spacing, budget, stagger)
            if len(lengths):
                shrink = np.cos(np.radians(inside[:, 1])) if space.geographic else 1.0
                points.append(inside)
                weights.append(lengths * shrink * area / lengths.sum())
    return np.vstack(points), np.concatenate(weights)


def _area(ring: np.ndarray) -> float:
    x, y = (ring - ring[0]).T
    return abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1))) / 2


def _scan(
    rings: Sequence[np.ndarray], spacing: float, most: int, stagger: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return points about `spacing` apart on scan lines, and the length that each stands for.

    The stretches inside are exact, so slivers and holes count for what they are. Each line's points
    are shifted by the share `stagger` of their step against those of the line before.
    """
    start = np.vstack(rings)
    end = np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    bottom, (width, height) = start[:, 1].min(), np.ptp(start, axis=0)
    count = min(math.ceil(height / spacing), most)
    y = bottom + (np.arange(count) + 0.5) * (height / count)
    line, side = np.nonzero((start[:, 1] > y[:, None]) != (end[:, 1] > y[:, None]))
    (x0, y0), (x1, y1) = start[side].T, end[side].T
    x = x0 + (y[line] - y0) * (x1 - x0) / (y1 - y0)
    order = np.lexsort((x, line))
    left, length, line = x[order][::2], np.diff(x[order])[::2], line[order][::2]
    pieces = np.ceil(length / max(spacing, width / most)).astype(np.int64)
    stretch, place = runs(np.zeros_like(pieces), pieces)
    step = length[stretch] / pieces[stretch]
    shift = (0.5 + stagger * line[stretch]) % 1
    return np.column_stack([left[stretch] + (place + shift) * step, y[line[stretch]]]), step
