"""The result of a cross validation, and its measures."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..data.samples import Samples
from ..prediction.estimates import Estimates, Tally
from ..runtime.job import Job
from ..runtime.libraries import special


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of a cross validation, as (n,) arrays over the validated samples.

    NaN stands where there is no prediction. For indicators, the first four arrays have a column
    for each.

    Attributes:
        observed: The measured values.
        predicted: Their predictions from other samples.
        variances: The variances of those predictions.
        zscores: The errors over their standard errors, on the scale of the model.
        folds: The number of each sample's fold, from 1.
        ids: Each sample's id in `Samples.ids`, which by default is its row.
        coordinates: The (n, d) places of the samples.
        refitted: Whether the model and the transform were fitted without the hidden samples.
        how: Says in words how the samples were hidden.
        scores: Each sample's continuous ranked probability score. It is the absolute error for a
            method without variances, and the Brier score for an indicator.
        weights: The share of the map that each sample stands for, or None if all count alike. Every
            measure uses them.
    """

    observed: np.ndarray
    predicted: np.ndarray
    variances: np.ndarray
    zscores: np.ndarray
    folds: np.ndarray
    ids: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    coordinates: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    refitted: bool = False
    how: str = ""
    scores: np.ndarray | None = None
    weights: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        samples: Samples,
        prediction: Estimates,
        folds: np.ndarray,
        error: np.ndarray | float,
        job: Job | None = None,
    ) -> Validation:
        """Score held-out estimates. A z-score allows for the model's `error` and the sample's.

        A `job` is told of samples that have no prediction.
        """
        if job:
            tally = Tally(1)
            tally.add(prediction.column(0))
            tally.report(job, "samples")
        predicted = prediction.values[:, 0]
        variances = (
            predicted * np.nan if prediction.variances is None else prediction.variances[:, 0]
        )
        sample_errors = 0.0 if samples.error_variances is None else samples.error_variances
        spread = np.sqrt(variances + error + sample_errors)
        scores = (samples.values - predicted) / np.where(spread > 0, spread, np.nan)
        return cls(
            samples.values, predicted, variances, scores, folds, samples.ids, samples.coordinates
        )

    @property
    def residuals(self) -> np.ndarray:
        """Observed minus predicted."""
        return self.observed - self.predicted

    @property
    def me(self) -> float:
        """The mean error."""
        return weighted_mean(self.residuals, self.weights)

    @property
    def mae(self) -> float:
        """The mean absolute error."""
        return weighted_mean(np.abs(self.residuals), self.weights)

    @property
    def rmse(self) -> float:
        """The root mean squared error."""
        return weighted_mean(self.residuals**2, self.weights) ** 0.5

    @property
    def r2(self) -> float:
        """R², the share of the observed variance that is predicted. The mean alone scores 0."""
        variance = observed_variance(self)
        return 1 - self.rmse**2 / variance if variance > 0 else float("nan")

    @property
    def msdr(self) -> float:
        """The mean squared z-score: near 1 if the variances are honest."""
        return weighted_mean(self.zscores**2, self.weights)

    @property
    def crps(self) -> float:
        """The mean continuous ranked probability score, or NaN if there are no `scores`."""
        return float("nan") if self.scores is None else weighted_mean(self.scores, self.weights)

    def coverage(self, level: float) -> float:
        """Return the share of samples inside their Gaussian interval of this confidence level."""
        inside = np.abs(self.zscores) <= special.ndtri((1 + level) / 2)
        return weighted_mean(np.where(np.isfinite(self.zscores), inside, np.nan), self.weights)


def observed_variance(validation: Validation) -> float:
    """Return the variance of the observed values that have a prediction, as they are weighted."""
    observed = np.where(np.isfinite(validation.residuals), validation.observed, np.nan)
    columns = observed.reshape(len(observed), -1)
    means = np.array([weighted_mean(column, validation.weights) for column in columns.T])
    return weighted_mean((columns - means) ** 2, validation.weights)


def weighted_mean(values: np.ndarray, weights: np.ndarray | None) -> float:
    """Return the mean of those (n, ...) values that are finite, with (n,) weights or without."""
    is_known = np.isfinite(values)
    if weights is not None:
        shares = np.broadcast_to(weights, values.T.shape).T[is_known]
        if shares.any():
            return float(np.average(values[is_known], weights=shares))
    return float(values[is_known].mean()) if is_known.any() else float("nan")
