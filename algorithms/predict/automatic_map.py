"""The automatic map."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from ... import engine
from ...engine.runtime.errors import InputError
from ..base.twin import Twin
from ..destinations import contours
from ..destinations.features import ToFeatures
from ..destinations.raster import ToRaster
from ..host.translation import tr
from ..layers import styles
from ..layers.samples import Censored
from ..listing.entry import Section
from ..parameters import barriers, covariates, declare, samples, uncertainty
from ..parameters.results import Result, field_names
from ..reports.automatic_map import write_report
from ..running.run import Run

_KINDS = {
    "amounts": "Amounts",
    "parts": "Parts of a whole, such as sand, silt and clay",
    "directions": "Directions in degrees",
}
# The median, and the limits of a 90% interval.
_USUAL_QUANTILES = (0.05, 0.5, 0.95)


class AutomaticMapAlgorithm(Twin):
    key = "automaticmap"
    title = "Automatic map"
    section = Section.PREDICT
    keywords = (
        "interpolation kriging surface contour isoline uncertainty quantile empirical Bayesian EBK "
        "detection limit composition texture direction barrier"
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

        Read the first lines of the report before you use the map. To set the model yourself, use
        Kriging.
        """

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
            declare.main(
                declare.choice(
                    "KIND",
                    "The fields are",
                    "Parts add up to their total everywhere. For directions, 359° lies beside 1°, "
                    "and the standard error is an angle.",
                    list(_KINDS.values()),
                )
            ),
            declare.main(rasters),
            barriers.parameter(),
            declare.number(
                "MINIMUM", "Least possible value", "Unset, it is 0 if no sample is negative."
            ),
            declare.number(
                "MAXIMUM",
                "Greatest possible value",
                "Such as 100 for a percentage. For parts of a whole it is their total, which is "
                "otherwise taken from the samples.",
            ),
            *uncertainty.parameters(),
            declare.text(
                "QUANTILES",
                "Quantiles (probabilities)",
                "Such as 0.05, 0.5, 0.95, which give the fields q5, q50 and q95. A raster of them "
                "needs its output switched on.",
            ),
            *other_covariates,
            *samples.depth(),
            *samples.cleaning(limits=Censored.INTERVAL),
        ]
        report = declare.report("The maps, how far to trust them, and what would improve them.")
        if self.destination is ToFeatures:
            return [*ToFeatures.declare(inputs, []), report]
        quantiles = declare.raster_output(
            "OUTPUT_QUANTILES",
            "Quantiles",
            "A band for each field and each of QUANTILES, which unset are 0.05, 0.5 and 0.95.",
        )
        outputs = [*uncertainty.rasters(gaussian=False), quantiles, contours.output()]
        return [
            *ToRaster.declare([*inputs, contours.parameter()], outputs, False, in_meters=True),
            report,
        ]

    def check(self, run: Run) -> None:
        _method(run)
        _quantiles(run)
        has_contours = run.declares("OUTPUT_CONTOURS") and run.is_set("OUTPUT_CONTOURS")
        if _kind(run) == "directions" and (run.is_set("THRESHOLD") or has_contours):
            raise InputError(
                "A direction is not above or below another, so it has no exceedance and no "
                "contours. Clear THRESHOLD and OUTPUT_CONTOURS."
            )
        if has_contours and run.number("CONTOUR_INTERVAL") == 0:
            raise InputError("CONTOUR_INTERVAL must be above 0. Clear it to have one chosen.")
        if _kind(run) == "parts" and len(run.fields("FIELDS")) < 2:
            raise InputError("Parts of a whole need two or more FIELDS. Choose all of the parts.")

    def execute(self, run: Run) -> None:
        job, asked = run.job, {**uncertainty.read(run), "quantiles": _quantiles(run)}
        layers = samples.read(
            run, job.part(0, 0.05), self.destination.fields(run), lenient=_kind(run) != "parts"
        )
        destination: ToRaster | ToFeatures
        if self.destination is ToRaster:
            destination = ToRaster(run, layers, job.part(0.05, 0.08), in_meters=True)
            contours.check_interval(run, layers.samples)
        else:
            destination = ToFeatures(run, layers, job.part(0.05, 0.08))
        counts = {"OUTPUT": 1, "OUTPUT_VARIANCE": 1, "OUTPUT_QUANTILES": len(asked["quantiles"])}
        counts["OUTPUT_EXCEEDANCE"] = asked["threshold"] is not None
        destination.check_room({name: n * len(layers.samples) for name, n in counts.items()})
        method = _method(
            run, classes=tuple(layers.covariates.classes), barriers=barriers.read(run, layers)
        )
        fitted = method.fit(layers.samples, feedback=job.part(0.08, 0.45))
        layers.covariates.keep(fitted.covariates)
        names = [field.name for field in fitted.samples]
        results = _results(names, len(run.fields("FIELDS")) > 1, _kind(run), asked)
        destination.predict(fitted, results, job.part(0.45, 0.88), **asked)
        if isinstance(destination, ToRaster) and run.is_set("OUTPUT_CONTOURS"):
            destination.write_contours(names, job.part(0.88, 0.9))
        write_report(run, fitted, destination, job.part(0.9, 1))


