"""Folds that leave hidden samples as far from the others as a map's cells are from the samples.

On lines and in clusters every sample has a close neighbor, and most cells have none, so leaving
one out is too optimistic. Here the samples are grouped in squares, each of which is hidden as a
whole, and the side is chosen by matching the two distributions of distances, as in the k-fold
nearest neighbor distance matching of Linnenbrink, Milà, Ludwig and Meyer (2024).
"""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from ..data.samples import Samples, canonical_order, thinned
from ..runtime.job import Job
from ..runtime.libraries import spatial

# Round numbers that bound the time of finding distances.
_CELLS = 4000
_MOST_PROBES = 2000
# Among more samples, this many folds show the distances as well as all of them would.
_MANY_SAMPLES, _FOLDS_PROBED = 20_000, 2
# Sides to try, as multiples of the cells' mean distance. On straight lines, 4 is right.
_SIDES = 2 ** np.arange(-1, 4.1, 0.25)
# Among few squares, luck in their origin and folds matters as much as their side. So the sides
# around the best one are drawn again.
_REDRAWN = 2 ** np.linspace(-0.5, 0.5, 40)
# The distributions of distances are compared at these probabilities.
_PROBABILITIES = (np.arange(50) + 0.5) / 50
# Optimism is worse than pessimism, so distances that fall short count this many times.
_SHORTFALL = 2.0
# A gap in a line shows the slope at both ends, which a cell between two lines does not see. So
# where all squares cut through runs of samples, the distances are made this much longer.
_FOR_CUT_RUNS = 0.15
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
    distance: float
    mismatch: float


def map_places(samples: Samples, cells: np.ndarray | None) -> np.ndarray:
    """Return some of the (T, d) cells, or else places all over the extent of the samples."""
    if cells is None:
        space = samples.space
        plane = space.unwrapped(samples.coordinates, space.center(samples.coordinates))
        shares = np.random.default_rng(0).random((_CELLS, samples.dimensions))
        cells = plane.min(axis=0) + shares * np.ptp(plane, axis=0)
    return cells[thinned(len(cells), _CELLS)]


def cell_distances(samples: Samples, cells: np.ndarray | None) -> np.ndarray:
    """Return the distances from the `map_places` to the nearest sample."""
    space, cells = samples.space, map_places(samples, cells)
    distances = _tree(samples.positions).query(space.positions(cells).T)[0]
    # The map has no cells outside the domain. If no place hits it, the samples stand for it.
    is_mapped = np.isin(space.components(cells), space.components(samples.coordinates))
    return distances[is_mapped] if is_mapped.any() else neighbor_distances(samples)


def neighbor_distances(samples: Samples) -> np.ndarray:
    """Return the distances from samples to the nearest other one, as in leaving one out."""
    positions = samples.positions
    distances = _tree(positions).query(positions.T[thinned(len(samples), _MOST_PROBES)], 2)[0]
    return _with_a_path(distances[:, 1], samples)


def map_folds(samples: Samples, wanted: np.ndarray, count: int, seed: int, job: Job) -> MapFolds:
    """Return at most `count` folds, whose distances come closest to those that are `wanted`."""
    order = canonical_order(samples)
    positions = samples.positions[:, order]
    generator = np.random.default_rng(seed)

    def tried(side: float, wanted: np.ndarray = wanted) -> _SquareFolds:
        job.check()
        groups = _squares(positions, side, generator) if side else np.arange(len(samples))
        if not groups.any():
            return _SquareFolds(side, groups, 0.0, np.inf)
        folds = _dealt(groups, count, generator)
        distances = _with_a_path(_distances(positions, folds), samples)
        return _SquareFolds(side, folds, float(distances.mean()), _mismatch(distances, wanted))

    by_mismatch = attrgetter("mismatch")
    best = min(map(tried, np.unique([0.0, *_SIDES * wanted.mean()])), key=by_mismatch)
    job.progress(0.5)
    if best.side and len(samples) <= _MANY_SAMPLES:
        longer = 1 + _FOR_CUT_RUNS * _share_cutting(positions, best.side, wanted, generator)
        redrawn = [tried(side, longer * wanted) for side in _REDRAWN * longer * best.side]
        best = min(filter(_hides_some, redrawn), key=by_mismatch, default=best)
    return MapFolds(best.folds[np.argsort(order)] + 1, best.distance)


def _hides_some(trial: _SquareFolds) -> bool:
    """Tell whether there are several folds. A single one leaves nothing to predict from."""
    return bool(trial.folds.any())


def _mismatch(distances: np.ndarray, wanted: np.ndarray) -> float:
    """Compare two distributions of distances by their squares, as squared errors grow so."""
    excess = np.quantile(distances, _PROBABILITIES) ** 2 - np.quantile(wanted, _PROBABILITIES) ** 2
    return float(np.maximum(excess, -_SHORTFALL * excess).mean())


def _share_cutting(
    positions: np.ndarray, side: float, wanted: np.ndarray, generator: np.random.Generator
) -> float:
    """Return the share of squares that cut a sample off from an unusually near neighbor."""
    groups = _squares(positions, side, generator)
    count = min(_NEIGHBORS_IN_A_RUN + 1, len(groups))
    distances, rows = _tree(positions).query(positions.T, count)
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


def _distances(positions: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Return the distances from some of the positions to the nearest in another fold."""
    numbers = np.unique(folds)
    if len(folds) > _MANY_SAMPLES:
        numbers = numbers[:_FOLDS_PROBED]
    probes = np.flatnonzero(np.isin(folds, numbers))
    probes = probes[thinned(len(probes), _MOST_PROBES)]
    distances = []
    for number in np.unique(folds[probes]):
        hidden = probes[folds[probes] == number]
        distances.append(_tree(positions[:, folds != number]).query(positions.T[hidden])[0])
    return np.concatenate(distances)


def _tree(positions: np.ndarray) -> Any:
    return spatial.cKDTree(positions.T, balanced_tree=False, compact_nodes=False)
