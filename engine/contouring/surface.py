"""The values of a grid as a surface, which is continuous except at breaks and at nodata."""

from __future__ import annotations

import numpy as np

from .breaks import Breaks
from .lattice import MARGIN


class Surface:
    """(rows, columns) `values`, NaN for nodata. Cells are known by their numbers in the lattice."""

    def __init__(self, values: np.ndarray, breaks: Breaks) -> None:
        self.breaks, self.lattice = breaks, breaks.lattice
        self.values = np.pad(values.astype(float, copy=False), MARGIN, constant_values=np.nan)
        self.values = self.values.ravel()
        self._continue_onto_lines()

    def is_joined(self, cells: np.ndarray, axis: int) -> np.ndarray:
        """Tell whether the surface runs on from each cell to the next one along an axis."""
        ends = self.values[cells] + self.values[cells + self.lattice.strides[axis]]
        return np.isfinite(ends) & np.isnan(self.breaks.shares(2 * cells + axis))

    def slopes(self, cells: np.ndarray) -> np.ndarray:
        """Return the (…, 2) rise per row and per column, or NaN where no neighbor tells it.

        A cell without a neighbor along an axis takes the slope of those beside it.
        """
        slopes = np.stack([self._differences(cells, axis) for axis in (0, 1)], axis=-1)
        for axis, across in ((0, 1), (1, 0)):
            is_missing = np.isnan(slopes[..., axis]) & np.isfinite(self.values[cells])
            beside, is_joined = self._neighbors(cells[is_missing], across)
            slopes[is_missing, axis] = _mean(self._differences(beside, axis), is_joined)
        return slopes

    def _neighbors(self, cells: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the (2, …) cells before and after, and whether they are joined to the `cells`."""
        stride = self.lattice.strides[axis]
        is_joined = self.is_joined(np.stack([cells - stride, cells]), axis)
        return np.stack([cells - stride, cells + stride]), is_joined

    def _differences(self, cells: np.ndarray, axis: int) -> np.ndarray:
        """Return central differences, or one-sided ones where the surface ends."""
        (before, after), is_joined = self._neighbors(cells, axis)
        here = self.values[cells]
        return _mean(np.stack([here - self.values[before], self.values[after] - here]), is_joined)

    def _continue_onto_lines(self) -> None:
        """Give each center that lies on a line the value of the side that it is joined to."""
        cells = np.union1d(self.breaks.on_shores, self.breaks.on_faults)
        cells = cells[np.isfinite(self.values[cells])]
        around = [self._neighbors(cells, axis) for axis in (0, 1)]
        fallback = np.where(np.isin(cells, self.breaks.on_shores), np.nan, self.values[cells])
        self.values[cells] = np.nan
        guesses = [
            self.values[beside] + np.nan_to_num(self.slopes(beside)[..., axis]) * [[1], [-1]]
            for axis, (beside, _) in enumerate(around)
        ]
        continued = _mean(np.vstack(guesses), np.vstack([is_joined for _, is_joined in around]))
        self.values[cells] = np.where(np.isnan(continued), fallback, continued)


def _mean(values: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
    """Return the mean along the first axis of the wanted values that are known, or else NaN."""
    is_used = is_wanted & np.isfinite(values)
    counts = is_used.sum(axis=0)
    return np.where(is_used, values, 0.0).sum(axis=0) / np.where(counts, counts, np.nan)
