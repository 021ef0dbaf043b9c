"""What one stratum has learned of its classes, and how that predicts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.samples import SampleLookup, canonical_order, thinned
from ..data.targets import Targets
from ..data.variable import Variable
from ..geometry.support import Support
from ..prediction.estimates import Estimates, Failure
from ..prediction.predictor import Predictor, predict_batch
from ..runtime.job import Job, slices
from ..variogram.coregionalization import Coregionalization
from .calibration import Calibration, Nearness, nearest_probabilities
from .forests import ClassForests, grow_forests
from .kriging import ClassKriging

# So many samples are left out in turn, and grow the forests. This round number bounds the time.
_MOST_TESTED = 5000
# Covariates are used if they lower the Brier score by so many standard errors of that gain. For one
# fitted slope, this asks that it be a standard error above 0.
_LEAST_EVIDENCE = 0.5
# A map that gains less than so many over the plain shares gets a warning, as is customary.
_CLEAR_EVIDENCE = 2.0
# The forests look up so many cells in a fraction of a second.
_LARGEST_BATCH = 4096


@dataclass(frozen=True, eq=False)
class Classifier:
    """Kriging of (n, K) `indicators`, any `forests` of covariates, and their `calibration`.

    Attributes:
        tested: The rows that were left out in turn.
        left_out: The probabilities that each of those has without itself.
        gain: The share by which the covariates lowered the Brier score of those.
    """

    kriging: ClassKriging
    indicators: np.ndarray
    tested: np.ndarray
    calibration: Calibration
    nearness: Nearness
    left_out: np.ndarray
    forests: ClassForests | None = None
    gain: float = 0.0

    @classmethod
    def learn(
        cls, variables: Sequence[Variable], models: Coregionalization, job: Job
    ) -> Classifier:
        """Learn from a variable for each class, whose trend names the covariates to try."""
        samples, trend = variables[0].samples, variables[0].trend
        kriging = ClassKriging(samples, [variable.name for variable in variables], models)
        indicators = np.column_stack([variable.samples.values for variable in variables])
        # The forests depend on the order of their rows, so that follows from the places alone.
        order = canonical_order(replace(samples, values=np.zeros(len(samples))))
        tested = order[thinned(len(samples), _MOST_TESTED)]
        observed, kriged = (
            indicators[tested],
            kriging.left_out(indicators, tested, job.part(0, 0.2)),
        )
        forests = grow_forests(kriging, trend, indicators, tested, kriged, job.part(0.2, 1))
        nearness = Nearness(samples)

        def calibrated(left_out: np.ndarray) -> Classifier:
            near = nearness.of_samples[tested]
            calibration = Calibration.fit(left_out, near, observed)
            left_out = calibration.applied(left_out, near)
            return cls(kriging, indicators, tested, calibration, nearness, left_out)

        without = calibrated(nearest_probabilities(kriged))
        if forests is None:
            return without
        with_forests, losses = (
            calibrated(forests.left_out),
            brier_scores(without.left_out, observed),
        )
        gains = losses - brier_scores(with_forests.left_out, observed)
        if not _exceeds_chance(gains, _LEAST_EVIDENCE):
            return without
        return replace(with_forests, forests=forests, gain=float(gains.mean() / losses.mean()))

    @property
    def covariates(self) -> list[str]:
        """The names of the covariates that it uses."""
        return self.forests.covariates if self.forests else []

    @property
    def is_informative(self) -> bool:
        """Whether it beats the classes' plain shares by more than chance, or has only one class."""
        observed = self.indicators[self.tested]
        plain = brier_scores(observed.mean(axis=0), observed)
        gains = plain - brier_scores(self.left_out, observed)
        return not plain.any() or _exceeds_chance(gains, _CLEAR_EVIDENCE)

    def residual_kriging(self, variances: bool, job: Job) -> Predictor:
        columns = self.forests.residuals if self.forests else self.indicators
        return self.kriging.predictor(columns, variances, job)


