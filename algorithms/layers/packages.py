"""Tables inside a GeoPackage or another file of tables, which may hold others too."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...engine.files import virtual
from ...engine.files.datasets import Handle, gdal, gdal_errors
from ...engine.files.disk import require_room, require_stored, require_within_size_limit
from ...engine.files.locks import turn
from ...engine.files.staging import Staging, lock_of
from ...engine.runtime.errors import InputError, write_error
from ...engine.runtime.job import Job
from .read_back import ROWS_BETWEEN_CHECKS, open_tables, tables_of

_AS_DATABASE = re.compile(r"ogr:dbname='((?:[^'\\]|\\.)+)' +table=\"(.+?)\"(?: +\((.+?)\))?")
_AS_LAYER = re.compile(r"(?:ogr:)?(.+)\|layername=([^|]+)$")
# The files that SQLite changes in transactions, and GDAL's driver for each.
_DRIVERS = {".gpkg": "GPKG", ".sqlite": "SQLite"}
# Besides the pages that it reuses, a journal holds those of the schema and of the lists of tables,
# and one page in a thousand for the list of free ones. Both figures leave about as much to spare.
_JOURNAL_BYTES, _JOURNAL_SHARE = 2**17, 1 / 500


def has_transactions(path: Path) -> bool:
    """Tell whether this names a GeoPackage or another SQLite file."""
    return path.suffix.lower() in _DRIVERS


@dataclass(frozen=True)
class PackageTable:
    path: Path
    name: str
    geometry_column: str = ""

    @classmethod
    def parse(cls, destination: str) -> PackageTable | None:
        """Return the table that a sink's destination names, or None if it names none."""
        if match := _AS_DATABASE.match(destination):
            return cls(Path(re.sub(r"\\([\\'])", r"\1", match[1])), match[2], match[3] or "")
        if match := _AS_LAYER.match(destination):
            return cls(Path(match[1]), match[2])
        return None

    @property
    def is_in_geopackage(self) -> bool:
        return self.path.suffix.lower() == ".gpkg"

    @property
    def uri(self) -> str:
        return f"{virtual.gdal_name(self.path)}|layername={self.name}"

    def refuse_if_among(self, inputs: list[tuple[str, str]]) -> None:
        """Refuse to replace one of the `inputs`, which are paths with their layers' names."""
        for path, layer in inputs if self.path.exists() else ():
            same_name = self.name.lower() == (layer or Path(path).stem).lower()
            if same_name and Path(path).exists() and self.path.samefile(path):
                raise InputError(
                    f"The output table {self.name} is also an input. Give it another name."
                )


@contextmanager
def turn_at(path: Path, job: Job) -> Iterator[None]:
    """Wait until no other run writes to this file. SQLite itself gives up after a few seconds."""
    with turn(lock_of(path), job, path.name):
        try:
            require_within_size_limit(path)
        except OSError as error:
            raise write_error(path, error) from error
        yield


