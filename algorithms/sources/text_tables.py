"""CSV files, and other tables that hold their coordinates in columns."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ...engine.files.spreadsheets import read_columns
from ...engine.files.text import read_text
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..host.compatibility import make_field
from .features import Table
from .vectors import VectorSource

_PLANAR = (
    r"x|x_?coord(inate)?|coord_?x|point_x|easting|east",
    r"y|y_?coord(inate)?|coord_?y|point_y|northing|north",
)
_GEOGRAPHIC = (r"(decimal_?)?(lon|long|lng|longitude)", r"(decimal_?)?(lat|latitude)")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|_(m|ft|deg|dd)$")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_REAL = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"0|-?[1-9][0-9]{0,2}(\.[0-9]{3})?")


def read_text_table(path: Path, job: Job) -> VectorSource:
    """Read a file of delimited text as a table. A .prj file beside it gives it a CRS."""
    fields, columns = core.QgsFields(), []
    for name, cells in read_columns(path, job).items():
        job.check()
        kind = _kind(cells)
        fields.append(make_field(name, kind))
        columns.append([kind(cell) if cell else None for cell in cells])

    def features() -> Iterator[core.QgsFeature]:
        for number, row in enumerate(zip(*columns), 1):
            feature = core.QgsFeature(fields, number)
            feature.setAttributes(list(row))
            yield feature

    crs = core.QgsCoordinateReferenceSystem()
    if path.with_suffix(".prj").is_file():
        crs.createFromUserInput(read_text(path.with_suffix(".prj")).strip())
    no_geometry = core.QgsWkbTypes.Type.NoGeometry
    return VectorSource(path.stem, fields, crs, no_geometry, len(columns[0]), features)


def _kind(cells: Sequence[str]) -> type:
    """Choose a numeric field for numbers with one reading. `Table.numbers` judges the others."""
    filled = set(cells) - {""}
    if all(map(_WHOLE.fullmatch, filled)):
        return int
    if all(map(_REAL.fullmatch, filled)) and not all(map(_MAYBE_THOUSANDS.fullmatch, filled)):
        return float
    return str


def as_points(source: VectorSource, job: Job, in_memory: bool = False) -> VectorSource:
    """Turn a table without geometry into points, if the names of its columns are unambiguous.

    One that is `in_memory` cannot change, so it is read again instead of being copied.
    """
    names = source.fields().names()
    planar, geographic = _coordinate_pair(names, _PLANAR), _coordinate_pair(names, _GEOGRAPHIC)
    pair = planar or geographic
    if not pair:
        raise InputError(
            f"{source.name()} is not a point layer, and has no plain pair of columns such as x and "
            f"y, or lon and lat. Its columns are: {', '.join(names)}. Rename the two, or run "
            "'Create points layer from table' first."
        )
    table = Table(source, pair, job, lean=in_memory)
    places = np.column_stack([table.numbers(name) for name in pair])
    crs = source.sourceCrs()
    job.info(f"The points of {source.name()} are at its columns {pair[0]} and {pair[1]}.")
    if not planar and not crs.isGeographic():
        if (np.abs(places) > (360, 90)).any():
            raise InputError(
                f"The columns {pair[0]} and {pair[1]} of {source.name()} hold more than degrees "
                "can be. Check that they are not swapped, or rename them to x and y."
            )
        crs = core.QgsCoordinateReferenceSystem("EPSG:4326")
        job.info("They are taken as WGS 84. For another datum, put a .prj file beside the table.")

    originals = source.getFeatures if in_memory else table.features

    def features() -> Iterator[core.QgsFeature]:
        for feature, (x, y) in zip(originals(), places):
            if math.isfinite(x) and math.isfinite(y):
                feature.setGeometry(core.QgsGeometry(core.QgsPoint(x, y)))
            yield feature

    return replace(source, crs=crs, geometry_type=core.QgsWkbTypes.Type.Point, read=features)


def _coordinate_pair(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """Return the one name that fits each pattern, or an empty list."""
    bare = {name: _UNIT.sub("", name.strip().lower()).replace(" ", "_") for name in names}
    fits = [[name for name in names if re.fullmatch(pattern, bare[name])] for pattern in patterns]
    return [fitting[0] for fitting in fits] if all(len(fitting) == 1 for fitting in fits) else []


def warn_of_dropped_rows(uri: str, source: VectorSource, count: int, job: Job) -> None:
    """Warn of the rows of delimited text that QGIS left out for unreadable coordinates.

    `count` is the number of features that the layer has.
    """
    if QUrlQuery(QUrl.fromEncoded(uri.encode())).hasQueryItem("subset"):
        count = _row_count(uri, with_geometry=True)
    dropped = _row_count(uri, with_geometry=False) - count
    if dropped > 0:
        job.warn(
            f"QGIS left out {counted(dropped, 'row')} of the file of {source.name()}, whose "
            "coordinates it cannot read. Correct them, or check the layer's decimal separator."
        )


def _row_count(uri: str, with_geometry: bool) -> int:
    url = QUrl.fromEncoded(uri.encode())
    query = QUrlQuery(url)
    settings: dict[str, Any] = dict.fromkeys(("subset", "spatialIndex", "watchFile"))
    settings.update(quiet="yes", detectTypes="no")
    if not with_geometry:
        settings.update(xField=None, yField=None, wktField=None, geomType="none")
    for key, value in settings.items():
        query.removeAllQueryItems(key)
        if value:
            query.addQueryItem(key, value)
    url.setQuery(query)
    provider = core.QgsProviderRegistry.instance().createProvider(
        "delimitedtext", bytes(url.toEncoded()).decode()
    )
    return provider.featureCount()
