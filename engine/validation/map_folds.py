"""Folds that leave hidden samples as far from the others as a map's cells are from the samples.

On lines and in clusters every sample has a close neighbor, and most cells have none, so leaving
one out is too optimistic. Here the samples are grouped in squares, each of which is hidden as a
whole, and the side is chosen by matching the two distributions of distances, as in the k-fold
nearest neighbor distance matching of Linnenbrink, Milà, Ludwig and Meyer (2024). In
that match a sample counts by the area that it stands for, as its error will.
"""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ..data.samples import Samples, canonical_order, thinned
from ..runtime.job import Job
from .mapped_area import PROBABILITIES, MappedArea, distances_to_other_folds, tree_of

# A round number that bounds the time of finding distances.
_MOST_PROBES = 2000
# Among more samples, this many folds show the distances as well as all of them would.
_MANY_SAMPLES, _FOLDS_PROBED = 20_000, 2
# Sides to try, as multiples of the cells' mean distance. On straight lines, 4 is right.
_SIDES = 2 ** np.arange(-1, 4.1, 0.25)
# Among few squares, luck in their origin and folds matters as much as their side. So the sides
# around the best one are drawn again.
_REDRAWN = 2 ** np.linspace(-0.5, 0.5, 40)
# Optimism is worse than pessimism, so distances that fall short count this many times.
_SHORTFALL = 2.0
# A gap in a line shows the slope at both ends, which a cell between two lines does not see. So
# where all squares cut through runs of samples, the distances are made this much longer, and the
# weights take much of that back. On made-up surfaces under six lines, shorter gaps more often gave
# far too small an error, and longer ones far too large an error.
_FOR_CUT_RUNS = 0.4
# So many nearest samples tell whether a square cuts a run. The number is a judgment.
_NEIGHBORS_IN_A_RUN = 4


@dataclass(frozen=True, eq=False)
class MapFolds:
    """The (n,) fold `numbers` from 1, and the mean `distance` from hidden samples to the rest."""

    numbers: np.ndarray
    distance: float


@dataclass(frozen=True, eq=False)
class _SquareFolds:
    """The `folds` from 0 of squares with this `side`, or with 0 of single samples."""

    side: float
    folds: np.ndarray
    mismatch: float


def neighbor_distances(area: MappedArea) -> np.ndarray:
    """Return the distances from samples to the nearest other one, as in leaving one out."""
    samples = area.samples
    distances = distances_to_other_folds(samples.positions, np.arange(len(samples)), _probes(area))
    return _with_a_path(distances, samples)


def _probes(area: MappedArea) -> np.ndarray:
    """Return rows of the samples, each about as often as its area asks."""
    return area.representatives[thinned(len(area.representatives), _MOST_PROBES)]


def map_folds(area: MappedArea, count: int, seed: int, job: Job) -> MapFolds:
    """Return at most `count` folds, whose distances come closest to those of the map."""
    samples, wanted = area.samples, area.distances
    order = canonical_order(samples)
    positions = samples.positions[:, order]
    probes = np.argsort(order)[_probes(area)]
    generator = np.random.default_rng(seed)

    def tried(side: float, wanted: np.ndarray = wanted) -> _SquareFolds:
        job.check()
        groups = _squares(positions, side, generator) if side else np.arange(len(samples))
        if not groups.any():
            return _SquareFolds(side, groups, np.inf)
        folds = _dealt(groups, count, generator)
        distances = _with_a_path(_distances(positions, folds, probes), samples)
        return _SquareFolds(side, folds, _mismatch(distances, wanted))

    by_mismatch = attrgetter("mismatch")
    best = min(map(tried, np.unique([0.0, *_SIDES * wanted.mean()])), key=by_mismatch)
    job.progress(0.5)
    if best.side and len(samples) <= _MANY_SAMPLES:
        longer = 1 + _FOR_CUT_RUNS * _share_cutting(positions, best.side, wanted, generator)
        redrawn = [tried(side, longer * wanted) for side in _REDRAWN * longer * best.side]
        best = min(filter(_hides_some, redrawn), key=by_mismatch, default=best)
    numbers = best.folds[np.argsort(order)] + 1
    return MapFolds(numbers, _weighted_distance(area, numbers))


def _weighted_distance(area: MappedArea, folds: np.ndarray) -> float:
    """Return the mean distance from hidden samples to the rest, weighted as their errors are."""
    weights = area.weights(folds, np.arange(len(folds)))
    rows = np.flatnonzero(weights)
    distances = distances_to_other_folds(area.samples.positions, folds, rows)
    is_joined = distances < area.samples.space.unreachable
    return float(np.average(distances, weights=weights[rows] * (is_joined | ~is_joined.any())))


def _hides_some(trial: _SquareFolds) -> bool:
    """Tell whether there are several folds. A single one leaves nothing to predict from."""
    return bool(trial.folds.any())


def _mismatch(distances: np.ndarray, wanted: np.ndarray) -> float:
    """Compare two distributions of distances by their squares, as squared errors grow so."""
    excess = np.quantile(distances, PROBABILITIES) ** 2 - np.quantile(wanted, PROBABILITIES) ** 2
    return float(np.maximum(excess, -_SHORTFALL * excess).mean())


def _share_cutting(
    positions: np.ndarray, side: float, wanted: np.ndarray, generator: np.random.Generator
) -> float:
    """Return the share of squares that cut a sample off from an unusually near neighbor."""
    groups = _squares(positions, side, generator)
    count = min(_NEIGHBORS_IN_A_RUN + 1, len(groups))
    distances, rows = tree_of(positions).query(positions.T, count)
    is_cut = ((groups[rows] != groups[:, None]) & (distances < wanted.mean() / 2)).any(axis=1)
    return len(np.unique(groups[is_cut])) / (groups.max() + 1)


def _with_a_path(distances: np.ndarray, samples: Samples) -> np.ndarray:
    """Drop the distances between different components, unless there are no others."""
    is_joined = distances < samples.space.unreachable
    return distances[is_joined] if is_joined.any() else distances


def _squares(positions: np.ndarray, side: float, generator: np.random.Generator) -> np.ndarray:
    """Return the number of the square, or the cube, that holds each position."""
    steps = (positions - positions.min(axis=1, keepdims=True)) / side
    groups = np.zeros(positions.shape[1], dtype=np.int64)
    for axis in steps:
        indices = np.floor(axis + generator.random()).astype(np.int64)
        groups = np.unique(groups * (indices.max() + 1) + indices, return_inverse=True)[1]
    return groups


def _dealt(groups: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Return each position's fold, from 0. The groups are dealt out at random."""
    return (generator.permutation(groups.max() + 1) % count)[groups]


def _distances(positions: np.ndarray, folds: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Return the distances from the rows of the `probes` to the nearest in another fold."""
    if len(folds) > _MANY_SAMPLES:
        probes = probes[np.isin(folds[probes], np.unique(folds[probes])[:_FOLDS_PROBED])]
    rows, repeats = np.unique(probes, return_counts=True)
    return np.repeat(distances_to_other_folds(positions, folds, rows), repeats)
