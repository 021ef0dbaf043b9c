"""What the modeler computes. Nothing here touches a widget, so it can run in the background."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..algorithms.parameters import lags
from ..algorithms.parameters import study as studies
from ..algorithms.parameters.study import Study
from ..algorithms.reports.maps import thinned
from ..algorithms.run import Run
from ..engine.errors import InputError
from ..engine.job import Job
from ..engine.prediction.kriging import KrigingOptions, make_kriging
from ..engine.prediction.modeling import default_neighborhood, model_jointly
from ..engine.prediction.targets import Targets
from ..engine.prediction.validation import Validation, predict_held_out
from ..engine.samples import Samples
from ..engine.search.neighborhood import Neighborhood
from ..engine.variogram.cloud import Cloud, variogram_cloud
from ..engine.variogram.coregionalization import Coregionalization
from ..engine.variogram.estimation import Estimation, estimate_all, make_pairing
from ..engine.variogram.least_squares import Weighting, fit_least_squares
from ..engine.variogram.lmc import fit_lmc
from ..engine.variogram.reml import fit_reml
from ..engine.variogram.sample import SampleVariogram
from ..engine.variogram.surface import VariogramMap, centered_grid, variogram_map

REML, AUTOMATIC = len(Weighting), len(Weighting) + 1
"""The fitting methods after the four weightings."""

_MOST_IN_A_CLOUD, _MOST_IN_A_MAP, _MOST_VALIDATED = 1500, 6000, 3000


@dataclass(frozen=True, eq=False)
class Analysis:
    study: Study
    settings: Estimation
    residuals: list[Samples]
    variograms: list[SampleVariogram]

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.study.variables]


def analyze(
    algorithm: Any, parameters: dict[str, Any], context: Any, earlier: Study | None, job: Job
) -> Analysis:
    """As the algorithm samplevariogram would. With an `earlier` study, the layer is not read."""
    run = Run(algorithm, parameters, context, None)
    run.job = job
    study = earlier or studies.read(run, job.part(0, 0.3))
    settings, residuals = lags.read(run), studies.read_residuals(run, study, job)
    return Analysis(study, settings, residuals, estimate_all(residuals, settings, job.part(0.3, 1)))


def fit(
    analysis: Analysis, models: Coregionalization | None, method: int, job: Job
) -> Coregionalization:
    variables, name = analysis.study.variables, analysis.names[0]
    if models is None or method == AUTOMATIC:
        return model_jointly(variables, None, job).models
    start = models.direct(name)
    if len(variables) > 1:
        if method == REML:
            raise InputError("REML fits one variable. Choose a least squares method.")
        together = fit_lmc(analysis.variograms, start, Weighting(method), True, job)
        result, remarks = together.models, together.remarks
    else:
        if method == REML:
            alone = fit_reml(variables[0], start, True, job)
        else:
            alone = fit_least_squares(analysis.variograms, start, Weighting(method), job)
        result, remarks = Coregionalization.independent({name: alone.model}), alone.remarks
    for remark in remarks:
        job.warn(remark)
    return result


def validate(analysis: Analysis, models: Coregionalization, job: Job) -> Validation:
    """Leave-one-out for the first variable, on the scale of the model."""
    samples = analysis.study.samples
    rules = default_neighborhood(samples, Neighborhood())
    variables = [replace(variable, neighborhood=rules) for variable in analysis.study.variables]
    some = samples[0].take(thinned(len(samples[0]), _MOST_VALIDATED))
    targets = Targets(some.coordinates, some.covariates, left_out=some.ids[:, None])
    prediction = predict_held_out(
        lambda _, step: make_kriging(variables, models, KrigingOptions(), step),
        samples,
        targets,
        None,
        job,
    )
    return Validation.of(some, prediction, np.zeros(len(some)), models.direct(some.name).error, job)


def cloud(analysis: Analysis, job: Job) -> tuple[Samples, Cloud]:
    """Of the first variable, and of a fixed random share of its samples where they are many."""
    some = analysis.residuals[0].take(thinned(len(analysis.residuals[0]), _MOST_IN_A_CLOUD))
    return some, variogram_cloud(
        some, Estimation(analysis.settings.lags, analysis.settings.directions), job
    )


def surface(analysis: Analysis, job: Job) -> VariogramMap:
    some = analysis.residuals[0].take(thinned(len(analysis.residuals[0]), _MOST_IN_A_MAP))
    # Cells need more pairs than lags do, so a small data set gets fewer of them.
    count = int(np.clip(math.sqrt(len(some)) * 0.6, 4, 25))
    cells = centered_grid(some, replace(analysis.settings.lags, width=None, count=count))
    return variogram_map(
        make_pairing(some, some, analysis.settings, job), cells, analysis.settings, job
    )
