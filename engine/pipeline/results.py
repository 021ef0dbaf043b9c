"""What a fitted method returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..geometry.grid import Window
from .labels import Labeled, ResultLayout, as_dataset, as_frame, labeled

_PER_TARGET = (
    "values",
    "variances",
    "lower",
    "upper",
    "exceedance",
    "covariances",
    "classes",
    "quantiles",
)


@dataclass(frozen=True, eq=False)
class Prediction:
    """Results at the places that were asked for, in the units of the samples.

    The arrays start with the shape of the places: (T,) for points and areas, (rows, columns) for a
    grid, and (levels, rows, columns) in 3-D. Where a method predicts several variables, indicators
    or statistics, one more axis follows, in the order of `names`. NaN stands where there is no
    result, and a warning says why. What a method does not give, or was not asked for, is None.

    Attributes:
        names: The variables, indicators or statistics.
        values: The predictions. A simulation adds a last axis, of the realizations.
        variances: The variances of their errors.
        lower: The lower confidence limits.
        upper: The upper confidence limits.
        exceedance: The probability that the first variable is above the threshold. The
            automatic map gives it for each variable; and indicators, that of being
            above each of their thresholds.
        covariances: The errors' covariances in cokriging, with two axes of variables.
        classes: For indicators, the number of the most likely class, from 1.
        class_names: The names of those classes, by number.
        coordinates: The (T, d) points, or the centers of the areas. None for a grid.
        quantiles: The quantiles that were asked for, along a last axis.
    """

    names: tuple[str, ...]
    values: np.ndarray
    variances: np.ndarray | None = None
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    exceedance: np.ndarray | None = None
    covariances: np.ndarray | None = None
    classes: np.ndarray | None = None
    class_names: Mapping[int, str] = field(default_factory=dict)
    coordinates: np.ndarray | None = None
    quantiles: np.ndarray | None = None
    layout: ResultLayout = field(default_factory=ResultLayout, repr=False)
    """For the fronts: what the axes of the arrays stand for."""

    def to_frame(self) -> Any:
        """Return a table with a row for each place, and its coordinates and results as columns.

        It is a ``GeoDataFrame`` if the samples have a CRS and GeoPandas is installed, and else a
        pandas ``DataFrame``. The columns are named as in the toolbox: ``pred``, ``var``, ``q95``.
        """
        return as_frame(self._labeled())

    def to_xarray(self) -> Any:
        """Return an xarray ``Dataset`` with an array for each result, coordinates, and any CRS.

        A grid has the dimensions ``y`` and ``x``, after any ``z`` or ``time``. Points have
        ``place``.
        """
        return as_dataset(self._labeled())

    def _labeled(self) -> Labeled:
        return labeled(arrays_of(self), self.names, self.coordinates, self.layout)

    @property
    def standard_errors(self) -> np.ndarray | None:
        """The square roots of the `variances`."""
        return None if self.variances is None else np.sqrt(self.variances)


@dataclass(frozen=True, eq=False)
class Tile:
    """A rectangle of a grid, at one level.

    Attributes:
        window: Its rows and columns in the grid, as two slices.
        level: The number of its level, from 0.
        prediction: The results, whose arrays start with the window's rows and columns.
    """

    window: Window
    level: int
    prediction: Prediction


@dataclass(frozen=True, eq=False)
class Weights:
    """The K samples behind one prediction, and how much each counts, on the scale of the model.

    With several variables, `weights`, `value`, `variance`, `lagrange` and each multiplier have one
    more axis, for the variable that is predicted.

    Attributes:
        ids: The samples' ids in `Samples.ids`.
        names: The name of each sample's variable.
        coordinates: The (K, d) places of the samples.
        values: Their values.
        distances: Their distances from the target.
        weights: Their weights.
        multipliers: The Lagrange multiplier of each trend term, such as ``intercept``. With several
            variables, the terms are called like ``intercept of zinc``.
        value: The prediction.
        variance: Its variance, or NaN if the method has none.
        lagrange: The multipliers times the trend's terms, or NaN if the method has none.
    """

    ids: np.ndarray
    names: tuple[str, ...]
    coordinates: np.ndarray
    values: np.ndarray
    distances: np.ndarray
    weights: np.ndarray
    multipliers: Mapping[str, np.ndarray]
    value: np.ndarray
    variance: np.ndarray
    lagrange: np.ndarray


def arrays_of(prediction: Prediction) -> dict[str, np.ndarray]:
    """Return the arrays that have a row for each target, by name."""
    arrays = {name: getattr(prediction, name) for name in _PER_TARGET}
    return {name: array for name, array in arrays.items() if array is not None}


def on_cells(array: np.ndarray, rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Lay out an array that has a row for each of some cells on all cells of this shape."""
    count = int(np.prod(shape, dtype=np.int64))
    if len(rows) < count:
        whole = np.full((count, *array.shape[1:]), np.nan)
        whole[rows] = array
        array = whole
    return array.reshape(*shape, *array.shape[1:])


def laid_out(prediction: Prediction, rows: np.ndarray, shape: tuple[int, ...]) -> Prediction:
    """Do what `on_cells` does, for all arrays of a prediction."""
    arrays = {name: on_cells(array, rows, shape) for name, array in arrays_of(prediction).items()}
    return replace(prediction, coordinates=None, **arrays)  # type: ignore[arg-type]
