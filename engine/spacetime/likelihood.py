"""Fits a family of space-time models to records by restricted maximum likelihood.

The likelihood is that of blocks of near records, taken as independent. The blocks range from the
long series of a few stations to many stations at a few times, near or far apart, so they show every
kind of lag, at a cost that does not grow with the number of records.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.records import Records, unit_free
from ..data.trend import Design, Trend
from ..fitting.gaussian_likelihood import GaussianLikelihood
from ..fitting.likelihood import STEP, minimize
from ..fitting.reml import without_component_means
from ..fitting.vecchia import Block
from ..geometry.space_time import TimeSeparation
from ..runtime.job import Job
from ..runtime.libraries import special
from ..variogram.model import VariogramModel
from ..variogram.timed import ProductStructure, TimeStructure
from .families import ROLES, Form, SpaceTimeFamily

# A block costs the cube of its records, and must hold several stations at several times.
_BLOCK_RECORDS = 100
# Stations repeat their lags, so that more of their blocks cost little.
_STATION_BLOCKS, _SCATTERED_BLOCKS = 120, 30
# Up to so many records, the exact likelihood is quick enough.
_ONE_BLOCK_UP_TO = 400
# Even a block of long series has so many stations, so that it shows lags in space too.
_FEWEST_STATIONS = 4
# One block in so many has its times spread over the whole record. Only long lags tell a level that
# lasts from one that fades, and show stations together that were open in turn.
_ONE_SPREAD_IN = 3
# Its multiples spread evenly from 0 to 1.
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# Bounds on a sill over the variance, and on the logit of a nugget's share.
_SILLS = np.log(1e-5), np.log(100)
_SHARES = -7.0, 5.0
# A round share of the variance for the terms that a start makes small.
_SMALL_SILL = 0.03
# A fit stops when a step gains less than this in -2 log L. Validation, not that, ranks the fits.
_TOLERANCE = 0.1


class RecordLikelihood:
    """The likelihood of `records` in the order of time. With `by_time`, a block has one time."""

    def __init__(self, records: Records, trend: Trend, by_time: bool) -> None:
        self._scales = scales = records.scales()
        design = Design(trend, records).at_samples
        values = records.values
        self._has_intercept = trend.intercept and trend.coefficients is None
        if trend.coefficients is not None:
            values, design = values - np.array(trend.coefficients) @ design, design[:0]
        if len(design) and trend.intercept:
            values, design = without_component_means(records.components, values, design)
        blocks = _blocks_in(records.in_components(), records, by_time)
        self._variance = _residual_variance(values, design, blocks)
        self._gaussian = gaussian = GaussianLikelihood(values / self._variance**0.5, design, blocks)
        ends = (records.positions.take(rows, 1) for rows in (gaussian.first, gaussian.second))
        separation = records.space.separation(*ends)
        distances = unit_free(separation.distance, scales.distances[1])
        lags = unit_free(separation.lag, scales.lags[1])
        # The first lag is that of a record with itself.
        distinct, self._lag_numbers = np.unique(
            np.append(0, distances + 1j * lags), return_inverse=True
        )
        self._distances, self._lags = distinct.real.copy(), distinct.imag.copy()
        errors = records.error_variances
        self._noise = 0.0 if errors is None else errors[gaussian.diagonal] / self._variance

    def fit(self, family: SpaceTimeFamily, kappa: float, job: Job) -> VariogramModel:
        """Fit a family with Matérn models of this `kappa` in space, and exponential in time."""
        smooth = "Exp" if kappa == 0.5 else "Mat"
        codes = {role: "Exp" if role == "time" else smooth for role in ROLES[family]}
        drifts = family == SpaceTimeFamily.PRODUCT_SUM
        form = Form(family, codes, self._scales.relative(), kappa, drifts)
        starts = self._starts(form)
        start = min(starts, key=lambda vector: self._deviance(form, vector, job, False)[0])
        bounds = [
            _SHARES if name.endswith("nugget") else (least, greatest)
            for name, least, greatest in zip(form.names, *form.bounds())
        ]
        bounds += [_SILLS] * (len(start) - len(bounds))
        if family == SpaceTimeFamily.POOLED and not self._has_intercept:
            # No time can have a mean of its own.
            start[len(form.names)] = _SILLS[0]
            bounds[len(form.names)] = _SILLS[0], _SILLS[0] + 1
        optimum = minimize(
            lambda vector: self._deviance(form, vector, job, True),
            start,
            bounds,
            self._gaussian.freedom,
            _TOLERANCE,
        )
        shape, sills = _decoded(form, optimum.vector)
        model = replace(form, scales=self._scales).model(shape, (sills * self._variance).tolist())
        return _in_space(model) if family == SpaceTimeFamily.POOLED else model

    def _starts(self, form: Form) -> list[np.ndarray]:
        """Return starts from a short memory to a long one, and from a short range to a long one.

        From even sills, a fit may end with a slow product in place of large levels or of a strong
        drift. So it also starts with nearly all in the terms in space alone, or in time alone.
        """
        terms = [component[0] for component in form.components(np.zeros(len(form.names)))]
        sills = [np.linspace(1, 3, len(terms)) / (2 * len(terms))]
        if form.family in (SpaceTimeFamily.PRODUCT_SUM, SpaceTimeFamily.SUM_METRIC):
            is_level = np.array([not term.has_time for term in terms])
            is_drift = np.array(
                [isinstance(term, TimeStructure) and term.range > 0 for term in terms]
            )
            sills += [
                np.where(is_large, 1 / is_large.sum(), _SMALL_SILL)
                for is_large in (is_level, is_drift)
            ]
        starts = []
        for memory in np.log(np.geomspace(min(4 * form.scales.lags[0], 1), 1, 3)):
            for log_range in np.log([0.1, 1.0]):
                kinds = {"time": memory, "nugget": -2.0}
                shape = [kinds.get(name.split()[-1], log_range) for name in form.names]
                if form.drifts:
                    shape[form.names.index("shared time")] = 0.0
                starts += [np.append(shape, np.log(choice)) for choice in sills]
        return starts

    def _correlations(self, form: Form, shape: np.ndarray) -> np.ndarray:
        """Return the (components, lags) correlations for a shape."""
        lags = TimeSeparation.of_lags(self._distances[None], self._lags)
        return 1 - np.array(
            [VariogramModel(tuple(component)).at(lags) for component in form.components(shape)]
        )

    def _deviance(
        self, form: Form, vector: np.ndarray, job: Job, gradient: bool
    ) -> tuple[float, np.ndarray]:
        job.check()
        shape, sills = _decoded(form, vector)
        correlations = self._correlations(form, shape)
        covariances = np.einsum("c,cl->l", sills, correlations)
        variances = np.full(len(self._gaussian.diagonal), covariances[0]) + self._noise
        deviance = self._gaussian.deviance(covariances[self._lag_numbers[1:]], variances, gradient)
        slopes = np.zeros(len(vector))
        if gradient:
            by_lag = np.bincount(
                self._lag_numbers, np.append(deviance.by_variance.sum(), deviance.by_covariance)
            )
            by_sill = np.einsum("cl,l->c", correlations, by_lag)
            slopes[len(shape) :] = sills * by_sill
            for k, step in enumerate(STEP * np.eye(len(vector))[: len(shape)]):
                moved = self._correlations(form, _decoded(form, vector + step)[0]) - correlations
                slopes[k] = sills @ np.einsum("cl,l->c", moved, by_lag) / STEP
        return deviance.value, slopes


def _in_space(pooled: VariogramModel) -> VariogramModel:
    """Return the model of one time, whose mean kriging estimates anyway."""
    products = (s for s in pooled.structures if isinstance(s, ProductStructure))
    return VariogramModel(tuple(replace(s.space, partial_sill=s.partial_sill) for s in products))


def _decoded(form: Form, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split an optimizer's vector into the shape and the sills."""
    is_share = np.array([name.endswith("nugget") for name in form.names])
    shape = vector[: len(is_share)]
    return np.where(is_share, special.expit(shape), shape), np.exp(vector[len(is_share) :])


