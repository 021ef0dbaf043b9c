"""The distribution of a sum in which the points of a block count with either sign."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.transforms import Logarithm, Transform
from ..prediction.back_transform import TransformedGaussian
from ..prediction.block_averages import DrawnAverages, JointDistribution
from ..prediction.distribution import Distribution
from ..prediction.estimates import Estimates
from ..runtime.job import slices

# No one direction determines a difference, as it does the average of a small block. So even two
# points get the draws of a large block.
_DRAWS = 1024
# A round number that bounds the memory of one batch of covariances or draws.
_VALUES_AT_ONCE = 1_000_000
# A smaller share of the values is a rounding error, which must not pass for a rise or a fall.
_ROUNDING = 1e-9


def batches_of(rows: np.ndarray, points: int) -> list[np.ndarray]:
    """Cut the rows of blocks of so many points into batches that fit in memory."""
    size = _VALUES_AT_ONCE // (points * max(points, _DRAWS))
    return [rows[batch] for batch in slices(len(rows), size)]


@dataclass(frozen=True, eq=False)
class Differences:
    """A `Distribution` with (T,) `means` and `variances`: Gaussian, or that of (T, N) `draws`.

    The `score_variances` are the greatest of any point, on the scale of the model.
    """

    means: np.ndarray
    variances: np.ndarray
    score_variances: np.ndarray
    draws: np.ndarray | None = None

    @classmethod
    def of(cls, joint: JointDistribution, shares: np.ndarray, needs_spread: bool) -> Differences:
        """Return the distribution of the sums in which the points have these (T, Q) `shares`."""
        values, covariances = np.where(shares != 0, joint.means, 0.0), joint.scores.covariances
        least = _ROUNDING * np.einsum("tq,tq->t", np.abs(values), np.abs(shares))
        means = np.einsum("tq,tq->t", values, shares)
        means[np.abs(means) < least] = 0.0
        widest = (np.einsum("tqq->tq", covariances) * (shares != 0)).max(axis=1)
        if joint.transform.is_identity:
            return cls(means, _variances(shares, covariances), widest)
        if not needs_spread:
            return cls(means, means * np.nan, widest)
        drawn = joint.average(shares, _DRAWS)
        drawn.draws[np.abs(drawn.draws) < least[:, None]] = 0.0
        variances = drawn.variances
        if isinstance(joint.transform, Logarithm):  # No draws reach far enough into its tail.
            with np.errstate(over="ignore", invalid="ignore"):
                variances = _variances(shares * values, np.expm1(covariances))
        return cls(means, variances, widest, drawn.draws)

    @classmethod
    def gathered(cls, count: int, pieces: Sequence[tuple[np.ndarray, Differences]]) -> Differences:
        """Join pieces that each hold some of so many rows. The others get NaN."""
        whole = {name: np.full(count, np.nan) for name in ("means", "variances", "score_variances")}
        if pieces and pieces[0][1].draws is not None:
            whole["draws"] = np.full((count, _DRAWS), np.nan)
        for rows, piece in pieces:
            for name, array in whole.items():
                array[rows] = getattr(piece, name)
        return cls(**whole)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self._shape.quantiles(probabilities)

    def exceedance(self, threshold: float) -> np.ndarray:
        return self._shape.exceedance(threshold)

    @cached_property
    def _shape(self) -> Distribution:
        if self.draws is not None:
            return DrawnAverages(self.means, self.draws)
        failures = np.zeros((len(self.means), 1), dtype=np.int8)
        estimates = Estimates(self.means[:, None], failures, self.variances[:, None])
        return TransformedGaussian(estimates, Transform())


def _variances(shares: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return the (T,) variances of sums with (T, Q) shares."""
    return np.maximum(
        np.einsum("tq,tq->t", shares, np.einsum("tqr,tr->tq", covariances, shares)), 0
    )
