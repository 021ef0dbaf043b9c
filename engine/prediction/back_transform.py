"""From Gaussian estimates on the model's scale to distributions in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..data.targets import Targets
from ..data.transforms import BoxCox, Logarithm, Transform
from ..geometry.support import Support
from ..runtime.libraries import special
from .block_averages import DrawnAverages, JointDistribution, average_over_blocks
from .cautions import SHARE, Cautions
from .copula import Copula
from .distribution import Distribution, Forecast
from .estimates import Estimates

# The Lagrange term may shift a prediction by so many standard errors. That is far more than it does
# with a sound model, and keeps the prediction well within its 90% limits.
_LARGEST_SHIFT = 0.5
# From this standard error of a logarithm on, the mean lies above its own upper 90% limit: σ²/2
# exceeds 1.645 σ.
_WIDEST_LOGARITHM = 3.29


@dataclass(frozen=True, eq=False)
class TransformedGaussian:
    """The `Distribution` at points of a variable that is Gaussian after a `transform`.

    The `estimates` have one column, on the scale of the model. Unless `undo` is set, the results
    stay on that scale, and only a threshold is transformed. Without a transform, it serves blocks
    too.
    """

    estimates: Estimates
    transform: Transform
    undo: bool = True

    @cached_property
    def means(self) -> np.ndarray:
        mean, variance = self._moments
        if not self.undo or self.transform.is_identity:
            return mean
        if self.estimates.variances is None:
            return self.transform.inverse(mean)
        # The prediction varies less than the variable, by σ² - 2μ. Spreading it by that much
        # before the inverse makes its mean unbiased.
        means = self.transform.moments(mean, variance - 2 * self._lagrange)[0]
        # A trend surface through as many samples as it has terms has no variance to spread by.
        return np.where(np.isnan(variance), self.transform.inverse(mean), means)

    @cached_property
    def variances(self) -> np.ndarray | None:
        if self.estimates.variances is None:
            return None
        mean, variance = self._moments
        if not self.undo or self.transform.is_identity:
            return variance
        if not isinstance(self.transform, Logarithm):
            return self.transform.moments(mean, variance)[1]
        lagrange = self._lagrange
        factor = self.transform.inverse(variance - 2 * lagrange) - 2 * np.exp(-lagrange) + 1
        return self.means**2 * np.maximum(factor, 0)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        mean, variance = self._moments
        floor, ceiling = self._layer("floor")[:, None], self._layer("ceiling")[:, None]
        scores = mean[:, None] + special.ndtri(probabilities) * np.sqrt(variance)[:, None]
        scores = np.where(scores < floor, floor, np.where(scores > ceiling, ceiling, scores))
        return self.transform.inverse(scores) if self.undo else scores

    def exceedance(self, threshold: float) -> np.ndarray:
        mean, variance = self._moments
        above = self.transform.score_above(threshold)
        gap = mean - above
        certain = np.where(gap > 0, np.inf, -np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            score = np.where(variance == 0, certain, gap / np.sqrt(variance))
        floor, ceiling = self._layer("floor"), self._layer("ceiling")
        score = np.where(above >= ceiling, -np.inf, np.where(above <= floor, np.inf, score))
        return special.ndtr(score)

    @property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance on the scale of the model."""
        mean, variances = self.estimates.values[:, 0], self.estimates.variances
        return mean, mean * np.nan if variances is None else variances[:, 0]

    @property
    def _lagrange(self) -> np.ndarray:
        return _credible(self._layer("lagrange"), *self._moments, self.transform)

    def _layer(self, name: str) -> np.ndarray:
        layer = self.estimates.layers.get(name)
        return np.full(len(self.estimates.values), np.nan) if layer is None else layer[:, 0]


@dataclass(frozen=True, eq=False)
class _BlockScores(TransformedGaussian):
    """Blocks that stay on the scale of the model. A threshold still refers to their `averages`."""

    averages: Any = None

    def exceedance(self, threshold: float) -> np.ndarray:
        return self.averages().exceedance(threshold)


