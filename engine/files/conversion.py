"""Copies a GeoTIFF into another format, and makes sure that the copy is the same map.

GDAL drops in silence a rotation or a cell shape that a format cannot hold.
"""

from __future__ import annotations

import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.grid import Grid
from ..runtime.errors import InputError
from ..runtime.job import Job, slices
from .datasets import Handle, gdal, gdal_errors, opened, without_notes
from .disk import require_room
from .drafts import Drafts

# In cells. Headers of text round their coordinates, and no map shows so small a shift.
_LARGEST_SHIFT = 0.05
# Some formats keep only the seven digits of single precision, and its range.
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-6, 1e-37
# About 8 MB, which is read too quickly to delay Cancel.
_CELLS_AT_ONCE = 2**20
# The fewest rows and columns from which every format can tell the size of a cell.
_TRIAL_SIDE = 2
# More than any format needs for those. A GeoPackage takes some 100 kB.
_TRIAL_BYTES = 2**19


def convert(source: Any, path: Path, driver_name: str, job: Job) -> None:
    """Write and close the copy of a dataset. GDAL's failures are raised as RuntimeError."""
    is_double = source.GetRasterBand(1).DataType == gdal.GDT_Float64
    options = {
        "AAIGrid": [f"SIGNIFICANT_DIGITS={17 if is_double else 9}"],
        "netCDF": ["FORMAT=NC2"],
        "PCRaster": ["PCRASTER_VALUESCALE=VS_SCALAR"],
    }.get(driver_name, [])
    driver = gdal.GetDriverByName(driver_name)
    if driver is None:
        raise InputError(f"This GDAL cannot write {driver_name} files. Use .tif.")
    with Handle(None) as copy:
        with gdal_errors():
            copy.dataset = driver.CreateCopy(
                str(path), source, 0, options, lambda *_: int(not job.canceled())
            )
        if copy.dataset is None:
            raise RuntimeError(f"the {driver_name} driver stopped")
        copy.close()


