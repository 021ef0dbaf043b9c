"""Samples made ready for variograms, by the same steps that the predicting methods take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..barriers.barriers import Barriers
from ..barriers.space import along_paths
from ..data.censoring import require_exact
from ..data.samples import Samples
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.modeling import overview_variograms
from ..fitting.models import find_models, with_pseudo_observations
from ..fitting.preparation import Trends, find_transform, prepare
from ..fitting.reml import fit_reml, log_likelihood
from ..fitting.residuals import Residuals, residuals_of
from ..kriging import intervals as ties
from ..kriging.equations import KrigingOptions
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from ..variogram.sample import Estimator

__all__ = ["Residuals", "Variography", "fit_by_likelihood", "overview_variograms", "residuals"]


@dataclass(frozen=True)
class Variography:
    """The settings that have the same names in `Kriging`."""

    transform: str | None = None
    trend: Trends = field(default_factory=Trend)
    box_cox_lambda: float | None = None
    duplicates: str = "average"
    barriers: Barriers | None = None

    def prepare(self, measured: Sequence[Samples], job: Job) -> list[Variable]:
        if self.barriers:
            measured = self.barriers.place(measured, job.part(0, 0))
        transforms = [
            find_transform(self.transform, self.box_cox_lambda, samples) for samples in measured
        ]
        return prepare(measured, transforms, self.duplicates, self.trend, job)


def residuals(
    variables: Sequence[Variable],
    job: Job,
    kind: Residuals = Residuals.LEAST_SQUARES,
    models: Coregionalization | None = None,
    estimator: Estimator = Estimator.CLASSICAL,
) -> list[Samples]:
    """Return the values that sample variograms, clouds and maps are computed from."""
    for variable in variables:
        require_exact(variable.samples, "a sample variogram")
    if estimator == Estimator.PAIRWISE_RELATIVE:
        if kind != Residuals.NONE and not all(variable.trend.is_constant for variable in variables):
            raise InputError(
                "The pairwise relative variogram needs the values themselves, so no trend can be "
                "removed. Clear the trend and the covariates, or use another estimator."
            )
        kind = Residuals.NONE
    for variable in variables:
        if ties.are_wide(variable):
            tied = len(ties.tied_rows(variable))
            job.warn(
                f"{tied:,} of the {len(variable.samples):,} samples of {variable.name} are tied, "
                "so the variogram of their scores has too low a sill and too much nugget. Leave "
                "the model of kriging or simulation empty: its automatic fit allows for ties."
            )
    return [along_paths(residuals_of(variable, job, kind, models), job) for variable in variables]


def fit_by_likelihood(
    variable: Variable, start: VariogramModel | None, fit_ranges: bool, job: Job
) -> tuple[Stratum, float]:
    """Fit by REML from a `start`, or else choose. Return the model and its log-likelihood."""
    if start is None:
        modeling = find_models([variable], None, job.part(0, 0.9))
        (known,) = with_pseudo_observations(
            [variable], modeling.models, KrigingOptions(), job.part(0.9, 0.95)
        )
        likelihood = log_likelihood(known, modeling.models.direct(variable.name), job.part(0.95, 1))
        return Stratum([variable], modeling.models, modeling.choices), likelihood
    fit = fit_reml(ties.first_pseudo_observations(variable), start, fit_ranges, job)
    models = Coregionalization.independent({variable.name: fit.model})
    for _ in range(ties.turns([variable]) - 1):
        (known,) = with_pseudo_observations([variable], models, KrigingOptions(), job)
        fit = fit_reml(known, start, fit_ranges, job)
        models = Coregionalization.independent({variable.name: fit.model})
    for remark in fit.remarks:
        job.warn(remark)
    job.info(f"Fitted model: {fit.model}")
    return Stratum([variable], models), -fit.error / 2
