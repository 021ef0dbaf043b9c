"""Decides which samples a cross validation hides together, and says so in words."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral
from typing import Any

import numpy as np

from ..data.cells import Cells
from ..data.options import option
from ..data.samples import Samples, as_coordinates, thinned
from ..geometry.grid import Grid
from ..runtime.errors import InputError
from ..runtime.job import Job
from .map_folds import cell_distances, map_folds, neighbor_distances
from .result import assign_folds

_MAP_FOLDS = 10
# Leaving one out flatters a map whose cells lie this many times as far from samples as they do.
_FLATTERING = 1.5
# Beyond this factor, the folds' distances are not those of the map.
_MISMATCH = 1.5
_MOST_CELLS = 4000
NO_MATCH = "No folds match the map's distances"


class FoldType(IntEnum):
    RANDOM = 0
    BLOCKS = 1
    MAP = 2
    AUTOMATIC = 3


@dataclass(frozen=True, eq=False)
class Hiding:
    """How samples are hidden. The fields are the arguments of `Fitted.validate`."""

    folds: Any = 0
    fold_type: str = "random"
    places: Any = None
    seed: int = 0
    whole_sites: bool = False
    refit: bool = True
    limit: int | None = None

    @property
    def follows_the_map(self) -> bool:
        kind = option(self.fold_type, FoldType, "fold type")
        return isinstance(self.folds, Integral) and kind in (FoldType.MAP, FoldType.AUTOMATIC)

    def assign(self, samples: Samples, given: Samples, job: Job) -> tuple[np.ndarray, str]:
        """The fold of each of the `samples`, which are the `given` ones without duplicates."""
        kind = option(self.fold_type, FoldType, "fold type")
        if not isinstance(self.folds, Integral):
            numbers = self._labeled(given)[given.rows_of(samples.ids)]
            return numbers, f"The samples were hidden in {numbers.max()} given folds."
        count = int(self.folds)
        if kind == FoldType.BLOCKS and not count:
            raise InputError("Spatial blocks need a number of folds. Set FOLDS, for example to 10.")
        numbers = assign_folds(samples, count, self.seed, spatial=kind == FoldType.BLOCKS)
        if self.follows_the_map:
            wanted = cell_distances(samples, points_of(self.places, samples.dimensions))
            apart = float(neighbor_distances(samples).mean())
            if kind == FoldType.MAP or wanted.mean() > _FLATTERING * apart:
                return self._like_the_map(samples, wanted, apart, job)
        if not count:
            return numbers, "Each sample was hidden in turn, and predicted from the others."
        groups = "spatial blocks" if kind == FoldType.BLOCKS else "random folds"
        return numbers, f"The samples were hidden in {count} {groups}, and predicted from the rest."

    def _labeled(self, given: Samples) -> np.ndarray:
        labels = np.asarray(self.folds)
        if labels.shape != (len(given),) or len(np.unique(labels)) < 2:
            raise InputError(
                "Give a number of folds, or one of two or more folds for each of the "
                f"{len(given):,} samples."
            )
        return np.unique(labels, return_inverse=True)[1] + 1

    def _like_the_map(
        self, samples: Samples, wanted: np.ndarray, apart: float, job: Job
    ) -> tuple[np.ndarray, str]:
        found = map_folds(samples, wanted, int(self.folds) or _MAP_FOLDS, self.seed, job)
        cells = float(wanted.mean())
        words = (
            f"The map's places lie on average {cells:.3g} from the nearest sample, and the samples "
            f"{apart:.3g} from each other. "
        )
        if cells > _FLATTERING * apart:
            words += "Leaving one out would therefore flatter the map. "
        words += (
            f"The samples were hidden in {len(np.unique(found.numbers))} folds that leave them on "
            f"average {found.distance:.3g} from the rest."
        )
        if not cells / _MISMATCH <= found.distance <= cells * _MISMATCH:
            verdict = "larger" if found.distance < cells else "smaller"
            remark = f"{NO_MATCH}, so its errors are likely {verdict}."
            job.warn(f"{remark} {words}")
            words += f" {remark}"
        return found.numbers, words


def points_of(places: Any, dimensions: int) -> np.ndarray | None:
    """The (T, d) points that stand for a map."""
    if places is None:
        return None
    if isinstance(places, (Grid, Cells)):
        places = _some_cells(Cells(places) if isinstance(places, Grid) else places)
    points = as_coordinates(places)
    points = points[np.isfinite(points).all(axis=1)]
    if points.shape[1] != dimensions or not len(points):
        raise InputError(f"The map needs places with {dimensions} coordinates, like the samples.")
    return points


def _some_cells(cells: Cells) -> np.ndarray:
    """The centers in evenly spaced rows, at levels that are taken in turn."""
    grid = cells.grid
    rows = np.unique(np.linspace(0, grid.rows - 1, 100).round().astype(np.int64))
    strips = [
        cells._targets((slice(row, row + 1), grid.whole[1]))[1].coordinates for row in rows.tolist()
    ]
    centers = np.vstack(strips)
    centers = centers[thinned(len(centers), _MOST_CELLS)]
    if not len(cells.levels):
        return centers
    return np.column_stack([centers, np.resize(cells.levels, len(centers))])
