"""The rasters on a common scale, and averaged over blocks of cells, on which zones are drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..runtime.libraries import ndimage

# This share of the values at each end is cut back, so that a few wild cells set no scale.
_CUT = 0.005
# A round number of blocks that bounds the time.
_MOST_BLOCKS = 400_000
# A block is at most this share of the smoothing wide, so that it does not show in the borders.
_BLOCK_SHARE = 0.25
# A value that is taken from the nearest block counts only where no raster has one.
_FILLED_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Field:
    """Some rasters on one grid, and the cells to divide.

    Attributes:
        names: The name of each of d rasters.
        values: (d, rows, columns), with NaN for nodata.
        is_inside: (rows, columns).
        cell: The height and width of a cell on the ground.
    """

    names: list[str]
    values: np.ndarray
    is_inside: np.ndarray
    cell: tuple[float, float]

    @property
    def cell_area(self) -> float:
        return self.cell[0] * self.cell[1]

    @property
    def area(self) -> float:
        return float(self.is_inside.sum() * self.cell_area)

    def scores(self, number: int) -> np.ndarray:
        """Return a raster with mean 0 and variance 1, NaN outside, and 0 if it is constant."""
        values = np.where(self.is_inside, self.values[number], np.nan)
        low, high = np.nanquantile(values, (_CUT, 1 - _CUT))
        if low < high:
            np.clip(values, low, high, out=values)
        elif np.nanmin(values) == np.nanmax(values):
            return values * 0
        values -= np.nanmean(values)
        return values / np.nanstd(values)


@dataclass(frozen=True, eq=False)
class Blocks:
    """A field in squares of `side` cells.

    Attributes:
        areas: (rows, columns), of the part that is inside.
        means: The (d, rows, columns) mean scores of the rasters that vary, or 0.
        known: The area over which each of those is known.
        smoothing: The standard deviation of the smoothing, in blocks down and across.
    """

    side: int
    areas: np.ndarray
    means: np.ndarray
    known: np.ndarray
    smoothing: np.ndarray

    @classmethod
    def of(cls, field: Field, rasters: list[int], smoothing: float) -> Blocks:
        side = max(
            int(_BLOCK_SHARE * smoothing / max(field.cell)),
            math.ceil(math.sqrt(field.is_inside.size / _MOST_BLOCKS)),
        )
        means, counts = [], []
        for number in rasters:
            scores = field.scores(number)
            counts.append(_sums(np.isfinite(scores), side))
            means.append(_sums(np.nan_to_num(scores), side) / np.maximum(counts[-1], 1))
        areas, known = _sums(field.is_inside, side), np.array(counts)
        widths = smoothing / side / np.array(field.cell)
        return cls(side, areas * field.cell_area, np.array(means), known * field.cell_area, widths)

    @property
    def is_inside(self) -> np.ndarray:
        return self.areas > 0

    def blurred(self, values: np.ndarray, share: float = 1.0) -> np.ndarray:
        return ndimage.gaussian_filter(values, share * self.smoothing, mode="constant")

    def smoothed(self, share: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the (d, blocks inside) scores after a share of the smoothing, and weights."""
        values = []
        for means, known in zip(self.means, self.known):
            smooth = self.blurred(means * known, share) / np.maximum(
                self.blurred(known, share), 1e-300
            )
            values.append(filled(smooth, known > 0)[self.is_inside])
        weights = np.maximum(self.known, _FILLED_WEIGHT * self.areas)[:, self.is_inside]
        return np.array(values), weights / self.areas.max()

    def in_cells(self, zones: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Return the zone of every cell, also outside. Borders cut across the blocks' corners."""
        zones = filled(zones, self.is_inside).astype(np.int16)
        if self.side == 1:
            return zones
        result, strongest = np.zeros(shape, np.int16), np.zeros(shape, np.float32)
        for zone in np.unique(zones):
            share = ndimage.affine_transform(
                (zones == zone).astype(np.float32),
                np.eye(2) / self.side,
                offset=(1 / self.side - 1) / 2,
                output_shape=shape,
                order=1,
                mode="nearest",
            )
            result[share > strongest] = zone
            np.maximum(strongest, share, out=strongest)
        return result


def filled(values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Return a raster in which each cell has the value of the nearest known one."""
    nearest = ndimage.distance_transform_edt(~is_known, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def _sums(values: np.ndarray, side: int) -> np.ndarray:
    for axis in (0, 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis, dtype=float)
    return values
