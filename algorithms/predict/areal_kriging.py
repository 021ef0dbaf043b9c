"""Kriging from polygons or lines."""

from __future__ import annotations

from typing import Any

from ... import engine
from ...engine.methods.areal_kriging import ALL_UP_TO, NEIGHBORS
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..layers.areas import AreaReading, read_areas
from ..layers.covariates import Covariates
from ..layers.samples import SampleLayers
from ..listing.entry import Section
from ..parameters import barriers, coefficients, declare, model, samples, search, uncertainty
from ..reports.areal_kriging import write_report
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.rasters import RasterLayer


class ArealKrigingAlgorithm(Twin):
    key = "arealkriging"
    title = "Areal kriging"
    section = Section.PREDICT
    keywords = "interpolation area-to-point area-to-area downscaling Poisson rates composite"
    guide = """
        Makes a map from values that are averages over polygons or lines, such as composite soil
        samples, districts or coarse pixels. The map averages back to each sample's value, which a
        map from the centroids does not. The values must be averages or rates: divide totals by the
        area first.

        The variogram model is that of points. Leave it empty to have it estimated from the areas.
        They hardly show what varies well within them, so standard errors at points are more likely
        too small than too large. For values with a measurement error, give the model Err + Exp.

        For rates, such as cases per 100,000 people, choose the population field. Rates from small
        populations then count as less certain, and the map shows the risk behind them (Poisson
        kriging). A covariate raster adds detail within the areas.
        """

    def declare(self) -> list[Any]:
        hint = "Polygons or lines, each with the average of a value over it."
        model_hint = (
            "Of points, such as 0.6 Sph(900). Empty, it is chosen and fitted. Types alone, as in "
            "Exp or Err + Sph, are fitted. Nug averages out in areas; Err is an error in each."
        )
        population, *others = shape_parameters()
        inputs = [
            declare.required(
                declare.source("INPUT", "Samples", hint, declare.POLYGONS, declare.LINES)
            ),
            declare.required(declare.field("FIELD", "Value field", "The average, or the rate.")),
            declare.main(population),
            *model.parameters(hint=model_hint),
            model.isotropic(),
            declare.count(
                "MAX_POINTS",
                "Number of further samples",
                "How many of the nearest samples each patch of the map uses, besides those that "
                f"reach into it. 0 means all. Unset means all up to {ALL_UP_TO}, and else "
                f"{NEIGHBORS}.",
            ),
            *others,
            barriers.parameter(),
            *search.strata_parameters(),
            declare.text(
                "MEAN",
                "Known mean (simple kriging)",
                "Empty, the mean is estimated. With a trend, give each coefficient.",
            ),
            declare.number(
                "TREND_DEGREE",
                "Degree of a trend in the coordinates",
                "0 is a constant mean, 1 a tilted plane, 2 and 3 curved surfaces.",
                0,
                0,
                3,
                whole=True,
            ),
            declare.layers(
                "COVARIATES",
                "Covariate rasters",
                "Finer maps that help to explain the variable. The first band is averaged over "
                "each sample.",
                declare.RASTERS,
            ),
            declare.field(
                "ERROR_FIELD",
                "Measurement error variance field",
                "The known error variance of each average.",
            ),
            samples.missing_value(),
            *uncertainty.parameters(),
        ]
        return [
            *self.destination.declare(inputs, uncertainty.rasters(), self.offer),
            declare.report("The maps, the variogram of points and of areas, and a validation."),
            *model.outputs(),
            coefficients.output(),
        ]

    def check(self, run: Run) -> None:
        if run.number("RATE_PER") == 0:
            raise InputError("RATE_PER must be above 0. Clear it to have it inferred.")
        if run.is_set("RATE_PER") and not run.is_set("POPULATION_FIELD"):
            run.job.warn("RATE_PER has no effect. Choose POPULATION_FIELD to use it.")
        if run.declares("Z_LEVELS") and run.is_set("Z_LEVELS"):
            raise InputError("Polygons and lines are flat samples. Clear Z_LEVELS.")

    def execute(self, run: Run) -> None:
        job, asked = run.job, uncertainty.read(run)
        layers, averages = read_layers(run, "FIELD", job.part(0, 0.03))
        destination = self.destination(run, layers, job.part(0.03, 0.05))
        fitted = read_method(run, layers).fit(averages, feedback=job.part(0.05, 0.35))
        model.write_fitted(run, fitted.strata, layers.frame.unit)
        if run.is_set("OUTPUT_COEFFICIENTS"):
            coefficients.write(run, fitted, job.part(0.35, 0.35))
        if destination.places is not None and not fitted.rate_per:
            _warn_of_unseen_nugget(run, fitted, asked)
        results = uncertainty.results(run, fitted, asked)
        destination.predict(fitted, results, job.part(0.35, 0.9), **asked)
        write_report(run, fitted, destination, layers.frame.unit)


