"""The raster to write: its cells, mask, levels and format."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...engine.data.cells import Cells, SelectedCells
from ...engine.data.targets import Targets
from ...engine.files.rasters import RasterFormat
from ...engine.geometry.grid import Extent, Grid, Window, default_cell_size
from ...engine.geometry.sampled_ground import SampledGround
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..layers.destinations import check_raster_formats
from ..layers.samples import SampleLayers
from ..layers.shapes import ShapeLookup, read_shapes
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table, is_points, is_polygonal
from ..sources.rasters import RasterLayer
from . import declare

# Cells along the diagonal. With more, a size below 1 was meant as degrees.
_FINEST = 20_000


def parameters(in_meters: bool = False) -> list[Any]:
    """Declare the raster's grid and format. See `read` for `in_meters`."""
    unset = (
        "Unset, it is that of the samples. Choose a projected one to map longitude and latitude in "
        "meters."
    )
    if in_meters:
        unset = "Unset, it is that of the samples, or the UTM zone that their longitudes fit in."
    return [
        declare.main(
            declare.number(
                "CELL_SIZE",
                "Cell size (unset: automatic)",
                "In the units of the raster's CRS. Unset, a round size gives some 100,000 cells.",
                least=0,
            )
        ),
        declare.main(
            declare.extent(
                "EXTENT",
                "Extent",
                "Grows east and south to hold whole cells. Unset, it covers the mask or the "
                "samples.",
            )
        ),
        declare.main(
            declare.source(
                "MASK",
                "Mask polygons",
                "Only cells whose centers lie in these polygons get a value.",
                declare.POLYGONS,
            )
        ),
        declare.choice(
            "CLIP",
            "Clip the map",
            "The ground that the samples cover reaches about half their spacing beyond the outer "
            "ones, and leaves out wide gaps. Other cells get nodata.",
            ["Not at all", "To the ground that the samples cover"],
        ),
        declare.crs(
            "TARGET_CRS",
            "CRS of the raster",
            f"{unset} Distances in the model stay those of the samples.",
        ),
        declare.raster(
            "TEMPLATE",
            "Template raster",
            "The output gets this raster's CRS, cells and nodata pattern, instead of a cell size "
            "and extent.",
        ),
        declare.count(
            "COLUMNS",
            "Number of columns",
            "With the number of rows, divides the extent, instead of a cell size.",
            least=1,
        ),
        declare.count(
            "ROWS",
            "Number of rows",
            "With the number of columns, divides the extent, instead of a cell size.",
            least=1,
        ),
        declare.text(
            "Z_LEVELS",
            "Z levels (3-D)",
            "The heights to map, such as 0, -5, -10. Each gets a band.",
        ),
        *format_parameters(),
    ]


def format_parameters() -> list[Any]:
    return [
        declare.number("NODATA", "Nodata value", "Stands in cells that have no value.", -9999),
        declare.choice(
            "DATA_TYPE", "Data type", "Single precision keeps seven digits.", ["Float32", "Float64"]
        ),
    ]


def read_format(run: Run, frame: Frame | None) -> RasterFormat:
    nodata = run.number("NODATA")
    return RasterFormat(
        frame.wkt if frame else "",
        -9999.0 if nodata is None else nodata,
        run.choice("DATA_TYPE") == 1,
    )


@dataclass(frozen=True, eq=False)
class Canvas:
    """A `grid` in its own `frame`, which is the samples' unless the run asks for another."""

    grid: Grid
    frame: Frame
    levels: tuple[float, ...]
    mask: ShapeLookup | None
    template: RasterLayer | None
    ground: Callable[[np.ndarray], np.ndarray] | None = None
    """Tells which of (n, 2) points lie on the ground that the map is clipped to."""

    def cells(self, frame: Frame) -> Cells:
        """Return the cells that get a value, for a method whose samples are in `frame`."""
        return SelectedCells(self.grid, levels=self.levels, select=partial(self._select, frame))

    def _select(self, frame: Frame, window: Window) -> tuple[np.ndarray, Targets]:
        centers = self.grid.centers(window)
        rows = np.arange(len(centers))
        if self.template:
            rows = np.flatnonzero(np.isfinite(self.template.read(window)))
        if self.mask:
            rows = rows[self.mask.locate(centers[rows]) >= 0]
        if self.ground:
            rows = rows[self.ground(centers[rows])]
        return rows, Targets(frame.receive_targets(centers[rows], self.frame.crs))

    def cell_sides(self, frame: Frame) -> np.ndarray:
        """Return the (2, 2) side vectors of the middle cell, in `frame`."""
        if frame.crs == self.frame.crs:
            return self.grid.steps
        middle = self.grid.at(np.array(self.grid.rows / 2), np.array(self.grid.columns / 2))
        corners = frame.receive(middle + np.vstack([[0, 0], self.grid.steps]), self.frame.crs)
        return corners[1:] - corners[0]


