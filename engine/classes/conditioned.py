"""The conditioned model of a map of classes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..data.samples import Samples
from ..data.targets import Targets
from ..data.transforms import Transform
from ..prediction.back_transform import BackTransformed
from ..prediction.conditioned import Forecaster, Hidden
from ..prediction.distribution import Request
from ..prediction.estimates import Estimates, Failure
from ..prediction.predictor import predict_all
from ..prediction.stratum import Stratum
from ..runtime.job import Job
from .classifier import Classifier, ClassPredictor


@dataclass(frozen=True, eq=False)
class ClassStratum(Stratum):
    """A stratum whose variables are the indicators of classes, with its `classifier`."""

    classifier: Classifier = field(default=None)  # type: ignore[assignment]


class ClassModel:
    """A `ConditionedModel` that gives the probability of each class."""

    def __init__(self, stratum: ClassStratum) -> None:
        self.stratum: Stratum = stratum
        self._classifier = stratum.classifier

    def forecaster(self, request: Request, job: Job) -> Forecaster:
        predictor = ClassPredictor(self._classifier, request.variances, job)
        return BackTransformed(predictor, [Transform()] * len(predictor.names))

    def hideable(self, name: str) -> np.ndarray:
        """Return the ids of the samples that the fit has left out in turn already."""
        return self._classifier.kriging.samples.ids[self._classifier.tested]

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        """Keep only the variograms in a fold, since a forest knows its samples by heart."""
        classifier, samples = self._classifier, hidden.samples.take(hidden.rows)
        if hidden.folds is None:
            tested = classifier.kriging.samples.take(classifier.tested)
            values = classifier.left_out[tested.rows_of(samples.ids)]
            return Estimates(values, np.zeros(values.shape, np.int8), values * (1 - values))
        folds, pieces = hidden.folds[hidden.rows], []
        numbers = np.unique(folds)
        for index, number in enumerate(numbers):
            step = job.muted().part(index / len(numbers), (index + 1) / len(numbers))
            members = np.flatnonzero(folds == number)
            trained = self._without(hidden.samples.ids[hidden.folds == number], step.part(0, 0.8))
            if trained:
                pieces.append(
                    (members, _predict(trained, samples.take(members), step.part(0.8, 1)))
                )
        columns = len(self.stratum.variables)
        return Estimates.failed(len(samples), columns, Failure.NO_SAMPLES).overlaid(pieces)

    def _without(self, ids: np.ndarray, job: Job) -> Classifier | None:
        """Learn without the samples of these ids, unless that leaves too few to leave one out."""
        is_kept = ~np.isin(self._classifier.kriging.samples.ids, ids)
        if is_kept.all():
            return self._classifier
        rest = [replace(v, samples=v.samples.take(is_kept)) for v in self.stratum.variables]
        return Classifier.learn(rest, self.stratum.models, job) if is_kept.sum() > 1 else None


def _predict(classifier: Classifier, samples: Samples, job: Job) -> Estimates:
    predictor = ClassPredictor(classifier, False, job.part(0, 0.5))
    return predict_all(
        predictor, Targets(samples.coordinates, samples.covariates), job.part(0.5, 1)
    )
