"""How the points of an area err together, apart from the distribution that each has by itself."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..runtime.algebra import product
from .estimates import Joint
from .score_tables import CHANCES, SCORES, columns_of

# The noise is integrated out at so many shares, and is interpolated between them.
_NOISE_STEPS = 16


@dataclass(frozen=True, eq=False)
class Copula:
    """The Gaussian dependence among the Q points of each of T areas.

    Attributes:
        correlations: (T, Q, Q) those of the smooth part of the errors.
        noise: (T, Q) the share of each error's variance that is noise, and averages out.
        sample_count: How many samples the model is as good as. See `ModelError`.
    """

    correlations: np.ndarray
    noise: np.ndarray
    sample_count: float = math.inf

    @classmethod
    def of(cls, errors: Joint, sample_count: float = math.inf) -> Copula:
        """Return that of kriging's errors. By default the model is taken as known."""
        correlations = np.nan_to_num(errors.covariances)
        variances = np.maximum(np.einsum("tqq->tq", correlations), 1e-300)
        spreads = np.sqrt(variances)
        correlations /= spreads[:, None]
        correlations /= spreads[:, :, None]
        np.clip(correlations, -1, 1, out=correlations)
        noise = errors.noise[:, None] / (variances + errors.noise[:, None])
        return cls(correlations, noise, sample_count)

    def smoothed(self, tables: np.ndarray) -> np.ndarray:
        """Average (T × Q, …, K) functions of the points' scores over the noise.

        The results are functions of the standard normal smooth part.
        """
        places = np.arcsin(np.sqrt(self.noise.ravel())) / (np.pi / 2) * _NOISE_STEPS
        below = np.minimum(places.astype(np.intp), _NOISE_STEPS - 1)
        # Smoothing the departures from the median keeps a certain value exact.
        middles = tables[..., len(SCORES) // 2, None]
        result = tables - middles
        for step in np.unique(below).tolist():
            rows = np.flatnonzero(below == step)
            some = result[rows].reshape(-1, len(SCORES))
            low, high = (
                product(some, matrix).reshape(len(rows), -1)
                for matrix in _smoothing()[step : step + 2]
            )
            between = low + (places[rows, None] - step) * (high - low)
            result[rows] = between.reshape(len(rows), *result.shape[1:])
        return result + middles


@cache
def _smoothing() -> np.ndarray:
    """Return, for each step of the noise, the (K, K) matrix that smooths a table on its left."""
    angles = np.linspace(0, np.pi / 2, _NOISE_STEPS + 1)[:, None, None]
    left, share = columns_of(np.cos(angles) * SCORES[:, None] + np.sin(angles) * SCORES)
    matrices = np.zeros(left.shape)
    step, column, _ = np.indices(left.shape)
    np.add.at(matrices, (step, left, column), (1 - share) * CHANCES)
    np.add.at(matrices, (step, left + 1, column), share * CHANCES)
    return matrices
