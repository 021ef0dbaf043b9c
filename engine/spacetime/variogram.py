"""The sample variogram by distance and time lag.

It follows R gstat's ``variogramST`` for stations. At time lag 0 each pair of places counts once.
At any other, each record pairs with all later ones, those of its own station in a lag of their own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..data.records import Records
from ..data.samples import Samples, thinned
from ..data.schedule import regular_step
from ..runtime import limits
from ..runtime.algebra import product
from ..runtime.errors import InputError
from ..runtime.job import Job, slices
from ..variogram.lags import LagClasses, Lags
from ..variogram.pairs import Pairs
from .domain import station_paths

# This is as many as there are lags in space by default.
DEFAULT_TIME_LAGS = 15

# A pair costs some 30 ns one by one, and 0.2 ns in a product of tables of stations and times.
_MOST_PAIRS = 2e9
_TABLE_SPEEDUP = 100
# Round numbers that bound the memory of that table, and of one batch of its products.
_MOST_TABLE_ENTRIES = 20_000_000
_STATION_PAIRS_AT_ONCE = 250_000


@dataclass(frozen=True, eq=False)
class SpaceTimeVariogram:
    """The lags that hold pairs, as (n,) arrays, by time lag and then by distance."""

    lag_from: np.ndarray
    lag_to: np.ndarray
    pairs: np.ndarray
    distance: np.ndarray
    time_lag: np.ndarray
    gamma: np.ndarray
    name: str = "value"


@dataclass(frozen=True, eq=False)
class _TimeClasses:
    """Class k holds the time lags from `lower` to `upper`, around its `centers` entry."""

    centers: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def classify(self, lags: np.ndarray) -> np.ndarray:
        """Return the class of each lag, or -1 for one in no class."""
        classes = np.searchsorted(self.lower, lags, "right") - 1
        return np.where(lags < self.upper[classes], classes, -1)


def variogram_of_records(
    records: Records,
    lags: Lags,
    time_lags: int | tuple[float, ...],
    job: Job,
    unfolded: bool = False,
) -> SpaceTimeVariogram:
    """Estimate the variogram. `time_lags` lists the lags, or says how many follow lag 0.

    Among barriers, distances are those of the paths, or the `unfolded` ones that a model sees.
    """
    classes = _distance_classes(records, lags, job)
    step = regular_step(records.moments) if records.share_times else None
    in_time = _time_classes(records, step, time_lags)
    limits.LAGS.check(len(classes) * len(in_time.centers))
    records = records.with_values(records.values - records.values.mean())
    paths = None if unfolded else station_paths(records, job.part(0, 0))
    columns = _columns(records, step, in_time) if step else None
    if step and columns is not None:
        sums = _by_table(records, paths, columns, np.round(in_time.centers / step), classes, job)
        sums[3] = sums[0] * in_time.centers[:, None]
    else:
        sums = _by_pairs(records, paths, in_time, classes, job)
    is_used = sums[0] > 0.5
    if not is_used.any():
        raise InputError(
            f"{records.name} has no pairs of records within the cutoff and the time lags. Raise "
            "CUTOFF or TIME_LAGS."
        )
    pairs, distances, squares = sums[:3, is_used]
    lag = np.nonzero(is_used)[1]
    # One time lag for all distances, so that the rows of a class can be told by it.
    mean_lags = sums[3].sum(axis=1) / np.maximum(sums[0].sum(axis=1), 1)
    return SpaceTimeVariogram(
        np.append(0.0, classes.bounds[:-1])[lag],
        classes.bounds[lag],
        np.rint(pairs).astype(np.int64),
        distances / pairs,
        np.array([float(f"{mean:.10g}") for mean in mean_lags])[np.nonzero(is_used)[0]],
        np.maximum(squares, 0) / pairs / 2,
        records.name,
    )


def _distance_classes(records: Records, lags: Lags, job: Job) -> LagClasses:
    """Make lags as R does: the cutoff is exactly a third of the diagonal, and lags are whole."""
    diagonal = records.space.diagonal(records.coordinates)
    if lags.bounds or not diagonal:
        return lags.classes(diagonal)
    cutoff = lags.cutoff or diagonal / 3
    if lags.width and lags.width < cutoff:
        whole = math.floor(cutoff / lags.width + 1e-9) * lags.width
        if whole < cutoff * (1 - 1e-9):
            job.info(f"The last whole lag ends at {whole:.6g}, so that is the cutoff.")
        cutoff = whole
    return replace(lags, cutoff=cutoff).classes(diagonal)


def _time_classes(
    records: Records, step: float | None, asked: int | tuple[float, ...]
) -> _TimeClasses:
    duration = float(np.ptp(records.times))
    if not duration:
        raise InputError(
            f"All records of {records.name} have the same time. Check TIME_FIELD, or use Sample "
            "variogram."
        )
    if isinstance(asked, tuple):
        centers = np.array(asked, dtype=float)
        if centers[0] < 0 or (np.diff(centers) <= 0).any():
            raise InputError("TIME_LAGS must list increasing time lags, such as 0, 1, 2, 7.")
    else:
        limits.LAGS.check(asked)
        gap = float(np.median(np.diff(records.moments)))
        centers = np.arange(asked + 1) * (step or max(gap, duration / 3 / max(asked, 1)))
    if step:
        steps = np.round(centers / step)
        if np.abs(centers / step - steps).max() > 0.25 or not np.diff(steps).all():
            raise InputError(
                f"The records are {step:.6g} apart in time, so TIME_LAGS must list multiples of "
                "that. Check TIME_UNIT."
            )
        return _TimeClasses(steps * step, (steps - 0.5) * step, (steps + 0.5) * step)
    gaps = np.diff(centers) if len(centers) > 1 else np.array([duration / 3 / DEFAULT_TIME_LAGS])
    # A hair beyond the middle, so that rounding does not part lags that lie exactly on it.
    borders = np.append(
        centers - np.append(gaps[0], gaps)[: len(centers)] / 2, centers[-1] + gaps[-1] / 2
    )
    borders += 1e-7 * gaps.min()
    return _TimeClasses(centers, borders[:-1], borders[1:])


def _columns(records: Records, step: float, in_time: _TimeClasses) -> np.ndarray | None:
    """Return each record's column in a table of stations and times, if a table is quicker."""
    steps = np.diff(records.moments) / step
    if np.abs(steps - np.round(steps)).max() > 0.25 or steps.min() < 0.5:
        return None
    # Longer gaps than the last time lag are all alike.
    steps = np.minimum(np.round(steps), round(in_time.centers[-1] / step) + 1)
    columns = np.append(0, np.cumsum(steps)).astype(np.int64)
    entries = len(records.station_rows) * (int(columns[-1]) + 1)
    if entries > min(_MOST_TABLE_ENTRIES, math.sqrt(_TABLE_SPEEDUP) * len(records)):
        return None
    return columns[records.moment_numbers]


