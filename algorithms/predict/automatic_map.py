"""The automatic map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ... import engine
from ...engine.data.indicators import MOST_INDICATORS
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..destinations.offer import Offer
from ..destinations.raster import ToRaster
from ..host.translation import tr
from ..layers import styles
from ..layers.samples import Censored, SampleLayers
from ..listing.entry import Section
from ..parameters import (
    barriers,
    covariates,
    declare,
    field_thresholds,
    known_lines,
    levels,
    model,
    samples,
    search,
    uncertainty,
)
from ..reports import classes as class_report
from ..reports.automatic_map import write_report
from ..running.run import Run
from . import class_map

_KINDS = {
    "amounts": "Amounts",
    "parts": "Parts of a whole, such as sand, silt and clay",
    "directions": "Directions in degrees",
    "classes": "Classes, such as soil types or land use",
}


class AutomaticMapAlgorithm(Twin):
    key = "automaticmap"
    title = "Automatic map"
    section = Section.PREDICT
    offer = Offer(in_meters=True)
    keywords = (
        "interpolation kriging surface contour isoline uncertainty quantile empirical Bayesian EBK "
        "detection limit composition texture direction barrier classes categories soil type forest"
    )
    guide = """
        Makes the best map that your samples allow, and says how far to trust it. Choose the samples
        and one or more fields. Each field gets its own map, and a map of its likely error.

        It tries kriging on several scales, hides samples to see what predicts them best, and blends
        accordingly. The error is small where the values are quiet, and large where they are wild.
        Values that are never negative get no negative prediction or limit, and text such as <0.05
        is used for what it says.

        Add any rasters that may explain the values, such as elevation or another model's map. Those
        that do not help are left out, and the report says what each is worth.

        For soil types, rock or land use, set "The fields are" to Classes. You get the most likely
        class, the chance that it is wrong, and the probability of each class.

        Read the first lines of the report before you use the map. To set the model yourself, use
        Kriging.
        """
    on_top = (*Twin.on_top, "OUTPUT_CLASS")

    def declare(self) -> list[Any]:
        rasters, *other_covariates = covariates.parameters()
        rasters.setHelp(
            tr(
                "Maps that may help to explain the values, such as elevation or another model's "
                "prediction. Each is used as far as it helps, so there can be dozens."
            )
        )
        inputs = [
            *samples.several_variables("Each gets its own map. Text such as <0.05 is read too."),
            declare.main(kind_parameter()),
            declare.main(rasters),
            barriers.parameter(),
            *known_lines.parameters(),
            *search.strata_parameters(),
            *bounds_parameters(),
            model.isotropic(),
            *uncertainty.parameters(),
            field_thresholds.parameter(),
            samples.error_field("in the squared units of the field"),
            *other_covariates,
            *samples.depth(),
            *samples.cleaning(limits=Censored.INTERVAL),
        ]
        report = declare.report("The maps, how far to trust them, and what would improve them.")
        outputs = class_map.with_class_raster(uncertainty.rasters(gaussian=False))
        return [*self.destination.declare(inputs, outputs, self.offer), report]

    def check(self, run: Run) -> None:
        check_kind(run)
        if _kind(run) == "classes":
            class_map.check_results(run)
        given = [*filter(run.is_set, filter(run.declares, ("THRESHOLD", "LEVELS", *levels.DRAWN)))]
        given += ["FIELD_THRESHOLDS"] if field_thresholds.read(run) else []
        if _kind(run) == "directions" and given:
            raise InputError(
                "A direction is not above or below another, so it has no exceedance, no contours "
                f"and no gradient. Clear {' and '.join(given)}."
            )

    def execute(self, run: Run) -> None:
        if _kind(run) == "classes":
            self._map_classes(run)
        else:
            self._map_numbers(run)

    def _map_classes(self, run: Run) -> None:
        job, to_raster = run.job, run.declares("OUTPUT_CLASS")
        layers = read_samples(run, job.part(0, 0.05), self.destination.fields(run))
        destination = self.destination(run, layers, job.part(0.05, 0.08))
        count = min(len(layers.classes), MOST_INDICATORS)  # The fit says why it refuses more.
        destination.check_room(dict.fromkeys(("OUTPUT", "OUTPUT_VARIANCE"), count))
        fitted = read_method(run, layers).fit(layers.samples, feedback=job.part(0.08, 0.45))
        layers.covariates.keep(fitted.covariates)
        variances = not to_raster or run.is_set("OUTPUT_VARIANCE")
        results = class_map.results(fitted, to_raster)
        destination.predict(fitted, results, job.part(0.45, 0.85), variances=variances)
        class_report.write_report(run, fitted, destination, job.part(0.85, 1))

    def _map_numbers(self, run: Run) -> None:
        job, asked = run.job, uncertainty.read(run)
        fields, lenient = self.destination.fields(run), _kind(run) != "parts"
        layers = read_samples(run, job.part(0, 0.05), fields, lenient)
        destination = self.destination(run, layers, job.part(0.05, 0.08))
        counts = {"OUTPUT": 1, "OUTPUT_VARIANCE": 1, "OUTPUT_QUANTILES": len(asked["quantiles"])}
        destination.check_room({name: n * len(layers.samples) for name, n in counts.items()})
        if asked["threshold"] is not None:
            _thresholds(run, layers.samples, destination)
        fitted = read_method(run, layers).fit(layers.samples, feedback=job.part(0.08, 0.45))
        layers.covariates.keep(fitted.covariates)
        if asked["threshold"] is not None:
            asked["threshold"] = _thresholds(run, fitted.samples, destination)
        colors = styles.DIRECTIONS if _kind(run) == "directions" else styles.VALUES
        results = uncertainty.results(run, fitted, asked, colors=colors)
        destination.predict(fitted, results, job.part(0.45, 0.9), **asked)
        write_report(run, fitted, destination, layers, job.part(0.9, 1))


class AutomaticMapAtFeatures(AutomaticMapAlgorithm):
    key = "automaticmapatfeatures"
    title = "Automatic map at features"
    destination = ToFeatures


def kind_parameter() -> Any:
    return declare.choice(
        "KIND",
        "The fields are",
        "Parts add up to their total everywhere. For directions, 359° lies beside 1°, "
        "and the standard error is an angle. Classes are text or codes, in one field.",
        list(_KINDS.values()),
    )


def bounds_parameters() -> list[Any]:
    return [
        declare.number(
            "MINIMUM", "Least possible value", "Unset, it is 0 if no sample is negative."
        ),
        declare.number(
            "MAXIMUM",
            "Greatest possible value",
            "Such as 100 for a percentage. For parts of a whole it is their total, which is "
            "otherwise taken from the samples.",
        ),
    ]


def check_kind(run: Run) -> None:
    _method(run)
    if _kind(run) == "classes":
        class_map.check_fields(run)
    if _kind(run) == "parts" and len(run.fields("FIELDS")) < 2:
        raise InputError("Parts of a whole need two or more FIELDS. Choose all of the parts.")
    if _kind(run) != "amounts" and run.is_set("ERROR_FIELD"):
        raise InputError("Error variances serve amounts only. Clear ERROR_FIELD.")


def read_samples(
    run: Run, job: Job, target_fields: Sequence[str] | None = None, lenient: bool = False
) -> SampleLayers:
    as_classes = _kind(run) == "classes"
    return samples.read(run, job, target_fields, as_classes, lenient, offers_covariates=True)


def read_method(run: Run, layers: SampleLayers) -> engine.AutomaticMap:
    return _method(
        run,
        classes=tuple(layers.covariates.classes),
        barriers=barriers.read(run, layers),
        known_lines=known_lines.read(run, layers),
        strata=search.read_strata(run, layers.frame),
        isotropic=run.flag("ISOTROPIC"),
        class_names=layers.classes or None,
    )


def _thresholds(
    run: Run, fields: Sequence[engine.Samples], destination: ToRaster | ToFeatures
) -> list[float | None]:
    """Return the threshold of each field that can be mapped, and check that they have room."""
    thresholds = uncertainty.thresholds(run, [field.name for field in fields])
    count = sum(threshold is not None for threshold in thresholds)
    if not count:
        raise InputError(
            "No field of FIELD_THRESHOLDS can be mapped, for the reasons in the warnings. Add a "
            "row for another field, or clear the table."
        )
    destination.check_room({"OUTPUT_EXCEEDANCE": count})
    return thresholds


def _kind(run: Run) -> str:
    return list(_KINDS)[run.choice("KIND") if run.declares("KIND") else 0]


def _method(run: Run, **more: Any) -> engine.AutomaticMap:
    bounds = run.number("MINIMUM"), run.number("MAXIMUM")
    return engine.AutomaticMap(_kind(run), *bounds, duplicates=samples.read_duplicates(run), **more)
