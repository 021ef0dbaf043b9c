"""The grid formats of the gstat manual's appendix D, under the names that command files use."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.grid import Grid
from ..runtime.errors import FileError, InputError, write_error
from ..runtime.job import Job
from .conversion import convert, misplacement
from .datasets import gdal, gdal_errors
from .rasters import Raster, RasterFormat, RasterWriter, driver_for
from .staging import Staging
from .tables import read_idrisi_header
from .text import read_text, write_text

IDRISI = "Idrisi"
FORMATS = {
    "geotiff": "GTiff", "arcgrid": "AAIGrid", "floatgrid": "EHdr", "idrisi": IDRISI,
    "pcraster": "PCRaster", "ermapper": "ERS", "gmt": "netCDF", "surfer": "GSAG",
}  # fmt: skip
_EXTENSIONS = (
    "",
    ".ers",
    ".flt",
    ".doc",
    ".rst",
    ".tif",
    ".tiff",
    ".asc",
    ".map",
    ".grd",
    ".nc",
    ".sdat",
    ".bil",
)
# Formats of two files, which gstat names by what both have in common.
_IMPLIED = {"EHdr": ".flt", "ERS": ".ers", "RST": ".rst", "SAGA": ".sdat", IDRISI: ".img"}
_IDRISI_TYPES = {"real": "<f4", "integer": "<i2", "byte": "u1"}


def find_grid(name: Path) -> Raster | None:
    """Open the grid that `name` stands for, with or without its extension, or return None."""
    base = name.with_suffix("") if name.suffix == ".img" else name
    for path in (
        Path(f"{base if extension == '.doc' else name}{extension}") for extension in _EXTENSIONS
    ):
        if not path.is_file():
            continue
        if path.suffix == ".doc":
            return _read_idrisi(path)
        # A table of x, y and z passes for a grid with some drivers, and a VRT can name anything.
        gdal.PushErrorHandler("CPLQuietErrorHandler")
        driver = gdal.IdentifyDriverEx(str(path), gdal.OF_RASTER)
        gdal.PopErrorHandler()
        if driver is not None and driver.ShortName not in (
            "XYZ",
            "GXF",
            "WMS",
            "WMTS",
            "WCS",
            "GDALG",
        ):
            return (driver.ShortName == "netCDF" and _read_gmt(path)) or Raster(path)
    return None


def open_grid(name: Path) -> Raster:
    raster = find_grid(name)
    if raster is None:
        problem = "it is not a grid in a known format" if name.exists() else "there is no such file"
        raise FileError(f"Cannot read the map {name}: {problem}.")
    return raster


def require_one_grid(rasters: list[Raster]) -> Grid:
    for other in rasters[1:]:
        if not rasters[0].grid.matches(other.grid):
            raise InputError(
                f"The maps {rasters[0].source} and {other.source} lie on different grids. Resample "
                "one to the cells of the other."
            )
    return rasters[0].grid


def _in_memory(
    path: Path, values: np.ndarray, transform: tuple[float, ...], driver: str, files: list[Path]
) -> Raster:
    rows, columns = values.shape
    dataset = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Float64)
    dataset.SetGeoTransform(transform)
    dataset.WriteRaster(0, 0, columns, rows, values.astype(float).tobytes())
    raster = Raster(path, dataset)
    raster.driver, raster.files = driver, [str(file) for file in files]
    return raster


def _read_idrisi(path: Path) -> Raster:
    """Read the old Idrisi format. GDAL reads only the later one, with .rdc and .rst files."""
    header, image = read_idrisi_header(path), path.with_suffix(".img")
    try:
        rows, columns = int(header["rows"]), int(header["columns"])
        west, north = float(header["min x"]), float(header["max y"])
        if "max x" in header and "min y" in header:
            width, height = (
                (float(header["max x"]) - west) / columns,
                (north - float(header["min y"])) / rows,
            )
        else:
            width = height = float(header["resolution"])
        if header["file type"] == "ascii":
            values = np.array(read_text(image).split(), dtype=float)
        else:
            values = np.fromfile(image, _IDRISI_TYPES[header["data type"]]).astype(float)
        if header.get("flag value", "none") != "none":
            values[np.isclose(values, float(header["flag value"]), rtol=1e-7, atol=0)] = np.nan
        values = values.reshape(rows, columns)
    except (KeyError, ValueError, OSError, ZeroDivisionError) as error:
        raise FileError(
            f"Cannot read {path} and its .img file as an Idrisi image: {error!r}."
        ) from None
    return _in_memory(path, values, (west, width, 0.0, north, 0.0, -height), IDRISI, [path, image])


def _read_gmt(path: Path) -> Raster | None:
    """Read the old GMT layout, with all values in one row. Other netCDF files give None."""
    try:
        with gdal_errors():
            group = gdal.OpenEx(str(path), gdal.OF_MULTIDIM_RASTER).GetRootGroup()
            names, double = (
                ("x_range", "y_range", "spacing", "dimension", "z"),
                gdal.ExtendedDataType.Create(gdal.GDT_Float64),
            )
            if not set(names) <= set(group.GetMDArrayNames()):
                return None
            arrays = [group.OpenMDArray(name) for name in names]
            x, y, step, size, values = (
                np.frombuffer(a.Read(buffer_datatype=double), float) for a in arrays
            )
            offset: Any = next(
                (a for a in arrays[-1].GetAttributes() if a.GetName() == "node_offset"), None
            )
            margin = step * (0 if offset and offset.ReadAsInt() else 0.5)
            values = values * (arrays[-1].GetScale() or 1.0) + (arrays[-1].GetOffset() or 0.0)
            values = values.reshape(int(size[1]), int(size[0]))
    except (RuntimeError, ValueError) as error:
        raise FileError(f"Cannot read {path} as a GMT grid: {error}") from None
    transform = x[0] - margin[0], step[0], 0.0, y[1] + margin[1], 0.0, -step[1]
    return _in_memory(path, values, transform, "netCDF", [path])


@dataclass(frozen=True)
class GridFormat:
    """How to write floating-point maps that are like a given one."""

    grid: Grid
    driver: str
    crs: str = ""

    @classmethod
    def like(cls, raster: Raster) -> GridFormat:
        driver = gdal.GetDriverByName(raster.driver)
        about = (driver.GetMetadata() or {}) if driver else {}
        writes = "DCAP_CREATECOPY" in about or "DCAP_CREATE" in about
        floats = (
            "Float32" in about.get("DMD_CREATIONDATATYPES", "Float32") and raster.driver != "VRT"
        )
        usable = raster.driver == IDRISI or (writes and floats)
        return cls(raster.grid, raster.driver if usable else "GTiff", raster.crs)

    def numbered(self, name: Path, number: int, count: int) -> Path:
        """Return the name of realization `number`, from 0, as gstat gives it."""
        if count == 1:
            return name
        if self.driver != "PCRaster":
            return name.with_name(f"{name.name}{number:0{max(len(str(count)), 2)}d}")
        digits = str(number + 1).zfill(max(11 - len(name.name), 3))
        return name.with_name(f"{name.name}{digits[:-3]}.{digits[-3:]}")

    def file(self, name: Path) -> Path:
        extension = _IMPLIED.get(self.driver, "")
        return (
            name
            if name.suffix.lower() in (extension, ".bil")
            else name.with_name(name.name + extension)
        )

    def open(self, name: Path, title: str, staging: Staging) -> RasterWriter:
        path = staging.path(self.file(name))
        if self.driver == IDRISI:
            _, width, row_shear, _, column_shear, height = self.grid.transform
            if row_shear or column_shear or width < 0 or height > 0:
                raise misplacement(path.name, self.grid)
            return _IdrisiWriter(path, self.grid, [title], RasterFormat(driver="GTiff"))
        return RasterWriter(path, self.grid, [title], RasterFormat(self.crs, driver=self.driver))

    def write(
        self, name: Path, title: str, values: np.ndarray, staging: Staging, job: Job
    ) -> RasterWriter:
        with self.open(name, title, staging) as writer:
            writer.write(self.grid.whole, values.reshape(1, -1))
            writer.finish(job)
        return writer


def format_named(name: str, destination: Path) -> str:
    """Return the driver for a format's name, or else for the extension."""
    if not name:
        return driver_for(destination)
    if name.lower() not in FORMATS:
        raise InputError(
            f"The format {name} is unknown. Use one of: {', '.join(FORMATS)}."
        ).exiting_with(11)
    return FORMATS[name.lower()]


