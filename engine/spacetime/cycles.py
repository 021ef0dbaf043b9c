"""Finds the cycles that all stations share, such as those of the day and the year.

A cycle is a sum of waves, each of which is a term ``Per(period, time)`` of the model. They are
fitted to the network's series: its level at each time. What the waves leave of that series has a
memory, so it is modeled as exponential in time with a nugget. Otherwise any slow change would pass
for a cycle.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product as combinations

import numpy as np

from ..data.clock import UNITS
from ..data.records import Records
from ..data.trend import Design, Trend
from ..runtime.algebra import product
from ..runtime.libraries import linalg, optimize
from ..variogram.model import Structure, VariogramModel
from ..variogram.timed import TimeStructure
from .station_means import time_effects

# A cycle's shape is drawn by waves of its period, and of up to this fraction of it.
_OVERTONES = 4
# A wave must lower -2 log L by this much. Chance does so once in two hundred tries.
_LEAST_GAIN = 2 * math.log(200)
# Most things outdoors follow the day and the year, so for those once in fifty will do.
_EXPECTED_GAIN = 2 * math.log(50)
# How many times a period must fit into the records: if the calendar gives it, and if it is a guess.
_CALENDAR_REPEATS, _GUESSED_REPEATS = 0.9, 2.0
# A period that nothing suggests must show so many times.
_FREE_REPEATS = 4
# The spectrum is so many times finer than whole repeats, so that it misses no peak between them.
_PADDING = 4
# A wave is held against those that fit so many times more or less often into the records.
_NEIGHBORS = np.array([-6, -5, -4, -3, -2, 2, 3, 4, 5, 6])
# The times are pooled into at most so many steps: those of 20 years of hours.
_MOST_STEPS = 175_000
# The memories that are tried, and the ratios of the nugget to what has a memory. The gain of a wave
# depends little on either, so a coarse lattice will do.
_MEMORIES, _NUGGET_RATIOS = 8, (0.01, 0.3, 10.0)
# Fewer times cannot tell a cycle from chance.
_FEWEST_TIMES = 16
# Periods are kept to so many digits, which hold the phase over a million cycles.
_DIGITS = 10


@dataclass(frozen=True, eq=False)
class Cycles:
    """Waves of (W,) `periods`, with the (2W,) `coefficients` of each cosine and sine in turn."""

    periods: np.ndarray
    coefficients: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        moments, numbers = np.unique(times, return_inverse=True)
        return np.einsum("tw,w->t", _waves(moments, self.periods), self.coefficients)[numbers]

    def removed_from(self, records: Records) -> Records:
        return records.with_values(records.values - self.at(records.times))

    def added_to(self, model: VariogramModel) -> VariogramModel:
        """Return the model with a term for each wave, whose partial sill is the wave's variance."""
        variances = (self.coefficients.reshape(-1, 2) ** 2).mean(axis=1)
        terms = [
            TimeStructure("Per", float(f"{variance:.4g}"), period)
            for variance, period in zip(variances.tolist(), self.periods.tolist())
        ]
        return VariogramModel((*model.structures, *terms))


def periods_of(model: VariogramModel) -> list[float]:
    """Return the periods of the waves that all places share in a model."""
    return sorted({term.range for term in model.structures if _is_wave(term)}, reverse=True)


def without_cycles(model: VariogramModel) -> VariogramModel:
    return VariogramModel(tuple(term for term in model.structures if not _is_wave(term)))


def _is_wave(term: Structure) -> bool:
    return isinstance(term, TimeStructure) and term.code == "Per" and term.partial_sill > 0


def fit_cycles(records: Records, trend: Trend, model: VariogramModel) -> Cycles:
    """Estimate the waves of a model from all records."""
    periods = periods_of(model)
    sills = [
        sum(term.partial_sill for term in model.structures if _is_wave(term) and term.range == p)
        for p in periods
    ]
    return _Regression(_Series.of(records, trend), periods).cycles(range(len(periods)), sills)


def find_cycles(records: Records, trend: Trend) -> Cycles:
    """Return the waves that the records clearly show. There may be none."""
    series = _Series.of(records, trend)
    cycles = Cycles(np.empty(0), np.empty(0))
    if len(series.times) < _FEWEST_TIMES or not series.values.std() > 1e-9 * records.values.std():
        return cycles
    customary = _customary_periods(records, series.duration)
    if not records.share_places:
        # A ship or a harvester that keeps coming round turns a pattern in space into a cycle.
        year = UNITS["years"] / UNITS[records.clock.unit]
        is_yearly = records.clock.is_dated and year in customary
        return _clear_waves(series, {year: customary[year]}) if is_yearly else cycles
    cycles = _clear_waves(series, customary)
    # Tides have no place in the calendar, and numbered times may count steps of any length.
    rest = replace(series, values=series.values - cycles.at(series.times))
    peaks = (each.strongest_period() for each in (series, rest))
    gain = _LEAST_GAIN + 2 * math.log(_PADDING * len(series.times))
    return _clear_waves(series, {**{peak: gain for peak in peaks if peak}, **customary})


