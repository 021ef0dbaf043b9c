"""One member of the blend: kriging on one scale, around a drift, with calibrated errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..data.transforms import Transform
from ..data.truncation import truncated_moments, within
from ..kriging.conditioned import TransformedModel
from ..kriging.intervals import even_shares, intervals
from ..runtime.job import Job
from ..variogram.choice import Choice
from ..variogram.model import VariogramModel
from .drift import Drift
from .drift_search import DriftSearch, Importance
from .effects import Effect
from .error_size import ErrorSize, LeftOut, Near
from .scales import Scale
from .score_kriging import ScoreKriging, Start
from .sites import SampleSites

# A plane with this share of the scores' variance misleads the first model, so another is fitted.
_STRONG_PLANE = 0.75


@dataclass(frozen=True, eq=False)
class Member:
    """A member predicts the scores on a `scale`, less their `drift`.

    Attributes:
        fit: The residuals with their model, as they are fitted and left out in turn.
        kriging: The same, conditioned for maps: in blended patches where samples are many.
    """

    scale: Scale
    drift: Drift
    kriging: TransformedModel
    errors: ErrorSize
    search: DriftSearch
    fit: ScoreKriging

    @property
    def model(self) -> VariogramModel:
        return self.fit.model

    @property
    def choice(self) -> Choice:
        return self.fit.choice

    def importances(self, job: Job) -> dict[str, Importance]:
        return self.search.importances(self.choice.model, self.drift, job)

    def beside(self, rows: np.ndarray, near: Near) -> np.ndarray:
        """Return the table of values right beside some tested samples, where the nugget sets in."""
        left_out, nugget = self.errors.left_out.take(rows), self.model.nugget
        lost = np.minimum(nugget / left_out.spreads**2, 1)
        means = left_out.scores - lost * (left_out.scores - left_out.means)
        return self.scale.inverse(self.errors.quantiles(means, np.sqrt(nugget * (2 - lost)), near))

    def with_samples(self, ids: np.ndarray, tested: np.ndarray) -> Member:
        """Keep all choices, but only the samples with these `ids`, and the `tested` rows."""
        samples = self.fit.variable.samples
        kriging = self.kriging.with_samples([samples.take(np.isin(samples.ids, ids))])
        return replace(self, kriging=kriging, errors=self.errors.take(tested))

    def with_preference(self, strength: float) -> Member:
        """Return it for places that a survey with this preference passed over."""
        errors = replace(self.errors, preference=strength, nugget=self.model.nugget)
        return replace(self, errors=errors)


def fit_member(
    samples: Samples,
    scale: Scale,
    effects: Sequence[Effect],
    sites: SampleSites,
    start: Start,
    job: Job,
) -> Member:
    """Fit a member, and learn the size of its errors by leaving out the tested sites."""
    scores = replace(samples, values=scale.forward(samples.values))
    if samples.error_variances is not None:
        slope = np.ptp(scale.scores) / np.ptp(scale.values)
        scores = replace(scores, error_variances=samples.error_variances * slope**2)
    ties = scale.ties or Transform()
    if start.like:
        kriging = start.like.of(scores, ties)
    else:
        kriging = ScoreKriging.fit(scores, ties, start, job.part(0, 0.45))
    lower, upper = intervals(kriging.variable)
    known = kriging.observed(None, job.part(0.45, 0.5))
    has_ties = (lower < upper).any()
    search = DriftSearch(known, effects, kriging.model if has_ties else None)
    has_covariates = any(effect.name for effect in effects)
    drift = search.from_plain(kriging.model, job) if has_covariates else search.under(kriging.model)
    trend = drift.at(scores.coordinates, scores.covariates)
    if drift.covariates or (not start.like and trend.var() > _STRONG_PLANE):
        residuals = replace(known, values=known.values - trend)
        kriging = ScoreKriging.fit(residuals, Transform(), start, job.part(0.5, 0.8))
        if has_ties:
            expected = trend + _mean_of(residuals, kriging.model)
            known = kriging.of(scores, ties).observed(expected, job.part(0.8, 0.85))
            search = DriftSearch(known, effects, kriging.model)
        drift = search.under(kriging.model)
        trend = drift.at(scores.coordinates, scores.covariates)
    kriging = kriging.of(replace(known, values=known.values - trend)).averaged()

    rows = sites.tested
    means, variances = kriging.leave_out(rows, job.part(0.85, 1))
    means += trend[rows]
    spreads = np.sqrt(
        variances + (0 if scores.error_variances is None else scores.error_variances[rows])
    )
    # A score that stands for an interval is drawn within it, so that it tests the error fairly.
    tests = within(means, spreads, lower[rows], upper[rows], even_shares(scores.take(rows)))
    hidden = truncated_moments((lower[rows] - means) / spreads, (upper[rows] - means) / spreads)[
        1
    ].mean()
    errors = ErrorSize.learn(
        LeftOut(tests, means, spreads, trend[rows]), sites.near, drift.freedom_used, float(hidden)
    )
    return Member(scale, drift, kriging.for_maps(), errors, search, kriging)


def _mean_of(samples: Samples, model: VariogramModel) -> float:
    """Return the mean of samples with error variances, in which the vague ones count little."""
    weights = 1 / (model.sill + np.asarray(samples.error_variances))
    return float(np.average(samples.values, weights=weights))
