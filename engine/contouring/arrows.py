"""The steepness of a surface and its direction downhill, at evenly spread cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.space import Space
from .lattice import MARGIN
from .surface import Surface

# A map shows about so many arrows well, and no more than so many in a row.
_USUAL_ARROWS, _MOST_IN_A_ROW = 300, 32


class Arrows(NamedTuple):
    """(n, 2) `coordinates`, with the fall per unit of distance and its degrees from north."""

    coordinates: np.ndarray
    gradients: np.ndarray
    azimuths: np.ndarray


def arrows_of(surface: Surface, space: Space, noise: float) -> Arrows:
    """Return arrows wherever the surface changes by more than `noise` from cell to cell.

    On the globe, distances are in meters and north is true north.
    """
    lattice = surface.lattice
    cells = _spread_cells(surface, space)
    slopes = surface.slopes(cells)
    is_sloping = np.isfinite(slopes).all(axis=1) & (np.abs(slopes) > noise).any(axis=1)
    coordinates = lattice.to_map(lattice.positions(cells[is_sloping]))
    inverse = np.linalg.inv(lattice.grid.steps[::-1])
    per_coordinate = np.einsum("ij,nj->ni", inverse, slopes[is_sloping])
    east, north = (per_coordinate * space.offsets(coordinates, np.ones_like(coordinates))).T
    # The second remainder turns the 360 that a tiny negative angle rounds to into 0.
    azimuths = np.degrees(np.arctan2(-east, -north)) % 360 % 360
    return Arrows(coordinates, np.hypot(east, north), azimuths)


def _spread_cells(surface: Surface, space: Space) -> np.ndarray:
    """Return mapped cells that are equally far apart on the ground, in rows and columns."""
    lattice, grid = surface.lattice, surface.lattice.grid
    is_mapped = np.isfinite(surface.values)
    middle = lattice.to_map(lattice.bounds.mean(axis=0))
    sides = np.linalg.norm(grid.steps[::-1] / space.offsets(middle, np.ones(2)), axis=1)
    counts = np.array([grid.rows, grid.columns])
    spacing = max(
        np.sqrt(is_mapped.sum() * sides.prod() / _USUAL_ARROWS),
        (counts * sides).max() / _MOST_IN_A_ROW,
    )
    steps = np.ceil(spacing / sides).astype(np.int64)
    rows, columns = (
        np.arange((count - 1) % step // 2, count, step) + MARGIN
        for count, step in zip(counts.tolist(), steps.tolist())
    )
    cells = lattice.numbers(np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1)).ravel()
    return cells[is_mapped[cells]]
