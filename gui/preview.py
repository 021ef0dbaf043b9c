"""The coarse map that the modeler's model would give. Nothing here touches a widget."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..algorithms.layers.samples import SampleLayers
from ..engine import Fitted
from ..engine.geometry.grid import Grid
from ..engine.runtime.job import Job

# Round numbers of cells that fill a small panel, and are quick enough to follow a drag.
_CELLS, _MOST_ALONG_A_SIDE = 6000, 200
# The map extends this share beyond the samples, so that no dot is cut off.
_MARGIN = 0.04


@dataclass(frozen=True, eq=False)
class Sheet:
    """The cells of the preview, and the covariates there as (rows, columns) arrays.

    These are read once, since a raster serves one thread and previews can overlap in time.
    """

    grid: Grid
    covariates: dict[str, np.ndarray]

    @classmethod
    def around(cls, layers: SampleLayers) -> Sheet:
        space, places = layers.frame.space, layers.samples[0].coordinates
        places = space.unwrapped(places, space.center(places))
        margin = _MARGIN * np.ptp(places, axis=0).max() or 1.0
        (west, south), (east, north) = places.min(axis=0) - margin, places.max(axis=0) + margin
        width, height = east - west, north - south
        size = max(math.sqrt(width * height / _CELLS), max(width, height) / _MOST_ALONG_A_SIDE)
        grid = Grid.covering((west, south, east, north), size)
        centers = grid.centers(grid.whole)
        covariates = {
            name: read(centers).reshape(grid.rows, grid.columns)
            for name, read in layers.covariates.at_targets().items()
        }
        return cls(grid, covariates)

    def predict(self, fitted: Fitted, job: Job) -> tuple[np.ndarray, np.ndarray]:
        """Return the first variable's (rows, columns) predictions and standard errors."""
        prediction = fitted.predict(self.grid, covariates=self.covariates, feedback=job)
        shape = self.grid.rows, self.grid.columns, -1
        errors = np.asarray(prediction.standard_errors)
        return prediction.values.reshape(shape)[..., 0], errors.reshape(shape)[..., 0]
