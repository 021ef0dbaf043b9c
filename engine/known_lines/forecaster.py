"""Predicts with known lines, around the forecaster of any method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..automatic.averages import joined
from ..data.censoring import bounds_of
from ..data.samples import SampleLookup
from ..data.targets import Targets
from ..geometry.space import Space
from ..prediction.block_averages import (
    JointDistribution,
    average_over_blocks,
    shares_of,
)
from ..prediction.conditioned import Forecaster
from ..prediction.copula import Copula
from ..prediction.distribution import Distribution, Forecast
from ..prediction.estimates import Failure
from ..prediction.model_error import effective_count
from .joining import Krigings
from .marginals import Marginals, table_moments
from .variable import LinedVariable

# A round number that bounds the memory of one batch's tables of quantiles.
_POINTS_AT_ONCE = 16_384


class LinedForecaster:
    """A `Forecaster` whose variables with these numbers meet their lines.

    The `open_field` maps what would be there without the lines.
    """

    def __init__(self, open_field: Forecaster, steps: Mapping[int, LineStep]) -> None:
        self.names = open_field.names
        self.batch_size = min(open_field.batch_size, _POINTS_AT_ONCE)
        self._open_field, self._steps = open_field, steps

    def predict(self, targets: Targets) -> Forecast:
        if targets.support is not None:
            return self._over_blocks(targets)
        forecast = self._open_field.predict(targets)
        distributions = list(forecast.distributions)
        for k, step in self._steps.items():
            if distributions[k].variances is not None:
                marginals = self._met(Marginals.of(distributions[k]), targets, k)
                distributions[k] = step.through_samples(marginals, targets.coordinates)
        return Forecast(distributions, forecast.failures, cautions=forecast.cautions)

    def jointly(self, targets: Targets, variable: int) -> JointDistribution:
        """Give the points' distributions, joined by the errors of the field and of the bank."""
        if variable not in self._steps:
            return self._open_field.jointly(targets, variable)
        marginals, copula = self._inside(targets, variable)
        return joined(marginals.as_table, shares_of(targets), copula)

    def copula(self, targets: Targets, variable: int) -> Copula:
        if variable not in self._steps:
            return self._open_field.copula(targets, variable)
        return self._inside(targets, variable)[1]

    def _inside(self, targets: Targets, variable: int) -> tuple[Marginals, Copula]:
        step, shares = self._steps[variable], shares_of(targets)
        by_block = np.arange(shares.size).reshape(shares.T.shape).T.ravel()
        points = replace(targets.points(step.space).take(by_block), support=None)
        field = Marginals.of(self._open_field.predict(points).distributions[variable])
        marginals = self._met(field, points, variable)
        copula = self._open_field.copula(targets, variable)
        copula = replace(copula, sample_count=min(copula.sample_count, step.sample_count))
        return marginals, step.with_bank(copula, field, marginals, points)

    def _met(self, field: Marginals, points: Targets, k: int) -> Marginals:
        """Return the distributions at some points, from those of the open `field`.

        Kriging meets a joined line only at its nodes, and only without a nugget. So what it still
        misses the line by is added beside the line, and fades within one step between the nodes.
        """
        step = self._steps[k]
        marginals, influence = step.given_lines(field, points), step.variable.influence
        if influence.joined is None:
            return marginals
        feet = influence.joined.feet(points.coordinates, influence.node_spacing)
        rows = np.flatnonzero(feet.distances < influence.node_spacing)
        if not len(rows):
            return marginals
        near, distances = marginals.take(rows), feet.distances[rows]
        on_line = replace(points.take(rows), coordinates=feet.coordinates[rows])
        there, means = self._open_field.predict(on_line).distributions[k], near.means
        if there.variances is not None:
            means = step.given_lines(Marginals.of(there), on_line).means
        misses = feet.values[rows] - np.where(np.isnan(means), near.means, means)
        pulls = (1 - distances / influence.node_spacing) ** 2
        # Where it runs into a line with a bank, that line is met too.
        to_bank = influence.on_bank(points.coordinates[rows])[0]
        pulls *= 1 - distances / np.maximum(distances + to_bank, 1e-300)
        means = np.where(pulls == 1, feet.values[rows] + 0 * misses, near.means + pulls * misses)
        marginals.put(rows, near.moved(means, np.sqrt(1 - pulls**2)).within(*step.bounds))
        return marginals

    def _over_blocks(self, targets: Targets) -> Forecast:
        shares, space = shares_of(targets).T, next(iter(self._steps.values())).space
        if len(self._steps) < len(self.names):
            forecast = self._open_field.predict(targets)
        else:
            points = self._open_field.predict(replace(targets.points(space), support=None))
            causes = points.failures.reshape(*shares.shape, -1) * (shares > 0)[:, :, None]
            cautions = {
                text: (where.reshape(shares.shape) * shares).sum(axis=0)
                for text, where in points.cautions.items()
            }
            forecast = Forecast(points.distributions, causes.max(axis=0), cautions=cautions)
        distributions: list[Distribution] = list(forecast.distributions)
        failures = forecast.failures.copy()
        for k in self._steps:
            rows = np.flatnonzero(failures[:, k] == Failure.NONE)
            distributions[k] = average_over_blocks(partial(self.jointly, variable=k), targets, rows)
            failures[rows[np.isnan(distributions[k].means[rows])], k] = Failure.NO_SAMPLES
        return Forecast(distributions, failures, cautions=forecast.cautions)


