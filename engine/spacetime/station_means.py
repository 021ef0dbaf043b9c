"""Each station's long-term mean, which represents its records outside a window of time.

The terms of a model that do not depend on time say that stations differ for good. A few times tell
that difference poorly, and not at all during a long gap. So each station's other records enter a
window as one more observation, which covaries through those terms alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.records import Records
from ..data.trend import Trend
from ..geometry.space_time import ALWAYS
from ..variogram.model import VariogramModel
from ..variogram.timed import factors

# A lasting term with less than this share of the sill is not worth the further rows.
_LEAST_SHARE = 1e-3
# A mean of fewer records says little about a station. The count is a judgment.
_FEWEST_RECORDS = 3
# In a larger network, only the stations of a window get their means, which bounds its system.
_MOST_STATIONS = 600
# The effects of stations and times are fitted in turn so often, a round number that costs little.
_ROUNDS = 25


def uses_station_means(records: Records, model: VariogramModel, trend: Trend) -> bool:
    """Tell whether the model has a lasting term, and a station's mean a trend of its own."""
    if not model.has_sill or len(records.station_rows) < 2:
        return False
    lasting = sum(s.partial_sill for s in model.structures if not s.has_time)
    fades = all(factor.family.monotone for s in model.structures for factor in factors(s))
    firsts = records.station_rows[records.stations]
    classes = [records.covariates[name] for name in trend.classes]
    keeps_classes = all(np.array_equal(column, column[firsts]) for column in classes)
    return lasting > _LEAST_SHARE * model.sill and fades and keeps_classes


class StationMeans:
    """Each station's mean, less what all stations shared at the times of its records."""

    def __init__(self, records: Records, model: VariogramModel) -> None:
        self._records = records
        self._variance, self._memory = _passing_variation(records, model)
        errors = 0.0 if records.error_variances is None else records.error_variances
        weights = np.ones(len(records)) * self._variance / (self._variance + errors)
        self._names = [name for name, column in records.covariates.items() if self._varies(column)]
        columns = [records.values, *(records.covariates[name] for name in self._names)]
        adjusted = (weights * _without_time_effects(records, column, weights) for column in columns)
        self._terms = np.array([np.ones(len(records)), weights, *adjusted])
        self._totals = self._sums(slice(None))

    def added_to(self, window: np.ndarray) -> Records:
        """Return the records in these rows, and then each station's mean of its other records."""
        records = self._records
        counts, weights, *sums = self._totals - self._sums(window)
        is_used = counts >= _FEWEST_RECORDS
        if len(counts) > _MOST_STATIONS:
            is_used &= np.isin(np.arange(len(counts)), records.stations[window])
        size, rows = len(window), np.append(window, records.station_rows[is_used])
        joined = records.at(rows)
        joined.coordinates[size:, 2] = ALWAYS
        columns = [joined.values, *(joined.covariates[name] for name in self._names)]
        for column, total in zip(columns, sums):
            column[size:] = total[is_used] / weights[is_used]
        joined = replace(joined, censored=None)
        errors = np.zeros(len(rows)) if joined.error_variances is None else joined.error_variances
        errors[size:] = (
            self._variance * np.minimum(self._memory, counts[is_used]) / weights[is_used]
        )
        return replace(joined, error_variances=errors)

    def _varies(self, column: np.ndarray) -> bool:
        records = self._records
        return not np.array_equal(column, column[records.station_rows[records.stations]])

    def _sums(self, rows: np.ndarray | slice) -> np.ndarray:
        stations, count = self._records.stations[rows], len(self._records.station_rows)
        return np.array([np.bincount(stations, term, count) for term in self._terms[:, rows]])


def _passing_variation(records: Records, model: VariogramModel) -> tuple[float, float]:
    """Return a record's variance about its station's mean, and how many count as one there.

    What a record shares with the other stations does not count if it can be taken out.
    """
    passing = VariogramModel(tuple(s for s in model.structures if s.has_time))
    scales, count = records.scales(), int(np.bincount(records.stations).max())
    lags = np.arange(count) * scales.lags[1] / max(count - 1, 1)
    covariances = passing.covariance(0.0, time_lags=lags)
    if records.share_times:
        covariances -= passing.covariance(scales.distances[1] / 3, time_lags=lags)
    variance = max(float(covariances[0]), _LEAST_SHARE * model.sill)
    shares = 1 - np.arange(1, count) / count
    return variance, 1 + 2 * float(shares @ covariances[1:]) / variance


def _without_time_effects(records: Records, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Subtract each time's effect, so that a gap in summer biases no station's mean."""
    return values - time_effects(records, values, weights) if records.share_times else values


def time_effects(records: Records, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fit a level for each station and an effect of each time, and return each record's effect."""

    def means(groups: np.ndarray, column: np.ndarray) -> np.ndarray:
        return (np.bincount(groups, weights * column) / np.bincount(groups, weights))[groups]

    by_time = np.zeros(len(values))
    for _ in range(_ROUNDS):
        by_time = means(records.moment_numbers, values - means(records.stations, values - by_time))
    return by_time - by_time.mean()
