"""Runs a command file's simulation, and writes numbered maps or a table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..prediction.indicators import Order
from ..prediction.modeling import Modeling
from ..prediction.strata import Part
from ..prediction.targets import Tally, Targets
from ..simulation.ensemble import Ensemble, check_size
from ..simulation.hypercube import Marginals
from ..simulation.paths import Path
from ..simulation.sequential import Settings
from ..variogram.coregionalization import Coregionalization
from .locations import Masks, read_points, read_support
from .methods import Problem
from .prediction import lowest_stratum, wanted_maps, write_points
from .program import FileName
from .session import Session, map_path


def run_simulation(session: Session) -> None:
    program, job, count = session.program, session.job, session.settings["nsim"]
    masks = Masks(session) if program.masks and program.locations is None else None
    points = None if masks else read_points(session, None)
    problem = Problem.of(
        session, points.targets.coordinates.shape[1] if points else 2 + ("zmap" in session.settings)
    )
    support, cells = read_support(session, masks, problem.dimensions), None
    if masks:
        check_size(masks.grid.rows * masks.grid.columns, len(problem.variables), count)
        rows, targets = masks.targets(
            masks.grid.whole, problem.dimensions, lowest_stratum(session, problem, masks)
        )
        cells = (
            np.column_stack(np.divmod(rows, masks.grid.columns)) if problem.dimensions > 1 else None
        )
    else:
        points = read_points(session, problem.dimensions)
        targets = (
            points.targets if problem.may_be_stratified else replace(points.targets, strata=None)
        )
    if support and program.method == "is":
        raise InputError("Indicator simulation is for points. Remove blocksize and area.")
    targets = replace(targets, support=support)
    ensemble = Ensemble(
        _parts(problem, targets), targets, cells, _settings(session, problem), job.part(0, 0.05)
    )
    tally = Tally(1)
    tally.add(ensemble.as_prediction())
    tally.report(job, "locations")
    realizations = ensemble.realizations(job.part(0.1, 1), _marginals(session, targets, ensemble))
    names = list(program.variables)[: None if targets.strata is None else 1]
    if masks:
        maps = {
            key[1]: map_path(file)
            for key, file in wanted_maps(session).items()
            if key[0] == "predictions"
        }
        if len(maps) < len(program.maps):
            job.warn("A simulation has no variances or covariances, so those maps are not written.")
        for number, realization in enumerate(realizations):
            for name, path in maps.items():
                values = np.full(masks.grid.rows * masks.grid.columns, np.nan)
                values[rows] = realization[names.index(name)]
                session.write_map(
                    masks.form,
                    masks.form.numbered(path, number, count),
                    f"{name} sim {number + 1}",
                    values,
                )
    elif points:
        values = np.array(list(realizations))
        write_points(
            session,
            points,
            [
                (f"sim_{r + 1}({name})", values[r, k])
                for k, name in enumerate(names)
                for r in range(count)
            ],
        )


def _parts(problem: Problem, targets: Targets) -> list[Part]:
    for variable in problem.variables:
        if not len(variable.samples) and variable.trend.coefficients is None:
            raise InputError(f"{variable.name} has no data, so it needs sk_mean.").exiting_with(2)
    modeling = Modeling(problem.models or Coregionalization({}))
    if targets.strata is None:
        return [Part("", 0, problem.variables, modeling)]
    return [Part(one.name, number, [one], modeling) for number, one in enumerate(problem.variables)]


def _settings(session: Session, problem: Problem) -> Settings:
    settings = session.settings
    session.job.info(f"The seed is {session.seed}.")
    return Settings(
        settings["nsim"],
        session.seed,
        Path.REFINING if settings["rp"] else Path.REGULAR,
        Order(settings["order"] or 1) if session.program.method == "is" else None,
        settings["n_uk"],
        problem.options,
    )


def _marginals(session: Session, targets: Targets, ensemble: Ensemble) -> Marginals | None:
    given = session.program.marginals
    if not session.settings["lhs"]:
        return None
    if session.program.method == "is":
        raise InputError("Latin hypercube sampling is for Gaussian simulation. Remove set lhs.")
    if not given:
        return ensemble.marginals(session.job.part(0.05, 0.1))
    table = np.array(
        [
            session.grid(g).sample(targets.coordinates)
            if isinstance(g, FileName)
            else np.full(len(targets), g)
            for g in given
        ]
    )
    count = len(session.program.variables)
    if targets.strata is not None and len(table) == 2 * count:
        own = 2 * np.clip(targets.strata, 0, count - 1)
        table = np.take_along_axis(table, np.array([own, own + 1]), axis=0)
    if len(table) != (2 * count if targets.strata is None else 2):
        raise InputError("marginals needs a mean and a variance for each variable.")
    return table[::2], table[1::2]