def _customary_periods(records: Records, duration: float) -> dict[float, float]:
    """Return the day, the week and the year, each with the gain that it needs.

    Times that are numbers may be in any unit.
    """
    clock = records.clock
    if clock.is_dated:
        by_name = {"days": _EXPECTED_GAIN, "weeks": _LEAST_GAIN, "years": _EXPECTED_GAIN}
        gains = {UNITS[name] / UNITS[clock.unit]: gain for name, gain in by_name.items()}
        return {period: gains[period] for period in gains if _CALENDAR_REPEATS * period <= duration}
    periods = sorted(UNITS[name] / unit for name in ("days", "years") for unit in UNITS.values())
    return {period: _LEAST_GAIN for period in periods if 1 <= period <= duration / _GUESSED_REPEATS}


def _clear_waves(series: _Series, gains: Mapping[float, float]) -> Cycles:
    """Take the best wave in turn, while one has the gain that its period needs.

    An overtone may follow its cycle.
    """
    waves = [
        (cycle, overtone, float(f"{cycle / overtone:.{_DIGITS}g}"))
        for cycle in gains
        for overtone in range(1, _OVERTONES + 1)
        if cycle / overtone > 2 * series.step * (1 - 1e-6)
    ]
    regression = _Regression(series, [period for _, _, period in waves])
    chosen: list[int] = []
    while True:
        begun, deviance = {waves[k][0] for k in chosen}, regression.deviance(chosen)
        surpluses = {}
        for k, (cycle, overtone, period) in enumerate(waves):
            if k in chosen or (overtone > 1 and cycle not in begun):
                continue
            gain = deviance - regression.deviance([*chosen, k])
            needed = _LEAST_GAIN if cycle in begun else gains[cycle]
            # The background is itself an estimate, so the ratio to it has an F distribution.
            ratio = 2 * len(_NEIGHBORS) * math.expm1(needed / 2 / len(_NEIGHBORS))
            if gain > needed and gain > ratio * regression.background([*chosen, k], period):
                surpluses[k] = gain - needed
        if not surpluses:
            return regression.cycles(chosen)
        chosen.append(max(surpluses, key=surpluses.__getitem__))


def _waves(times: np.ndarray, periods: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return the (T, 2W) cosine and sine of each period."""
    turns = times[:, None] / np.asarray(periods, dtype=float)
    angles = 2 * np.pi * (turns - np.floor(turns))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(times), 2 * len(periods))


@dataclass(frozen=True, eq=False)
class _Series:
    """The network's `values` at increasing `times`. Their nuggets are as 1 over the `weights`."""

    times: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, records: Records, trend: Trend) -> _Series:
        """Take the trend and each station's level out of the records, and average each time."""
        errors = 0.0 if records.error_variances is None else records.error_variances
        weights = np.ones(len(records)) / (1 + errors / (records.values.var() or 1.0))
        values, design = records.values, Design(trend, records).at_samples
        if trend.coefficients is not None:
            values = values - np.array(trend.coefficients) @ design
        else:
            columns = design.T / np.maximum(np.abs(design).max(axis=1), 1e-300)
            roots = np.sqrt(weights)
            values = values - columns @ linalg.lstsq(columns * roots[:, None], values * roots)[0]
        steps = records.moment_numbers
        if len(records.moments) > _MOST_STEPS:
            steps = steps.astype(np.int64) * _MOST_STEPS // len(records.moments)
        totals = np.bincount(steps, weights)
        if records.share_places and records.share_times:
            values = time_effects(records, values, weights)
        elif records.share_places:
            sums = np.bincount(records.stations, weights * values)
            values = values - (sums / np.bincount(records.stations, weights))[records.stations]
        times, means = (np.bincount(steps, weights * x) / totals for x in (records.times, values))
        return cls(times, means - means.mean(), totals / totals.mean())

    @property
    def step(self) -> float:
        """The usual time from one value to the next."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 1.0

    @property
    def duration(self) -> float:
        return float(np.ptp(self.times)) + self.step

    def products(
        self, columns: np.ndarray, memory: float, nugget: float
    ) -> tuple[np.ndarray, float]:
        """Return XᵀV⁻¹X of (M, c) columns and log|V|, where V = exp(-lag/memory) + nugget/weights.

        The inverse Q of the first part is tridiagonal. With D the second, V⁻¹ = D⁻¹(Q + D⁻¹)⁻¹Q.
        """
        kept = np.exp(-np.maximum(np.diff(self.times) / memory, 1e-6))
        fresh = 1 - kept**2
        diagonal = np.append(1.0, 1 / fresh) + np.append(kept**2 / fresh, 0.0)
        beside, precisions = -kept / fresh, self.weights / nugget
        factor = linalg.cholesky_banded(np.array([np.append(0.0, beside), diagonal + precisions]))
        weighted = diagonal[:, None] * columns
        weighted[1:] += beside[:, None] * columns[:-1]
        weighted[:-1] += beside[:, None] * columns[1:]
        solved = precisions[:, None] * linalg.cho_solve_banded((factor, False), weighted)
        logs = 2 * np.log(factor[1]).sum() + np.log(fresh).sum() - np.log(precisions).sum()
        return product(columns.T, solved), float(logs)

    def strongest_period(self) -> float | None:
        """Return the period that stands out most in the spectrum of the series' innovations."""
        step = max(self.step, self.duration / _MOST_STEPS)
        slots = np.round((self.times - self.times[0]) / step).astype(np.int64)
        memory = max(self.values[1:] @ self.values[:-1] / (self.values @ self.values), 0.0)
        kept = np.append(1.0, memory ** (np.diff(self.times) / self.step))
        innovations = np.append(0.0, self.values[1:] - kept[1:] * self.values[:-1])
        size = _PADDING * (int(slots[-1]) + 1)
        powers = np.abs(np.fft.rfft(np.bincount(slots, innovations), size))
        lowest = _PADDING * _FREE_REPEATS
        if len(powers) <= lowest + 2:
            return None
        peak = lowest + int(powers[lowest:-2].argmax())

        def misfit(frequency: float) -> float:
            waves = _waves(self.times, [size * step / frequency])
            columns = waves[1:] - kept[1:, None] * waves[:-1]
            errors = innovations[1:] - columns @ linalg.lstsq(columns, innovations[1:])[0]
            return float(errors @ errors)

        best = optimize.minimize_scalar(misfit, bounds=(peak - 1, peak + 1), method="bounded")
        return size * step / float(best.x)


