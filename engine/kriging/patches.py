"""Kriging from any number of samples that is seamless, and about as good as one system of all."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ..data.targets import Targets
from ..data.variable import Variable
from ..prediction.estimates import Estimates
from ..runtime import limits
from ..runtime.job import slices
from ..search.clusters import Regions
from ..search.metric import Metric
from ..search.patches import Cover, Patches, cover_each
from ..variogram.coregionalization import Coregionalization
from .equations import Equations, KrigingOptions
from .linear_model import Group, LinearModel, Systems
from .patch_sizes import PatchSize, Sizing, least_size, shared_rows
from .piecewise import Piece, PiecewiseKriging, krige_pieces
from .representatives import Representatives

# Round numbers of rows that bound the time of a block's own system, and of the one system that
# estimates a trend.
_MOST_FOR_A_BLOCK = 900
_ROWS_FOR_THE_TREND = 2000
# The covariances of one batch of targets stay in the processor's cache.
_COVARIANCES_AT_ONCE = 100_000
# A round number that bounds the memory of the matrices that are solved together.
_MATRIX_ENTRIES_AT_ONCE = 1_000_000
# A larger patch makes long calls by itself, and can skip the samples beyond a bounded range.
_MOST_ROWS_TOGETHER = 260
# Targets times rows. Patches on the rim of a batch are solved again by the next, so it is large.
_WORK_PER_BATCH = 8_000_000


class BlendedKriging(PiecewiseKriging):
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
        self._patches = Patches([points for points in point_sets if points.size], self._metric)
        self._representatives = Representatives(model, direct, point_sets, self._metric)
        self.model = self._representatives.model
        self.equations = Equations(self.model, options)
        self._everywhere = self._solve_for_the_trend() if options.trend_only else None
        self.size = least_size(len(variables))
        if not (options.trend_only or options.least_patches):
            samples = [variable.samples for variable in variables]
            sizing = Sizing(samples, self._representatives.orders, self._patches, self._trial)
            self.size = sizing.sufficient()
        self.batch_size = max(_WORK_PER_BATCH // (self.size.rows * len(variables) ** 2), 256)

    def predict(self, targets: Targets) -> Estimates:
        together = targets.left_out is None and (targets.support is None or targets.support.is_spot)
        return krige_pieces(self.equations, targets, self.pieces(targets, together))

    def _over_samples(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The samples behind a cluster's mean share its weight."""
        return self._representatives.spread(rows, weights)

    def pieces(self, targets: Targets, together: bool = False) -> Iterator[Piece]:
        """For points, small patches of one size may come `together`, which spares short calls."""
        if self._everywhere:
            return _in_batches(self._everywhere, np.arange(len(targets)), np.ones(len(targets)))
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
    ) -> Iterator[Piece]:
        """Solve the patches. Up to `most` rows, each holds all its samples, and so honors them."""
        usual = np.where(cover.regions.has_gap, size.rows_in_a_gap, size.rows)
        seen = self._representatives.seen_from(cover.regions, usual, most)
        sizes = np.array([len(rows) for rows in seen])
        is_stacked = (sizes <= _MOST_ROWS_TOGETHER) & together
        for patch in np.flatnonzero(~is_stacked):
            systems = self.model.solve(seen[patch][:, None])
            yield from _in_batches(systems, cover.targets[patch], cover.weights[patch])
        for count in np.unique(sizes[is_stacked]).tolist():
            alike = np.flatnonzero(sizes == count)
            for batch in slices(len(alike), _MATRIX_ENTRIES_AT_ONCE // count**2):
                rows = np.column_stack([seen[patch] for patch in alike[batch]])
                yield _in_runs(self.model.solve(rows, for_runs=True), cover, alike[batch])

    def _solve_for_the_trend(self) -> Systems:
        """Solve one system that sees all regions of the samples alike."""
        far = np.full((len(self._metric.points(self._middle)), 1, 1), 1e100)
        rows = shared_rows(_ROWS_FOR_THE_TREND, len(self.names))
        everywhere = Regions(-far, far, np.zeros(1, dtype=bool))
        (seen,) = self._representatives.seen_from(everywhere, np.array([rows]), rows)
        return self.model.solve(seen[:, None])

    def _trial(self, probes: Targets, cover: Cover, size: PatchSize) -> Estimates:
        equations = Equations(self.model, replace(self.options, variances=True))
        estimates = krige_pieces(equations, probes, self._solved(cover, size, True))
        nuggets = np.diag(equations.covariance.nugget)
        return replace(estimates, variances=np.asarray(estimates.variances) - nuggets)


def _in_batches(systems: Systems, targets: np.ndarray, weights: np.ndarray) -> Iterator[Piece]:
    """Yield the targets of one patch in batches."""
    for part in _batches(len(targets), len(systems.rows)):
        yield Piece(Group(targets[part], systems, None), weights[part], holds_hidden=True)


def _in_runs(systems: Systems, cover: Cover, patches: np.ndarray) -> Piece:
    """Group the targets of some `patches`, which have these systems, in runs."""
    counts = [len(cover.targets[patch]) for patch in patches]
    runs = [
        slice(end - count + part.start, end - count + part.stop)
        for count, end in zip(counts, accumulate(counts))
        for part in _batches(count, len(systems.rows))
    ]
    targets = np.concatenate([cover.targets[patch] for patch in patches])
    group = Group(targets, systems, np.repeat(np.arange(len(patches)), counts), runs)
    return Piece(group, np.concatenate([cover.weights[patch] for patch in patches]))


def _batches(targets: int, rows: int) -> list[slice]:
    """Split a patch's targets into equal batches whose covariances fit the processor's cache."""
    return slices(targets, math.ceil(targets / math.ceil(targets * rows / _COVARIANCES_AT_ONCE)))