class AutomaticMapAtFeatures(AutomaticMapAlgorithm):
    key = "automaticmapatfeatures"
    title = "Automatic map at features"
    destination = ToFeatures


def _kind(run: Run) -> str:
    return list(_KINDS)[run.choice("KIND")]


def _method(run: Run, **more: Any) -> engine.AutomaticMap:
    bounds = run.number("MINIMUM"), run.number("MAXIMUM")
    return engine.AutomaticMap(_kind(run), *bounds, duplicates=samples.read_duplicates(run), **more)


def _quantiles(run: Run) -> tuple[float, ...]:
    given = tuple(dict.fromkeys(run.numbers("QUANTILES")))
    if not all(0 < probability < 1 for probability in given):
        raise InputError("QUANTILES are probabilities between 0 and 1, such as 0.05, 0.5, 0.95.")
    if not run.declares("OUTPUT_QUANTILES"):
        return given
    return (given or _USUAL_QUANTILES) if run.is_set("OUTPUT_QUANTILES") else ()


def _results(names: Sequence[str], several: bool, kind: str, asked: dict[str, Any]) -> list[Result]:
    """List the results. With `several` fields, columns have a prefix even if one was usable."""
    colors = styles.DIRECTIONS if kind == "directions" else styles.VALUES

    def columns(suffix: str) -> list[str]:
        return [f"{name}_{suffix}" for name in names] if several else field_names(names, suffix)

    def result(output: str, label: str, suffix: str, array: str, ramp: tuple[str, ...]) -> Result:
        bands = [label.replace("{}", name) for name in names]
        fields = columns(suffix) if suffix else []
        return Result(output, bands[0], bands, fields, attrgetter(array), ramp, separate=True)

    results = [
        result("OUTPUT", "{} prediction", "pred", "values", colors),
        result("OUTPUT_VARIANCE", "{} variance", "var", "variances", styles.ERRORS),
        result("OUTPUT_STDERR", "{} standard error", "", "standard_errors", styles.ERRORS),
    ]
    if asked["confidence"] is not None:
        for side in ("lower", "upper"):
            label = f"{{}} {side} {100 * asked['confidence']:g}% limit"
            results.append(result(f"OUTPUT_{side.upper()}", label, side, side, colors))
    if asked["threshold"] is not None:
        label = f"P({{}} > {asked['threshold']:g})"
        results.append(
            result("OUTPUT_EXCEEDANCE", label, "exceedance", "exceedance", styles.PROBABILITIES)
        )
    if asked["quantiles"]:
        percents = [f"{100 * probability:.10g}" for probability in asked["quantiles"]]
        bands = [f"{name} {percent}% quantile" for name in names for percent in percents]
        by_percent = [columns(f"q{percent.replace('.', '_')}") for percent in percents]
        fields = [field for of_variable in zip(*by_percent) for field in of_variable]
        take = attrgetter("quantiles")
        results.append(
            Result("OUTPUT_QUANTILES", bands[0], bands, fields, take, colors, separate=True)
        )
    return results
