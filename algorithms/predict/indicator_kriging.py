"""Indicator kriging."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

from ... import engine
from ...engine.runtime.errors import InputError
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..layers import styles
from ..layers.samples import SampleLayers
from ..listing.entry import Section
from ..parameters import declare, indicators, kriging_system, model, samples, search, trend
from ..parameters.results import Result, field_names
from ..reports.kriging import write_report
from ..running.run import Run


class IndicatorKrigingAlgorithm(Twin):
    key = "indicatorkriging"
    title = "Indicator kriging"
    section = Section.PREDICT
    keywords = "probability threshold exceedance categories classes"
    guide = """
        Maps probabilities: of staying at or below each threshold, or of each class. Use it for
        questions such as "where is zinc likely to exceed 500?" or "which soil type is here?". It
        assumes nothing about the distribution, so outliers and many zeros do no harm.

        Give thresholds for a measured quantity. Leave them empty for a field of classes. Each
        threshold or class becomes a variable of ones and zeros, with its own variogram, and is
        kriged. The results are then corrected so that they are true probabilities.

        The most likely class is numbered from 1; with thresholds, the classes are the intervals
        between them.
        """

    def declare(self) -> list[Any]:
        inputs = [
            *samples.one_variable(),
            *indicators.parameters(uncorrected=True),
            *search.parameters(),
            *search.strata_parameters(),
            *trend.parameters(),
            *samples.depth(),
            *samples.cleaning(),
            kriging_system.allow_invalid(),
            kriging_system.condition_limit(),
        ]
        rasters = [
            declare.raster_output(
                "OUTPUT", "Probabilities", "One band for each threshold (at or below it) or class."
            ),
            declare.raster_output(
                "OUTPUT_EXCEEDANCE",
                "Probability above each threshold",
                "One minus the probabilities.",
            ),
            declare.raster_output(
                "OUTPUT_CLASS",
                "Most likely class",
                "Class numbers from 1, with their names.",
                on=True,
            ),
            declare.raster_output(
                "OUTPUT_VARIANCE", "Variance", "The kriging variance of each indicator."
            ),
        ]
        return [
            *self.destination.declare(inputs, rasters, self.offer),
            declare.report("A map and the indicator variograms."),
            *model.outputs(),
        ]

    def execute(self, run: Run) -> None:
        job, as_classes = run.job, indicators.has_classes(run)
        to_raster = run.declares("OUTPUT_VARIANCE")
        if to_raster and as_classes and run.is_set("OUTPUT_EXCEEDANCE"):
            raise InputError("The probability of exceedance needs thresholds. Set THRESHOLDS.")
        layers = samples.read(run, job.part(0, 0.05), self.destination.fields(run), as_classes)
        destination = self.destination(run, layers, job.part(0.05, 0.08))
        method = read_method(run, layers)
        outputs = ("OUTPUT", "OUTPUT_VARIANCE", *["OUTPUT_EXCEEDANCE"] * (not as_classes))
        destination.check_room(dict.fromkeys(outputs, indicators.count(run, layers)))
        fitted = method.fit(layers.samples[0], feedback=job.part(0.08, 0.22))
        model.write_fitted(run, fitted.strata, layers.frame.unit)
        variances = not to_raster or run.is_set("OUTPUT_VARIANCE")
        destination.predict(fitted, results(fitted), job.part(0.22, 0.9), variances=variances)
        write_report(run, fitted, destination, layers.frame.unit, validate=False)


class IndicatorKrigingAtFeatures(IndicatorKrigingAlgorithm):
    key = "indicatorkrigingatfeatures"
    title = "Indicator kriging at features"
    destination = ToFeatures


def read_method(run: Run, layers: SampleLayers) -> engine.IndicatorKriging:
    return engine.IndicatorKriging(
        trend=trend.read(run, layers.covariates),
        condition_limit=kriging_system.read_condition_limit(run),
        **indicators.read(run, layers),
        **search.read(run, layers),
    )


def results(fitted: engine.Fitted) -> list[Result]:
    """List the probabilities, their variances, the most likely class, and any exceedance."""
    name, names = fitted.samples[0].name, [variable.name for variable in fitted.variables]
    thresholds = fitted.coding.thresholds if fitted.coding else ()
    at_most = [f"P({name} ≤ {threshold:g})" for threshold in thresholds]
    listed = [
        Result(
            "OUTPUT",
            f"{name} probabilities",
            at_most or [f"P({name} = {label})" for label in names],
            field_names(names, "pred"),
            attrgetter("values"),
            styles.PROBABILITIES_BELOW if thresholds else styles.CLASS_PROBABILITIES,
        ),
        Result(
            "OUTPUT_VARIANCE",
            f"{name} indicator variances",
            [f"{label} variance" for label in names],
            field_names(names, "var"),
            attrgetter("variances"),
            styles.ERRORS,
        ),
        Result(
            "OUTPUT_CLASS",
            f"most likely {name}",
            [f"most likely {name}"],
            ["class"],
            attrgetter("classes"),
            classes=fitted.class_names,
        ),
    ]
    if thresholds:
        listed.append(
            Result(
                "OUTPUT_EXCEEDANCE",
                f"{name} exceedance",
                [f"P({name} > {threshold:g})" for threshold in thresholds],
                field_names(names, "exceedance"),
                attrgetter("exceedance"),
                styles.PROBABILITIES,
            )
        )
    return listed
