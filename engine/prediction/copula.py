"""How the points of an area err together, apart from the distribution that each has by itself.

Kriging takes its model and its transform as known. They come from the same few samples as the map,
and where they understate the spread, they do so everywhere at once. That does not average out, and
it decides the total of a skewed variable and the area above a threshold. So all scores of one draw
share a factor, as in Student's copula. Each point keeps its own distribution.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..runtime.algebra import product
from ..runtime.libraries import special
from .estimates import Joint
from .score_tables import CHANCES, SCORES, columns_of

LEVELS = 7
"""The shared factor takes so many equally likely values, and draw n has level n modulo this."""

# The factor's logarithm has this standard deviation, times the root of the number of samples.
_ERROR_OF_THE_SPREAD = 1.2
# However few the samples, the highest level stays below twice the middle one.
_LARGEST_ERROR = 0.4
# The noise is integrated out at so many shares, and is interpolated between them.
_NOISE_STEPS = 16


@dataclass(frozen=True, eq=False)
class Copula:
    """The dependence among the Q points of each of T areas.

    Attributes:
        correlations: (T, Q, Q) those of the smooth part of the errors.
        noise: (T, Q) the share of each error's variance that is noise, and averages out.
        spread_error: The standard deviation of the logarithm of the shared factor.
    """

    correlations: np.ndarray
    noise: np.ndarray
    spread_error: float = 0.0

    @classmethod
    def of(cls, errors: Joint, sample_count: float = math.inf) -> Copula:
        """Return that of kriging's errors, under a model that was fitted to so many samples."""
        correlations = np.nan_to_num(errors.covariances)
        variances = np.maximum(np.einsum("tqq->tq", correlations), 1e-300)
        spreads = np.sqrt(variances)
        correlations /= spreads[:, None]
        correlations /= spreads[:, :, None]
        np.clip(correlations, -1, 1, out=correlations)
        noise = errors.noise[:, None] / (variances + errors.noise[:, None])
        error = min(_ERROR_OF_THE_SPREAD / math.sqrt(sample_count), _LARGEST_ERROR)
        return cls(correlations, noise, error)

    def smoothed(self, tables: np.ndarray) -> np.ndarray:
        """Average (T × Q, …, K) functions of the points' scores over the noise.

        The result is (T × Q, …, `LEVELS`, K): at each level of the shared factor, a function of the
        standard normal smooth part.
        """
        operators = _smoothing(self.spread_error)
        places = np.arcsin(np.sqrt(self.noise.ravel())) / (np.pi / 2) * _NOISE_STEPS
        below = np.minimum(places.astype(np.intp), _NOISE_STEPS - 1)
        result = np.empty((*tables.shape[:-1], LEVELS * len(SCORES)))
        for step in np.unique(below).tolist():
            rows = np.flatnonzero(below == step)
            some = tables[rows].reshape(-1, len(SCORES))
            low, high = (
                product(some, operator).reshape(len(rows), -1)
                for operator in operators[step : step + 2]
            )
            between = low + (places[rows, None] - step) * (high - low)
            result[rows] = between.reshape(len(rows), *result.shape[1:])
        return result.reshape(*tables.shape[:-1], LEVELS, len(SCORES))


@lru_cache(maxsize=8)
def _smoothing(spread_error: float) -> np.ndarray:
    """Return, for each step of the noise, the (K, `LEVELS` × K) matrix that smooths a table."""
    levels = special.ndtri((np.arange(LEVELS) + 0.5) / LEVELS)
    factors = np.exp(spread_error * levels / levels.std())
    angles = np.linspace(0, np.pi / 2, _NOISE_STEPS + 1)[:, None, None, None]
    stretched = factors[:, None, None] * (
        np.cos(angles) * SCORES[:, None] + np.sin(angles) * SCORES
    )
    # Through its own distribution function, a stretched score is standard normal again.
    beyond = special.ndtr(-np.abs(stretched)[..., None] / factors).mean(axis=-1)
    left, share = columns_of(-np.sign(stretched) * special.ndtri(beyond))
    rows = len(SCORES) * np.arange(left.size // len(SCORES)).reshape(*left.shape[:-1], 1)
    weights = sum(
        np.bincount((rows + left + side).ravel(), (part * CHANCES).ravel(), left.size)
        for side, part in enumerate((1 - share, share))
    )
    matrices = np.reshape(weights, (len(angles), -1, len(SCORES)))
    return np.ascontiguousarray(matrices.transpose(0, 2, 1))
