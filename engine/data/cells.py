"""The cells of a grid that get a value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.grid import Grid, Window
from ..runtime.errors import InputError
from .targets import Targets


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a `Grid` to predict. A `Grid` by itself stands for all of its cells.

    Args:
        grid: The grid, in the coordinates of the samples.
        mask: (rows, columns) booleans that are True for the cells that get a value.
        levels: For 3-D samples, the heights to map.

    Example:
        >>> cells = Cells(Grid.covering((0, 0, 1000, 800), 10), levels=(0, -5, -10))
    """

    grid: Grid
    mask: Any = None
    levels: Sequence[float] = ()

    def __post_init__(self) -> None:
        shape = self.grid.rows, self.grid.columns
        if self.mask is not None and np.shape(self.mask) != shape:
            raise InputError(f"The mask needs the grid's shape {shape}, not {np.shape(self.mask)}.")


@dataclass(frozen=True, eq=False)
class SelectedCells(Cells):
    """Cells that a front reads from its own masks, and puts in the samples' coordinates."""

    select: Callable[[Window], tuple[np.ndarray, Targets]] | None = None


def as_cells(cells: Grid | Cells) -> Cells:
    """A grid stands for all of its cells."""
    return Cells(cells) if isinstance(cells, Grid) else cells


def cell_targets(cells: Cells, window: Window) -> tuple[np.ndarray, Targets]:
    """Return the numbers of a window's cells that get a value, row by row, and their targets."""
    if isinstance(cells, SelectedCells) and cells.select:
        return cells.select(window)
    centers = cells.grid.centers(window)
    if cells.mask is None:
        return np.arange(len(centers)), Targets(centers)
    rows = np.flatnonzero(np.asarray(cells.mask)[window])
    return rows, Targets(centers[rows])
