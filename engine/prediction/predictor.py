"""What every predictor offers, and how one is run over many targets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..data.indicators import Order, correct_order
from ..data.targets import Targets
from ..geometry.support import Support
from ..runtime.job import Job, slices
from ..runtime.libraries import spatial
from .estimates import Estimates, Failure, Joint, TargetWeights

# So many passes over a number take a fraction of a second, so Cancel need not wait long.
_WORK_PER_BATCH = 2e7


class Predictor(Protocol):
    names: list[str]
    """One for each column of a prediction."""
    batch_size: int
    """How many point targets take a fraction of a second."""

    def predict(self, targets: Targets) -> Estimates:
        """Predict one batch. Several threads may call this at once."""


class LinearPredictor(Predictor, Protocol):
    """A predictor whose predictions are weighted sums of the samples."""

    def weights(self, target: Targets) -> TargetWeights:
        """Return the weights at one target."""


class GaussianPredictor(LinearPredictor, Protocol):
    """A linear predictor whose errors are taken to be Gaussian."""

    def jointly(self, targets: Targets, variable: int) -> Joint:
        """Return the distribution of one variable at the points inside each target's block."""


def batch_size_for(work_per_target: float) -> int:
    """Return a batch size for targets that each cost about so many passes over one number."""
    return int(np.clip(_WORK_PER_BATCH / max(work_per_target, 1), 16, 16384))


def tile_side(predictor: Predictor, support: Support | None, most: float = math.inf) -> int:
    """Return the side of a square batch of about `most` cells at most.

    It is a power of two, to suit tiled files.
    """
    cells = predictor.batch_size / max((len(support.weights) if support else 1) / 8, 1)
    return 2 ** max(round(math.log2(min(cells, most)) / 2), 1)


def predict_batch(predictor: Predictor, targets: Targets) -> Estimates:
    """Do ``predictor.predict``, for targets of which some may have no location."""
    located = np.isfinite(targets.coordinates).all(axis=1)
    if located.all() and len(targets):
        return predictor.predict(targets)
    nothing = Estimates.failed(len(targets), len(predictor.names), Failure.NO_LOCATION)
    rows = np.flatnonzero(located)
    return nothing.overlaid([(rows, predictor.predict(targets.take(rows)))] if len(rows) else [])


def compact_batches(coordinates: np.ndarray, size: int) -> list[np.ndarray]:
    """Return the rows of (T, d) coordinates in batches of near points, which share samples."""
    order = np.arange(len(coordinates))
    if len(order) > 256:
        order = spatial.cKDTree(np.nan_to_num(coordinates), balanced_tree=False).indices
    return [order[batch] for batch in slices(len(order), size)]


def batches_in_time(coordinates: np.ndarray, size: int) -> list[np.ndarray]:
    """Do what `compact_batches` does, in the order of time."""
    order = np.concatenate([np.empty(0, np.intp), *compact_batches(coordinates[:, :2], size)])
    order = order[np.argsort(coordinates[order, 2], kind="stable")]
    return [order[batch] for batch in slices(len(order), size)]


def predict_all(predictor: Predictor, targets: Targets, job: Job) -> Estimates:
    nodes = len(targets.support.weights) if targets.support else 1
    own_shapes = targets.support and not targets.support.is_shared
    size = min(predictor.batch_size, 4096) // (nodes // (4 if own_shapes else 16) or 1)
    batches = (batches_in_time if targets.in_time else compact_batches)(targets.coordinates, size)
    results = job.distribute(
        partial(predict_batch, predictor), map(targets.take, batches), len(batches)
    )
    result = Estimates.failed(len(targets), len(predictor.names), Failure.NO_LOCATION)
    for piece, rows in zip(results, batches):
        result = result.overlaid([(rows, piece)])
    return result


class SideBySide:
    """Variables that are predicted independently: gstat's multiple mode."""

    def __init__(self, predictors: Sequence[Predictor]) -> None:
        self.predictors: list[Any] = list(predictors)
        self.names = [name for predictor in predictors for name in predictor.names]
        self.batch_size = max(min(p.batch_size for p in predictors) // len(predictors), 16)

    def predict(self, targets: Targets) -> Estimates:
        hidden = targets.left_out
        return Estimates.side_by_side(
            [
                predictor.predict(
                    replace(targets, left_out=None if hidden is None else hidden[:, k:])
                )
                for k, predictor in enumerate(self.predictors)
            ]
        )

    def jointly(self, targets: Targets, variable: int) -> Joint:
        """Give the distribution inside blocks. Each predictor must be a `GaussianPredictor`."""
        return self.predictors[variable].jointly(targets, 0)

    def weights(self, target: Targets) -> TargetWeights:
        """Give the weights at one target. Each predictor must be a `LinearPredictor`."""
        by_variable = [predictor.weights(target) for predictor in self.predictors]
        columns = np.eye(len(by_variable))
        return TargetWeights(
            [samples for weighted in by_variable for samples in weighted.samples],
            np.vstack(
                [weighted.weights * column for weighted, column in zip(by_variable, columns)]
            ),
            {
                key: value * column
                for weighted, column in zip(by_variable, columns)
                for key, value in weighted.multipliers.items()
            },
        )


def side_by_side(predictors: Sequence[Predictor]) -> Predictor:
    return predictors[0] if len(predictors) == 1 else SideBySide(predictors)


class OrderCorrected:
    """A `Predictor` of probabilities from one of indicators."""

    def __init__(self, predictor: Predictor, order: Order) -> None:
        self._predictor, self._order = predictor, order
        self.names, self.batch_size = predictor.names, predictor.batch_size

    def predict(self, targets: Targets) -> Estimates:
        return order_corrected(self._predictor.predict(targets), self._order)


def order_corrected(indicators: Estimates, order: Order) -> Estimates:
    """Make kriged indicators into probabilities."""
    values, failures = correct_order(indicators.values.T, order).T, indicators.failures
    # Where the indicators constrain each other, one that fails takes the others with it.
    failures = np.where(np.isnan(values), failures.max(axis=1, keepdims=True), failures)
    return replace(indicators, values=values, failures=failures)
