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
        return _mean(self.residuals)

    @property
    def mae(self) -> float:
        """The mean absolute error."""
        return _mean(np.abs(self.residuals))

    @property
    def rmse(self) -> float:
        """The root mean squared error."""
        return _mean(self.residuals**2) ** 0.5

    @property
    def r2(self) -> float:
        """R², the share of the observed variance that is predicted. The mean alone scores 0."""
        observed = np.where(np.isfinite(self.residuals), self.observed, np.nan)
        columns = observed.reshape(len(observed), -1).T
        variance = _mean(np.array([(column - _mean(column)) ** 2 for column in columns]))
        return 1 - self.rmse**2 / variance if variance > 0 else float("nan")

    @property
    def msdr(self) -> float:
        """The mean squared z-score: near 1 if the variances are honest."""
        return _mean(self.zscores**2)

    @property
    def crps(self) -> float:
        """The mean continuous ranked probability score, or NaN if there are no `scores`."""
        return float("nan") if self.scores is None else _mean(self.scores)

    def coverage(self, level: float) -> float:
        """Return the share of samples inside their Gaussian interval of this confidence level."""
        scores = np.abs(self.zscores[np.isfinite(self.zscores)])
        return _mean(1.0 * (scores <= special.ndtri((1 + level) / 2)))


def _mean(values: np.ndarray) -> float:
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) else float("nan")
