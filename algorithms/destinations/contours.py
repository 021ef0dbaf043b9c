"""What is drawn from a map that was just written: contours, filled contours and arrows."""

from __future__ import annotations

import struct
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.PyQt.QtGui import QTransform

from ...engine import Fitted
from ...engine.contouring.arrows import arrows_of
from ...engine.contouring.lattice import Lattice
from ...engine.contouring.surface import Surface
from ...engine.contouring.tracing import Tracing
from ...engine.files.rasters import Raster, RasterWriter
from ...engine.runtime.job import Job
from ...engine.runtime.limits import Limit
from ..layers import contour_styles, styles
from ..layers.presenting import Style
from ..layers.writing import write_geometries
from ..parameters import levels
from ..parameters.results import Result
from ..running.run import Run
from ..sources.crs import Frame
from .axes import Band, Heights
from .breaks import breaks_of

# One band at a time is held in memory, with its zones and the copies that reading makes. The bytes
# are the peak under tracemalloc.
CELLS = Limit(
    500_000_000,
    "cells in a map with contours or arrows",
    "Use a larger cell size (CELL_SIZE) or a smaller extent.",
    26,
)


@dataclass
class _Features:
    """The features of one output. Each has a geometry, a band, and numbers for the `fields`."""

    output: str
    title: str
    kind: Any
    fields: tuple[str, ...]
    geometries: list[QgsGeometry] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)
    rows: list[tuple[float, ...]] = field(default_factory=list)

    def add(self, band: Band, geometry: QgsGeometry, *numbers: float) -> None:
        self.geometries.append(geometry)
        self.bands.append(band)
        self.rows.append(numbers)

    @property
    def names(self) -> list[str]:
        """The maps that have features."""
        return list(dict.fromkeys(band.name for band in self.bands))


