"""The part of a variable that covariates and the position explain, also beyond the samples.

Among the samples, leaving one out shows how good the drift is. Beyond them nothing does, so there
its error is worked out: from that of the coefficients, and from how far an effect may bend.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.samples import Samples
from ..runtime.algebra import product
from ..runtime.errors import InputError
from ..runtime.job import slices
from ..runtime.libraries import linalg
from .effects import ByClass, Curved, Effect

# An effect goes on for so many times its range in the samples, for each time that it stands
# out of the noise: a bend too slight to see among the samples takes that long to matter. Any effect
# goes on for the second share of its range. Both are judgments.
_REACH, _LEAST_REACH = 2.0, 0.25
# Where an effect has leveled off, this share of what it would have added is taken as its error.
_ERROR_OF_THE_REST = 0.5
# An extrapolation is worth a warning if it matters by this share of the noise.
_NOTABLE = 0.5
# A round number that bounds the memory of the columns at many samples.
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class FittedEffect:
    """An `effect` with its `coefficients`, whose variance was `prior` before the samples were seen.

    At the samples it runs from `low` to `high`, with the standard deviation `spread`.
    """

    effect: Effect
    coefficients: np.ndarray
    prior: float
    low: float
    high: float
    spread: float


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The (T,) `values` of a drift, and the `variances` that it adds beyond the samples.

    `beyond` tells for each effect where it is extrapolated so far that it matters.
    """

    values: np.ndarray
    variances: np.ndarray
    beyond: Mapping[Effect, np.ndarray]


@dataclass(frozen=True, eq=False)
class Drift:
    """A sum of `fitted` effects, whose effective number of coefficients is `freedom_used`.

    Attributes:
        covariance: That of all coefficients.
        center: The mean of their columns at the samples.
        most_variance: The greatest variance that the coefficients give the drift at a sample.
        noise: The standard deviation of what the drift leaves.
    """

    fitted: Sequence[FittedEffect]
    freedom_used: float
    covariance: np.ndarray
    center: np.ndarray
    most_variance: float
    noise: float

    @classmethod
    def of(
        cls,
        samples: Samples,
        effects: Sequence[tuple[Effect, np.ndarray, float]],
        covariance: np.ndarray,
        freedom_used: float,
    ) -> Drift:
        """Note what the samples cover of some effects, each with its coefficients and prior."""
        fitted, centers, residuals = [], [np.empty(0)], samples.values
        for effect, coefficients, prior in effects:
            columns = effect.at(samples.coordinates, samples.covariates)
            values = np.einsum("np,p->n", columns, coefficients)
            fitted.append(
                FittedEffect(effect, coefficients, prior, values.min(), values.max(), values.std())
            )
            centers.append(columns.mean(axis=0))
            residuals = residuals - values
        weights = (
            None
            if samples.error_variances is None
            else 1 / (samples.values.var() + samples.error_variances)
        )
        noise = (
            float(
                np.average(
                    (residuals - np.average(residuals, weights=weights)) ** 2, weights=weights
                )
            )
            ** 0.5
        )
        drift = cls(fitted, freedom_used, covariance, np.concatenate(centers), 0.0, noise)
        batches = (
            samples.take(np.arange(len(samples))[rows])
            for rows in slices(len(samples), _ROWS_AT_ONCE)
        )
        variances = (
            drift._variances(drift._columns(some.coordinates, some.covariates), len(some))
            for some in batches
        )
        return replace(drift, most_variance=max(float(batch.max()) for batch in variances))

    @property
    def effects(self) -> list[Effect]:
        return [fitted.effect for fitted in self.fitted]

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(effect.name for effect in self.effects if effect.name))

    @cached_property
    def relative_error(self) -> float:
        """The standard error of a factor on the whole drift, 1/√(βᵀΣ⁻¹β), and at most 1."""
        coefficients = np.concatenate([fitted.coefficients for fitted in self.fitted])
        sizes, axes = linalg.eigh(self.covariance)
        sizes = np.maximum(sizes, 1e-12 * sizes.max() + 1e-300)
        return float(max(np.sum((coefficients @ axes) ** 2 / sizes), 1.0) ** -0.5)

    def at(self, coordinates: np.ndarray, covariates: Mapping[str, np.ndarray]) -> np.ndarray:
        return self.extrapolated(coordinates, covariates, 0.0).values

    def extrapolated(
        self, coordinates: np.ndarray, covariates: Mapping[str, np.ndarray], bend: float
    ) -> Extrapolation:
        """Return the drift. Beyond the samples, an effect may be off by the share `bend`."""
        columns = self._columns(coordinates, covariates)
        total = np.zeros(len(coordinates))
        beyond: dict[Effect, np.ndarray] = {}
        variances = np.maximum(self._variances(columns, len(total)) - self.most_variance, 0)
        curves = {
            f.effect.name: f.high - f.low for f in self.fitted if isinstance(f.effect, Curved)
        }
        for fitted, its_columns in zip(self.fitted, columns):
            effect, span = fitted.effect, fitted.high - fitted.low
            values = np.einsum("tp,p->t", its_columns, fitted.coefficients)
            if isinstance(effect, ByClass):
                beyond[effect] = its_columns.sum(axis=1) == 0
                total += values
                variances += fitted.prior * beyond[effect]
                continue
            within = np.clip(values, fitted.low, fitted.high)
            # The more its covariate's effect curves, the less a straight part can be trusted.
            curving = 2 * curves.get(effect.name, 0.0) / (span + 1e-300)
            excess = values - within
            error = max(bend, min(curving, _ERROR_OF_THE_REST)) * excess
            if isinstance(effect, Curved):
                # What has bent among the samples may bend as much again.
                distance, excess = effect.continued(fitted.coefficients, covariates)
                error = np.hypot(span * distance, _ERROR_OF_THE_REST * excess)
            reach = span * max(_REACH * fitted.spread / (self.noise + 1e-300), _LEAST_REACH)
            rest = excess - np.clip(excess, -reach, reach)
            beyond[effect] = np.hypot(excess, error) > _NOTABLE * self.noise
            total += within + excess - rest
            variances += error**2 + (_ERROR_OF_THE_REST * rest) ** 2
        return Extrapolation(total, variances, beyond)

    def _columns(
        self, coordinates: np.ndarray, covariates: Mapping[str, np.ndarray]
    ) -> list[np.ndarray]:
        for name in self.covariates:
            if name not in covariates:
                raise InputError(f"The map uses the covariate {name}, which the targets lack.")
        return [effect.at(coordinates, covariates) for effect in self.effects]

    def _variances(self, columns: Sequence[np.ndarray], count: int) -> np.ndarray:
        """Return the variances that the errors of the coefficients give the drift."""
        if not columns:
            return np.zeros(count)
        centered = np.hstack(columns) - self.center
        return np.einsum("tp,tp->t", product(centered, self.covariance), centered)
