"""Predicts with fitted blends, at points and over areas."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.censoring import bounds_of
from ..data.samples import SampleLookup
from ..data.targets import Targets
from ..prediction.block_averages import JointDistribution
from ..prediction.cautions import Cautions
from ..prediction.copula import Copula
from ..prediction.distribution import Distribution, Forecast
from ..prediction.estimates import Failure
from ..prediction.score_tables import SCORES
from ..runtime.job import Job, slices
from . import wording
from .blend import Blend
from .bounds import is_point_mass
from .drift import Drift
from .error_size import ErrorSize, Near
from .interactions import normal_scores, spatial_features
from .joint import Blocks, Mapped
from .kinds import Amounts
from .quantile_table import QuantileTable
from .scales import MEASURED, Scale

# A round number that bounds the memory of one batch's tables of quantiles.
_POINTS_AT_ONCE = 4096
# The forest's share falls where kriging's error is below this quantile of the left-out samples'.
_SMALL_SPREAD = 0.25


@dataclass(frozen=True, eq=False)
class _Member:
    """What predicting needs of a member. It can be sent to a cluster."""

    weight: float
    scale: Scale
    drift: Drift
    errors: ErrorSize
    kriging: Any


@dataclass(frozen=True, eq=False)
class _Kriged:
    """One member's (T,) `means` and standard errors, its `trend`, and the variances it `added`."""

    means: np.ndarray
    spreads: np.ndarray
    added: np.ndarray
    trend: np.ndarray

    def take(self, rows: slice) -> _Kriged:
        return _Kriged(self.means[rows], self.spreads[rows], self.added[rows], self.trend[rows])


class _Amount:
    def __init__(self, blend: Blend, job: Job) -> None:
        samples = blend.samples
        self.search, self._bounds, self._hot_spots = blend.search, blend.bounds, blend.hot_spots
        self.members = [
            _Member(weight, m.scale, m.drift, m.errors, m.kriging.predictor(True, job))
            for m, weight in zip(blend.members, blend.weights)
        ]
        self._name = samples.name
        self._constant = 0.0 if self.members else samples.values[0]
        self._may_be_negative = self._bounds.is_assumed and not is_point_mass(samples.values, 0.0)
        self._lookup = SampleLookup(samples)
        self._lower, self._upper = bounds_of(samples)
        self._interactions = blend.interactions
        if blend.interactions:
            self._scores = normal_scores(samples)[blend.tested]
            left_out = self.members[0].errors.left_out
            self._small_spread = np.quantile(left_out.spreads, _SMALL_SPREAD)
            self._trends = left_out.trend.min(), left_out.trend.max()

    def krige(self, points: Targets) -> tuple[list[_Kriged], np.ndarray, Cautions]:
        """Return what each member predicts, the causes of missing values, and where to beware."""
        results, failures = [], np.zeros(len(points), dtype=np.int8)
        cautions: dict[str, np.ndarray] = {}
        for member in self.members:
            kriged = member.kriging.predict(points)
            drift = member.drift.extrapolated(
                points.coordinates, points.covariates, member.scale.bend
            )
            failures = np.maximum(failures, kriged.failures[:, 0])
            failures[np.isnan(drift.values) & (failures == Failure.NONE)] = Failure.NO_COVARIATE
            variances = kriged.values * np.nan if kriged.variances is None else kriged.variances
            means = kriged.values[:, 0] + drift.values
            results.append(_Kriged(means, np.sqrt(variances[:, 0]), drift.variances, drift.values))
            for effect, is_beyond in drift.beyond.items():
                text = wording.on_extrapolation(self._name, effect)
                cautions[text] = cautions.get(text, False) | is_beyond
            if self._may_be_negative and member.scale.name == MEASURED:
                # Values that thin out toward 0 are mapped mostly by their ranks, and stay above it.
                counts = np.any(
                    [*drift.beyond.values(), np.full(len(points), member.weight >= 0.5)], axis=0
                )
                cautions[wording.on_assumed_bound(self._name)] = counts & (
                    means < member.scale.scores[0]
                )
        for name in self._interactions.covariates if self._interactions else ():
            is_missing = np.isnan(_covariate(points, name)) & (failures == Failure.NONE)
            text = wording.on_missing_for_the_forest(self._name)
            cautions[text] = cautions.get(text, False) | is_missing
        return results, failures, cautions

    def table(self, kriged: Sequence[_Kriged], near: Near, points: Targets) -> np.ndarray:
        """Return the blend of the members' quantiles.

        Beyond the samples, a member counts less as its drift grows more uncertain than the others'.
        """
        table = np.full((len(near.rows), len(SCORES)), self._constant)
        weights = [
            m.weight / (1 + k.added / (m.drift.noise**2 + 1e-300))
            for m, k in zip(self.members, kriged)
        ]
        for member, result, weight in zip(self.members, kriged, weights):
            scores = member.errors.quantiles(result.means, result.spreads, near, result.added)
            table += (weight / sum(weights))[:, None] * member.scale.inverse(scores)
        if self._interactions:
            columns = {name: _covariate(points, name) for name in self._interactions.covariates}
            columns.update(spatial_features(self._bounds.confine(table).means, near, self._scores))
            differences = np.nan_to_num(self._interactions.table(columns) - table)
            shares = self._interactions.share * self._suits_a_forest(kriged[0])
            table += shares[:, None] * differences
        self._hot_spots.add_to(table, points.coordinates)
        return table

    def _suits_a_forest(self, kriged: _Kriged) -> np.ndarray:
        """Return 1 where a place is like a left-out sample, and less where kriging knows better.

        A forest neither closes in on a sample nor follows an effect beyond the samples.
        """
        beyond = kriged.trend - np.clip(kriged.trend, *self._trends)
        extrapolated = (beyond**2 + kriged.added) / (self.members[0].drift.noise ** 2 + 1e-300)
        return np.minimum((kriged.spreads / self._small_spread) ** 2, 1) * np.exp(-extrapolated / 2)

    def distribution(self, table: np.ndarray, coordinates: np.ndarray) -> QuantileTable:
        """Return the distribution of a `table`. On a sample, it keeps to what was measured."""
        confined = self._bounds.confine(table)
        rows = self._lookup.rows_under(coordinates)
        on, samples = rows >= 0, rows[rows >= 0, None]
        known = np.clip(confined.table[on], self._lower[samples], self._upper[samples])
        confined.table[on] = known
        confined.means[on] = self._bounds.confine(known).means
        return confined


