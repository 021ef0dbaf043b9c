"""Cuts lines of delimited text into cells, so that a stray quote never swallows other rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""

# Round numbers: the lines that show how wide a table is, and the most that one quoted note spans.
_LINES_TO_JUDGE_BY, _LONGEST_NOTE = 200, 100
_QUOTED = r'"([^"]*(?:""[^"]*)*)"'


class Splitter:
    """The rows of some lines. A space as the `delimiter` stands for any run of blanks.

    As `rows` goes, `stray_quotes` and `notes` collect the numbers of such lines.
    """

    def __init__(self, lines: Sequence[str], delimiter: str) -> None:
        self.delimiter, self.line_count = delimiter, len(lines)
        self.stray_quotes: list[int] = []
        self.notes: list[int] = []
        self._lines = lines
        mark = re.escape(delimiter)
        self._cell = re.compile(
            rf"\s+(?:{_QUOTED}(?!\S)|(\S+))"
            if delimiter == " "
            else rf"{mark} *(?:{_QUOTED} *(?={mark}|\Z)|([^{mark}]*))"
        )
        judged = [line for line in lines[:_LINES_TO_JUDGE_BY] if line.strip()]
        widths = Counter(len(self._cut(line)[0]) for line in judged)
        self._width = max(widths, key=lambda width: (widths[width], width), default=0)

    def rows(self) -> Iterator[Row]:
        """Yield the rows, without blank ones and without notes that start with ``#``."""
        mark = None if self.delimiter == " " else self.delimiter
        blanks, taken = f" \t\u00a0{self.delimiter}", 0
        for number, line in enumerate(self._lines, 1):
            if number <= taken or not line.strip(blanks):
                continue
            if "#" in line and self._is_note(line):
                self.notes.append(number)
            elif '"' not in line:
                if number > 1 or not line.startswith("sep="):
                    yield number, line.split(mark)
            elif number > 1 or not line.startswith('"sep='):
                cells, taken = self._quoted_row(number)
                if "".join(cells).strip():
                    yield number, cells

    def _is_note(self, line: str) -> bool:
        """Tell a note from a row whose id starts with ``#``, which has the cells of a row."""
        if not line.lstrip(' \t"').startswith("#"):
            return False
        cells = [cell for cell in self._cut(line)[0] if cell.strip()]
        if self.delimiter != " ":
            return len(cells) == 1
        return len(cells) != self._width or not re.search(r"\s[-+]?\d", line)

    def _cut(self, text: str) -> tuple[list[str], bool]:
        """Return the cells, and whether one of them opens a quote that it does not close."""
        pairs = self._cell.findall(self.delimiter + text)
        cells = [quoted.replace('""', '"') if quoted else bare for quoted, bare in pairs]
        return cells, any(bare.startswith('"') and bare.count('"') % 2 for _, bare in pairs)

    def _quoted_row(self, number: int) -> tuple[list[str], int]:
        """Return the cells of the row that starts on a line, and the number of its last line."""
        text = self._lines[number - 1]
        cells, is_open = self._cut(text)
        mark = None if self.delimiter == " " else self.delimiter
        literal = text.split(mark)
        # Two ditto marks in a row look like one quoted cell, which leaves the row short.
        if len(cells) < self._width == len(literal) and '"' in map(str.strip, literal):
            self.stray_quotes.append(number)
            return literal, number
        if not is_open:
            return cells, number
        for last, line in enumerate(self._lines[number : number + _LONGEST_NOTE], number + 1):
            if min(len(literal), len(line.split(mark))) >= self._width:
                break  # Both lines are whole rows, so this is no note of several lines.
            text += "\n" + line
            joined, is_open = self._cut(text)
            if not is_open:
                return joined, last
        self.stray_quotes.append(number)
        return cells, number
