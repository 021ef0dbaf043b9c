"""The model of a change: the mean of a later period, less that of an earlier one.

A place at all the times of both periods is one block, whose points count with positive and negative
shares. They are kriged together from one system. So what the place keeps through time is the same
error in each, and cancels.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..data.targets import Targets
from ..data.transforms import Transform
from ..kriging.equations import KrigingOptions
from ..kriging.intervals import TiedSites
from ..prediction.back_transform import BackTransformed, on_wide_logarithms
from ..prediction.block_averages import JointDistribution, shares_of
from ..prediction.components import for_each_component
from ..prediction.conditioned import Hidden
from ..prediction.copula import Copula
from ..prediction.distribution import Forecast, Request
from ..prediction.estimates import Estimates, Failure, Joint
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.limits import Limit
from .blocks_in_time import are_points, at_time, through_times
from .conditioned import TimedModel, TimedStratum
from .differences import Differences, batches_of
from .long_periods import LongPeriods
from .neighborhoods import fit_in_one_system, predictor_across
from .periods import Period

# Any places are kriged together at so many times, and points in a small network at the months of
# two years. Each time costs a solve of the whole system.
_TIMES_ANYWHERE, _TIMES_AT_POINTS = 4, 24
# A round number that bounds the memory of a batch's draws.
_MOST_TARGETS = 4096
# Their covariances and a factor of those then take 250 MB.
_POINTS = Limit(4000, "points in a block at all its times", "Use a coarser discretization.")
# A smaller share of the records' variance or spread is a rounding error.
_ROUNDING = 1e-9


class ChangeModel:
    """A `ConditionedModel` of the change between two `periods`, over the model of the `records`."""

    def __init__(self, records: TimedModel, periods: tuple[Period, Period], undo: bool) -> None:
        self.stratum, self._records = records.stratum, records
        self._periods, self._undo = periods, undo

    def forecaster(self, request: Request, job: Job) -> ChangeForecaster:
        stratum = cast(TimedStratum, self._records.observed(job))
        transform = stratum.variable.transform if self._undo else Transform()
        times, long = np.concatenate([period.times for period in self._periods]), None
        if len(times) > _TIMES_ANYWHERE:
            maps = self._records.forecaster(Request(), job)
            long = LongPeriods(maps, stratum, self._periods, transform)
            if len(times) > _TIMES_AT_POINTS or not fit_in_one_system(stratum.variable, times):
                times = long.times

        def build(part: TimedStratum, job: Job) -> Any:
            options = KrigingOptions(variances=False)
            return job.run(lambda: predictor_across(part.variable, part.model, options, times))

        predictor = for_each_component(stratum, build, job)
        exact = _ExactAtRecords(predictor, cast(TimedStratum, self.stratum))
        return ChangeForecaster(exact, transform, self._periods, times, long, request.needs_spread)

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        """Predict hidden records, since no change is measured by itself."""
        return self._records.held_out(hidden, job)

    def hideable(self, name: str) -> np.ndarray:
        return self._records.hideable(name)


class ChangeForecaster:
    """A `Forecaster` of the change between `periods`, whatever time its targets have.

    Its `predictor` holds the records for some `times`. Where those are not all of the periods', or
    are too many for a block, the change is that of `long` periods.
    """

    def __init__(
        self,
        predictor: _ExactAtRecords,
        transform: Transform,
        periods: tuple[Period, Period],
        times: np.ndarray,
        long: LongPeriods | None,
        needs_spread: bool,
    ) -> None:
        self._predictor, self._transform, self._times = predictor, transform, times
        self._long, self._needs_spread = long, needs_spread
        counts = [len(period.times) for period in periods]
        self._signs = np.repeat([-1 / counts[0], 1 / counts[1]], counts)
        self._has_all_times = len(times) == len(self._signs)
        # Long periods set up each time anew for each batch, so theirs are large.
        size = predictor.batch_size // len(times) if self._has_all_times else _MOST_TARGETS
        self.names, self.batch_size = predictor.names, int(np.clip(size, 16, _MOST_TARGETS))

    def predict(self, targets: Targets) -> Forecast:
        failures = self._predictor.predict(at_time(targets, self._times[0])).failures
        rows = np.flatnonzero(failures[:, 0] == Failure.NONE)
        if self._long is None or (self._has_all_times and targets.support is None):
            pieces = self._exact(targets, rows)
        else:
            pieces = self._of_long_periods(self._long, targets, rows)
        changes = Differences.gathered(len(targets), pieces)
        failures[rows[np.isnan(changes.means[rows])]] = Failure.NO_SAMPLES
        cautions = on_wide_logarithms(self.names[0], self._transform, changes.score_variances)
        return Forecast([changes], failures, cautions=cautions)

    def copula(self, targets: Targets, variable: int) -> Copula:
        return Copula.of(self.jointly(targets, variable).scores)

    def jointly(self, targets: Targets, variable: int) -> JointDistribution:
        raise InputError("A change has no totals. Take the totals at each of its times instead.")

    def _exact(self, targets: Targets, rows: np.ndarray) -> list[tuple[np.ndarray, Differences]]:
        shares, pieces = shares_of(targets), []
        for batch in batches_of(rows, len(self._times) * shares.shape[1]):
            signed = np.kron(self._signs, shares[batch])
            joint = self._together(targets.take(batch), self._times)
            pieces.append((batch, Differences.of(joint, signed, self._needs_spread)))
        return pieces

    def _of_long_periods(
        self, long: LongPeriods, targets: Targets, rows: np.ndarray
    ) -> list[tuple[np.ndarray, Differences]]:
        if not len(rows):
            return []
        shares = shares_of(targets)
        correlations = [
            long.correlations(self._together(targets.take(batch), long.times), shares[batch])
            for batch in batches_of(rows, len(long.times) * shares.shape[1])
        ]
        means, covariances = long.moments(targets.take(rows), np.concatenate(correlations))
        pieces = []
        for batch in batches_of(np.flatnonzero(np.isfinite(means).all(axis=1)), 2):
            joint = long.distribution(means[batch], covariances[batch])
            signed = np.tile([-1.0, 1.0], (len(batch), 1))
            pieces.append((rows[batch], Differences.of(joint, signed, self._needs_spread)))
        return pieces

    def _together(self, targets: Targets, times: np.ndarray) -> JointDistribution:
        _POINTS.check(len(times) * shares_of(targets).shape[1])
        forecaster = BackTransformed(self._predictor, [self._transform])
        return forecaster.jointly(through_times(targets, times), 0)


class _ExactAtRecords:
    """A `predictor` whose points on the records of a `stratum` have no rounding errors left.

    Those would pass for a change, and so would the play in the pseudo-observations of two ties.
    """

    def __init__(self, predictor: Any, stratum: TimedStratum) -> None:
        self.names, self.batch_size = predictor.names, predictor.batch_size
        self._predictor, self._space = predictor, stratum.variable.samples.space
        self._ties = TiedSites(stratum.variable, stratum.models)
        variance = float(stratum.variable.samples.values.var()) or 1.0
        self._least = _ROUNDING * variance
        self._decimals = -math.floor(math.log10(_ROUNDING * variance**0.5))

    def predict(self, targets: Targets) -> Estimates:
        return self._predictor.predict(targets)

    def jointly(self, targets: Targets, variable: int) -> Joint:
        joint = self._predictor.jointly(targets, variable)
        if not are_points(targets):
            return joint
        is_open = np.einsum("tqq->tq", joint.covariances) > self._least
        joint.means[~is_open] = joint.means[~is_open].round(self._decimals)
        rows, lower, upper = self._ties.under(replace(targets.points(self._space), support=None))
        times, places = np.divmod(rows, len(targets))
        joint.means[places, times] = np.clip(joint.means[places, times], lower, upper)
        is_open[places, times] &= lower < upper
        covariances = joint.covariances * is_open[:, None] * is_open[:, :, None]
        return replace(joint, covariances=covariances, lagrange=joint.lagrange * is_open)
