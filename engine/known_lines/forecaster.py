"""Predicts with known lines, around the forecaster of any method."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..automatic.averages import joined
from ..data.censoring import bounds_of
from ..data.samples import SampleLookup
from ..data.targets import Targets
from ..prediction.block_averages import (
    JointDistribution,
    average_over_blocks,
    shares_of,
)
from ..prediction.conditioned import Forecaster
from ..prediction.copula import Copula
from ..prediction.distribution import Forecast
from ..prediction.estimates import Failure
from ..prediction.model_error import effective_count
from .joining import Krigings
from .marginals import Marginals, table_moments
from .trace import on_this_side
from .variable import LinedVariable

# A round number that bounds the memory of one batch's tables of quantiles.
_POINTS_AT_ONCE = 16_384


class LinedForecaster:
    """A `Forecaster` of one `variable` that meets its lines. Joined ones need the `krigings`.

    The `open_field` maps what would be there without the lines.
    """

    def __init__(
        self, open_field: Forecaster, variable: LinedVariable, krigings: Krigings | None
    ) -> None:
        self.names = open_field.names
        self.batch_size = min(open_field.batch_size, _POINTS_AT_ONCE)
        self._open_field, self._variable, self._krigings = open_field, variable, krigings
        self._influence, self._space = variable.influence, variable.measured.space
        self._lookup = SampleLookup(variable.measured)

    def predict(self, targets: Targets) -> Forecast:
        if targets.support is not None:
            return self._over_blocks(targets)
        forecast = self._open_field.predict(targets)
        marginals = self._met(Marginals.of(forecast.distributions[0]), targets)
        self._keep_to_samples(marginals, targets.coordinates)
        return Forecast([marginals], forecast.failures, cautions=forecast.cautions)

    def jointly(self, targets: Targets, variable: int) -> JointDistribution:
        marginals, copula = self._inside(targets)
        return joined(marginals.as_table, shares_of(targets), copula)

    def copula(self, targets: Targets, variable: int) -> Copula:
        return self._inside(targets)[1]

    def _given_lines(self, field: Marginals, points: Targets) -> Marginals:
        update = self._krigings.at(points) if self._krigings else None
        return given_lines(self._variable, field, points.coordinates, update)

    def _met(self, field: Marginals, points: Targets) -> Marginals:
        """Return the distributions at some points, from those of the open `field`.

        Kriging meets a joined line only at its nodes, and only without a nugget. So what it still
        misses the line by is added beside the line, and fades within one step between the nodes.
        """
        marginals, influence = self._given_lines(field, points), self._influence
        if influence.joined is None:
            return marginals
        feet = influence.joined.feet(points.coordinates, influence.node_spacing)
        rows = np.flatnonzero((feet.distances < influence.node_spacing) & ~np.isnan(field.means))
        if not len(rows):
            return marginals
        near, feet = marginals.take(rows), feet.take(rows)
        on_line = points.take(rows)
        ends = on_this_side(feet.coordinates, on_line.coordinates, self._space)
        on_line = replace(on_line, coordinates=ends)
        at_feet = Marginals.of(self._open_field.predict(on_line).distributions[0])
        means = self._given_lines(at_feet, on_line).means
        misses = feet.values - np.where(np.isnan(means), near.means, means)
        pulls = (1 - feet.distances / influence.node_spacing) ** 2
        # Where it runs into a line with a bank, that line is met too.
        to_bank = influence.on_bank(points.coordinates[rows])[0]
        pulls *= 1 - feet.distances / np.maximum(feet.distances + to_bank, 1e-300)
        means = np.where(pulls == 1, feet.values, near.means + pulls * misses)
        marginals.put(rows, near.moved(means, np.sqrt(1 - pulls**2)).within(*self._variable.bounds))
        return marginals

    def _keep_to_samples(self, marginals: Marginals, coordinates: np.ndarray) -> None:
        """Put what was measured on each sample. What a bank varies by is a nugget, like any."""
        samples = self._lookup.rows_under(coordinates)
        rows = np.flatnonzero((samples >= 0) & ~np.isnan(marginals.means))
        lower, upper = bounds_of(self._variable.measured.take(samples[rows]))
        table = np.clip(marginals.table[rows], lower[:, None], upper[:, None])
        marginals.put(rows, Marginals(table, *table_moments(table)))

    def _over_blocks(self, targets: Targets) -> Forecast:
        shares = shares_of(targets).T
        points = self._open_field.predict(replace(targets.points(self._space), support=None))
        failures = (points.failures.reshape(shares.shape) * (shares > 0)).max(axis=0)
        cautions = {
            text: (where.reshape(shares.shape) * shares).sum(axis=0)
            for text, where in points.cautions.items()
        }
        rows = np.flatnonzero(failures == Failure.NONE)
        averages = average_over_blocks(partial(self.jointly, variable=0), targets, rows)
        return Forecast([averages], failures[:, None], cautions=cautions)

    def _inside(self, targets: Targets) -> tuple[Marginals, Copula]:
        """Return the distributions at the T × Q points of blocks, and how they err together."""
        shares = shares_of(targets).T
        by_block = np.arange(shares.size).reshape(shares.shape).T.ravel()
        points = replace(targets.points(self._space).take(by_block), support=None)
        field = Marginals.of(self._open_field.predict(points).distributions[0])
        marginals, copula = self._met(field, points), self._open_field.copula(targets, 0)
        copula = replace(copula, sample_count=min(copula.sample_count, self._sample_count))
        return marginals, self._with_bank(copula, field, marginals, points)

    @cached_property
    def _sample_count(self) -> float:
        """Even with a given model, the lines' influence is fitted to so many samples."""
        return effective_count(self._variable.measured)

    def _with_bank(
        self, copula: Copula, field: Marginals, marginals: Marginals, points: Targets
    ) -> Copula:
        """Add the errors of the bank to the `copula` of the open `field` at T × Q `points`.

        The `marginals` are their distributions with the lines.
        """
        shape, influence = copula.noise.shape, self._influence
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
        flat = self._space.flat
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
