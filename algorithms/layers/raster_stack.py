"""Rasters of any grids and CRSs, read onto one grid that follows the first of them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...engine.data.missing_codes import warn_of_missing_codes
from ...engine.geometry.grid import Grid
from ...engine.runtime import memory
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..sources.crs import Frame
from ..sources.rasters import RasterLayer

# The first raster's cells are divided for a finer raster up to the first count, and joined beyond
# the second. Both are round numbers that bound the time.
_DIVIDED_UP_TO, _MOST_CELLS = 1_000_000, 9_000_000
# A round number of cells on a tile's side, which bounds the memory.
_TILE = 512
# A raster's outline in another CRS is found from so many points on each side.
_OUTLINE_POINTS = 21
# Rounding must not add a row or a column.
_SLACK = 1e-6
# The bytes for each cell at the peak of zoning, beside eight for each raster.
_BYTES_PER_CELL = 90


def in_cells(grid: Grid, points: np.ndarray, frame: Frame) -> np.ndarray:
    """Return the fractional column and row of (n, 2) points in the grid's own CRS."""
    west, _, east, _ = grid.extent
    points = frame.space.unwrapped(points, np.array([(west + east) / 2]))
    shifted = points - (grid.transform[0], grid.transform[3])
    return np.einsum("ni,ij->nj", shifted, np.linalg.inv(grid.steps))


def common_grid(
    layers: Sequence[RasterLayer], frame: Frame, vertices: np.ndarray | None, job: Job
) -> Grid:
    """Return the first raster's grid around some `vertices`, or else where all rasters overlap."""
    first = layers[0].grid
    if vertices is None:
        low, high = _overlap(layers, frame)
    else:
        corners = in_cells(first, vertices, frame)
        low, high = corners.min(axis=0), corners.max(axis=0)
    low = np.floor(low + _SLACK)
    size = np.maximum(np.ceil(high - _SLACK) - low, 1)
    finest = max(_fineness(layer, first, frame, low + size / 2) for layer in layers)
    factor = float(max(min(round(finest), int(math.sqrt(_DIVIDED_UP_TO / size.prod()))), 1))
    if size.prod() > _MOST_CELLS:
        factor = 1 / math.ceil(math.sqrt(size.prod() / _MOST_CELLS))
        job.warn(
            f"The area has {size.prod():,.0f} cells of {layers[0].name}, so one in {1 / factor:g} "
            "is read each way. A smaller MASK keeps them all."
        )
    (x, y), (across, down) = first.at(low[1], low[0]).tolist(), (first.steps / factor).tolist()
    columns, rows = np.ceil(size * factor - _SLACK).tolist()
    return Grid((x, across[0], down[0], y, across[1], down[1]), int(rows), int(columns))


def read_stack(layers: Sequence[RasterLayer], grid: Grid, frame: Frame, job: Job) -> np.ndarray:
    """Return the (rasters, rows, columns) values at the cells' centers, with NaN for nodata."""
    size = grid.rows * grid.columns * (8 * len(layers) + _BYTES_PER_CELL)
    memory.require(size, "Reading the rasters", "Choose fewer rasters, or a smaller MASK.")
    values = np.empty((len(layers), grid.rows, grid.columns))
    for done, window in enumerate(grid.tiles(_TILE)):
        centers = grid.centers(window)
        for layer, band in zip(layers, values):
            job.progress(done / grid.tile_count(_TILE))
            band[window] = layer.sample(centers, frame).reshape(band[window].shape)
    for layer, band in zip(layers, values):
        if layer.raster.band_count > 1:
            job.info(f"{layer.name} has {layer.raster.band_count} bands, and the first is used.")
        if layer.raster.categories():
            job.warn(
                f"{layer.name} holds classes, and their codes count as amounts. Leave it out "
                "unless the codes are in a meaningful order."
            )
        remedy = "If so, add it to the layer's no-data values, under Properties › Transparency."
        warn_of_missing_codes(band[np.isfinite(band)], layer.name, job, remedy)
    return values


def _in_cells_of(layer: RasterLayer, first: Grid, frame: Frame, cells: np.ndarray) -> np.ndarray:
    """Turn (n, 2) columns and rows of the `first` grid into those of another raster."""
    theirs = frame.with_crs(layer.crs)
    places = theirs.receive(first.at(cells[:, 1], cells[:, 0]), frame.crs)
    return in_cells(layer.grid, places, theirs)


def _fineness(layer: RasterLayer, first: Grid, frame: Frame, middle: np.ndarray) -> float:
    """Return how many of a raster's cells lie along the side of one of the `first` grid."""
    corners = _in_cells_of(layer, first, frame, middle + np.eye(3, 2, -1))
    (a, b), (c, d) = np.nan_to_num(corners[1:] - corners[0])
    return math.sqrt(abs(a * d - b * c))


def _overlap(layers: Sequence[RasterLayer], frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest column and row of the first raster that the rest reach."""
    first = layers[0].grid
    shares = np.linspace(0, 1, _OUTLINE_POINTS)
    lattice = np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
    low, high = np.zeros(2), np.array([first.columns, first.rows], dtype=float)
    for layer in layers[1:]:
        size = layer.grid.columns, layer.grid.rows
        ours = _in_cells_of(layer, first, frame, low + lattice * (high - low))
        # A raster that covers it all may span a continent, and have no outline in a local CRS.
        if ((ours >= 0) & (ours <= size)).all():
            continue
        places = frame.receive(layer.grid.at(*(lattice * size).T[::-1]), layer.crs)
        corners = in_cells(first, places, frame)
        low = np.maximum(low, np.fmin.reduce(corners))
        high = np.minimum(high, np.fmax.reduce(corners))
        if not (high - low > 2 * _SLACK).all():
            raise InputError(
                f"{layer.name} does not overlap the rasters before it, from {layers[0].name} on. "
                "Check its CRS, or leave it out."
            )
    return low, high
