"""Zones of a field for variable rates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core

from ...engine.files.rasters import RasterFormat
from ...engine.files.zone_maps import ZoneMap, map_zones
from ...engine.files.zone_outlines import Polygon, as_wkb, union
from ...engine.geometry.grid import Grid
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ...engine.zoning.count import reason_for
from ...engine.zoning.pieces import OUTSIDE
from ..base.algorithm import Algorithm
from ..destinations.raster_files import raster_output
from ..layers import styles, zone_styles
from ..layers.destinations import check_raster_formats
from ..layers.raster_stack import common_grid, in_cells, read_stack
from ..layers.shapes import Shape, read_shapes
from ..layers.sizes import area_scales, is_distorted
from ..layers.writing import sink_destination, write_geometries
from ..listing.entry import Section
from ..parameters import declare
from ..reports import zones as zones_report
from ..reports.page import report
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table, is_polygonal
from ..sources.rasters import RasterLayer

# More zones than this round number are no longer a few, and take long.
_MOST_ZONES = 20
# A smallest piece under this many square meters was probably meant in hectares or acres.
_SUSPECT_AREA = 20


class ManagementZones(Algorithm):
    key = "managementzones"
    title = "Management zones"
    section = Section.EXPLORE
    keywords = (
        "prescription variable rate VRA precision agriculture farm cluster k-means fertilizer"
    )
    guide = """
        Divides a field into a few zones that a machine can drive, from maps such as yield, soil
        and elevation. The rasters may have any grids and units, and each counts the same. The
        zones are compact, and cover the mask without gaps or overlaps.

        Zones count from 1, from the lowest mean of the first raster to the highest. Their number
        is chosen unless you give it, and the report shows why.

        A rate for each zone makes a prescription. Saved as a shapefile, that is in longitude and
        latitude, as the terminals of tractors expect.
        """

    def declare(self) -> list[Any]:
        rasters_hint = "The first gives the grid and the order of the zones."
        mask_hint = "The field. Unset, it is where all rasters have values."
        count_hint = "Unset, there is a zone for each rate, or else as many as are worthwhile."
        area_hint = "No separate piece of a zone is smaller. A hectare is 10000, and an acre 4047."
        rates_hint = "One for each zone, from zone 1 on, such as 80, 120, 150."
        crs_hint = (
            "Unset, the polygons are in the first raster's CRS, but a shapefile with rates is in "
            "WGS 84."
        )
        return [
            declare.required(declare.layers("RASTERS", "Rasters", rasters_hint, declare.RASTERS)),
            declare.main(declare.source("MASK", "Mask polygons", mask_hint, declare.POLYGONS)),
            declare.main(
                declare.number(
                    "COUNT",
                    "Number of zones (unset: chosen)",
                    count_hint,
                    None,
                    1,
                    _MOST_ZONES,
                    True,
                )
            ),
            declare.main(
                declare.number(
                    "MIN_AREA", "Smallest piece in m² (unset: 1% of the area)", area_hint, least=0
                )
            ),
            declare.main(declare.text("RATES", "Rates", rates_hint)),
            declare.crs("TARGET_CRS", "CRS of the polygons", crs_hint),
            declare.sink(
                "OUTPUT",
                "Zones",
                "A multipolygon for each zone, with zone, any rate, area in m², and each raster's "
                "mean under its name.",
                declare.POLYGONS,
            ),
            declare.raster_output("OUTPUT_RASTER", "Zones as a raster", "The zone of each cell."),
            declare.report("Each zone's area and means, what the zones explain, and why so many."),
        ]

    def check(self, run: Run) -> None:
        rates, count = run.numbers("RATES"), run.integer("COUNT")
        if rates and count and len(rates) != count:
            raise InputError(
                f"RATES has {counted(len(rates), 'rate')} for {counted(count, 'zone')}. Give one "
                "for each zone, or clear COUNT."
            )
        if len(rates) > _MOST_ZONES or min(rates, default=0) < 0:
            raise InputError(f"RATES must be at most {_MOST_ZONES} numbers, none of them negative.")
        if run.is_set("TARGET_CRS") and not run.get("Crs", "TARGET_CRS").isValid():
            raise InputError("TARGET_CRS is no known CRS. Give a code such as EPSG:4326.")

    def execute(self, run: Run) -> None:
        job, layers = run.job, [RasterLayer(source) for source in run.layers("RASTERS")]
        if not layers:
            raise InputError("Choose at least one raster under RASTERS.")
        names, rates = [layer.name for layer in layers], run.numbers("RATES")
        frame = _frame(run, layers)
        target, shapes = _target(run, frame, names[0]), _mask(run, frame)
        vertices = None if shapes is None else np.vstack([part[0] for part in shapes])
        grid = common_grid(layers, frame, vertices, job)
        check_raster_formats(run, grid, frame.wkt)
        cell, least = _cell(grid, frame, job), run.number("MIN_AREA")
        if least and least < _SUSPECT_AREA and frame.crs.isValid():
            job.warn(f"MIN_AREA is in square meters. If you meant hectares, give {least * 1e4:g}.")
        values = read_stack(layers, grid, frame, job.part(0, 0.3))
        mask = shapes and union([[in_cells(grid, ring, frame) for ring in part] for part in shapes])
        count = run.integer("COUNT") or len(rates) or None
        zones = map_zones(names, values, cell, mask, count, least, job.part(0.3, 0.85))
        findings = [
            f"{counted(len(zones.areas), 'zone')} explain {zones.mean_explained:.0%} of the "
            f"variation in {', '.join(names)}.",
            *([reason_for(len(zones.areas), zones.trials)] if zones.trials else []),
        ]
        for finding in findings:
            job.info(finding)
        _write_polygons(run, zones, names, grid, frame, target, job.part(0.85, 0.9))
        if run.is_set("OUTPUT_RASTER"):
            _write_raster(run, zones, grid, frame)
        with report(run, f"Management zones from {', '.join(names)}") as page:
            if page:
                zones_report.write(page, zones, names, values, grid, frame, rates, findings)


def _frame(run: Run, layers: Sequence[RasterLayer]) -> Frame:
    """Return the CRS of the first raster that has one."""
    placed = next((layer for layer in layers if layer.crs.isValid()), layers[0])
    for layer in layers:
        if not layer.crs.isValid():
            run.job.warn(
                f"{layer.name} has no CRS, so it is taken to be in that of {placed.name}."
                if placed.crs.isValid()
                else f"{layer.name} has no CRS, so its units are taken for meters."
            )
    return Frame(placed.crs, run.context.transformContext())


def _target(run: Run, frame: Frame, name: str) -> Frame:
    """Return the CRS of the polygons."""
    crs = run.get("Crs", "TARGET_CRS")
    is_shapefile = Path(sink_destination(run, "OUTPUT")).suffix.lower() == ".shp"
    if crs is None and is_shapefile and run.numbers("RATES"):
        crs = core.QgsCoordinateReferenceSystem("EPSG:4326")
        run.job.info("The prescription is in longitude and latitude. TARGET_CRS sets another CRS.")
    if crs is not None and not frame.crs.isValid():
        raise InputError(
            f"{name} has no CRS, so the zones cannot be saved in {crs.description()}. Assign its "
            "CRS in the layer's properties."
        )
    return frame if crs is None else frame.with_crs(crs)


def _mask(run: Run, frame: Frame) -> Shape | None:
    """Return the parts of all the mask's polygons."""
    if not run.is_set("MASK"):
        return None
    job = run.job.part(0, 0)
    table = Table(run.required("Source", "MASK"), [], job)
    shapes = read_shapes(table, frame, job) if is_polygonal(table.source) else []
    parts = [part for shape in shapes for part in shape if len(part[0]) > 3]
    if not parts:
        raise InputError(f"The mask {table.name} has no polygons. Check its selection or filter.")
    return parts


