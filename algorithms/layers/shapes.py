"""Lines and polygons as arrays of vertices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...engine.geometry.polygons import Polygons
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..sources.crs import Frame
from ..sources.features import Table, is_points

# More features than this would swamp the message.
_MOST_NAMED = 5

Shape = list[list[np.ndarray]]
"""Parts, each a list of (v, 2) rings with the outer one first. A line is a part of one ring."""


def read_shapes(table: Table, frame: Frame, job: Job) -> list[Shape]:
    """Return each feature's shape in the frame's CRS, which is empty if it has no geometry."""
    require_shapes(table)
    shapes = [shape_of(geometry) for geometry in table.geometries]
    rings = [ring for shape in shapes for part in shape for ring in part]
    moved = iter(in_frame(rings, table, frame, job))
    return [[[next(moved) for _ in part] for part in shape] for shape in shapes]


def require_shapes(table: Table) -> None:
    if is_points(table.source):
        raise InputError(f"{table.name} holds points. Give lines or polygons.")


def in_frame(rings: Sequence[np.ndarray], table: Table, frame: Frame, job: Job) -> list[np.ndarray]:
    """Return a table's (v, 2) rings or lines in the frame's CRS."""
    crs = table.source.sourceCrs()
    frame.warn_of_missing_crs(crs, table.name, job)
    if not rings:
        return []
    vertices = frame.receive(np.vstack(rings), crs)
    if np.isnan(vertices).any():
        raise InputError(
            f"Parts of {table.name} lie outside the samples' CRS. Clip it to the study area."
        )
    moved = np.split(vertices, np.cumsum([len(ring) for ring in rings])[:-1])
    if frame.space.geographic and crs != frame.crs:
        # A transformed ring that crosses 180° jumps by 360° there.
        for ring in moved:
            ring[1:, 0] -= 360 * np.cumsum(np.round(np.diff(ring[:, 0]) / 360))
    return moved


def invalid_polygons(table: Table, job: Job) -> list[int]:
    """The ids of the features whose polygons `read_shapes` has to repair."""
    invalid = []
    for number, geometry in zip(table.feature_ids.tolist(), table.geometries):
        job.check()
        if not (geometry.isEmpty() or geometry.isGeosValid()):
            invalid.append(number)
    return invalid


def repair_note(table: Table, invalid: Sequence[int]) -> str:
    """A sentence that names the features with these ids."""
    named = ", ".join(map(str, invalid[:_MOST_NAMED]))
    more = ", …" if len(invalid) > _MOST_NAMED else ""
    return (
        f"{table.name} has {counted(len(invalid), 'invalid polygon')} (feature {named}{more}), "
        "repaired for this run as by Fix geometries."
    )


def shape_of(geometry: QgsGeometry) -> Shape:
    """Return the vertices of a geometry, with any invalid polygon repaired."""
    if geometry.isEmpty():
        return []
    copy = QgsGeometry(geometry)
    copy.convertToStraightSegment()
    copy.convertToMultiType()
    parts: list[Any] = []
    if copy.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
        parts = _valid(copy).asMultiPolygon()
    elif copy.type() == QgsWkbTypes.GeometryType.LineGeometry:
        parts = [[line] for line in copy.asMultiPolyline()]
    return [
        [np.array([(point.x(), point.y()) for point in ring]) for ring in part if len(ring) > 1]
        for part in parts
        if part and len(part[0]) > 1
    ]


def _valid(polygons: QgsGeometry) -> QgsGeometry:
    """Repair a ring that crosses itself, whose halves would cancel out in its area.

    Parts that overlap are merged, or their overlap would be a hole, or count twice in a mean.
    """
    if polygons.isGeosValid():
        return polygons
    merged = QgsGeometry.unaryUnion([part.makeValid() for part in polygons.asGeometryCollection()])
    merged.convertGeometryCollectionToSubclass(QgsWkbTypes.GeometryType.PolygonGeometry)
    if merged.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
        return polygons
    merged.convertToMultiType()
    return merged


class ShapeLookup:
    """Shapes that points can be looked up in. On the globe, a longitude may be off by 360°."""

    def __init__(self, shapes: Sequence[Shape], frame: Frame) -> None:
        rings = [[ring for part in shape for ring in part] for shape in shapes]
        self._polygons, self._space = Polygons(rings), frame.space
        self.vertices = np.vstack(
            [np.empty((0, 2)), *(ring for of_shape in rings for ring in of_shape)]
        )

    def _turns(self) -> tuple[int, ...]:
        return (0, 360, -360) if self._space.geographic else (0,)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Return the number of the first shape that holds each point, or -1."""
        numbers = np.full(len(points), -1)
        for turn in self._turns():
            rows = np.flatnonzero((numbers < 0) & np.isfinite(points[:, :2]).all(axis=1))
            numbers[rows] = self._polygons.locate(points[rows, :2] + (turn, 0))
        return numbers

    def memberships(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return every (point, shape) with the point in the shape."""
        pairs = [self._polygons.memberships(points[:, :2] + (turn, 0)) for turn in self._turns()]
        return np.concatenate([f[0] for f in pairs]), np.concatenate([f[1] for f in pairs])