@dataclass(frozen=True, eq=False)
class LineStep:
    """What the lines do to the open field of one `variable`. Joined ones need the `krigings`."""

    variable: LinedVariable
    krigings: Krigings | None
    lookup: SampleLookup

    @property
    def space(self) -> Space:
        return self.variable.measured.space

    @property
    def bounds(self) -> tuple[float, float]:
        return self.variable.bounds

    @cached_property
    def sample_count(self) -> float:
        """How many samples the model's error is like that of."""
        return effective_count(self.variable.measured)

    def given_lines(self, field: Marginals, points: Targets) -> Marginals:
        """Return the distributions at some points, given the nodes and the bank."""
        update = self.krigings.at(points) if self.krigings else None
        return given_lines(self.variable, field, points.coordinates, update)

    def through_samples(self, marginals: Marginals, coordinates: np.ndarray) -> Marginals:
        """Keep to what was measured on a sample. What a bank varies by is a nugget, like any."""
        samples = self.lookup.rows_under(coordinates)
        rows = np.flatnonzero((samples >= 0) & ~np.isnan(marginals.means))
        lower, upper = bounds_of(self.variable.measured.take(samples[rows]))
        table = np.clip(marginals.table[rows], lower[:, None], upper[:, None])
        marginals.put(rows, Marginals(table, *table_moments(table)))
        return marginals

    def with_bank(
        self, copula: Copula, field: Marginals, marginals: Marginals, points: Targets
    ) -> Copula:
        """Add the errors of the bank to the `copula` of the open `field` at T × Q `points`.

        The `marginals` are their distributions with the lines.
        """
        shape, influence = copula.noise.shape, self.variable.influence
        if influence.bank is None:
            return copula
        distances, levels = influence.on_bank(points.coordinates)
        of_bank = influence.bank.at(distances)[1:] * (field.means - levels) ** 2
        # These are the shares of each point's variance. A certain point keeps its correlations.
        totals = np.maximum(marginals.variances, of_bank.sum(axis=0)) + 1e-300
        shared, local = np.nan_to_num(of_bank / totals).reshape(2, *shape)
        rest = np.maximum(1 - shared - local, 0)
        noise = rest * copula.noise
        smooth = np.maximum(1 - noise, 1e-12)
        rest, shared, local = (np.sqrt(part / smooth) for part in (rest - noise, shared, local))
        flat = self.space.flat
        positions = flat.positions(points.coordinates).reshape(-1, *shape)
        gaps = flat.separation(positions[..., None], positions[:, :, None]).distance
        correlations = np.exp(-gaps / influence.spacing) * local[:, :, None] * local[:, None]
        correlations += copula.correlations * rest[:, :, None] * rest[:, None]
        correlations += shared[:, :, None] * shared[:, None]
        return replace(copula, correlations=correlations, noise=noise)


def given_lines(
    variable: LinedVariable,
    field: Marginals,
    coordinates: np.ndarray,
    update: tuple[np.ndarray, np.ndarray] | None,
) -> Marginals:
    """Apply any `update` from the nodes of joined lines to the open `field`, and then the bank."""
    marginals, influence = field.take(np.arange(len(coordinates))), variable.influence
    if update is not None:
        marginals = marginals.updated(*update, variable.field.transform).within(*variable.bounds)
    if influence.bank is not None:
        distances, levels = influence.on_bank(coordinates)
        rows = np.flatnonzero(np.isfinite(distances))
        on_bank = marginals.take(rows).on_bank(influence.bank, distances[rows], levels[rows])
        marginals.put(rows, on_bank)
    return marginals
