"""Vectors between positions that barriers have unfolded.

Such a position has these axes: the two of the unfolded map; the height, for 3-D samples; the
further axes; and last, east and north on the original map. Those two are scaled down until no
distance feels them, so that k-d trees can take positions as they are.
"""

from __future__ import annotations

import numpy as np

from .space import Separation

UNFELT = 2.0**-40


class UnfoldedSeparation(Separation):
    """Between positions of coordinates that have so many `dimensions`."""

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
        """East, north and up along the straight line."""
        if self._components is None:
            level = [(self._end[axis] - self._start[axis]) / UNFELT for axis in (-2, -1)]
            self._components = level + [self._end[2] - self._start[2]] * (self.dimensions - 2)
        return self._components

    def stretched(self, matrix: np.ndarray) -> np.ndarray:
        """The path, and in squares as much more as the matrix adds to the straight line."""
        return np.sqrt(self.distance**2 + self.squares(self.excess(matrix, np.eye(3))))

    @property
    def axis_count(self) -> int:
        """The number of axes that distances feel."""
        return len(self._start) - 2

    def steps(self, axes: int) -> np.ndarray:
        """The components along the first so many axes."""
        return self._end[:axes] - self._start[:axes]

    def length(self, axes: slice) -> np.ndarray:
        """The distance along some of the axes."""
        start, end = self._start[axes], self._end[axes]
        if self._is_table(end, start):
            start, end = end, start
        return Separation(start, end).distance

    def excess(self, matrix: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """The rows B for which BᵀB is MᵀM less what is `counted` already."""
        own = slice(self.dimensions)
        values, vectors = np.linalg.eigh((matrix.T @ matrix - counted)[own, own])
        kept = values > 1e-9
        return (vectors[:, kept] * np.sqrt(values[kept])).T

    def squares(self, rows: np.ndarray) -> np.ndarray:
        total = np.zeros(self.components[0].shape)
        for row in rows:
            total += sum(weight * one for weight, one in zip(row, self.components)) ** 2
        return total
