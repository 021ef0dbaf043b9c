"""The nearest other samples, which the checks compare a sample with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples, thinned
from ..runtime.libraries import spatial

# Each value is compared with the median of eight neighbors. With fewer than about twice as many
# samples, those would be most of the survey. Both counts are judgments.
FEWEST_SAMPLES = 15
_NEIGHBORS = 8
# Of a large survey, so many random samples are examined, and so many of the highest and of the
# lowest. These round numbers bound the time.
_MOST_EXAMINED, _EXTREMES = 20_000, 1_000


@dataclass(frozen=True, eq=False)
class Neighbors:
    """The k `rows` that are examined, and the (k, 8) rows `near` each, nearest first."""

    rows: np.ndarray
    near: np.ndarray
    is_typical: np.ndarray
    """Whether each row was chosen regardless of its value, and not as an extreme."""
    spacings: np.ndarray
    """The median distance from each row to its neighbors."""

    @classmethod
    def of(cls, samples: Samples, everywhere: bool = False) -> Neighbors:
        """Find the neighbors of each sample.

        Of very many samples, only the extremes and a random choice get them, unless `everywhere`.
        """
        rows = typical = np.arange(len(samples))
        if len(samples) > _MOST_EXAMINED and not everywhere:
            typical = thinned(len(samples), _MOST_EXAMINED)
            order = np.argpartition(samples.values, [_EXTREMES, -_EXTREMES])
            rows = np.union1d(typical, np.r_[order[:_EXTREMES], order[-_EXTREMES:]])
        points = samples.positions.T
        tree = spatial.cKDTree(points, balanced_tree=False, compact_nodes=False)
        distances, near = tree.query(points[rows], _NEIGHBORS + 1)
        # Among samples at one place, a sample need not be its own nearest.
        itself_last = np.argsort(near == rows[:, None], axis=1, kind="stable")
        near = np.take_along_axis(near, itself_last[:, :-1], axis=1)
        return cls(rows, near, np.isin(rows, typical), np.median(distances[:, 1:], axis=1))