def _cell(grid: Grid, frame: Frame, job: Job) -> tuple[float, float]:
    """Return the height and the width of a cell in meters, in the middle of the grid."""
    middle = grid.at(np.array(grid.rows / 2), np.array(grid.columns / 2))
    steps = grid.steps / frame.space.offsets(middle, np.ones(2))
    if frame.crs.isValid() and not frame.crs.isGeographic():
        if is_distorted(frame, middle[None], job):
            steps *= np.sqrt(area_scales(frame, middle[None]))
        steps *= core.QgsUnitTypes.fromUnitToUnitFactor(
            frame.crs.mapUnits(), core.QgsUnitTypes.DistanceUnit.DistanceMeters
        )
    width = float(np.hypot(*steps[0]))
    height = abs(float(np.linalg.det(steps))) / width
    job.info(
        f"Zones are drawn on {grid.columns:,} by {grid.rows:,} cells of {width:.3g} by "
        f"{height:.3g} m."
    )
    return height, width


def _field_names(names: Sequence[str]) -> list[str]:
    """Return a field name for each raster that any format and terminal accepts."""
    fields = ["zone", "rate", "area", "fid", "geom"]
    for name in names:
        stem = re.sub(r"\W+", "_", name).strip("_") or "raster"
        candidates = [stem, *(f"{stem}_{number}" for number in range(2, len(fields) + 2))]
        fields.append(
            next(text for text in candidates if text.lower() not in map(str.lower, fields))
        )
    return fields[-len(names) :]


def _write_polygons(
    run: Run,
    zones: ZoneMap,
    names: Sequence[str],
    grid: Grid,
    frame: Frame,
    target: Frame,
    job: Job,
) -> None:
    def geometry(pieces: Sequence[Polygon]) -> Any:
        placed = [
            [target.receive(grid.at(ring[:, 1], ring[:, 0]), frame.crs) for ring in piece]
            for piece in pieces
        ]
        if any(np.isnan(piece[0]).any() for piece in placed):
            raise InputError("The zones have no place in TARGET_CRS. Choose one that covers them.")
        result = core.QgsGeometry()
        result.fromWkb(as_wkb(placed))
        return result

    rates, count = run.numbers("RATES"), len(zones.areas)
    columns = {
        "zone": np.arange(1, count + 1),
        **({"rate": np.array(rates, dtype=float)} if rates else {}),
        "area": zones.areas,
        **dict(zip(_field_names(names), zones.means.T)),
    }
    kind = core.QgsWkbTypes.Type.MultiPolygon
    write_geometries(
        run, "OUTPUT", columns, [*map(geometry, zones.polygons)], kind, target.crs, job
    )
    title = "Prescription" if rates else "Management zones"
    styles.present(run, "OUTPUT", title, zone_styles.polygons(count, rates))


def _write_raster(run: Run, zones: ZoneMap, grid: Grid, frame: Frame) -> None:
    style = zone_styles.cells(len(zones.areas), run.numbers("RATES"))
    form = RasterFormat(frame.wkt)
    with raster_output(
        run, "OUTPUT_RASTER", "Zone raster", grid, ["zone"], form, style=lambda _: style
    ) as writer:
        writer.write(grid.whole, np.where(zones.cells == OUTSIDE, np.nan, zones.cells + 1)[None])
