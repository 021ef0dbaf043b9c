"""Predicts with fitted blends, at points and over areas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.censoring import bounds_of
from ..data.samples import SampleLookup
from ..data.targets import Targets
from ..prediction.back_transform import Request
from ..prediction.block_averages import batches_of_blocks
from ..prediction.distribution import SCORES, Distribution
from ..prediction.estimates import Estimates, Failure, Joint
from ..runtime.job import Job, slices
from .averages import average
from .blend import Blend
from .drift import Drift
from .error_size import ErrorSize, Near
from .kinds import Amounts
from .scales import Scale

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
            _Member(weight, m.scale, m.drift, m.errors, m.kriging._predictors.on_model_scale(job))
            for m, weight in zip(blend.members, blend.weights)
        ]
        self._constant = 0.0 if self.members else samples.values[0]
        self._lookup = SampleLookup(samples)
        self._lower, self._upper = bounds_of(samples)

    def krige(self, points: Targets) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
        """Each member's means and standard errors, and the causes of missing ones."""
        found, failures = [], np.zeros(len(points), dtype=np.int8)
        for member in self.members:
            kriged = member.kriging.predict(points)
            drift = member.drift.at(points.coordinates, points.covariates)
            failures = np.maximum(failures, kriged.failures[:, 0])
            failures[np.isnan(drift) & (failures == Failure.NONE)] = Failure.NO_COVARIATE
            variances = kriged.values * np.nan if kriged.variances is None else kriged.variances
            found.append((kriged.values[:, 0] + drift, np.sqrt(variances[:, 0])))
        return found, failures

    def table(self, kriged: Sequence[tuple[np.ndarray, np.ndarray]], near: Near) -> np.ndarray:
        """The blend of the members' quantiles."""
        table = np.full((len(near.rows), len(SCORES)), self._constant)
        for member, (means, spreads) in zip(self.members, kriged):
            scores = member.errors.quantiles(means, spreads, near)
            table += member.weight * member.scale.inverse(scores)
        return table

    def distribution(self, table: np.ndarray, coordinates: np.ndarray) -> Distribution:
        """From a `table`. On a sample, it keeps to what was measured."""
        found = self._bounds.confine(table)
        rows = self._lookup.rows_under(coordinates)
        on, own = rows >= 0, rows[rows >= 0, None]
        known = np.clip(found.table[on], self._lower[own], self._upper[own])
        found.table[on], found.means[on] = (
            known,
            Distribution.of(known, found.low, found.high).means,
        )
        return found

    def jointly(self, targets: Targets) -> Joint | None:
        return self.members[0].kriging.jointly(targets, 0) if self.members else None


class BlendPredictor:
    """A `Predictor` that answers a `request` for the fields with these `names`."""

    def __init__(
        self,
        names: Sequence[str],
        blends: Sequence[Blend],
        kind: Amounts,
        request: Request,
        job: Job,
    ) -> None:
        self.names = list(names)
        self._amounts = [_Amount(blend, job) for blend in blends]
        self._space = blends[0].samples.space
        self._kind, self._request = kind, request
        sizes = [one.kriging.batch_size for amount in self._amounts for one in amount.members]
        self.batch_size = max(min(sizes, default=_POINTS_AT_ONCE) // len(blends), 256)

    def predict(self, targets: Targets) -> Estimates:
        results, failures = self.distributions(targets)
        request, reported = self._request, self._kind.reported
        wanted = request.probabilities
        quantiles = np.stack(
            [one.quantiles(np.array([*wanted.values()])) for one in results], axis=1
        )
        layers = {name: reported(quantiles[:, :, k]) for k, name in enumerate(wanted)}
        if request.threshold is not None:
            chances = [one.exceedance(request.threshold) for one in results]
            layers["exceedance"] = np.column_stack(chances)
        values = reported(np.column_stack([one.means for one in results]))
        variances = np.column_stack([one.variances for one in results])
        causes = np.where(np.isnan(values), failures.max(axis=1, keepdims=True), Failure.NONE)
        return Estimates(values, causes.astype(np.int8), variances, layers=layers)

    def distributions(self, targets: Targets) -> tuple[list[Distribution], np.ndarray]:
        """The distribution of each field, and for each amount the (T,) causes of missing ones."""
        if targets.support is None:
            mapped, failures = self._at_points(targets)
            return self._kind.results(mapped, are_averages=False), failures
        parts = batches_of_blocks(len(targets), len(targets.support.weights))
        pieces = [self._over_areas(targets.take(part)) for part in parts]
        mapped = [
            Distribution(
                np.vstack([one.table for one in own]), np.hstack([one.means for one in own])
            )
            for own in zip(*(piece for piece, _ in pieces))
        ]
        failures = np.vstack([causes for _, causes in pieces])
        return self._kind.results(mapped, are_averages=True), failures

    def _at_points(self, points: Targets) -> tuple[list[Distribution], np.ndarray]:
        kriged, failures = zip(*(amount.krige(points) for amount in self._amounts))
        tables = np.empty((len(kriged), len(points), len(SCORES)))
        for part in slices(len(points), _POINTS_AT_ONCE):
            coordinates = points.coordinates[part]
            searches = dict.fromkeys(amount.search for amount in self._amounts)
            near = {search: search.around(coordinates) for search in searches}
            for table, amount, own in zip(tables, self._amounts, kriged):
                some = [(means[part], spreads[part]) for means, spreads in own]
                table[part] = amount.table(some, near[amount.search])
        pairs = zip(self._amounts, tables)
        mapped = [amount.distribution(table, points.coordinates) for amount, table in pairs]
        return self._kind.at_points(mapped), np.column_stack(failures)

    def _over_areas(self, targets: Targets) -> tuple[list[Distribution], np.ndarray]:
        weights = targets.support.weights if targets.support else np.ones((1, 1))
        shape = len(weights), len(targets)
        shares = np.broadcast_to(weights, shape).T
        mapped, failures = self._at_points(replace(targets.points(self._space), support=None))
        by_area = np.arange(shares.size).reshape(shape).T.ravel()
        averages = [
            average(one.take(by_area), shares, amount.jointly(targets))
            for one, amount in zip(mapped, self._amounts)
        ]
        return averages, (failures.reshape(*shape, -1) * (shares.T > 0)[:, :, None]).max(axis=0)
