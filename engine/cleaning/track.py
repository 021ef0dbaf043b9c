"""Finds the stops, gaps, turns and passes in the positions of readings.

Positions are complex numbers, x + iy, so that the angle of a quotient is a turn.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.samples import thinned
from ..runtime.job import Job
from ..runtime.libraries import spatial
from .groups import changes, ends, group_medians, numbered
from .neighbors import nearest
from .order import STRAIGHT, driving_order

# Fewer readings than this show no passes. The number is round.
_FEWEST = 30
# Where positions are noisy beside the steps, directions are taken over several readings.
_CHORDS = (1, 2, 4, 8, 16)
# These shares of the readings go straight on: in a steady track, and at least in any track. Among
# scattered points it is a twentieth.
_STEADY, _TRACKED = 0.8, 0.4
# A machine has stopped below this share of its usual speed. One that slows in a heavy crop has not.
_STOPPED = 0.25
# Logging has paused over so many usual steps or intervals. In a turn, the second number will do.
_GAP, _GAP_IN_TURN = 5.0, 1.5
# A track turns where it bends by this angle over so many spacings before and after. A half circle
# onto the next pass bends by twice as much, and a pass along a contour by far less.
_TURN, _TURN_REACH = np.pi / 4, 0.75
# So many readings in a row show no direction, and are a jump of the position.
_STRAY = 2
# So many readings are enough for the spacing. Each looks among ever more of its neighbors.
_SAMPLED, _SEARCHED = 500, (16, 128, 1024)


@dataclass(frozen=True, eq=False)
class Track:
    """The m readings that were taken on the move, in order. Their indices are called slots.

    Attributes:
        rows: The reading in each slot.
        positions: The place of each slot.
        headings: The direction of travel, of length 1.
        stretches: The number of the stretch, which was logged without a gap.
        passes: The number of the pass, which is a stretch or its part between two turns.
        beside: The (2, m) slots on the next pass to the left and to the right, or -1.
        intervals: The usual time between the readings of each stretch, or NaN if unknown.
        step: The usual distance between readings.
        spacing: The usual distance between passes.
        stops: The rows that were taken while standing.
        strays: The rows that lie off the track.
    """

    rows: np.ndarray
    positions: np.ndarray
    headings: np.ndarray
    stretches: np.ndarray
    passes: np.ndarray
    beside: np.ndarray
    intervals: np.ndarray
    step: float
    spacing: float
    stops: np.ndarray
    strays: np.ndarray

    @property
    def pass_count(self) -> int:
        return int(self.passes[-1]) + 1

    @property
    def pass_length(self) -> int:
        """The number of readings in the pass of a typical reading."""
        return int(np.median(np.bincount(self.passes)[self.passes]))

    def readings_in(self, spacings: float) -> int:
        """Return how many readings cover so many spacings."""
        return max(round(spacings * self.spacing / self.step), 1)


def find_track(positions: np.ndarray, times: np.ndarray | None, job: Job) -> Track | None:
    """Return the track of some readings, or None if they were not taken along one."""
    if len(positions) < _FEWEST:
        return None
    rows, chains = driving_order(positions, times, job)
    chord = _steady_chord(positions[rows], chains)
    if chord is None:
        return None
    steps = _usual_steps(positions[rows], chains, chord)
    is_stopped = _stopped(positions[rows], chains, chord, steps)
    runs = numbered(changes(chains) | _after_pause(times, rows, chains))
    stops = rows[is_stopped]
    rows, runs, steps = rows[~is_stopped], runs[~is_stopped], steps[~is_stopped]
    if len(rows) < _FEWEST:
        return None
    strides = np.abs(np.diff(positions[rows], prepend=np.nan)) / steps
    stretches = numbered(changes(runs) | (strides > _GAP + chord - 1))
    is_stray = np.bincount(stretches)[stretches] <= _STRAY
    strays = rows[is_stray]
    rows, strides = rows[~is_stray], strides[~is_stray]
    if len(rows) < max(_FEWEST, len(strays)):
        return None
    job.check()
    places, stretches = positions[rows], numbered(changes(stretches[~is_stray]))
    step = float(np.median(steps))
    tree = spatial.cKDTree(np.column_stack([places.real, places.imag]), balanced_tree=False)
    spacing = _spacing(tree, places, stretches, step, chord)
    reach = max(round(_TURN_REACH * spacing / step), 2 * chord)
    turns = _turns(places, stretches, strides, reach)
    passes = numbered(changes(stretches) | turns)
    stretches = numbered(changes(stretches) | (turns & (strides > _GAP_IN_TURN * chord)))
    headings = _headings(places, passes, reach)
    beside = _beside(tree, places, headings, spacing, step, job)
    intervals = _intervals(None if times is None else times[rows], stretches)
    return Track(
        rows, places, headings, stretches, passes, beside, intervals, step, spacing, stops, strays
    )


def _chords(positions: np.ndarray, runs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the way over the last and over the next `count` readings, or NaN beyond a run."""
    ways = np.where(runs[count:] == runs[:-count], positions[count:] - positions[:-count], np.nan)
    padding = np.full(len(positions) - len(ways), np.nan)
    return np.r_[padding, ways], np.r_[ways, padding]


def _goes_straight(positions: np.ndarray, chains: np.ndarray, chord: int) -> np.ndarray:
    before, after = _chords(positions, chains, chord)
    turns = after * before.conj()
    return turns.real > STRAIGHT * np.abs(turns)


def _steady_chord(positions: np.ndarray, chains: np.ndarray) -> int | None:
    """Return over how many readings a direction stands out from the noise, if it does at all."""
    shares = np.array([_goes_straight(positions, chains, chord).mean() for chord in _CHORDS])
    if shares.max() < _TRACKED:
        return None
    return _CHORDS[int((shares >= min(_STEADY, 0.95 * shares.max())).argmax())]


