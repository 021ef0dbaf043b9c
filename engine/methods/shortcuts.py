"""Kriging and its cross validation, each in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.trend import Trend
from ..runtime.job import Feedback, as_job
from ..validation.result import Validation
from ..variogram.model import VariogramModel
from .kriging import Kriging


@dataclass(frozen=True, eq=False)
class Kriged:
    """(T,) `values` and their `variances`, NaN where there is none, and the `model` behind them."""

    values: np.ndarray
    variances: np.ndarray
    model: VariogramModel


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
    isotropic: bool = False,
) -> Kriged:
    """Predict at (T, d) `targets`, which have these `covariates`, or over a `block` around each.

    A model or neighborhood of None is chosen from the data. Samples at one place are averaged.
    This is `Kriging` in one call.
    """
    job = as_job(feedback)
    method = Kriging(model, trend=trend, neighborhood=neighborhood, isotropic=isotropic)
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
    isotropic: bool = False,
) -> Validation:
    """Krige each sample from the others, or from the other of so many random `folds`."""
    job = as_job(feedback)
    method = Kriging(model, trend=trend, neighborhood=neighborhood, isotropic=isotropic)
    fitted = method.fit(samples, feedback=job.part(0, 0.2))
    return fitted.validate(folds, seed=seed, feedback=job.part(0.2, 1))