def _covariate(points: Targets, name: str) -> np.ndarray:
    return points.covariates.get(name, np.full(len(points), np.nan))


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
        krigings = [[member.kriging for member in amount.members] for amount in self._amounts]
        self._blocks, self._kind = Blocks(every, krigings), kind.of_fields(self._mapped)
        sizes = [kriging.batch_size for of_members in krigings for kriging in of_members]
        self.batch_size = max(min(sizes, default=_POINTS_AT_ONCE) // len(every), 256)

    def predict(self, targets: Targets) -> Forecast:
        results, failures, cautions = self.distributions(targets)
        unknown = QuantileTable.of(np.full((len(targets), len(SCORES)), np.nan))
        distributions: list[Distribution] = [unknown] * len(self.names)
        causes = np.full((len(targets), len(self.names)), Failure.NO_STRATUM, dtype=np.int8)
        for k, result in zip(self._mapped, results):
            distributions[k] = self._kind.reported(result)
            causes[:, k] = np.where(np.isnan(result.means), failures.max(axis=1), Failure.NONE)
        return Forecast(distributions, causes, cautions=cautions)

    def jointly(self, targets: Targets, variable: int) -> JointDistribution:
        """Give the distribution of one field inside blocks, unless it is a direction."""
        return self._blocks.jointly(self._at_points, targets, self._mapped.index(variable))

    def copula(self, targets: Targets, variable: int) -> Copula:
        return self._blocks.copula(targets, self._mapped.index(variable))

    def distributions(self, targets: Targets) -> Mapped:
        """Return each field's distribution, each amount's causes of missing ones, and cautions."""
        if targets.support is None:
            mapped, failures, cautions = self._at_points(targets)
            return self._kind.results(mapped, are_averages=False), failures, cautions
        mapped, failures, cautions = self._blocks.averages(self._at_points, targets)
        return self._kind.results(mapped, are_averages=True), failures, cautions

    def _at_points(self, points: Targets) -> Mapped:
        kriged, failures, cautions = zip(*(amount.krige(points) for amount in self._amounts))
        tables = np.empty((len(kriged), len(points), len(SCORES)))
        for batch in slices(len(points), _POINTS_AT_ONCE):
            some_points = points.take(batch)
            searches = dict.fromkeys(amount.search for amount in self._amounts)
            near = {search: search.around(some_points.coordinates) for search in searches}
            for table, amount, moments in zip(tables, self._amounts, kriged):
                some = [result.take(batch) for result in moments]
                table[batch] = amount.table(some, near[amount.search], some_points)
        pairs = zip(self._amounts, tables)
        mapped = [amount.distribution(table, points.coordinates) for amount, table in pairs]
        return self._kind.at_points(mapped), np.column_stack(failures), dict(ChainMap(*cautions))
