"""Sheets of workbooks, where GDAL does not read them as the spreadsheet shows them."""

from __future__ import annotations

import html
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...engine.data.column_names import is_usual_name
from ...engine.data.columns import label_of
from ...engine.files.spreadsheets import header_position, unique_names
from ...engine.runtime.job import Job
from ..host.compatibility import plain
from .features import NUMBERED_FIELD, has_geometry, iterate
from .text_tables import table_of_texts
from .vectors import VectorSource

# A workbook counts its days from 1900 or from 1904, and the two counts differ by so many.
DAYS_FROM_1900_TO_1904 = 1462
# This is how GDAL writes a date in a column that also holds text.
_DATE_AS_TEXT = re.compile(r"(\d{4})/(\d\d)/(\d\d)( \d\d:\d\d:[\d.]+)?")


def is_workbook(path: str) -> bool:
    return path.lower().endswith((".xlsx", ".xlsm", ".xls", ".ods"))


def lacks_names(source: VectorSource) -> bool:
    """Tell whether GDAL numbered the columns, as it does below a title or if a name is a year."""
    names = source.fields().names()
    is_numbered = all(NUMBERED_FIELD.fullmatch(name) for name in names[1:] or names)
    return bool(names) and is_numbered and not has_geometry(source)


def _description(path: Path) -> str:
    """Return the part of an xlsx file that lists its sheets and settings, or else no text."""
    try:
        with zipfile.ZipFile(path) as workbook:
            return workbook.read("xl/workbook.xml").decode(errors="replace")
    except (OSError, KeyError, zipfile.BadZipFile):
        return ""


def counts_from_1904(path: Path) -> bool:
    return bool(re.search(r"date1904=.(1|true)", _description(path)))


def warn_of_other_sheets(path: Path, job: Job) -> None:
    sheets = re.findall(r'<(?:\w+:)?sheet [^>]*?\bname="([^"]*)"', _description(path))
    if len(sheets) > 1:
        job.warn(
            f"{path.name} has the sheets {html.unescape(', '.join(sheets))}, and only the first is "
            "read. For another, add it to the project and choose its layer."
        )


def with_true_dates(source: VectorSource, path: Path, job: Job) -> VectorSource:
    """Return a sheet with the dates that a spreadsheet shows."""
    if not counts_from_1904(path):
        return source
    job.warn(
        f"{path.name} counts its dates from 1904, so QGIS shows them four years too early. They "
        "are corrected here. Compare the first date with the spreadsheet's."
    )

    def features() -> Iterator[core.QgsFeature]:
        for feature in source.getFeatures():
            feature.setAttributes([_later(cell) for cell in feature.attributes()])
            yield feature

    return replace(source, read=features)


def with_true_names(source: VectorSource, job: Job) -> VectorSource:
    """Return a table whose columns GDAL numbered, with the names that one of its rows holds."""
    rows = [[_text(cell) for cell in feature.attributes()] for feature in iterate(source, job)]
    rows = [row for row in rows if any(row)]
    start = header_position(rows)
    if start is None:
        return source
    header = rows[start]
    if not any(map(is_usual_name, header)) and any(cell[:1].isdigit() for cell in header):
        return source  # This is the first row of a table that has no names.
    job.info(f"The columns of {source.name()} are named {', '.join(filter(None, header))}.")
    body = [row for row in rows[start + 1 :] if row != header]
    texts = {name: [row[k] for row in body] for k, name in enumerate(unique_names(header))}
    return table_of_texts(source.name(), texts, source.sourceCrs(), job)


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
