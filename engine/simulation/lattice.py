"""Finds the nearest earlier targets on a grid by a template of offsets, which beats a tree."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.space import Separation
from ..runtime.indexing import packed
from ..runtime.libraries import spatial
from ..search.candidates import Candidates, first

_NONE = np.iinfo(np.int32).max
# Early on the path, earlier targets are sparse and a template must be large. Beyond this round size
# the tree is used.
_MOST_OFFSETS = 400


class Lattice:
    """Targets at (T, 2) `cells` of a plane grid, which follow the samples in `coordinates`."""

    def __init__(
        self, coordinates: np.ndarray, sample_count: int, cells: np.ndarray, steps: np.ndarray
    ) -> None:
        self._steps, self._count = steps, sample_count
        self._cells = cells - cells.min(axis=0)
        self._tree = spatial.cKDTree(coordinates[:sample_count]) if sample_count else None
        self._rows = np.full(self._cells.max(axis=0) + 1, _NONE, dtype=np.int32)
        self._rows[tuple(self._cells.T)] = sample_count + np.arange(len(cells))
        # The earliest targets of a refining path lie on a coarser grid, of this spacing.
        bits = np.bitwise_or.accumulate(
            np.bitwise_or.reduce(np.abs(self._cells - self._cells[0]), axis=1)
        )
        self._spacings = np.maximum(bits & -bits, 1)

    @classmethod
    def of(cls, coordinates: np.ndarray, sample_count: int, cells: np.ndarray) -> Lattice | None:
        """Make a lattice, or return None unless the targets lie on a regular plane grid."""
        cells = cells[:, np.ptp(cells, axis=0) > 0]
        if cells.shape[1] != 2 or coordinates.shape[1] != 2:
            return None
        some = slice(None, None, len(cells) // 1000 + 1)
        places, indices = coordinates[sample_count:][some], cells[some]
        steps, _, rank, _ = np.linalg.lstsq(indices - indices[0], places - places[0], rcond=None)
        misfit = np.abs((indices - indices[0]) @ steps - (places - places[0])).max()
        return (
            cls(coordinates, sample_count, cells, steps)
            if rank == 2 and misfit < 1e-7 * np.abs(steps).max()
            else None
        )

    def candidates(
        self, positions: np.ndarray, before: np.ndarray, listed: np.ndarray, size: int
    ) -> Candidates | None:
        """Find at least the `size` nearest of the rows `before`, for each `listed` target."""
        places = np.minimum(before - self._count, len(self._cells) - 1)
        spacing = int(self._spacings[places.max()])
        density = min(max(places.min(), 1) * spacing**2 / len(self._cells), 1)
        wanted = (size + 3 * math.sqrt(size * (1 - density))) / density
        if wanted > _MOST_OFFSETS:
            return None
        offsets, lengths, radius = self._template(spacing, math.ceil(wanted))
        cells, margin = self._cells[places], np.abs(offsets).max(axis=0, initial=0)
        # Targets near the border are left to the tree, by giving them no candidates.
        inside = ((cells >= margin) & (cells < self._rows.shape - margin)).all(axis=1) & listed
        flat = np.array([self._rows.shape[1], 1])
        rows = self._rows.take((cells @ flat)[:, None] + offsets @ flat, mode="clip")
        slots = packed(
            np.broadcast_to(np.arange(len(offsets)), rows.shape),
            first(rows < (before * inside)[:, None], size),
        )
        distance = np.append(lengths, np.inf).take(slots)
        rows = np.where(slots < 0, -1, np.take_along_axis(rows, slots, axis=1))
        complete = np.where(inside, radius, -1.0)
        if self._tree:
            count = min(
                size, 4 + 2 * math.ceil(self._count / len(self._cells) * len(offsets) * spacing**2)
            )
            near, samples = (
                a.reshape(len(rows), -1)
                for a in self._tree.query(positions.T, count, distance_upper_bound=radius)
            )
            complete = np.minimum(complete, near[:, -1])
            distance, rows = (
                np.hstack([distance, near]),
                np.hstack([rows, np.where(samples < self._count, samples, -1)]),
            )
        return Candidates(distance, rows, complete, is_sorted=False)

    def _template(self, spacing: int, count: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Return `count` or more offsets, nearest first, their lengths, and the radius filled."""
        steps = self._steps * spacing
        radius = math.sqrt(abs(np.linalg.det(steps)) * (count + 1) / math.pi) * 1.02
        spans = np.floor(radius * np.linalg.norm(np.linalg.inv(steps), axis=0)).astype(np.int64)
        offsets = np.indices(2 * spans + 1).reshape(2, -1).T - spans
        lengths = Separation.of((offsets @ steps).T).distance
        order = np.argsort(np.round(lengths / radius, 9), kind="stable")[
            1 : np.count_nonzero(lengths <= radius)
        ]
        # Equal lengths are told apart by a hair, which spares the choice among them a sort.
        hairs = 1 + 1e-11 * np.arange(len(order))
        return offsets[order] * spacing, lengths[order] * hairs, radius
