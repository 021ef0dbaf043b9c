"""What variograms are computed from: the values less their trend."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum

from ..data.samples import Samples
from ..data.variable import Variable
from ..kriging.trend_surface import fit_trend
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..variogram.coregionalization import Coregionalization


class Residuals(IntEnum):
    LEAST_SQUARES = 0
    """This is ordinary least squares, or weighted if the samples have error variances."""
    GENERALIZED = 1
    NONE = 2


def residuals_of(
    variable: Variable,
    job: Job,
    kind: Residuals = Residuals.LEAST_SQUARES,
    models: Coregionalization | None = None,
) -> Samples:
    samples = variable.samples
    if kind == Residuals.NONE or len(samples) < 2:
        return samples
    if kind == Residuals.LEAST_SQUARES:
        return replace(samples, values=fit_trend(variable).residuals)
    if models is None or not models.is_complete:
        raise InputError("Generalized least squares residuals need a variogram model. Give one.")
    return replace(samples, values=job.run(lambda: fit_trend(variable, models)).residuals)
