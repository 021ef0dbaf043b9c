"""The geometry of known lines: how far a place is from them, and which value they have there.

All is measured along the lines, and nothing is counted by vertex. So more vertices on the same
line change nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.space import Space
from ..runtime.job import slices
from ..runtime.libraries import spatial

# The lines are cut into about so many pieces, or into more up to the second number where they are
# long beside the samples' spacing. Both are round numbers between exactness and time.
_PIECES, _MOST_PIECES = 2000, 200_000
# The nearest point is sought on the pieces with the nearest middles. Close to a line, where short
# pieces may hide a long one, more of them are tried.
_CANDIDATES, _CANDIDATES_CLOSE_BY = 4, 48
# The value beside the lines is a sum over nodes, in bands of distance that widen by the first
# factor. A band ends at the second number of its nodes' spacings, which puts ten on a straight
# line, and takes at most the third number of nodes.
_GROWTH, _BAND, _NODES_AVERAGED = 3, 5, 28
# A node is hidden once it lies behind the nearest line by this share of the distance to that.
_HIDING = 0.05
# A place this share of a piece's length from a line lies on it, but for rounding.
_ON_THE_LINE = 1e-5
# Unfolded distances are not exact. A barrier is taken to be in the way as the path grows from the
# first to the second of these multiples of the straight line.
_DETOURS = 1.5, 2.5
# This share of the way from a line to a place is on that side of it, but for rounding.
_OFF_THE_LINE = 0.05
# A round number that bounds the memory of one batch.
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Nodes:
    """Points on the lines: (n, 2) `coordinates`, with their `values` and their `lines`' numbers."""

    coordinates: np.ndarray
    values: np.ndarray
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: np.ndarray) -> Nodes:
        return Nodes(self.coordinates[rows], self.values[rows], self.lines[rows])


@dataclass(frozen=True, eq=False)
class Feet(Nodes):
    """The points of the lines that are nearest to some places, at (n,) `distances`."""

    distances: np.ndarray

    def take(self, rows: np.ndarray) -> Feet:
        return Feet(
            self.coordinates[rows], self.values[rows], self.lines[rows], self.distances[rows]
        )


