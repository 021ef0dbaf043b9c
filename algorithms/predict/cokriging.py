"""Cokriging."""

from __future__ import annotations

from typing import Any

from ... import engine
from ...engine.runtime.errors import InputError
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..layers.samples import SampleLayers
from ..listing.entry import Section
from ..parameters import (
    coefficients,
    declare,
    kriging_system,
    model,
    samples,
    search,
    secondary,
    transform,
    trend,
    uncertainty,
)
from ..reports.kriging import write_report
from ..running.run import Run
from .kriging import advanced_parameters, report_output


class CokrigingAlgorithm(Twin):
    key = "cokriging"
    title = "Cokriging"
    section = Section.PREDICT
    keywords = "interpolation multivariable multivariate coregionalization secondary collocated"
    guide = """
        Maps several related variables together, so that each helps to predict the others. It pays
        where a costly variable has few samples and a cheap, correlated one has many. Put the
        variable that you care about first. Variables at other sites come from a second layer. One
        that is known everywhere comes from a secondary raster (collocated cokriging).

        Leave the model empty to have a linear model of coregionalization fitted, or paste the
        result of Fit coregionalization. It has a variogram for each variable and for each pair:

        variogram(zinc): 0.05 Nug(0) + 0.6 Sph(900); variogram(lead): 0.05 Nug(0) + 0.5 Sph(900);
        variogram(zinc, lead): 0.04 Nug(0) + 0.5 Sph(900);

        Without cross variograms, each variable is kriged by itself. The neighborhood, trend and
        transform apply to each variable.
        """

    def declare(self) -> list[Any]:
        hint = (
            "Statements for each variable and pair. Empty, they are fitted. A single model, such "
            "as Nug + Sph(900), gives the structures to fit."
        )
        inputs = [
            *samples.several_variables(),
            *samples.other_layers(prominent=True),
            declare.main(secondary.raster()),
            *transform.parameters(),
            *model.parameters("Variogram models (empty: automatic)", hint, lines=True),
            model.isotropic(),
            *kriging_system.cokriging_parameters(),
            *secondary.limits(),
            *advanced_parameters(),
        ]
        covariance = declare.raster_output(
            "OUTPUT_COVARIANCE",
            "Error covariance",
            "The covariance of the errors, with one band for each pair of variables.",
        )
        rasters = [*uncertainty.rasters(), covariance]
        return [
            *self.destination.declare(inputs, rasters, self.offer),
            report_output(),
            *model.outputs(),
            coefficients.output(),
        ]

    def check(self, run: Run) -> None:
        secondary.check(run)

    def execute(self, run: Run) -> None:
        job, asked = run.job, uncertainty.read(run)
        layers = samples.read(run, job.part(0, 0.05), self.destination.fields(run))
        layers, method = read_method(run, layers)
        has_covariance = run.declares("OUTPUT_COVARIANCE") and run.is_set("OUTPUT_COVARIANCE")
        if has_covariance and len(layers.samples) + run.is_set("SECONDARY_RASTER") < 2:
            raise InputError(
                "Error covariances need two or more variables. Switch that output off."
            )
        destination = self.destination(run, layers, job.part(0.05, 0.08))
        fitted = method.fit(layers.samples, feedback=job.part(0.08, 0.22))
        model.write_fitted(run, fitted.strata, layers.frame.unit)
        if run.is_set("OUTPUT_COEFFICIENTS"):
            coefficients.write(run, fitted, job.part(0.22, 0.22))
        results = uncertainty.results(run, fitted, asked)
        if run.is_set("SECONDARY_RASTER"):
            results = secondary.without_its_layers(results)
        destination.predict(fitted, results, job.part(0.22, 0.9), **asked)
        write_report(run, fitted, destination, layers.frame.unit, True, layers.samples)


class CokrigingAtFeatures(CokrigingAlgorithm):
    key = "cokrigingatfeatures"
    title = "Cokriging at features"
    destination = ToFeatures


def read_method(run: Run, layers: SampleLayers) -> tuple[SampleLayers, engine.Cokriging]:
    """Return the layers, with any secondary raster among their covariates, and the settings."""
    settings: dict[str, Any] = {
        "model": model.read(run),
        "trend": trend.read(run, layers.covariates),
    }
    kind: Any = engine.Cokriging
    if run.is_set("SECONDARY_RASTER"):
        kind = engine.CollocatedCokriging
        layers, name = secondary.with_raster(run, layers)
        settings.update(
            model=secondary.naming_raster(run, model.read(run), layers, name), secondary=name
        )
    settings.update(search.read(run, layers))
    settings["neighborhood"] = secondary.neighborhoods(run, settings["neighborhood"])
    return layers, kind(
        condition_limit=kriging_system.read_condition_limit(run),
        isotropic=run.flag("ISOTROPIC"),
        **kriging_system.read_cokriging(run),
        **transform.read(run),
        **settings,
    )