def check(run: Run) -> None:
    _levels(run)
    if run.is_set("TARGET_CRS") and not run.get("Crs", "TARGET_CRS").isValid():
        raise InputError("TARGET_CRS is no known CRS. Give a code such as EPSG:32631.")
    if run.is_set("TEMPLATE"):
        others = ("CELL_SIZE", "EXTENT", "COLUMNS", "ROWS", "TARGET_CRS")
        if ignored := " and ".join(filter(run.is_set, others)):
            run.job.warn(f"The template sets the grid, so {ignored} had no effect.")
    elif run.is_set("CELL_SIZE") and (run.is_set("COLUMNS") or run.is_set("ROWS")):
        raise InputError("Give either a cell size, or the numbers of columns and rows.")
    elif run.number("CELL_SIZE") == 0:
        raise InputError("CELL_SIZE must be above 0. Clear it to have one chosen.")


def read(
    run: Run, frame: Frame, coordinates: np.ndarray, job: Job, in_meters: bool = False
) -> Canvas:
    """Read the raster to write, around the samples' (n, d) `coordinates`, which may be none.

    With `in_meters`, longitude and latitude are mapped in their UTM zone if no CRS is asked for.
    """
    levels = _levels(run)
    if len(coordinates) and bool(levels) != (coordinates.shape[1] == 3):
        raise InputError(
            "A 3-D raster needs both 3-D samples (Z_FIELD or USE_Z) and the heights to map "
            "(Z_LEVELS). Give both, or neither."
        )
    if len(coordinates) and levels:
        low, high = coordinates[:, 2].min(), coordinates[:, 2].max()
        if max(low - min(levels), max(levels) - high) > 0.25 * (high - low):
            job.warn(
                f"Some of Z_LEVELS lie far outside the samples' Z, which runs from {low:.6g} to "
                f"{high:.6g}. Check their sign and unit."
            )
    template = (
        RasterLayer(run.required("RasterLayer", "TEMPLATE")) if run.is_set("TEMPLATE") else None
    )
    crs = template.crs if template else run.get("Crs", "TARGET_CRS")
    target = frame if crs is None else frame.with_crs(crs)
    if in_meters and crs is None:
        target = _in_meters(run, frame, coordinates[:, :2], job)
    places = target.receive(coordinates[:, :2], frame.crs)
    places = places[np.isfinite(places).all(axis=1)]
    if len(coordinates) and not len(places):
        raise InputError(
            f"The samples have no place in the raster's CRS, {target.crs.description()}. Choose "
            "one for their part of the world."
        )
    if not template and target.crs != frame.crs and not target.crs.isGeographic() and len(places):
        target.check_scale(places.mean(axis=0), "the raster", job, "its cells")
    mask = None
    if run.is_set("MASK"):
        table = Table(run.required("Source", "MASK"), [], job)
        mask = ShapeLookup(read_shapes(table, target, job), target)
        if not len(mask.vertices):
            raise InputError(
                f"The mask {table.name} has no polygons. Check its selection or filter."
            )
    if template:
        frame.warn_of_missing_crs(template.crs, template.name, job)
        grid = template.grid
    else:
        grid = _grid(run, target, mask.vertices if mask else places, len(coordinates))
    check_raster_formats(run, grid, target.wkt)
    width, height = np.linalg.norm(grid.steps, axis=1)
    job.info(
        f"Raster: {grid.columns:,} columns and {grid.rows:,} rows, cell size {width:.10g} by "
        f"{height:.10g} {target.coordinate_unit}."
    )
    if len(coordinates):
        _warn_if_apart(grid.extent, target, places, job)
    return Canvas(grid, target, levels, mask, template)


def clipped(canvas: Canvas, layers: SampleLayers, job: Job) -> Canvas:
    """Keep a raster to the ground that the samples of all variables cover."""
    target, grid = canvas.frame, canvas.grid
    places = np.vstack([samples.coordinates[:, :2] for samples in layers.samples])
    if not len(places):
        raise InputError("There are no samples to clip the map to. Switch CLIP off, or use MASK.")
    places = target.receive(places, layers.frame.crs)
    if layers.table.geometries and not is_points(layers.table.source):
        shapes = ShapeLookup(read_shapes(layers.table, target, job), target)
        if is_polygonal(layers.table.source):
            job.info("The map is clipped to the polygons of the samples.")
            return replace(canvas, ground=lambda points: shapes.locate(points) >= 0)
        places = shapes.vertices
    # The cell of each sample gets a value, however large the cells are.
    half_a_cell = float(np.linalg.norm(grid.steps)) / 2
    ground = SampledGround(places[np.isfinite(places).all(axis=1)], target.space, half_a_cell)
    job.info(
        "The map is clipped to the ground that the samples cover, which reaches "
        f"{float(f'{ground.margin:.2g}'):,g} {target.coordinate_unit} beyond the outer ones."
    )
    return replace(canvas, ground=ground.holds)


