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
# A smaller share of that score is not worth the time, nor a covariate's gaps in the map.
_LEAST_GAIN = 0.01
# A map gets a warning unless it beats the plain shares by the customary standard errors.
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
        kriged = kriging.left_out(indicators, tested, job.part(0, 0.2))
        forests = grow_forests(kriging, trend, indicators, tested, kriged, job.part(0.2, 1))
        observed, nearness = indicators[tested], Nearness(samples)

        def calibrated(left_out: np.ndarray) -> Classifier:
            near = nearness.of_samples[tested]
            calibration = Calibration.fit(left_out, near, observed)
            left_out = calibration.applied(left_out, near)
            return cls(kriging, indicators, tested, calibration, nearness, left_out)

        without = calibrated(nearest_probabilities(kriged))
        if forests is None:
            return without
        with_forests = calibrated(forests.left_out)
        losses = brier_scores(without.left_out, observed)
        gains = losses - brier_scores(with_forests.left_out, observed)
        if gains.sum() < _LEAST_GAIN * losses.sum() or not _exceeds_chance(gains, _LEAST_EVIDENCE):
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
        columns = classifier.forests.residuals if classifier.forests else classifier.indicators
        self._kriging = classifier.kriging.predictor(columns, job)
        self._lookup = SampleLookup(classifier.kriging.samples)
        self.names = self._kriging.names
        self.batch_size = min(self._kriging.batch_size, _LARGEST_BATCH)

    def predict(self, targets: Targets) -> Estimates:
        if targets.support and not targets.support.is_spot:
            return self._shares(targets, targets.support)
        values, causes = self._probabilities(replace(targets, support=None))
        rows = self._lookup.rows_under(targets.coordinates)
        values[rows >= 0] = self._classifier.indicators[rows[rows >= 0]]
        causes[rows >= 0] = Failure.NONE
        return self._estimates(values, causes, values * (1 - values))

    def _probabilities(self, points: Targets) -> tuple[np.ndarray, np.ndarray]:
        """Return (T, K) probabilities, and the (T,) cause of any that are missing."""
        classifier, kriged = self._classifier, predict_batch(self._kriging, points)
        if classifier.forests:
            values = classifier.forests.probabilities(kriged.values, points.covariates)
        else:
            values = nearest_probabilities(kriged.values)
        values = classifier.calibration.applied(values, classifier.nearness.at(points.coordinates))
        causes = kriged.failures.max(axis=1)
        causes[np.isnan(values[:, 0]) & (causes == Failure.NONE)] = Failure.NO_COVARIATE
        return values, causes

    def _shares(self, blocks: Targets, support: Support) -> Estimates:
        weights = np.broadcast_to(support.weights, (len(support.weights), len(blocks))).ravel()
        used = np.flatnonzero(weights > 0)
        points = replace(blocks.points(self._classifier.kriging.samples.space), support=None)
        shares, spreads, of_points = np.zeros((3, len(blocks), len(self.names)))
        causes = np.zeros(len(blocks), dtype=np.int8)
        for batch in slices(len(used), self.batch_size):
            rows = used[batch]
            some, owners, weight = points.take(rows), rows % len(blocks), weights[rows, None]
            values, its_causes = self._probabilities(some)
            np.add.at(shares, owners, weight * values)
            np.add.at(spreads, owners, weight * values * (1 - values))
            np.maximum.at(causes, owners, its_causes)
            if self._wants_variances:
                np.add.at(of_points, owners, weight * self._kriging_variances(some))
        if not self._wants_variances:
            return self._estimates(shares, causes, None)
        factors = self._kriging_variances(blocks) / np.where(of_points > 0, of_points, np.inf)
        return self._estimates(shares, causes, spreads * np.minimum(factors, 1.0))

    def _kriging_variances(self, targets: Targets) -> np.ndarray:
        estimates = self._with_variances.predict(targets)
        return estimates.values * np.nan if estimates.variances is None else estimates.variances

    @cached_property
    def _with_variances(self) -> Predictor:
        """Only blocks need kriging's variances, which cost much more than its values."""
        return self._classifier.kriging.with_variances(self._classifier.indicators, Job())

    def _estimates(
        self, values: np.ndarray, causes: np.ndarray, variances: np.ndarray | None
    ) -> Estimates:
        return Estimates(values, np.repeat(causes[:, None], len(self.names), axis=1), variances)
