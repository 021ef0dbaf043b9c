"""The functions of the public Python API, over plain arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .errors import InputError
from .job import Feedback, Job
from .prediction.kriging import KrigingOptions, make_kriging
from .prediction.modeling import default_neighborhood, model_each
from .prediction.predictor import predict_all
from .prediction.support import Support
from .prediction.targets import Tally, Targets
from .prediction.trend import Trend
from .prediction.validation import Validation, assign_folds, predict_held_out
from .prediction.variable import Variable
from .samples import Duplicates, Samples, as_coordinates, merge_duplicates
from .search.neighborhood import Neighborhood
from .variogram.coregionalization import Coregionalization
from .variogram.estimation import Estimation, estimate_all
from .variogram.lags import Direction, Lags
from .variogram.least_squares import DEFAULT_FAMILIES, Fit, Weighting, fit_best, fit_least_squares
from .variogram.model import VariogramModel
from .variogram.notation import parse_model
from .variogram.residuals import residuals_of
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
    feedback: Feedback | None = None,
) -> SampleVariogram:
    """The sample variogram of the least squares residuals from `trend`."""
    job = _job(feedback)
    settings = Estimation(lags or Lags(), (direction,) if direction else (), Estimator(estimator))
    return estimate_all([residuals_of(Variable(samples, trend or Trend()), job)], settings, job)[0]


def fit_variogram(
    variograms: SampleVariogram | Sequence[SampleVariogram],
    model: VariogramModel | str | None = None,
    *,
    weighting: Weighting = Weighting.PAIRS_OVER_DISTANCE,
    feedback: Feedback | None = None,
) -> Fit:
    """Fit `model`, or the best of a few types, to one variogram or to several directions of one."""
    job, weighting = _job(feedback), Weighting(weighting)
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
    block: Sequence[float] | None = None,
    feedback: Feedback | None = None,
) -> Kriged:
    """Predict at (T, d) `targets`, which have these `covariates`, or over a `block` around each.

    A model or neighborhood of None is chosen from the data. Samples at one place are averaged.
    """
    job = _job(feedback)
    variable, models = _prepare(samples, model, trend, neighborhood, job.part(0, 0.2))
    where = _targets(samples, targets, covariates, block)
    predictor = make_kriging([variable], models, KrigingOptions(), job.part(0.2, 0.3))
    prediction = predict_all(predictor, where, job.part(0.3, 1))
    tally = Tally(1)
    tally.add(prediction)
    tally.report(job)
    variances = prediction.values if prediction.variances is None else prediction.variances
    return Kriged(prediction.values[:, 0], variances[:, 0], models.direct(samples.name))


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
    job = _job(feedback)
    variable, models = _prepare(samples, model, trend, neighborhood, job.part(0, 0.2))
    samples = variable.samples
    numbers = assign_folds(samples, folds, seed)
    prediction = predict_held_out(
        lambda rest, step: make_kriging(
            [replace(variable, samples=rest[0])], models, KrigingOptions(), step
        ),
        [samples],
        Targets(samples.coordinates, samples.covariates),
        numbers if folds else None,
        job.part(0.2, 1),
    )
    return Validation.of(samples, prediction, numbers, models.direct(samples.name).error, job)


def _job(feedback: Feedback | None) -> Job:
    return Job(feedback or Feedback())


def _targets(
    samples: Samples,
    targets: Any,
    covariates: Mapping[str, Any] | None,
    block: Sequence[float] | None,
) -> Targets:
    coordinates = as_coordinates(targets)
    columns = {name: np.asarray(column, dtype=float) for name, column in (covariates or {}).items()}
    if coordinates.shape[1] != samples.dimensions or any(
        column.shape != (len(coordinates),) for column in columns.values()
    ):
        raise InputError(
            f"The targets need the shape (T, {samples.dimensions}), like the samples, and each of "
            "their covariates the shape (T,)."
        )
    return Targets(coordinates, columns, None if block is None else Support.block(block))


def _prepare(
    samples: Samples,
    model: VariogramModel | str | None,
    trend: Trend | None,
    neighborhood: Neighborhood | None,
    job: Job,
) -> tuple[Variable, Coregionalization]:
    samples = merge_duplicates(samples, Duplicates.AVERAGE, job)
    rules = neighborhood or default_neighborhood([samples], Neighborhood())
    job.info(f"Neighborhood: {rules}.")
    variable = Variable(samples, trend or Trend(), rules)
    given = None if model is None else Coregionalization.independent({"": parse_model(str(model))})
    return variable, model_each([variable], given, job).models
