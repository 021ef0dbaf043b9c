"""The three ways to krige records: each time by itself, by windows of time, and target by target.

Each takes one variable, whose samples are `Records` in the order of time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.records import Hide, Records
from ..data.targets import Targets
from ..data.variable import Variable
from ..geometry.space_time import ALWAYS
from ..kriging.equations import KrigingOptions
from ..kriging.linear_model import Group, LinearModel
from ..kriging.piecewise import Piece, PiecewiseKriging, krige_pieces
from ..kriging.predictor import make_kriging
from ..prediction.estimates import Estimates, Failure, TargetWeights
from ..prediction.predictor import batch_size_for, batches_in_time, compact_batches
from ..prediction.routing import Route, Routed
from ..runtime import limits
from ..runtime.indexing import packed, row_counts
from ..runtime.job import Job, slices
from ..search.defaults import default_neighborhood, kriging_neighborhood
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from .blocks_in_time import at_time
from .equations import TimeEquations
from .matrices import StationMatrices
from .search import CorrelatedSearch
from .series import NearSeries
from .station_means import StationMeans, uses_station_means
from .windows import Windows

Period = TypeVar("Period")

# An automatic local neighborhood takes so many records for their correlation: beside the series of
# stations, and where there are none.
_BESIDE_SERIES, _ALONE = 32, 48

# A round number that bounds the memory of the solved periods.
_PERIODS_KEPT = 3
# A period is set up for each batch, so a batch is large, and is predicted in pieces.
_CELLS_IN_A_BATCH = 256**2
# So many near targets share few enough records for a table of their covariances.
_TARGETS_IN_A_TABLE = 2048
# A round number that bounds the memory of one batch of targets.
_COVARIANCES_AT_ONCE = 400_000


@dataclass(frozen=True, eq=False)
class TimedVariable(Variable):
    """A variable whose samples are records."""

    samples: Records


class TimePredictor:
    """A `Predictor` that can also hide whole stations or times."""

    batch_size = _CELLS_IN_A_BATCH

    def __init__(
        self, variable: TimedVariable, model: VariogramModel, options: KrigingOptions
    ) -> None:
        self.names = [variable.name]
        self._variable, self._records = variable, variable.samples
        self._model, self._options = model, options
        self._models = Coregionalization.independent({variable.name: model})

    def predict(self, targets: Targets) -> Estimates:
        hidden = self._variable.left_out(targets)
        return self._predict(targets) if hidden is None else self.held_out(hidden, Hide.RECORDS)

    def held_out(self, rows: np.ndarray, hide: Hide) -> Estimates:
        """Predict these records, each without those that are hidden with it."""
        raise NotImplementedError

    def held_out_batches(self, rows: np.ndarray, size: int) -> list[np.ndarray]:
        """Return the places among increasing `rows` that are best predicted together."""
        return [np.arange(batch.start, batch.stop) for batch in slices(len(rows), size)]

    def distinct_hides(self) -> list[Hide]:
        """Return those ways of hiding stations, records and gaps that give different results."""
        if len(np.unique(self._records.keys(Hide.STATIONS))) == len(self._records):
            return [Hide.STATIONS]
        return [Hide.STATIONS, Hide.RECORDS]

    def _predict(self, targets: Targets) -> Estimates:
        raise NotImplementedError

    def _at(self, rows: np.ndarray) -> Targets:
        return Targets(self._records.coordinates, self._records.covariates).take(rows)


class _ByPeriod(TimePredictor, Routed, Generic[Period]):
    """Sets up a predictor for each period of time as its targets come, and keeps a few."""

    unserved = Failure.NO_SAMPLES
    _kept: tuple[tuple[int, Period], ...] = ()

    def _predict(self, targets: Targets) -> Estimates:
        return Routed.predict(self, targets)

    def _numbers(self, times: np.ndarray) -> np.ndarray:
        """Return the number of each time's period, or -1."""
        raise NotImplementedError

    def _build(self, number: int) -> Period:
        raise NotImplementedError

    def held_out_batches(self, rows: np.ndarray, size: int) -> list[np.ndarray]:
        return [some for _, some in _grouped(self._numbers(self._records.times[rows]))]

    def _periods(self, times: np.ndarray) -> Iterator[tuple[np.ndarray, int, Period]]:
        """Yield the places of the times that share a period, its number, and its predictor."""
        for number, rows in _grouped(self._numbers(times)):
            if number >= 0:
                period = dict(self._kept).get(number)
                if period is None:
                    period = self._build(number)
                    self._kept = (*self._kept, (number, period))[-_PERIODS_KEPT:]
                yield rows, number, period