class PackageUpdate:
    """The tables that one run puts into a GeoPackage or SQLite file: all of them, or none."""

    def __init__(self, path: Path, staging: Staging, job: Job) -> None:
        self._path = path if virtual.holds(path) else Path(os.path.realpath(path))
        self._suffix = path.suffix.lower()
        self._staging, self._job = staging, job
        self._drafts: dict[PackageTable, Path] = {}
        self._row_counts: dict[str, int] = {}

    def draft(self, table: PackageTable) -> Path:
        """Return where to write the file whose one table is going to be copied in as `table`."""
        self._drafts[table] = self._staging.scratch(self._path) / f"draft{self._suffix}"
        return self._drafts[table]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Copy the tables in. A new file appears only when whole; others change in place."""
        with turn_at(self._path, self._job):
            is_new = not virtual.exists(self._path)
            scratch = self._staging.scratch(self._path)
            target = scratch / self._path.name if is_new else self._path
            try:
                if not is_new and not virtual.holds(target):
                    require_room(scratch, self._journal_size())
                with self._open(target, is_new) as package, _transaction(package):
                    self._copy_tables(package)
                    yield
                self._read_back(target)
                if is_new:
                    self._publish(target)
            except (RuntimeError, OSError) as error:
                raise write_error(self._path, error) from None

    def _journal_size(self) -> int:
        drafts = sum(path.stat().st_size for path in self._drafts.values())
        return drafts + _JOURNAL_BYTES + int(self._path.stat().st_size * _JOURNAL_SHARE)

    def _open(self, target: Path, is_new: bool) -> Handle:
        if not is_new:
            return open_tables(target, update=True)
        with gdal_errors():
            driver = gdal.GetDriverByName(_DRIVERS[self._suffix])
            return Handle(driver.Create(str(target), 0, 0, 0))

    def _copy_tables(self, package: Handle) -> None:
        for table, path in self._drafts.items():
            with open_tables(path) as draft:
                self._copy_table(tables_of(draft)[0], package, table)

    def _copy_table(self, source: Any, package: Handle, table: PackageTable) -> None:
        options = ["OVERWRITE=YES", f"FID={source.GetFIDColumn()}"]
        if not table.is_in_geopackage:
            options.append("LAUNDER=NO")  # Or the table would get another name than it was given.
        if table.geometry_column:
            options.append(f"GEOMETRY_NAME={table.geometry_column}")
        with gdal_errors():
            tables_of(package, table.name)  # This reads any earlier table's fields without error.
            layer = package.dataset.CreateLayer(
                table.name, source.GetSpatialRef(), source.GetGeomType(), options
            )
            layer.CreateFields(source.schema)
        with gdal_errors():
            for count, original in enumerate(source):
                if not count % ROWS_BETWEEN_CHECKS:
                    self._job.check()
                    layer.SyncToDisk()  # Or all rows would be indexed in one long step.
                feature = type(original)(layer.GetLayerDefn())
                feature.SetFrom(original)
                feature.SetFID(original.GetFID())
                if layer.CreateFeature(feature):
                    raise RuntimeError(gdal.GetLastErrorMsg() or "a feature was refused")
            layer.SyncToDisk()
        self._row_counts[table.name] = source.GetFeatureCount()
        self._job.check()

    def _read_back(self, target: Path) -> None:
        with open_tables(target) as package, gdal_errors():
            for name, count in self._row_counts.items():
                if count not in [layer.GetFeatureCount() for layer in tables_of(package, name)]:
                    raise RuntimeError(f"the table {name} does not read back whole")

    def _publish(self, target: Path) -> None:
        require_stored(target.parent)
        if virtual.exists(self._path):
            raise RuntimeError("another program has just made it")
        if virtual.holds(self._path):
            virtual.copy_in(target, self._path)
            return
        # SQLite would apply the journal of a GeoPackage that was deleted to the new one.
        for suffix in "-wal", "-shm", "-journal":
            virtual.remove(self._path.with_name(self._path.name + suffix))
        os.replace(target, self._path)


@contextmanager
def _transaction(package: Handle) -> Iterator[None]:
    """Run a transaction. Until the commit it writes only the journal, which must have room.

    When a write fails, SQLite ends the transaction. GDAL may not notice, and go on to drop the
    earlier table for good. A commit that fails is safe.
    """
    with gdal_errors():
        for pragma in "cache_spill = OFF", "secure_delete = OFF":
            if (answer := package.dataset.ExecuteSQL(f"PRAGMA {pragma}")) is not None:
                package.dataset.ReleaseResultSet(answer)
        package.dataset.StartTransaction()
    try:
        yield
        with gdal_errors():
            if package.dataset.CommitTransaction():
                raise RuntimeError("the new tables could not be committed")
    except BaseException:
        with suppress(RuntimeError), gdal_errors():
            package.dataset.RollbackTransaction()
        raise
