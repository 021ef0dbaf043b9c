"""Reads barriers from layers, and repairs their invalid polygons."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsGeometry, QgsWkbTypes

from ...engine.barriers.barriers import Barriers
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..sources.crs import Frame
from ..sources.features import Table, is_points, is_polygonal
from .shapes import read_shapes, repair_note


def read_barriers(layers: Sequence[Any], frame: Frame, job: Job) -> Barriers:
    lines, polygons = [], []
    for layer in layers:
        table = Table(layer, [], job)
        if is_polygonal(layer):
            table.geometries = _repaired(table, job)
        elif not is_points(layer):
            table.geometries = _chained(table.geometries)
        for geometry, shape in zip(table.geometries, read_shapes(table, frame, job)):
            if geometry.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
                polygons.append(shape)
            else:
                lines += [line for part in shape for line in part]
    return Barriers(lines, polygons)


def _repaired(table: Table, job: Job) -> list[QgsGeometry]:
    """Return valid polygons. Whatever collapses in the repair stays a barrier, as a line."""
    result, invalid = [], []
    for number, geometry in zip(table.feature_ids.tolist(), table.geometries):
        job.check()
        if geometry.isEmpty() or geometry.isGeosValid():
            result.append(geometry)
            continue
        invalid.append(number)
        pieces = [
            piece
            for piece in geometry.makeValid().asGeometryCollection()
            if piece.type() != QgsWkbTypes.GeometryType.PointGeometry and not piece.isEmpty()
        ]
        if not pieces:
            raise InputError(
                f"Feature {number} of {table.name} is an invalid polygon that cannot be repaired. "
                "Redraw it, or delete it."
            )
        result += pieces
    if invalid:
        job.warn(
            f"{repair_note(table, invalid)} A ring that crosses itself closes the water at the "
            "crossing, so check the shore there."
        )
    return result


def _chained(geometries: Sequence[QgsGeometry]) -> list[QgsGeometry]:
    """Join lines end to end, so that a shore in many pieces becomes the ring that it is."""
    pieces: list[QgsGeometry] = []
    for geometry in geometries:
        straight = QgsGeometry(geometry)
        straight.convertToStraightSegment()
        pieces += [] if straight.isEmpty() else straight.asGeometryCollection()
    merged = QgsGeometry.collectGeometry(pieces).mergeLines() if len(pieces) > 1 else QgsGeometry()
    return pieces if merged.isEmpty() else [merged]
