"""Runs a command file's prediction, cross validation or overlay, and writes maps or a table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..data.targets import Targets
from ..files.rasters import TILE
from ..files.tables import format_table
from ..geometry.grid import Window
from ..geometry.polygons import Polygons
from ..pipeline.fitted import Fitted
from ..pipeline.results import Prediction
from ..runtime import limits
from ..runtime.errors import InputError
from .locations import Masks, Points, read_points, read_support
from .methods import Problem, read_edges
from .program import FileName
from .session import Session, map_path

Key = tuple[str, str, str]
Columns = dict[Key, tuple[str, np.ndarray]]
"""Every result with its heading, in gstat's order, by the command that would map it."""


def result_columns(
    names: Sequence[str],
    values: np.ndarray,
    variances: np.ndarray | None = None,
    covariances: np.ndarray | None = None,
) -> Columns:
    """Name the columns of (..., m) values and variances, and of (..., m, m) covariances."""
    blank, columns = np.full(values.shape[:-1], np.nan), {}
    for k, name in enumerate(names):
        columns["predictions", name, name] = f"pred({name})", values[..., k]
        column = blank if variances is None else variances[..., k]
        columns["variances", name, name] = f"var({name})", column
    for i, j in zip(*np.tril_indices(len(names), -1)):
        column = blank if covariances is None else covariances[..., i, j]
        columns["covariances", names[i], names[j]] = f"cov({names[i]},{names[j]})", column
    return columns


def _columns(problem: Problem, names: Sequence[str], prediction: Prediction) -> Columns:
    values, variances = problem.in_columns(prediction.values, prediction.variances)
    return result_columns(names, values, variances, prediction.covariances)


def wanted_maps(session: Session) -> dict[Key, FileName]:
    """Return the file of each map that is asked for. One without an id is the first variable's."""
    names, maps = list(session.program.variables) or [""], {}
    for (command, first, second), file in session.program.maps.items():
        pair = sorted((first or names[0], second or names[0]), key=names.index, reverse=True)
        maps[command, pair[0], pair[1]] = file
    if not maps:
        raise InputError("No output map is named. Add predictions(id): 'file';").exiting_with(5)
    return maps


def lowest_stratum(session: Session, problem: Problem, masks: Masks) -> float | None:
    """Return the first mask's least value if the mode is stratified, and else None."""
    first = problem.samples[0].name
    if not problem.may_be_stratified or any(key[1] != first for key in wanted_maps(session)):
        return None
    low, high = masks.first_range()
    if not round(high - low) > 0:
        return None
    session.job.info(
        f"Stratified mode: the value {low:g} of the first mask takes {first}, and so on."
    )
    return low


def run_prediction(session: Session) -> None:
    program, job = session.program, session.job
    masks = Masks(session) if program.masks and program.locations is None else None
    problem = Problem.of(session, 2)
    support = read_support(session, masks, problem.dimensions)
    names = list(program.variables)
    if masks:
        lowest = lowest_stratum(session, problem, masks)
        stratified = lowest is not None
        fitted = problem.fit(stratified, job.part(0, 0.05))
        tiles = fitted.tiles(
            masks.cells(problem.dimensions, lowest),
            block=support,
            variances=any(key[0] != "predictions" for key in wanted_maps(session)),
            allow_empty=True,
            feedback=job.part(0.05, 1),
        )
        names = names[:1] if stratified else names
        pieces = ((tile.window, _columns(problem, names, tile.prediction)) for tile in tiles)
        _write_maps(session, masks, names, pieces)
    else:
        points = read_points(session, problem.dimensions)
        stratified = points.targets.strata is not None and problem.may_be_stratified
        targets = points.targets if stratified else replace(points.targets, strata=None)
        fitted = problem.fit(stratified, job.part(0, 0.05))
        prediction = fitted.predict(
            targets, block=support, allow_empty=True, feedback=job.part(0.05, 1)
        )
        columns = _columns(problem, ["strata"] if stratified else names, prediction)
        write_points(session, points, list(columns.values()))
    if session.settings["plotfile"]:
        if masks:
            targets = masks.targets(masks.grid.whole, problem.dimensions, lowest)[1]
        _write_weights(problem, fitted, replace(targets, support=support))


def run_validation(session: Session) -> None:
    problem = Problem.of(session, 2)
    first = problem.samples[0]
    first.require_variation(2)
    if problem.is_statistics:
        problem = problem.first_alone()
    fitted = problem.fit(False, session.job.part(0, 0.05))
    validation = fitted.validate(allow_empty=True, feedback=session.job.part(0.05, 1))
    values, variances = problem.in_columns(
        validation.predicted.reshape(len(first), -1), validation.variances.reshape(len(first), -1)
    )
    echo = [*zip("xyz", first.coordinates.T), (first.name, first.values)]
    points = Points(Targets(first.coordinates), echo, f"cross validation of {first.name}")
    write_points(session, points, list(result_columns([first.name], values, variances).values()))