def _usual_steps(positions: np.ndarray, chains: np.ndarray, chord: int) -> np.ndarray:
    """Return the step of each reading's machine when it is under way."""
    is_straight = _goes_straight(positions, chains, chord)
    steps = np.where(is_straight, np.abs(_chords(positions, chains, chord)[0]) / chord, np.nan)
    is_under_way = np.bincount(chains, is_straight) > np.maximum(
        _TRACKED * np.bincount(chains), _FEWEST
    )
    of_chains = group_medians(steps, chains, len(is_under_way))
    return np.where(is_under_way, of_chains, np.nanmedian(steps))[chains]


def _stopped(
    positions: np.ndarray, chains: np.ndarray, chord: int, steps: np.ndarray
) -> np.ndarray:
    ways = np.abs([_chords(positions, chains, count * chord) for count in (1, 2, 3)])
    # The farthest of three chords sees through a position that wanders while the machine stands.
    # The longest alone would be short around a turn too.
    speeds = [ways[0, 0] / chord, *(ways.max(axis=0) / (3 * chord))]
    return (np.array(speeds) < _STOPPED * steps).any(axis=0)


def _after_pause(times: np.ndarray | None, rows: np.ndarray, chains: np.ndarray) -> np.ndarray:
    waits = np.zeros(len(rows)) if times is None else np.diff(times[rows], prepend=np.nan)
    within = waits[~changes(chains) & (waits > 0)]
    return waits > (_GAP * np.quantile(within, 0.9) if len(within) else np.inf)


def _headings(positions: np.ndarray, runs: np.ndarray, reach: int) -> np.ndarray:
    firsts, lasts = ends(runs)
    slots = np.arange(len(runs))
    ahead, behind = np.minimum(slots + reach, lasts[runs]), np.maximum(slots - reach, firsts[runs])
    return np.exp(1j * np.angle(positions[ahead] - positions[behind]))


def _spacing(
    tree: Any, positions: np.ndarray, stretches: np.ndarray, step: float, chord: int
) -> float:
    """Return the median distance to the nearest reading that lies aside, on another pass."""
    slots = thinned(len(positions), _SAMPLED)
    headings = _headings(positions, stretches, 2 * chord)[slots, None]
    for count in _SEARCHED:
        distances, near = tree.query(tree.data[slots], min(count, len(positions)))
        offsets = (positions[near] - positions[slots, None]) / headings
        driven = (np.abs(near - slots[:, None]) - 2 * chord) * step
        is_other = (stretches[near] != stretches[slots, None]) | (driven > 2 * distances)
        is_aside = is_other & (np.abs(offsets.imag) > np.abs(offsets.real))
        widths = np.abs(offsets.imag[np.arange(len(slots)), is_aside.argmax(axis=1)])
        if is_aside.any(axis=1).mean() > _STEADY:
            # The nearer of the two sides is what was found, so the median would be too small.
            return float(np.quantile(widths[is_aside.any(axis=1)], 0.6))
    return _GAP * chord * step  # A lone line has no spacing, and gets a harvester's proportions.


def _turns(
    positions: np.ndarray, stretches: np.ndarray, strides: np.ndarray, reach: int
) -> np.ndarray:
    """Mark the first reading after each turn: after its jump, if any, or else its sharpest bend."""
    firsts, lasts = ends(stretches)
    slots = np.arange(len(positions))
    before = positions - positions[np.maximum(slots - reach, firsts[stretches])]
    after = positions[np.minimum(slots + reach, lasts[stretches])] - positions
    is_inside = np.minimum(slots - firsts[stretches], lasts[stretches] - slots) >= reach / 2
    bends = np.where(is_inside, np.abs(np.angle(after * before.conj())), 0)
    turning = np.flatnonzero(bends > _TURN)
    is_first = np.zeros(len(positions), dtype=bool)
    if len(turning):
        turns = numbered(np.diff(turning, prepend=-np.inf) > reach)
        jumps = np.where(strides[turning] > _GAP_IN_TURN, strides[turning], 0)
        is_first[turning[np.lexsort((bends[turning], jumps, turns))[ends(turns)[1]]]] = True
    return is_first


def _beside(
    tree: Any, positions: np.ndarray, headings: np.ndarray, spacing: float, step: float, job: Job
) -> np.ndarray:
    sides = []
    for side in (1, -1):
        sought = positions + 1j * side * spacing * headings
        distances, slots = nearest(tree, np.column_stack([sought.real, sought.imag]), 1, job)
        aside = side * ((positions[slots[:, 0]] - positions) / headings).imag
        is_found = (distances[:, 0] < np.hypot(spacing, step) / 2) & (aside > spacing / 2)
        sides.append(np.where(is_found, slots[:, 0], -1))
    return np.array(sides)


def _intervals(times: np.ndarray | None, stretches: np.ndarray) -> np.ndarray:
    firsts, lasts = ends(stretches)
    if times is None:
        return np.full(len(firsts), np.nan)
    # A median of spans of several readings sees through both stops and rounded times.
    slots = np.arange(len(times))
    ahead = slots + np.minimum(_FEWEST, (lasts - firsts + 1) // 2)[stretches]
    is_within = (ahead <= lasts[stretches]) & (ahead > slots)
    slots, ahead = slots[is_within], ahead[is_within]
    waits = (times[ahead] - times[slots]) / (ahead - slots)
    usual = np.median(waits)
    if not usual > 0:
        return np.full(len(firsts), np.nan)
    intervals = group_medians(waits, stretches[slots], len(firsts))
    return np.where((lasts - firsts >= 2 * _FEWEST) & (intervals > 0), intervals, usual)
