"""Delimited text with named columns, as spreadsheets save and open it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from ..data.column_names import is_usual_name
from ..data.dates import reads_as_date
from ..data.laboratory import split_result
from ..runtime.errors import FileError
from ..runtime.job import Job
from ..runtime.wording import counted
from .delimited import Row, Splitter
from .text import read_text

EXTENSIONS = (".csv", ".tsv", ".txt")

_DELIMITERS = ("\t", ";", "|", ",", " ")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n')
# A round number of rows, enough to get past any titles and notes.
_ROWS_TO_JUDGE_BY = 200
_FORMULA = re.compile(r"\s*(?:[=@].|[+-](?![-\d\s.,]*(?:[eE][+-]?\d+)?\s*$))", re.DOTALL)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,eE+-]*")
# So many rows are held as lists at a time, which bounds the memory and the wait for Cancel.
_ROWS_IN_A_BATCH = 20_000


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
    if "\0" in text.partition("\n")[0]:
        raise FileError(f"{path.name} is not a text table. Save it as CSV.")
    splitter = splitter_of(text.replace("\0", ""))  # Databases pad their text with these.
    del text
    rows = splitter.rows()
    first = list(islice(rows, _ROWS_TO_JUDGE_BY))
    start = header_position([[cell.strip() for cell in cells] for _, cells in first])
    if start is None:
        raise FileError(
            f"{path.name} has no row of column names above its data. Add one, such as x,y,zinc."
        )
    line, header = first[start]
    if start:
        job.info(f"{path.name}: the names of the columns are taken from line {line}.")
    body = _aligned(chain(first[start + 1 :], rows), header, splitter.delimiter, path.name, job)
    columns: list[list[str]] = [[] for _ in header]
    while batch := list(islice(body, _ROWS_IN_A_BATCH)):
        job.check()
        for column, cells in zip(columns, zip(*batch)):
            # Equal cells share one string, so that a million rows take little memory.
            clean = {cell: from_text(cell.strip()) for cell in set(cells)}
            column.extend(map(clean.__getitem__, cells))
    if splitter.stray_quotes:
        job.warn(
            f"{path.name} has a quote that is not closed on {_lines(splitter.stray_quotes)}. It is "
            "read as part of its cell. If it is a ditto mark, write out what it stands for."
        )
    if notes := [number for number in splitter.notes if number > line]:
        job.warn(
            f"{path.name}: passed over {_lines(notes)}, as notes that start with #. To use such "
            "a line, fill in all its cells."
        )
    job.info(
        f"{path.name} has {counted(len(columns[0]), 'row')} of data in "
        f"{counted(splitter.line_count, 'line')}."
    )
    return dict(zip(unique_names([cell.strip() for cell in header]), columns))


def _lines(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"line{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"


def _has_code_page(path: Path, text: str) -> bool:
    """Tell whether a file that reads as `text` is in no form of Unicode."""
    if text.isascii():
        return False
    data = path.read_bytes()
    return b"\0" not in data[:200] and data.decode("utf-8", "ignore").encode() != data


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def splitter_of(text: str) -> Splitter:
    """Split at the first mark that cuts most rows into several cells, with data among them."""
    lines = text.rstrip("\n").split("\n")
    if declared := _DECLARED.match(text):
        return Splitter(lines, declared[1])
    for delimiter in _DELIMITERS:
        rows = list(Splitter(lines[: 2 * _ROWS_TO_JUDGE_BY], delimiter).rows())
        cut = [len(cells) > 1 and any(map(_is_data, cells)) for _, cells in rows]
        if 2 * sum(cut) >= len(rows):
            return Splitter(lines, delimiter)
    return Splitter(lines, ",")


def _is_data(cell: str) -> bool:
    is_number = _NUMBER.fullmatch(cell.strip()) or split_result(cell).number
    return bool(is_number) or reads_as_date(cell)


def header_position(rows: Sequence[Sequence[str]]) -> int | None:
    """Return the position of the fullest row of words before the first row of data."""
    first = rows[:_ROWS_TO_JUDGE_BY]
    if not first:
        return None
    usual = Counter(map(_filled, first)).most_common(1)[0][0]
    best = None
    for position, cells in enumerate(first):
        if 2 * _filled(cells) <= usual:
            continue
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        # One usual name will do before years, dates or the numbers of stations.
        fewest = 1 if any(map(is_usual_name, cells)) else min(usual, 2)
        if best is None and _filled(cells) - numbers >= fewest:
            best = position
        elif numbers:
            break
        elif best is not None and _filled(cells) > _filled(first[best]):
            best = position
    return best


def _aligned(
    body: Iterator[Row], header: list[str], delimiter: str, name: str, job: Job
) -> Iterator[list[str]]:
    """Yield rows as wide as the header, and name any whose cells may be in the wrong columns."""
    width, repeats, short = len(header), 0, []
    named = max(position for position, cell in enumerate(header, 1) if cell.strip())
    full: list[str] = []
    for line, cells in body:
        if cells == header:
            repeats += 1
            continue
        if len(cells) == width:
            full = cells
        elif "".join(cells[width:]).strip():
            raise FileError(
                f"{name}, line {line}, has {len(cells)} cells, and its header has {width}. Put "
                "text that holds the delimiter in quotes, and write decimals with a point."
            )
        elif len(cells) < named and any(_is_data(cell) or delimiter in cell for cell in cells):
            short.append((line, cells))
        yield cells if len(cells) == width else (cells + [""] * width)[:width]
    if repeats:
        job.info(f"{name}: passed over {counted(repeats, 'repeat')} of the header.")
    doubtful = [line for line, cells in short if not _lacks_only_notes(cells, full)]
    if doubtful and delimiter == " ":
        raise FileError(
            f"{name} has fewer cells than its header on {_lines(doubtful)}, and spaces do not show "
            "which one is blank. Write NA for a missing value."
        )
    if doubtful:
        job.warn(
            f"{name} has fewer cells than its header on {_lines(doubtful)}. The last ones count as "
            "blank. If another one is missing, add its delimiter."
        )


def _lacks_only_notes(cells: Sequence[str], full: Sequence[str]) -> bool:
    """Tell whether a short row has its numbers just where a full row has all of its own."""
    short, whole = (
        [position for position, cell in enumerate(row) if _NUMBER.fullmatch(cell.strip())]
        for row in (cells, full)
    )
    return short == whole


def unique_names(header: Sequence[str]) -> list[str]:
    names: dict[str, str] = {}
    for position, cell in enumerate(header, 1):
        name = from_text(cell) or f"field_{position}"
        while name.lower() in names:
            name = f"{name}_{position}"
        names[name.lower()] = name
    return list(names.values())
