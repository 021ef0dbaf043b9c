"""A column of a table, stored so that work on a cell is done once however often it occurs."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .numbers import MISSING_WORDS


@dataclass(frozen=True, eq=False)
class Column:
    """The different `cells` of a column, and for each row the number of its cell, in `codes`."""

    cells: list[Any]
    codes: np.ndarray

    @classmethod
    def of(cls, cells: Sequence[Any]) -> Column:
        try:
            numbering = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        except TypeError:  # Lists and maps cannot be keys.
            return cls.of([None if cell is None else str(cell) for cell in cells])
        codes = np.fromiter(map(numbering.__getitem__, cells), np.int64, len(cells))
        return cls(list(numbering), codes)

    @classmethod
    def stacked(cls, columns: Sequence[Column]) -> Column:
        """Put columns below each other."""
        joint = cls.of([cell for column in columns for cell in column.cells])
        starts = np.cumsum([0, *(len(column.cells) for column in columns)])
        codes = [joint.codes[start + column.codes] for start, column in zip(starts, columns)]
        return cls(joint.cells, np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.codes)

    def counts(self) -> np.ndarray:
        """Return the number of rows that hold each cell."""
        return np.bincount(self.codes, minlength=len(self.cells))

    def mapped(self, change: Callable[[Any], Any]) -> Column:
        """Change each cell. Cells that become equal become one."""
        changed = Column.of([change(cell) for cell in self.cells])
        return Column(changed.cells, changed.codes[self.codes])

    def each(self, read: Callable[[Any], Any], kind: type = float) -> np.ndarray:
        """Return an array with ``read(cell)`` for each row."""
        return np.array([read(cell) for cell in self.cells], dtype=kind)[self.codes]

    def take(self, rows: np.ndarray) -> Column:
        return Column(self.cells, self.codes[rows])

    def unified(self, key: Callable[[Any], Any]) -> Column:
        """Give all cells with one `key` their most frequent spelling."""
        spellings: dict[Any, Any] = {}
        for code in np.argsort(-self.counts(), kind="stable").tolist():
            spellings.setdefault(key(self.cells[code]), self.cells[code])
        return self.mapped(lambda cell: spellings[key(cell)])

    def labels(self) -> Column:
        return self.mapped(label_of)

    def tolist(self) -> list[Any]:
        return [self.cells[code] for code in self.codes.tolist()]


def label_of(value: Any) -> str | None:
    """Return a cell as the name of a class, or None if it is missing."""
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        return f"{value:.15g}" if math.isfinite(value) else None
    text = "" if value is None else str(value).strip()
    # These are missing among numbers, but may well name a class; "Na" is sodium.
    return None if text.lower() in MISSING_WORDS - {"none", "-"} and text != "Na" else text


def name_key(name: str | None) -> str | None:
    """Return a name without its case, its spaces and the zeros that lead a number, to match it."""
    key = "".join(unicodedata.normalize("NFKC", name or "").split()).casefold()
    return re.sub(r"^0+(?=\d+$)", "", key) or None


def group_numbers(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the combinations of some (n,) keys, in their order. NaN equals NaN.

    Returns the first row of each group, and the group of each row.
    """
    firsts = groups = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        distinct, codes = np.unique(np.nan_to_num(key, nan=np.inf), return_inverse=True)
        _, firsts, groups = np.unique(groups * len(distinct) + codes, True, True)
    return firsts, groups
