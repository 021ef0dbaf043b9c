"""The kriging weights of sequential simulation.

The path is known beforehand, so each target's neighbors, among the samples and the earlier targets,
do not depend on any simulated value. They are searched and solved in batches, as in prediction,
and one set of weights serves all realizations.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.samples import SampleLookup, Samples, in_space
from ..data.targets import Targets
from ..data.trend import Trend
from ..data.variable import Variable, search_twins
from ..geometry.space import Space
from ..kriging.covariance import Covariance
from ..kriging.factorization import of_sets
from ..kriging.linear_model import LinearModel, Merge
from ..kriging.selection import stacked
from ..kriging.sites import Blocks, point_sites
from ..prediction.estimates import CAUSES, Failure
from ..prediction.predictor import batch_size_for, compact_batches
from ..runtime import limits
from ..runtime.errors import InputError, SingularError
from ..runtime.job import slices
from ..search.index import Search, search_of
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from .lattice import Lattice
from .stretching import Stretching

# Each search tree holds at most this many times the points that its targets may use.
_GROWTH = 1.3
# A tree serves at least so many targets, so that the path does not start with many tiny trees.
_FIRST_STAGE = 64
# The points of a block have no nugget to keep their systems stable, so they get this share of the
# sill as an error variance.
_STEADYING_ERROR = 1e-6


@dataclass(frozen=True, eq=False)
class PathWeights:
    """The kriging weights of T targets on the path, for m variables.

    The stacked `rows` of the neighbors are (T, K), with -1 for none, and their `weights` are (m, T,
    K). The (T, m, m) `covariances` are what the neighbors leave unexplained.
    """

    rows: np.ndarray
    weights: np.ndarray
    covariances: np.ndarray


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive `targets` of the path, and for each variable a search that serves them."""

    targets: slice
    searches: Sequence[Search]


