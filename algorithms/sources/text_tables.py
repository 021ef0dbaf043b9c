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

from ...engine.data.column_names import coordinate_columns
from ...engine.files.spreadsheets import read_columns, splitter_of
from ...engine.files.text import read_text
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..host.compatibility import make_field
from .features import Table, has_geometry
from .vectors import VectorSource

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_REAL = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"0|-?[1-9][0-9]{0,2}(\.[0-9]{3})?")


def read_text_table(path: Path, job: Job) -> VectorSource:
    """Read a file of delimited text as a table. A .prj file beside it gives it a CRS."""
    crs = core.QgsCoordinateReferenceSystem()
    if path.with_suffix(".prj").is_file():
        crs.createFromUserInput(read_text(path.with_suffix(".prj")).strip())
    return table_of_texts(path.stem, read_columns(path, job), crs, job)


def table_of_texts(name: str, texts: dict[str, list[str]], crs: Any, job: Job) -> VectorSource:
    """Make a table without geometry from the cells of each column."""
    fields, kinds = core.QgsFields(), []
    for column, cells in texts.items():
        job.check()
        kinds.append(_kind(cells))
        fields.append(make_field(column, kinds[-1]))

    def features() -> Iterator[core.QgsFeature]:
        for number, row in enumerate(zip(*texts.values()), 1):
            feature = core.QgsFeature(fields, number)
            feature.setAttributes([kind(cell) if cell else None for kind, cell in zip(kinds, row)])
            yield feature

    count = len(next(iter(texts.values())))
    return VectorSource(name, fields, crs, core.QgsWkbTypes.Type.NoGeometry, count, features, texts)


def _kind(cells: Sequence[str]) -> type:
    """Choose a numeric field for numbers with one reading. `Table.numbers` judges the others."""
    filled = set(cells) - {""}
    if all(map(_WHOLE.fullmatch, filled)):
        return int
    if all(map(_REAL.fullmatch, filled)) and not all(map(_MAYBE_THOUSANDS.fullmatch, filled)):
        return float
    return str


def as_points(source: VectorSource, job: Job) -> VectorSource:
    """Turn a table without geometry into points, if the names of its columns are unambiguous."""
    if has_geometry(source):
        return source
    # What was read from text cannot change, so it is read again instead of being copied.
    in_memory = source.texts is not None
    names = source.fields().names()
    pair, is_in_degrees = coordinate_columns(names)
    if not pair:
        raise InputError(
            f"{source.name()} is not a point layer, and has no plain pair of columns such as x and "
            f"y, or lon and lat. Its columns are: {', '.join(names)}. Rename the two, or run "
            "Prepare samples or 'Create points layer from table' first."
        )
    table = Table(source, pair, job, lean=in_memory)
    places = np.column_stack([table.numbers(name) for name in pair])
    crs = source.sourceCrs()
    job.info(f"The points of {source.name()} are at its columns {pair[0]} and {pair[1]}.")
    if is_in_degrees and not crs.isGeographic():
        crs = crs_of_degrees(places, source.name(), job)

    originals = source.getFeatures if in_memory else table.features

    def features() -> Iterator[core.QgsFeature]:
        for feature, (x, y) in zip(originals(), places):
            if math.isfinite(x) and math.isfinite(y):
                feature.setGeometry(core.QgsGeometry(core.QgsPoint(x, y)))
            yield feature

    return replace(source, crs=crs, geometry_type=core.QgsWkbTypes.Type.Point, read=features)


def crs_of_degrees(places: np.ndarray, name: str, job: Job) -> core.QgsCoordinateReferenceSystem:
    """Return the CRS of (n, 2) places whose columns are named as longitude and latitude."""
    if (np.abs(places) > (360, 90)).any():
        raise InputError(
            f"The longitude and latitude of {name} hold more than degrees can be. Check that they "
            "are not swapped, or rename them to x and y."
        )
    job.info(
        "Longitude and latitude are taken as WGS 84. For another datum, put a .prj file beside "
        "the table."
    )
    return core.QgsCoordinateReferenceSystem("EPSG:4326")


def warn_of_stray_quotes(path: Path, name: str, job: Job) -> None:
    """Warn of a quote in a layer's file after which QGIS takes whole rows for one cell."""
    text = read_text(path)
    if '"' not in text:
        return
    splitter = splitter_of(text)
    count = 0
    for count, _ in enumerate(splitter.rows()):
        if not count % 10_000:
            job.check()
    if splitter.stray_quotes:
        job.warn(
            f"The file of {name} has a quote that is not closed on line "
            f"{splitter.stray_quotes[0]}, so QGIS may have joined or dropped some of its "
            f"{counted(count, 'row')}. Remove the quote, or choose the file itself in place of the "
            "layer."
        )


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
