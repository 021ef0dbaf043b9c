"""The change between two times or periods."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ... import engine
from ...engine.data.samples import site_numbers
from ...engine.pipeline.change import FittedChange
from ...engine.pipeline.fitted_in_time import change_of
from ...engine.runtime.errors import InputError
from ...engine.spacetime.periods import read_periods
from ...engine.spacetime.verdicts import ChangeTally, verdict_names, verdicts
from ...engine.totals.transform import transform_for
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..layers import change_styles, styles
from ..layers.samples import SampleLayers
from ..listing.entry import Section
from ..parameters import coefficients, declare, model, samples, times, uncertainty
from ..parameters.results import Result
from ..reports.change import write_report
from ..running.run import Run
from . import space_time_kriging

# Records have no heights.
_IN_3D = ("Z_LEVELS", "BLOCK_Z", "LOCATIONS_Z_FIELD")
_PERIOD_HINT = (
    "A time, or a period whose mean is taken: 2019-03-31, a month such as 2019-03, a year such as "
    "2019, or 2019-03-01 to 2019-05-31. Give numbers if the time field holds numbers."
)
# The customary confidence level, in percent.
_CONFIDENCE = 95.0


class ChangeAlgorithm(Twin):
    key = "change"
    title = "Change"
    section = Section.PREDICT
    keywords = (
        "difference before after rise fall trend drawdown decline monitoring significant dates "
        "years periods space-time"
    )
    guide = """
        Maps how much a value rose or fell between two times or periods, and where that is clear.
        Choose the samples, the value field and the time field, and give the earlier and the later
        time. The result is later minus earlier. Stations may open and close in between.

        Both times are kriged together, with a space-time model. What a place keeps through time
        cancels, so the change is far surer than two maps subtracted. It is clear where its
        confidence limits leave out 0, or your threshold.

        For concentrations, rain and other skewed values, choose the normal score transform.
        """
    always_uses = ("CONFIDENCE", "THRESHOLD")

    def declare(self) -> list[Any]:
        inputs = [
            *times.records(),
            declare.required(declare.text("FROM", "Earlier time or period", _PERIOD_HINT)),
            declare.required(declare.text("TO", "Later time or period", _PERIOD_HINT)),
            *space_time_kriging.modeling_parameters(),
            declare.number(
                "CONFIDENCE",
                "Confidence level of the limits (%)",
                "A change is clear where its limits leave out the threshold. A higher level makes "
                "fewer places clear, and fewer of those by chance.",
                _CONFIDENCE,
                0,
                100,
            ),
            declare.number(
                "THRESHOLD",
                "Threshold of the change",
                "In the units of the field. With 0, the exceedance is the chance of a rise. With "
                "-0.5, it is the chance that any fall was smaller than 0.5.",
                0.0,
            ),
            *(p for p in uncertainty.parameters() if p.name() == "QUANTILES"),
        ]
        # Layers stack in this order, and the veil must lie on the change.
        clear = declare.raster_output(
            "OUTPUT_CLASS",
            "Where the change is clear",
            "1 is a clear fall, 2 no clear change, and 3 a clear rise. The layer is a gray veil "
            "over the change, which leaves the clear places open.",
            on=True,
        )
        rasters = [clear, declare.raster_output("OUTPUT", "Change", "Later minus earlier.")]
        declared = self.destination.declare(inputs, rasters + uncertainty.rasters()[1:], self.offer)
        return [
            *(parameter for parameter in declared if parameter.name() not in _IN_3D),
            declare.report(
                "Where it rose and fell, how sure that is, and a check at the stations."
            ),
            *model.outputs(),
            coefficients.output(),
        ]

    def check(self, run: Run) -> None:
        given = model.read(run)
        models = given.models.values() if given else ()
        if not all(variogram.has_time for variogram in models):
            raise InputError(
                "A model without a term in time cannot tell what a place keeps through time, and "
                "a change depends on that. Clear the model to have one fitted."
            )
        engine.SpaceTimeKriging(given, neighborhood=space_time_kriging.read_neighborhood(run))

    def execute(self, run: Run) -> None:
        job, asked = run.job, _read_asked(run)
        layers = samples.read(run, job.part(0, 0.05), self.destination.fields(run))
        sampled = times.read(run, layers, job.part(0.05, 0.06))
        ends = run.text("FROM"), run.text("TO")
        # A mistyped period should not have to wait for the fit.
        read_periods(
            *ends, sampled.numbers[np.isfinite(sampled.numbers)], sampled.clock, job.muted()
        )
        destination = self.destination(run, _as_stations(layers), job.part(0.06, 0.08))
        # Hidden parts of the stations' series show best which model knows what lasts.
        method = space_time_kriging.read_method(run, layers, sampled, "space-time", "gaps")
        if not run.choice("TRANSFORM") and transform_for(layers.samples[0], job.muted()):
            job.warn(
                f"{layers.samples[0].name} is skewed. Without a transform its limits are as wide "
                "where it is low as where it is high, so small changes are missed and large ones "
                "overrated. Choose the normal score (TRANSFORM)."
            )
        fitted = method.fit(layers.samples[0], sampled.as_read, feedback=job.part(0.08, 0.35))
        model.write_fitted(run, fitted.strata, layers.frame.unit)
        if run.is_set("OUTPUT_COEFFICIENTS"):
            coefficients.write(run, fitted, job.part(0.35, 0.35))
        change, tally = change_of(fitted, *ends, job), ChangeTally(asked["threshold"])
        change.watchers.append(tally.add)
        destination.predict(change, _results(run, change, asked), job.part(0.35, 0.9), **asked)
        write_report(run, fitted, change, tally, destination, layers.frame.unit, job.part(0.9, 1))


class ChangeAtFeatures(ChangeAlgorithm):
    key = "changeatfeatures"
    title = "Change at features"
    destination = ToFeatures


def _read_asked(run: Run) -> dict[str, Any]:
    """Ask for the limits and the chance whatever the outputs, since they say what is clear."""
    return {
        **uncertainty.read(run),
        "variances": True,
        "confidence": (run.number("CONFIDENCE") or _CONFIDENCE) / 100,
        "threshold": run.number("THRESHOLD") or 0.0,
    }


def _as_stations(layers: SampleLayers) -> SampleLayers:
    """Keep a sample for each station, as its place alone: its value says nothing of a change."""
    (records,) = layers.samples
    stations = records.take(np.unique(site_numbers(records.positions)))
    return replace(layers, samples=[replace(stations, values=np.zeros(len(stations)))])


def _results(run: Run, change: FittedChange, asked: dict[str, Any]) -> list[Result]:
    name, threshold = f"{change.scale} change", asked["threshold"]
    results = uncertainty.results(run, change, asked, colors=styles.CHANGES, subject=name)
    names, title = verdict_names(threshold), f"{name}, clear at {100 * asked['confidence']:g}%"
    take = partial(verdicts, threshold=threshold)
    look = partial(change_styles.verdicts, names)
    verdict = Result("OUTPUT_CLASS", title, [title], ["verdict"], take, classes=names, style=look)
    return [*results, verdict]
