"""Sheets of workbooks, where GDAL does not read them as the spreadsheet shows them."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...engine.data.columns import label_of
from ...engine.files.spreadsheets import header_position, unique_names
from ...engine.runtime.job import Job
from ..host.compatibility import plain
from .features import iterate
from .text_tables import table_of_texts
from .vectors import VectorSource

# A workbook counts its days from 1900 or from 1904, and the two counts differ by so many.
DAYS_FROM_1900_TO_1904 = 1462
# This is how GDAL writes a date in a column that also holds text.
_DATE_AS_TEXT = re.compile(r"(\d{4})/(\d\d)/(\d\d)( \d\d:\d\d:[\d.]+)?")


def is_workbook(path: str) -> bool:
    return path.lower().endswith((".xlsx", ".xlsm", ".xls", ".ods"))


def lacks_names(source: VectorSource) -> bool:
    """Tell whether GDAL numbered the columns, as it does below a title or where all are text."""
    names = source.fields().names()
    return len(names) > 1 and all(re.fullmatch(r"Field\d+", name) for name in names[1:])


def counts_from_1904(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as workbook:
            return bool(re.search(rb"date1904=.(1|true)", workbook.read("xl/workbook.xml")))
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def as_shown(source: VectorSource, path: Path, job: Job) -> VectorSource:
    """Return a sheet with the dates and the names of the columns that a spreadsheet shows."""
    if counts_from_1904(path):
        job.warn(
            f"{path.name} counts its dates from 1904, so QGIS shows them four years too early. "
            "They are corrected here. Compare the first date with the spreadsheet's."
        )
        source = _with_later_dates(source)
    if not lacks_names(source):
        return source
    rows = [[_text(cell) for cell in feature.attributes()] for feature in iterate(source, job)]
    rows = [row for row in rows if any(row)]
    start = header_position(rows)
    if start is None:
        return source
    header = rows[start]
    job.info(f"The columns of {source.name()} are named {', '.join(filter(None, header))}.")
    body = [row for row in rows[start + 1 :] if row != header]
    texts = {name: [row[k] for row in body] for k, name in enumerate(unique_names(header))}
    return table_of_texts(source.name(), texts, source.sourceCrs(), job)


def _with_later_dates(source: VectorSource) -> VectorSource:
    def features() -> Iterator[core.QgsFeature]:
        for feature in source.getFeatures():
            feature.setAttributes([_later(cell) for cell in feature.attributes()])
            yield feature

    return replace(source, read=features)


def _later(cell: Any) -> Any:
    if isinstance(cell, (QDate, QDateTime)):
        return cell.addDays(DAYS_FROM_1900_TO_1904)
    if isinstance(cell, str) and (match := _DATE_AS_TEXT.fullmatch(cell)):
        day = _later(QDate(*map(int, match.group(1, 2, 3))))
        return day.toString("yyyy/MM/dd") + (match[4] or "") if day.isValid() else cell
    return cell


def _text(cell: Any) -> str:
    cell = plain(cell)
    if isinstance(cell, (QDate, QDateTime, QTime)):
        return cell.toString(Qt.DateFormat.ISODate)
    return cell.strip() if isinstance(cell, str) else label_of(cell) or ""
