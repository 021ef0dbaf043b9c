"""Delimited text with named columns, as spreadsheets save and open it."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from ..runtime.errors import FileError
from ..runtime.job import Job
from ..runtime.wording import counted
from .text import read_text

EXTENSIONS = (".csv", ".tsv", ".txt")

_DELIMITERS = ("\t", ";", "|", ",", " ")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n')
# A round number of rows, enough to get past any titles and notes.
_ROWS_TO_JUDGE_BY = 200
_FORMULA = re.compile(r"\s*(?:[=@].|[+-](?![-\d\s.,]*(?:[eE][+-]?\d+)?\s*$))", re.DOTALL)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,eE+-]*")

_Row = tuple[int, list[str]]
"""The number of a line, and its cells."""


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would take for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def read_columns(path: Path, job: Job) -> dict[str, list[str]]:
    """Return the cells of each column by name. Titles, notes and blank rows are passed over."""
    text = read_text(path)
    if _has_code_page(path, text):
        job.warn(
            f"{path.name} is not in UTF-8, so it is read as Windows-1252. If its names look "
            "wrong, save it as UTF-8."
        )
    rows: list[_Row] = []
    try:
        for row in _rows(text, _delimiter(text)):
            rows.append(row)
            if not len(rows) % 10_000:
                job.check()
    except csv.Error as error:
        raise FileError(f"{path.name} is not a text table: {error}. Save it as CSV.") from None
    start = _header_position(rows)
    if start is None:
        raise FileError(
            f"{path.name} has no row of column names above its data. Add one, such as x,y,zinc."
        )
    (line, header), body = rows[start], rows[start + 1 :]
    if start:
        job.info(f"{path.name}: the names of the columns are taken from line {line}.")
    repeats = [line for line, cells in body if cells == header]
    if repeats:
        job.info(f"{path.name}: passed over {counted(len(repeats), 'repeat')} of the header.")
        body = [row for row in body if row[1] != header]
    _refuse_ragged_rows(body, len(header), path.name)
    return {
        name: [from_text(cells[index]) if index < len(cells) else "" for _, cells in body]
        for index, name in enumerate(_unique(header))
    }


def _has_code_page(path: Path, text: str) -> bool:
    """Tell whether a file that reads as `text` is in no form of Unicode."""
    if text.isascii():
        return False
    data = path.read_bytes()
    return b"\0" not in data[:200] and data.decode("utf-8", "ignore").encode() != data


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    lines = io.StringIO(text)
    if delimiter == " ":
        reader = csv.reader(map(str.strip, lines), delimiter=" ", skipinitialspace=True)
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        is_alone = _filled(cells) == 1 or delimiter == " "
        is_note = is_alone and "".join(cells).startswith(("#", "sep="))
        if any(cells) and not is_note:
            yield reader.line_num, cells


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _delimiter(text: str) -> str:
    """Return the first mark that cuts most rows into several cells, with a number among them."""
    if declared := _DECLARED.match(text):
        return declared[1]
    for delimiter in _DELIMITERS:
        rows = list(islice(_rows(text, delimiter), _ROWS_TO_JUDGE_BY))
        cut = [len(cells) > 1 and any(map(_NUMBER.fullmatch, cells)) for _, cells in rows]
        if 2 * sum(cut) >= len(rows):
            return delimiter
    return ","


def _header_position(rows: Sequence[_Row]) -> int | None:
    """Return the position of the fullest row of words before the first row of data."""
    first = [cells for _, cells in rows[:_ROWS_TO_JUDGE_BY]]
    if not first:
        return None
    usual = Counter(map(_filled, first)).most_common(1)[0][0]
    best = None
    for position, cells in enumerate(first):
        if 2 * _filled(cells) <= usual:
            continue
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        if best is None and numbers < _filled(cells) and _filled(cells) - numbers >= min(usual, 2):
            best = position
        elif numbers:
            break
        elif best is not None and _filled(cells) > _filled(first[best]):
            best = position
    return best


def _refuse_ragged_rows(body: Sequence[_Row], width: int, name: str) -> None:
    """Refuse rows with too many cells, whose values would land in the wrong columns."""
    for line, cells in body:
        if any(cells[width:]):
            raise FileError(
                f"{name}, line {line}, has {len(cells)} cells, and its header has {width}. Put "
                "text that holds the delimiter in quotes, and write decimals with a point."
            )


def _unique(header: Sequence[str]) -> list[str]:
    names: dict[str, str] = {}
    for position, cell in enumerate(header, 1):
        name = from_text(cell) or f"field_{position}"
        while name.lower() in names:
            name = f"{name}_{position}"
        names[name.lower()] = name
    return list(names.values())
