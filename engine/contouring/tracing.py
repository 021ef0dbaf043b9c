"""Traces the contours of a surface, and the borders that close the zones between them.

Zone k holds the values above level k − 1, up to and including level k. Edges that meet have the
very same end, bit for bit, so they can be joined without a tolerance.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..runtime.indexing import runs
from ..runtime.job import Job, slices
from .lattice import CORNERS
from .mesh import Mesh, mesh_of
from .surface import Surface

# Contours keep this share of an edge from its ends and from each other, so that none ever touch.
_APART = 1e-5
# Shares are rounded to this, so that two sides of a border cross it at one point, or clearly apart.
_GRAIN = 2.0**-24
# A contour within this share of a cell only marks a value that happens to equal its level.
_SPECK = 0.01
# An open line stops this share of its last step short, so that it lies on the map and its own side.
_SHORT = 1e-3
# A round number that bounds memory.
_SQUARES_AT_ONCE = 20_000


class _Edges(NamedTuple):
    """Straight steps between (n, 2) positions, with the zone on each side, or -1 for nodata."""

    starts: np.ndarray
    ends: np.ndarray
    left: np.ndarray
    right: np.ndarray


class Tracing:
    """The contours of a `surface` at some rising `levels`."""

    def __init__(self, surface: Surface, levels: Sequence[float], job: Job) -> None:
        self._lattice, self._levels = surface.lattice, np.array(levels, dtype=float)
        squares = self._squares_with_edges(surface)
        contours, borders = [], []
        for batch in slices(len(squares), _SQUARES_AT_ONCE) or [slice(0, 0)]:
            job.check()
            mesh = mesh_of(surface, squares[batch])
            contours.append(self._contour_edges(mesh))
            borders.append(self._border_edges(mesh))
        self._contours, self._borders = _joined(contours), _joined(borders)
        self._paths = self._chained()

    def lines(self) -> list[tuple[float, np.ndarray]]:
        """Return each contour's level, and its (v, 2) coordinates."""
        lines = []
        for number, path in self._paths:
            if (path[0] != path[-1]).any():
                path = path.copy()
                path[[0, -1]] += _SHORT * (path[[1, -2]] - path[[0, -1]])
            if not _is_speck(path):
                lines.append((float(self._levels[number]), self._lattice.to_map(path)))
        return lines

    def outlines(self) -> list[np.ndarray]:
        """Return lines of positions that meet only at their ends, and enclose every zone."""
        borders = np.stack([self._borders.starts, self._borders.ends], axis=1)
        return [*(path for _, path in self._paths), *borders]

    def zones_left_of(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the zone on the left of some steps of the `outlines`, or -1 for nodata."""
        edges, middles = self._by_middle
        rows = np.searchsorted(middles, _keys(starts + ends))
        is_forward = (edges.starts[rows] == starts).all(axis=1)
        return np.where(is_forward, edges.left[rows], edges.right[rows])

    @cached_property
    def _by_middle(self) -> tuple[_Edges, np.ndarray]:
        edges = _joined([self._contours, self._borders])
        middles = _keys(edges.starts + edges.ends)
        order = np.argsort(middles)
        return _Edges(*(column[order] for column in edges)), middles[order]

    def _zones(self, values: np.ndarray) -> np.ndarray:
        zones = np.searchsorted(self._levels, values).astype(np.int16)
        zones[np.isnan(values)] = -1
        return zones

    def _squares_with_edges(self, surface: Surface) -> np.ndarray:
        """Return the squares whose corners differ in their zones, or that have a break."""
        lattice, zones = self._lattice, self._zones(surface.values)
        offsets = lattice.numbers(CORNERS).tolist()
        count = len(zones) - max(offsets)
        differs = np.zeros(len(zones), dtype=bool)
        for offset in offsets[1:]:
            differs[:count] |= zones[:count] != zones[offset : offset + count]
        starts, axes = np.divmod(surface.breaks.links, 2)
        is_mapped = zones[starts] >= 0
        differs[starts[is_mapped]] = True
        differs[(starts - np.array(lattice.strides)[1 - axes])[is_mapped]] = True
        return np.flatnonzero(differs).astype(np.int64)

    def _contour_edges(self, mesh: Mesh) -> _Edges:
        """Cross each triangle once for each level in it, with the higher values on the left."""
        zones = self._zones(mesh.heights).astype(np.int64)
        triangle, number = runs(zones.min(axis=1), np.ptp(zones, axis=1))
        is_above = zones[triangle] > number[:, None]
        change = np.roll(is_above, -1, axis=1).astype(np.int8) - is_above

        def crossing(side: np.ndarray) -> np.ndarray:
            ends = triangle[:, None], np.column_stack([side, (side + 1) % 3])
            return self._crossing(mesh.triangles[ends], mesh.heights[ends], number)

        falling, rising = crossing(change.argmin(axis=1)), crossing(change.argmax(axis=1))
        return _Edges(falling, rising, number + 1, number)

    def _border_edges(self, mesh: Mesh) -> _Edges:
        """Cut the borders wherever a contour of either side ends on them."""
        zones, count = self._zones(mesh.border_heights).astype(np.int64), len(mesh.borders)
        border_side, number = runs(zones.min(axis=2).ravel(), np.ptp(zones, axis=2).ravel())
        border, side = np.divmod(border_side, 2)
        cuts = self._crossing(mesh.borders[border], mesh.border_heights[border, side], number)
        steps = np.zeros((len(cuts), 2), dtype=np.int64)
        steps[np.arange(len(cuts)), side] = np.sign(np.diff(zones[border, side]))[:, 0]

        # Walk along each border. Its start enters the zones there, and its end leaves the last.
        owners = np.concatenate([np.arange(count), border, np.arange(count)])
        points = np.vstack([mesh.borders[:, 0], cuts, mesh.borders[:, 1]])
        steps = np.vstack([zones[:, :, 0], steps, -zones[:, :, 1]])
        order = np.lexsort([np.abs(points - mesh.borders[owners, 0]).sum(axis=1), owners])
        owners, points, sides = owners[order], points[order], np.cumsum(steps[order], axis=0)
        rows = np.flatnonzero((np.diff(owners) == 0) & np.diff(points, axis=0).any(axis=1))
        return _Edges(points[rows], points[rows + 1], sides[rows, 0], sides[rows, 1])

    def _crossing(self, ends: np.ndarray, heights: np.ndarray, number: np.ndarray) -> np.ndarray:
        """Return where edges with (n, 2, 2) `ends` reach a level, whichever way they point."""
        is_reversed = _keys(ends[:, 0]) > _keys(ends[:, 1])
        ends = np.where(is_reversed[:, None, None], ends[:, ::-1], ends)
        first, last = np.where(is_reversed[:, None], heights[:, ::-1], heights).T
        count = len(self._levels)
        rank = np.where(last > first, number + 1, count - number)
        shares = (self._levels[number] - first) / (last - first) + _APART * rank
        shares = np.round(shares / (1 + _APART * (count + 1)) / _GRAIN) * _GRAIN
        return ends[:, 0] + shares[:, None] * (ends[:, 1] - ends[:, 0])

    def _chained(self) -> list[tuple[int, np.ndarray]]:
        """Join the contours' edges into paths, each with the number of its level."""
        edges = self._contours
        starts, ends = _keys(edges.starts), _keys(edges.ends)
        on_borders = _keys(np.vstack([self._borders.starts, self._borders.ends]))
        order = np.argsort(starts)
        following = order[np.searchsorted(starts[order], ends).clip(0, len(order) - 1)]
        successors = np.where(np.isin(ends, on_borders), -1, following).tolist()
        is_done, paths = [False] * len(order), []
        # Open paths come first, since a closed one may start anywhere.
        for edge in [*np.flatnonzero(np.isin(starts, on_borders)).tolist(), *range(len(order))]:
            chain = []
            while edge >= 0 and not is_done[edge]:
                chain.append(edge)
                is_done[edge], edge = True, successors[edge]
            if chain:
                path = np.vstack([edges.starts[chain], edges.ends[chain[-1]]])
                if edge < 0 or not _is_speck(path):
                    paths.append((int(edges.right[chain[0]]), path))
        return sorted(paths, key=lambda numbered: numbered[0])


def _is_speck(path: np.ndarray) -> bool:
    return bool(np.ptp(path, axis=0).max() < _SPECK)


def _keys(positions: np.ndarray) -> np.ndarray:
    """Return (n, 2) positions as complex numbers, which NumPy sorts and searches as pairs."""
    return positions[:, 0] + 1j * positions[:, 1]


def _joined(parts: Sequence[_Edges]) -> _Edges:
    return _Edges(*map(np.concatenate, zip(*parts)))
