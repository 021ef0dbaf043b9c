"""The means of two periods that have too many times to be kriged together.

Each time is kriged as for its own map, which gives its value and its standard error. Only the
correlations of those errors are approximated. Each error is a part that lasts, plus a part that
passes as the difference between two near places does in the model:

    r(t, u) = a + (1 - a) ρ(|t - u|)

The lasting shares a, within each period and between the two, are those that give the true
correlations at two times of each period.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ..data.targets import Targets
from ..data.transforms import Logarithm, Transform
from ..prediction.block_averages import JointDistribution
from ..prediction.conditioned import Forecaster
from ..prediction.estimates import Joint
from ..runtime.algebra import product
from .blocks_in_time import at_time
from .conditioned import TimedStratum
from .periods import Period

# Two points this share of the stations' spacing apart differ by the nuggets alone.
_BESIDE = 1e-6
# A smaller variance or semivariance, as a share of the greatest, is a rounding error.
_ROUNDING = 1e-9


class LongPeriods:
    """The `periods` of a `stratum` whose `maps` are in the units that undoing a `transform` gives.

    Attributes:
        times: Those at which the true correlations are needed, one or two of each period.
    """

    def __init__(
        self,
        maps: Forecaster,
        stratum: TimedStratum,
        periods: tuple[Period, Period],
        transform: Transform,
    ) -> None:
        self._maps, self._model = maps, stratum.model
        records = stratum.variable.samples
        self._spacing = records.scales().distances[0]
        self._all_times = np.concatenate([period.times for period in periods])
        self._sides = np.repeat([0, 1], [len(period.times) for period in periods])
        counts = np.searchsorted(records.times, self._all_times, "right")
        counts -= np.searchsorted(records.times, self._all_times)
        self._chosen = np.concatenate(
            [_typical(np.flatnonzero(self._sides == side), counts) for side in (0, 1)]
        )
        self.times = self._all_times[self._chosen]
        # The mean of many amounts that are skewed by a transform is nearly lognormal.
        lowest = transform.inverse(np.array(-np.inf))
        self._are_amounts = not transform.is_identity and bool(lowest >= 0)

    def correlations(self, joint: JointDistribution, shares: np.ndarray) -> np.ndarray:
        """Return the (T, K, K) correlations at the `times` of blocks with these (T, Q) `shares`.

        They are those of the scores. The points of amounts count by their size.
        """
        shape = len(shares), len(self.times), shares.shape[1]
        weights = np.broadcast_to(shares[:, None], shape)
        if self._are_amounts and shares.shape[1] > 1:
            weights = weights * np.where(weights > 0, joint.means.reshape(shape), 0.0)
        points = joint.scores.covariances.reshape(*shape, *shape[1:])
        covariances = np.einsum(
            "tjq,tjqk->tjk", weights, np.einsum("tjqkr,tkr->tjqk", points, weights)
        )
        spreads = np.sqrt(np.maximum(np.einsum("tkk->tk", covariances), 0))
        spreads[spreads == 0] = np.nan
        return np.clip(covariances / spreads[:, None] / spreads[:, :, None], -1, 1)

    def moments(self, targets: Targets, correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (T, 2) means of the periods, and the (T, 2, 2) covariances of their errors."""
        values, spreads = np.empty((2, len(targets), len(self._all_times)))
        for k, time in enumerate(self._all_times.tolist()):
            (distribution,) = self._maps.predict(at_time(targets, time)).distributions
            variances = distribution.variances
            values[:, k] = distribution.means
            spreads[:, k] = np.nan if variances is None else np.sqrt(variances)
        if self._are_amounts:
            chosen = self._chosen
            correlations = _of_lognormal(correlations, values[:, chosen], spreads[:, chosen])
        passing = self._passing(targets.support is None)
        lasting = self._lasting_shares(correlations, passing)
        members = [self._sides == side for side in (0, 1)]
        parts = [spreads[:, member] / member.sum() for member in members]
        fresh = np.sqrt(1 - np.einsum("tpp->tp", lasting))
        covariances = np.empty((len(targets), 2, 2))
        for p, q in (0, 0), (0, 1), (1, 1):
            carried = product(parts[p], passing[np.ix_(members[p], members[q])])
            covariances[:, p, q] = covariances[:, q, p] = lasting[:, p, q] * parts[p].sum(
                axis=1
            ) * parts[q].sum(axis=1) + fresh[:, p] * fresh[:, q] * (carried * parts[q]).sum(axis=1)
        return np.column_stack([values[:, member].mean(axis=1) for member in members]), covariances

    def distribution(self, means: np.ndarray, covariances: np.ndarray) -> JointDistribution:
        """Return the lognormal or Gaussian distribution that has these `moments`."""
        zeros = np.zeros_like(means)
        if not self._are_amounts:
            return JointDistribution(
                Joint(means, covariances, zeros, zeros[:, 0]), Transform(), means
            )
        sizes = np.maximum(means, 1e-100)  # A period that was dry at a gauge has no logarithm.
        of_logs = np.log1p(covariances / sizes[:, None] / sizes[:, :, None])
        centers = np.log(sizes) - np.einsum("tpp->tp", of_logs) / 2
        return JointDistribution(Joint(centers, of_logs, zeros, zeros[:, 0]), Logarithm(), means)

    def _passing(self, are_points: bool) -> np.ndarray:
        """Return the (J, J) correlations ρ, which fall to 0 at the longest lag.

        Kriging removes what all places share, and in a block the nuggets average out. What is left
        varies through time as the difference between two places at the stations' spacing does.
        """
        lags, numbers = np.unique(
            np.abs(self._all_times[:, None] - self._all_times).ravel(), return_inverse=True
        )
        near, far = (
            self._model.semivariance(distance, time_lags=lags)
            for distance in (0.0 if are_points else _BESIDE * self._spacing, self._spacing)
        )
        rises = (near - near[0]) - (far - far[0])
        if not rises.max() > _ROUNDING * far.max():
            rises = 1.0 * (lags > 0)
        return (1 - rises / rises.max())[numbers].reshape(len(self._all_times), -1)

    def _lasting_shares(self, correlations: np.ndarray, passing: np.ndarray) -> np.ndarray:
        """Return the (T, 2, 2) shares a. A time without an error, as on a record, tells none."""
        falls, expected = np.zeros((2, len(correlations), 2, 2))
        for (j, first), (k, second) in combinations(enumerate(self._chosen), 2):
            cell = slice(None), self._sides[first], self._sides[second]
            fall = max(1 - passing[first, second], _ROUNDING)
            falls[cell] += np.nan_to_num(1 - correlations[:, j, k], nan=fall)
            expected[cell] += fall
        between = np.clip(1 - falls[:, 0, 1] / expected[:, 0, 1], 0, 1)
        first, second = (
            np.clip(1 - falls[:, p, p] / expected[:, p, p], 0, 1) if expected[0, p, p] else between
            for p in (0, 1)
        )
        between = np.minimum(between, np.sqrt(first * second))
        return np.moveaxis(np.array([[first, between], [between, second]]), -1, 0)


def _typical(numbers: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Of each half of a period's times, return the one with most records, or the middle one."""
    halves = [half for half in np.array_split(numbers, 2) if len(half)]
    return np.array(
        [half[np.lexsort((np.abs(half - half.mean()), -counts[half]))[0]] for half in halves]
    )


def _of_lognormal(correlations: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Turn (T, K, K) correlations of logarithms into those of values with (T, K) moments."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = spreads / means
        logs = np.sqrt(np.log1p(ratios**2))
        covariances = np.expm1(correlations * logs[:, None] * logs[:, :, None])
        return covariances / ratios[:, None] / ratios[:, :, None]
