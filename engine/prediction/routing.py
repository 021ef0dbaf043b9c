"""Predictors that hand each target to another: that of its stratum, component or time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ..data.targets import Targets
from ..runtime.errors import InputError
from .estimates import CAUSES, Estimates, Failure, Joint, TargetWeights
from .predictor import Predictor

Route = tuple[np.ndarray, Any, Targets]
"""The rows of some targets, the predictor that serves them, and the targets as it takes them."""


class Routed:
    """A `GaussianPredictor` whose subclasses say which predictor serves each target."""

    names: list[str]
    batch_size: int
    unserved: ClassVar[Failure]
    """The cause that a target gets if no predictor serves it."""

    def routes(self, targets: Targets) -> Iterator[Route]:
        raise NotImplementedError

    def predict(self, targets: Targets) -> Estimates:
        pieces = [(rows, predictor.predict(some)) for rows, predictor, some in self.routes(targets)]
        return Estimates.failed(len(targets), len(self.names), self.unserved).overlaid(pieces)

    def jointly(self, targets: Targets, variable: int) -> Joint:
        """Give the distribution inside blocks that `predict` has a value for."""
        routes = self.routes(targets)
        return Joint.gathered([(rows, by.jointly(some, variable)) for rows, by, some in routes])

    def weights(self, target: Targets) -> TargetWeights:
        """Give the weights at one target."""
        for _, predictor, some in self.routes(target):
            return predictor.weights(some)
        raise InputError(f"The location has no weights: {CAUSES[self.unserved]}")


class Stratified(Routed):
    """Has a predictor for each stratum, by the number that its targets have."""

    unserved = Failure.NO_STRATUM

    def __init__(self, predictors: Mapping[int, Predictor]) -> None:
        self._predictors = predictors
        self.names = next(iter(predictors.values())).names
        self.batch_size = min(predictor.batch_size for predictor in predictors.values())

    def routes(self, targets: Targets) -> Iterator[Route]:
        for number in np.unique([] if targets.strata is None else targets.strata).tolist():
            if number in self._predictors:
                rows = np.flatnonzero(targets.strata == number)
                yield rows, self._predictors[number], targets.take(rows)
