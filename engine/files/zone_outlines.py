"""Zones as polygons, through GDAL. Coordinates are columns and rows, so that borders are exact."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..runtime.indexing import runs
from ..runtime.job import Job
from ..zoning.pieces import OUTSIDE, merged
from .datasets import gdal, gdal_errors, memory_store, ogr

Polygon = list[np.ndarray]
"""Closed (v, 2) rings, with the outer one first."""

# Two ends of a border are the same if they agree to so many decimals of a cell. A mask is rounded
# to as many, since one that follows the cells would otherwise cut slivers from them.
_DECIMALS = 6


def union(polygons: Sequence[Polygon]) -> list[Polygon]:
    """Return the ground that some polygons cover, as polygons that do not overlap."""
    with gdal_errors():
        rounded = ([ring.round(_DECIMALS) for ring in polygon] for polygon in polygons)
        return [_rings(part) for part in _parts(_union([_geometry(rings) for rings in rounded]))]


def area_of(polygons: Sequence[Polygon]) -> float:
    return sum(_geometry(polygon).GetArea() for polygon in polygons)


def rasterize(zones: Sequence[Sequence[Polygon]], shape: tuple[int, ...]) -> np.ndarray:
    """Return the zone that holds the center of each cell, or `OUTSIDE`."""
    with gdal_errors():
        raster, (_store, layer) = _raster(np.full(shape, OUTSIDE)), _layer()
        for zone, polygons in enumerate(zones):
            for polygon in polygons:
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetField(0, zone)
                feature.SetGeometry(_geometry(polygon))
                layer.CreateFeature(feature)
        gdal.RasterizeLayer(raster, [1], layer, options=["ATTRIBUTE=zone"])
        return np.frombuffer(raster.ReadRaster(), np.int16).reshape(shape)


def outline(
    zones: np.ndarray, mask: Sequence[Polygon] | None, least: float, centers: np.ndarray, job: Job
) -> list[list[Polygon]]:
    """Return the pieces of each zone inside any mask. Neighbors share every vertex of a border.

    The mask may cut a piece to under the `least` area. Such a piece joins a neighbor.
    """
    with gdal_errors():
        border = None if mask is None else _collection([_geometry(polygon) for polygon in mask])
        pieces, owners = [], []
        for zone, polygon in _traced(zones, job):
            job.check()
            whole = _geometry(polygon)
            parts = list(_parts(whole if border is None else whole.Intersection(border)))
            pieces += parts
            owners += [zone] * len(parts)
        areas = np.array([piece.GetArea() for piece in pieces])
        borders = _borders([_rings(piece) for piece in pieces])
        final = merged(np.array(owners), areas, borders, least, centers)
        return [
            [
                _rings(part)
                for part in _parts(_union([pieces[k] for k in np.flatnonzero(final == zone)]))
            ]
            for zone in np.unique(final)
        ]


def as_wkb(polygons: Sequence[Polygon]) -> bytes:
    """Return a multipolygon as well-known binary."""
    return struct.pack("<BII", 1, 6, len(polygons)) + b"".join(map(_polygon_wkb, polygons))


def _polygon_wkb(polygon: Polygon) -> bytes:
    rings = (struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in polygon)
    return struct.pack("<BII", 1, 3, len(polygon)) + b"".join(rings)


def _geometry(polygon: Polygon) -> Any:
    """Return a valid geometry. A ring may have touched itself at a corner."""
    geometry = ogr.CreateGeometryFromWkb(_polygon_wkb(polygon))
    return geometry if geometry.IsValid() else _collection(list(_parts(geometry.MakeValid())))


def _collection(geometries: Sequence[Any]) -> Any:
    collection = ogr.Geometry(ogr.wkbMultiPolygon)
    for part in (part for geometry in geometries for part in _parts(geometry)):
        collection.AddGeometry(part)
    return collection


def _union(geometries: Sequence[Any]) -> Any:
    collection = _collection(geometries)
    return collection if collection.IsEmpty() else collection.UnionCascaded()


def _parts(geometry: Any) -> Iterator[Any]:
    """Yield the polygons of any geometry."""
    if geometry.GetGeometryName() == "POLYGON":
        if not geometry.IsEmpty():
            yield geometry.Clone()
    else:
        for number in range(geometry.GetGeometryCount()):
            yield from _parts(geometry.GetGeometryRef(number))


def _rings(polygon: Any) -> Polygon:
    count = polygon.GetGeometryCount()
    return [np.array(polygon.GetGeometryRef(number).GetPoints())[:, :2] for number in range(count)]


def _raster(zones: np.ndarray) -> Any:
    rows, columns = zones.shape
    raster = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Int16)
    raster.SetGeoTransform((0, 1, 0, 0, 0, 1))
    raster.GetRasterBand(1).SetNoDataValue(OUTSIDE)
    raster.WriteRaster(0, 0, columns, rows, zones.astype(np.int16).tobytes())
    return raster


def _layer() -> tuple[Any, Any]:
    """Return a layer of zones in memory, after the store that must outlive it."""
    store = memory_store()
    layer = store.CreateLayer("zones", geom_type=ogr.wkbUnknown)
    layer.CreateField(ogr.FieldDefn("zone", ogr.OFTInteger))
    return store, layer


def _traced(zones: np.ndarray, job: Job) -> list[tuple[int, Polygon]]:
    """Return the zone and the outline of each piece."""
    raster, (_store, layer) = _raster(zones), _layer()
    band = raster.GetRasterBand(1)
    try:
        gdal.Polygonize(band, band.GetMaskBand(), layer, 0, [], lambda *_: int(not job.canceled()))
    finally:
        job.check()
    pieces = [(feature.GetField(0), _rings(feature.GetGeometryRef())) for feature in layer]
    is_vertex = np.zeros(np.add(zones.shape[::-1], 1), dtype=bool)
    for ring in (ring for _, polygon in pieces for ring in polygon):
        is_vertex[tuple(ring.astype(np.intp).T)] = True
    return [(zone, [_noded(ring, is_vertex) for ring in polygon]) for zone, polygon in pieces]


def _noded(ring: np.ndarray, is_vertex: np.ndarray) -> np.ndarray:
    """Add the vertices of other rings that lie on this one, lest another CRS open gaps there."""
    corners = ring.astype(np.intp)
    sides = np.diff(corners, axis=0)
    side, step = runs(np.zeros(len(sides), np.intp), np.abs(sides).sum(axis=1))
    points = np.vstack([corners[side] + np.sign(sides)[side] * step[:, None], corners[:1]])
    return points[is_vertex[tuple(points.T)]].astype(float)


def _borders(pieces: Sequence[Polygon]) -> list[tuple[int, int, float]]:
    """Return both pieces and the length of each segment that two of them share."""
    seen: dict[frozenset[complex], int] = {}
    borders = []
    for piece, polygon in enumerate(pieces):
        for ring in polygon:
            points = (ring[:, 0] + 1j * ring[:, 1]).round(_DECIMALS).tolist()
            for start, end in zip(points, points[1:]):
                other = seen.setdefault(frozenset((start, end)), piece)
                if other != piece and start != end:
                    borders.append((other, piece, abs(end - start)))
    return borders
