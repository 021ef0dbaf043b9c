"""The settings of a simulation, and the variables of one that has no samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...engine import FittedSimulation, Samples
from ...engine.runtime import limits, memory
from ...engine.runtime.errors import InputError
from ...engine.simulation.ensemble import GLOBAL_UP_TO, LOCAL_POINTS, peak_bytes
from ...engine.simulation.spectral import ensemble as spectral
from ..layers.samples import SampleLayers
from ..running.run import Run
from ..sources.crs import Frame
from . import covariates, declare, model, search, trend

_PATHS = {
    "refining": "Coarse to fine on a grid, else random",
    "random": "Random",
    "regular": "Regular",
}


def optional_samples(layer: Any, field: Any) -> list[Any]:
    hint = (
        "Every realization passes through these samples. Without them, the simulation is "
        "unconditional."
    )
    return [declare.optional(layer, hint), declare.optional(field)]


def parameters() -> list[Any]:
    hint = (
        "How many of the nearest samples and earlier targets each step uses. 0 means all. Unset "
        f"means all up to {GLOBAL_UP_TO} in total, and else the {LOCAL_POINTS} nearest in the "
        "model's anisotropy."
    )
    return [
        declare.main(
            declare.count(
                "REALIZATIONS",
                "Number of realizations",
                "Take 100 or more to estimate a risk.",
                1,
                least=1,
            )
        ),
        declare.count(
            "SEED",
            "Seed",
            "The same seed gives the same realizations. Unset, one is drawn, logged and returned.",
        ),
        declare.choice(
            "PATH",
            "Order of the targets",
            "Coarse to fine reproduces long ranges best.",
            list(_PATHS.values()),
        ),
        *search.parameters(hint=hint),
        *search.strata_parameters(),
        *trend.parameters(),
        declare.count(
            "N_UK",
            "Estimate the trend locally from this many points",
            "Uses ordinary or universal kriging wherever a neighborhood has at least so many "
            "points (gstat's n_uk). Unset, the trend is global.",
        ),
        declare.crs(
            "CRS",
            "CRS without samples",
            "Unset, it is that of the locations, raster, template, mask, extent or project.",
        ),
    ]


def outputs() -> list[Any]:
    return [
        declare.report("Some realizations, with their variograms and histograms."),
        *model.outputs(),
        declare.number_output("SEED", "Seed"),
    ]


def is_conditional(run: Run) -> bool:
    if not run.is_set("INPUT") and run.is_set("FIELDS" if run.declares("FIELDS") else "FIELD"):
        raise InputError(
            "A value field is chosen, but no samples. Choose the layer, or clear the field."
        )
    return run.is_set("INPUT")


def read(run: Run) -> dict[str, Any]:
    """Return the settings of a method, by their names in the engine."""
    return {
        "realizations": run.integer("REALIZATIONS"),
        "seed": run.integer("SEED") if run.is_set("SEED") else None,
        "path": list(_PATHS)[run.choice("PATH")],
        "local_trend_from": run.integer("N_UK") if run.is_set("N_UK") else None,
    }


def check_work(
    run: Run,
    layers: SampleLayers,
    targets: int | None,
    variables: int,
    rules: Any,
    is_spectral: bool = False,
) -> None:
    """Refuse before the fit what the number of `targets` shows to be too large, if it is known."""
    if targets is None:
        return
    estimate = spectral.peak_bytes if is_spectral else peak_bytes
    noun, remedy = "cells", "Use a larger cell size (CELL_SIZE), a smaller extent or a mask."
    if run.declares("LOCATIONS"):
        noun, remedy = "locations", "Simulate at fewer places."
    size = estimate(targets, variables, run.integer("REALIZATIONS"))
    memory.require(size, f"A simulation of {targets:,} {noun}", remedy)
    # These leave targets out, or keep them apart.
    is_divided = bool(layers.covariates.names) or any(map(run.is_set, ("STRATA", "BARRIERS")))
    if not (is_spectral or is_divided or rules.automatic):
        points = len(layers.samples[0]) + targets
        if rules.max_points or rules.takes_all(points):
            limits.SIMULATION_NEIGHBORS.check(min(rules.max_points or points, points))


def write_choices(run: Run, fitted: FittedSimulation, unit: str) -> None:
    """Write the model and the seed, with which the run can be repeated."""
    model.write_fitted(run, fitted.strata, unit)
    run.results["SEED"] = fitted.seed
    drawn = "" if run.is_set("SEED") else " It was drawn at random; set it to repeat this run."
    run.job.info(f"SEED = {fitted.seed}.{drawn}")


def without_samples(
    run: Run, names: Sequence[str], target_fields: Sequence[str], classes: Mapping[float, str]
) -> SampleLayers:
    """Return empty samples of these variables, in the CRS and the dimensions of the targets."""
    frame = Frame(_target_crs(run), run.context.transformContext())
    columns = covariates.read(run, frame, target_fields)
    if columns.classes:
        raise InputError("Categorical covariates need samples. Use strata instead.")
    heights = "Z_LEVELS" if run.declares("Z_LEVELS") else "LOCATIONS_Z_FIELD"
    nowhere = np.empty((0, 3 if run.is_set(heights) or run.flag("USE_Z") else 2))
    empty = {name: np.empty(0) for name in columns.names}
    samples = [
        Samples(nowhere, np.empty(0), name, empty, geographic=frame.space.geographic)
        for name in names
    ]
    return SampleLayers(frame, [], samples, columns, dict(classes))


def _target_crs(run: Run) -> QgsCoordinateReferenceSystem:
    candidates = [run.get("Crs", "CRS")]
    if run.declares("LOCATIONS"):
        candidates.append(run.required("Source", "LOCATIONS").sourceCrs())
    else:
        candidates.append(run.get("Crs", "TARGET_CRS"))
        template, mask = run.get("RasterLayer", "TEMPLATE"), run.get("Source", "MASK")
        candidates.append(None if template is None else template.crs)
        candidates.append(None if mask is None else mask.sourceCrs())
        candidates.append(run.get("ExtentCrs", "EXTENT"))
    return next((crs for crs in candidates if crs is not None), QgsCoordinateReferenceSystem())
