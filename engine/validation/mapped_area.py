"""The ground that a map covers, and the share of it that each sample stands for.

A plain mean of the errors at the samples is the error of the map only where the samples are spread
like its cells. A dense plot, or the vertices of a shore, would outvote all the rest. So a sample
counts by the area that is nearest to it, and by how common its distance from the other samples is
among the cells.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..data.cells import Cells, as_cells, cell_targets
from ..data.samples import Samples, as_coordinates, thinned
from ..data.strata import Strata, stratum_numbers
from ..geometry.grid import Grid
from ..runtime.errors import InputError
from ..runtime.libraries import spatial

# Round numbers that bound the time. So many places give any share of a map to about a percent.
_PLACES, _ROWS_OF_CELLS = 4000, 100
# The mean error of fewer samples is uncertain by over a quarter. So on a small map, or on a few
# points, a place shares its weight among as many of its nearest samples as it takes.
_FEWEST_EFFECTIVE = 10
# A sample at twice or half of a distance has a sixteenth of a say in it. On made-up survey lines,
# a lower power left a bias, and a higher one added noise.
_SHARPNESS = 4
# The distribution of the map's distances is read at these probabilities.
PROBABILITIES = (np.arange(50) + 0.5) / 50


@dataclass(frozen=True, eq=False)
class MappedArea:
    """The (T, d) `points` that stand for the map of some `samples`, which may have `strata`."""

    samples: Samples
    points: np.ndarray
    strata: Strata | None = None

    @classmethod
    def of(cls, samples: Samples, places: Any, strata: Strata | None = None) -> MappedArea:
        """Take those of the `places` that get a value. None stands for the samples' extent."""
        points = points_of(places, samples.dimensions)
        if points is None:
            points = points_in_extent(samples)
        # More are looked at than are kept, since a river may fill little of its map.
        points = points[thinned(len(points), 10 * _PLACES)]
        sampled = _zones(samples, strata, samples.coordinates)
        points = points[np.isin(_zones(samples, strata, points), sampled)]
        # If no place hits the domain, the samples stand for it.
        points = points if len(points) else samples.coordinates
        return cls(samples, points[thinned(len(points), _PLACES)], strata)

    @cached_property
    def distances(self) -> np.ndarray:
        """The (T,) distances from the points to the nearest sample."""
        return tree_of(self.samples.positions).query(self._positions.T)[0]

    @cached_property
    def representatives(self) -> np.ndarray:
        """The row of the sample that stands for each point, or of each of several such samples."""
        return self._representatives(np.arange(len(self.samples)))

    def weights(self, folds: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the weights, which sum to 1, of the `rows` that are hidden in the (n,) `folds`."""
        count = len(self.samples)
        chosen = self.representatives if len(rows) == count else self._representatives(rows)
        counted, areas = np.unique(chosen, return_counts=True)
        apart = distances_to_other_folds(self.samples.positions, folds, counted)
        weights = np.zeros(count)
        weights[counted] = _matched(areas, apart, np.quantile(self.distances, PROBABILITIES))
        return weights[rows]

    @cached_property
    def _positions(self) -> np.ndarray:
        return self.samples.space.positions(self.points)

    def _representatives(self, rows: np.ndarray) -> np.ndarray:
        """Return the nearest of some `rows` to each point, within its stratum and its component."""
        samples, searches = self.samples, []
        of_rows = _zones(samples, self.strata, samples.coordinates[rows])
        of_points = _zones(samples, self.strata, self.points)
        for zone in np.intersect1d(of_rows, of_points):
            members = rows[of_rows == zone]
            tree = tree_of(samples.positions[:, members])
            searches.append((members, tree, self._positions.T[of_points == zone]))
        if not searches:
            return rows
        enough, count = min(_FEWEST_EFFECTIVE, len(rows) / 2), 1
        while True:
            chosen = np.concatenate(
                [
                    members[tree.query(points, np.arange(count) % len(members) + 1)[1]].ravel()
                    for members, tree, points in searches
                ]
            )
            if effective_count(np.bincount(chosen)) >= enough or count >= enough:
                return chosen
            count *= 2


def effective_count(weights: np.ndarray) -> float:
    """Return the number of equal weights that give as sure a mean: (Σw)² / Σw²."""
    weights = weights.astype(float)
    return float(weights.sum() ** 2 / (weights**2).sum()) if weights.any() else 0.0


def _matched(areas: np.ndarray, apart: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Share out each `wanted` distance among the samples that were about as far `apart`.

    A sample's share is its area times a power of the ratio of the shorter distance to the longer.
    Unlike a bell curve, that gives no single sample all of a distance that none has. Nor
    do the closest few get all of a map that lies much nearer to the samples than any of them was.
    """
    wanted = wanted[wanted > 0][:, None]
    if not (len(wanted) and apart.any()):
        return areas / areas.sum()
    ordered = np.sort(apart)
    apart = np.maximum(apart, ordered[min(_FEWEST_EFFECTIVE, len(ordered) // 2)])
    shares = areas * (np.minimum(apart, wanted) / np.maximum(apart, wanted)) ** _SHARPNESS
    return (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)


def distances_to_other_folds(
    positions: np.ndarray, folds: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Return the distance from each of the `rows` to the nearest position in another fold."""
    sizes = np.bincount(folds)
    if sizes.max() == 1:
        return tree_of(positions).query(positions.T[rows], 2)[0][:, 1]
    distances = np.zeros(len(rows))
    for number in np.unique(folds[rows]):
        is_hidden = folds[rows] == number
        if sizes[number] < len(folds):
            rest = tree_of(positions[:, folds != number])
            distances[is_hidden] = rest.query(positions.T[rows[is_hidden]])[0]
    return distances


def tree_of(positions: np.ndarray) -> Any:
    """Return a k-d tree of (D, n) positions that is quick to build."""
    return spatial.cKDTree(positions.T, balanced_tree=False, compact_nodes=False)


def _zones(samples: Samples, strata: Strata | None, points: np.ndarray) -> np.ndarray:
    """Give points the same number if they share their stratum and their component."""
    components = samples.space.components(points)
    if strata is None:
        return components
    return components * (len(strata.labels) + 1) + stratum_numbers(strata, points) + 1


def points_in_extent(samples: Samples) -> np.ndarray:
    """Return a fixed choice of points all over the extent of the samples."""
    space = samples.space
    plane = space.unwrapped(samples.coordinates, space.center(samples.coordinates))
    shares = np.random.default_rng(0).random((_PLACES, samples.dimensions))
    return plane.min(axis=0) + shares * np.ptp(plane, axis=0)


def points_of(places: Any, dimensions: int) -> np.ndarray | None:
    """Return the (T, d) points that stand for some points, a `Grid` or `Cells`."""
    if places is None:
        return None
    if isinstance(places, (Grid, Cells)):
        places = _some_cells(as_cells(places))
    points = as_coordinates(places)
    points = points[np.isfinite(points).all(axis=1)]
    if points.shape[1] != dimensions or not len(points):
        raise InputError(f"The map needs places with {dimensions} coordinates, like the samples.")
    return points


def _some_cells(cells: Cells) -> np.ndarray:
    """Return the centers in evenly spaced rows, with the heights or times taken in turn."""
    grid = cells.grid
    rows = np.unique(np.linspace(0, grid.rows - 1, _ROWS_OF_CELLS).round().astype(np.int64))
    strips = [
        cell_targets(cells, (slice(row, row + 1), grid.whole[1]))[1].coordinates
        for row in rows.tolist()
    ]
    centers = np.vstack(strips)
    centers = centers[thinned(len(centers), 10 * _PLACES)]
    if not len(cells.levels):
        return centers
    return np.column_stack([centers, np.resize(cells.levels, len(centers))])
