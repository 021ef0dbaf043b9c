"""Vectors between positions that barriers have unfolded, and what the models make of them.

Such a position has these axes: the two of the unfolded map; the height, for 3-D samples; the
further axes; and last, east and north on the original map. Those two are scaled down until no
distance feels them, so that k-d trees can take positions as they are.
"""

from __future__ import annotations

import math

import numpy as np

from ..space import Separation
from ..variogram.anisotropy import Anisotropy
from ..variogram.families import Family

UNFELT = 2.0**-40
# With these shares of an exponential and a Gaussian decay along the further axes, the spherical
# model came nearest to its formula in the waters of the benchmark.
_SLOPE, _BEND = 0.2, 0.5


class UnfoldedSeparation(Separation):
    """Between positions of coordinates that have so many `dimensions`."""

    def __init__(self, start: np.ndarray, end: np.ndarray, dimensions: int) -> None:
        super().__init__(start, end)
        self._dimensions = dimensions

    @property
    def distance(self) -> np.ndarray:
        if self._distance is None:
            self._distance = self._length(slice(-2))
        return self._distance

    @property
    def components(self) -> list[np.ndarray]:
        """East, north and up along the straight line."""
        if self._components is None:
            level = [(self._end[axis] - self._start[axis]) / UNFELT for axis in (-2, -1)]
            self._components = level + [self._end[2] - self._start[2]] * (self._dimensions - 2)
        return self._components

    def stretched(self, matrix: np.ndarray) -> np.ndarray:
        """The path, and in squares as much more as the matrix adds to the straight line."""
        return np.sqrt(self.distance**2 + self._squares(self._excess(matrix, np.eye(3))))

    def in_few_dimensions(
        self,
        family: Family,
        scale: float,
        anisotropy: Anisotropy | None,
        travel: np.ndarray | None = None,
    ) -> np.ndarray:
        """The unit semivariance of a family that is valid in few dimensions, with this range.

        It gets that many axes. Its correlation is multiplied by one along the other axes that is
        valid in any dimension, and falls about as fast. A product of valid correlations is valid,
        and where the other axes are level the second factor is 1.

        A time lag that counts as the distance `travel` takes one of the family's axes.
        """
        axes, reach = self._dimensions, scale * family.reach
        dimensions = family.dimensions if travel is None else family.dimensions - 1
        if anisotropy is None:
            axes = min(max(axes, dimensions), len(self._start) - 2)
            near = self._length(slice(axes))
        else:
            matrix = anisotropy.matrix()
            excess = self._excess(matrix, np.diag([1.0, 1.0, 0.0]))
            if 2 + len(excess) <= dimensions:
                near = np.sqrt(self._length(slice(2)) ** 2 + self._squares(excess))
            else:
                # No axis is left for the ellipse, so it turns with the unfolded map.
                steps = self._end[:axes] - self._start[:axes]
                near = np.linalg.norm(np.einsum("ij,j...->i...", matrix[:, :axes], steps), axis=0)
        unit = family.unit(near if travel is None else np.hypot(near, travel), scale, 1.0)
        if axes == len(self._start) - 2:
            return unit
        rate = -math.log(1 - family.unit(np.array([reach / 3]), scale, 1.0)[0])
        further = self._length(slice(axes, -2)) * (3 / reach)
        further *= further if family.smooth else _SLOPE + _BEND * further
        return 1 - (1 - unit) * np.exp(np.maximum(-rate * further, -40.0))

    def _length(self, axes: slice) -> np.ndarray:
        start, end = self._start[axes], self._end[axes]
        if self._is_table(end, start):
            start, end = end, start
        return Separation(start, end).distance

    def _excess(self, matrix: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """The rows B for which BᵀB is MᵀM less what is `counted` already."""
        own = slice(self._dimensions)
        values, vectors = np.linalg.eigh((matrix.T @ matrix - counted)[own, own])
        kept = values > 1e-9
        return (vectors[:, kept] * np.sqrt(values[kept])).T

    def _squares(self, rows: np.ndarray) -> np.ndarray:
        total = np.zeros(self.components[0].shape)
        for row in rows:
            total += sum(weight * one for weight, one in zip(row, self.components)) ** 2
        return total
