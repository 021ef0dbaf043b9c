"""Runs a command file's simulation, and writes numbered maps or a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.indicators import Order
from ..methods.gaussian_simulation import GaussianSimulation
from ..methods.indicator_simulation import IndicatorSimulation
from ..pipeline.realizations import FittedSimulation, Realization
from ..runtime.errors import InputError
from .locations import Masks, read_points, read_support
from .methods import Problem
from .prediction import lowest_stratum, wanted_maps, write_points
from .program import FileName
from .session import Session, map_path


def run_simulation(session: Session) -> None:
    program, job = session.program, session.job
    if program.masks and program.locations is None:
        masks = Masks(session)
        problem = Problem.of(session, 3 if "zmap" in session.settings else 2)
        lowest = lowest_stratum(session, problem, masks)
        fitted = _fit(problem, stratified=lowest is not None)
        realizations = fitted.realizations(
            masks.cells(problem.dimensions, lowest),
            block=_block(problem, masks),
            feedback=job.part(0.05, 1),
        )
        _write_maps(session, masks, realizations)
        return
    problem = Problem.of(session, read_points(session, None).targets.coordinates.shape[1])
    points = read_points(session, problem.dimensions)
    stratified = points.targets.strata is not None and problem.may_be_stratified
    simulated = _fit(problem, stratified).predict(
        points.targets if stratified else replace(points.targets, strata=None),
        block=_block(problem, None),
        variances=False,
        feedback=job.part(0.05, 1),
    )
    columns = [
        (f"sim_{number}({name})", values)
        for k, name in enumerate(simulated.names)
        for number, values in enumerate(simulated.values[:, k].T, 1)
    ]
    write_points(session, points, columns)


def _block(problem: Problem, masks: Masks | None) -> Any:
    support = read_support(problem.session, masks, problem.dimensions)
    if support and problem.session.program.method == "is":
        raise InputError("Indicator simulation is for points. Remove blocksize and area.")
    return support


def _fit(problem: Problem, stratified: bool) -> FittedSimulation:
    session = problem.session
    program, settings = session.program, session.settings
    for samples, trend in zip(problem.samples, problem.trends):
        if not len(samples) and trend.coefficients is None:
            raise InputError(f"{samples.name} has no data, so it needs sk_mean.").exiting_with(2)
    session.job.info(f"The seed is {session.seed}.")
    shared = {
        "model": problem.models,
        "trend": problem.trends,
        "realizations": settings["nsim"],
        "seed": session.seed,
        "path": "refining" if settings["rp"] else "regular",
        "local_trend_from": settings["n_uk"],
        "shared_terms": problem.merges,
        "allow_invalid": bool(settings["nocheck"]),
        **problem.shared_settings(stratified),
    }
    method: GaussianSimulation | IndicatorSimulation
    if program.method == "is":
        if settings["lhs"]:
            raise InputError("Latin hypercube sampling is for Gaussian simulation. Remove set lhs.")
        method = IndicatorSimulation(order=Order(settings["order"] or 1).name, **shared)
    else:
        marginals = [
            session.grid(marginal).sample if isinstance(marginal, FileName) else marginal
            for marginal in (program.marginals if settings["lhs"] else ())
        ]
        method = GaussianSimulation(
            latin_hypercube=bool(settings["lhs"]), marginals=marginals, **shared
        )
    return method.fit(problem.samples, feedback=session.job.part(0, 0.05))


def _write_maps(session: Session, masks: Masks, realizations: Iterator[Realization]) -> None:
    program, count = session.program, session.settings["nsim"]
    maps = {
        key[1]: map_path(file)
        for key, file in wanted_maps(session).items()
        if key[0] == "predictions"
    }
    if len(maps) < len(program.maps):
        session.job.warn(
            "A simulation has no variances or covariances, so those maps are not written."
        )
    for path in maps.values():
        for number in range(count):
            numbered = masks.form.numbered(path, number, count)
            session.staging.check_destination(masks.form.file(numbered))
    for number, realization in enumerate(realizations):
        for name, path in maps.items():
            values = np.ravel(realization.values[..., list(program.variables).index(name)])
            numbered = masks.form.numbered(path, number, count)
            session.write_map(masks.form, numbered, f"{name} sim {number + 1}", values)
