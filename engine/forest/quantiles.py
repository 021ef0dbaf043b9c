"""The quantile forest: a place's distribution is that of the samples which share its leaves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..data.samples import canonical_order
from ..data.targets import Targets
from ..data.variable import Variable
from ..prediction.distribution import Forecast
from ..prediction.estimates import Failure
from ..runtime.errors import InputError
from ..runtime.job import Job
from .features import Features
from .forest import Forest

# A sum of weights within this of a probability has reached it, but for rounding.
_ROUNDING = 1e-9


class QuantileForest:
    """Forecasts a variable at points, from the covariates of its trend and the coordinates.

    Attributes:
        samples: Those of the variable, by rising value.
        out_of_bag: The (n,) mean that each gets from the trees that did not see it.
    """

    batch_size = 2048

    def __init__(self, variable: Variable, job: Job) -> None:
        variable.samples.require_variation()
        self.names, self._trend = [variable.name], variable.trend
        self.samples = samples = variable.samples.take(canonical_order(variable.samples))
        self._center = samples.space.center(samples.coordinates)
        at_samples = Targets(samples.coordinates, samples.covariates)
        self._features = Features.of(self._covariates(at_samples), self._trend.classes)
        self._forest = Forest.grow(self._features_at(at_samples), samples.values, job)
        self.out_of_bag = self._forest.left_out(self._forest.in_leaves(samples.values))

    def predict(self, targets: Targets) -> Forecast:
        features = self._features_at(targets)
        is_known = np.isfinite(features).all(axis=1)
        weights = self._forest.in_each_tree(features) @ self._forest.shares
        distribution = WeightedSamples(self.samples.values, weights.sorted_indices(), is_known)
        failures = np.where(is_known, Failure.NONE, Failure.NO_COVARIATE).astype(np.int8)
        return Forecast([distribution], failures[:, None])

    def _covariates(self, targets: Targets) -> dict[str, np.ndarray]:
        for name in set(self._trend.covariates) - set(targets.covariates):
            raise InputError(f"The forest uses the covariate {name}. Give it at every place.")
        return {name: targets.covariates[name] for name in self._trend.covariates}

    def _features_at(self, targets: Targets) -> np.ndarray:
        # Trees compare in single precision, which is too coarse for whole map coordinates.
        offsets = self.samples.space.unwrapped(targets.coordinates, self._center) - self._center
        return np.hstack([self._features.at(self._covariates(targets), len(targets)), offsets])


@dataclass(frozen=True, eq=False)
class WeightedSamples:
    """A `Distribution` over (n,) rising `values`, with sparse (T, n) `weights` that add up to 1.

    A target that is not `known` gets NaN.
    """

    values: np.ndarray
    weights: Any
    known: np.ndarray

    @cached_property
    def means(self) -> np.ndarray:
        return self._average(self.values)

    @property
    def variances(self) -> np.ndarray:
        middle = self.values.mean()
        return np.maximum(
            self._average((self.values - middle) ** 2) - (self.means - middle) ** 2, 0
        )

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        # Each row adds up to 1, so the running sum of all weights is at t where row t starts.
        wanted = np.arange(len(self.known))[:, None] + probabilities - _ROUNDING
        entries = np.searchsorted(np.cumsum(self.weights.data), wanted)
        starts = self.weights.indptr[:, None]
        rows = self.weights.indices[np.clip(entries, starts[:-1], starts[1:] - 1)]
        return np.where(self.known[:, None], self.values[rows], np.nan)

    def exceedance(self, threshold: float) -> np.ndarray:
        return self._average(1.0 * (self.values > threshold))

    def _average(self, column: np.ndarray) -> np.ndarray:
        return np.where(self.known, self.weights @ column, np.nan)
