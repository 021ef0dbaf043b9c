"""Decides which samples a cross validation hides together, and says so in words."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from numbers import Integral
from typing import Any, cast

import numpy as np

from ..data.cells import Cells
from ..data.options import option
from ..data.records import Hide, Records
from ..data.samples import Samples, canonical_order
from ..data.strata import Strata
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import short
from .map_folds import map_folds, neighbor_distances
from .mapped_area import MappedArea

# The customary number of folds.
_MAP_FOLDS = 10
# Leaving one out is optimistic for a map whose cells lie this many times as far from the samples as
# those lie from each other. By area, that ratio is about 0.85 for random samples.
_OPTIMISTIC = 1.2
# It is pessimistic beyond this factor the other way, as on a square grid, where that is 2.6.
_PESSIMISTIC = 2.0
# Beyond this factor, the folds' distances are not those of the map.
_MISMATCH = 1.5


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
        area: The map whose error they are to tell, if there is one. For records it is that of the
            stations.
    """

    numbers: np.ndarray
    how: str
    match_the_map: bool = False
    hide: Hide | None = None
    area: MappedArea | None = None

    @property
    def are_single(self) -> bool:
        """Whether each sample is a fold of its own."""
        return len(np.unique(self.numbers)) == len(self.numbers)

    def weights(self, samples: Samples, rows: np.ndarray) -> np.ndarray | None:
        """Return what each of the hidden `rows` counts for on the map, or None without a map."""
        if self.area is None:
            return None
        if not isinstance(samples, Records):
            return self.area.weights(self.numbers, rows)
        numbers = self.numbers[samples.station_rows]
        return self.area.weights(numbers, np.arange(len(numbers)))[samples.stations[rows]]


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

    def assign(
        self, samples: Samples, given: Samples, job: Job, strata: Strata | None = None
    ) -> Folds:
        """Give a fold to each of the `samples`, which are the `given` ones without duplicates."""
        kind = option(self.fold_type, FoldType, "fold type")
        is_in_time = isinstance(samples, Records)
        if isinstance(self.folds, str) or (self.folds is None and is_in_time):
            folds = self._in_time(samples)
            if folds.hide != Hide.STATIONS or self.places is None:
                return folds
            return self._of_stations(cast(Records, samples), folds, job, strata)
        area = None
        if self.places is not None or kind in (FoldType.MAP, FoldType.AUTOMATIC):
            area = MappedArea.of(samples, self.places, strata)
        # No area is nearest to a record, since times and distances have no common unit.
        return replace(self._of(samples, given, area, job), area=None if is_in_time else area)

    def _of(self, samples: Samples, given: Samples, area: MappedArea | None, job: Job) -> Folds:
        kind = option(self.fold_type, FoldType, "fold type")
        if self.folds is not None and not isinstance(self.folds, Integral):
            numbers = self._labeled(given)[given.rows_of(samples.ids)]
            return Folds(numbers, f"The samples were hidden in {numbers.max()} given folds.")
        count = int(self.folds or 0)
        if kind == FoldType.BLOCKS and not count:
            raise InputError("Spatial blocks need a number of folds. Set FOLDS, for example to 10.")
        numbers = assign_folds(samples, count, self.seed, spatial=kind == FoldType.BLOCKS)
        if area and (folds := self._like_the_map(area, count, job)):
            return folds
        groups = "spatial blocks" if kind == FoldType.BLOCKS else "random folds"
        how = f"The samples were hidden in {count} {groups}, and predicted from the rest."
        if not count:
            how = "Each sample was hidden in turn, and predicted from the others."
        if area and kind == FoldType.AUTOMATIC:
            how += _remark_on_pessimism(area)
        return Folds(numbers, how, match_the_map=kind == FoldType.AUTOMATIC)

    def _of_stations(
        self, records: Records, singly: Folds, job: Job, strata: Strata | None
    ) -> Folds:
        """Hide whole stations `singly`, or as samples at their places would be for this map."""
        stations = records.without_times().take(records.station_rows)
        if len(stations) < 2:
            return singly
        places = self.places
        if isinstance(places, Cells):
            places = replace(places, levels=())
        elif np.ndim(places) == 2:
            places = np.asarray(places)[:, :2]
            places = records.wandering.settled(places) if records.wandering else places
        area = MappedArea.of(stations, places, strata)
        folds = self._like_the_map(area, 0, job)
        if folds is None:
            return replace(singly, area=area)
        how = f"{folds.how} A sample is a station with all its records."
        return Folds(folds.numbers[records.stations], how, area=area)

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

    def _like_the_map(self, area: MappedArea, count: int, job: Job) -> Folds | None:
        """Return folds like the map, if they are asked for or others would understate its error."""
        kind = option(self.fold_type, FoldType, "fold type")
        if kind not in (FoldType.MAP, FoldType.AUTOMATIC):
            return None
        cells, apart = float(area.distances.mean()), float(neighbor_distances(area).mean())
        if kind == FoldType.AUTOMATIC and cells <= _OPTIMISTIC * apart:
            return None
        folds = map_folds(area, count or _MAP_FOLDS, self.seed, job)
        unit = area.samples.space.unit
        words = (
            f"The map's places lie on average {short(cells, 3)} {unit} from the nearest sample, "
            f"and the samples {short(apart, 3)} from each other. "
        )
        if cells > _OPTIMISTIC * apart:
            words += "Leaving one out would therefore understate the map's error. "
        words += (
            f"The samples were hidden in {len(np.unique(folds.numbers))} folds that leave them on "
            f"average {short(folds.distance, 3)} from the rest."
        )
        matches = cells / _MISMATCH <= folds.distance <= cells * _MISMATCH
        if not matches:
            verdict = "larger" if folds.distance < cells else "smaller"
            remark = f"No folds match the map's distances, so its errors are likely {verdict}."
            job.warn(f"{remark} {words}")
            words += f" {remark}"
        return Folds(folds.numbers, words, matches)


def _remark_on_pessimism(area: MappedArea) -> str:
    """Return a sentence to append if even single samples are hidden too far from the rest."""
    cells, apart = area.distances.mean(), neighbor_distances(area).mean()
    if not apart > _PESSIMISTIC * cells:
        return ""
    return (
        f" They lie on average {short(apart, 3)} {area.samples.space.unit} from each other, and "
        f"the map's places only {short(cells, 3)} from them, so its errors are likely smaller."
    )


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
