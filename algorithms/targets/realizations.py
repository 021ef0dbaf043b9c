"""Runs a simulation onto a raster or onto features, one realization at a time."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...engine import limits
from ...engine.job import Job, slices
from ...engine.prediction.targets import Tally, Targets
from ...engine.simulation.ensemble import Ensemble, check_size
from ..base import Algorithm
from ..layers import styles
from ..layers.writing import write_extended
from ..listing import Group
from ..parameters import grid, support
from ..parameters.grid import Canvas
from ..parameters.study import Study
from ..reports.page import report
from ..reports.realizations import Gallery
from ..run import Run
from . import features, polygons
from .raster import check_raster_names, raster_output, require_cells, with_levels

# A polygon's covariance with another costs the product of their numbers of points.
_POLYGON_DISCRETIZATION = 7
_NUMBERED = re.compile(r"(.*?) ?\bsim (\d+)")


def band_name(label: str, number: int) -> str:
    return f"{label} sim {number}"


def band_label(name: str) -> str:
    """What `band_name` was given; empty for a band of another origin."""
    found = _NUMBERED.fullmatch(name)
    return found[1] if found else ""


@dataclass(frozen=True)
class Series:
    """The raster `output`, with `labels` for the rows that `convert` makes of a realization."""

    output: str
    title: str
    labels: Sequence[str]
    ids: Sequence[str]
    """What the fields of features start with, where there are several rows."""
    convert: Callable[[np.ndarray], np.ndarray]
    classes: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Draws:
    """The first of `series` is the main one."""

    ensemble: Ensemble
    realizations: Iterator[np.ndarray]
    series: Sequence[Series]
    gallery: Gallery


class Simulator(Algorithm):
    """A simulation is mixed with `RealizationsToRaster` and with `RealizationsToFeatures`."""

    section = Group.SIMULATE
    distributes = True
    has_blocks = True

    def inputs(self) -> list[Any]:
        raise NotImplementedError

    def rasters(self) -> list[Any]:
        raise NotImplementedError

    def extras(self) -> list[Any]:
        raise NotImplementedError

    def read(self, run: Run, job: Job, target_fields: Sequence[str]) -> Study:
        raise NotImplementedError

    def start(
        self, run: Run, study: Study, targets: Targets, cells: np.ndarray | None, job: Job
    ) -> Draws:
        raise NotImplementedError


def _tally(draws: Draws, noun: str, job: Job) -> None:
    tally = Tally(1)
    tally.add(draws.ensemble.as_prediction())
    tally.report(job, noun)


class RealizationsToRaster(Simulator):
    def declare(self) -> list[Any]:
        blocks = support.parameters(cells=True) if self.has_blocks else []
        return [*self.inputs(), *grid.parameters(), *blocks, *self.rasters(), *self.extras()]

    def execute(self, run: Run) -> None:
        job, count = run.job, run.integer("REALIZATIONS")
        check_raster_names(run)
        study = self.read(run, job.part(0, 0.03), [])
        canvas = grid.read(run, study.frame, study.samples[0].coordinates, job.part(0.03, 0.03))
        levels, size = len(canvas.levels) or 1, canvas.grid.rows * canvas.grid.columns
        check_size(size * levels, len(study.variables), count)
        limits.REALIZATIONS.check(count * levels * len(study.variables))
        places, targets = _cells(run, study, canvas, job.part(0.03, 0.05))
        indices = np.unravel_index(places, (levels, canvas.grid.rows, canvas.grid.columns))
        draws = self.start(
            run, study, targets, np.column_stack(indices).astype(np.int32), job.part(0.05, 0.92)
        )
        _tally(draws, "cells", job)
        form = grid.read_format(run, canvas.frame)
        with ExitStack() as stack:
            writers = []
            for series in (series for series in draws.series if run.is_set(series.output)):
                labels = with_levels(series.labels, canvas.levels)
                bands = [
                    band_name(label, number + 1) for label in labels for number in range(count)
                ]
                output = raster_output(
                    run,
                    series.output,
                    series.title,
                    canvas.grid,
                    bands,
                    replace(form, categories=series.classes),
                )
                writers.append((series, stack.enter_context(output)))
            for number, realization in enumerate(draws.realizations):
                job.check()
                for series, writer in writers:
                    values = np.full((len(series.labels), levels * size), np.nan)
                    values[:, places] = series.convert(realization)
                    for row, layer in enumerate(values.reshape(-1, 1, size)):
                        writer.write(canvas.grid.whole, layer, row * count + number)
                    if series is draws.series[0] and run.is_set("REPORT"):
                        draws.gallery.add(realization, values[0, places])
                        draws.gallery.add_map(canvas.grid, values[0, :size])
        _report(self, run, draws)


def _cells(run: Run, study: Study, canvas: Canvas, job: Job) -> tuple[np.ndarray, Targets]:
    """The flat numbers of the cells that get a value, level by level, and those as targets."""
    cells, numbers, centers = canvas.grid, [], []
    for rows in slices(cells.rows, 250_000 // cells.columns):
        job.progress(rows.start / cells.rows)
        chosen, points = canvas.cells((rows, cells.whole[1]), study.frame)
        numbers.append(chosen + rows.start * cells.columns)
        centers.append(points)
    flat, layers = np.concatenate(numbers), canvas.at_levels(np.vstack(centers))
    require_cells(len(flat))
    coordinates = np.vstack(layers)
    block = support.read(run, study.frame, job, canvas.cell_sides(study.frame))
    places = (np.arange(len(layers))[:, None] * cells.rows * cells.columns + flat).ravel()
    return places, Targets(coordinates, study.survey.covariates.at_targets(coordinates), block)


class RealizationsToFeatures(Simulator):
    def declare(self) -> list[Any]:
        blocks = support.parameters(cells=False) if self.has_blocks else []
        return [*features.with_locations(self.inputs()), *blocks, features.output(), *self.extras()]

    def execute(self, run: Run) -> None:
        job, count = run.job, run.integer("REALIZATIONS")
        study = self.read(
            run, job.part(0, 0.05), run.required("Source", "LOCATIONS").fields().names()
        )
        table, targets = features.read_targets(
            run, study, job.part(0.05, 0.1), _POLYGON_DISCRETIZATION
        )
        limits.FIELDS.check(count)
        draws = self.start(
            run,
            study,
            targets if self.has_blocks else replace(targets, support=None),
            None,
            job.part(0.1, 0.8),
        )
        polygons.warn_of_large_ones(draws.gallery.targets, draws.gallery.setup, job)
        _tally(draws, "locations", job)
        series, converted = draws.series[0], []
        limits.FIELDS.check(count * len(series.ids))
        for realization in draws.realizations:
            converted.append(series.convert(realization))
            if run.is_set("REPORT"):
                draws.gallery.add(realization, converted[-1][0])
        columns: dict[str, Any] = {}
        for row, name in enumerate(series.ids):
            for number, values in enumerate(converted, 1):
                key = f"{name}_sim_{number}" if len(series.ids) > 1 else f"sim_{number}"
                columns[key] = (
                    [series.classes.get(v) for v in values[row].tolist()]
                    if series.classes
                    else values[row]
                )
        first = next(
            iter(write_extended(run, "OUTPUT", table, columns, job.part(0.8, 0.92)).values())
        )
        style = (
            styles.categorized(first, series.classes)
            if series.classes
            else styles.graduated(first, converted[0][0])
        )
        styles.present(run, "OUTPUT", series.title, style)
        _report(self, run, draws)


def _report(algorithm: Algorithm, run: Run, draws: Draws) -> None:
    with report(run, f"{algorithm.displayName()}: {draws.series[0].title}") as page:
        if page:
            page.paragraph(f"The seed is {draws.ensemble.settings.seed}.")
            draws.gallery.show(
                page, draws.series[0].labels[0], draws.series[0].classes, run.job.part(0.92, 1)
            )
