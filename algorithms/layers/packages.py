"""Tables inside a GeoPackage or another file of tables, which may hold others too."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...engine.files import virtual
from ...engine.files.rasters import gdal, gdal_errors
from ...engine.runtime.errors import InputError, write_error

_AS_DATABASE = re.compile(r"ogr:dbname='((?:[^'\\]|\\.)+)' +table=\"(.+?)\"(?: +\((.+?)\))?")
_AS_LAYER = re.compile(r"(?:ogr:)?(.+)\|layername=([^|]+)$")


@dataclass(frozen=True)
class PackageTable:
    path: Path
    name: str
    geometry_column: str = ""

    @classmethod
    def parse(cls, destination: str) -> PackageTable | None:
        """The table that a sink's destination names, if it is one."""
        if found := _AS_DATABASE.match(destination):
            return cls(Path(re.sub(r"\\([\\'])", r"\1", found[1])), found[2], found[3] or "")
        if found := _AS_LAYER.match(destination):
            return cls(Path(found[1]), found[2])
        return None

    @property
    def is_in_geopackage(self) -> bool:
        return self.path.suffix.lower() == ".gpkg"

    @property
    def uri(self) -> str:
        return f"{virtual.gdal_name(self.path)}|layername={self.name}"

    def refuse_if_among(self, inputs: list[tuple[str, str]]) -> None:
        """`inputs` are paths with the names of their layers."""
        for path, layer in inputs if self.path.exists() else ():
            same_name = self.name.lower() == (layer or Path(path).stem).lower()
            if same_name and Path(path).exists() and self.path.samefile(path):
                raise InputError(
                    f"The output table {self.name} is also an input. Give it another name."
                )

    def replace_with(self, draft: str) -> None:
        """Copy in the one table of the file `draft`. On failure, the GeoPackage stays as it was."""
        is_new = not virtual.exists(self.path)
        try:
            with gdal_errors():
                self._copy(gdal.OpenEx(draft, gdal.OF_VECTOR), is_new)
        except (RuntimeError, OSError) as error:
            failure = write_error(self.path, error)
        else:
            return
        if is_new:
            virtual.remove(self.path)
        raise failure

    def _copy(self, draft: Any, is_new: bool) -> None:
        name = virtual.gdal_name(self.path)
        if is_new:
            if not virtual.holds(self.path):
                self.path.parent.mkdir(parents=True, exist_ok=True)
            package = gdal.GetDriverByName("GPKG").Create(name, 0, 0, 0)
        else:
            flags = gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR
            package = gdal.OpenEx(name, flags)
        with gdal_errors():
            package.StartTransaction()
        try:
            with gdal_errors():
                self._fill(package, draft.GetLayer(0))
        except BaseException:
            package.RollbackTransaction()
            raise
        package.CommitTransaction()

    def _fill(self, package: Any, source: Any) -> None:
        options = ["OVERWRITE=YES", f"FID={source.GetFIDColumn()}"]
        if self.geometry_column:
            options.append(f"GEOMETRY_NAME={self.geometry_column}")
        table = package.CreateLayer(
            self.name, source.GetSpatialRef(), source.GetGeomType(), options
        )
        table.CreateFields(source.schema)
        for original in source:
            feature = type(original)(table.GetLayerDefn())
            feature.SetFrom(original)
            feature.SetFID(original.GetFID())
            if table.CreateFeature(feature):
                raise RuntimeError(gdal.GetLastErrorMsg() or "a feature was refused")
        table.SyncToDisk()
