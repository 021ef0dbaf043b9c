"""The steps of cleaning, in order. A reading keeps the first reason that removes it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ..data.missing_codes import likely_codes
from ..geometry.space import Space
from ..runtime.errors import InputError
from ..runtime.job import Job
from .delay import Delay, find_delay, source_slots
from .groups import changes
from .leveling import find_offsets
from .overlaps import find_overlaps
from .ramps import find_ramps
from .spikes import FEWEST, NOTHING, are_negatives_real, find_empty_runs, find_spikes, find_surges
from .track import Track, find_track

# If more than this share of the readings lies off the track, they are samples of their own, such as
# spot checks, and no faults of the positioning. The share is a judgment.
_MOST_STRAYS = 0.05


class Reason(IntEnum):
    """Why a reading was removed."""

    KEPT = 0
    NO_POSITION = 1
    NO_VALUE = 2
    NO_TIME = 3
    OUTSIDE_MASK = 4
    BELOW_MINIMUM = 5
    ABOVE_MAXIMUM = 6
    IMPOSSIBLE = 7
    REPEAT = 8
    STOP = 9
    OFF_TRACK = 10
    RAMP = 11
    OVERLAP = 12
    DROPOUT = 13
    SPIKE = 14

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, eq=False)
class Readings:
    """(n, 2) `coordinates` with their values, in the order of the rows. NaN is missing."""

    coordinates: np.ndarray
    values: np.ndarray
    times: np.ndarray | None = None
    space: Space = field(default_factory=Space)
    is_inside: np.ndarray | None = None
    """Whether each lies in a mask."""


@dataclass(frozen=True)
class Bounds:
    """The possible values. Without a `minimum`, the readings show whether it is 0."""

    minimum: float | None = None
    maximum: float | None = None

    def __post_init__(self) -> None:
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise InputError(
                f"MINIMUM, {self.minimum:g}, must be below MAXIMUM, {self.maximum:g}. Swap them, "
                "or clear one."
            )


@dataclass(eq=False)
class Cleaning:
    """What became of each of the n readings.

    Attributes:
        reasons: Each reading's `Reason`.
        places: The row at whose position each belongs, which a delay makes another than its own.
        values: The values, with those of the kept readings leveled.
        is_amount: Whether the quantity starts at 0, so that its faults are factors.
        track: None if the readings form none.
        delay: None if the passes cannot show one.
        offsets: What each pass read too high, as the logarithm of a factor for an amount. None if
            nothing was leveled.
    """

    reasons: np.ndarray
    places: np.ndarray
    values: np.ndarray
    is_amount: bool = False
    track: Track | None = None
    delay: Delay | None = None
    offsets: np.ndarray | None = None

    @property
    def is_kept(self) -> np.ndarray:
        return self.reasons == Reason.KEPT

    @property
    def is_moved(self) -> np.ndarray:
        return self.places != np.arange(len(self.places))

    def counts(self) -> dict[Reason, int]:
        """Return the number of readings for each reason that removed any."""
        counts = np.bincount(self.reasons, minlength=len(Reason)).tolist()
        return {reason: counts[reason] for reason in Reason if reason and counts[reason]}

    def remove(self, which: np.ndarray, reason: Reason) -> None:
        """Give the readings that some rows or flags select a reason, unless they have one."""
        self.reasons[which] = np.where(self.is_kept[which], reason, self.reasons[which])


def clean(readings: Readings, bounds: Bounds, job: Job) -> Cleaning:
    count = len(readings.values)
    result = Cleaning(np.zeros(count, np.int8), np.arange(count), readings.values.astype(float))
    positions = _on_plane(readings.coordinates, readings.space)
    _remove_impossible(result, readings, positions, bounds, job)
    job.progress(0.1)
    rows = _remove_repeats(result, positions, readings.times)
    times = None if readings.times is None else readings.times[rows]
    if result.is_kept.sum() >= FEWEST:
        result.track = find_track(positions[rows], times, job)
    job.progress(0.4)
    sources = _follow_track(result, result.track, rows, job) if result.track else None
    if readings.is_inside is not None:
        # Only now is it known where each reading belongs. Beyond the mask nothing else matters.
        is_outside = ~readings.is_inside[result.places] & np.isfinite(positions)
        result.reasons[is_outside] = Reason.OUTSIDE_MASK
    job.progress(0.6)
    kept = np.flatnonzero(result.is_kept)
    is_spike, is_dropout = find_spikes(
        positions[result.places[kept]], result.values[kept], result.is_amount, job
    )
    result.remove(kept[is_spike], Reason.SPIKE)
    result.remove(kept[is_dropout], Reason.DROPOUT)
    job.progress(0.9)
    if result.track and sources is not None and result.is_kept.any():
        _level(result, result.track, sources, bounds)
    result.places = np.where(result.is_kept, result.places, np.arange(count))
    return result


def _on_plane(coordinates: np.ndarray, space: Space) -> np.ndarray:
    """Return complex positions around the middle, in meters on the globe. NaN is nowhere."""
    is_placed = np.isfinite(coordinates).all(axis=1)
    if space.geographic:
        is_placed &= np.abs(coordinates[:, 1]) <= 90
    positions = np.full(len(coordinates), np.nan, dtype=complex)
    if is_placed.any():
        # A reading in the middle, since a lost position at 0, 0 would drag a mean along.
        known = coordinates[is_placed]
        middle = known[np.argpartition(known[:, 1], len(known) // 2)[len(known) // 2]]
        plane = (space.unwrapped(known, middle) - middle) / space.offsets(middle, np.ones(2))
        positions[is_placed] = plane[:, 0] + 1j * plane[:, 1]
    return positions


def _remove_impossible(
    result: Cleaning, readings: Readings, positions: np.ndarray, bounds: Bounds, job: Job
) -> None:
    values = result.values
    result.remove(~np.isfinite(positions), Reason.NO_POSITION)
    result.remove(~np.isfinite(values), Reason.NO_VALUE)
    if readings.times is not None:
        result.remove(~np.isfinite(readings.times), Reason.NO_TIME)
    if bounds.minimum is not None:
        result.remove(values < bounds.minimum, Reason.BELOW_MINIMUM)
    if bounds.maximum is not None:
        result.remove(values > bounds.maximum, Reason.ABOVE_MAXIMUM)
    result.remove(np.isin(values, likely_codes(values[result.is_kept])), Reason.IMPOSSIBLE)
    kept = result.is_kept
    is_in_doubt = (values[kept] < 0).any() and bounds.minimum is None
    if is_in_doubt and not are_negatives_real(positions[kept], values[kept], job):
        result.remove(values < 0, Reason.IMPOSSIBLE)
    if result.is_kept.any() and (bounds.minimum or 0) >= 0:
        # An amount's noise may reach a little below 0 where there is nothing.
        lowest, middle = np.quantile(values[result.is_kept], (0.01, 0.5))
        result.is_amount = bool(lowest >= -NOTHING * middle)


def _remove_repeats(
    result: Cleaning, positions: np.ndarray, times: np.ndarray | None
) -> np.ndarray:
    """Remove all but the first of equal values at one place. Return the rows that trace the way.

    A reading without a usable value still shows where the machine was, unless another does.
    """
    rows = np.flatnonzero(np.isfinite(positions if times is None else positions + times))
    if not len(rows):
        return rows
    keys = [rows if times is None else times[rows], result.values[rows], ~result.is_kept[rows]]
    rows = rows[np.lexsort([*keys, positions[rows].imag, positions[rows].real])]
    is_first = changes(positions[rows])
    result.remove(rows[~is_first & ~changes(result.values[rows])], Reason.REPEAT)
    return np.sort(rows[is_first | result.is_kept[rows]])


def _in_slots(result: Cleaning, sources: np.ndarray) -> np.ndarray:
    """Return the value in each slot of the track, or NaN, given the row of its reading or -1."""
    return np.where((sources >= 0) & result.is_kept[sources], result.values[sources], np.nan)


def _follow_track(result: Cleaning, track: Track, rows: np.ndarray, job: Job) -> np.ndarray:
    """Remove stops and ramps, and undo a delay. Return the reading that belongs in each slot."""
    result.remove(rows[track.stops], Reason.STOP)
    if len(track.strays) <= _MOST_STRAYS * len(rows):
        result.remove(rows[track.strays], Reason.OFF_TRACK)
    sources = logged = rows[track.rows]
    is_ramp = find_ramps(track, _in_slots(result, logged), result.is_amount)
    result.remove(logged[is_ramp], Reason.RAMP)
    result.delay = find_delay(track, _in_slots(result, logged), job)
    if result.delay and result.delay.readings:
        slots = source_slots(track, _in_slots(result, logged), result.delay.readings)
        sources = np.where(slots >= 0, logged[slots], -1)
        result.places[sources[slots >= 0]] = logged[slots >= 0]
        # The first readings of a stretch came before any of its crop could have.
        result.remove(np.setdiff1d(logged, sources), Reason.RAMP)
        # The delay may have carried a ramp away from the end of its pass.
        is_ramp = find_ramps(track, _in_slots(result, sources), result.is_amount)
        result.remove(sources[is_ramp & (sources >= 0)], Reason.RAMP)
    if result.is_amount:
        is_overlap = find_overlaps(track, _in_slots(result, sources), job)
        result.remove(sources[is_overlap & (sources >= 0)], Reason.OVERLAP)
        values = _in_slots(result, sources)
        result.remove(sources[find_empty_runs(track, values)], Reason.DROPOUT)
        result.remove(sources[find_surges(track, values)], Reason.SPIKE)
    return sources


def _level(result: Cleaning, track: Track, sources: np.ndarray, bounds: Bounds) -> None:
    values = _in_slots(result, sources)
    is_filled = np.isfinite(values)
    result.offsets = find_offsets(track, values, result.is_amount) if is_filled.any() else None
    if result.offsets is None:
        return
    values, offsets = values[is_filled], result.offsets[track.passes[is_filled]]
    # The passes cannot tell which of them is right, so their mean stays.
    if result.is_amount:
        leveled = values * np.exp(-offsets)
        leveled *= values.sum() / leveled.sum()
    else:
        leveled = values - offsets + offsets.mean()
    low = -np.inf if bounds.minimum is None else bounds.minimum
    result.values[sources[is_filled]] = np.clip(leveled, low, bounds.maximum)
