"""Predicts with fitted blends, at points and over areas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.censoring import bounds_of
from ..data.samples import SampleLookup
from ..data.targets import Targets
from ..prediction.block_averages import JointDistribution, batches_of_blocks, shares_of
from ..prediction.distribution import Distribution, Forecast
from ..prediction.estimates import Failure, Joint
from ..runtime.job import Job, slices
from .averages import average, joined
from .blend import Blend
from .drift import Drift
from .error_size import ErrorSize, Near
from .kinds import Amounts
from .quantile_table import SCORES, QuantileTable
from .scales import Scale

# A round number that bounds the memory of one batch's tables of quantiles.
_POINTS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class _Member:
    """What predicting needs of a member. It can be sent to a cluster."""

    weight: float
    scale: Scale
    drift: Drift
    errors: ErrorSize
    kriging: Any


class _Amount:
    def __init__(self, blend: Blend, job: Job) -> None:
        samples = blend.samples
        self.search, self._bounds = blend.search, blend.bounds
        self.members = [
            _Member(weight, m.scale, m.drift, m.errors, m.kriging.predictor(True, job))
            for m, weight in zip(blend.members, blend.weights)
        ]
        self._constant = 0.0 if self.members else samples.values[0]
        self._lookup = SampleLookup(samples)
        self._lower, self._upper = bounds_of(samples)

    def krige(self, points: Targets) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
        """Return each member's means and standard errors, and the causes of missing ones."""
        moments, failures = [], np.zeros(len(points), dtype=np.int8)
        for member in self.members:
            kriged = member.kriging.predict(points)
            drift = member.drift.at(points.coordinates, points.covariates)
            failures = np.maximum(failures, kriged.failures[:, 0])
            failures[np.isnan(drift) & (failures == Failure.NONE)] = Failure.NO_COVARIATE
            variances = kriged.values * np.nan if kriged.variances is None else kriged.variances
            moments.append((kriged.values[:, 0] + drift, np.sqrt(variances[:, 0])))
        return moments, failures

    def table(self, kriged: Sequence[tuple[np.ndarray, np.ndarray]], near: Near) -> np.ndarray:
        """Return the blend of the members' quantiles."""
        table = np.full((len(near.rows), len(SCORES)), self._constant)
        for member, (means, spreads) in zip(self.members, kriged):
            scores = member.errors.quantiles(means, spreads, near)
            table += member.weight * member.scale.inverse(scores)
        return table

    def distribution(self, table: np.ndarray, coordinates: np.ndarray) -> QuantileTable:
        """Return the distribution of a `table`. On a sample, it keeps to what was measured."""
        confined = self._bounds.confine(table)
        rows = self._lookup.rows_under(coordinates)
        on, samples = rows >= 0, rows[rows >= 0, None]
        known = np.clip(confined.table[on], self._lower[samples], self._upper[samples])
        confined.table[on], confined.means[on] = (
            known,
            QuantileTable.of(known, confined.low, confined.high).means,
        )
        return confined

    def jointly(self, targets: Targets) -> Joint | None:
        return self.members[0].kriging.jointly(targets, 0) if self.members else None


class BlendForecaster:
    """A `Forecaster` of the fields with these `names`, from the `blends` of each.

    A field that has no blends gets no values.
    """

    def __init__(
        self, names: Sequence[str], blends: Mapping[str, Sequence[Blend]], kind: Amounts, job: Job
    ) -> None:
        self.names = list(names)
        self._mapped = [k for k, name in enumerate(names) if name in blends]
        every = [blend for k in self._mapped for blend in blends[names[k]]]
        self._amounts = [_Amount(blend, job) for blend in every]
        self._space, self._kind = every[0].samples.space, kind.of_fields(self._mapped)
        sizes = [member.kriging.batch_size for amount in self._amounts for member in amount.members]
        self.batch_size = max(min(sizes, default=_POINTS_AT_ONCE) // len(every), 256)

    def predict(self, targets: Targets) -> Forecast:
        results, failures = self.distributions(targets)
        unknown = QuantileTable.of(np.full((len(targets), len(SCORES)), np.nan))
        distributions: list[Distribution] = [unknown] * len(self.names)
        causes = np.full((len(targets), len(self.names)), Failure.NO_STRATUM, dtype=np.int8)
        for k, result in zip(self._mapped, results):
            distributions[k] = self._kind.reported(result)
            causes[:, k] = np.where(np.isnan(result.means), failures.max(axis=1), Failure.NONE)
        return Forecast(distributions, causes)

    def jointly(self, targets: Targets, variable: int) -> JointDistribution:
        """Give the distribution of one amount inside blocks. A direction has two amounts."""
        points = self._inside(targets)[0][variable]
        shares = shares_of(targets)
        joint = self._amounts[variable].jointly(targets)
        if joint is None:
            zeros = np.zeros(shares.shape)
            joint = Joint(zeros, np.zeros((*zeros.shape, zeros.shape[1])), zeros, zeros[:, 0])
        return joined(points, shares, joint)

    def distributions(self, targets: Targets) -> tuple[list[QuantileTable], np.ndarray]:
        """Return each field's distribution, and each amount's (T,) causes of missing ones."""
        if targets.support is None:
            mapped, failures = self._at_points(targets)
            return self._kind.results(mapped, are_averages=False), failures
        batches = batches_of_blocks(len(targets), len(targets.support.weights))
        pieces = [self._over_areas(targets.take(batch)) for batch in batches]
        mapped = [
            QuantileTable(
                np.vstack([piece.table for piece in of_amount]),
                np.hstack([piece.means for piece in of_amount]),
            )
            for of_amount in zip(*(piece for piece, _ in pieces))
        ]
        failures = np.vstack([causes for _, causes in pieces])
        return self._kind.results(mapped, are_averages=True), failures

    def _at_points(self, points: Targets) -> tuple[list[QuantileTable], np.ndarray]:
        kriged, failures = zip(*(amount.krige(points) for amount in self._amounts))
        tables = np.empty((len(kriged), len(points), len(SCORES)))
        for batch in slices(len(points), _POINTS_AT_ONCE):
            coordinates = points.coordinates[batch]
            searches = dict.fromkeys(amount.search for amount in self._amounts)
            near = {search: search.around(coordinates) for search in searches}
            for table, amount, moments in zip(tables, self._amounts, kriged):
                some = [(means[batch], spreads[batch]) for means, spreads in moments]
                table[batch] = amount.table(some, near[amount.search])
        pairs = zip(self._amounts, tables)
        mapped = [amount.distribution(table, points.coordinates) for amount, table in pairs]
        return self._kind.at_points(mapped), np.column_stack(failures)

    def _inside(self, targets: Targets) -> tuple[list[QuantileTable], np.ndarray]:
        """Return each amount's distribution at the T × Q points of blocks, and the failures."""
        shares = shares_of(targets).T
        mapped, failures = self._at_points(replace(targets.points(self._space), support=None))
        by_area = np.arange(shares.size).reshape(shares.shape).T.ravel()
        failures = (failures.reshape(*shares.shape, -1) * (shares > 0)[:, :, None]).max(axis=0)
        return [table.take(by_area) for table in mapped], failures

    def _over_areas(self, targets: Targets) -> tuple[list[QuantileTable], np.ndarray]:
        mapped, failures = self._inside(targets)
        averages = [
            average(points, shares_of(targets), amount.jointly(targets))
            for points, amount in zip(mapped, self._amounts)
        ]
        return averages, failures
