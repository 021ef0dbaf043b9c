"""Where a map may jump from one cell to the next: at barriers, and between strata."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.indexing import runs
from ..runtime.job import Job, slices
from .lattice import MARGIN, Lattice

Locate = Callable[[np.ndarray], np.ndarray]
"""Gives the region of each of (n, 2) coordinates, or -1 where there is none."""

# Lines are shifted by this share of a cell, so that none passes exactly through a center.
_NUDGE = np.array([1e-7, np.pi * 1e-7])
# A center within this share of a cell from a line may have been predicted from either side of it.
_TOUCHING = 0.01
# So many halvings find the border between two regions to a thousandth of a cell.
_HALVINGS = 10
# A round number that bounds memory.
_CELLS_AT_ONCE = 1_000_000


class _Crossings(NamedTuple):
    """The `links` that are crossed, and at which `shares` of their length."""

    links: np.ndarray
    shares: np.ndarray


class _Means:
    """A sparse table of the mean of the (n, k) `values` that have each key."""

    def __init__(self, keys: np.ndarray, values: np.ndarray) -> None:
        distinct, groups = np.unique(keys, return_inverse=True)
        sums = np.column_stack([np.bincount(groups, column, len(distinct)) for column in values.T])
        self._keys = np.append(distinct, np.iinfo(np.int64).max)
        self._means = np.full((len(self._keys), values.shape[1]), np.nan)
        self._means[:-1] = sums / np.bincount(groups, minlength=len(distinct))[:, None]

    def at(self, keys: np.ndarray) -> np.ndarray:
        """Return the (…, k) means, which are NaN for keys without values."""
        rows = np.searchsorted(self._keys, keys)
        return self._means[np.where(self._keys[rows] == keys, rows, -1)]


class Breaks:
    """The links of a `lattice` that cross `lines`, or that join two of the regions of `locate`.

    The lines are (v, 2) arrays in the grid's coordinates. A closed one is a *shore*, at which the
    map may also end.
    """

    def __init__(
        self, lattice: Lattice, lines: Sequence[np.ndarray], locate: Locate | None, job: Job
    ) -> None:
        self.lattice = lattice
        paths = [lattice.from_map(line) + _NUDGE for line in lines]
        shores = _crossings(lattice, [path for path in paths if (path[0] == path[-1]).all()])
        faults = _crossings(lattice, [path for path in paths if (path[0] != path[-1]).any()])
        borders = _region_borders(lattice, locate, job) if locate else ()
        links, shares = _joined([shores, faults, *borders])
        self._shares = _Means(links, shares[:, None])
        self._shores = _Means(shores.links, shores.shares[:, None])
        vertices = np.vstack([np.empty((0, 2)), *paths])
        vertices = vertices[((vertices > 0) & (vertices < lattice.shape)).all(axis=1)]
        self._bends = _Means(lattice.numbers(vertices), vertices)
        self.links = np.unique(links)
        self.on_shores, self.on_faults = _touched(lattice, shores), _touched(lattice, faults)
        """The centers that lie on a closed line, and on an open one."""

    def shares(self, links: np.ndarray) -> np.ndarray:
        """Return how far along each link it is broken, or NaN if it is whole."""
        return self._shares.at(links)[..., 0]

    def is_shore(self, links: np.ndarray) -> np.ndarray:
        return np.isfinite(self._shores.at(links)[..., 0])

    def bends(self, squares: np.ndarray) -> np.ndarray:
        """Return the (…, 2) mean position of the lines' vertices in each square, or NaN."""
        return self._bends.at(squares)


def _joined(parts: Sequence[_Crossings]) -> _Crossings:
    return _Crossings(*map(np.concatenate, zip(*parts)))


def _crossings(lattice: Lattice, paths: Sequence[np.ndarray]) -> _Crossings:
    """Find where paths of positions pass the columns of centers, and then their rows."""
    starts = np.vstack([np.empty((0, 2)), *(path[:-1] for path in paths)])
    ends = np.vstack([np.empty((0, 2)), *(path[1:] for path in paths)])
    is_known = np.isfinite(starts + ends).all(axis=1)
    starts, ends = starts[is_known], ends[is_known]
    parts = []
    for axis, across in ((0, 1), (1, 0)):
        span = np.sort([starts[:, across], ends[:, across]], axis=0)
        first, stop = np.ceil(span.clip(1, lattice.shape[across] - 1)).astype(np.int64)
        segment, passed = runs(first, stop - first)
        start, step = starts[segment], ends[segment] - starts[segment]
        points = start + step * ((passed - start[:, across]) / step[:, across])[:, None]
        points[:, across] = passed
        points = points[(points[:, axis] >= 1) & (points[:, axis] < lattice.shape[axis] - 2)]
        parts.append(_Crossings(2 * lattice.numbers(points) + axis, points[:, axis] % 1))
    return _joined(parts)


def _touched(lattice: Lattice, crossings: _Crossings) -> np.ndarray:
    starts, axes = np.divmod(crossings.links, 2)
    ends = starts + np.array(lattice.strides)[axes]
    return np.union1d(starts[crossings.shares < _TOUCHING], ends[crossings.shares > 1 - _TOUCHING])


def _region_borders(lattice: Lattice, locate: Locate, job: Job) -> Iterator[_Crossings]:
    grid = lattice.grid
    for strip in slices(grid.rows, max(_CELLS_AT_ONCE // grid.columns, 1)):
        job.check()
        rows = slice(strip.start, min(strip.stop + 1, grid.rows))
        regions = locate(grid.centers((rows, grid.whole[1]))).reshape(-1, grid.columns)
        pairs = (regions[:-1], regions[1:]), (regions[:, :-1], regions[:, 1:])
        for axis, (before, after) in enumerate(pairs):
            is_border = (before != after) & (before >= 0) & (after >= 0)
            starts = np.argwhere(is_border) + np.array([rows.start + MARGIN, MARGIN])
            if not len(starts):
                continue
            shares = np.full(len(starts), 0.5)
            for halving in range(_HALVINGS):
                probes = lattice.to_map(starts + shares[:, None] * np.eye(2)[axis])
                shares += np.where(locate(probes) == before[is_border], 0.25, -0.25) / 2**halving
            yield _Crossings(2 * lattice.numbers(starts) + axis, shares)
