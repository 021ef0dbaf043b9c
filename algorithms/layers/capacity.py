"""Finds, before a model is fitted, an output with more bands or fields than its format holds."""

from __future__ import annotations

from pathlib import Path

from ...engine.files.rasters import driver_for, require_bands
from ...engine.runtime.limits import Limit
from ..running.run import Run
from .packages import PackageTable
from .writing import names_a_file, sink_destination

# SQLite, and GDAL's reader of spreadsheets, take 2,000 columns. A key and a geometry may be two.
_MOST_FIELDS = 1998
_LIMITED_FORMATS = (".gpkg", ".sqlite", ".xlsx", ".ods", ".shp", ".dbf")
_BANDS = Limit(
    65_535, "bands in one raster", "Ask for fewer results in one run, or for fewer Z_LEVELS."
)


def check_bands(run: Run, output: str, count: int) -> None:
    """Refuse a raster output that is switched on, unless it can hold so many bands."""
    if not (run.declares(output) and run.is_set(output)):
        return
    _BANDS.check(count)
    destination = sink_destination(run, output)
    if names_a_file(destination):
        require_bands(Path(destination).name, driver_for(destination), count)


def check_fields(run: Run, output: str, count: int) -> None:
    """Refuse a layer of `count` fields in all, unless its format can hold them."""
    destination = sink_destination(run, output)
    table = PackageTable.parse(destination)
    path = table.path if table else Path(destination)
    if path.suffix.lower() in _LIMITED_FORMATS:
        remedy = "Ask for fewer results, drop fields of the locations, or write a .geojson file."
        Limit(_MOST_FIELDS, f"fields in {path.name}", remedy).check(count)