class Drawing:
    """The features that are drawn from the `result` of a run, whose raster is in `frame`."""

    def __init__(self, run: Run, result: Result, axis: Heights, frame: Frame) -> None:
        self._run, self._result, self._axis, self._frame = run, result, axis, frame
        kinds = QgsWkbTypes.Type
        self._lines = _Features("OUTPUT_CONTOURS", "contours", kinds.LineString, ("level",))
        self._zones = _Features("OUTPUT_FILLED", "zones", kinds.Polygon, ("lower", "upper"))
        self._arrows = _Features("OUTPUT_ARROWS", "arrows", kinds.Point, ("gradient", "azimuth"))

    def write(self, writer: RasterWriter, fitted: Fitted, samples: Frame, job: Job) -> None:
        """Draw from a finished raster, for a method whose samples are in the frame `samples`."""
        run, raster = self._run, Raster(writer.path)
        breaks = breaks_of(fitted, samples, raster.grid, self._frame, job)
        bands = self._axis.shown_bands(self._result, writer)
        scales = {band.name: levels.scale_of(run, band.lowest, band.highest) for band in bands}
        for done, band in enumerate(bands):
            job.progress(0.7 * done / len(bands))
            surface = Surface(raster.read(band=band.number + 1), breaks)
            if levels.switched_on(run, levels.CONTOURED):
                lowest, highest = writer.range_of([band.number])
                self._trace(band, surface, scales[band.name], lowest, highest, job)
            if run.is_set("OUTPUT_ARROWS"):
                noise = writer.precision * max(abs(band.lowest), abs(band.highest))
                self._add_arrows(band, surface, noise)
        zone_levels = {name: scales[name].levels for name in self._zones.names}
        self._write(self._lines, contour_styles.lines(self._lines.names), job.part(0.7, 0.8))
        self._write(
            self._zones, contour_styles.zones(zone_levels, self._result.colors), job.part(0.8, 0.9)
        )
        gradients = self._gradients()
        self._write(self._arrows, contour_styles.arrows(gradients), job.part(0.9, 1))
        if run.is_set("OUTPUT_ARROWS"):
            self._explain_arrows(list(scales), gradients, job)

    def _trace(
        self, band: Band, surface: Surface, scale: levels.Scale, low: float, high: float, job: Job
    ) -> None:
        """Add the lines and zones of a band with this range, beyond which no level is traced."""
        first, stop = bisect_left(scale.levels, low), bisect_left(scale.levels, high)
        tracing = Tracing(surface, scale.levels[first:stop], job)
        if self._run.is_set("OUTPUT_CONTOURS"):
            for level, line in tracing.lines():
                self._lines.add(band, _line(line), level)
        if self._run.is_set("OUTPUT_FILLED"):
            for zone, polygon in zone_polygons(tracing, surface.lattice):
                self._zones.add(band, polygon, *scale.bounds[first + zone : first + zone + 2])

    def _add_arrows(self, band: Band, surface: Surface, noise: float) -> None:
        arrows = arrows_of(surface, self._frame.space, noise)
        for (x, y), gradient, azimuth in zip(*(column.tolist() for column in arrows)):
            self._arrows.add(band, QgsGeometry.fromPointXY(QgsPointXY(x, y)), gradient, azimuth)

    def _gradients(self) -> dict[str, list[float]]:
        """Return the arrows' gradients by the name of their map."""
        gradients: dict[str, list[float]] = {}
        for band, (gradient, _) in zip(self._arrows.bands, self._arrows.rows):
            gradients.setdefault(band.name, []).append(gradient)
        return gradients

    def _explain_arrows(
        self, names: Sequence[str], gradients: dict[str, list[float]], job: Job
    ) -> None:
        unit = self._frame.one_unit
        for name in names:
            if name in gradients:
                job.info(
                    f"Arrows point to where {name} falls, typically by "
                    f"{np.median(gradients[name]):.2g} per {unit}."
                )
            else:
                job.warn(
                    f"The map of {name} has no arrows, since it is flat or only one cell wide. If "
                    "it should slope, check the cell size, or choose Float64 (DATA_TYPE)."
                )

    def _write(self, features: _Features, style: Style, job: Job) -> None:
        numbers = np.array(features.rows, dtype=float).reshape(-1, len(features.fields))
        columns = {
            "variable": [band.name for band in features.bands],
            **dict(zip(features.fields, numbers.T)),
            **self._axis.columns(np.array([band.step for band in features.bands], dtype=np.intp)),
        }
        run, crs = self._run, self._frame.crs
        write_geometries(
            run, features.output, columns, features.geometries, features.kind, crs, job
        )
        title = f"{', '.join(self._result.subjects)} {features.title}"
        styles.present(run, features.output, title, self._axis.animated(style))


def zone_polygons(tracing: Tracing, lattice: Lattice) -> Iterator[tuple[int, QgsGeometry]]:
    """Yield the number of each piece's zone, from the lowest, and its polygon on the map."""
    faces = QgsGeometry.polygonize([_line(outline) for outline in tracing.outlines()])
    if faces.isEmpty():
        return
    # Clockwise outlines have their insides on the right, so each first step is read backward.
    polygons = [face.forceRHR() for face in faces.asGeometryCollection()]
    steps = np.array([[(p.x(), p.y()) for p in map(face.vertexAt, (0, 1))] for face in polygons])
    zones = tracing.zones_left_of(steps[:, 1], steps[:, 0])
    origin = lattice.to_map(np.zeros(2))
    to_map = QTransform(*lattice.grid.steps[::-1].ravel().tolist(), *origin.tolist())
    for k in np.argsort(zones, kind="stable")[(zones < 0).sum() :].tolist():
        polygons[k].transform(to_map)
        for part in _valid_parts(polygons[k]):
            yield int(zones[k]), part


def _valid_parts(polygon: QgsGeometry) -> list[QgsGeometry]:
    """Mend a polygon whose nearest vertices were rounded past each other on the way to the map."""
    if polygon.isGeosValid():
        return [polygon]
    return polygon.buffer(0, 1).asGeometryCollection()


def _line(vertices: np.ndarray) -> QgsGeometry:
    line = QgsGeometry()
    line.fromWkb(struct.pack("<BII", 1, 2, len(vertices)) + vertices.astype("<f8").tobytes())
    return line
