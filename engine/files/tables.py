"""Tables of samples: plain text, GeoEAS and Idrisi points."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..data.measurements import parse_numbers
from ..data.numbers import MAYBE_GROUPED, MISSING_WORDS
from ..runtime.errors import FileError, InputError, NumberError
from .text import read_text

_COUNT_LINE = re.compile(r"\s*\"?(\d{1,4})\"?[\s,;]*")
_NUMBER_START = re.compile(r"\s*[-+\u2212]?[.,]?\d[\d\s.,'\u2019eE+-]*")
_FIELD = re.compile(r"\"([^\"]*)\"|([^ \t,]+)")
_COMMA_IN_DIGITS = re.compile(r"\d,\d")
_DECIMAL_COMMA = re.compile(r"[-+]?\d[\d.]*,(?:\d{1,2}|\d{4,})")


@dataclass(frozen=True, eq=False)
class TextTable:
    """Cells by row, with each row's line in the file. `names` is empty without a GeoEAS header."""

    source: str
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    names: Sequence[str] = ()

    def texts(self, column: int) -> list[str]:
        """Return the cells of a column, which counts from 1."""
        if self.rows and column > len(self.rows[0]):
            raise InputError(
                f"{self.source} has {len(self.rows[0])} columns, so there is no column {column}."
            ).exiting_with(3)
        return [row[column - 1].strip() for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return any(map(_is_number, self.texts(column)))

    def numbers(self, column: int, missing: str = "NA") -> np.ndarray:
        """Return a column as numbers, with NaN for `missing` and for its usual spellings."""
        texts = ["nan" if text in (missing, "") else text for text in self.texts(column)]
        if all(map(MAYBE_GROUPED.fullmatch, texts)) and self._has_decimal_commas():
            texts = [text.replace(".", "") for text in texts]
        if "_" not in "".join(texts):
            try:
                values = np.array(texts, dtype=float)
                return np.where(np.isfinite(values), values, np.nan)
            except ValueError:
                pass  # Regional spellings and mistakes take the slower way below.
        try:
            return parse_numbers(texts, f"Column {column} of {self.source}", None)
        except NumberError as error:
            lines = [line for line, text in zip(self.lines, texts) if text == error.cell]
            line = (lines or self.lines)[0]
            raise NumberError(f"{error} See line {line}.") from None

    def _has_decimal_commas(self) -> bool:
        """Tell whether any cell has a decimal comma. Then 181.072 elsewhere is a whole number."""
        return any(_DECIMAL_COMMA.fullmatch(cell.strip()) for row in self.rows for cell in row)


def parse_table(text: str, source: str, note: Callable[[str], None]) -> TextTable:
    """Split a table at blanks, tabs, commas or semicolons. `note` hears of skipped titles."""
    lines = text.split("\n")
    names, start = _geoeas_header(lines)
    numbered = [
        (number, line)
        for number, line in enumerate(lines[start:], start + 1)
        if line.strip(' \t,;"') and not line.lstrip().startswith("#")
    ]
    body = [line for _, line in numbered if re.search(r"\d", line)]
    split = _splitter(body[min(len(body) // 3, 20) :][:200], source)
    rows = [split(line) for _, line in numbered]
    if not rows:
        raise FileError(f"{source} holds no data.")
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    numeric = [_is_number(cell) for cell in next(row for row in rows[::-1] if len(row) == width)]
    skipped = 0
    while not names and skipped < len(rows) - 1 and _is_heading(rows[skipped], numeric):
        skipped += 1
    if skipped:
        note(f"{source}: the lines up to line {numbered[skipped - 1][0]} are taken as a heading.")
    for (number, line), row in zip(numbered[skipped:], rows[skipped:]):
        if len(row) != width:
            raise FileError(
                f"{source}, line {number}, has {len(row)} fields where the others have {width}: "
                f"'{line.strip()[:60]}'. Write NA for a missing value and a point as the decimal "
                "mark, and start a note with #."
            )
    if names and (width < len(names) or (width > len(names) and "," in numbered[-1][1])):
        raise FileError(
            f"The header of {source} names {len(names)} columns, and its rows have {width}. "
            "Correct the header, or write decimals with a point."
        )
    return TextTable(source, rows[skipped:], [number for number, _ in numbered[skipped:]], names)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER_START.fullmatch(cell))


def _is_heading(row: Sequence[str], numeric: Sequence[bool]) -> bool:
    """Tell whether a row is a title, or has words in most of the numeric columns."""
    words = [not _is_number(cell) and cell.strip().lower() not in MISSING_WORDS for cell in row]
    if len(row) != len(numeric):
        return 2 * sum(words) >= sum(bool(cell.strip()) for cell in row)
    return not any(map(_is_number, row)) or 2 * sum(w and n for w, n in zip(words, numeric)) > sum(
        numeric
    )


def _geoeas_header(lines: Sequence[str]) -> tuple[list[str], int]:
    """Return the columns' names and the line after them. The first lone number counts them."""
    for index, line in enumerate(lines[:8]):
        match = _COUNT_LINE.fullmatch(line)
        if match and index:
            rest = [
                (n, text.strip(' \t,;"'))
                for n, text in enumerate(lines[: index + 2 * int(match[1]) + 2])
            ][index + 1 :]
            named = [(n, text) for n, text in rest if text][: int(match[1])]
            if len(named) == int(match[1]) > 0 and not all(_is_number(text) for _, text in named):
                return [text for _, text in named], named[-1][0] + 1
            break
    return [], 0


def _splitter(sample: Sequence[str], source: str) -> Callable[[str], list[str]]:
    def delimited(mark: str) -> Callable[[str], list[str]]:
        width = max(line.rstrip(mark + " ").count(mark) for line in sample) + 1

        def split(line: str) -> list[str]:
            try:
                cells = (
                    next(csv.reader([line], delimiter=mark, skipinitialspace=True))
                    if '"' in line
                    else line.split(mark)
                )
            except csv.Error as error:
                raise FileError(f"{source} is not a text table: {error}.") from None
            return cells[:width] if not "".join(cells[width:]).strip() else cells

        return split

    text = "\n".join(sample)
    commas = bool(_COMMA_IN_DIGITS.search(text))
    if sample and all(";" in line for line in sample):
        return delimited(";")
    if sample and all("\t" in line.strip(" ") for line in sample):
        counts = {line.count("\t") for line in sample}
        mixed = re.search(r"\S +[-+.\d]", re.sub(r"\d \d{3}\b", "", text)) or (
            commas and "." in text
        )
        if (
            len(counts) == 1
            and not mixed
            and not all("\t\t" in line or line[0] == "\t" for line in sample)
        ):
            return delimited("\t")
    blanks = re.search(r"\d[ \t]+(?:[-+.\d]|NaN|NA\b)", re.sub(r'"[^"]*"', "", text))
    if sample and all("," in line for line in sample) and not blanks:
        return delimited(",")
    if commas and "." not in text:
        raise NumberError(
            f"{source} is ambiguous: in '{sample[0].strip()[:60]}' a comma may be a decimal mark "
            "or separate fields. Write decimals with a point, or separate the fields by "
            "semicolons."
        )
    return (
        lambda line: [a or b for a, b in _FIELD.findall(line)]
        if "," in line or '"' in line
        else line.split()
    )


def read_idrisi_points(base: Path) -> TextTable:
    """Read x, y and value from ``base.vec``, whose records are value, count and point."""
    header = read_idrisi_header(base.with_name(base.name + ".dvc"))
    if header.get("file type") != "ascii" or header.get("object type") != "point":
        raise FileError(f"{base}.dvc must describe an ascii file of the object type point.")
    words = read_text(base.with_name(base.name + ".vec")).split()
    rows: list[list[str]] = []
    for start in range(0, len(words) - 3, 4):
        value, count, x, y = words[start : start + 4]
        if count != "1":
            raise FileError(
                f"Record {len(rows) + 1} of {base}.vec has {count} points instead of 1."
            )
        rows.append([x, y, value])
    return TextTable(f"{base.name}.vec", rows, range(1, 2 * len(rows), 2))


def read_idrisi_header(path: Path) -> dict[str, str]:
    """Read lines such as ``min. X : 10`` into {"min x": "10"}."""
    fields = (line.lower().partition(":") for line in read_text(path).split("\n"))
    return {" ".join(key.replace(".", " ").split()): value.strip() for key, _, value in fields}


def format_table(
    columns: Sequence[tuple[str, np.ndarray]],
    title: str | None,
    number_format: str,
    missing: str,
    exact: int = 0,
) -> str:
    """Write columns as GeoEAS if there is a `title`, and else as plain rows.

    The first `exact` columns keep at least 12 digits.
    """
    lines = [] if title is None else [title, str(len(columns)), *(name for name, _ in columns)]
    exact_format = "%.12g" if number_format == "%g" else number_format
    formats = [exact_format if k < exact else number_format for k in range(len(columns))]
    cells = [
        [missing if math.isnan(v) else column_format % v for v in values.tolist()]
        for column_format, (_, values) in zip(formats, columns)
    ]
    return "\n".join([*lines, *(" " + " ".join(row) for row in zip(*cells))]) + "\n"
