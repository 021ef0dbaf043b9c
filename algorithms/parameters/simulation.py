"""The settings of a simulation, and the variables of one that has no samples."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...engine.errors import InputError
from ...engine.job import Job
from ...engine.prediction.indicators import Order
from ...engine.prediction.strata import Modeler, Setup
from ...engine.prediction.targets import Targets
from ...engine.prediction.variable import Variable
from ...engine.samples import Samples
from ...engine.simulation.ensemble import GLOBAL_UP_TO, LOCAL_POINTS, Ensemble, default_neighborhood
from ...engine.simulation.paths import Path
from ...engine.simulation.sequential import Settings
from ..layers.crs import Frame
from ..run import Run
from . import declare, model, search, solver, trend
from . import study as studies
from .covariates import Covariates
from .samples import Survey
from .study import Study


def optional_samples(definitions: list[Any]) -> list[Any]:
    hint = (
        "Every realization passes through these samples. Without them, the simulation is "
        "unconditional."
    )
    return [declare.optional(definitions[0], hint), declare.optional(definitions[1])]


def parameters() -> list[Any]:
    paths = ["Coarse to fine on a grid, else random", "Random", "Regular"]
    hint = (
        "How many of the nearest samples and earlier targets each step uses. 0 means all. Unset "
        f"means all up to {GLOBAL_UP_TO} in total, and else {LOCAL_POINTS}."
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
            "PATH", "Order of the targets", "Coarse to fine reproduces long ranges best.", paths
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
            "Unset, it is that of the locations, template, mask, extent or project.",
        ),
    ]


def outputs() -> list[Any]:
    return [
        declare.report("Some realizations, with their variograms and histograms."),
        *model.outputs(),
        declare.number_output("SEED", "Seed"),
    ]


def is_conditional(run: Run) -> bool:
    if not run.is_set("INPUT") and (run.is_set("FIELDS") or run.is_set("FIELD")):
        raise InputError(
            "A value field is chosen, but no samples. Choose the layer, or clear the field."
        )
    return run.is_set("INPUT")


def without_samples(
    run: Run, names: Sequence[str], target_fields: Sequence[str]
) -> tuple[Survey, list[Variable]]:
    """Empty variables with known trends."""
    given = model.read(run)
    if given is None or not given.is_complete:
        raise InputError(
            "Without samples, nothing can be fitted. Give a model, such as 1 Sph(500)."
        )
    frame = Frame(_target_crs(run), run.context.transformContext())
    covariates = Covariates(run, frame, target_fields)
    if covariates.classes:
        raise InputError("Categorical covariates need samples. Use strata instead.")
    solid = run.is_set("Z_LEVELS") or run.is_set("LOCATIONS_Z_FIELD") or run.flag("USE_Z")
    columns = {name: np.empty(0) for name in covariates.names}
    samples = [
        Samples(
            np.empty((0, 2 + solid)), np.empty(0), n, columns, geographic=frame.space.geographic
        )
        for n in names
    ]
    variables = [Variable(*pair) for pair in zip(samples, trend.read(run, covariates, samples))]
    return Survey(frame, [], samples, covariates, {}), variables


def _target_crs(run: Run) -> QgsCoordinateReferenceSystem:
    layers = (
        run.get("Source", "LOCATIONS"),
        run.get("RasterLayer", "TEMPLATE"),
        run.get("Source", "MASK"),
    )
    found = [run.get("Crs", "CRS")]
    found += [
        (layer.sourceCrs if hasattr(layer, "sourceCrs") else layer.crs)()
        for layer in layers
        if layer is not None
    ]
    found.append(run.get("ExtentCrs", "EXTENT"))
    return next((crs for crs in found if crs is not None), QgsCoordinateReferenceSystem())


def start(
    run: Run,
    study: Study,
    modeler: Modeler,
    order: Order | None,
    targets: Targets,
    cells: np.ndarray | None,
    job: Job,
) -> tuple[Setup, Targets, Ensemble]:
    """Read the rest of the settings. The targets come back with their strata."""
    frame = study.frame
    known = targets.coordinates[np.isfinite(targets.coordinates).all(axis=1)]
    center = frame.space.center(study.samples[0].coordinates if len(study.samples[0]) else known)
    rules, chosen = (
        search.read_rules(run, frame, center, job.part(0, 0)),
        not run.is_set("MAX_POINTS"),
    )
    if chosen:
        rules = default_neighborhood(study.samples, len(targets), rules)
    search.log(run, rules, chosen)
    setup = studies.set_up_with(run, study, rules, modeler, job)
    if setup.strata:
        targets = replace(targets, strata=setup.strata.at(targets.coordinates))
    seed = run.integer("SEED") if run.is_set("SEED") else secrets.randbelow(2**31 - 1)
    run.results["SEED"] = seed
    job.info(
        f"SEED = {seed}."
        + " It was drawn at random; set it to repeat this run." * (not run.is_set("SEED"))
    )
    settings = Settings(
        run.integer("REALIZATIONS"),
        seed,
        Path(run.choice("PATH")),
        order,
        run.integer("N_UK") if run.is_set("N_UK") else None,
        solver.read_options(run, setup.variables),
    )
    return setup, targets, Ensemble(setup.parts, targets, cells, settings, job.part(1, 1))