class PathStack:
    """The rows of each variable in turn: its samples, and then the targets in the path's order.

    `target_rows` (m, T) is the row of each target. One that lies on an exact sample has no row of
    its own, but that sample's, and so takes its value.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        models: Coregionalization,
        targets: Targets,
        cells: np.ndarray | None,
        stretched: bool = False,
    ) -> None:
        """With `stretched`, the search follows the anisotropy of each variable's model."""
        self.targets = targets
        self.variables: list[Variable] = []
        self.target_rows = np.empty((len(variables), len(targets)), dtype=np.int64)
        self.fresh = np.ones(self.target_rows.shape, dtype=bool)
        self.sample_counts = [len(variable.samples) for variable in variables]
        start, numbers = 0, []
        for k, variable in enumerate(variables):
            samples, known = variable.samples, np.full(len(targets), -1)
            if targets.support is None and len(samples):
                known = SampleLookup(samples).rows_under(targets.coordinates)
            self.fresh[k] = fresh = known < 0
            self.target_rows[k] = start + np.where(
                fresh, len(samples) + np.cumsum(fresh) - 1, known
            )
            joined = _joined(variable, models, targets.take(np.flatnonzero(fresh)))
            self.variables.append(replace(variable, samples=joined))
            numbers += [np.full(len(samples), -1), np.flatnonzero(fresh)]
            start += len(joined)
        self.offsets = np.cumsum([0] + [len(variable.samples) for variable in self.variables])
        self.target_of_row = np.concatenate([*numbers, [-1]])
        """The target of each row. It is -1 for samples, and for the dummy in the last place."""
        self._earlier = (
            np.array(self.sample_counts)[:, None] + np.cumsum(self.fresh, axis=1) - self.fresh
        )
        self._stretchings: list[Stretching | None] = [None] * len(variables)
        self._searched = list(self.variables)
        """The variables in the coordinates that are searched."""
        for k, variable in enumerate(self.variables if stretched else ()):
            self._follow_anisotropy(k, models.direct(variable.name))
        self._twins = search_twins(self._searched)
        self._lattices = {k: self._lattice(k, cells) for k in set(self._twins)}

    def _follow_anisotropy(self, k: int, model: VariogramModel) -> None:
        variable = self.variables[k]
        samples, rules = variable.samples, variable.neighborhood
        stretching = Stretching.of(model, samples.coordinates, samples.space)
        if stretching is None or not rules.max_points:
            return
        is_plain = rules == Neighborhood(rules.max_points, rules.min_points, force=rules.force)
        if is_plain and not samples.space.has_barriers:
            self._stretchings[k] = stretching
            plane = Samples(stretching.apply(samples.coordinates), samples.values, samples.name)
            self._searched[k] = replace(variable, samples=plane)
        else:  # A radius, an edge or a barrier means nothing in other coordinates.
            by_model = replace(rules, variogram_distance=True)
            self._searched[k] = replace(variable, neighborhood=by_model)

    def _lattice(self, k: int, cells: np.ndarray | None) -> Lattice | None:
        samples, rules = self._searched[k].samples, self._searched[k].neighborhood
        plain = rules == Neighborhood(
            rules.max_points, rules.min_points, rules.radius, force=rules.force
        )
        if (
            cells is None
            or samples.space != Space()
            or not (plain and rules.max_points and self.fresh[k].any())
        ):
            return None
        return Lattice.of(samples.coordinates, self.sample_counts[k], cells[self.fresh[k]])

    def stretches(self, models: Coregionalization, size: int) -> tuple[Iterator[Stretch], int]:
        """Return stretches of at most `size` targets, and how many there are."""
        stages, start, count = [], 0, len(self.targets)
        while start < count:
            known = start + min(self.sample_counts)
            stop = min(start + max(int(known * (_GROWTH - 1)), _FIRST_STAGE), count)
            stages.append(
                [slice(start + s.start, start + s.stop) for s in slices(stop - start, size)]
            )
            start = stop

        def generate() -> Iterator[Stretch]:
            for stage in stages:
                built = {k: self._search(k, stage[-1].stop - 1, models) for k in set(self._twins)}
                yield from (
                    Stretch(targets, [built[twin] for twin in self._twins]) for targets in stage
                )

        return generate(), sum(map(len, stages))

    def _search(self, k: int, last: int, models: Coregionalization) -> Search:
        variable = self._searched[k]
        samples, model = variable.samples, models.direct(variable.name)
        return Search(
            samples.coordinates[: self._earlier[k, last]],
            variable.neighborhood,
            samples.space,
            model,
        )

    def neighbors(self, stretch: Stretch) -> list[np.ndarray]:
        """Return the (T, K) neighbors of each variable, as rows of that variable alone."""
        coordinates = self.targets.coordinates[stretch.targets]
        tables: list[np.ndarray] = []
        # A k-d tree answers faster when consecutive queries are near each other.
        (order,) = compact_batches(coordinates, len(coordinates))
        for k, (twin, search) in enumerate(zip(self._twins, stretch.searches)):
            if twin < k:
                tables.append(tables[twin])
                continue
            before = self._earlier[k, stretch.targets][order]
            stretching, lattice = self._stretchings[k], self._lattices[k]
            places = stretching.apply(coordinates[order]) if stretching else coordinates[order]
            known = None
            if lattice:
                is_fresh = self.fresh[k, stretch.targets][order]
                known = lattice.candidates(places.T, before, is_fresh, search.rules.max_points)
            rows = search.find(places, before=before, known=known)
            tables.append(rows[np.argsort(order)])
        return tables

    def typical_size(self, k: int) -> int:
        variable = self.variables[k]
        rules = variable.neighborhood
        if rules.max_points:
            return min(rules.max_points, len(variable.samples))
        plain = replace(variable, neighborhood=replace(rules, variogram_distance=False))
        return search_of(plain).typical_count()


def _joined(variable: Variable, models: Coregionalization, targets: Targets) -> Samples:
    """Return the variable's samples followed by the targets, all without values."""
    samples, model = variable.samples, models.direct(variable.name)
    noise = samples.error_variances
    of_targets = np.zeros(len(targets))
    if targets.support and targets.support.is_spot and model.has_sill:
        of_targets += _STEADYING_ERROR * model.sill
        noise = np.zeros(len(samples)) if noise is None else noise
    joined = Samples(
        np.vstack([samples.coordinates, targets.coordinates]),
        np.zeros(len(samples) + len(targets)),
        samples.name,
        {
            name: np.append(samples.covariates[name], targets.covariates[name])
            for name in variable.trend.covariates
        },
        None if noise is None else np.append(noise, of_targets),
        samples.geographic,
    )
    return in_space(joined, samples.space)


