"""The distribution of the average over an area, from the distributions at its points.

Each point keeps its own distribution, and the points are joined by the correlation of kriging's
errors: a Gaussian copula. The nugget averages out. The mean is the mean of the points' means.
"""

from __future__ import annotations

import numpy as np

from ..data.transforms import Transform
from ..prediction.block_averages import JointDistribution
from ..prediction.estimates import Joint
from ..runtime.libraries import special
from .quantile_table import CHANCES, SCORES, QuantileTable, at_scores

# The nugget is integrated over every second score but the outermost, which halves the time.
_NOISE = SCORES[2:-2:2]
_NOISE_CHANCES = CHANCES[2:-2:2] / CHANCES[2:-2:2].sum()


class _EachPoint(Transform):
    """Turns (T, Q, …) normal scores into values, by each point's row of a (T × Q, K) table."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return at_scores(self._table, values.reshape(len(self._table), -1)).reshape(values.shape)


def joined(points: QuantileTable, shares: np.ndarray, joint: Joint) -> JointDistribution:
    """Join the T × Q `points`, which have (T, Q) `shares`, by the errors of a `joint` kriging."""
    flat = np.where(shares.reshape(-1, 1) > 0, points.bounded, 0.0)
    covariances = np.nan_to_num(joint.covariances)
    variances = np.maximum(np.einsum("tqq->tq", covariances), 1e-300)
    spreads = np.sqrt(variances)
    correlations = np.clip(covariances / spreads[:, None] / spreads[:, :, None], -1, 1)
    noise = (joint.noise[:, None] / (variances + joint.noise[:, None])).reshape(-1, 1)
    smoothed = np.zeros_like(flat)
    for step, chance in zip(_NOISE, _NOISE_CHANCES):
        scores = np.sqrt(1 - noise) * SCORES + np.sqrt(noise) * step
        smoothed += chance * at_scores(np.nan_to_num(flat), scores)
    zeros = np.zeros(shares.shape)
    standard = Joint(zeros, correlations, zeros, np.zeros(len(shares)))
    return JointDistribution(standard, _EachPoint(smoothed), points.means.reshape(shares.shape))


def average(points: QuantileTable, shares: np.ndarray, joint: Joint | None) -> QuantileTable:
    """Return the distribution of the average of `joined` points. A constant has no `joint`."""
    if joint is None:
        means = (np.where(shares > 0, points.means.reshape(shares.shape), 0) * shares).sum(axis=1)
        return QuantileTable(np.repeat(means[:, None], len(SCORES), axis=1), means)
    averages = joined(points, shares, joint).average(shares)
    table = averages.quantiles(special.ndtr(SCORES))
    table[np.isnan(averages.means)] = np.nan
    return QuantileTable(table, averages.means, points.low, points.high)