@dataclass(frozen=True, eq=False)
class _Level:
    """A `tree` of nodes that lie a `spacing` apart, with their `values` and unit `tangents`.

    They speak for the lines from the distance `inner` to `outer`, and overlap the next levels.
    """

    spacing: float
    inner: float
    outer: float
    tree: Any
    values: np.ndarray
    tangents: np.ndarray

    def around(self, positions: np.ndarray, feet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (n, k) weights and values of the nodes around (n, D) positions with `feet`."""
        gaps, rows = self.tree.query(positions, _NODES_AVERAGED + 1)
        gaps, rows = np.clip(gaps, 1e-6 * self.spacing, 1e30), np.minimum(rows, self.tree.n - 1)
        weights = (_within(gaps, self.outer) - _within(gaps, self.inner)) * self.spacing / gaps**2
        # A weight falls to 0 where its node stops being among the nearest.
        weights *= 1 - (gaps / gaps[:, -1:]) ** 8
        distances, ahead = (
            np.linalg.norm(feet - positions, axis=1)[:, None],
            _unit(feet - positions),
        )
        # The nearest line hides one that runs behind it, as the top of a slope hides its toe.
        behind = np.einsum("tkd,td->tk", self.tree.data[rows] - feet[:, None], ahead)
        is_parallel = (1 - np.einsum("tkd,td->tk", self.tangents[rows], ahead) ** 2) ** 8
        weights *= 1 - is_parallel * np.clip(behind / (_HIDING * distances + 1e-300), 0, 1)
        return weights, self.values[rows]


class Trace:
    """An index of `paths`, which are (v, 3) arrays of x, y and value, in a `space`.

    It is fine enough for samples that lie a `spacing` apart.
    """

    def __init__(self, paths: Sequence[np.ndarray], space: Space, spacing: float) -> None:
        self.paths, self._space, self._flat = paths, space, space.flat
        self._chainages = [_chainage(self._flat.positions(path[:, :2])) for path in paths]
        self.length = float(sum(chainage[-1] for chainage in self._chainages))
        self.step = max(min(self.length / _PIECES, spacing / 2), self.length / _MOST_PIECES)
        cut = [
            _along(path, chainage, np.union1d(chainage, _stations(chainage[-1], self.step)))
            for path, chainage in zip(paths, self._chainages)
        ]
        self._starts = np.vstack([path[:-1] for path in cut])
        self._ends = np.vstack([path[1:] for path in cut])
        self._lines = np.repeat(np.arange(len(cut)), [len(path) - 1 for path in cut])
        self._origins = self._positions(self._starts)
        self._vectors = self._positions(self._ends) - self._origins
        self._tree = _tree_of(self._origins + self._vectors / 2)
        self.low = float(min(path[:, 2].min() for path in paths))
        self.high = float(max(path[:, 2].max() for path in paths))

    def nodes(self, spacing: float) -> Nodes:
        """Return points at even steps of at most this `spacing`, from end to end of each line."""
        pieces = []
        for path, chainage in zip(self.paths, self._chainages):
            is_ring = np.array_equal(path[0], path[-1])
            stations = _stations(chainage[-1], spacing)
            pieces.append(_along(path, chainage, stations[:-1] if is_ring else stations))
        points = np.vstack(pieces)
        lines = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
        return Nodes(points[:, :2], points[:, 2], lines)

    def in_domain(self, nodes: Nodes) -> Nodes:
        """Return the nodes in the domain. One on a barrier is put on each side of it."""
        space = self._space
        if not space.has_barriers or not len(nodes):
            return nodes
        pieces = self._tree.query(self._positions(nodes.coordinates))[1]
        x, y, _ = (self._ends[pieces] - self._starts[pieces]).T
        lengths = np.maximum(np.linalg.norm(self._vectors[pieces], axis=1), 1e-300)
        steps = np.column_stack([-y, x]) * (self.step / lengths)[:, None]
        left, right = nodes.coordinates + steps, nodes.coordinates - steps
        gaps = np.linalg.norm(space.positions(left) - space.positions(right), axis=0)
        is_split = gaps > 2 * self.step * _DETOURS[1]
        is_split |= space.components(left) != space.components(right)
        rows = np.concatenate([np.flatnonzero(~is_split), *[np.flatnonzero(is_split)] * 2])
        coordinates = np.vstack([nodes.coordinates[~is_split], left[is_split], right[is_split]])
        sided = Nodes(coordinates, nodes.values[rows], nodes.lines[rows])
        return sided.take(space.components(coordinates) >= 0)

    def feet(self, coordinates: np.ndarray, reach: float = np.inf) -> Feet:
        """Return the nearest points to (n, 2) places. Beyond `reach`, the distance may be infinite.

        Where a barrier is in the way, the distance is that of the path to any of the lines.
        """
        points, pieces = np.zeros((len(coordinates), 3)), np.zeros(len(coordinates), dtype=np.intp)
        distances = np.full(len(coordinates), np.inf)
        located = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
        for batch in slices(len(located), _POINTS_AT_ONCE):
            rows = located[batch]
            for count, bound in ((_CANDIDATES, reach), (_CANDIDATES_CLOSE_BY, self.step)):
                rows = rows[distances[rows] <= bound] if count > _CANDIDATES else rows
                distances[rows], pieces[rows], points[rows] = self._nearest(
                    self._positions(coordinates[rows]), count, bound + self.step
                )
        distances[distances < _ON_THE_LINE * self.step] = 0.0
        if self._space.has_barriers:
            rows = np.flatnonzero(np.isfinite(distances) & (distances > 0))
            distances[rows] = self._around(coordinates[rows], points[rows, :2], distances[rows])
        return Feet(points[:, :2], points[:, 2], self._lines[pieces], distances)

    def is_left(self, coordinates: np.ndarray, feet: Feet) -> np.ndarray:
        """Tell which of (n, 2) places lie to the left of the lines, at their `feet`."""
        pieces = self._tree.query(self._positions(feet.coordinates))[1]
        along, across = self._ends[pieces] - self._starts[pieces], coordinates - feet.coordinates
        return np.asarray(along[:, 0] * across[:, 1] > along[:, 1] * across[:, 0])

    def values(self, coordinates: np.ndarray, feet: Feet) -> np.ndarray:
        """Return the value of the lines as seen from (n, 2) places, which have these `feet`.

        It is their average by inverse squared distance. That meets each line, runs straight
        between two parallel ones, and has no step where the nearest line changes.
        """
        if self.low == self.high:
            return np.full(len(coordinates), self.low)
        result = feet.values.copy()
        beside = np.flatnonzero(np.isfinite(feet.distances) & (feet.distances > 0))
        for batch in slices(len(beside), _POINTS_AT_ONCE):
            rows = beside[batch]
            positions, distances = self._positions(coordinates[rows]), feet.distances[rows]
            # The nodes are too far apart to stand for the line right beside it. The foot does.
            total = np.pi / distances * np.maximum(1 - distances / self.step, 0) ** 2 + 1e-300
            weighted, ends = total * feet.values[rows], self._positions(feet.coordinates[rows])
            for level in self._levels:
                near = np.flatnonzero(distances < level.outer)
                weights, values = level.around(positions[near], ends[near])
                total[near] += weights.sum(axis=1)
                weighted[near] += np.einsum("tk,tk->t", weights, values)
            result[rows] = weighted / total
        return result

    @cached_property
    def _levels(self) -> list[_Level]:
        """Ever sparser nodes, until one band spans all lines."""
        levels: list[_Level] = []
        spacing, inner = self.step, self.step
        while inner < np.inf:
            nodes = self.nodes(spacing)
            tree = _tree_of(self._positions(nodes.coordinates))
            tangents = _unit(self._vectors[self._tree.query(tree.data)[1]])
            outer = _BAND * spacing if spacing * _NODES_AVERAGED < self.length else np.inf
            levels.append(_Level(spacing, inner, outer, tree, nodes.values, tangents))
            spacing, inner = spacing * _GROWTH, outer
        return levels

    def _positions(self, coordinates: np.ndarray) -> np.ndarray:
        return self._flat.positions(coordinates[:, :2]).T

    def _nearest(
        self, positions: np.ndarray, count: int, bound: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the distance, the piece and the (n, 3) point that is nearest to each position."""
        pieces = self._tree.query(positions, count, distance_upper_bound=bound)[1]
        is_found = pieces < self._tree.n
        pieces = np.where(is_found, pieces, 0)
        offsets, vectors = positions[:, None] - self._origins[pieces], self._vectors[pieces]
        squares = np.maximum((vectors**2).sum(axis=2), 1e-300)
        shares = np.clip((offsets * vectors).sum(axis=2) / squares, 0, 1)
        gaps = np.linalg.norm(offsets - shares[:, :, None] * vectors, axis=2)
        gaps[~is_found] = np.inf
        best = np.arange(len(positions)), gaps.argmin(axis=1)
        starts, ends = self._starts[pieces[best]], self._ends[pieces[best]]
        return gaps[best], pieces[best], starts + shares[best][:, None] * (ends - starts)

    def _around(self, places: np.ndarray, feet: np.ndarray, straight: np.ndarray) -> np.ndarray:
        """Lengthen the `straight` distances from `places` to their `feet` that cross a barrier."""
        space = self._space
        if not len(places):
            return straight
        feet = on_this_side(feet, places, space)
        positions = space.positions(places).T
        detours = np.linalg.norm(space.positions(feet).T - positions, axis=1) / straight
        # A line on land is seen from the water beside it.
        is_in_domain = (space.components(feet) >= 0) & (space.components(places) >= 0)
        hidden = np.interp(np.where(is_in_domain, detours, 0.0), _DETOURS, (0.0, 1.0))
        rows, result = np.flatnonzero(hidden), straight.copy()
        if len(rows):
            paths = np.minimum(self._unfolded.query(positions[rows])[0], space.unreachable)
            result[rows] += hidden[rows] * np.maximum(paths - straight[rows], 0)
        return result

    @cached_property
    def _unfolded(self) -> Any:
        """A tree of the lines' points in the domain, in which distances go around the barriers."""
        points = self.nodes(self.step).coordinates
        inside = points[self._space.components(points) >= 0]
        return _tree_of(self._space.positions(inside if len(inside) else points).T)


def on_this_side(feet: np.ndarray, places: np.ndarray, space: Space) -> np.ndarray:
    """Move (n, 2) `feet` a little toward their `places`, since a line may be a barrier too."""
    if not space.has_barriers:
        return feet
    feet, places = space.unwrapped(feet, places[0]), space.unwrapped(places, places[0])
    return feet + _OFF_THE_LINE * (places - feet)


def _tree_of(positions: np.ndarray) -> Any:
    """Index points on curves. Seen from afar, this is six times as quick as SciPy's default."""
    return spatial.cKDTree(positions, leafsize=64, balanced_tree=False, compact_nodes=False)


def _within(distances: np.ndarray, radius: float) -> np.ndarray:
    """Return a weight that falls smoothly from 1 at the distance 0, to 0 at the `radius`."""
    return np.asarray(np.maximum(1 - (distances / radius) ** 2, 0) ** 2)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300))


def _chainage(positions: np.ndarray) -> np.ndarray:
    """Return the distance along a line to each of its (D, v) positions."""
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(positions), axis=0)))


def _stations(length: float, spacing: float) -> np.ndarray:
    # Rounding must not add a station where the length is a whole number of steps.
    return np.linspace(0, length, max(int(np.ceil(length / spacing - 1e-6)), 1) + 1)


def _along(path: np.ndarray, chainage: np.ndarray, stations: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(stations, chainage, column) for column in path.T])
