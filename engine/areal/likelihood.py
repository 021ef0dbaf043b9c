"""The restricted likelihood of a point model, given averages over shapes.

The covariance of two averages is the mean of the point covariance over all distances between the
shapes. Those distances are tabulated once. Each model then costs one sparse product.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..fitting.gaussian_likelihood import GaussianLikelihood
from ..fitting.likelihood import STEP, Optimum, minimize
from ..fitting.vecchia import Block, BlockSizes, split
from ..runtime.job import Job
from ..runtime.libraries import sparse
from ..variogram.anisotropy import Anisotropy
from ..variogram.model import VariogramModel
from .nodes import Nodes

# Every pair of shapes needs a table of distances, so more shapes than this are taken in blocks,
# whose total bounds the time.
EXACT_UP_TO = 250
_BLOCKS = BlockSizes(first=120, block=50, given=25, total=1200)
# Each tabulated distance is this many times the one before.
_RATIO = 1.03
# This share of the values' variance keeps a smooth model's matrix positive definite.
_JITTER = 1e-7
# A fit stops when a step gains less than this in -2 log L, far below any penalty.
_TOLERANCE = 3e-3

Decoder = Callable[[np.ndarray], tuple[VariogramModel, np.ndarray]]
"""A decoder turns an optimizer's vector into a point model and (n,) error variances."""


class ArealLikelihood:
    """The likelihood of (n,) shuffled `values` of about unit variance, with a (p, n) trend."""

    def __init__(self, nodes: Nodes, values: np.ndarray, design: np.ndarray) -> None:
        self._nodes = nodes
        self._blocks = [Block(np.arange(len(nodes)))]
        if len(nodes) > EXACT_UP_TO:
            self._blocks = list(split(nodes.space.positions(nodes.centers), _BLOCKS))
        self._gaussian = GaussianLikelihood(values, design, self._blocks)
        self.samples_used = len(np.unique(self._gaussian.diagonal))
        least = 1e-7 * nodes.space.diagonal(nodes.coordinates)
        self._shortest = max(np.quantile(nodes.radii, 0.1) / 100, least)
        self._tables: dict[Anisotropy | None, tuple[np.ndarray, Any]] = {}

    def deviance(self, decode: Decoder, vector: np.ndarray, job: Job) -> float:
        """Return -2 log L, up to a constant."""
        job.check()
        return self._gaussian.deviance(*self._moments(*decode(vector), job)).value

    def maximize(
        self, decode: Decoder, start: np.ndarray, bounds: list[tuple[float, float]], job: Job
    ) -> Optimum:
        def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
            job.check()
            moments = self._moments(*decode(vector), job)
            deviance = self._gaussian.deviance(*moments, derivatives=True)
            slopes = np.empty(len(vector))
            for k, nearby in enumerate(vector + STEP * np.eye(len(vector))):
                covariances, variances = self._moments(*decode(nearby), job)
                change = np.einsum("i,i", covariances - moments[0], deviance.by_covariance)
                slopes[k] = (change + (variances - moments[1]) @ deviance.by_variance) / STEP
            return deviance.value, slopes

        return minimize(objective, start, bounds, self._gaussian.freedom, _TOLERANCE)

    def _moments(
        self, model: VariogramModel, errors: np.ndarray, job: Job
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariances and the variances that the likelihood needs."""
        pairs = len(self._gaussian.first)
        total = np.zeros(pairs + len(self._gaussian.diagonal))
        for s in (term for term in model.structures if term.family.has_range):
            if s.anisotropy not in self._tables:
                self._tables[s.anisotropy] = self._tabulated(s.anisotropy, job)
            distances, shares = self._tables[s.anisotropy]
            total += shares @ (s.partial_sill * (1 - s.family.unit(distances, s.range, s.kappa)))
        return total[:pairs], total[pairs:] + errors[
            self._gaussian.diagonal
        ] + model.error + _JITTER

    def _tabulated(self, ellipse: Anisotropy | None, job: Job) -> tuple[np.ndarray, Any]:
        """Return some distances, and a sparse row of their shares for each pair and each shape."""
        nodes = self._nodes
        longest = 2 * np.linalg.norm(np.ptp(nodes.positions, axis=1))
        longest *= np.linalg.norm(ellipse.matrix(), 2) if ellipse else 1.0
        count = math.ceil(math.log(longest / self._shortest, _RATIO))
        distances = np.append(0.0, self._shortest * _RATIO ** np.arange(count + 1))

        def tabulate(block: Block) -> tuple[Any, Any]:
            shapes = nodes.take(block.rows)
            tables = [_shares(shapes, row, ellipse, distances) for row in range(len(shapes))]
            pairs = sparse.csr_matrix(np.vstack([table[:-1] for table in tables]))
            return pairs, sparse.csr_matrix(np.array([table[-1] for table in tables]))

        tables_by_block = job.part(0, 0).map(tabulate, self._blocks, len(self._blocks))
        pairs, singles = zip(*tables_by_block)
        return distances, sparse.vstack([*pairs, *singles], format="csr")


def _shares(
    shapes: Nodes, row: int, ellipse: Anisotropy | None, distances: np.ndarray
) -> np.ndarray:
    """Return the shares of each distance between one shape and each shape up to itself.

    A pair of nodes is split between the two distances around its own, linearly in their squares.
    That is exact where a smooth model is a parabola.
    """
    start, stop = shapes.starts[row : row + 2]
    positions = shapes.positions
    separation = shapes.space.separation(positions[:, start:stop, None], positions[:, None, :stop])
    lengths = ellipse.distance(separation) if ellipse else separation.distance
    steps = np.log(np.maximum(lengths * (_RATIO / distances[1]), 1.0)) / math.log(_RATIO)
    below = steps.astype(np.intp)
    cells = (below + shapes.owners[:stop] * len(distances)).ravel()
    weights = (shapes.weights[start:stop, None] * shapes.weights[:stop]).ravel()
    size = (row + 1) * len(distances)
    totals = np.bincount(cells, weights, size).reshape(row + 1, -1)
    squares = np.bincount(cells, weights * lengths.ravel() ** 2, size).reshape(row + 1, -1)
    upward = (squares - totals * distances**2)[:, :-1] / np.diff(distances**2)
    totals[:, :-1] -= upward
    totals[:, 1:] += upward
    return totals
