"""Sample variograms and their fits, for one variable, for several, and in time."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..barriers.barriers import Barriers
from ..data.options import as_sample_sets, option
from ..data.samples import Samples
from ..data.trend import Trend
from ..fitting.least_squares import DEFAULT_FAMILIES, Fit, Weighting, fit_best, fit_least_squares
from ..fitting.lmc import CoregionalizationFit, fit_lmc
from ..pipeline.variography import Variography, residuals
from ..runtime.errors import InputError
from ..runtime.job import Feedback, as_job
from ..spacetime.families import SpaceTimeFamily
from ..spacetime.least_squares import fit_families
from ..spacetime.variogram import DEFAULT_TIME_LAGS, SpaceTimeVariogram, variogram_of_records
from ..variogram.estimation import Estimation, estimate_all
from ..variogram.lags import Direction, Lags
from ..variogram.model import VariogramModel
from ..variogram.notation import parse_model
from ..variogram.sample import Estimator, SampleVariogram
from .space_time_kriging import SpaceTimeKriging, residual_records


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
    (variogram,) = sample_variograms(
        [samples],
        lags=lags,
        direction=direction,
        estimator=estimator,
        trend=trend,
        transform=transform,
        barriers=barriers,
        feedback=feedback,
    )
    return variogram


def sample_variograms(
    samples: Sequence[Samples],
    *,
    lags: Lags | None = None,
    direction: Direction | None = None,
    estimator: Estimator = Estimator.CLASSICAL,
    trend: Trend | None = None,
    transform: str | None = None,
    barriers: Barriers | None = None,
    feedback: Feedback | None = None,
) -> list[SampleVariogram]:
    """Like `sample_variogram`, for variables with different names: each, and then each pair.

    Two variables that share most sites get the classical cross variogram, and others the pseudo.
    """
    job = as_job(feedback)
    settings = Estimation(lags or Lags(), (direction,) if direction else (), Estimator(estimator))
    preparation = Variography(transform, trend, duplicates="keep", barriers=barriers)
    variables = preparation.prepare(as_sample_sets(samples), job)
    return estimate_all(residuals(variables, job, estimator=settings.estimator), settings, job)


def fit_variogram(
    variograms: SampleVariogram | Sequence[SampleVariogram],
    model: VariogramModel | str | None = None,
    *,
    weighting: Weighting = Weighting.PAIRS_OVER_DISTANCE,
    feedback: Feedback | None = None,
    isotropic: bool = False,
) -> Fit:
    """Fit `model`, or the best of a few types, to one variogram or to several directions of one.

    Without a model, three or more directions give an ellipse, unless it must be `isotropic`.
    """
    job, weighting = as_job(feedback), Weighting(weighting)
    lags = [variograms] if isinstance(variograms, SampleVariogram) else list(variograms)
    if model is None:
        fit = fit_best(lags, DEFAULT_FAMILIES, weighting, job, isotropic)[0]
    else:
        fit = fit_least_squares(lags, parse_model(str(model)), weighting, job)
    for remark in fit.remarks:
        job.warn(remark)
    return fit


def fit_coregionalization(
    variograms: Sequence[SampleVariogram],
    model: VariogramModel | str | None = None,
    *,
    weighting: Weighting = Weighting.PAIRS_OVER_DISTANCE,
    fit_ranges: bool = False,
    feedback: Feedback | None = None,
) -> CoregionalizationFit:
    """Fit the structures of `model`, such as ``"Nug + Sph(900)"``, to `sample_variograms`.

    Given ranges stay as they are unless `fit_ranges`. Without a model, the better of a nugget plus
    Sph or Exp is taken.
    """
    job, start = as_job(feedback), None if model is None else parse_model(str(model))
    result = fit_lmc(list(variograms), start, Weighting(weighting), fit_ranges, job)
    for remark in result.remarks:
        job.warn(remark)
    return result


def space_time_variogram(
    samples: Samples,
    times: Any,
    *,
    lags: Lags | None = None,
    time_lags: int | Sequence[float] = DEFAULT_TIME_LAGS,
    time_unit: str = "days",
    trend: Trend | None = None,
    transform: str | None = None,
    barriers: Barriers | None = None,
    feedback: Feedback | None = None,
) -> SpaceTimeVariogram:
    """The sample variogram by distance and time lag. See `SpaceTimeKriging` for the arguments.

    `time_lags` lists the lags, or says how many steps of the records follow lag 0.
    """
    job = as_job(feedback)
    method = SpaceTimeKriging(
        None, transform, trend or Trend(), time_unit=time_unit, barriers=barriers
    )
    records = residual_records(method, samples, times, job.part(0, 0.1))[1]
    wanted = (
        int(time_lags) if isinstance(time_lags, Integral) else tuple(np.ravel(time_lags).tolist())
    )
    return variogram_of_records(records, lags or Lags(), wanted, job.part(0.1, 1))


def fit_space_time(
    variogram: SpaceTimeVariogram,
    families: Sequence[str] = ("separable", "product-sum", "metric", "sum-metric"),
    *,
    weighting: Weighting = Weighting.PAIRS_OVER_DISTANCE,
    feedback: Feedback | None = None,
) -> Fit:
    """Fit the best of some `families` of space-time models to a `space_time_variogram`."""
    job, words = as_job(feedback), [families] if isinstance(families, str) else families
    chosen = [option(word, SpaceTimeFamily, "family") for word in words]
    if not chosen or SpaceTimeFamily.POOLED in chosen:
        raise InputError("Choose among the families separable, product-sum, metric and sum-metric.")
    best = fit_families(variogram, chosen, Weighting(weighting), job)[0]
    for remark in best.remarks:
        job.warn(remark)
    return Fit(best.model, best.error, best.remarks)
