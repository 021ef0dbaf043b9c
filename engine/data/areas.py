"""Polygons and lines to average over."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class Areas:
    """Polygons, or lines, to average over.

    Args:
        polygons: Each is a (v, 2) ring; a list of rings, with the holes after the outer one; a
            list of such parts; or an object with a ``__geo_interface__``, such as Shapely's.
        z: For 3-D samples, the (T,) height of each polygon.
        height: For 3-D samples, the thickness of the layer around `z` to average over.
        discretization: About so many points squared stand for each polygon. 0 means 20.
        lines: Takes every ring as an open line, and averages along those.

    Example:
        >>> fields = Areas([[(0, 0), (100, 0), (100, 80), (0, 80)]])
    """

    polygons: Sequence[Any]
    z: Any = None
    height: float = 0.0
    discretization: int = 0
    lines: bool = False


def polygon_parts(polygon: Any, lines: bool = False) -> list[list[np.ndarray]]:
    """Turn a polygon in any form that `Areas` takes into parts that are lists of rings."""
    shape = getattr(polygon, "__geo_interface__", polygon)
    nested = shape.get("coordinates", ()) if isinstance(shape, Mapping) else shape
    depth, inner = 0, nested
    while hasattr(inner, "__len__") and not isinstance(inner, str):
        if not len(inner):
            return []
        depth, inner = depth + 1, inner[0]
    kind = "LineString" if lines else "Polygon"
    is_other_type = isinstance(shape, Mapping) and kind not in shape.get("type", "")
    if not 2 <= depth <= 4 or is_other_type:
        raise InputError("Each area is a ring of (x, y) vertices, a list of rings, or of parts.")
    for _ in range(4 - depth):
        nested = [nested]
    return [[np.asarray(ring, dtype=float)[:, :2] for ring in part] for part in nested]