def _levels(run: Run) -> tuple[float, ...]:
    """Read the heights to map. Maps through time have a band for each time instead."""
    return run.numbers("Z_LEVELS") if run.declares("Z_LEVELS") else ()


def _in_meters(run: Run, frame: Frame, points: np.ndarray, job: Job) -> Frame:
    local = frame.local(points)
    if local is frame:
        return frame
    box, size = run.get("Extent", "EXTENT"), run.number("CELL_SIZE")
    is_bare = isinstance(run.parameters.get("EXTENT"), str) and "[" not in run.parameters["EXTENT"]
    if is_bare and box is not None and max(abs(box.xMaximum()), abs(box.yMaximum())) <= 360:
        job.info("The extent is in degrees, so the raster stays in longitude and latitude.")
        return frame
    name = f"{local.crs.description()} ({local.crs.authid()})"
    if size and size < 1 and frame.space.diagonal(points) / size > _FINEST:
        raise InputError(
            f"The map is in {name}, so CELL_SIZE is in meters, and {size:g} looks like degrees. "
            "Give meters, or set TARGET_CRS to the samples' own CRS."
        )
    job.info(f"The map is in {name}, with its cell size in meters. TARGET_CRS sets another CRS.")
    return local


def _grid(run: Run, frame: Frame, points: np.ndarray, sample_count: int) -> Grid:
    box = run.get("Extent", "EXTENT", frame.crs)
    extent: Extent
    if box is not None:
        extent = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        if box.isNull() or not np.isfinite(extent).all():
            raise InputError("The extent is empty or cannot be read. Give xmin,xmax,ymin,ymax.")
        if frame.space.geographic and run.get("ExtentCrs", "EXTENT") != frame.crs:
            extent = _across_antimeridian(run, frame) or extent
    elif len(points):
        plane = frame.space.unwrapped(points, frame.space.center(points))
        if frame.space.geographic and np.ptp(plane[:, 0]) > 270:
            plane = points
        (west, south), (east, north) = plane[:, :2].min(axis=0), plane[:, :2].max(axis=0)
        extent = float(west), float(south), float(east), float(north)
    else:
        raise InputError("Without samples, give an extent, a mask or a template raster.")
    size = run.number("CELL_SIZE")
    if run.is_set("COLUMNS") or run.is_set("ROWS"):
        return Grid.dividing(extent, run.integer("ROWS"), run.integer("COLUMNS"))
    if size is None:
        size = default_cell_size(extent, sample_count)
        run.job.info(f"Cell size chosen automatically: CELL_SIZE = {size:g}.")
    grid = Grid.covering(extent, size, snap=box is None)
    if frame.space.geographic and size > max(extent[2] - extent[0], extent[3] - extent[1]) > 0:
        run.job.warn(
            f"The cell size is in degrees here, and {size:g} is more than the whole extent. For "
            "cells in meters, choose a projected TARGET_CRS."
        )
    return grid


def _across_antimeridian(run: Run, frame: Frame) -> Extent | None:
    """Return a projected extent in longitudes without the jump at 180°, if it has that jump."""
    box = run.get("Extent", "EXTENT")
    outline = Grid.dividing(
        (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()), 20, 20
    )
    nodes = outline.at(np.arange(21)[:, None], np.arange(21)).reshape(-1, 2)
    points = frame.receive(nodes, run.get("ExtentCrs", "EXTENT"))
    if np.isnan(points).any():
        return None
    plane = frame.space.unwrapped(points, frame.space.center(points))
    (west, south), (east, north) = plane.min(axis=0).tolist(), plane.max(axis=0).tolist()
    return (west, south, east, north) if east - west < min(np.ptp(points[:, 0]), 180) else None


def _warn_if_apart(extent: Extent, frame: Frame, points: np.ndarray, job: Job) -> None:
    lower, upper = np.array(extent[:2]), np.array(extent[2:])
    points = frame.space.unwrapped(points, (lower + upper) / 2)
    if ((np.fmax.reduce(points) < lower) | (np.fmin.reduce(points) > upper)).any():
        job.warn(
            "The raster lies wholly outside the samples' extent, so the map is an extrapolation. "
            "Check the extent, and the CRS of each layer."
        )
