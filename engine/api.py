"""Functions for the simplest uses. Each is a few lines over the methods and the variograms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .barriers.barriers import Barriers
from .data.neighborhood import Neighborhood
from .data.samples import Samples
from .data.trend import Trend
from .fitting.least_squares import DEFAULT_FAMILIES, Fit, Weighting, fit_best, fit_least_squares
from .methods.kriging import Kriging
from .pipeline.variography import Variography, residuals
from .runtime.job import Feedback, as_job
from .validation.result import Validation
from .variogram.estimation import Estimation, estimate_all
from .variogram.lags import Direction, Lags
from .variogram.model import VariogramModel
from .variogram.notation import parse_model
from .variogram.sample import Estimator, SampleVariogram


@dataclass(frozen=True, eq=False)
class Kriged:
    """(T,) `values` and their `variances`, NaN where there is none, and the `model` behind them."""

    values: np.ndarray
    variances: np.ndarray
    model: VariogramModel


def sample_variogram(
    samples: Samples,
    *,
    lags: Lags | None = None,
    direction: Direction | None = None,
    estimator: Estimator = Estimator.CLASSICAL,
    trend: Trend | None = None,
    transform: str | None = None,
    barriers: Barriers | None = None,
    feedback: Feedback | None = None,
) -> SampleVariogram:
    """Return the sample variogram of the least squares residuals from `trend`.

    A `transform` comes first. The transforms and `barriers` are those of `Kriging`. Samples at one
    place all count.
    """
    job = as_job(feedback)
    settings = Estimation(lags or Lags(), (direction,) if direction else (), Estimator(estimator))
    variables = Variography(transform, trend, duplicates="keep", barriers=barriers).prepare(
        [samples], job
    )
    values = residuals(variables, job, estimator=settings.estimator)
    return estimate_all(values, settings, job)[0]


def fit_variogram(
    variograms: SampleVariogram | Sequence[SampleVariogram],
    model: VariogramModel | str | None = None,
    *,
    weighting: Weighting = Weighting.PAIRS_OVER_DISTANCE,
    feedback: Feedback | None = None,
) -> Fit:
    """Fit `model`, or the best of a few types, to one variogram or to several directions of one."""
    job, weighting = as_job(feedback), Weighting(weighting)
    lags = [variograms] if isinstance(variograms, SampleVariogram) else list(variograms)
    if model is None:
        fit = fit_best(lags, DEFAULT_FAMILIES, weighting, job)[0]
    else:
        fit = fit_least_squares(lags, parse_model(str(model)), weighting, job)
    for remark in fit.remarks:
        job.warn(remark)
    return fit


def krige(
    samples: Samples,
    targets: Any,
    model: VariogramModel | str | None = None,
    *,
    trend: Trend | None = None,
    neighborhood: Neighborhood | None = None,
    covariates: Mapping[str, Any] | None = None,
    block: Sequence[float] | float | None = None,
    feedback: Feedback | None = None,
) -> Kriged:
    """Predict at (T, d) `targets`, which have these `covariates`, or over a `block` around each.

    A model or neighborhood of None is chosen from the data. Samples at one place are averaged.
    This is `Kriging` in one call.
    """
    job = as_job(feedback)
    method = Kriging(model, trend=trend, neighborhood=neighborhood)
    numbered = replace(samples, ids=np.arange(len(samples)))  # Any ids will do: none is hidden.
    fitted = method.fit(numbered, feedback=job.part(0, 0.2))
    prediction = fitted.predict(
        targets, covariates=covariates, block=block, feedback=job.part(0.2, 1)
    )
    used_model = fitted.strata[0].models.direct(samples.name)
    return Kriged(prediction.values, np.asarray(prediction.variances), used_model)


def cross_validate(
    samples: Samples,
    model: VariogramModel | str | None = None,
    *,
    trend: Trend | None = None,
    neighborhood: Neighborhood | None = None,
    folds: int = 0,
    seed: int = 0,
    feedback: Feedback | None = None,
) -> Validation:
    """Krige each sample from the others, or from the other of so many random `folds`."""
    job = as_job(feedback)
    method = Kriging(model, trend=trend, neighborhood=neighborhood)
    fitted = method.fit(samples, feedback=job.part(0, 0.2))
    return fitted.validate(folds, seed=seed, feedback=job.part(0.2, 1))
