"""Reads written features back, since QGIS's writers do not report an error on closing a file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature

from ...engine.files import virtual
from ...engine.files.datasets import Handle, gdal, gdal_errors, opened
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..host.compatibility import plain

ROWS_BETWEEN_CHECKS = 2000
"""Some hundredths of a second of work, after which a loop looks at Cancel."""

# GDAL writes these formats, but cannot read their rows.
_WRITE_ONLY = (".sql", ".pdf")
_SYSTEM_TABLES = ("geometry_columns", "spatial_ref_sys", "sqlite_sequence")


class RowCount:
    """The rows that went to a file, and the `sparse` ones among them, which lack values or a shape.

    Some formats have no place for those.
    """

    def __init__(self, is_spatial: bool) -> None:
        self._is_spatial = is_spatial
        self.rows = self.sparse = 0

    def counted(self, features: Iterable[QgsFeature]) -> Iterator[QgsFeature]:
        for feature in features:
            self.rows += 1
            lacks_shape = self._is_spatial and feature.geometry().isEmpty()
            self.sparse += lacks_shape or _is_blank(feature)
            yield feature

    def require(self, stored: int, destination: str, job: Job) -> None:
        """Raise RuntimeError if the number of `stored` rows shows that some were lost."""
        if stored < self.rows - self.sparse:
            raise RuntimeError(f"only {stored:,} of its {counted(self.rows, 'row')} read back")
        if stored < self.rows:
            job.warn(
                f"{destination} holds {stored:,} of {counted(self.rows, 'row')}, since its format "
                "drops those without a geometry or without any value. A .gpkg file keeps them."
            )


def _is_blank(feature: QgsFeature) -> bool:
    """Tell whether a feature has no value. The first mostly shows it, and is quick to read."""
    if feature.attributeCount() and plain(feature.attribute(0)) not in (None, ""):
        return False
    return all(plain(value) in (None, "") for value in feature.attributes())


def read_draft(path: Path, tally: RowCount, destination: str, job: Job) -> None:
    """Raise RuntimeError unless a file that is alone in its folder holds the rows of `tally`."""
    if path.suffix.lower() in _WRITE_ONLY:
        return
    if path.suffix.lower() == ".shp" and not path.exists():
        path = path.with_suffix(".dbf")  # A shapefile without shapes is only its table.
    files = set(path.parent.iterdir())
    try:
        stored = count_rows(path, "", job)
    except RuntimeError:
        # Many formats make nothing of an empty table that GDAL would open.
        if tally.rows > tally.sparse or path.suffix.lower() == ".gpkg":
            raise
        stored = 0
    tally.require(stored, destination, job)
    for index in set(path.parent.iterdir()) - files:
        index.unlink()  # Some drivers leave one on reading.


def open_tables(path: Path, update: bool = False) -> Handle:
    """Open a file of features. In an SQLite file, GDAL would hide the tables without geometry."""
    options = ["LIST_ALL_TABLES=YES"] if path.suffix.lower() == ".sqlite" else []
    return opened(virtual.gdal_name(path), gdal.OF_VECTOR | gdal.OF_UPDATE * update, options)


def tables_of(file: Handle, name: str = "") -> list[Any]:
    """The OGR layers of a file from `open_tables`, or only the one of this `name`."""
    layers = []
    for layer in map(file.dataset.GetLayer, range(file.dataset.GetLayerCount())):
        if layer.GetName() not in _SYSTEM_TABLES and name.lower() in ("", layer.GetName().lower()):
            # On QGIS 3.44, GDAL reports a harmless error here for a name with accents.
            with suppress(RuntimeError), gdal_errors():
                layer.GetLayerDefn()
            layers.append(layer)
    return layers


def count_rows(path: Path, table: str, job: Job) -> int:
    """Read each row of one table of a file, or of all. Raises RuntimeError for a damaged file."""
    count = 0
    with open_tables(path) as file, gdal_errors():
        layers = tables_of(file, table)
        if not layers:
            raise RuntimeError("its table does not read back")
        for layer in layers:
            for _ in layer:
                count += 1
                if not count % ROWS_BETWEEN_CHECKS:
                    job.check()
    return count
