"""Fills the matrices of local neighborhoods from a table of stations and time lags."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.records import Records
from ..kriging.matrices import Matrices
from ..runtime.indexing import compact
from ..variogram.model import VariogramModel

# Beyond these round numbers of times and of entries, a table would cost more than it saves.
_MOST_MOMENTS = 200
_LARGEST_TABLE = 2_000_000


@dataclass(frozen=True, eq=False)
class StationMatrices(Matrices):
    """Fills matrices for `records` whose neighborhoods repeat a few stations and times."""

    records: Records
    model: VariogramModel

    def many(self, rows: np.ndarray) -> np.ndarray:
        records, (size, count) = self.records, rows.shape
        padded = rows < 0
        stations, station = compact(
            np.where(padded, -1, records.stations[rows]), len(records.station_rows)
        )
        moments, moment = compact(
            np.where(padded, -1, records.moment_numbers[rows]), len(records.moments)
        )
        if not (0 < len(moments) <= _MOST_MOMENTS and self.model.has_sill):
            return super().many(rows)
        times = records.moments[moments]
        lags, lag = np.unique(np.abs(times[:, None] - times).ravel(), return_inverse=True)
        if len(stations) ** 2 * len(lags) > min(size * size * count, _LARGEST_TABLE):
            return super().many(rows)
        table = self._table(stations, lags).ravel()
        station[padded], moment[padded] = len(stations), 0
        lag *= (len(stations) + 1) ** 2
        starts, earlier = station * (len(stations) + 1), moment * len(moments)
        upper = np.empty((size, size, count))
        for j in range(size):
            places = lag.take(earlier[j] + moment[j:])
            places += station[j:]
            places += starts[j]
            table.take(places, out=upper[j, j:], mode="clip")
        np.einsum("iiu->iu", upper)[:] += self.own_variances[rows]
        return upper

    def _table(self, stations: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Return the (lags, S + 1, S + 1) covariances. The last station is the padding dummy.

        A product's factors are each evaluated only once, for the stations and for the lags.
        """
        positions = self.sites.positions[:, self.records.station_rows[stations]]
        separation = self.records.space.separation(positions[:, :, None], positions[:, None])
        separation = separation.at_lags(lags[:, None, None])
        table = np.zeros((len(lags), len(stations) + 1, len(stations) + 1))
        table[:, :-1, :-1] = self.model.sill
        for structure in self.model.structures:
            table[:, :-1, :-1] -= structure.partial_sill * structure.unit(separation)
        return table
