"""Reads and writes rasters through GDAL, a window at a time."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from ..geometry.grid import Grid, Window
from ..runtime.errors import FileError, InputError, write_error
from ..runtime.job import Job
from .conversion import convert, require_fitting_format, require_same_map
from .datasets import Handle, gdal, gdal_errors, opened
from .disk import require_stored

# The sides, in cells, of the tiles that are written and of the blocks that are read at once. Both
# are round numbers that bound memory.
TILE = 128
_READ_BLOCK = 1024
# GDAL would otherwise keep a share of all memory full of tiles that are done with.
_CACHED_BYTES = 2**24
_DRIVERS = {
    "": "GTiff", "tif": "GTiff", "tiff": "GTiff", "asc": "AAIGrid", "gpkg": "GPKG", "sdat": "SAGA",
    "nc": "netCDF", "img": "HFA", "grd": "GSAG", "flt": "EHdr", "bil": "EHdr", "map": "PCRaster",
    "rst": "RST",
}  # fmt: skip
_NOTE = "qgstat"
# netCDF's code for the type double.
_NETCDF_DOUBLE = 6
_ONE_BAND = {"AAIGrid", "GPKG", "SAGA", "GSAG", "GSBG", "GS7BG", "PCRaster", "RST", "XYZ", "GMT"}
# Two steps of single precision; and what solving a kriging system leaves of double precision.
_SINGLE_NOISE, _DOUBLE_NOISE = 2.4e-7, 1e-12
_SINGLE_PRECISION = {"GPKG", "PCRaster", "RST", "GSBG", "EHdr"}


class Raster:
    """An open raster, for one thread. Values come scaled and offset, with NaN for nodata.

    `options` are GDAL's open options. In the bands `without_nodata`, the file's nodata value is a
    value like any other. A raster that is placed by control points is warped onto a grid.
    """

    def __init__(
        self,
        source: str | Path,
        dataset: Any = None,
        options: Sequence[str] = (),
        without_nodata: Collection[int] = (),
    ) -> None:
        self.source = str(source)
        self._without_nodata = without_nodata
        with self._reading():
            flags = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
            self._file = dataset or gdal.OpenEx(self.source, flags, open_options=list(options))
            self.band_count: int = self._file.RasterCount
            self._dataset = self._warped() if self._has_control_points() else self._file
        if not self.band_count:
            raise FileError(f"{source} holds no raster band. Choose one of its subdatasets.")
        transform = self._dataset.GetGeoTransform()
        self.grid = Grid(tuple(transform), self._dataset.RasterYSize, self._dataset.RasterXSize)
        self.crs: str = self._dataset.GetProjection()
        self.driver: str = self._file.GetDriver().ShortName
        self.files: list[str] = self._file.GetFileList() or []

    @property
    def is_georeferenced(self) -> bool:
        return self._dataset.GetGeoTransform(can_return_null=True) is not None

    def _has_control_points(self) -> bool:
        if self._file.GetGeoTransform(can_return_null=True) is not None:
            return False
        return bool(self._file.GetGCPCount() or self._file.GetMetadata("RPC"))

    def _warped(self) -> Any:
        """Return a north-up grid with the nearest pixel in each cell, and NaN outside."""
        return gdal.Warp(
            "",
            self._file,
            format="VRT",
            outputType=gdal.GDT_Float64,
            srcNodata="None" if len(self._without_nodata) == self.band_count else None,
            dstNodata="nan",
        )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with gdal_errors():
                yield
        except RuntimeError as error:
            raise FileError(f"Cannot read {self.source} as a raster: {error}") from error

    def band_name(self, band: int) -> str:
        names = self._noted.get("bands", [])
        description = self._dataset.GetRasterBand(band).GetDescription()
        return names[band - 1] if len(names) == self.band_count else description

    def categories(self, band: int = 1) -> dict[float, str]:
        names = self._dataset.GetRasterBand(band).GetCategoryNames() or []
        pairs = enumerate(names) if names else self._noted.get("categories", {}).items()
        return {float(code): name for code, name in pairs if name}

    @cached_property
    def _noted(self) -> dict[str, Any]:
        """What a netCDF file holds in an attribute, since its bands have no names."""
        try:
            return json.loads(unquote(self._dataset.GetMetadataItem(f"NC_GLOBAL#{_NOTE}") or "{}"))
        except ValueError:
            return {}

    def read(self, window: Window | None = None, band: int = 1) -> np.ndarray:
        rows, columns = window or self.grid.whole
        shape = int(rows.stop - rows.start), int(columns.stop - columns.start)
        place = int(columns.start), int(rows.start), shape[1], shape[0]
        with self._reading():
            source = self._dataset.GetRasterBand(band)
            data = source.ReadRaster(*place, buf_type=gdal.GDT_Float64)
            valid = source.GetMaskBand().ReadRaster(*place)
        scale, offset = source.GetScale() or 1.0, source.GetOffset() or 0.0
        values = np.frombuffer(data, float) * scale + offset
        if band not in self._without_nodata or source.GetMaskFlags() != gdal.GMF_NODATA:
            values[np.frombuffer(valid, np.uint8) == 0] = np.nan
        values[np.isinf(values)] = np.nan
        return values.reshape(shape)

    def sample(self, points: np.ndarray, band: int = 1) -> np.ndarray:
        """Return the value of the cell that holds each of (n, 2) points."""
        row, column, inside = self.grid.locate(points)
        values = np.full(len(points), np.nan)
        chosen = np.flatnonzero(inside)
        block = row[chosen] // _READ_BLOCK * self.grid.columns + column[chosen] // _READ_BLOCK
        order = np.argsort(block, kind="stable")
        for some in np.split(chosen[order], np.flatnonzero(np.diff(block[order])) + 1):
            if len(some):
                r, c = row[some], column[some]
                window = slice(r.min(), r.max() + 1), slice(c.min(), c.max() + 1)
                values[some] = self.read(window, band)[r - r.min(), c - c.min()]
        return values


@dataclass(frozen=True)
class TimeAxis:
    """The time of each band, and the `name` of what the bands hold.

    Dates have `units` as the CF conventions write them, and plain numbers have none.
    """

    name: str
    values: Sequence[float]
    units: str = ""


@dataclass(frozen=True)
class RasterFormat:
    crs: str = ""
    nodata: float = -9999.0
    double: bool = False
    driver: str = ""
    """GDAL's name; by default it follows from the extension."""
    categories: Mapping[int, str] = field(default_factory=dict)
    time_axis: TimeAxis | None = None


