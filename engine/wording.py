"""Small pieces of English that messages share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


def counted(count: int, noun: str, plural: str = "") -> str:
    """``1 sample``, ``1,200 samples``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """`` Did you mean X?`` for the known word nearest to a misspelled one, or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    matches = [name for name in by_lower_case if len(name) > 2 and word.lower().startswith(name)]
    matches = matches or difflib.get_close_matches(word.lower(), by_lower_case, 1, 0.5)
    return f" Did you mean {by_lower_case[matches[-1]]}?" if matches else ""
