"""Statistics of the samples in each target's neighborhood."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..data.targets import Targets
from ..data.variable import Variable
from ..runtime.errors import InputError
from ..search.index import Search, search_of
from ..variogram.model import VariogramModel
from .estimates import Estimates, Failure
from .predictor import batch_size_for


class _Selection:
    """The (T, K) samples of a batch of targets, with NaN for padding."""

    def __init__(self, variable: Variable, search: Search, targets: Targets) -> None:
        rows = search.find(targets.coordinates, variable.left_out(targets))
        rows = rows if rows.shape[1] else np.full((len(rows), 1), -1)
        self.used, self.count = rows >= 0, (rows >= 0).sum(axis=1)
        self.values = np.append(variable.samples.values, np.nan)[rows]
        self._search, self._separation = search, search.separation(targets.coordinates, rows)

    @cached_property
    def distance(self) -> np.ndarray:
        return np.where(self.used, self._separation.distance, np.nan)

    @cached_property
    def ordered(self) -> np.ndarray:
        return np.sort(self.values, axis=1)

    @cached_property
    def run_lengths(self) -> np.ndarray:
        """For each ordered value, how many equal ones there are up to it."""
        place = np.arange(self.values.shape[1])
        is_new = np.diff(self.ordered, axis=1, prepend=np.nan) != 0
        lengths = place + 1 - np.maximum.accumulate(np.where(is_new, place, 0), axis=1)
        return np.where(np.isnan(self.ordered), 0, lengths)

    def pick(self, table: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return table[np.arange(len(table)), columns]

    def mean(self, terms: np.ndarray) -> np.ndarray:
        return np.nansum(terms, axis=1) / np.where(self.count, self.count, np.nan)

    def central(self, order: int) -> np.ndarray:
        return self.mean((self.values - self.mean(self.values)[:, None]) ** order)

    def standardized(self, order: int) -> np.ndarray:
        varies = self.quantile(1) > self.quantile(0)
        return self.central(order) / np.where(varies, self.central(2), np.nan) ** (order / 2)

    def quantile(self, probability: float) -> np.ndarray:
        """Return each target's quantile, which is linear between the ordered values."""
        place = probability * np.maximum(self.count - 1, 0)
        low, high = (
            self.pick(self.ordered, f(place).astype(np.int64)) for f in (np.floor, np.ceil)
        )
        return low + (place % 1) * (high - low)

    def sectors(self) -> np.ndarray:
        sector = np.where(self.used, self._search.sectors(self._separation), -1)
        return np.sum([(sector == number).any(axis=1) for number in range(8)], axis=0)


STATISTICS: dict[str, Callable[[_Selection], np.ndarray]] = {
    "count": lambda s: s.count,
    "sectors": lambda s: s.sectors(),
    "nearest_distance": lambda s: np.fmin.reduce(s.distance, axis=1),
    "farthest_distance": lambda s: np.fmax.reduce(s.distance, axis=1),
    "nearest_value": lambda s: s.pick(
        s.values, np.nan_to_num(s.distance, nan=np.inf).argmin(axis=1)
    ),
    "mean": lambda s: s.mean(s.values),
    "median": lambda s: s.quantile(0.5),
    "diversity": lambda s: np.where(s.count, (s.run_lengths == 1).sum(axis=1), np.nan),
    "mode": lambda s: s.pick(s.ordered, s.run_lengths.argmax(axis=1)),
    "skewness": lambda s: s.standardized(3),
    "kurtosis": lambda s: s.standardized(4),
    "minimum": lambda s: s.quantile(0),
    "maximum": lambda s: s.quantile(1),
    "standard_deviation": lambda s: np.sqrt(s.central(2)),
}
"""In the order of the algorithms' choices, which only grows. Moments divide by n. A tied mode is
the least value."""


def quantile_name(probability: float) -> str:
    if not 0 <= probability <= 1:
        raise InputError(
            f"A quantile is a probability from 0 to 1, such as 0.25, not {probability:g}."
        )
    return f"q{100 * probability:g}".replace(".", "_")


class StatisticsPredictor:
    """A `Predictor` with one column for each of `statistics`, then each of `quantiles`."""

    def __init__(
        self,
        variable: Variable,
        statistics: Sequence[str],
        quantiles: Sequence[float] = (),
        model: VariogramModel | None = None,
    ) -> None:
        self.names = [*statistics, *map(quantile_name, quantiles)]
        self._variable, self._search = variable, search_of(variable, model)
        self._statistics, self._quantiles = statistics, quantiles
        self.batch_size = batch_size_for(60 * self._search.typical_count())

    def predict(self, targets: Targets) -> Estimates:
        selection = _Selection(self._variable, self._search, targets)
        columns = [STATISTICS[name](selection) for name in self._statistics]
        values = np.column_stack(columns + [selection.quantile(p) for p in self._quantiles]) * 1.0
        cause = np.where(selection.count, Failure.UNDEFINED, Failure.NO_SAMPLES)[:, None]
        return Estimates(values, (np.isnan(values) * cause).astype(np.int8))
