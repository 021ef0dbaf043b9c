"""What cokriging takes from its further layers: a limit of points for each, and a raster."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import Neighborhood
from ...engine.data.missing_codes import warn_of_missing_codes
from ...engine.runtime.errors import InputError
from ...engine.runtime.wording import counted
from ...engine.variogram.coregionalization import Coregionalization
from ..layers.covariates import Covariates
from ..layers.samples import SampleLayers
from ..running.run import Run
from ..sources.rasters import RasterLayer
from . import declare
from .results import Result

_LIMITS = {"MAX_POINTS_2": "FIELDS_2", "MAX_POINTS_3": "FIELDS_3"}


def raster() -> Any:
    hint = (
        "A map of a cheap, correlated variable, for collocated cokriging. Its first band is read "
        "at the samples and at each target, and is never transformed. The model calls it by the "
        "layer's name."
    )
    return declare.raster("SECONDARY_RASTER", "Secondary raster", hint)


def limits() -> list[Any]:
    hint = "The limit for each variable of that layer. 0 means all. Unset, it is as for the first."
    return [
        declare.count("MAX_POINTS_2", "Maximum number of points of the second layer", hint),
        declare.count("MAX_POINTS_3", "Maximum number of points of the third layer", hint),
    ]


def check(run: Run) -> None:
    has_free_means = not any([run.flag("MERGE_MEANS"), *map(run.is_set, ("MEAN", "MERGE_TERMS"))])
    for limit, fields in _LIMITS.items():
        if run.is_set(limit) and not run.fields(fields):
            run.job.warn(f"{limit} has no effect. Choose {fields} to use it.")
        elif run.integer(limit) == 1 and has_free_means:
            run.job.warn(
                f"With {limit} at 1, the one sample only estimates its own variable's mean, and "
                "gets the weight 0. Raise the limit, give MEAN, or switch on MERGE_MEANS."
            )


def neighborhoods(run: Run, rules: Neighborhood) -> Neighborhood | list[Neighborhood]:
    """Return the `rules` for all variables, or a list with those of each."""
    if not any(map(run.is_set, _LIMITS)):
        return rules
    each = [rules] * len(run.fields("FIELDS"))
    for limit, fields in _LIMITS.items():
        of_layer = rules
        if run.is_set(limit):
            most = run.integer(limit)
            fewest = min(rules.min_points, most or rules.min_points)
            of_layer = replace(rules, max_points=most, min_points=fewest, automatic=False)
        each += [of_layer] * len(run.fields(fields))
    return [*each, rules] if run.is_set("SECONDARY_RASTER") else each


def with_raster(run: Run, layers: SampleLayers) -> tuple[SampleLayers, str]:
    """Add the raster to the layers as a covariate, and return its name. Read the trend before."""
    layer = RasterLayer(run.required("RasterLayer", "SECONDARY_RASTER"))
    layers.frame.warn_of_missing_crs(layer.crs, layer.name, run.job)
    first, *others = layers.samples
    taken = {samples.name.lower() for samples in layers.samples} | set(layers.covariates.names)
    name = layer.name
    while name in taken or name.lower() in taken:
        name += "_raster"
    alone = Covariates(layers.frame, run.number("MISSING_VALUE"))
    for covariates in (alone, layers.covariates):
        covariates.add(name, None, layer, is_class=False)
    values = alone.at_targets()[name](first.coordinates)
    known = np.isfinite(values)
    if not known.any():
        raise InputError(f"{layer.name} has no value at any sample. Check its extent and its CRS.")
    if not known.all():
        run.job.warn(
            f"Skipped {counted(int((~known).sum()), 'sample')} of {first.name} where {layer.name} "
            "has no value. Fill the raster's gaps to use them."
        )
    warn_of_missing_codes(values[known], name, run.job)
    first = first.take(known)
    first = replace(first, covariates={**first.covariates, name: values[known]})
    return replace(layers, samples=[first, *others]), name


def naming_raster(
    run: Run, models: Coregionalization | None, layers: SampleLayers, name: str
) -> Coregionalization | None:
    """Rename to the raster's `name` the one variable of the models that is no field."""
    fields = {samples.name.lower() for samples in layers.samples}
    spare = [
        variable for variable in (models.names if models else ()) if variable.lower() not in fields
    ]
    if not models or len(spare) != 1 or len(models.names) == 1 or spare == [name]:
        return models
    run.job.info(f"The model's variable {spare[0]} stands for the raster {name}.")
    return models.renamed({spare[0]: name})


def without_its_layers(results: list[Result]) -> list[Result]:
    """Keep the raster's own bands from loading, since they only repeat it with errors of 0."""
    return [
        replace(result, unshown=len(result.bands) // len(results[0].bands), title=result.bands[0])
        if len(result.bands) > 1 and result.output != "OUTPUT_COVARIANCE"
        else result
        for result in results
    ]
