"""Collocated cokriging: a secondary variable that is known at every target."""

from __future__ import annotations

import numpy as np

from ..data.targets import Targets
from ..prediction.estimates import Estimates, Failure
from ..prediction.predictor import Predictor


class Collocated:
    """A `Predictor` that adds the last variable's value at each target to a cokriging without it.

    With the errors' covariances C of that cokriging, and s for the last variable, one more datum y
    moves variable k by C[k, s] / C[s, s] times (y - its prediction). That equals cokriging with y
    among the samples, yet the targets still share their systems.

    `validating` takes the place of `predictor` for targets that leave a sample out. `shares_mean`
    says that the last variable has no unknown coefficient of its own.
    """

    def __init__(self, predictor: Predictor, validating: Predictor, shares_mean: bool) -> None:
        self.names, self.batch_size = predictor.names, predictor.batch_size
        self._predictor, self._validating = predictor, validating
        self._shares_mean = shares_mean

    def predict(self, targets: Targets) -> Estimates:
        predictor = self._predictor if targets.left_out is None else self._validating
        before = predictor.predict(targets)
        if before.covariances is None:
            return before
        known = targets.covariates[self.names[-1]]
        # Where the secondary variable is certain already, as on a sample, it tells nothing new.
        is_news = before.covariances[:, -1, -1] > 0
        pulls = np.where(is_news[:, None], before.covariances[:, :, -1], 0.0)
        gains = pulls / np.where(is_news, pulls[:, -1], 1.0)[:, None]
        surprises = np.where(is_news, known - before.values[:, -1], 0.0)
        values = before.values + gains * surprises[:, None]
        values[:, -1] = known
        covariances = before.covariances - gains[:, :, None] * pulls[:, None]
        covariances[:, -1] = covariances[:, :, -1] = 0.0
        failures = before.failures.copy()
        failures[np.isnan(known)] = Failure.NO_COVARIATE
        blank = np.where(failures, np.nan, 0.0)
        # Back-transforms need the Lagrange term. Its cross term is taken as the secondary's own, or
        # as the gain times that: exact for one shared mean, or for proportional variograms.
        lagrange = before.layers["lagrange"]
        secondary = np.where(is_news, lagrange[:, -1], 0.0)[:, None]
        lagrange = lagrange - gains * (secondary if self._shares_mean else gains * secondary)
        return Estimates(
            values + blank,
            failures,
            np.maximum(np.einsum("taa->ta", covariances), 0.0) + blank,
            covariances + blank[:, None] + blank[:, :, None],
            {"lagrange": lagrange},
        )
