"""The distribution of the average over an area, from the distributions at its points.

Each point keeps its own distribution, and a `Copula` joins them. The nugget averages out, and the
`ModelError` does not. The mean is the mean of the points' means.
"""

from __future__ import annotations

import numpy as np

from ..data.transforms import Transform
from ..prediction.block_averages import JointDistribution
from ..prediction.copula import Copula
from ..prediction.estimates import Joint
from ..prediction.model_error import ModelError
from ..prediction.score_tables import SCORES
from ..runtime.libraries import special
from .quantile_table import QuantileTable, at_scores


class _EachPoint(Transform):
    """Turns (T, Q, …) normal scores into values, by each point's row of a (T × Q, K) table."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return at_scores(self._table, values.reshape(len(self._table), -1)).reshape(values.shape)


def joined(points: QuantileTable, shares: np.ndarray, copula: Copula) -> JointDistribution:
    """Join the T × Q `points`, which have (T, Q) `shares`."""
    tables = np.nan_to_num(np.where(shares.reshape(-1, 1) > 0, points.bounded, 0.0))
    zeros = np.zeros(shares.shape)
    return JointDistribution(
        Joint(zeros, copula.correlations, zeros, np.zeros(len(shares))),
        _EachPoint(copula.smoothed(tables)),
        points.means.reshape(shares.shape),
        ModelError.of(tables.reshape(*shares.shape, 1, -1), shares, copula.sample_count),
    )


def average(points: QuantileTable, shares: np.ndarray, copula: Copula | None) -> QuantileTable:
    """Return the distribution of the average of `joined` points. A constant has no `copula`."""
    if copula is None:
        means = (np.where(shares > 0, points.means.reshape(shares.shape), 0) * shares).sum(axis=1)
        return QuantileTable(np.repeat(means[:, None], len(SCORES), axis=1), means)
    averages = joined(points, shares, copula).average(shares)
    table = averages.quantiles(special.ndtr(SCORES))
    table[np.isnan(averages.means)] = np.nan
    return QuantileTable(table, averages.means, points.low, points.high)
