"""The coordinate reference system that a run works in."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsUnitTypes,
)

from ...engine.geometry.space import Space
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job

# A projection that distorts lengths by more than this gets a warning. UTM and national grids stay
# far below it, and Web Mercator passes it outside the tropics.
_TOLERATED_SCALE_ERROR = 0.05
# The width of a UTM zone, in degrees of longitude.
_ZONE_WIDTH = 6


@dataclass(frozen=True)
class Frame:
    """A CRS, with QGIS's rules for transforming into it. A layer without a CRS is taken as is."""

    crs: QgsCoordinateReferenceSystem
    transform_context: Any

    @property
    def space(self) -> Space:
        return Space(self.crs.isGeographic())

    @property
    def unit(self) -> str:
        """The unit of distances."""
        if self.crs.isGeographic():
            return "meters"
        return QgsUnitTypes.encodeUnit(self.crs.mapUnits()) if self.crs.isValid() else "map units"

    @property
    def coordinate_unit(self) -> str:
        return "degrees" if self.crs.isGeographic() else self.unit

    @property
    def one_unit(self) -> str:
        """The `unit` in the singular."""
        return "foot" if self.unit == "feet" else self.unit.removesuffix("s")

    @property
    def wkt(self) -> str:
        return self.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)

    def with_crs(self, crs: QgsCoordinateReferenceSystem) -> Frame:
        return Frame(crs, self.transform_context) if crs.isValid() else self

    def local(self, points: np.ndarray) -> Frame:
        """Return the UTM zone that (n, 2) longitudes and latitudes fit in, or else this frame."""
        if not self.crs.isGeographic() or self.crs.celestialBodyName() not in ("", "Earth"):
            return self
        center = self.space.center(points)
        width = np.ptp(self.space.unwrapped(points, center)[:, 0])
        if width > _ZONE_WIDTH or points[:, 1].min() < -80 or points[:, 1].max() > 84:
            return self
        zone = int((center[0] + 180) % 360 // _ZONE_WIDTH) + 1
        code = zone + (32600 if center[1] >= 0 else 32700)
        return self.with_crs(QgsCoordinateReferenceSystem(f"EPSG:{code}"))

    def receive(self, points: np.ndarray, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
        """Transform (n, 2) points of another CRS into this one, or to NaN if they have no place."""
        if crs.isValid() and self.crs.isValid() and crs != self.crs and len(points):
            transform = QgsCoordinateTransform(crs, self.crs, self.transform_context)
            if not transform.isValid():
                raise InputError(
                    f"There is no transformation from {crs.description()} to "
                    f"{self.crs.description()}. Check the CRS of each layer."
                )
            known = np.isfinite(points).all(axis=1)
            points = np.where(known[:, None], points, np.nan)
            points[known] = _transformed(points[known], transform)
        return points

    def receive_targets(self, points: np.ndarray, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
        """Do what `receive` does, and give NaN beyond the poles too."""
        points = self.receive(points, crs)
        if self.crs.isGeographic():
            return np.where(np.abs(points[:, 1:2]) > 90, np.nan, points)
        return points

    def warn_of_missing_crs(self, crs: QgsCoordinateReferenceSystem, name: str, job: Job) -> None:
        if self.crs.isValid() and not crs.isValid():
            job.warn(f"{name} has no CRS, so it is taken to be in that of the samples.")

    def check(self, points: np.ndarray, layer: str, job: Job) -> None:
        """Say how distances are measured, and warn where that is likely to be wrong."""
        like_degrees = (np.abs(points[:, :2]) <= (180, 90)).all()
        if not self.crs.isValid():
            message = f"{layer} has no CRS, so its coordinates are taken as planar."
            if like_degrees:
                message += " If they are longitude and latitude, assign EPSG:4326."
            job.warn(message)
        elif self.crs.isGeographic():
            job.info(f"{layer} is in longitude and latitude. Distances and ranges are in meters.")
        elif like_degrees:
            job.warn(
                f"The coordinates of {layer} look like degrees, but its CRS, "
                f"{self.crs.description()}, is in {self.unit}. If they are longitude and latitude, "
                "assign the CRS EPSG:4326."
            )
        else:
            self.check_scale(points[:, :2].mean(axis=0), layer, job, "ranges")

    def check_scale(self, center: np.ndarray, layer: str, job: Job, lengths: str) -> None:
        """Warn if this projection distorts the `lengths` of a layer around its `center`."""
        globe = self.with_crs(QgsCoordinateReferenceSystem("EPSG:4326"))
        if not QgsCoordinateTransform(self.crs, globe.crs, self.transform_context).isValid():
            return
        corners = globe.space.positions(globe.receive(center + np.eye(3, 2, -1), self.crs))
        meters = QgsUnitTypes.fromUnitToUnitFactor(
            self.crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters
        )
        scales = meters / np.maximum(
            globe.space.separation(corners[:, :1], corners[:, 1:]).distance, 1e-12
        )
        if np.abs(np.log(scales)).max() > _TOLERATED_SCALE_ERROR:
            job.warn(
                f"The CRS of {layer}, {self.crs.description()}, distorts distances here by a "
                f"factor of {scales[np.abs(np.log(scales)).argmax()]:.2f}, so {lengths} are not "
                f"true {self.unit}. Use a local CRS such as UTM, or longitude and latitude."
            )


def _transformed(points: np.ndarray, transform: QgsCoordinateTransform) -> np.ndarray:
    """Transform all points as one line in WKB. A line with a bad point is halved and retried."""
    line = QgsGeometry()
    line.fromWkb(struct.pack("<BII", 1, 2, len(points)) + points.astype("<f8").tobytes())
    try:
        line.transform(transform)
    except QgsCsException:
        if len(points) == 1:
            return points * np.nan
        return np.vstack([_transformed(half, transform) for half in np.array_split(points, 2)])
    result = np.frombuffer(bytes(line.asWkb()), "<f8", offset=9).reshape(-1, 2)
    return np.where(np.isfinite(result).all(axis=1, keepdims=True), result, np.nan)
