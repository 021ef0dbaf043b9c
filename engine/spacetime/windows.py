"""Cuts the records of a small network into windows of time, each of which is one system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.records import Records

# Records in whole times: about so many are a core, and at least so many lie on either side of it.
_CORE, _MARGIN = 80, 120
_LARGEST = 1200
_WINDOWS_TRIED = 9


@dataclass(frozen=True, eq=False)
class Windows:
    """Targets nearest to moment m use the rows from `starts` to `stops` of window `numbers[m]`."""

    numbers: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def single(cls, records: Records) -> Windows:
        return cls(np.zeros(len(records.moments), np.intp), np.array([0]), np.array([len(records)]))

    @classmethod
    def of(cls, records: Records) -> Windows:
        """For records in the order of time."""
        borders = np.append(0, np.cumsum(np.bincount(records.moment_numbers)))
        _, firsts, numbers = np.unique(borders[:-1] // _CORE, True, True)
        cores = borders[np.append(firsts, len(borders) - 1)]
        before = np.searchsorted(borders, cores[:-1] - _MARGIN, "right") - 1
        after = np.searchsorted(borders, cores[1:] + _MARGIN)
        return cls(numbers, borders.take(before, mode="clip"), borders.take(after, mode="clip"))

    def rows(self, number: int) -> slice:
        return slice(int(self.starts[number]), int(self.stops[number]))

    def suit(self, records: Records) -> bool:
        """Whether all are small, and most reach far enough to hold their stations repeatedly."""
        if (self.stops - self.starts).max() > _LARGEST:
            return False
        tried = np.linspace(0, len(self.starts) - 1, _WINDOWS_TRIED).round().astype(np.intp)
        stations = [records.stations[self.rows(number)] for number in tried]
        return bool(np.median([len(one) / len(np.unique(one)) for one in stations]) >= 2)
