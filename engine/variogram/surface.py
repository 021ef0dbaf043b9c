"""The variogram map: semivariance by the east and north components of the separation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..geometry.grid import Grid
from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.job import Job
from .estimation import Estimation, Pairing, lag_classes
from .lags import Lags
from .pairs import Pairs
from .sample import Kind, estimates


@dataclass(frozen=True, eq=False)
class VariogramMap:
    """The (rows, columns) estimates, NaN where a cell has no pairs, and the counts of pairs."""

    grid: Grid
    gamma: np.ndarray
    pairs: np.ndarray


def centered_grid(samples: Samples, lags: Lags) -> Grid:
    """Make cells of the lags' width out to their cutoff, with the middle one at (0, 0)."""
    classes = lag_classes([samples], lags)
    width = classes.width or classes.cutoff / len(classes.bounds)
    side = 2 * max(round(classes.cutoff / width), 1) + 1
    limits.MAP_CELLS.check(side**2)
    return Grid((-side * width / 2, width, 0.0, side * width / 2, 0.0, -width), side, side)


def variogram_map(pairing: Pairing, grid: Grid, settings: Estimation, job: Job) -> VariogramMap:
    """Estimate the map. A pair of one variable counts at h and at -h, so its map is symmetric."""
    if pairing.first.dimensions < 2:
        raise InputError("A variogram map needs samples with x and y coordinates.")
    cells = grid.rows * grid.columns
    limits.MAP_CELLS.check(cells)
    cutoff = (
        math.sqrt(2) * max(map(abs, grid.extent)) if pairing.first.dimensions == 2 else math.inf
    )
    pairs = Pairs(pairing.first, pairing.second, cutoff)
    middle = grid.at(np.array(grid.rows / 2), np.array(grid.columns / 2))
    to_cells = np.linalg.inv(grid.steps)

    def place(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Return cell numbers, or `cells` for none. The rounding treats h and -h alike."""
        east, north = east - middle[0], north - middle[1]
        index = []
        for (by_east, by_north), size in zip(to_cells.T, (grid.columns, grid.rows)):
            steps = east * by_east + north * by_north
            index.append(np.rint(steps) + size // 2 if size % 2 else np.floor(steps) + size // 2)
        column, row = index
        inside = (column >= 0) & (column < grid.columns) & (row >= 0) & (row < grid.rows)
        return np.where(inside, row * grid.columns + column, cells).astype(np.intp).ravel()

    def add_up(task: slice) -> np.ndarray:
        places, terms = [], []
        for block in pairs.blocks(task):
            east, north = block.separation.components[:2]
            pooled = pairing.pooled(block)
            for sign in (1, -1) if pairing.second is None or settings.symmetric else (1,):
                numbers = place(sign * east, sign * north)
                keep = numbers < cells if pooled is None else (numbers < cells) & pooled.ravel()
                places.append(numbers[keep])
                terms.append(pairing.term(block.first, block.second).ravel()[keep])
        cell = np.concatenate([np.empty(0, np.intp), *places])
        return np.array([np.bincount(cell, w, cells) for w in (None, np.concatenate([[], *terms]))])

    sums = sum(job.map(add_up, pairs.tasks, len(pairs.tasks)), np.zeros((2, cells)))
    origin = place(np.zeros(1), np.zeros(1))[0]
    if pairing.second is None and pairing.kind == Kind.COVARIANCE and origin < cells:
        rows = np.arange(len(pairing.first))
        sums[:, origin] += len(rows), pairing.term(rows, rows).sum()
    count, total = sums.reshape(2, grid.rows, grid.columns)
    if not count.any():
        raise InputError("No pairs of samples fall on the variogram map. Raise the cutoff.")
    gamma = estimates(total, np.where(count > 0, count, np.nan), pairing.kind, pairing.cressie)
    return VariogramMap(grid, gamma, count)
