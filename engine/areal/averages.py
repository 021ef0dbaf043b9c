"""Covariances between averages: the weighted mean of those between the shapes' nodes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kriging.covariance import Covariance
from ..kriging.sites import Sites
from ..runtime.job import slices
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from .nodes import Nodes

# The covariances of one batch of pairs of nodes stay in the processor's cache.
_PAIRS_AT_ONCE = 100_000


class Averages:
    """The covariances of averages under a point `model`, whose nugget averages out in a shape.

    Every result is a covariance between fixed sums of points. So the matrices are as valid as the
    model is, however coarse the nodes are.
    """

    def __init__(self, model: VariogramModel, samples: Nodes) -> None:
        kept = [replace(s, partial_sill=0.0) if s.is_nugget else s for s in model.structures]
        self.models = Coregionalization.independent({"": VariogramModel(tuple(kept))})
        """The model without its nugget."""
        self.error = model.error
        """The variance of the error that each sample has by the model."""
        space = samples.space
        spacing = space.diagonal(samples.coordinates) / len(samples) ** 0.5
        self.covariance = Covariance(self.models, space, spacing)

    def between(self, first: Nodes, second: Nodes) -> np.ndarray:
        """Return the (n, m) covariances between two lists of shapes."""
        sums = self._to_points(first, slice(0, len(first)), second.positions)
        return sums if len(second.weights) == len(second) else (second.averaging @ sums.T).T

    def among(self, shapes: Nodes) -> np.ndarray:
        """Return the (n, n) covariances of shapes with each other."""
        upper = np.zeros((len(shapes), len(shapes)))
        for row, start in enumerate(shapes.starts[:-1]):
            sums = self._to_points(shapes, slice(row, row + 1), shapes.positions[:, start:])[0]
            cuts = shapes.starts[row:-1] - start
            upper[row, row:] = np.add.reduceat(sums * shapes.weights[start:], cuts)
        return upper + np.triu(upper, 1).T

    def within(self, shapes: Nodes) -> np.ndarray:
        """Return the (n,) variances of shapes."""
        variances = np.empty(len(shapes))
        for row, (start, stop) in enumerate(zip(shapes.starts, shapes.starts[1:])):
            sums = self._to_points(shapes, slice(row, row + 1), shapes.positions[:, start:stop])
            variances[row] = sums[0] @ shapes.weights[start:stop]
        return variances

    def _to_points(self, shapes: Nodes, rows: slice, positions: np.ndarray) -> np.ndarray:
        """Return the covariances of some shapes with (D, m) points."""
        start, stop = shapes.starts[rows.start], shapes.starts[rows.stop]
        starts = Sites(shapes.positions[:, start:stop, None])
        is_single = rows.stop - rows.start == 1
        sums = np.empty((rows.stop - rows.start, positions.shape[1]))
        for batch in slices(positions.shape[1], _PAIRS_AT_ONCE // (stop - start)):
            values = self.covariance.between(starts, Sites(positions[:, None, batch]))
            if is_single:
                sums[0, batch] = np.einsum("q,qm->m", shapes.weights[start:stop], values)
            else:
                sums[:, batch] = shapes.averaging @ values
        return sums