def run_overlay(session: Session) -> None:
    """Run ``method: map``. The masks' values stand where the variables' results would."""
    if session.program.locations is None or not session.program.masks:
        raise InputError("method: map needs data() and one or more masks.").exiting_with(2)
    points, rasters = read_points(session, 2), Masks(session).rasters
    columns = [
        (name.path.name if name.path else "", r.sample(points.targets.coordinates))
        for name, r in zip(session.program.masks, rasters)
    ]
    count = len(session.program.variables)
    spare = max(count * (count + 3) // 2 - len(columns), 0)
    write_points(
        session, points, columns + [("[ignore]", np.full(len(points.targets), np.nan))] * spare
    )


def run_point_in_polygon(session: Session) -> None:
    """Write the number of each point's file as its prediction, and its polygon's as variance."""
    program = session.program
    if not program.edges:
        raise InputError("method: point-in-polygon needs edges.").exiting_with(2)
    files = read_edges(session)
    polygons = Polygons([[line] for lines in files for line in lines])
    pairs = [(file, line) for file, lines in enumerate(files) for line in range(len(lines))]
    numbers = np.array([*pairs, (np.nan, np.nan)])

    def located(coordinates: np.ndarray) -> np.ndarray:
        known = np.isfinite(coordinates).all(axis=1)
        polygon = np.full(len(coordinates), -1)
        polygon[known] = polygons.locate(coordinates[known])
        return numbers[polygon]

    if program.masks and program.locations is None:
        masks, names = Masks(session), list(program.variables)[:1] or [""]

        def tile(window: Window) -> tuple[Window, Columns]:
            session.job.check()
            rows, targets = masks.targets(window, 2, None)
            values = np.full((len(masks.grid.centers(window)), 2), np.nan)
            values[rows] = located(targets.coordinates)
            return window, result_columns(names, values[:, :1], values[:, 1:])

        _write_maps(session, masks, names, map(tile, masks.grid.tiles(TILE)))
        return
    if program.locations is None:
        program.locations = next((data for data in program.variables.values() if data.file), None)
    points = read_points(session, None)
    if points.targets.coordinates.shape[1] < 2:
        raise InputError("method: point-in-polygon needs locations with x and y.")
    write_points(
        session, points, [*zip(("file", "polygon"), located(points.targets.coordinates).T)]
    )


def write_points(session: Session, points: Points, columns: list[tuple[str, np.ndarray]]) -> None:
    table = points.echo + columns
    text = format_table(
        table, points.title, session.number_format, session.settings["mv"], len(points.echo)
    )
    session.write(session.settings["output"], text)
    session.results.points, session.results.columns = points.targets.coordinates, table


def _write_maps(
    session: Session, masks: Masks, names: Sequence[str], tiles: Iterable[tuple[Window, Columns]]
) -> None:
    maps, known = wanted_maps(session), result_columns(names, np.empty((0, len(names))))
    if not set(maps) <= set(known):
        raise InputError("This method maps the first variable only.")
    with ExitStack() as stack:
        writers = {
            key: stack.enter_context(
                masks.form.open(map_path(file), known[key][0], session.staging)
            )
            for key, file in maps.items()
        }
        for window, columns in tiles:
            for key, writer in writers.items():
                writer.write(window, columns[key][1][None])
        for key, writer in writers.items():
            writer.finish(session.job)
            session.record(masks.form, map_path(maps[key]), writer)


def _write_weights(problem: Problem, fitted: Fitted, targets: Targets) -> None:
    """Write a block of rows for each target, as gnuplot and most programs read them."""
    session = problem.session
    if not problem.is_kriging or session.program.method == "trend":
        session.job.warn("plotfile holds kriging weights, and this run is no kriging.")
        return
    limits.WEIGHT_TARGETS.check(len(targets))
    names, form = [samples.name for samples in problem.samples], session.number_format
    blocks = [
        f"# kriging weights for {', '.join(names)}: the sample's coordinates, value and weights, "
        "and its variable\n"
    ]
    usable = np.isfinite(targets.coordinates).all(axis=1)
    if targets.strata is not None:
        usable &= (targets.strata >= 0) & (targets.strata < len(names))
    for t in np.flatnonzero(usable):
        session.job.check()
        system = fitted.weights(
            targets.take(slice(t, t + 1)), allow_empty=True, feedback=session.job
        )
        place = " ".join(f"{axis:.12g}" for axis in targets.coordinates[t])
        blocks.append(f"# target {t + 1} at {place}\n")
        for name, site, value, weights in zip(
            system.names, system.coordinates, system.values, system.weights
        ):
            numbers = [f"{number:.12g}" for number in (*site, value)]
            numbers += [form % weight for weight in weights]
            blocks.append(" ".join([*numbers, name]) + "\n")
        blocks.append("\n\n")
    session.write(session.settings["plotfile"], "".join(blocks))