def brier_scores(probabilities: np.ndarray, indicators: np.ndarray) -> np.ndarray:
    """Return each row's squared error over all classes, which runs from 0 to 2."""
    return ((probabilities - indicators) ** 2).sum(axis=1)


def _exceeds_chance(gains: np.ndarray, standard_errors: float) -> bool:
    """Tell whether the mean gain is above so many of its standard errors, and above rounding."""
    return bool(gains.mean() > standard_errors * gains.std() / len(gains) ** 0.5 + 1e-12)


class ClassPredictor:
    """A `Predictor` of the probability of each class, or of its share of a block.

    The variance at a point is that of the indicator, p (1 − p). That of a share is the mean of its
    points', times the factor by which the block lowers the kriging variance.
    """

    def __init__(self, classifier: Classifier, variances: bool, job: Job) -> None:
        self._classifier, self._wants_variances = classifier, variances
        self._kriging = classifier.residual_kriging(False, job)
        self._lookup = SampleLookup(classifier.kriging.samples)
        self.names = self._kriging.names
        self.batch_size = min(self._kriging.batch_size, _LARGEST_BATCH)

    def predict(self, targets: Targets) -> Estimates:
        if targets.support and not targets.support.is_spot:
            return self._shares(targets, targets.support)
        targets = replace(targets, support=None)
        estimates = self._from_kriged(self._kriging.predict(targets), targets)
        values, failures = estimates.values, estimates.failures
        rows = self._lookup.rows_under(targets.coordinates)
        values[rows >= 0] = self._classifier.indicators[rows[rows >= 0]]
        failures[rows >= 0] = Failure.NONE
        return Estimates(values, failures, values * (1 - values))

    def _from_kriged(self, kriged: Estimates, points: Targets) -> Estimates:
        """Return probabilities, with the kriging's variances. All classes fail together."""
        forests, causes = self._classifier.forests, kriged.failures.max(axis=1)
        if forests:
            values = forests.probabilities(kriged.values, points.covariates)
        else:
            values = nearest_probabilities(kriged.values)
        nearness = self._classifier.nearness.at(points.coordinates)
        values = self._classifier.calibration.applied(values, nearness)
        causes[np.isnan(values[:, 0]) & (causes == Failure.NONE)] = Failure.NO_COVARIATE
        return Estimates(values, np.repeat(causes[:, None], len(self.names), 1), kriged.variances)

    @cached_property
    def _with_variances(self) -> Predictor:
        """Only blocks need kriging's variances, which cost much more than its values."""
        return self._classifier.residual_kriging(True, Job().muted())

    def _shares(self, blocks: Targets, support: Support) -> Estimates:
        kriging = self._with_variances if self._wants_variances else self._kriging
        weights = np.broadcast_to(support.weights, (len(support.weights), len(blocks))).ravel()
        used = np.flatnonzero(weights > 0)
        points = replace(blocks.points(self._classifier.kriging.samples.space), support=None)
        shares, spreads, at_points = np.zeros((3, len(blocks), len(self.names)))
        failures = np.zeros(shares.shape, dtype=np.int8)
        for batch in slices(len(used), self.batch_size):
            rows = used[batch]
            some, owners = points.take(rows), rows % len(blocks)
            estimates = self._from_kriged(predict_batch(kriging, some), some)
            weighted = weights[rows, None] * estimates.values
            np.add.at(shares, owners, weighted)
            np.add.at(spreads, owners, weighted * (1 - estimates.values))
            np.maximum.at(failures, owners, estimates.failures)
            if estimates.variances is not None:
                np.add.at(at_points, owners, weights[rows, None] * estimates.variances)
        of_blocks = kriging.predict(blocks).variances if self._wants_variances else None
        if of_blocks is None:
            return Estimates(shares, failures)
        factors = np.minimum(of_blocks / np.where(at_points > 0, at_points, np.inf), 1.0)
        return Estimates(shares, failures, spreads * factors)