class BackTransformed:
    """A `Forecaster` over a predictor of variables that went through these `transforms`.

    `undo` is that of `TransformedGaussian`. With `as_spots`, a point gets its mean over the noise,
    as the trend alone must.
    """

    def __init__(
        self,
        predictor: Any,
        transforms: Sequence[Transform],
        undo: bool = True,
        as_spots: bool = False,
    ) -> None:
        self.names, self.batch_size = predictor.names, predictor.batch_size
        self._predictor, self._transforms = predictor, transforms
        self._undo, self._as_spots = undo, as_spots

    def predict(self, targets: Targets) -> Forecast:
        estimates = self._predictor.predict(targets)
        if self._as_spots and targets.support is None:
            targets = replace(targets, support=Support.spot())
        distributions = [
            self._distribution(estimates.column(k), targets, k) for k in range(len(self.names))
        ]
        covariances = estimates.covariances
        is_undone = self._undo and not all(transform.is_identity for transform in self._transforms)
        if covariances is not None and is_undone:
            variances = np.column_stack(
                [np.asarray(marginal.variances) for marginal in distributions]
            )
            covariances = _rescaled(covariances, variances, self._transforms)
        cautions: dict[str, np.ndarray] = {}
        if is_undone and estimates.variances is not None:
            for name, transform, column in zip(self.names, self._transforms, estimates.variances.T):
                cautions.update(on_wide_logarithms(name, transform, column))
        return Forecast(
            distributions, estimates.failures, covariances, estimates.variances, cautions
        )

    def jointly(self, targets: Targets, variable: int) -> JointDistribution:
        scores, transform = self._predictor.jointly(targets, variable), self._transforms[variable]
        variances = np.einsum("tqq->tq", scores.covariances) + scores.noise[:, None]
        lagrange = _credible(scores.lagrange, scores.means, variances, transform)
        means = transform.moments(scores.means, variances - 2 * lagrange)[0]
        return JointDistribution(scores, transform, means)

    def copula(self, targets: Targets, variable: int) -> Copula:
        return Copula.of(self._predictor.jointly(targets, variable))

    def _averages(self, estimates: Estimates, targets: Targets, k: int) -> DrawnAverages:
        """A block that has a value but no variance gets the inverse transform of that value."""
        has_spread = np.isfinite(estimates.values + estimates.variances)[:, 0]
        jointly = partial(self.jointly, variable=k)
        averages = average_over_blocks(jointly, targets, np.flatnonzero(has_spread))
        plain = self._transforms[k].inverse(estimates.values[:, 0])
        return replace(averages, means=np.where(has_spread, averages.means, plain))

    def _distribution(self, estimates: Estimates, targets: Targets, k: int) -> Distribution:
        transform = self._transforms[k]
        if targets.support is None or transform.is_identity or estimates.variances is None:
            return TransformedGaussian(estimates, transform, self._undo)
        averages = partial(self._averages, estimates, targets, k)
        return averages() if self._undo else _BlockScores(estimates, transform, False, averages)


def on_wide_logarithms(name: str, transform: Transform, variances: np.ndarray) -> Cautions:
    """Mark the targets whose (T,) `variances` of a logarithm make their means meaningless."""
    if not isinstance(transform, Logarithm) or not (variances > _WIDEST_LOGARITHM**2).any():
        return {}
    text = (
        f"At {SHARE}, {name} is uncertain by several powers of ten. The mean that comes back from "
        "its logarithm then rests on values far above any sample, and is too high to use. Take "
        "the normal score transform (TRANSFORM), whose tail follows the samples."
    )
    return {text: variances > _WIDEST_LOGARITHM**2}


def _credible(
    lagrange: np.ndarray, mean: np.ndarray, variance: np.ndarray, transform: Transform
) -> np.ndarray:
    """Return the Lagrange term μ, faded where it would take a prediction out of its distribution.

    μ makes predictions unbiased over all fields that the model allows. It mostly lies from 0 to σ².
    A smooth model with a sill far above the data's allows fields utterly unlike them, and its μ can
    be hundreds of times that. Beyond a bound b it becomes b²/μ, so that the results come to be the
    mean and the variance of the distribution that gives the limits.
    """
    # Over this distance on the model's scale, the slope of the inverse changes by about its size.
    bend = np.maximum(1 + transform.power * mean, 0) if isinstance(transform, BoxCox) else 1.0
    variance = np.maximum(variance, 0)
    bound = _LARGEST_SHIFT * bend * np.sqrt(variance) + np.where(lagrange > 0, variance, 0)
    is_beyond = np.abs(lagrange) > bound
    return np.where(is_beyond, bound**2 / np.where(is_beyond, lagrange, 1), lagrange)


def _rescaled(
    covariances: np.ndarray, variances: np.ndarray, transforms: Sequence[Transform]
) -> np.ndarray:
    """Rescale (T, m, m) covariances to these variances, and keep their correlations."""
    if all(isinstance(transform, Logarithm) for transform in transforms):
        covariances = np.expm1(covariances)  # This makes it exact for lognormal points.
    diagonal = np.einsum("taa->ta", covariances)
    gain = np.sqrt(variances / np.where(diagonal > 0, diagonal, np.inf))
    return covariances * gain[:, None] * gain[:, :, None]
