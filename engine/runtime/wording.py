"""Small pieces of English that messages share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


def counted(count: int, noun: str, plural: str = "") -> str:
    """Write a count with its noun, such as ``1 sample`` or ``1,200 samples``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def short(value: float, digits: int = 2) -> str:
    """Write so many significant digits, with an exponent only for extreme numbers."""
    rounded = float(f"{value:.{digits}g}") + 0.0  # The sum turns -0 into 0.
    return f"{rounded:,.10g}" if 1e-4 <= abs(rounded) < 1e9 else f"{rounded:g}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return `` Did you mean X?`` for the known word nearest to a misspelled one, if any is."""
    word = word.lower()

    def likeness(name: str) -> float:
        if len(name) > 2 and word.startswith(name.lower()):
            return 0.9
        return difflib.SequenceMatcher(None, word, name.lower()).ratio()

    best = max(known, key=likeness, default="")
    return f" Did you mean {best}?" if best and likeness(best) >= 0.5 else ""
