"""The centers of a grid's cells, numbered so that a neighbor is found by adding a stride.

A *position* is a fractional row and column, in which the centers are whole numbers. A *link* joins
a center to the next one down (axis 0) or to the right (axis 1), and has the number
2 × center + axis. A *square* lies between four centers, and has the number of its first one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.grid import Grid

MARGIN = 2
"""Rings of empty cells around the grid: the corners of its outer squares, and their neighbors."""

CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=np.int64)
"""The corners of a square, counterclockwise. Side k runs from corner k to the next."""
SIDE_AXES = np.array([0, 1, 0, 1], dtype=np.int64)
SIDE_STARTS = CORNERS[[0, 1, 3, 0]]
"""The axis of each side's link, and the corner at which that link starts."""


@dataclass(frozen=True)
class Lattice:
    grid: Grid

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.rows + 2 * MARGIN, self.grid.columns + 2 * MARGIN

    @property
    def strides(self) -> tuple[int, int]:
        return self.shape[1], 1

    @property
    def bounds(self) -> np.ndarray:
        """The (2, 2) positions of the grid's first and last corner."""
        return np.array([[0, 0], [self.grid.rows, self.grid.columns]]) + (MARGIN - 0.5)

    def numbers(self, positions: np.ndarray) -> np.ndarray:
        """Return the numbers of the centers at (…, 2) whole positions."""
        whole = positions.astype(np.int64)
        return whole[..., 0] * self.shape[1] + whole[..., 1]

    def positions(self, numbers: np.ndarray) -> np.ndarray:
        """Return the (…, 2) positions of some centers."""
        return np.stack(np.divmod(numbers, self.shape[1]), axis=-1).astype(float)

    def to_map(self, positions: np.ndarray) -> np.ndarray:
        """Return the (…, 2) coordinates of some positions."""
        shifted = positions - self.bounds[0]
        return self.grid.at(shifted[..., 0], shifted[..., 1])

    def from_map(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the (n, 2) positions of some coordinates."""
        offsets = coordinates - self.grid.at(np.zeros(1), np.zeros(1))
        inverse = np.linalg.inv(self.grid.steps[::-1])
        return np.einsum("ni,ij->nj", offsets, inverse) + self.bounds[0]
