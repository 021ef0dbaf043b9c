"""What a design starts from: any samples, the area to map, and any candidate sites."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...engine import Grid, Samples
from ...engine.geometry.grid import Extent, default_cell_size
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job, slices
from ...engine.runtime.limits import Limit
from ...engine.runtime.wording import counted
from ..layers.covariates import Covariates
from ..layers.samples import Reading, SampleLayers, read_coordinates
from ..layers.shapes import ShapeLookup, read_shapes
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table
from . import samples

# Every cell is held as a candidate. This round number bounds the memory.
CELLS = Limit(20_000_000, "cells to choose sites from", "Use a larger cell size (CELL_SIZE).", 150)
# Fewer candidates than this do not stand for an area.
_ENOUGH_CANDIDATES = 100
# Automatic cells are halved while fewer than the first lie in the mask, up to the second in all.
_ENOUGH_CELLS, _MOST_TRIED = 15_000, 1_500_000


@dataclass(frozen=True, eq=False)
class Survey:
    """The inputs of a design. The one variable in `layers` may have no samples, or no values.

    `cells` (C, 2) are the area. `places` (n, 2) may become sites, and are these `rows` of any
    `candidates`.
    """

    layers: SampleLayers
    cells: np.ndarray
    places: np.ndarray
    candidates: Table | None
    rows: np.ndarray


def read(run: Run, job: Job) -> Survey:
    layers = _samples(run, job.part(0, 0.3))
    frame, mask = layers.frame, None
    if run.is_set("MASK"):
        table = Table(run.required("Source", "MASK"), [], job.part(0.3, 0.3))
        mask = ShapeLookup(read_shapes(table, frame, job), frame)
        if not len(mask.vertices):
            raise InputError(
                f"The mask {table.name} has no polygons. Check its selection or filter."
            )
    known = layers.samples[0].coordinates
    if not run.is_set("CANDIDATES"):
        cells = _cells(run, frame, mask, known, job.part(0.3, 1))
        return Survey(layers, cells, cells, None, np.arange(len(cells)))
    candidates = Table(run.required("Source", "CANDIDATES"), [], job.part(0.3, 0.5), points=True)
    places, rows = _located(candidates, frame, job)
    if mask:
        is_inside = mask.locate(places) >= 0
        if not is_inside.all():
            job.info(f"Left out {counted(int((~is_inside).sum()), 'candidate')} outside the mask.")
        places, rows = places[is_inside], rows[is_inside]
    if mask or run.is_set("EXTENT") or len(places) < _ENOUGH_CANDIDATES:
        cells = _cells(run, frame, mask, np.vstack([known, places]), job.part(0.5, 1))
    else:
        cells = places
        job.info("There is no MASK or EXTENT, so the candidates stand for the area to map.")
    return Survey(layers, cells, places, candidates, rows)


def _samples(run: Run, job: Job) -> SampleLayers:
    if run.is_set("FIELD"):
        return samples.read(run, job)
    frame = Frame(_crs(run), run.context.transformContext())
    tables, places, rows = [], np.empty((0, 2)), np.arange(0)
    if run.is_set("INPUT"):
        tables.append(Table(run.required("Source", "INPUT"), [], job, points=True))
        places, rows = _located(tables[0], frame, job)
        if len(places):
            frame.check(places, tables[0].name, job)
        job.info(f"Read {counted(len(places), 'sample')} from {tables[0].name}.")
    located = Samples(places, np.zeros(len(places)), geographic=frame.space.geographic, ids=rows)
    return SampleLayers(frame, tables, [located], Covariates(frame), {})


def _crs(run: Run) -> QgsCoordinateReferenceSystem:
    for name in filter(run.is_set, ("INPUT", "MASK", "CANDIDATES")):
        return run.required("Source", name).sourceCrs()
    return run.get("ExtentCrs", "EXTENT")


def _located(table: Table, frame: Frame, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Return the points that have a place, and their rows."""
    points = read_coordinates(table, frame, Reading(), job)
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(rows) < len(points):
        skipped = counted(len(points) - len(rows), "feature")
        job.warn(f"Skipped in {table.name}: {skipped} with a null or empty geometry.")
    return points[rows], rows


def _cells(
    run: Run, frame: Frame, mask: ShapeLookup | None, points: np.ndarray, job: Job
) -> np.ndarray:
    extent = _extent(run, frame, mask.vertices if mask else points)
    if not mask and not run.is_set("EXTENT"):
        job.warn(
            "The area to map is taken to be the box around the points, whose empty corners draw "
            "sites. Give a MASK or an EXTENT to say where the area is."
        )
    size = run.number("CELL_SIZE") or default_cell_size(extent)
    while True:
        grid = Grid.covering(extent, size)
        CELLS.check(grid.rows * grid.columns)
        strips = []
        for rows in slices(grid.rows, 100_000 // grid.columns):
            job.check()
            centers = grid.centers((rows, grid.whole[1]))
            # The grid grows past the extent, where no site may lie.
            centers = centers[(centers[:, 0] <= extent[2]) & (centers[:, 1] >= extent[1])]
            strips.append(centers[mask.locate(centers) >= 0] if mask else centers)
        cells = np.vstack(strips)
        is_final = run.is_set("CELL_SIZE") or grid.rows * grid.columns > _MOST_TRIED
        if is_final or len(cells) >= _ENOUGH_CELLS:
            break
        size /= 2
    if not len(cells):
        raise InputError(
            "No cell center lies within the mask and the extent. Check each layer's CRS, or use "
            "smaller cells (CELL_SIZE)."
        )
    if not (run.is_set("INPUT") or run.is_set("CANDIDATES")):
        frame.check(cells, "The area", job)
    job.info(f"The area has {counted(len(cells), 'cell')}: CELL_SIZE = {size:g}.")
    return cells


def _extent(run: Run, frame: Frame, points: np.ndarray) -> Extent:
    box = run.get("Extent", "EXTENT", frame.crs)
    if box is not None:
        extent = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    elif len(points):
        plane = frame.space.unwrapped(points, frame.space.center(points))
        (west, south), (east, north) = plane.min(axis=0).tolist(), plane.max(axis=0).tolist()
        extent = west, south, east, north
    else:
        extent = 0.0, 0.0, 0.0, 0.0
    if not (extent[2] > extent[0] and extent[3] > extent[1]):
        raise InputError("The area to map has no width or no height. Give MASK or EXTENT.")
    return extent
