"""The entries of a table, and what becomes of each. An entry is one cell in a column of values."""

from __future__ import annotations

import numpy as np

from ..data.columns import Column

USED, MERGED = "Used", "Merged with others of its station, time and depth"


class Ledger:
    """Entries go row by row. `rows` and `fields` hold the row and the column of values of each."""

    def __init__(self, row_count: int, field_count: int) -> None:
        self.rows = np.repeat(np.arange(row_count), field_count)
        self.fields = np.tile(np.arange(field_count), row_count)
        self._shape = (row_count, field_count)
        self._fates = [USED, MERGED]
        self._codes = np.zeros(len(self.rows), dtype=np.int8)

    @property
    def is_kept(self) -> np.ndarray:
        return self._codes <= self._fates.index(MERGED)

    def entries_of(self, columns: list[Column]) -> Column:
        """Return the cell of each entry, from a column for each column of values."""
        if len(columns) == 1:
            return columns[0]
        return Column.stacked(columns).take(self.fields * self._shape[0] + self.rows)

    def leave_out(self, chosen: np.ndarray, reason: str) -> None:
        """Leave out the entries of a mask. One that is out already keeps its first reason."""
        self._fates.append(f"Left out: {reason}")
        self._codes[chosen & self.is_kept] = len(self._fates) - 1

    def merge(self, entries: np.ndarray) -> None:
        self._codes[entries] = self._fates.index(MERGED)

    def rows_by_fate(self) -> dict[str, np.ndarray]:
        """Return the rows of each fate that occurs. A row has the best fate of its entries."""
        return self._by_fate(
            self._codes.reshape(self._shape).min(axis=1), np.arange(self._shape[0])
        )

    def entries_by_fate(self) -> dict[str, np.ndarray]:
        """Return the row of each entry, by its fate."""
        return self._by_fate(self._codes, self.rows)

    def _by_fate(self, codes: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {self._fates[code]: rows[codes == code] for code in np.unique(codes).tolist()}
