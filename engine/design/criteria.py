"""The criteria that a design minimizes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..pipeline.fitted import Fitted
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import special
from .region import Region

# The share of a place's variance that new samples typically explain.
_EXPLAINED = 0.4
# Beyond so many standard errors from the threshold, a place is as good as never misclassified.
_CERTAIN = 6.0


@dataclass(frozen=True, eq=False)
class Judge:
    """The `score` of (M,) kriging variances. The search lowers their sum with these `weights`."""

    weights: np.ndarray
    score: Callable[[np.ndarray], float]


class MeanVariance:
    """The mean kriging variance over the area."""

    def bound(self, region: Region, variances: np.ndarray, job: Job) -> Judge:
        return Judge(region.shares, lambda after: float(region.shares @ after))


@dataclass(frozen=True, eq=False)
class Misclassification:
    """The risk of misclassification: the mean of p(1 - p), for the chance p above `threshold`.

    `fitted` kriges on the scale of the model. If a place lies d standard errors from the threshold
    and new samples explain the share ρ of its variance, p(1 - p) is expected to become
    2 T(d, √((1 - ρ) / (1 + ρ))), with Owen's T. The weights are its slope at a typical ρ.
    """

    fitted: Fitted
    threshold: float

    def bound(self, region: Region, variances: np.ndarray, job: Job) -> Judge:
        kriged = self.fitted.predict(
            region.coordinates, variances=False, allow_empty=True, feedback=job.muted()
        )
        gaps = kriged.values - self.fitted.variables[0].transform.score_above(self.threshold)
        variances = np.maximum(variances, 1e-12 * variances.max())
        # In a component of the domain without samples, either side is as likely.
        distances = np.where(np.isnan(gaps), 0.0, np.abs(gaps) / np.sqrt(variances))
        if distances.min() > _CERTAIN:
            raise InputError(
                f"The whole area is certain to lie on one side of {self.threshold:g}, so no sample "
                "would make that more certain. Check THRESHOLD and its unit."
            )
        distances = np.minimum(distances, 2 * _CERTAIN)
        slopes = np.exp(-(distances**2) / (1 + _EXPLAINED)) / variances

        def score(after: np.ndarray) -> float:
            left = np.minimum(after / variances, 1.0)
            return float(
                region.shares @ (2 * special.owens_t(distances, np.sqrt(left / (2 - left))))
            )

        return Judge(region.shares * slopes / slopes.max(), score)


Criterion = Union[MeanVariance, Misclassification]
