"""Vectors between positions that barriers have unfolded.

Such a position has these axes: the two of the unfolded map; the height, for 3-D samples; the
further axes; and last, east and north on the original map. Those two are scaled down until no
distance feels them, so that k-d trees can take positions as they are.
"""

from __future__ import annotations

import numpy as np

from .space import Separation

# The scale of the last two axes. A power of two can be undone exactly, and the square of this one
# is lost in the rounding of a squared distance.
UNFELT = 2.0**-40


class UnfoldedSeparation(Separation):
    """The vectors between unfolded positions, whose coordinates have so many `dimensions`."""

    def __init__(self, start: np.ndarray, end: np.ndarray, dimensions: int) -> None:
        super().__init__(start, end)
        self.dimensions = dimensions

    @property
    def distance(self) -> np.ndarray:
        if self._distance is None:
            self._distance = self.length(slice(-2))
        return self._distance

    @property
    def components(self) -> list[np.ndarray]:
        """The components east, north and up of the straight line on the map."""
        if self._components is None:
            horizontal = [(self._end[axis] - self._start[axis]) / UNFELT for axis in (-2, -1)]
            self._components = horizontal + [self._end[2] - self._start[2]] * (self.dimensions - 2)
        return self._components

    def stretched(self, matrix: np.ndarray) -> np.ndarray:
        """Return √(p² + |Mv|² − |v|²), for the path p, the straight line v and the matrix M."""
        return np.sqrt(self.distance**2 + self.squares(self.excess(matrix, np.eye(3))))

    @property
    def axis_count(self) -> int:
        """The number of axes that count in a distance."""
        return len(self._start) - 2

    def steps(self, axes: int) -> np.ndarray:
        """Return the components along the first so many axes."""
        return self._end[:axes] - self._start[:axes]

    def length(self, axes: slice) -> np.ndarray:
        """Return the distance along some of the axes."""
        start, end = self._start[axes], self._end[axes]
        if self._is_table(end, start):
            start, end = end, start
        return Separation(start, end).distance

    def excess(self, matrix: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """Return the rows B for which BᵀB is MᵀM less what is `counted` already."""
        axes = slice(self.dimensions)
        values, vectors = np.linalg.eigh((matrix.T @ matrix - counted)[axes, axes])
        kept = values > 1e-9
        return (vectors[:, kept] * np.sqrt(values[kept])).T

    def squares(self, rows: np.ndarray) -> np.ndarray:
        total = np.zeros(self.components[0].shape)
        for row in rows:
            total += sum(weight * component for weight, component in zip(row, self.components)) ** 2
        return total
