"""Contour lines of a raster, through GDAL."""

from __future__ import annotations

import math
from pathlib import Path

from ..runtime.job import Job
from ..runtime.libraries import LazyModule
from .datasets import gdal, gdal_errors

ogr = LazyModule("osgeo.ogr")

# A map shows about so many contours well. Far more of them mean a mistaken interval.
_USUAL_LEVELS, MOST_LEVELS = 12, 1000


def round_interval(lowest: float, highest: float) -> float:
    """Return a round step that gives about ten contour levels."""
    step = (highest - lowest) / _USUAL_LEVELS or 1.0
    power = math.floor(math.log10(step))
    return next(size for size in (float(f"{m}e{power}") for m in (1, 2, 5, 10)) if size >= step)


def levels_between(lowest: float, highest: float, interval: float) -> list[float]:
    """Return the multiples of `interval` that lie strictly inside a range."""
    steps = range(math.floor(lowest / interval), math.ceil(highest / interval) + 1)
    levels = (float(f"{step * interval:.12g}") for step in steps)
    return [level for level in levels if lowest < level < highest]


def contour_lines(
    path: Path, band: int, levels: list[float], job: Job
) -> list[tuple[float, bytes]]:
    """Return each line's level, and its geometry as well-known binary."""
    if not levels:
        return []
    with gdal_errors():
        raster = gdal.Open(str(path))
        values = raster.GetRasterBand(band)
        # GDAL 3.11 renamed the driver.
        driver = ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")
        store = driver.CreateDataSource("")
        layer = store.CreateLayer("lines", geom_type=ogr.wkbLineString)
        layer.CreateField(ogr.FieldDefn("level", ogr.OFTReal))
        options = ["ELEV_FIELD=0", f"FIXED_LEVELS={','.join(map(repr, levels))}"]
        if values.GetNoDataValue() is not None:
            options.append(f"NODATA={values.GetNoDataValue()!r}")
        try:
            gdal.ContourGenerateEx(values, layer, options, lambda *_: int(not job.canceled()))
        finally:
            job.check()
        return [(line.GetField(0), bytes(line.GetGeometryRef().ExportToWkb())) for line in layer]