def _by_table(
    records: Records,
    paths: np.ndarray | None,
    columns: np.ndarray,
    steps: np.ndarray,
    classes: LagClasses,
    job: Job,
) -> np.ndarray:
    """Return (4, time lags, classes) sums of 1, of distance, of squared differences, and of 0.

    With the values Z (0 where missing) and the mask M, stations by times, and a and b the columns
    that lie one lag apart: N = Ma Mbᵀ, and Σ (za - zb)² = Za² Mbᵀ + Ma Zb²ᵀ - 2 Za Zbᵀ.
    """
    count, length = len(records.station_rows), int(columns.max()) + 1
    values, mask = np.zeros((2, count, length))
    values[records.stations, columns] = records.values
    mask[records.stations, columns] = 1.0
    squares = values * values
    positions = records.positions[:, records.station_rows]

    def add_up(rows: slice) -> np.ndarray:
        separation = records.space.separation(positions[:, rows, None], positions[:, None])
        distance = separation.distance if paths is None else paths[rows]
        lag = np.minimum(classes.classify(distance), len(classes)).ravel()
        sums = np.zeros((4, len(steps), len(classes)))
        for k, step in enumerate(steps[steps < length].astype(np.int64).tolist()):
            a, b = (rows, slice(0, length - step)), (slice(None), slice(step, None))
            pairs = product(mask[a], mask[b].T)
            total = product(squares[a], mask[b].T) + product(mask[a], squares[b].T)
            total -= 2 * product(values[a], values[b].T)
            for row, terms in enumerate((pairs, pairs * distance, total)):
                sums[row, k] = np.bincount(lag, terms.ravel(), len(classes) + 1)[:-1]
        return sums

    tasks = slices(count, _STATION_PAIRS_AT_ONCE // count)
    sums = np.sum(list(job.map(add_up, tasks, len(tasks))), axis=0)
    sums[:, steps == 0] /= 2
    sums[:, steps == 0, 0] = 0
    return sums


def _by_pairs(
    records: Records, paths: np.ndarray | None, in_time: _TimeClasses, classes: LagClasses, job: Job
) -> np.ndarray:
    """Do what `_by_table` does for any records, with the sums of the time lags last."""
    longest, stations = in_time.upper[-1], None if paths is None else records.stations
    later = np.searchsorted(np.sort(records.times), np.sort(records.times) + longest)
    count = float(later.sum(dtype=float)) - len(records) ** 2 / 2
    if count > _MOST_PAIRS:
        kept = int(len(records) * math.sqrt(_MOST_PAIRS / count))
        job.warn(
            f"The {len(records):,} records are too many to visit every pair, so the variogram is "
            f"that of a random {kept:,} of them. Shorter TIME_LAGS would leave more."
        )
        rows = thinned(len(records), kept)
        records, stations = records.at(rows), None if stations is None else stations[rows]
    # Time as a third axis, on which the last time lag is as long as the cutoff.
    heights = (records.times - records.times.min()) * (classes.cutoff / longest)
    coordinates = np.column_stack([records.coordinates[:, :2], heights])
    stacked = Samples(coordinates, records.values, geographic=records.geographic)
    pairs = Pairs(stacked, None, classes.cutoff * math.sqrt(2))
    positions = records.positions

    def apart(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        separation = records.space.separation(positions.take(first, 1), positions.take(second, 1))
        if paths is None or stations is None:
            return separation.distance, separation.lag
        return paths[stations[first], stations[second]], separation.lag

    add_up = partial(_add_pairs, records, apart, pairs, in_time, classes)
    return np.sum(list(job.map(add_up, pairs.tasks, len(pairs.tasks))), axis=0)


def _add_pairs(
    records: Records,
    apart: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    pairs: Pairs,
    in_time: _TimeClasses,
    classes: LagClasses,
    task: slice,
) -> np.ndarray:
    """Sum one task's pairs. `apart` gives the distances and time lags between two sets of rows."""
    shape = len(in_time.centers), len(classes)
    sums = np.zeros((4, shape[0] * shape[1]))
    for block in pairs.blocks(task):
        distance, duration = apart(block.first, block.second)
        near = (distance <= classes.cutoff) & (duration < in_time.upper[-1])
        distance, duration = distance[near], duration[near]
        difference = (records.values[block.first] - records.values[block.second])[near]
        time_class, lag = in_time.classify(duration), classes.classify(distance)
        is_used = (time_class >= 0) & (lag < len(classes))
        cells = (time_class * len(classes) + lag)[is_used]
        for total, terms in zip(sums, (np.ones(len(lag)), distance, difference**2, duration)):
            total += np.bincount(cells, terms[is_used], len(total))
    return sums.reshape(4, *shape)
