"""Reads lines of known value from a layer."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...engine.known_lines.lines import KnownLines
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..sources.crs import Frame
from ..sources.features import Table
from .shapes import in_frame, require_shapes


def read_known_lines(source: Any, value: str | float | None, frame: Frame, job: Job) -> KnownLines:
    """Read lines or outlines. Their `value` is a field's name, a number, or None for their Z."""
    table = Table(source, [value] if isinstance(value, str) else [], job)
    require_shapes(table)
    if value is None and not QgsWkbTypes.hasZ(source.wkbType()):
        raise InputError(
            f"{table.name} has no Z to take as the value of its lines. Set KNOWN_VALUE, such as 0 "
            "for a shore, or choose KNOWN_FIELD."
        )
    shapes = [_paths(geometry) for geometry in table.geometries]
    if value is not None:
        numbers = table.numbers(value) if isinstance(value, str) else np.full(len(table), value)
        for shape, number in zip(shapes, numbers):
            for path in shape:
                path[:, 2] = number
    lacks_value = [not all(np.isfinite(path).all() for path in shape) for shape in shapes]
    paths = [path for shape, lacks in zip(shapes, lacks_value) if not lacks for path in shape]
    what = f"no value in the field {value}" if isinstance(value, str) else "vertices without a Z"
    if not paths:
        cause = f"all of its lines have {what}" if any(lacks_value) else "it holds no lines"
        raise InputError(f"{table.name} cannot serve as KNOWN_LINES: {cause}. Check the layer.")
    if any(lacks_value):
        job.warn(
            f"{table.name} has {counted(sum(lacks_value), 'feature')} with {what}, such as feature "
            f"{table.feature_ids[lacks_value.index(True)]}. The map does not meet those lines."
        )
    if value is None and not any(path[:, 2].any() for path in paths):
        job.warn(
            f"Every Z of {table.name} is 0, as it is where no heights were recorded. If the lines "
            "do lie at 0, set KNOWN_VALUE to 0. Otherwise give their value."
        )
    moved = in_frame([path[:, :2] for path in paths], table, frame, job)
    return KnownLines([np.column_stack([xy, path[:, 2]]) for xy, path in zip(moved, paths)])


def _paths(geometry: QgsGeometry) -> list[np.ndarray]:
    """Return the (v, 3) vertices of each line or ring. Z is NaN where there is none."""
    if geometry.isEmpty():
        return []
    outline = QgsGeometry(geometry)
    outline.convertToStraightSegment()
    if outline.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
        outline = QgsGeometry(outline.constGet().boundary())
    paths = (
        np.array([(point.x(), point.y(), point.z()) for point in part.vertices()])
        for part in outline.asGeometryCollection()
    )
    return [path for path in paths if len(path) > 1]