class ArealKrigingAtFeatures(ArealKrigingAlgorithm):
    key = "arealkrigingatfeatures"
    title = "Areal kriging at features"
    destination = ToFeatures


def shape_parameters() -> list[Any]:
    """Declare the population, the base of rates, and how finely the samples are discretized."""
    return [
        declare.field(
            "POPULATION_FIELD",
            "Population field (for rates)",
            "The number of people, or whatever the events were counted among.",
        ),
        declare.number(
            "RATE_PER",
            "Rates are per so many people",
            "Such as 1, 100 or 100000. Unset, it is inferred, and written to the log.",
            least=0,
        ),
        declare.number(
            "SAMPLE_DISCRETIZATION",
            "Points along each side of a sample",
            "About its square in points stand for each sample. 0 means from 32 to 512 points, "
            "by the number of samples and the size of each.",
            0,
            0,
            32,
            whole=True,
        ),
    ]


def read_layers(run: Run, field: str, job: Job) -> tuple[SampleLayers, engine.AreaSamples]:
    """Return layers that hold the shapes' outline, and the averages that `field` chooses."""
    source = run.required("Source", "INPUT")
    frame = Frame(source.sourceCrs(), run.context.transformContext())
    covariates = _covariates(run, frame)
    layer = read_areas(source, frame, covariates, _reading(run, field), job)
    return SampleLayers(frame, [layer.table], [layer.outline], covariates, {}), layer.samples


def read_method(run: Run, layers: SampleLayers) -> engine.ArealKriging:
    known, names = run.numbers("MEAN") or None, layers.covariates.names
    return engine.ArealKriging(
        model.read(run),
        engine.Trend(run.integer("TREND_DEGREE"), (), names, coefficients=known),
        run.integer("MAX_POINTS") if run.is_set("MAX_POINTS") else None,
        run.number("RATE_PER"),
        barriers.read(run, layers),
        search.read_strata(run, layers.frame),
        isotropic=run.flag("ISOTROPIC"),
    )


def _warn_of_unseen_nugget(run: Run, fitted: engine.Fitted, asked: dict[str, Any]) -> None:
    """Warn that the variances at points lack a nugget, which averages do not show.

    With a nugget of 30%, variances at points were a quarter of the squared errors.
    """
    is_block = run.declares("BLOCK_X") and any(map(run.is_set, ("BLOCK_X", "BLOCK_SHAPE")))
    is_block = is_block or (run.declares("BLOCK_CELLS") and run.flag("BLOCK_CELLS"))
    has_spread = asked["variances"] or asked["confidence"] or asked["quantiles"]
    has_spread = has_spread or asked["threshold"] is not None
    model = fitted.strata[0].models.direct(fitted.variables[0].name)
    if has_spread and not is_block and model.nugget == model.error:
        run.job.warn(
            "Averages cannot show variation that is much finer than the samples, so the standard "
            "errors leave it out, and single points may be off by much more. If you know the "
            "nugget from point samples, fix it in MODEL, as in @0.3 Nug(0) + Exp."
        )


def _reading(run: Run, field: str) -> AreaReading:
    return AreaReading(
        run.fields(field)[0],
        next(iter(run.fields("ERROR_FIELD")), None),
        next(iter(run.fields("POPULATION_FIELD")), None),
        run.number("MISSING_VALUE"),
        run.integer("SAMPLE_DISCRETIZATION"),
    )


def _covariates(run: Run, frame: Frame) -> Covariates:
    covariates = Covariates(frame, run.number("MISSING_VALUE"))
    for raster in map(RasterLayer, run.layers("COVARIATES")):
        frame.warn_of_missing_crs(raster.crs, raster.name, run.job)
        covariates.add(raster.name, None, raster, is_class=False)
    return covariates