class _Regression:
    """Generalized least squares of a series on a mean and on any of the waves of some `periods`."""

    def __init__(self, series: _Series, periods: Sequence[float]) -> None:
        self._series, self._periods = series, np.array(periods)
        self._columns = np.column_stack(
            [np.ones(len(series.times)), _waves(series.times, periods), series.values]
        )
        memories = np.geomspace(series.step / 2, series.duration, _MEMORIES)
        self._noises = list(combinations(memories.tolist(), _NUGGET_RATIOS))
        products, logs = zip(*(series.products(self._columns, *noise) for noise in self._noises))
        self._products, self._logs = np.array(products), np.array(logs)

    def deviance(self, waves: Sequence[int]) -> float:
        """Return -2 log L with the waves of these numbers, up to a constant."""
        return self._best(waves)[0]

    def cycles(self, waves: Sequence[int], sills: Sequence[float] | None = None) -> Cycles:
        """Estimate waves. Known `sills` hold back those that the records say little about."""
        _, noise, variance = self._best(waves)
        rows = _rows(waves)
        normal = self._products[noise][np.ix_(rows, rows)]
        if sills is not None:
            normal = normal + np.diag(np.append(0.0, variance / np.repeat(sills, 2)))
        solution = linalg.lstsq(normal, self._products[noise, rows, -1], 1e-9)[0]
        return Cycles(self._periods[list(waves)], solution[1:])

    def background(self, waves: Sequence[int], period: float) -> float:
        """Return what waves of nearly this period gain, over what the noise should give them.

        It is above 1 where the series is smoother than its noise model, and any such wave gains.
        The spectrum of a smooth series falls steeply, so the faster waves must not hide what the
        slower ones show.
        """
        series, (_, noise, variance) = self._series, self._best(waves)
        repeats = series.duration / period + _NEIGHBORS
        repeats = repeats[(repeats >= 1) & (repeats < series.duration / series.step / 2)]
        rest = series.values - self.cycles(waves).at(series.times)
        columns = np.column_stack(
            [np.ones(len(rest)), _waves(series.times, series.duration / repeats), rest]
        )
        products = series.products(columns, *self._noises[noise])[0][None]
        left = [_left_over(products, _rows([k]))[0] for k in range(len(repeats))]
        gains = _left_over(products, [0])[0] - np.array(left)
        slower = gains[repeats < series.duration / period]
        # The median is not misled by an overtone among them. That of χ² with 2 degrees is log 4,
        # and its mean is 2.
        of_all = np.median(gains) / math.log(4) if len(gains) else variance
        return float(max(of_all, slower.mean() / 2 if len(slower) else 0.0) / variance)

    def _best(self, waves: Sequence[int]) -> tuple[float, int, float]:
        """Return the deviance, the number and the variance of the noise that is most likely."""
        count = len(self._series.times)
        # Waves that explain all but rounding errors must not go on to explain those.
        least = 1e-10 * self._products[:, -1, -1] + 1e-300
        variances = np.maximum(_left_over(self._products, _rows(waves)), least) / count
        deviances = count * np.log(variances) + self._logs
        noise = int(deviances.argmin())
        return float(deviances[noise]), noise, float(variances[noise])


def _rows(waves: Sequence[int]) -> list[int]:
    """Return the columns of the mean, and of the waves of these numbers."""
    return [0, *(1 + 2 * wave + k for wave in waves for k in (0, 1))]


def _left_over(products: np.ndarray, rows: Sequence[int]) -> np.ndarray:
    """Return the sums of squares that some columns leave of the last, from (N, c, c) products."""
    normal, right = products[:, rows][:, :, rows], products[:, rows, -1]
    solutions = np.einsum("nab,nb->na", np.linalg.pinv(normal, 1e-9, hermitian=True), right)
    return products[:, -1, -1] - np.einsum("na,na->n", solutions, right)
