"""The two forests through which covariates enter a map of classes.

The first sees only the covariates. Its probabilities are a drift, around which the indicators are
kriged. The second sees the covariates and that kriging, and so learns where to trust which.
Neither sees the coordinates, whose cuts would show as straight lines and would ignore barriers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..data.trend import Trend
from ..forest.features import Features
from ..forest.forest import Forest
from ..runtime.errors import InputError
from ..runtime.job import Job
from .calibration import nearest_probabilities
from .kriging import ClassKriging

# The second forest gets at most this share, and leans toward it as by about one sample. A larger
# share did no better on the development sets, and made rougher maps.
_LARGEST_SHARE = 0.5
# The kriged probabilities are repeated until they are about this many for each covariate, so that
# a tree still tries them among dozens of covariates.
_KRIGED_PER_COVARIATE = 0.5


@dataclass(frozen=True, eq=False)
class _Voter:
    """A `forest`, with the (nodes, K) shares of the classes `in_leaves`."""

    forest: Forest
    in_leaves: np.ndarray

    @classmethod
    def grow(cls, features: np.ndarray, indicators: np.ndarray, job: Job) -> _Voter:
        forest = Forest.grow(features, indicators, job)
        return cls(forest, forest.in_leaves(indicators))

    def at(self, features: np.ndarray) -> np.ndarray:
        return self.forest.averages(features, self.in_leaves)

    def left_out(self) -> np.ndarray:
        return self.forest.left_out(self.in_leaves)


@dataclass(frozen=True, eq=False)
class ClassForests:
    """The drift is `slope` times the `first` forest, and the `second` has a `share` of the result.

    Attributes:
        residuals: The (n, K) indicators less the drift that each has without itself.
        left_out: The probabilities that each tested sample has without itself.
    """

    features: Features
    first: _Voter
    slope: float
    second: _Voter
    share: float
    residuals: np.ndarray
    left_out: np.ndarray

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(self.features.names))

    def probabilities(self, kriged: np.ndarray, covariates: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return (T, K) probabilities from `kriged` residuals, or NaN if a covariate is missing."""
        for name in set(self.covariates) - set(covariates):
            raise InputError(f"The map uses the covariate {name}, which the targets do not have.")
        features = self.features.at(covariates, len(kriged))
        is_known = np.isfinite(features).all(axis=1) & np.isfinite(kriged).all(axis=1)
        features, result = features[is_known], np.full(kriged.shape, np.nan)
        scores = kriged[is_known] + self.slope * self.first.at(features)
        voted = self.second.at(_with_scores(features, scores))
        result[is_known] = (1 - self.share) * nearest_probabilities(scores) + self.share * voted
        return result


def grow_forests(
    kriging: ClassKriging,
    trend: Trend,
    indicators: np.ndarray,
    tested: np.ndarray,
    kriged: np.ndarray,
    job: Job,
) -> ClassForests | None:
    """Grow on the `tested` rows of (n, K) `indicators`, which were `kriged` without themselves.

    The result is None if none of the covariates of the `trend` varies.
    """
    covariates = {name: kriging.samples.covariates[name] for name in trend.covariates}
    features = Features.of(covariates, trend.classes)
    if not features.names:
        return None
    columns, observed = features.at(covariates, len(indicators)), indicators[tested]
    first = _Voter.grow(columns[tested], observed, job.part(0, 0.35))
    drift = job.run(lambda: first.at(columns))
    drift[tested] = first.left_out()
    # Kriging is linear, so a drift adds just what kriging cannot tell of it.
    news = drift[tested] - kriging.left_out(drift, tested, job.part(0.35, 0.6))
    slope = _slope(observed - kriged, news, 0.0, 1.0)
    scores = kriged + slope * news
    second = _Voter.grow(_with_scores(columns[tested], scores), observed, job.part(0.6, 1))
    around_drift = nearest_probabilities(scores)
    change = second.left_out() - around_drift
    share = _slope(observed - around_drift, change, 1.0, _LARGEST_SHARE)
    residuals, left_out = indicators - slope * drift, around_drift + share * change
    return ClassForests(features, first, slope, second, share, residuals, left_out)


def _with_scores(features: np.ndarray, scores: np.ndarray) -> np.ndarray:
    repeats = max(round(_KRIGED_PER_COVARIATE * features.shape[1] / scores.shape[1]), 1)
    return np.hstack([features, np.tile(scores, repeats)])


def _slope(errors: np.ndarray, steps: np.ndarray, lean: float, most: float) -> float:
    """Return the least squares slope from 0 to `most`, toward which it has a `lean`."""
    squares = (steps**2).sum() + lean
    slope = ((errors * steps).sum() + lean * most) / squares if squares else 0.0
    return float(np.clip(slope, 0.0, most))
