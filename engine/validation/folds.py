"""Decides which samples a cross validation hides together, and says so in words."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral
from typing import Any

import numpy as np

from ..data.cells import Cells, as_cells, cell_targets
from ..data.options import option
from ..data.records import Hide, Records
from ..data.samples import Samples, as_coordinates, canonical_order, thinned
from ..geometry.grid import Grid
from ..runtime.errors import InputError
from ..runtime.job import Job
from .map_folds import cell_distances, map_folds, neighbor_distances

# The customary number of folds.
_MAP_FOLDS = 10
# Leaving one out is optimistic for a map whose cells lie this many times as far from the samples as
# those lie from each other.
_OPTIMISTIC = 1.5
# Beyond this factor, the folds' distances are not those of the map.
_MISMATCH = 1.5
# A round number that bounds the time of finding the cells' distances.
_MOST_CELLS = 4000


class FoldType(IntEnum):
    RANDOM = 0
    BLOCKS = 1
    MAP = 2
    AUTOMATIC = 3


_HOW_IN_TIME = {
    Hide.STATIONS: "Each station was hidden in turn with all its records, and predicted from the "
    "others.",
    Hide.RECORDS: "Each record was hidden in turn, and predicted from all others.",
    Hide.TIMES: "Each time was hidden in turn with all its records, and predicted from the others.",
}


@dataclass(frozen=True, eq=False)
class Folds:
    """The (n,) fold `numbers` of some samples, from 1, and `how` they were made, in words.

    Attributes:
        match_the_map: Whether they were made like the map, and do have its distances.
        hide: For records, whether they are the stations, the records or the times.
    """

    numbers: np.ndarray
    how: str
    match_the_map: bool = False
    hide: Hide | None = None

    @property
    def are_single(self) -> bool:
        """Whether each sample is a fold of its own."""
        return len(np.unique(self.numbers)) == len(self.numbers)


@dataclass(frozen=True, eq=False)
class ValidationPlan:
    """How samples are hidden. The fields are the arguments of `Fitted.validate`."""

    folds: Any = None
    fold_type: str = "random"
    places: Any = None
    seed: int = 0
    whole_sites: bool = False
    refit: bool = True
    limit: int | None = None
    field: int = 0
    allow_empty: bool = False

    def assign(self, samples: Samples, given: Samples, job: Job) -> Folds:
        """Give a fold to each of the `samples`, which are the `given` ones without duplicates."""
        kind = option(self.fold_type, FoldType, "fold type")
        if isinstance(self.folds, str) or (self.folds is None and isinstance(samples, Records)):
            return self._in_time(samples)
        if self.folds is not None and not isinstance(self.folds, Integral):
            numbers = self._labeled(given)[given.rows_of(samples.ids)]
            return Folds(numbers, f"The samples were hidden in {numbers.max()} given folds.")
        count = int(self.folds or 0)
        if kind == FoldType.BLOCKS and not count:
            raise InputError("Spatial blocks need a number of folds. Set FOLDS, for example to 10.")
        numbers = assign_folds(samples, count, self.seed, spatial=kind == FoldType.BLOCKS)
        if kind in (FoldType.MAP, FoldType.AUTOMATIC):
            wanted = cell_distances(samples, points_of(self.places, samples.dimensions))
            apart = float(neighbor_distances(samples).mean())
            if kind == FoldType.MAP or wanted.mean() > _OPTIMISTIC * apart:
                return self._like_the_map(samples, wanted, apart, job)
        groups = "spatial blocks" if kind == FoldType.BLOCKS else "random folds"
        how = f"The samples were hidden in {count} {groups}, and predicted from the rest."
        if not count:
            how = "Each sample was hidden in turn, and predicted from the others."
        return Folds(numbers, how, match_the_map=kind == FoldType.AUTOMATIC)

    def _in_time(self, samples: Samples) -> Folds:
        word = self.folds or "stations"
        if not isinstance(samples, Records):
            raise InputError(
                f"These samples have no times, so give a number of folds, and not {word!r}."
            )
        if word.strip().lower() not in ("stations", "records", "times"):
            raise InputError(f"Hide 'stations', 'records' or 'times', not {word!r}.")
        hide = option(word, Hide, "folds")
        return Folds(samples.keys(hide) + 1, _HOW_IN_TIME[hide], hide=hide)

    def _labeled(self, given: Samples) -> np.ndarray:
        labels = np.asarray(self.folds)
        if labels.shape != (len(given),) or len(np.unique(labels)) < 2:
            raise InputError(
                "Give a number of folds, or one of two or more folds for each of the "
                f"{len(given):,} samples."
            )
        return np.unique(labels, return_inverse=True)[1] + 1

    def _like_the_map(self, samples: Samples, wanted: np.ndarray, apart: float, job: Job) -> Folds:
        folds = map_folds(samples, wanted, int(self.folds or 0) or _MAP_FOLDS, self.seed, job)
        cells = float(wanted.mean())
        words = (
            f"The map's places lie on average {cells:.3g} from the nearest sample, and the samples "
            f"{apart:.3g} from each other. "
        )
        if cells > _OPTIMISTIC * apart:
            words += "Leaving one out would therefore flatter the map. "
        words += (
            f"The samples were hidden in {len(np.unique(folds.numbers))} folds that leave them on "
            f"average {folds.distance:.3g} from the rest."
        )
        matches = cells / _MISMATCH <= folds.distance <= cells * _MISMATCH
        if not matches:
            verdict = "larger" if folds.distance < cells else "smaller"
            remark = f"No folds match the map's distances, so its errors are likely {verdict}."
            job.warn(f"{remark} {words}")
            words += f" {remark}"
        return Folds(folds.numbers, words, matches)


def assign_folds(samples: Samples, count: int, seed: int = 0, spatial: bool = False) -> np.ndarray:
    """Return (n,) fold numbers from 1: one per sample if `count` is 0, else random or compact."""
    if count == 0:
        return np.arange(1, len(samples) + 1)
    if not 2 <= count <= len(samples):
        raise InputError(
            f"The number of folds (FOLDS) can be from 2 to the {len(samples):,} samples, and is "
            f"{count}. Choose such a number."
        )
    folds = np.empty(len(samples), dtype=np.int64)
    if not spatial:
        shuffled = np.random.default_rng(seed).permutation(canonical_order(samples))
        folds[shuffled] = np.arange(len(samples)) % count + 1
        return folds
    positions = samples.positions
    pending = [(canonical_order(samples), 1, count)]
    while pending:
        rows, first, pieces = pending.pop()
        folds[rows] = first
        if pieces > 1:
            axis = np.ptp(positions[:, rows], axis=1).argmax()
            rows = rows[np.argsort(positions[axis, rows], kind="stable")]
            half = pieces // 2
            cut = len(rows) * half // pieces
            pending += [(rows[:cut], first, half), (rows[cut:], first + half, pieces - half)]
    return folds


def points_of(places: Any, dimensions: int) -> np.ndarray | None:
    """Return the (T, d) points that stand for a map."""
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
    rows = np.unique(np.linspace(0, grid.rows - 1, 100).round().astype(np.int64))
    strips = [
        cell_targets(cells, (slice(row, row + 1), grid.whole[1]))[1].coordinates
        for row in rows.tolist()
    ]
    centers = np.vstack(strips)
    centers = centers[thinned(len(centers), _MOST_CELLS)]
    if not len(cells.levels):
        return centers
    return np.column_stack([centers, np.resize(cells.levels, len(centers))])