class _IdrisiWriter(RasterWriter):
    def finish(self, job: Job) -> None:
        super().finish(job)
        values, (west, south, east, north) = Raster(self.path).read(), self.grid.extent
        try:
            # NumPy's tofile can lose the error of its last write.
            self.path.write_bytes(np.nan_to_num(values, nan=-9999.0).astype("<f4").tobytes())
        except OSError as error:
            raise write_error(self.path.name, error) from error
        fields = {
            "file title": self.bands[0],
            "data type": "real",
            "file type": "binary",
            "columns": self.grid.columns,
            "rows": self.grid.rows,
            "ref. system": "plane",
            "ref. units": "m",
            "unit dist.": 1,
            "min. X": west,
            "max. X": east,
            "min. Y": south,
            "max. Y": north,
            "pos'n error": "unknown",
            "resolution": self.grid.transform[1],
            "min. value": self.lowest[0],
            "max. value": self.highest[0],
            "value units": "unspecified",
            "value error": "unknown",
            "flag value": -9999,
            "flag def'n": "missing data",
            "legend cats": 0,
        }
        write_text(
            self.path.with_suffix(".doc"),
            "".join(f"{key:<12}: {value}\n" for key, value in fields.items()),
        )


def write_picture(path: Path, colors: np.ndarray) -> None:
    """Write a PNG from (4, rows, columns) bytes: red, green, blue and opacity."""
    _, rows, columns = colors.shape
    try:
        with gdal_errors():
            dataset = gdal.GetDriverByName("MEM").Create("", columns, rows, 4, gdal.GDT_Byte)
            dataset.WriteRaster(0, 0, columns, rows, colors.astype(np.uint8).tobytes())
            convert(dataset, path, "PNG", Job())
    except RuntimeError as error:
        raise write_error(path.name, error) from error
