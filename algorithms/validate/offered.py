"""The methods that Cross validation offers, each fitted as its own algorithm would fit it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ... import engine
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..layers.samples import SampleLayers
from ..parameters import indicators, known_lines, samples, search, times, transform, trend
from ..predict import areal_kriging, automatic_map, cokriging, indicator_kriging, space_time_kriging
from ..running.run import Run

Fitting = Callable[[Run, Job], tuple[SampleLayers, engine.Fitted]]

_SEARCH = "MAX_POINTS MIN_POINTS RADIUS"
_FULL_SEARCH = f"{_SEARCH} MAX_PER_SECTOR FORCE SQUARE VARIOGRAM_DISTANCE DELAUNAY_ORDER EDGES"
_POINTS = "DUPLICATES CENSORED Z_FIELD USE_Z"
_TRANSFORM = "TRANSFORM BOX_COX_LAMBDA BACK_TRANSFORM"
_COVARIATES = "COVARIATES COVARIATE_FIELDS CLASS_COVARIATES CLASS_FIELDS"
_TREND = f"MEAN TREND_DEGREE TREND_TERMS INTERCEPT {_COVARIATES}"
_LINES = " ".join(known_lines.IDS)
_MODEL = "MODEL MODEL_FILE"
_OTHERS = """
    INPUT_2 FIELDS_2 INPUT_3 FIELDS_3 MAX_POINTS_2 MAX_POINTS_3 SECONDARY_RASTER WHOLE_SITES
    MERGE_MEANS MERGE_TERMS
"""
_RECORDS = "TIME_FIELD TIME_UNIT HIDE DUPLICATES CENSORED ERROR_FIELD"
_IN_TIME = f"{_RECORDS} {_SEARCH} {_TRANSFORM} {_TREND} {_MODEL}"
_OF_ALL = """
    INPUT FIELDS METHOD FOLDS FOLD_TYPE MASK SEED REFIT MISSING_VALUE BARRIERS STRATA STRATA_FIELD
"""


@dataclass(frozen=True)
class Offered:
    """A method's `name`, its `fit`, and the `parameters` that it takes beside those of all."""

    name: str
    fit: Fitting
    parameters: str
    several_fields: bool = False

    def takes(self, parameter: str) -> bool:
        return parameter in f"{_OF_ALL} {self.parameters}".split()


def _kriging(run: Run, job: Job) -> tuple[SampleLayers, engine.Fitted]:
    layers, method = cokriging.read_method(run, samples.read(run, job.part(0, 0.25)))
    method = replace(method, known_lines=known_lines.read(run, layers))
    return layers, method.fit(layers.samples, feedback=job.part(0.25, 1))


def _inverse_distance(run: Run, job: Job) -> tuple[SampleLayers, engine.Fitted]:
    layers = samples.read(run, job.part(0, 0.8))
    mean = trend.read(run, layers.covariates)
    if not mean.is_constant or mean.coefficients:
        raise InputError("Inverse distance has no trend or mean. Clear them, or choose kriging.")
    shared = {**transform.read(run), **search.read(run, layers)}
    method = engine.InverseDistance(run.number("POWER") or 0.0, **shared)
    return layers, method.fit(layers.samples, feedback=job.part(0.8, 1))


def _trend_surface(run: Run, job: Job) -> tuple[SampleLayers, engine.Fitted]:
    layers = samples.read(run, job.part(0, 0.8))
    mean = trend.read(run, layers.covariates)
    if mean.is_constant:
        job.warn(
            "The trend has no terms, so this validates a constant mean, and no trend surface. "
            "Set TREND_DEGREE to 1 for the tilted plane that Trend surface fits by default."
        )
    method = engine.TrendSurface(mean, **transform.read(run), **search.read(run, layers))
    return layers, method.fit(layers.samples, feedback=job.part(0.8, 1))


def _automatic_map(run: Run, job: Job) -> tuple[SampleLayers, engine.Fitted]:
    automatic_map.check_kind(run)
    layers = automatic_map.read_samples(run, job.part(0, 0.1))
    # Other fields play no part in the first, unless they are parts of one whole.
    method = automatic_map.read_method(run, layers)
    mapped = layers.samples if method.kind == "parts" else layers.samples[:1]
    return layers, method.fit(mapped, feedback=job.part(0.1, 1))


def _indicator_kriging(run: Run, job: Job) -> tuple[SampleLayers, engine.Fitted]:
    layers = samples.read(run, job.part(0, 0.25), as_classes=indicators.has_classes(run))
    method = indicator_kriging.read_method(run, layers)
    return layers, method.fit(layers.samples[0], feedback=job.part(0.25, 1))


def _areal_kriging(run: Run, job: Job) -> tuple[SampleLayers, engine.Fitted]:
    layers, averages = areal_kriging.read_layers(run, "FIELDS", job.part(0, 0.1))
    return layers, areal_kriging.read_method(run, layers).fit(averages, feedback=job.part(0.1, 1))


def _in_time(how: str, run: Run, job: Job) -> tuple[SampleLayers, engine.Fitted]:
    if not run.is_set("TIME_FIELD"):
        raise InputError("Kriging in time needs the time of each record. Choose TIME_FIELD.")
    layers = samples.read(run, job.part(0, 0.1))
    sampled = times.read(run, layers, job.part(0.1, 0.12))
    purpose = "gaps" if run.choice("HIDE") else "maps"
    method = space_time_kriging.read_method(run, layers, sampled, how, purpose)
    return layers, method.fit(layers.samples[0], sampled.as_read, feedback=job.part(0.12, 1))


def _window_statistics(run: Run, job: Job) -> tuple[SampleLayers, engine.Fitted]:
    layers = samples.read(run, job.part(0, 0.8))
    method = engine.NeighborhoodStatistics(["mean", "median"], **search.read(run, layers))
    return layers, method.fit(layers.samples[0], feedback=job.part(0.8, 1))


_CLASSIC = f"{_POINTS} {_FULL_SEARCH} {_TRANSFORM} {_TREND} ERROR_FIELD"
_SYSTEM = f"{_MODEL} ISOTROPIC ALLOW_INVALID CN_MAX"
# Users' scripts hold the indices, so this may only grow at the end.
METHODS = (
    Offered("Kriging or cokriging", _kriging, f"{_CLASSIC} {_SYSTEM} {_OTHERS} {_LINES}", True),
    Offered("Inverse distance", _inverse_distance, f"{_CLASSIC} POWER"),
    Offered("Trend surface", _trend_surface, _CLASSIC),
    Offered(
        "Automatic map",
        _automatic_map,
        f"{_POINTS} {_COVARIATES} ERROR_FIELD KIND MINIMUM MAXIMUM ISOTROPIC {_LINES}",
        True,
    ),
    Offered(
        "Indicator kriging",
        _indicator_kriging,
        f"{_POINTS} {_FULL_SEARCH} {_TREND} {_SYSTEM} THRESHOLDS CLASSES CROSS_VARIOGRAMS ORDER",
    ),
    Offered(
        "Areal kriging",
        _areal_kriging,
        f"{_MODEL} MAX_POINTS MEAN TREND_DEGREE COVARIATES ERROR_FIELD POPULATION_FIELD RATE_PER "
        "SAMPLE_DISCRETIZATION ISOTROPIC",
    ),
    Offered("Space-time kriging", partial(_in_time, "automatic"), _IN_TIME),
    Offered("Kriging each time by itself", partial(_in_time, "each time"), _IN_TIME),
    Offered("Moving-window mean and median", _window_statistics, f"{_POINTS} {_FULL_SEARCH}"),
)
