"""What the modeler computes. Nothing here touches a widget, so it can run in the background."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..algorithms.layers.barriers import read_barriers
from ..algorithms.layers.covariates import Covariates
from ..algorithms.layers.samples import Reading, SampleLayers, read_samples
from ..algorithms.layers.times import explain_duplicates
from ..algorithms.parameters.lags import as_directions
from ..algorithms.parameters.transform import WORDS
from ..algorithms.sources.crs import Frame
from ..algorithms.sources.rasters import RasterLayer, RasterSource
from ..engine import Cokriging, Estimator, Lags, Trend, Validation
from ..engine.data.numbers import ambiguity_in_list, parse_list
from ..engine.data.samples import Samples, thinned
from ..engine.data.variable import Variable
from ..engine.fitting.least_squares import Weighting, fit_least_squares, remark_on_zero_sill
from ..engine.fitting.lmc import fit_lmc
from ..engine.pipeline import variography
from ..engine.pipeline.variography import Variography
from ..engine.runtime.errors import InputError
from ..engine.runtime.job import Job
from ..engine.variogram.cloud import Cloud, variogram_cloud
from ..engine.variogram.coregionalization import Coregionalization
from ..engine.variogram.estimation import Estimation, estimate_all, make_pairing
from ..engine.variogram.sample import SampleVariogram
from ..engine.variogram.surface import VariogramMap, centered_grid, variogram_map
from . import editing
from .preview import Sheet

# The places of these two fitting methods in the form, after the four weightings.
REML, AUTOMATIC = len(Weighting), len(Weighting) + 1
"""The fitting methods after the four weightings."""

# These round numbers of samples keep the window quick, since pairs grow with their square.
_MOST_IN_A_CLOUD, _MOST_IN_A_MAP, _MOST_VALIDATED = 1500, 6000, 3000
# A smooth model gets a nugget of this share of the highest dot, which keeps kriging stable.
_LEAST_NUGGET = 1e-3


@dataclass(frozen=True, eq=False)
class Analysis:
    layers: SampleLayers
    method: Cokriging
    """This has the form's transform, trend and barriers, and no model yet."""
    variables: list[Variable]
    settings: Estimation
    residuals: list[Samples]
    variograms: list[SampleVariogram]
    sheet: Sheet

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @property
    def labels(self) -> dict[str, str]:
        """What each variable is called on the transformed scale."""
        return {variable.name: variable.label for variable in self.variables}


def read(
    source: Any,
    fields: list[str],
    frame: Frame,
    job: Job,
    rasters: Sequence[RasterSource] = (),
    barriers: Sequence[Any] = (),
) -> SampleLayers:
    """Read the samples, and place them among any barriers, which is too slow for each fit."""
    covariates = Covariates(frame)
    for raster in map(RasterLayer, rasters):
        frame.warn_of_missing_crs(raster.crs, raster.name, job)
        covariates.add(raster.name, None, raster, is_class=False)
    layers = read_samples([(source, fields)], frame, covariates, Reading(), job.part(0, 0.3))
    explain_duplicates(layers.table, layers.samples[0], None, job)
    if not barriers:
        return layers
    outlines = read_barriers(barriers, frame, job.part(0.3, 0.3))
    return replace(layers, samples=outlines.place(layers.samples, job.part(0.3, 1)))


def analyze(
    layers: SampleLayers, form: dict[str, Any], job: Job, sheet: Sheet | None = None
) -> Analysis:
    """Estimate the sample variograms that the form asks for. An earlier `sheet` is kept."""
    transform = WORDS[form["TRANSFORM"]]
    trend = Trend(form["TREND_DEGREE"], covariates=layers.covariates.names)
    barriers = getattr(layers.samples[0].space, "barriers", None)
    angles = parse_list(form["DIRECTIONS"], "Directions")
    if ambiguity := ambiguity_in_list(form["DIRECTIONS"], angles):
        job.warn(f"Directions {ambiguity}")
    lags = Lags(form["CUTOFF"], form["WIDTH"])
    settings = Estimation(lags, as_directions(angles), Estimator(form["ESTIMATOR"]))
    variables = Variography(transform, trend, barriers=barriers).prepare(layers.samples, job)
    residuals = variography.residuals(variables, job)
    method = Cokriging(transform=transform, trend=trend, barriers=barriers, back_transform=False)
    variograms = estimate_all(residuals, settings, job)
    sheet = sheet or Sheet.around(layers)
    return Analysis(layers, method, variables, settings, residuals, variograms, sheet)


def fit(
    analysis: Analysis, models: Coregionalization | None, method: int, job: Job
) -> Coregionalization:
    variables, name = analysis.variables, analysis.names[0]
    if models is None or method == AUTOMATIC:
        return analysis.method.fit(analysis.layers.samples, feedback=job).strata[0].models
    start = models.direct(name)
    if method == REML:
        if len(variables) > 1:
            raise InputError("REML fits one variable. Choose a least squares method.")
        return variography.fit_by_likelihood(variables[0], start, True, job)[0].models
    if len(variables) > 1:
        together = fit_lmc(analysis.variograms, start, Weighting(method), True, job)
        result, remarks = together.models, together.remarks
    else:
        alone = fit_least_squares(analysis.variograms, start, Weighting(method), job)
        result, remarks = Coregionalization.independent({name: alone.model}), alone.remarks
    steadied = _steadied(result, analysis, job)
    on_the_nugget = {remark_on_zero_sill("Nug", is_unstable) for is_unstable in (False, True)}
    for remark in remarks:
        if steadied == result or remark not in on_the_nugget:
            job.warn(remark)
    return steadied


def _steadied(models: Coregionalization, analysis: Analysis, job: Job) -> Coregionalization:
    """Give a small nugget to a smooth curve whose own was fitted to about 0, for kriging's sake."""
    for name in analysis.names:
        model = models.direct(name)
        dots = [
            variogram.gamma
            for variogram in analysis.variograms
            if variogram.variables == (name, name)
        ]
        least = float(f"{_LEAST_NUGGET * np.abs(np.concatenate(dots)).max():.2g}")
        terms = model.structures
        is_smooth = all(s.is_smooth for s in terms if s.family.has_range and s.partial_sill)
        free = [k for k, s in enumerate(terms) if s.is_nugget and "partial_sill" not in s.fixed]
        if is_smooth and free and model.nugget < least:
            models = editing.with_value(models, (name, name), free[0], "partial_sill", least)
            job.warn(
                f"The fit left {analysis.labels[name]} next to no nugget, which makes so smooth a "
                f"model unstable in kriging. It was raised to {least:g}."
            )
    return models


def validate(analysis: Analysis, models: Coregionalization, job: Job) -> Validation:
    """Cross validate the first variable, leaving one out, on the scale of the model."""
    fitted = replace(analysis.method, model=models).fit(analysis.layers.samples, feedback=job)
    return fitted.validate(limit=_MOST_VALIDATED, feedback=job)


def preview(
    analysis: Analysis, models: Coregionalization, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first variable's predictions and standard errors, in the units of its field."""
    method, quiet = replace(analysis.method, model=models, back_transform=True), job.muted()
    return analysis.sheet.predict(method.fit(analysis.layers.samples, feedback=quiet), quiet)


def cloud(analysis: Analysis, job: Job) -> tuple[Samples, Cloud]:
    """Return the first variable's cloud, from a fixed random share of many samples."""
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