def _blocks_in(components: Sequence[np.ndarray], records: Records, by_time: bool) -> list[Block]:
    """Choose blocks within each component of the domain, since those are independent."""
    choose = _blocks_by_time if by_time else _blocks
    if len(components) == 1:
        return choose(records, 1.0)
    return [
        Block(rows[block.rows])
        for rows in components
        for block in choose(records.at(rows), len(rows) / len(records))
    ]


def _residual_variance(values: np.ndarray, design: np.ndarray, blocks: Sequence[Block]) -> float:
    rows = np.concatenate([block.rows for block in blocks])
    columns = design[:, rows].T / np.maximum(np.abs(design).max(axis=1, initial=0), 1e-300)
    residuals = values[rows]
    if len(design):
        residuals = residuals - columns @ np.linalg.lstsq(columns, residuals, rcond=None)[0]
    return float(np.mean(residuals**2)) or float(values.var()) or 1.0


def _seeds(records: Records, count: int) -> list[tuple[int, float]]:
    """Return rows that are evenly spread over the time, each with a number from 0 to 1."""
    places = (np.arange(count) + 0.5) / count
    shares = (np.arange(count) * _GOLDEN_RATIO) % 1
    # Off the even steps, which could otherwise meet the same station each time.
    places += (np.random.default_rng(0).random(count) - 0.5) / count
    return list(zip((places * len(records)).astype(np.int64).tolist(), shares.tolist()))


