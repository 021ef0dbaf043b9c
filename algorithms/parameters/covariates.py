"""The rasters and fields that a trend uses."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from ...engine.runtime.errors import InputError
from ..layers.covariates import Covariates
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.rasters import RasterLayer
from . import declare


def parameters() -> list[Any]:
    return [
        declare.layers(
            "COVARIATES",
            "Covariate rasters",
            "Maps that help to explain the variable, such as elevation (external drift). The first "
            "band is read at each sample and target.",
            declare.RASTERS,
        ),
        declare.field(
            "COVARIATE_FIELDS",
            "Covariate fields",
            "Fields that help to explain the variable. Target features need the same fields; a "
            "raster needs one covariate raster for each, in the same order. A field of words "
            "counts as classes.",
            many=True,
        ),
        declare.layers(
            "CLASS_COVARIATES",
            "Categorical covariate rasters",
            "Maps of class numbers, such as soil types. Each class gets its own mean.",
            declare.RASTERS,
        ),
        declare.field(
            "CLASS_FIELDS",
            "Categorical covariate fields",
            "Fields of classes. Each class gets its own mean.",
            many=True,
        ),
    ]


def read(run: Run, frame: Frame, target_fields: Sequence[str] | None) -> Covariates:
    """Read the covariates. `target_fields` are the targets' fields, or None without targets."""
    covariates = Covariates(frame, run.number("MISSING_VALUE"))
    if not run.declares("COVARIATES"):
        return covariates
    available = None if target_fields is None else {name.lower() for name in target_fields}
    for raster_key, field_key, is_class in (
        ("COVARIATES", "COVARIATE_FIELDS", False),
        ("CLASS_COVARIATES", "CLASS_FIELDS", True),
    ):
        rasters = [RasterLayer(layer) for layer in run.layers(raster_key)]
        fields = run.fields(field_key)
        unmapped = [f for f in fields if available is not None and f.lower() not in available]
        if len(unmapped) > len(rasters):
            raise InputError(
                f"The covariate {unmapped[len(rasters)]} is not known at the targets. Give a "
                f"raster of it in {raster_key}, or target features with a field of that name."
            )
        for name, raster in zip_longest(unmapped, rasters):
            frame.warn_of_missing_crs(raster.crs, raster.name, run.job)
            if name:
                run.job.info(
                    f"The raster {raster.name} supplies the covariate {name} at the targets."
                )
            covariates.add(name or raster.name, name, raster, is_class)
        for name in (f for f in fields if f not in unmapped):
            covariates.add(name, name, None, is_class)
    return covariates