def require_bands(name: str, driver: str, count: int) -> None:
    """Refuse a file of this name if its format cannot hold so many bands."""
    if count > 1 and driver in _ONE_BAND:
        raise InputError(
            f"{name} needs {count:,} bands, and its format holds one. Use .tif or .nc."
        )


def driver_for(destination: str | Path) -> str:
    path = Path(destination)
    extension = path.suffix.lower().lstrip(".")
    if extension in _DRIVERS:
        return _DRIVERS[extension]
    for index in range(gdal.GetDriverCount()):
        about = gdal.GetDriver(index).GetMetadata() or {}
        writes = "DCAP_RASTER" in about and ("DCAP_CREATE" in about or "DCAP_CREATECOPY" in about)
        floats = "Float32" in about.get("DMD_CREATIONDATATYPES", "")
        if (
            writes
            and floats
            and extension in about.get("DMD_EXTENSIONS", "").split()
            and extension != "vrt"
        ):
            return gdal.GetDriver(index).ShortName
    raise InputError(
        f"The format of {path.name} is unknown, or cannot hold a map of real numbers. "
        "Use .tif, .asc, .gpkg, .sdat or .nc."
    )


class RasterWriter:
    """Writes named bands, window by window, into a tiled GeoTIFF.

    `finish` converts it if another format is wanted, since most cannot be written piecemeal, and
    reads it back. `path` must be alone in its folder, as `Staging` gives it.
    """

    def __init__(self, path: Path, grid: Grid, bands: Sequence[str], form: RasterFormat) -> None:
        self.path, self.grid, self.bands = path, grid, list(bands)
        self._driver = form.driver or driver_for(path)
        require_bands(path.name, self._driver, len(bands))
        require_fitting_format(path.name, self._driver, grid, form.crs)
        self._double = form.double and self._driver not in _SINGLE_PRECISION
        self._lost_precision = form.double and not self._double
        self._type: Any = np.float64 if self._double else np.float32
        if abs(form.nodata) > np.finfo(self._type).max:
            raise InputError(f"The nodata value {form.nodata:g} needs double precision. Use -9999.")
        self._nodata = float(self._type(form.nodata))
        self._draft = path if self._driver == "GTiff" else path.with_name("draft.qgstat.tif")
        self._time_axis = form.time_axis
        self._unflushed, self._categories = 0, dict(form.categories)
        self.lowest, self.highest = np.full(len(bands), np.nan), np.full(len(bands), np.nan)
        self._checksums: dict[tuple[int, ...], int] = {}
        self._file = Handle(None)
        try:
            with self._writing():
                self._create(form)
        except FileError:
            self._file.abandon()
            raise

    def _create(self, form: RasterFormat) -> None:
        options = ["TILED=YES", f"BLOCKXSIZE={TILE}", f"BLOCKYSIZE={TILE}", "INTERLEAVE=BAND"]
        self._file.dataset = gdal.GetDriverByName("GTiff").Create(
            str(self._draft), self.grid.columns, self.grid.rows, len(self.bands),
            self._gdal_type(self._type), [*options, "BIGTIFF=IF_SAFER"],
        )  # fmt: skip
        self._file.dataset.SetGeoTransform(self.grid.transform)
        self._file.dataset.SetProjection(form.crs)
        for number, name in enumerate(self.bands, 1):
            band = self._file.dataset.GetRasterBand(number)
            band.SetDescription(name)
            band.SetNoDataValue(self._nodata)
            if form.categories:
                codes = range(max(form.categories) + 1)
                band.SetCategoryNames([form.categories.get(code, "") for code in codes])

    @staticmethod
    def _gdal_type(kind: type) -> int:
        return gdal.GDT_Float64 if kind is np.float64 else gdal.GDT_Float32

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with gdal_errors():
                yield
        except (RuntimeError, OSError) as error:
            raise write_error(self.path.name, error) from error

    def write(self, window: Window, values: np.ndarray, first_band: int = 0) -> None:
        """Write (bands, cells) values, NaN for nodata, into bands from `first_band` on.

        No cell of a band may be written twice.
        """
        rows, columns = window
        bands = slice(first_band, first_band + len(values))
        with np.errstate(over="ignore"):
            data = np.array(values.reshape(len(values), -1), self._type, order="C")
        if np.isinf(data).any():
            raise InputError(
                f"Values for {self.path.name} are too large for its data type. Check the model and "
                "the transform, or choose double precision (DATA_TYPE)."
            )
        self.lowest[bands] = np.fmin(self.lowest[bands], np.fmin.reduce(data, axis=1))
        self.highest[bands] = np.fmax(self.highest[bands], np.fmax.reduce(data, axis=1))
        # A true value must not read as nodata, which GDAL matches to within a few roundings.
        margin = max(abs(self._nodata) * 1e-6, 1e-37)
        data[np.abs(data - self._nodata) < margin] = self._nodata + margin
        data[np.isnan(data)] = self._nodata
        place = columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start
        content = data.tobytes()
        self._checksums[(bands.start, bands.stop, *place)] = zlib.crc32(content)
        with self._writing():
            self._file.dataset.WriteRaster(
                *place, content, buf_type=self._gdal_type(self._type),
                band_list=list(range(bands.start + 1, bands.stop + 1)),
            )  # fmt: skip
            self._limit_cache(self._file, len(content))

    @property
    def precision(self) -> float:
        """The share of a value within which two cells differ by rounding alone."""
        return _DOUBLE_NOISE if self._double else _SINGLE_NOISE

    def range_of(self, bands: Sequence[int]) -> tuple[float, float]:
        """Return the least and greatest value of some bands from 0, which are one if it is flat."""
        low = float(np.fmin.reduce(self.lowest[list(bands)]))
        high = float(np.fmax.reduce(self.highest[list(bands)]))
        return low, high if high - low > self.precision * abs(high) else low

    def _limit_cache(self, file: Handle, size: int) -> None:
        self._unflushed += size
        if self._unflushed > _CACHED_BYTES:
            file.dataset.FlushCache()
            self._unflushed = 0

    def finish(self, job: Job) -> None:
        """Close the file, and raise a `WriteError` unless it reads back as it was written."""
        if self._lost_precision:
            job.warn(f"{self.path.name} is in single precision, the most that its format holds.")
        try:
            with self._writing():
                self._file.close()
                require_stored(self.path.parent)
                with opened(str(self._draft), gdal.OF_RASTER) as draft:
                    self._read_back(draft, job)
                    if self._draft != self.path:
                        self._convert(draft, job)
        except FileError:
            job.check()  # GDAL reports Cancel as a failure.
            raise
        if self._draft != self.path:
            for path in self._draft.parent.glob(self._draft.name + "*"):
                path.unlink()

    def _read_back(self, draft: Handle, job: Job) -> None:
        for (first, last, *place), checksum in self._checksums.items():
            job.check()
            content = draft.dataset.ReadRaster(
                *map(int, place), buf_type=self._gdal_type(self._type),
                band_list=list(range(first + 1, last + 1)),
            )  # fmt: skip
            if content is None or zlib.crc32(content) != checksum:
                raise RuntimeError("it reads back with other values")
            self._limit_cache(draft, len(content))

    def _convert(self, draft: Handle, job: Job) -> None:
        if self._driver == "netCDF":
            self._describe_for_netcdf(draft.dataset)
        convert(draft.dataset, self.path, self._driver, job)
        require_stored(self.path.parent)
        require_same_map(draft.dataset, self.path, self._driver, job)

    def __enter__(self) -> RasterWriter:
        return self

    def __exit__(self, *failure: object) -> None:
        """Let go of an unfinished file, so that it can be removed."""
        self._file.abandon()

    def _describe_for_netcdf(self, source: Any) -> None:
        note = {"bands": self.bands, "categories": self._categories}
        # GDAL strips quotation marks from attributes.
        source.SetMetadataItem(f"NC_GLOBAL#{_NOTE}", quote(json.dumps(note)))
        if self._time_axis:
            _add_time_axis(source, self._time_axis)
        elif len(self.bands) > 1:
            # Without a third dimension, GDAL would store each band as a separate variable.
            count = len(self.bands)
            source.SetMetadataItem("NETCDF_DIM_EXTRA", "{band}")
            source.SetMetadataItem("NETCDF_DIM_band_DEF", f"{{{count},4}}")
            numbers = ",".join(str(number + 1) for number in range(count))
            source.SetMetadataItem("NETCDF_DIM_band_VALUES", f"{{{numbers}}}")


def _add_time_axis(source: Any, axis: TimeAxis) -> None:
    """Set the metadata from which GDAL makes one netCDF variable with the dimension time."""
    values = [repr(float(value)) for value in axis.values]
    items = {
        "NETCDF_DIM_EXTRA": "{time}",
        "NETCDF_DIM_time_DEF": f"{{{len(values)},{_NETCDF_DOUBLE}}}",
        "NETCDF_DIM_time_VALUES": f"{{{','.join(values)}}}",
        "time#axis": "T",
        "time#long_name": "time",
    }
    if axis.units:
        items["time#standard_name"] = "time"
        items["time#units"] = axis.units
        items["time#calendar"] = "proleptic_gregorian"
    for key, value in items.items():
        source.SetMetadataItem(key, value)
    variable = re.sub(r"[^A-Za-z0-9]+", "_", axis.name).strip("_")
    for number, value in enumerate(values, 1):
        band = source.GetRasterBand(number)
        band.SetMetadataItem(
            "NETCDF_VARNAME", variable if variable[:1].isalpha() else f"v_{variable}"
        )
        band.SetMetadataItem("NETCDF_DIM_time", value)
        band.SetMetadataItem("long_name", axis.name)
