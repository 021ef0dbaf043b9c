"""Finds the time that the crop takes from the header to the sensor.

A delay moves every feature forward along its pass, so that passes in opposite directions disagree.
It is the shift at which they agree best. A feature that crosses the passes at a slant is displaced
too, but forward against the pass on one side and backward against that on the other. So each side
gets its own best shift, and the delay is their mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.samples import thinned
from ..runtime.job import Job
from ..runtime.libraries import ndimage, special
from .groups import ends, shifted
from .track import Track

# Shifts are tried up to so many spacings or so many readings, whichever is more: half a minute of a
# harvester's way. They must leave most of a pass to compare.
_SPACINGS, _READINGS, _SHARE_OF_PASS = 6, 30, 0.25
# Round numbers that bound the time: the shifts to each side, and the pairs of readings.
_MOST_SHIFTS, _MOST_PAIRS = 40, 50_000
# Passes are opposite if the cosine of the angle between them is below this.
_OPPOSITE = -0.7
# The pairs form about so many blocks along the passes, which are resampled so many times. Each
# side needs some blocks, each with some pairs.
_BLOCKS, _RESAMPLES, _FEWEST_BLOCKS, _FEWEST_PAIRS = 400, 200, 4, 5
# The shift and the gain in agreement must be so many standard errors from 0. Both were set so that
# no made-up harvest without a delay gets one.
_SURE_SHIFT, _SURE_GAIN = 4.0, 2.0
# Values go on over gaps if they change there by less than so many usual changes. It is a judgment.
_SMOOTH_GAP = 1.75
# The central 90% of a Gaussian distribution are so many standard deviations wide.
_WIDTH_OF_90 = 3.29
# Two passes share no detail much finer than their spacing, so the curves are smoothed over this
# share of it. That removes the noise of single readings.
_SMOOTHING = 0.3


@dataclass(frozen=True, eq=False)
class Delay:
    """How much opposite passes disagree at shifts of some readings.

    `mismatches` are relative to that without a shift. `readings` is 0 if no delay is evident.
    """

    shifts: np.ndarray
    mismatches: np.ndarray
    readings: float


def find_delay(track: Track, values: np.ndarray, job: Job) -> Delay | None:
    """Return the delay, or None if too few passes run against their neighbors to show one."""
    farthest = min(
        max(track.readings_in(_SPACINGS), _READINGS), int(_SHARE_OF_PASS * track.pass_length)
    )
    scores, delay = _scores(values), None
    # A short search compares more of each pass, so it comes first.
    for reach in (farthest // 2, farthest):
        delay = (_search(track, scores, reach, job) if reach >= 2 else None) or delay
        if delay and delay.readings:
            break
    return delay


def _search(track: Track, scores: np.ndarray, reach: int, job: Job) -> Delay | None:
    stride = -(-reach // _MOST_SHIFTS)
    shifts = stride * np.arange(-(reach // stride), reach // stride + 1)
    random, curves, leads = np.random.default_rng(0), [], []
    for beside in track.beside:
        slots = _opposed(track, beside, shifts[-1])
        squares, spreads = _block_sums(track, scores, slots, beside[slots], shifts, job)
        if len(squares) < _FEWEST_BLOCKS:
            return None
        # The first row of weights takes the blocks as they are.
        weights = random.exponential(size=(1 + _RESAMPLES, len(squares)))
        weights[0] = 1
        sums, totals = (np.einsum("rb,bs->rs", weights, table) for table in (squares, spreads))
        width = _SMOOTHING * track.spacing / track.step / stride
        curves.append(ndimage.gaussian_filter1d(sums / totals, width, mode="nearest"))
        # The reading beside another is seldom exactly abreast of it.
        ways = (track.positions[beside[slots]] - track.positions[slots]) / track.headings[slots]
        leads.append(ways.real.mean() / track.step / 2)
    pooled, middle = curves[0] + curves[1], len(shifts) // 2
    if not pooled[0, middle] > 0:
        return None
    best = (_lowest(curves[0]) + _lowest(curves[1])) / 2
    readings = stride * (best - middle) - np.mean(leads)
    gains = pooled[:, middle] - pooled[:, round(best[0])]
    low, high = np.quantile(readings, (0.05, 0.95))
    is_evident = (
        abs(readings[0]) > max(_SURE_SHIFT * (high - low) / _WIDTH_OF_90, 1)
        and gains[0] > _SURE_GAIN * gains.std()
        and all(0 < curve[0].argmin() < len(shifts) - 1 for curve in curves)
    )
    return Delay(shifts, pooled[0] / pooled[0, middle], float(readings[0]) if is_evident else 0.0)


def source_slots(track: Track, values: np.ndarray, readings: float) -> np.ndarray:
    """Return the slot whose reading was cut at each slot, or -1 if that was not logged."""
    slots, intervals = np.arange(len(track.rows)), track.intervals[track.stretches]
    # The delay is a time, and machines may log at different rates.
    rates = np.nan_to_num(np.median(intervals) / intervals, nan=1.0)
    runs = np.zeros_like(slots) if _flows_on(track, values) else track.stretches
    sources = shifted(slots, runs, slots, np.round(readings * rates).astype(np.intp))
    return np.nan_to_num(sources, nan=-1).astype(np.intp)


def _flows_on(track: Track, values: np.ndarray) -> bool:
    """Tell whether the values go on smoothly over gaps, as if the flow had paused with the log."""
    changed = np.abs(np.diff(values))
    across = changed[np.diff(track.stretches) != 0]
    return bool(
        2 * np.isfinite(across).sum() > len(across)
        and np.nanmedian(across) < _SMOOTH_GAP * np.nanmedian(changed)
    )


def _scores(values: np.ndarray) -> np.ndarray:
    """Return normal scores, which spikes and skew cannot dominate. NaN stays."""
    known = np.sort(values[np.isfinite(values)])
    ranks = np.searchsorted(known, values) + np.searchsorted(known, values, "right")
    return np.where(np.isfinite(values), special.ndtri(ranks / max(2 * len(known), 1)), np.nan)


def _opposed(track: Track, beside: np.ndarray, reach: int) -> np.ndarray:
    """Return the slots `beside` which an opposite pass runs, with room for every shift in both."""
    firsts, lasts = ends(track.passes)
    slots = np.arange(len(beside))
    has_room = np.minimum(slots - firsts[track.passes], lasts[track.passes] - slots) >= reach
    is_opposite = (track.headings * track.headings[beside].conj()).real < _OPPOSITE
    slots = np.flatnonzero((beside > slots) & is_opposite & has_room & has_room[beside])
    return slots[thinned(len(slots), _MOST_PAIRS)]


def _block_sums(
    track: Track,
    scores: np.ndarray,
    slots: np.ndarray,
    others: np.ndarray,
    shifts: np.ndarray,
    job: Job,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (blocks, shifts) sums of squared differences of some pairs, and of their squares.

    The ratio is 1 less their correlation, which a shift cannot lower by leaving out rough ground.
    """
    keys = track.passes[slots].astype(np.int64) * track.pass_count + track.passes[others]
    couples = np.unique(keys, return_inverse=True)[1]
    size = max(len(track.rows) // _BLOCKS, 2 * int(shifts[-1]))
    keys = couples.astype(np.int64) * len(scores) + slots // size
    blocks = np.unique(keys, return_inverse=True)[1]
    squares, spreads, counts = np.zeros((3, blocks.max(initial=-1) + 1, len(shifts)))
    for column, shift in enumerate(shifts.tolist()):
        job.check()
        pairs = scores[np.array([slots, others]) + shift]
        is_known = np.isfinite(pairs).all(axis=0)
        pairs = np.where(is_known, pairs, 0)
        # One pass may read higher than the other throughout.
        sizes = np.maximum(np.bincount(couples, is_known), 1)
        first, second = (
            is_known * (side - (np.bincount(couples, side) / sizes)[couples]) for side in pairs
        )
        squares[:, column] = np.bincount(blocks, (first - second) ** 2)
        spreads[:, column] = np.bincount(blocks, first**2 + second**2)
        counts[:, column] = np.bincount(blocks, is_known)
    is_filled = (counts.min(axis=1) >= _FEWEST_PAIRS) & (spreads.min(axis=1) > 0)
    return squares[is_filled], spreads[is_filled]


def _lowest(curves: np.ndarray) -> np.ndarray:
    """Return the fractional column of each row's minimum, from a parabola through three."""
    column = np.clip(curves.argmin(axis=1), 1, curves.shape[1] - 2)
    before, at, after = (curves[np.arange(len(curves)), column + k] for k in (-1, 0, 1))
    return column + np.clip(
        (before - after) / np.maximum(2 * (before + after - 2 * at), 1e-30), -1, 1
    )
