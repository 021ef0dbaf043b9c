"""True areas in a projection that distorts them, and the units of areas and volumes."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsUnitTypes

from ...engine.data.samples import thinned
from ...engine.runtime.job import Job
from ..sources.crs import Frame

# UTM and national grids stay within this share, and their areas are those that a surveyor gives.
_TOLERATED = 0.01
# So many points show whether a projection distorts a survey.
_PROBES = 50
_SYMBOLS = {"meters": "m", "km": "km", "feet": "ft", "yd": "yd"}


def size_unit(frame: Frame, is_volume: bool) -> str:
    """Return the unit of areas or of volumes, such as ``m²``."""
    length = _SYMBOLS.get(frame.unit) or f"({frame.unit})"
    return length + ("³" if is_volume else "²")


def area_scales(frame: Frame, points: np.ndarray) -> np.ndarray:
    """Return the true area of a unit square of the projection, at each of (n, 2) points."""
    globe = frame.with_crs(QgsCoordinateReferenceSystem("EPSG:4326"))
    corners = (points + np.eye(3, 2, -1)[:, None]).reshape(-1, 2)
    origin, east, north = np.split(globe.space.positions(globe.receive(corners, frame.crs)).T, 3)
    meters = QgsUnitTypes.fromUnitToUnitFactor(
        frame.crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters
    )
    return np.linalg.norm(np.cross(east - origin, north - origin), axis=1) / meters**2


def is_distorted(frame: Frame, points: np.ndarray, job: Job) -> bool:
    """Tell whether areas around some (n, 2) points need their `area_scales`, and say so."""
    globe = QgsCoordinateReferenceSystem("EPSG:4326")
    transform = QgsCoordinateTransform(frame.crs, globe, frame.transform_context)
    if not frame.crs.isValid() or frame.crs.isGeographic() or not transform.isValid():
        return False
    scales = area_scales(frame, points[thinned(len(points), _PROBES)])
    if not (scales > 0).all() or np.abs(scales - 1).max() <= _TOLERATED:
        return False
    job.info(
        f"{frame.crs.description()} shows areas here at {1 / scales.mean():.2f} times their true "
        "size. The results have true areas, on the ellipsoid."
    )
    return True