class Conditioner:
    """The weights for some variables of a stack, the `members`, that are simulated together.

    Simple kriging of residuals is used, or universal kriging from `universal_from` neighbors on.
    """

    def __init__(
        self,
        stack: PathStack,
        members: slice,
        models: Coregionalization,
        universal_from: int | None,
        merges: Sequence[Merge] = (),
        indefinite: bool = False,
    ) -> None:
        self._stack, self.members, self._universal_from = stack, members, universal_from
        self._first_row = stack.offsets[members.start]
        variables = stack.variables[members]
        models = models.select([variable.name for variable in variables])
        centered = [replace(v, trend=Trend(coefficients=(0.0,))) for v in variables]
        sites, support = point_sites([v.samples for v in variables]), stack.targets.support
        if support:
            last_row = stack.offsets[members.stop]
            sites = replace(
                sites,
                blocks=Blocks(stack.targets.coordinates, support, variables[0].samples.space),
                numbers=np.append(stack.target_of_row[self._first_row : last_row], -1),
            )
        self._simple = LinearModel(centered, models, indefinite=indefinite, sites=sites)
        self._universal = None
        if universal_from is not None:
            unknown = [replace(v, trend=replace(v.trend, coefficients=None)) for v in variables]
            self._universal = LinearModel(unknown, models, merges, indefinite, sites=sites)
        size = sum(stack.typical_size(k) for k in range(members.start, members.stop))
        limits.SIMULATION_NEIGHBORS.check(size)
        nodes = len(support.weights) ** (1 if support.is_shared else 2) if support else 1
        self.batch_size = batch_size_for(size * (size * nodes + size**2 / 60))

    def solve(self, stretch: Stretch, neighbors: Sequence[np.ndarray]) -> PathWeights:
        rows = stacked(neighbors[self.members], self._simple.offsets)
        target_rows = self._stack.target_rows[self.members, stretch.targets] - self._first_row
        count, width = len(rows), max(rows.shape[1], 1)
        result = PathWeights(
            np.full((count, width), -1),
            np.zeros((len(target_rows), count, width)),
            np.zeros((count, len(target_rows), len(target_rows))),
        )
        pending = np.arange(count)
        if self._universal and self._universal_from is not None:
            chosen = pending[(rows >= 0).sum(axis=1) >= max(self._universal_from, 1)]
            failures = self._fill(self._universal, chosen, rows, target_rows, stretch, result)
            pending = np.setdiff1d(pending, chosen[failures == Failure.NONE])
        if len(pending) and not (self._simple.covariance and self._simple.covariance.has_sill):
            raise InputError(
                "A model without a sill needs enough samples in every neighborhood. Widen the "
                "search, or use a model that levels off, such as Sph or Exp."
            )
        failures = self._fill(self._simple, pending, rows, target_rows, stretch, result)
        if failures.any():
            raise SingularError(f"The simulation cannot go on: {CAUSES[Failure(failures.max())]}")
        if self._first_row:
            result.rows[result.rows >= 0] += self._first_row
        return result

    def _fill(
        self,
        model: LinearModel,
        chosen: np.ndarray,
        rows: np.ndarray,
        target_rows: np.ndarray,
        stretch: Stretch,
        result: PathWeights,
    ) -> np.ndarray:
        """Solve the `chosen` targets into `result`, and return why any of them failed."""
        failures = np.zeros(len(chosen), dtype=np.int8)
        covariance: Covariance = model.covariance  # type: ignore[assignment]
        for group in model.groups(rows[chosen]) if len(chosen) else ():
            some, solver = chosen[group.targets], group.systems.solver
            near = np.broadcast_to(
                of_sets(group.systems.rows, group.sets), (len(group.systems.rows), len(some))
            )
            size = len(near)
            ahead = model.sites.take(target_rows[:, some])
            cross = covariance.between(model.sites.take(near)[:, None], ahead[None])
            if near[-1].min() < 0:
                cross *= (near >= 0)[:, None]
            prior = covariance.between(ahead[:, None], ahead[None])
            base = np.zeros((0, len(target_rows), len(some)))
            if solver.terms:
                base = model.base(self._stack.targets.take(stretch.targets.start + some))[0]
            rotated = solver.rotated(base, group.sets)
            weights, multipliers = solver.weights(rotated, cross.copy(), group.sets)
            left = (
                prior
                - np.einsum("kat,kbt->abt", weights, cross)
                + np.einsum("pat,pbt->abt", multipliers, base)
            )
            causes = model.failures(group, rotated).max(axis=0)
            negative = (
                np.einsum("aat->at", left) < -1e-6 * np.abs(np.einsum("aat->at", prior))
            ).any(axis=0)
            failures[group.targets] = np.where(
                (causes == 0) & negative, Failure.INVALID_MODEL, causes
            )
            result.rows[some, size:], result.weights[:, some, size:] = -1, 0.0
            result.rows[some, :size] = near.T
            result.weights[:, some, :size] = weights.transpose(1, 2, 0)
            result.covariances[some] = np.moveaxis(left, -1, 0)
        return failures
