"""The area that a design serves, as weighted points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.space import Space

# The size of the squares is corrected at most so often, since their count need only be about right.
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Region:
    """The (M, 2) `coordinates` of points, with their (M,) `shares` of the area, which sum to 1.

    `members` (M,) has for each point the row of the nearest cell that it stands for.
    """

    coordinates: np.ndarray
    shares: np.ndarray
    members: np.ndarray

    @classmethod
    def of_cells(cls, cells: np.ndarray, count: int, space: Space) -> Region:
        """Reduce (C, 2) cells to about `count` points, the centroids of those in equal squares."""
        areas, middle = space.areas(cells, 1.0), space.center(cells)
        if len(cells) <= count:
            return cls(cells, areas / areas.sum(), np.arange(len(cells)))
        cells = space.unwrapped(cells, middle)
        plane = (cells - cells.min(axis=0)) / space.offsets(middle, np.ones(2))
        side = (plane.max() or 1.0) / count**0.5
        for _ in range(_ROUNDS):
            squares = np.floor(plane / side).astype(np.int64)
            keys = squares[:, 0] * (squares[:, 1].max() + 1) + squares[:, 1]
            groups = np.unique(keys, return_inverse=True)[1]
            excess = (groups.max() + 1) / count
            if 0.85 < excess < 1.15:
                break
            side *= excess**0.5
        totals = np.bincount(groups, areas)
        centers = np.column_stack([np.bincount(groups, areas * axis) / totals for axis in cells.T])
        order = np.lexsort((np.linalg.norm(cells - centers[groups], axis=1), groups))
        members = order[np.searchsorted(groups[order], np.arange(len(totals)))]
        # Among barriers, a centroid may lie on land.
        return cls(
            cells[members] if space.has_barriers else centers, totals / totals.sum(), members
        )
