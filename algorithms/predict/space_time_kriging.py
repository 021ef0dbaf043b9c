"""Space-time kriging."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ... import engine
from ...engine.runtime.errors import InputError
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..destinations.offer import Offer
from ..layers.samples import SampleLayers
from ..listing.entry import Section
from ..parameters import (
    barriers,
    coefficients,
    declare,
    model,
    samples,
    search,
    times,
    transform,
    trend,
    uncertainty,
)
from ..parameters.times import SampleTimes
from ..reports import space_time
from ..reports.covariate_effects import add_effects
from ..reports.page import report
from ..reports.validation import scale_name
from ..running.run import Run

_METHODS = {
    "automatic": "Automatic",
    "each time": "Each time by itself",
    "space-time": "Space-time model",
}
_MODEL_HINT = (
    "For example 4 Nug(0) + 9 Exp(2, time) + 20 Exp(500) * Sph(6, time) + 7 Exp(900, speed=300): "
    "terms in distance, in time, their products, and terms in both at once. Empty, a model is "
    "chosen and fitted for you."
)


class SpaceTimeKrigingAlgorithm(Twin):
    key = "spacetimekriging"
    title = "Space-time kriging"
    section = Section.PREDICT
    keywords = "spatiotemporal spatio-temporal time series dates daily stations gaps krigeST netCDF"
    guide = """
        Makes a map for each date from records that have a place, a time and a value. Choose the
        samples, the value field and the time field: everything else is chosen for you, and written
        to the log. Stations may have gaps, and places and times may be irregular.

        Each time can be kriged by itself, with one model that is pooled over all times. A
        space-time model also draws on the times before and after. That helps most with gaps in a
        station's series, and with times at which little or nothing was measured. Automatic fits
        both kinds, and keeps the model that predicts hidden records best.

        Read the report before you use the results: it shows the errors for hidden stations, for
        single records and for whole times. For skewed values choose the logarithm transform, and
        for many zeros, as in rain, the normal score.
        """
    offer = Offer(in_time=True)

    def declare(self) -> list[Any]:
        hint = (
            "Automatic chooses by cross validation. With a given model, it is a space-time model "
            "if any term depends on time."
        )
        inputs = [
            *times.records(),
            times.wanted(),
            declare.main(declare.choice("METHOD", "Method", hint, list(_METHODS.values()))),
            *modeling_parameters(),
            *uncertainty.parameters(),
        ]
        return [
            *self.destination.declare(inputs, uncertainty.rasters(), self.offer),
            declare.report("Some of the results, the model, and three cross validations."),
            *model.outputs(),
            coefficients.output(),
        ]

    def check(self, run: Run) -> None:
        if (
            run.declares("LOCATIONS_TIME_FIELD")
            and run.is_set("LOCATIONS_TIME_FIELD")
            and run.text("TIMES")
        ):
            raise InputError("Both TIMES and LOCATIONS_TIME_FIELD are given. Clear one.")
        engine.SpaceTimeKriging(
            model.read(run), neighborhood=read_neighborhood(run), method=_method(run)
        )

    def execute(self, run: Run) -> None:
        job, asked = run.job, uncertainty.read(run)
        layers = samples.read(run, job.part(0, 0.05), self.destination.fields(run))
        sampled = times.read(run, layers, job.part(0.05, 0.06))
        destination = self.destination(run, layers, job.part(0.06, 0.08), sampled)
        given, how = model.read(run), _method(run)
        wanted = destination.times[np.isfinite(destination.times)]
        if how == "automatic" and not given and not np.isin(wanted, sampled.numbers).all():
            job.info("Some of the times have no records, so only a space-time model will do.")
            how = "space-time"
        method = read_method(
            run, layers, sampled, how, "gaps" if destination.fills_gaps else "maps"
        )
        fitted = method.fit(layers.samples[0], sampled.as_read, feedback=job.part(0.08, 0.25))
        unit = layers.frame.unit
        model.write_fitted(run, fitted.strata, unit)
        if run.is_set("OUTPUT_COEFFICIENTS"):
            coefficients.write(run, fitted, job.part(0.25, 0.25))
        results = uncertainty.results(run, fitted, asked)
        destination.predict(fitted, results, job.part(0.25, 0.9), **asked)
        with report(run, fitted.title) as page:
            if page:
                destination.add_maps(page)
                in_units = run.flag("BACK_TRANSFORM")
                add_effects(page, fitted, scale_name(fitted, in_units), job)
                space_time.add_validations(
                    page, fitted, destination.places, in_units, job.part(0.9, 0.98)
                )
                space_time.add_models(page, fitted, unit, job.part(0.98, 1))
                page.methods(fitted.describe())


class SpaceTimeKrigingAtFeatures(SpaceTimeKrigingAlgorithm):
    key = "spacetimekrigingatfeatures"
    title = "Space-time kriging at features"
    destination = ToFeatures


def modeling_parameters() -> list[Any]:
    """Declare what `read_method` reads."""
    return [
        *transform.parameters(),
        *model.parameters(hint=_MODEL_HINT),
        *_search_parameters(),
        barriers.parameter(),
        *search.strata_parameters(),
        *trend.parameters(),
        samples.error_field(),
        *samples.cleaning(),
    ]


def read_method(
    run: Run, layers: SampleLayers, sampled: SampleTimes, how: str, purpose: str
) -> engine.SpaceTimeKriging:
    return engine.SpaceTimeKriging(
        model=model.read(run),
        trend=trend.read(run, layers.covariates),
        neighborhood=read_neighborhood(run),
        method=how,
        time_unit=sampled.clock.unit,
        purpose=purpose,
        duplicates=samples.read_duplicates(run),
        barriers=barriers.read(run, layers),
        strata=search.read_strata(run, layers.frame),
        **transform.read(run),
    )


def _search_parameters() -> list[Any]:
    return [
        declare.count(
            "MAX_POINTS",
            "Maximum number of points",
            "How many of the most correlated records each prediction uses. 0 means all. Unset "
            "means all up to 1,000 records; else a small network's records that are nearest in "
            "time; else a few dozen near ones.",
        ),
        declare.number(
            "RADIUS",
            "Search radius",
            "Only records this near in space are used; in meters for longitude and latitude.",
            least=0,
        ),
        declare.count(
            "MIN_POINTS",
            "Minimum number of points",
            "With fewer records in reach, the result is nodata, or the known mean.",
            0,
        ),
    ]


def read_neighborhood(run: Run) -> engine.Neighborhood:
    return engine.Neighborhood(
        max_points=run.integer("MAX_POINTS"),
        min_points=run.integer("MIN_POINTS"),
        radius=run.number("RADIUS") or math.inf,
        automatic=not run.is_set("MAX_POINTS"),
    )


def _method(run: Run) -> str:
    return list(_METHODS)[run.choice("METHOD")]
