"""Kriging from any number of samples that is seamless, and about as good as one system of all."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ..data.targets import Targets
from ..data.variable import Variable
from ..prediction.estimates import Estimates, Failure, Joint, TargetWeights
from ..runtime import limits
from ..runtime.job import slices
from ..search.clusters import Regions
from ..search.metric import Metric
from ..search.patches import Cover, Patches, cover_each
from ..variogram.coregionalization import Coregionalization
from .equations import Equations, KrigingOptions
from .linear_model import Group, LinearModel, Systems
from .patch_sizes import PatchSize, Sizing, least_size, shared_rows
from .representatives import Representatives

_MOST_FOR_A_BLOCK = 900
_ROWS_FOR_THE_TREND = 2000
_COVARIANCES_AT_ONCE = 100_000
_MATRIX_ENTRIES_AT_ONCE = 1_000_000
# A larger patch makes long calls by itself, and can skip the samples beyond a bounded range.
_MOST_ROWS_TOGETHER = 260
# Targets times rows. Patches on the rim of a batch are solved again by the next, so it is large.
_WORK_PER_BATCH = 8_000_000

_Piece = tuple[Group, np.ndarray]
"""Some targets with the solved system of a patch, and that patch's weight at each.

For points, small patches of one size may come *together*, which spares most short calls.
"""


class BlendedKriging:
    """A `GaussianPredictor` that blends the kriging of overlapping patches.

    A patch has one system for all its targets: every sample in it and near it, and one row for
    each of ever larger clusters of the others. Its weight falls smoothly to 0 at its rim. Variances
    are blended like values, which errs on the high side. An area gets a system of its own.

    Attributes:
        size: The size of the patches.
    """

    def __init__(
        self, variables: Sequence[Variable], models: Coregionalization, options: KrigingOptions
    ) -> None:
        self.names = [variable.name for variable in variables]
        self.options = options
        model = LinearModel(
            variables, models, options.merges, options.allow_invalid, options.condition_limit
        )
        self._space = model.space
        direct = [models.direct(name) for name in self.names]
        coordinates = np.vstack([variable.samples.coordinates for variable in variables])
        self._middle = self._space.center(coordinates)
        self._metric = Metric(direct, coordinates, self._space)
        point_sets = [self._metric.points(variable.samples.coordinates) for variable in variables]
        self._patches = Patches([own for own in point_sets if own.size], self._metric)
        self._representatives = Representatives(model, direct, point_sets, self._metric)
        self.model = self._representatives.model
        self._equations = Equations(self.model, options)
        self._everywhere = self._solve_for_the_trend() if options.trend_only else None
        self.size = least_size(len(variables))
        if not (options.trend_only or options.least_patches):
            samples = [variable.samples for variable in variables]
            sizing = Sizing(samples, self._representatives.orders, self._patches, self._trial)
            self.size = sizing.sufficient()
        self.batch_size = max(_WORK_PER_BATCH // (self.size.rows * len(variables) ** 2), 256)

    def predict(self, targets: Targets) -> Estimates:
        together = targets.left_out is None and (targets.support is None or targets.support.is_spot)
        return _predict(self._equations, targets, self._pieces(targets, together))

    def jointly(self, targets: Targets, variable: int) -> Joint:
        """The distribution of the points inside each block, blended like the blocks' averages."""
        points = len(targets.support.weights) if targets.support else 1
        means = np.zeros((len(targets), points))
        covariances = np.zeros((len(targets), points, points))
        lagrange = np.zeros_like(means)
        for group, weights in self._pieces(targets):
            rows = group.targets
            piece = self._equations.jointly(group, targets.take(rows), variable)
            means[rows] += weights[:, None] * piece.means
            covariances[rows] += weights[:, None, None] * piece.covariances
            lagrange[rows] += weights[:, None] * piece.lagrange
        return Joint(means, covariances, lagrange, np.full(len(targets), piece.noise[0]))

    def weights(self, target: Targets) -> TargetWeights:
        """The weights at one target. The samples behind a cluster's mean share its weight."""
        model = self.model
        total = np.zeros((model.size, len(self.names)))
        multipliers: dict[tuple[str, str], np.ndarray] = {}
        for group, (weight,) in self._pieces(target):
            found = self._equations.weights(group, target)
            total += weight * self._representatives.spread(found)
            for key, values in found.multipliers.items():
                multipliers[key] = multipliers.get(key, 0.0) + weight * values
        rows = np.flatnonzero(total.any(axis=1))
        owners = model.owners[rows]
        return TargetWeights(owners, rows - model.offsets[owners], total[rows], multipliers)

    def _pieces(self, targets: Targets, together: bool = False) -> Iterator[_Piece]:
        if self._everywhere:
            return _in_parts(self._everywhere, np.arange(len(targets)), np.ones(len(targets)))
        support, size = targets.support, self.size
        if targets.left_out is not None:
            # A sample that is left out lies in no gap.
            size = replace(size, rows_in_a_gap=size.rows)
        points = self._metric.points(targets.coordinates)
        if support is None or support.is_spot:
            return self._solved(self._patches.cover(points, size.capacity), size, together)
        if support.is_area or not (support.is_shared or self._space.has_barriers):
            nodes = self._metric.points(support.nodes(targets.coordinates, self._space))
            cover = cover_each(nodes, support.weights)
        else:
            middle = self._middle[None]
            nodes = self._metric.points(support.nodes(middle, self._space))
            margin = np.abs(nodes - self._metric.points(middle)[:, None]).max(axis=(1, 2))
            cover = self._patches.cover(points, size.capacity, margin)
        return self._solved(cover, size, False, shared_rows(_MOST_FOR_A_BLOCK, len(self.names)))

    def _solved(
        self, cover: Cover, size: PatchSize, together: bool, most: int = limits.SYSTEM_SAMPLES.most
    ) -> Iterator[_Piece]:
        """Short of `most` rows, a patch holds all samples in it, so the map passes through them."""
        usual = np.where(cover.regions.has_gap, size.rows_in_a_gap, size.rows)
        seen = self._representatives.seen_from(cover.regions, usual, most)
        sizes = np.array([len(rows) for rows in seen])
        is_stacked = (sizes <= _MOST_ROWS_TOGETHER) & together
        for patch in np.flatnonzero(~is_stacked):
            systems = self.model.solve(seen[patch][:, None])
            yield from _in_parts(systems, cover.targets[patch], cover.weights[patch])
        for count in np.unique(sizes[is_stacked]).tolist():
            alike = np.flatnonzero(sizes == count)
            for part in slices(len(alike), _MATRIX_ENTRIES_AT_ONCE // count**2):
                rows = np.column_stack([seen[patch] for patch in alike[part]])
                yield _in_runs(self.model.solve(rows, for_runs=True), cover, alike[part])

    def _solve_for_the_trend(self) -> Systems:
        """One system that sees all parts of the samples alike."""
        far = np.full((len(self._metric.points(self._middle)), 1, 1), 1e100)
        rows = shared_rows(_ROWS_FOR_THE_TREND, len(self.names))
        everywhere = Regions(-far, far, np.zeros(1, dtype=bool))
        (seen,) = self._representatives.seen_from(everywhere, np.array([rows]), rows)
        return self.model.solve(seen[:, None])

    def _trial(self, probes: Targets, cover: Cover, size: PatchSize) -> Estimates:
        equations = Equations(self.model, replace(self.options, variances=True))
        estimates = _predict(equations, probes, self._solved(cover, size, True))
        nuggets = np.diag(equations.covariance.nugget)
        return replace(estimates, variances=np.asarray(estimates.variances) - nuggets)


def _in_parts(systems: Systems, targets: np.ndarray, weights: np.ndarray) -> Iterator[_Piece]:
    """The targets of one patch."""
    for part in _parts(len(targets), len(systems.rows)):
        yield Group(targets[part], systems, None), weights[part]


def _in_runs(systems: Systems, cover: Cover, patches: np.ndarray) -> _Piece:
    """The targets of some `patches` in turn, which have these systems."""
    counts = [len(cover.targets[patch]) for patch in patches]
    runs = [
        slice(end - count + part.start, end - count + part.stop)
        for count, end in zip(counts, accumulate(counts))
        for part in _parts(count, len(systems.rows))
    ]
    targets = np.concatenate([cover.targets[patch] for patch in patches])
    group = Group(targets, systems, np.repeat(np.arange(len(patches)), counts), runs)
    return group, np.concatenate([cover.weights[patch] for patch in patches])


def _parts(targets: int, rows: int) -> list[slice]:
    """Equal parts of a patch's targets, whose covariances fit the processor's cache."""
    return slices(targets, math.ceil(targets / math.ceil(targets * rows / _COVARIANCES_AT_ONCE)))


def _predict(equations: Equations, targets: Targets, pieces: Iterator[_Piece]) -> Estimates:
    hidden = None if targets.left_out is None else equations.model.left_out(targets)
    prior = equations.prior(targets)
    groups, weights, estimates = [], [], []
    for group, weight in pieces:
        rows, some = group.targets, targets.take(group.targets)
        if hidden is None:
            own = prior if prior.shape[2] == 1 else prior[:, :, rows]
            estimates.append(equations.predict(group, some, own))
        else:
            estimates.append(_without(equations, group, some, hidden[:, rows]))
        groups.append(np.asarray(rows))
        weights.append(weight)
    return blended(estimates, np.concatenate(groups), np.concatenate(weights))


def _without(equations: Equations, group: Group, targets: Targets, hidden: np.ndarray) -> Estimates:
    """Predict from a patch without the (m, T) `hidden` rows, of which it may hold none."""
    matches = group.systems.rows[:, :, None] == hidden
    held = matches.any(axis=0)
    result = equations.leave_out(group.systems, targets, np.where(held, matches.argmax(axis=0), -1))
    others = np.flatnonzero(~held.any(axis=0))
    if not len(others):
        return result
    some = targets.take(others)
    return result.overlaid([(others, equations.predict(group, some, equations.prior(some)))])


def blended(pieces: Sequence[Estimates], targets: np.ndarray, weights: np.ndarray) -> Estimates:
    """The weighted sums of pieces, whose rows in turn belong to `targets` and have `weights`.

    A target fails if any of its patches does: the others alone would leave a step.
    """

    def total(parts: Sequence[np.ndarray | None]) -> np.ndarray:
        joined = np.concatenate([part for part in parts if part is not None])
        columns = joined.reshape(len(joined), -1).T
        sums = [np.bincount(targets, weights * column) for column in columns]
        return np.stack(sums, axis=1).reshape(-1, *joined.shape[1:])

    first, values = pieces[0], total([piece.values for piece in pieces])
    causes = np.concatenate([piece.failures for piece in pieces])
    rows, variables = np.nonzero(causes)
    failures = np.full(values.shape, Failure.NONE, dtype=np.int8)
    np.maximum.at(failures, (targets[rows], variables), causes[rows, variables])
    return Estimates(
        values,
        failures,
        None if first.variances is None else total([piece.variances for piece in pieces]),
        None if first.covariances is None else total([piece.covariances for piece in pieces]),
        {name: total([piece.layers[name] for piece in pieces]) for name in first.layers},
    )