class EachTime(_ByPeriod[Any]):
    """Kriging in space from the records at the very time of the target."""

    def _numbers(self, times: np.ndarray) -> np.ndarray:
        numbers = self._records.nearest_moments(times)
        return np.where(self._records.moments[numbers] == times, numbers, -1)

    def _build(self, number: int) -> Any:
        start, stop = np.searchsorted(self._records.moment_numbers, [number, number + 1])
        samples = self._records.at(np.arange(start, stop)).without_times()
        rules = self._variable.neighborhood
        if rules.automatic:
            choose = default_neighborhood if self._model.has_time else kriging_neighborhood
            rules = choose([samples], rules)
        variable = Variable(samples, self._variable.trend, rules)
        return make_kriging([variable], self._models, self._options, Job().muted())

    def routes(self, targets: Targets) -> Iterator[Route]:
        flat = replace(targets, coordinates=targets.coordinates[:, :2], in_time=False)
        nodes = len(targets.support.weights) if targets.support else 1
        for rows, _, predictor in self._periods(targets.coordinates[:, 2]):
            for batch in compact_batches(flat.coordinates[rows], predictor.batch_size // nodes):
                yield rows[batch], predictor, flat.take(rows[batch])

    def weights(self, target: Targets) -> TargetWeights:
        weights = super().weights(target)
        records = self._records.at(self._records.rows_of(weights.samples[0].ids))
        return replace(weights, samples=[records])

    def distinct_hides(self) -> list[Hide]:
        return [Hide.STATIONS]

    def held_out(self, rows: np.ndarray, hide: Hide) -> Estimates:
        if hide == Hide.TIMES:
            return _gathered(len(rows), [])
        return self._predict(replace(self._at(rows), left_out=self._records.ids[rows, None]))


class System(PiecewiseKriging):
    """All the records of a variable, such as those of one window, solved."""

    def __init__(
        self, variable: TimedVariable, models: Coregionalization, options: KrigingOptions
    ) -> None:
        self.names, self.records = [variable.name], variable.samples
        limits.SYSTEM_SAMPLES.check(len(self.records))
        self.batch_size = batch_size_for(len(self.records) ** 2 / 1000)
        model = LinearModel([variable], models)
        self.equations: TimeEquations = TimeEquations(model, models.direct(variable.name), options)
        self.group = Group(slice(None), model.solve_all(), None)

    def predict(self, targets: Targets) -> Estimates:
        pieces, is_left = [], np.ones(len(targets), dtype=bool)
        if targets.support is None and len(targets) > len(self.records) // 4:
            lookup, stations = self.records.station_lookup(), self.records.station_rows
            apart = np.flatnonzero(lookup.rows_under(targets.coordinates[:, :2]) < 0)
            for _, some in _grouped(targets.coordinates[apart, 2], fewest=2 * len(stations)):
                rows = apart[some]
                estimates = self.equations.by_stations(
                    self.group.systems, self.records, targets.take(rows)
                )
                if estimates is not None:
                    pieces.append((rows, estimates))
                    is_left[rows] = False
        left = np.flatnonzero(is_left)
        pieces.append((left, super().predict(targets.take(left))))
        return _gathered(len(targets), pieces)

    def pieces(self, targets: Targets) -> Iterator[Piece]:
        for batch in slices(len(targets), max(_COVARIANCES_AT_ONCE // len(self.records), 200)):
            yield Piece(replace(self.group, targets=batch))


class ByWindow(_ByPeriod[System]):
    """Kriging from all records in a window of time, so that a map has no seams."""

    def __init__(
        self,
        variable: TimedVariable,
        model: VariogramModel,
        options: KrigingOptions,
        windows: Windows,
    ) -> None:
        super().__init__(variable, model, options)
        self._windows, self._station_means = windows, None
        self._is_single = len(windows.starts) == 1
        if self._is_single:
            system = self._build(0)
            self._kept, self.batch_size = ((0, system),), system.batch_size
        elif uses_station_means(self._records, model, variable.trend):
            self._station_means = StationMeans(self._records, model)

    def _numbers(self, times: np.ndarray) -> np.ndarray:
        return self._windows.numbers[self._records.nearest_moments(times)]

    def _build(self, number: int) -> System:
        rows = self._windows.rows(number)
        if self._station_means:
            records = self._station_means.added_to(rows)
        else:
            records = self._records.at(rows)
        return System(replace(self._variable, samples=records), self._models, self._options)

    def routes(self, targets: Targets) -> Iterator[Route]:
        for rows, _, system in self._periods(targets.coordinates[:, 2]):
            yield rows, system, targets.take(rows)

    def distinct_hides(self) -> list[Hide]:
        sees_far = self._station_means or (self._is_single and self._records.share_places)
        return [*super().distinct_hides(), *([Hide.GAPS] if sees_far else [])]

    def held_out(self, rows: np.ndarray, hide: Hide) -> Estimates:
        pieces = []
        for some, number, system in self._periods(self._records.times[rows]):
            keys = system.records.keys(hide)
            if hide == Hide.GAPS and self._is_single:
                keys = 2 * keys + _is_in_later_half(keys)
            elif hide == Hide.GAPS:
                keys = np.where(system.records.times == ALWAYS, -1, keys)
            in_window = rows[some] - self._windows.starts[number]
            estimates = system.equations.hiding(
                system.group.systems, self._at(rows[some]), in_window, keys
            )
            pieces.append((some, estimates))
        return _gathered(len(rows), pieces)


class Local(TimePredictor, PiecewiseKriging):
    """Kriging from each target's most correlated records.

    An automatic neighborhood ranks them without the model's lasting terms, and adds the series of
    the nearest stations.
    """

    def __init__(
        self, variable: TimedVariable, model: VariogramModel, options: KrigingOptions
    ) -> None:
        super().__init__(variable, model, options)
        rules, ranked = variable.neighborhood, model
        self._series = None
        if rules.automatic:
            count = _BESIDE_SERIES if self._records.share_places else _ALONE
            rules = Neighborhood(max(count, rules.min_points), radius=rules.radius)
            if self._records.share_places:
                ranked = VariogramModel(tuple(s for s in model.structures if s.has_time))
                self._series = NearSeries(self._records, rules.radius)
        self._search = CorrelatedSearch(self._records, rules, ranked)
        size = self._search.typical_count()
        limits.SYSTEM_SAMPLES.check(size)
        self.batch_size = batch_size_for(size * (40 + size + size**2 / 60) / 2)
        matrices = partial(StationMatrices, records=self._records, model=model)
        self._linear = LinearModel([variable], self._models, matrices=matrices)
        self.equations = TimeEquations(self._linear, model, options)

    def _predict(self, targets: Targets) -> Estimates:
        return PiecewiseKriging.predict(self, targets)

    def pieces(
        self, targets: Targets, hidden: np.ndarray | None = None, hide: Hide = Hide.RECORDS
    ) -> Iterator[Piece]:
        rows = self._neighbors(targets, hidden, hide)
        # Few and near targets share few records, whose covariances then fit in a small table.
        for some in batches_in_time(targets.coordinates, _TARGETS_IN_A_TABLE):
            for group in self._linear.groups(rows[some]):
                yield Piece(replace(group, targets=some[group.targets]))

    def _neighbors(self, targets: Targets, hidden: np.ndarray | None, hide: Hide) -> np.ndarray:
        """Return the (T, K) rows of each target's records, padded with -1."""
        points, numbers = targets.coordinates, np.arange(len(targets))
        if self._series and hidden is None:
            points, numbers = self._series.shared_points(points)
        rows = self._search.find(points, hidden, hide)
        if self._series:
            rows = _united([rows, self._series.find(points, hidden, hide)])
        rows = rows[numbers]
        is_enough = row_counts(rows >= 0) >= self._variable.neighborhood.min_points
        return np.where(is_enough[:, None], rows, -1)

    def held_out(self, rows: np.ndarray, hide: Hide) -> Estimates:
        targets = self._at(rows)
        return krige_pieces(self.equations, targets, self.pieces(targets, rows, hide))


class LocalAcrossTimes(Local):
    """Kriging from the records that each target's place has at any of some `times`."""

    def __init__(
        self,
        variable: TimedVariable,
        model: VariogramModel,
        options: KrigingOptions,
        times: np.ndarray,
    ) -> None:
        super().__init__(variable, model, options)
        self._times = times

    def _neighbors(self, targets: Targets, hidden: np.ndarray | None, hide: Hide) -> np.ndarray:
        find = super()._neighbors
        by_time = [find(at_time(targets, time), hidden, hide) for time in self._times.tolist()]
        is_served = np.all([(rows >= 0).any(axis=1) for rows in by_time], axis=0)
        return np.where(is_served[:, None], _united(by_time), -1)


def _united(neighborhoods: list[np.ndarray]) -> np.ndarray:
    """Return the rows that each target has in any of some (T, K) neighborhoods, each once."""
    rows = np.sort(np.hstack(neighborhoods))
    return packed(rows, np.diff(rows, prepend=-1) > 0)


def _is_in_later_half(stations: np.ndarray) -> np.ndarray:
    """Tell for records in the order of time whether each is in the later half of its station's."""
    is_later = np.zeros(len(stations), dtype=bool)
    for _, rows in _grouped(stations):
        is_later[rows[len(rows) // 2 :]] = True
    return is_later


def _grouped(keys: np.ndarray, fewest: int = 1) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield each key that occurs at least so often, and its places."""
    order = np.argsort(keys, kind="stable")
    distinct, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    for k in np.flatnonzero(counts >= fewest):
        yield distinct[k].item(), order[starts[k] : starts[k] + counts[k]]


def _gathered(count: int, pieces: list[Any]) -> Estimates:
    return Estimates.failed(count, 1, Failure.NO_SAMPLES).overlaid(pieces)
