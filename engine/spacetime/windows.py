"""Cuts the records of a small network into windows of time, each of which is one system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.records import Records

# Records in whole times: about so many are a core, and at least so many lie on either side of it.
_CORE, _MARGIN = 80, 120
# A larger window's system is too slow to solve for every few times. It is a round number.
_LARGEST = 1200
# A few windows, spread over the time, tell whether most hold their stations repeatedly.
_WINDOWS_TRIED = 9


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows from the rows `starts` to `stops`. Moment m uses the window `numbers[m]`."""

    numbers: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def single(cls, records: Records) -> Windows:
        return cls(np.zeros(len(records.moments), np.intp), np.array([0]), np.array([len(records)]))

    @classmethod
    def of(cls, records: Records) -> Windows:
        """Cut records that are in the order of time into windows."""
        borders = np.append(0, np.cumsum(np.bincount(records.moment_numbers)))
        _, firsts, numbers = np.unique(borders[:-1] // _CORE, True, True)
        cores = borders[np.append(firsts, len(borders) - 1)]
        before = np.searchsorted(borders, cores[:-1] - _MARGIN, "right") - 1
        after = np.searchsorted(borders, cores[1:] + _MARGIN)
        return cls(numbers, borders.take(before, mode="clip"), borders.take(after, mode="clip"))

    def rows(self, number: int) -> np.ndarray:
        return np.arange(self.starts[number], self.stops[number])

    def around(self, records: Records, times: np.ndarray) -> np.ndarray:
        """Return the rows in the window of any of these times."""
        numbers = np.unique(self.numbers[records.nearest_moments(times)])
        return np.unique(np.concatenate([self.rows(number) for number in numbers]))

    def suit(self, records: Records) -> bool:
        """Tell whether all are small, and most are long enough to repeat their stations."""
        if (self.stops - self.starts).max() > _LARGEST:
            return False
        tried = np.linspace(0, len(self.starts) - 1, _WINDOWS_TRIED).round().astype(np.intp)
        stations = [records.stations[self.rows(number)] for number in tried]
        return bool(
            np.median([len(numbers) / len(np.unique(numbers)) for numbers in stations]) >= 2
        )
