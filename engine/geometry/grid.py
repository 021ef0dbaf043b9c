"""The cells of a raster."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.job import slices

Window = tuple[slice, slice]
"""A rectangle of cells, given by a slice of rows and a slice of columns."""
Extent = tuple[float, float, float, float]
"""A rectangle on the map, given by its west, south, east and north borders."""

# The default cell size is rounded down, which turns this count into some 100,000 cells.
_DEFAULT_CELLS = 60_000


@dataclass(frozen=True)
class Grid:
    """The cells of a raster. `Grid.covering` makes one from an extent and a cell size.

    Args:
        transform: GDAL's six numbers: x = t₀ + t₁ column + t₂ row, y = t₃ + t₄ column + t₅ row.
        rows: The number of rows.
        columns: The number of columns.
    """

    transform: tuple[float, ...]
    rows: int
    columns: int

    def __post_init__(self) -> None:
        limits.CELLS.check(self.rows * self.columns)

    @classmethod
    def covering(cls, extent: Extent, cell_size: float, snap: bool = False) -> Grid:
        """Cover an extent with square cells from its northwest corner, growing it to whole cells.

        `extent` is west, south, east and north.
        With `snap`, cell borders lie on multiples of the cell size.
        """
        if not 0 < cell_size < math.inf:
            raise InputError(f"The cell size must be above 0, not {cell_size:g}.")
        west, south, east, north = extent
        limits.CELLS.check(max((east - west) / cell_size, 1) * max((north - south) / cell_size, 1))
        # The slack keeps rounding, or a change of CRS, from adding a row or column.
        slack = 1e-3 if snap else 1e-7
        if snap:
            west = math.floor(west / cell_size + slack) * cell_size
            north = math.ceil(north / cell_size - slack) * cell_size
        rows, columns = (
            max(math.ceil(s / cell_size - slack), 1) for s in (north - south, east - west)
        )
        return cls((west, cell_size, 0.0, north, 0.0, -cell_size), rows, columns)

    @classmethod
    def dividing(cls, extent: Extent, rows: int, columns: int) -> Grid:
        west, south, east, north = extent
        if not (east > west and north > south and rows > 0 and columns > 0):
            raise InputError("A grid by size needs rows, columns, and an extent with an area.")
        return cls(
            (west, (east - west) / columns, 0.0, north, 0.0, (south - north) / rows), rows, columns
        )

    @property
    def whole(self) -> Window:
        return slice(0, self.rows), slice(0, self.columns)

    @property
    def steps(self) -> np.ndarray:
        """The (2, 2) vectors from one column to the next, and from one row to the next."""
        t = self.transform
        return np.array([[t[1], t[4]], [t[2], t[5]]])

    @property
    def extent(self) -> Extent:
        corners = self.at(np.array([0, 0, self.rows, self.rows]), np.array([0, self.columns] * 2))
        (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
        return float(west), float(south), float(east), float(north)

    def at(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Return the (…, 2) coordinates of fractional rows and columns."""
        t = self.transform
        return np.stack([t[0] + t[1] * column + t[2] * row, t[3] + t[4] * column + t[5] * row], -1)

    def centers(self, window: Window) -> np.ndarray:
        """Return the (cells, 2) coordinates of the centers of a window's cells, row by row."""
        row, column = (np.arange(span.start, span.stop) + 0.5 for span in window)
        return self.at(row[:, None], column).reshape(-1, 2)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the row and column of each of (n, 2) points, and whether it is on the grid."""
        shifted = points[:, :2] - (self.transform[0], self.transform[3])
        if self.transform[2] == self.transform[4] == 0:
            column, row = (shifted / np.diag(self.steps)).T
        else:
            column, row = np.einsum("ni,ij->jn", shifted, np.linalg.inv(self.steps))
        inside = (row >= 0) & (row <= self.rows) & (column >= 0) & (column <= self.columns)
        row = np.minimum(np.where(inside, row, 0), self.rows - 1).astype(np.intp)
        column = np.minimum(np.where(inside, column, 0), self.columns - 1).astype(np.intp)
        return row, column, inside

    def tiles(self, side: int) -> Iterator[Window]:
        columns = slices(self.columns, side)
        return ((rows, some) for rows in slices(self.rows, side) for some in columns)

    def tile_count(self, side: int) -> int:
        return math.ceil(self.rows / side) * math.ceil(self.columns / side)

    def matches(self, other: Grid) -> bool:
        slack = 1e-6 * np.abs(self.steps).max()
        same_size = (self.rows, self.columns) == (other.rows, other.columns)
        return same_size and np.allclose(self.transform, other.transform, rtol=0, atol=slack)


def default_cell_size(extent: Extent, sample_count: int = 0) -> float:
    """Return a round size that gives some 100,000 cells, or a few per sample if that is more."""
    west, south, east, north = extent
    longer = max(east - west, north - south)
    if not longer > 0:
        raise InputError("The extent is a single point. Give an extent and a cell size.")
    area = max((east - west) * (north - south), longer**2 / 20)
    size = math.sqrt(area / max(_DEFAULT_CELLS, 2 * sample_count))
    power = math.floor(math.log10(size))
    return max(c for c in (float(f"{m}e{power}") for m in (1, 2, 2.5, 5)) if c <= size * (1 + 1e-9))
