"""Where to add samples to a network, and which of its stations it would miss least."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from ..data.samples import Samples, site_numbers
from ..runtime import memory
from ..runtime.algebra import product
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import spatial
from ..runtime.limits import Limit
from ..search.metric import Metric
from ..variogram.model import VariogramModel
from . import starts
from .candidates import CandidateSites
from .criteria import Criterion
from .errors import Errors, Places, inverse_of
from .exchange import Exchange
from .region import Region

# The time grows with the cube of the sites, stations or samples. These round numbers bound it.
NEW_SITES = Limit(1000, "new sites in one design", "Lower COUNT, or lay out a grid.")
STATIONS = Limit(2500, "stations to rank", "Rank those of one part of the area at a time.")
_MOST_SAMPLES = 2000
# Points of the region: for each new site, for each sample, and for each station to rank.
_PER_SITE, _PER_SAMPLE, _PER_STATION = 100, 10, 30
_FEWEST_POINTS, _MOST_POINTS = 4000, 15_000
# The greedy start chooses among so many candidates, or so many for each site.
_POOL, _POOL_PER_SITE = 1500, 5
# A start whose score is this many times the best one's is not improved.
_HOPELESS = 1.03
# Bytes at the peak, as tracemalloc found them, for each pair of a point of the region and: a
# station to rank, a sample, and a new site. The last is for each pair of stations.
_STATION_BYTES, _SAMPLE_BYTES, _SITE_BYTES, _STATION_PAIR_BYTES = 26, 16, 26, 40


@dataclass(frozen=True, eq=False)
class Ranking:
    """Sites in order, and what each changes.

    Attributes:
        rows: (k,) rows of the candidates, or of the samples.
        scores: (k + 1,) the criterion now, and after each site in turn.
        region: The points at which it is judged.
        before: (M,) the kriging variances there now.
        after: (M,) the same after the first `shown` sites.
        shown: All k, unless that would leave no sample. Then it is half of them.
    """

    rows: np.ndarray
    scores: np.ndarray
    region: Region
    before: np.ndarray
    after: np.ndarray
    shown: int


class Network:
    """A network of any number of `samples` in an area of (C, 2) `cells`. Values play no part."""

    def __init__(self, samples: Samples, model: VariogramModel, cells: np.ndarray) -> None:
        self._samples, self._model, self._cells = samples, model, cells
        self._space = samples.space
        self._extent = self._space.diagonal(np.vstack([cells, samples.coordinates])) or 1.0

    def suggest(
        self, places: np.ndarray, count: int, spacing: float, criterion: Criterion, job: Job
    ) -> Ranking:
        """Choose `count` of the (n, 2) `places`, at least `spacing` from each other and samples."""
        check_sites(count, len(self._samples), places, self._cells)
        samples, space = self._manageable(job), self._space
        allowed = self._allowed(places, spacing, samples)
        _require_places(len(allowed), count)
        errors = self._errors(samples, job.part(0, 0.03))
        region = self._region(_PER_SITE * count + _PER_SAMPLE * len(samples))
        points = errors.at(region.coordinates, job.part(0.03, 0.1))
        now = np.minimum(points.variances + errors.nugget, errors.unsampled)
        judge = criterion.bound(region, now, job.part(0.1, 0.12))
        metric = Metric([self._model], self._cells, space.flat)
        candidates = CandidateSites(places[allowed], space, metric, spacing, job.part(0.12, 0.15))
        exchange = Exchange(errors, candidates, points, judge.weights)
        begun = self._starts(
            errors, candidates, exchange, region, points, judge.weights, count, job.part(0.15, 0.35)
        )
        area = metric.points(region.coordinates)
        apart = _typical_spacing(area.T, judge.weights, count + len(samples) / 2)
        share = 0.55 / len(begun)
        improved = [
            exchange.improved(rows, apart, job.part(0.35 + k * share, 0.35 + (k + 1) * share))
            for k, rows in enumerate(begun)
        ]
        rows = min(improved, key=itemgetter(0))[1]
        sites = exchange.places(rows)
        order = starts.greedy(errors, sites, points, judge.weights, count, job.part(0.9, 0.97))
        variances = job.run(lambda: errors.variances(sites.take(order), points))
        scores = np.array(list(job.part(0.97, 1).map(judge.score, variances, len(variances))))
        return Ranking(allowed[rows[order]], scores, region, variances[0], variances[-1], count)

    def rank_losses(self, count: int, job: Job) -> Ranking:
        """Choose `count` samples to give up in turn, each the one that is then missed least.

        With P the inverse of the samples' covariances and λ their kriging weights, losing sample i
        raises the mean variance by the mean of λᵢ² over Pᵢᵢ.
        """
        samples = self._samples
        check_stations(len(samples), self._cells)
        errors = self._errors(samples.take(np.arange(0)), job.part(0, 0))
        region = self._region(_PER_STATION * len(samples))
        points, sites = (
            errors.at(places, job.part(0, 0))
            for places in (region.coordinates, samples.coordinates)
        )
        noise = errors.noise + np.broadcast_to(_error_variances(samples), len(samples))
        inverse = job.run(lambda: inverse_of(errors.whitening(sites, noise)))
        weights = job.run(lambda: product(inverse, errors.between(sites, points)))
        squares = job.run(lambda: product(weights * region.shares, weights.T))
        order = _eliminated(inverse, squares, job.part(0.2, 0.9))
        kept_longest = sites.take(order[::-1])
        variances = job.run(lambda: errors.variances(kept_longest, points, noise[order[::-1]]))[
            ::-1
        ]
        scores = product(variances[: count + 1], region.shares)
        shown = count if count < len(samples) else count // 2
        return Ranking(order[:count], scores, region, variances[0], variances[shown], shown)

    def _errors(self, samples: Samples, job: Job) -> Errors:
        variances = _error_variances(samples)
        return Errors(self._model, self._space, self._extent, samples.coordinates, variances, job)

    def _region(self, wanted: int) -> Region:
        return Region.of_cells(self._cells, _point_count(wanted), self._space)

    def _manageable(self, job: Job) -> Samples:
        """Thin very many samples to those near the area, and then to one in each square."""
        samples, flat = self._samples, self._space.flat
        if len(samples) <= _MOST_SAMPLES:
            return samples
        cells = flat.positions(self._region(0).coordinates).T
        gaps = spatial.cKDTree(cells).query(flat.positions(samples.coordinates).T)[0]
        limit = max(np.sort(gaps)[_MOST_SAMPLES - 1], self._space.diagonal(self._cells) / 20)
        near = samples.take(np.flatnonzero(gaps <= limit))
        kept = near.take(np.sort(Region.of_cells(near.coordinates, _MOST_SAMPLES, flat).members))
        job.warn(
            f"The design is judged with {len(kept):,} of the {len(samples):,} samples, spread over "
            "the area, so its variances are too high. A smaller mask keeps more of those near it."
        )
        return kept

    def _allowed(self, places: np.ndarray, spacing: float, used: Samples) -> np.ndarray:
        """Return the rows of the distinct places that are clear of the samples."""
        flat = self._space.flat
        positions = flat.positions(places)
        rows = np.flatnonzero(site_numbers(positions) == np.arange(len(places)))
        if not len(self._samples):
            return rows
        gaps = spatial.cKDTree(flat.positions(self._samples.coordinates).T).query(
            positions.T[rows]
        )[0]
        is_clear = (gaps >= spacing) & (gaps > 1e-9 * self._extent)
        if len(used) < len(self._samples):  # A place beside a sample that was left out is no gap.
            is_clear &= gaps >= np.median(gaps)
        return rows[is_clear]

    def _starts(
        self,
        errors: Errors,
        candidates: CandidateSites,
        exchange: Exchange,
        region: Region,
        points: Places,
        weights: np.ndarray,
        count: int,
        job: Job,
    ) -> list[np.ndarray]:
        """Return the greedy design and the best of those in rows, unless one is far behind."""
        size = max(_POOL, _POOL_PER_SITE * count)
        pool = Region.of_cells(candidates.coordinates, size, self._space).members
        coarse = Region.of_cells(region.coordinates, 2 * size, self._space)
        density = (weights / region.shares)[coarse.members]
        some = points.take(coarse.members)
        sites = job.run(partial(exchange.places, pool))
        chosen = starts.greedy(
            errors,
            sites,
            some,
            density * coarse.shares,
            count,
            job.part(0, 0.7),
            (candidates, pool),
        )
        scored = [(exchange.score(pool[chosen]), pool[chosen])] if len(chosen) == count else []
        area = candidates.metric.points(region.coordinates).T
        designs = [candidates.nearest(places) for places in starts.in_rows(area, weights, count)]
        designs = [rows for rows in designs if candidates.are_apart(rows)]
        scores = list(job.part(0.7, 1).map(exchange.score, designs, len(designs)))
        scored += sorted(zip(scores, designs), key=itemgetter(0))[:1]
        if not scored:
            raise InputError(
                f"Only about {len(chosen):,} sites fit at this MIN_SPACING, and COUNT is "
                f"{count:,}. Lower either."
            )
        best = min(score for score, _ in scored)
        return [rows for score, rows in scored if score <= best + (_HOPELESS - 1) * abs(best)]


def check_stations(count: int, cells: np.ndarray) -> None:
    """Refuse a ranking that is too large. No model is needed to tell."""
    STATIONS.check(count)
    points = min(_point_count(_PER_STATION * count), len(cells))
    size = count * (_STATION_BYTES * points + _STATION_PAIR_BYTES * count)
    memory.require(size, f"Ranking {count:,} stations", STATIONS.remedy)


def check_sites(count: int, sample_count: int, places: np.ndarray, cells: np.ndarray) -> None:
    """Refuse a design of `count` new sites that is too large. No model is needed to tell."""
    NEW_SITES.check(count)
    _require_places(len(places), count)
    used = min(sample_count, _MOST_SAMPLES)
    points = min(_point_count(_PER_SITE * count + _PER_SAMPLE * used), len(cells))
    # The greedy start holds the covariances between its pool and twice as many points.
    pool = max(_POOL, _POOL_PER_SITE * count)
    greedy = 8 * (min(pool, len(places)) + count) * min(2 * pool, points)
    size = _SAMPLE_BYTES * used * points + max(_SITE_BYTES * count * points, greedy)
    memory.require(size, f"A design of {count:,} sites", "Lower COUNT, or use a smaller area.")


def _require_places(free: int, count: int) -> None:
    if free < count:
        raise InputError(
            f"Only {free:,} places are free of samples and MIN_SPACING from them, and COUNT is "
            f"{count:,}. Lower either, or give more candidates or smaller cells."
        )


def _point_count(wanted: int) -> int:
    return min(max(wanted, _FEWEST_POINTS), _MOST_POINTS)


def _error_variances(samples: Samples) -> np.ndarray | float:
    return 0.0 if samples.error_variances is None else samples.error_variances


def _typical_spacing(points: np.ndarray, weights: np.ndarray, count: float) -> float:
    """Return the distance between `count` sites that share the points which have any weight."""
    neighbors = min(
        max(round(len(points) * np.mean(weights > weights.mean() / 10) / count), 2), len(points)
    )
    some = points[:: len(points) // 200 + 1]
    return 1.8 * float(np.median(spatial.cKDTree(points).query(some, [neighbors])[0]))


def _eliminated(inverse: np.ndarray, squares: np.ndarray, job: Job) -> np.ndarray:
    """Order all rows from the one that is missed least. `squares` holds the means of λᵢ λⱼ."""
    rows = np.arange(len(inverse))
    order: list[int] = []
    while len(rows) > 1:
        job.progress(1 - (len(rows) / (len(rows) + len(order))) ** 3)
        i = (np.diag(squares) / np.diag(inverse)).argmin()
        order.append(rows[i])
        shares = inverse[i] / inverse[i, i]
        pulled = squares[i] - shares * (squares[i, i] / 2)
        squares -= product(np.column_stack([shares, pulled]), np.array([pulled, shares]))
        inverse -= np.outer(shares, inverse[i])
        # The last row and column take the place of those that are spent.
        rows[i] = rows[-1]
        for matrix in (inverse, squares):
            matrix[i] = matrix[-1]
            matrix[:, i] = matrix[:, -1]
        rows, inverse, squares = rows[:-1], inverse[:-1, :-1], squares[:-1, :-1]
    return np.array([*order, *rows])
