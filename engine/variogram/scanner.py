"""Reads words, numbers and quoted text, and points at the place of a mistake."""

from __future__ import annotations

import math
import re

from ..runtime.errors import NotationError

# What word processors put in place of plain characters. One for one, so that columns hold.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2018\u2019\u201c\u201d\ufeff\u200b", "--''\"\"  ")
_BLANK = re.compile(r"(?:\s+|#[^\r\n]*)*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
WORD = re.compile(r"[^\W\d][\w.]*")
_QUOTED = re.compile(r"'((?:[^'\n]|'')*)'|\"((?:[^\"\n]|\"\")*)\"")


class Scanner:
    """A position in `text`. Blanks and ``#`` comments are skipped before every read."""

    def __init__(self, text: str, source: str) -> None:
        self._original = text
        self._text = text.translate(_TYPOGRAPHY)
        self.source = source
        self.position = 0

    def here(self) -> int:
        """Skip blanks, and return the position of what comes next."""
        blank = _BLANK.match(self._text, self.position)
        self.position = blank.end() if blank else self.position
        return self.position

    def at_end(self) -> bool:
        return self.here() == len(self._text)

    def sees(self, symbols: str) -> bool:
        """Tell whether the next character is one of `symbols`."""
        return not self.at_end() and self._text[self.position] in symbols

    def accept(self, symbol: str) -> bool:
        is_next = self.sees(symbol)
        self.position += is_next
        return is_next

    def expect(self, symbol: str, hint: str = "") -> None:
        if not self.accept(symbol):
            raise self.error(f"Expected '{symbol}'. {hint}".strip())

    def match(self, pattern: re.Pattern[str]) -> str | None:
        match = pattern.match(self._text, self.here())
        if match is None:
            return None
        self.position = match.end()
        return match.group()

    def word(self) -> str | None:
        return self.match(WORD)

    def number(self) -> float | None:
        """Read a number with an optional sign, or return None without moving."""
        start = self.here()
        negative = self.accept("-")
        if not negative:
            self.accept("+")
        digits = self.match(_NUMBER)
        if digits is None:
            self.position = start
            return None
        if math.isinf(float(digits)):
            raise self.error("This number is too large.", start)
        return -float(digits) if negative else float(digits)

    def quoted(self) -> str | None:
        """Read text in single or double quotes, where a doubled quote stands for itself."""
        if not self.sees("'\""):
            return None
        # Typographic quotes are content inside plain ones.
        match = _QUOTED.match(self._original, self.position)
        match = match or _QUOTED.match(self._text, self.position)
        if match is None:
            raise self.error("This quote is not closed on its line.")
        quote = self._text[self.position]
        self.position = match.end()
        return self._original[match.start() + 1 : match.end() - 1].replace(quote * 2, quote)

    def error(self, problem: str, position: int | None = None) -> NotationError:
        """Make an error that shows the line, with a caret under `position` or else here."""
        position = self.here() if position is None else position
        position = min(position, len(self._text.rstrip()))
        lines = re.split(r"\r\n?|\n", self._text[:position])
        column = len(lines[-1])
        line = lines[-1][-60:] + re.split(r"[\r\n]", self._text[position : position + 40])[0]
        return NotationError(
            f"{self.source}, line {len(lines)}, column {column + 1}: {problem}\n"
            f"    {line.expandtabs(1)}\n    {' ' * min(column, 60)}^"
        )


def quote(name: str) -> str:
    """Write `name` as an identifier that `Scanner` reads back."""
    return name if WORD.fullmatch(name) else '"' + name.replace('"', '""') + '"'