def _distances_from(records: Records, stations: np.ndarray, row: int) -> np.ndarray:
    """Return a record's distances to (D, S) `stations`, with ties that hold in any units."""
    origin = stations[:, records.stations[row], None]
    distances = records.space.separation(origin, stations).distance
    return unit_free(distances, distances.max() or 1.0)


def _blocks(records: Records, portion: float) -> list[Block]:
    """Make blocks of the records nearest in time to a seed, among a share nearest in space.

    These records get a `portion` of the usual number of blocks.
    """
    if len(records) <= max(_ONE_BLOCK_UP_TO * portion**0.5, _BLOCK_RECORDS):
        return [Block(np.arange(len(records)))]
    stations, counts = records.positions[:, records.station_rows], np.bincount(records.stations)
    wanted = _STATION_BLOCKS if records.share_places and records.share_times else _SCATTERED_BLOCKS
    wanted = math.ceil(wanted * portion)
    fewest = max(_FEWEST_STATIONS * len(records) / len(counts), _BLOCK_RECORDS)
    blocks = []
    seeds = _seeds(records, min(wanted, 3 * len(records) // _BLOCK_RECORDS))
    for number, (row, share) in enumerate(seeds):
        order = np.argsort(_distances_from(records, stations, row), kind="stable")
        size = fewest * (1.5 * len(records) / fewest) ** share
        is_near = np.zeros(len(counts), dtype=bool)
        is_near[order[: np.searchsorted(np.cumsum(counts[order]), size) + 1]] = True
        rows = np.flatnonzero(is_near[records.stations])
        if records.share_places and number % _ONE_SPREAD_IN == _ONE_SPREAD_IN - 1:
            rows = _spread_over_time(records, rows, row)
        start = int(np.searchsorted(rows, row)) - _BLOCK_RECORDS // 2
        start = max(min(start, len(rows) - _BLOCK_RECORDS), 0)
        blocks.append(Block(rows[start : start + _BLOCK_RECORDS]))
    return blocks


def _spread_over_time(records: Records, rows: np.ndarray, seed: int) -> np.ndarray:
    """Thin `rows` to about a block, by keeping two or more evenly spaced times."""
    stride = max(min(len(rows) // _BLOCK_RECORDS, len(records.moments) // 2), 1)
    numbers = records.moment_numbers
    return rows[numbers[rows] % stride == numbers[seed] % stride]


def _blocks_by_time(records: Records, portion: float) -> list[Block]:
    """Make blocks of the records at a seed's time: all, or some near and some from everywhere."""
    stations = records.positions[:, records.station_rows]
    typical = len(records) / len(records.moments)
    count = int(_STATION_BLOCKS * min(_BLOCK_RECORDS / min(typical, _BLOCK_RECORDS), 4))
    generator, blocks = np.random.default_rng(0), {}
    for row, _ in _seeds(records, math.ceil(count * portion)):
        moment = records.moment_numbers[row]
        rows = np.arange(*np.searchsorted(records.moment_numbers, [moment, moment + 1]))
        piece = (row - rows[0]) // _BLOCK_RECORDS
        if len(rows) > _BLOCK_RECORDS:
            distances = _distances_from(records, stations, row)[records.stations[rows]]
            near, far = np.split(
                rows[np.argsort(distances, kind="stable")], [_BLOCK_RECORDS * 2 // 3]
            )
            rows = np.append(near, generator.permutation(far)[: _BLOCK_RECORDS - len(near)])
        blocks[moment, piece] = Block(rows)
    return list(blocks.values())