def require_same_map(
    source: Any, path: Path, driver_name: str, job: Job, shift: float = _LARGEST_SHIFT
) -> None:
    """Read the copy of `source` back. Raises RuntimeError if a value is missing or differs.

    A copy that lies more than `shift` cells away is an `InputError`, since its format is at fault.
    """
    grid = _grid_of(source)
    options = ["DATATYPE=Float64"] if driver_name == "AAIGrid" else []
    with opened(str(path), gdal.OF_RASTER, options) as copy:
        if copy.dataset.RasterCount != source.RasterCount:
            raise RuntimeError("it reads back with another number of bands")
        order = _row_order(copy.dataset, grid, shift)
        if not order:
            raise misplacement(path.name, grid)
        for number in range(1, source.RasterCount + 1):
            nodata = source.GetRasterBand(number).GetNoDataValue()
            # A format may have a nodata value of its own.
            stored_nodata = copy.dataset.GetRasterBand(number).GetNoDataValue()
            for rows in slices(grid.rows, _CELLS_AT_ONCE // grid.columns):
                job.check()
                count = rows.stop - rows.start
                start = rows.start if order > 0 else grid.rows - rows.stop
                written = _read_rows(source, number, rows.start, count)
                stored = _read_rows(copy.dataset, number, start, count)[::order]
                is_same = _is_close(stored, written)
                if stored_nodata is not None:
                    is_same |= (written == nodata) & _is_close(stored, stored_nodata)
                if not is_same.all():
                    raise RuntimeError("it reads back with other values")


def require_fitting_format(name: str, driver_name: str, grid: Grid, crs: str) -> None:
    """Refuse a format that would misplace this grid, by trying it on a few cells of that shape."""
    if driver_name == "GTiff" or not _oddity(grid) or not gdal.GetDriverByName(driver_name):
        return
    scale = max(max(grid.rows, grid.columns) / _TRIAL_SIDE, 1)
    transform = np.multiply(grid.transform, [1, scale, scale] * 2).tolist()
    trial = Grid(tuple(transform), min(grid.rows, _TRIAL_SIDE), min(grid.columns, _TRIAL_SIDE))
    try:
        fits = _holds(Path(name).suffix, driver_name, trial, crs, _LARGEST_SHIFT / scale)
    except OSError:
        return  # The output itself is checked too, once it is written.
    if not fits:
        raise misplacement(name, grid)


def misplacement(name: str, grid: Grid) -> InputError:
    """Return the error for a file whose format cannot hold this grid."""
    return InputError(
        f"The format of {name} cannot hold {_oddity(grid) or 'the coordinates of this grid'}, so "
        "the map would lie in the wrong place. Use a GeoTIFF (.tif)."
    )


def _oddity(grid: Grid) -> str:
    """Say what sets a grid apart from those that every format holds, if anything."""
    _, width, row_shear, _, column_shear, height = grid.transform
    if row_shear or column_shear:
        return "a rotated grid"
    if height > 0:
        return "a grid whose first row is in the south"
    if width < 0:
        return "a grid whose first column is in the east"
    if width != -height:
        return "cells that are not square"
    return "a grid of one row or column" if min(grid.rows, grid.columns) == 1 else ""


def _holds(extension: str, driver_name: str, grid: Grid, crs: str, shift: float) -> bool:
    source = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Float32)
    source.SetGeoTransform(grid.transform)
    source.SetProjection(crs)
    # Values that differ show a format that turns the grid over, but not its rows.
    values = np.arange(grid.rows * grid.columns, dtype=np.float32)
    source.WriteRaster(0, 0, grid.columns, grid.rows, values.tobytes())
    # Other programs do not read what GDAL notes beside a file.
    with closing(Drafts(Path(tempfile.gettempdir()))) as drafts, without_notes():
        path = drafts.add() / f"trial{extension}"
        try:
            convert(source, path, driver_name, Job())
            require_same_map(source, path, driver_name, Job(), shift)
        except (RuntimeError, InputError):
            require_room(path.parent, _TRIAL_BYTES)  # A full disk is no fault of the format.
            return False
    return True


def _grid_of(dataset: Any) -> Grid:
    return Grid(tuple(dataset.GetGeoTransform()), dataset.RasterYSize, dataset.RasterXSize)


def _row_order(copy: Any, grid: Grid, shift: float) -> int:
    """Return 1 if the copy lies on `grid`, -1 if it does with its rows reversed, and else 0."""
    stored = _grid_of(copy)
    if (stored.rows, stored.columns) != (grid.rows, grid.columns):
        return 0
    rows, columns = np.array([0, 0, grid.rows, grid.rows]), np.array([0, grid.columns] * 2)
    allowed = shift * np.linalg.norm(grid.steps, axis=1).min()
    # GDAL reads a netCDF file's longitudes beyond 180° as western ones.
    turns = (0, 360) if copy.GetDriver().ShortName == "netCDF" else (0,)
    for order, stored_rows in (1, rows), (-1, grid.rows - rows):
        shifts = grid.at(rows, columns) - stored.at(stored_rows, columns)
        if any(np.abs(shifts - (turn, 0)).max() <= allowed for turn in turns):
            return order
    return 0


def _is_close(stored: np.ndarray, written: np.ndarray | float) -> np.ndarray:
    return np.isclose(stored, written, _RELATIVE_ERROR, _ABSOLUTE_ERROR, equal_nan=True)


def _read_rows(dataset: Any, band: int, start: int, count: int) -> np.ndarray:
    with gdal_errors():
        source = dataset.GetRasterBand(band)
        data = source.ReadRaster(0, start, source.XSize, count, buf_type=gdal.GDT_Float64)
        source.FlushCache()  # Or GDAL would keep what was read in memory.
    if data is None:
        raise RuntimeError("it cannot be read back")
    return np.frombuffer(data, float).reshape(count, -1)
