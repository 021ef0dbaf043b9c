"""Kriging."""

from __future__ import annotations

from typing import Any

from ... import engine
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..listing.entry import Section
from ..parameters import (
    coefficients,
    declare,
    known_lines,
    kriging_system,
    model,
    samples,
    search,
    transform,
    trend,
    uncertainty,
)
from ..reports.kriging import write_report
from ..running.run import Run


def advanced_parameters() -> list[Any]:
    """Return the advanced parameters, which cokriging has too."""
    return [
        *search.parameters(),
        *search.strata_parameters(),
        *trend.parameters(),
        *samples.depth(),
        samples.error_field(),
        *samples.cleaning(),
        *uncertainty.parameters(),
        kriging_system.condition_limit(),
    ]


def report_output() -> Any:
    return declare.report("The maps, the variogram with its model, and a cross validation.")


class KrigingAlgorithm(Twin):
    key = "kriging"
    title = "Kriging"
    section = Section.PREDICT
    keywords = "interpolation ordinary simple universal block external drift regression krige"
    guide = """
        Makes a map from point samples, and a second map that says how far off it may be. Choose the
        samples and the field: everything else is chosen for you, and written to the log.

        Kriging averages nearby samples. The weights come from the variogram model, which describes
        how values differ more as they lie farther apart. Leave the model empty to have one fitted,
        or paste the result of Fit variogram. The fitted model is returned, so that you can repeat
        the run exactly.

        If a few values are much larger than the rest, as with concentrations, choose the logarithm
        transform. The results still come in your units.

        Read the report before you use the map: its cross validation shows how well the samples
        predict each other. Under Advanced are local neighborhoods, shores and faults as barriers,
        lines of known value, trends and covariates (universal kriging), a known mean (simple
        kriging), block averages and 3-D.
        """

    def declare(self) -> list[Any]:
        only_trend = declare.flag(
            "TREND_ONLY",
            "Map the trend alone",
            "Gives the generalized least squares trend and its variance, without the kriged "
            "residual.",
        )
        inputs = [
            *samples.one_variable(),
            *transform.parameters(),
            *model.parameters(),
            model.isotropic(),
            *advanced_parameters(),
            *known_lines.parameters(),
            only_trend,
        ]
        return [
            *self.destination.declare(inputs, uncertainty.rasters(), self.offer),
            report_output(),
            *model.outputs(),
            coefficients.output(),
        ]

    def execute(self, run: Run) -> None:
        job, asked, only_trend = run.job, uncertainty.read(run), run.flag("TREND_ONLY")
        layers = samples.read(run, job.part(0, 0.05), self.destination.fields(run))
        destination = self.destination(run, layers, job.part(0.05, 0.08))
        method = engine.Kriging(
            model=model.read(run),
            trend=trend.read(run, layers.covariates),
            trend_only=only_trend,
            isotropic=run.flag("ISOTROPIC"),
            known_lines=known_lines.read(run, layers),
            condition_limit=kriging_system.read_condition_limit(run),
            **transform.read(run),
            **search.read(run, layers),
        )
        fitted = method.fit(layers.samples[0], feedback=job.part(0.08, 0.22))
        model.write_fitted(run, fitted.strata, layers.frame.unit)
        if run.is_set("OUTPUT_COEFFICIENTS") or (only_trend and fitted.variables[0].is_global):
            coefficients.write(run, fitted, job.part(0.22, 0.22))
        results = uncertainty.results(run, fitted, asked, "trend" if only_trend else "prediction")
        destination.predict(fitted, results, job.part(0.22, 0.9), **asked)
        write_report(run, fitted, destination, layers.frame.unit, validate=not only_trend)


class KrigingAtFeatures(KrigingAlgorithm):
    key = "krigingatfeatures"
    title = "Kriging at features"
    destination = ToFeatures
