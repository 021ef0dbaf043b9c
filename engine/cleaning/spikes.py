"""Finds values that their neighbors contradict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.samples import thinned
from ..runtime.job import Job
from ..runtime.libraries import special
from .groups import row_quantiles, shifted
from .neighbors import NEIGHBORS, neighbors_of
from .track import Track

# With fewer readings, the neighbors would be most of the survey.
FEWEST = 2 * NEIGHBORS
# A spike lies so many standard deviations from the median of its neighbors, which Gaussian noise
# does once in 2,000 readings, and so many beyond all but two of them. Those two may be spikes
# themselves, while a reading at the edge of a real patch has more than two on its side.
_FROM_MEDIAN, _BEYOND_NEIGHBORS = 3.5, 2.0
# Spread and skew are read from the quantiles one standard deviation from the median, which a few
# percent of spikes hardly move.
_QUANTILES = (0.1587, 0.5, 0.8413)
# The noise is measured at up to so many levels, with at least so many readings at each, in a sample
# of this size. All are round numbers.
_LEVELS, _PER_LEVEL, _SAMPLED = 20, 300, 50_000
# A few readings show a skew by chance, so it shrinks as if so many more had none.
_SKEW_PRIOR = 50
# Zero is out of the noise's reach from a level of so many standard deviations.
_CLEAR_OF_ZERO = 2.0
# Negative values are real if this share of them lies among negative neighbors.
_IN_NEGATIVE_PATCHES = 0.1
# These shares of the level around them are next to nothing: for one reading, and for a run.
_LONE_NOTHING, NOTHING = 0.03, 0.1
# A surge, as when a blockage clears, is at least so many times the crop around it, and so
# many times a good crop of the field.
_SURGE = 2.0


@dataclass(frozen=True, eq=False)
class _Noise:
    """How readings scatter around the median of their neighbors, by the level of that median.

    The shape is Tukey's g distribution, (exp(g z) − 1) / g of a standard Gaussian z, which is
    Gaussian for a `skew` g of 0 and else lognormal.
    """

    levels: np.ndarray
    spreads: np.ndarray
    skew: float

    @classmethod
    def of(cls, values: np.ndarray, medians: np.ndarray) -> _Noise:
        rows = thinned(len(values), _SAMPLED)
        values, medians = values[rows], medians[rows]
        count = int(np.clip(len(values) // _PER_LEVEL, 1, _LEVELS))
        bins = np.array_split(np.argsort(medians, kind="stable"), count)
        low, middle, high = np.transpose(
            [np.quantile(values[rows] - medians[rows], _QUANTILES) for rows in bins]
        )
        is_spread = (high > middle) & (middle > low)
        skews = np.log((high - middle)[is_spread] / (middle - low)[is_spread])
        skew = float(np.median(skews)) if len(skews) else 0.0
        skew *= len(values) / (len(values) + _SKEW_PRIOR)
        spreads = (high - low) / 2 * (skew / np.sinh(skew) if skew else 1.0)
        # Rounded values and plateaus have no spread, and one step of theirs is no spike.
        gaps = np.diff(np.unique(values))
        least = np.quantile(gaps, 0.1) / 2 if len(gaps) > 1 else 0.0
        if is_spread.any():
            least = max(least, np.median(spreads[is_spread]) / 4)
        levels = np.array([np.median(medians[rows]) for rows in bins])
        return cls(levels, np.maximum(spreads, least), skew)

    def spread(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.levels, self.spreads)

    def is_clear_of_zero(self, levels: np.ndarray) -> np.ndarray:
        depth = _CLEAR_OF_ZERO * special.exprel(-self.skew * _CLEAR_OF_ZERO)
        return levels > depth * self.spread(levels)

    def tail(self, deviations: float, side: int) -> float:
        """Return how many spreads are as rare, upward (1) or downward (-1), as `deviations`."""
        return float(deviations * special.exprel(max(side * self.skew, 0) * deviations))


def are_negatives_real(positions: np.ndarray, values: np.ndarray, job: Job) -> bool:
    """Tell whether the negative values form patches, or lie where the noise reaches below 0."""
    if len(values) < FEWEST:
        return True
    negative = np.flatnonzero(values < 0)
    negative, typical = negative[thinned(len(negative), _SAMPLED)], thinned(len(values), _SAMPLED)
    medians = np.median(values[neighbors_of(positions, np.r_[negative, typical], job)], axis=1)
    levels, medians, values = medians[: len(negative)], medians[len(negative) :], values[typical]
    if (levels < 0).mean() > _IN_NEGATIVE_PATCHES:
        return True
    # Many faults widen the noise. But they strike at high levels too, and only downward, where
    # noise would as often double a value as turn it negative.
    is_high = medians > np.median(medians)
    below, above = (values[is_high] < 0).sum(), (values > 2 * medians)[is_high].sum()
    is_one_sided = below > 2 * above + 3 * np.sqrt(below) and 4 * below > (values < 0).sum()
    return not (is_one_sided or _Noise.of(values, medians).is_clear_of_zero(levels).mean() > 0.5)


def find_spikes(
    positions: np.ndarray, values: np.ndarray, is_amount: bool, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Tell which readings are spikes, and which are dropouts of an amount to next to nothing."""
    is_spike, is_dropout = np.zeros((2, len(values)), dtype=bool)
    rows, near = np.arange(len(values)), np.zeros((len(values), NEIGHBORS), dtype=np.intp)
    is_stale = np.ones(len(values), dtype=bool)
    # Spikes widen the noise and hide each other, so there is a second look without the first ones.
    for _ in range(2):
        if len(rows) < FEWEST:
            break
        if is_stale.any():
            near[rows[is_stale]] = rows[
                neighbors_of(positions[rows], np.flatnonzero(is_stale), job)
            ]
        kept, around = values[rows], np.sort(values[near[rows]], axis=1)
        low, high = around[:, 2], around[:, -3]
        medians = (around[:, NEIGHBORS // 2 - 1] + around[:, NEIGHBORS // 2]) / 2
        noise = _Noise.of(kept, medians)
        # Where the ground is rough, the neighbors differ among themselves.
        spreads = np.maximum(noise.spread(medians), (high - low) / 2)
        for side, edge in ((1, high), (-1, low)):
            is_far = side * (kept - medians) > noise.tail(_FROM_MEDIAN, side) * spreads
            is_spike[rows] |= is_far & (side * (kept - edge) > _BEYOND_NEIGHBORS * spreads)
        if is_amount:
            is_dropout[rows] = noise.is_clear_of_zero(medians) & (kept < _LONE_NOTHING * low)
        is_faulty = is_spike | is_dropout
        rows = np.flatnonzero(~is_faulty)
        is_stale = is_faulty[near[rows]].any(axis=1)
    return is_spike & ~is_dropout, is_dropout


def on_ratio_scale(values: np.ndarray) -> np.ndarray:
    """Return the logarithms of amounts, on which a wrong width or flow is the same at any level."""
    floor = _LONE_NOTHING * np.nanmean(values)
    return np.log(np.maximum(values, floor)) if floor > 0 else values


def find_empty_runs(track: Track, values: np.ndarray) -> np.ndarray:
    """Tell which slots read next to nothing between two passes that have a crop.

    A bare patch that is real reaches a pass beside it, or is narrower than the machine.
    """
    slots = np.flatnonzero(values < NOTHING * row_quantiles(values, 0.99))
    is_empty = np.zeros(len(values), dtype=bool)
    is_empty[slots] = (values[slots] < NOTHING * _beside(track, values, slots, 0.2)).all(axis=0)
    return is_empty


def find_surges(track: Track, values: np.ndarray) -> np.ndarray:
    """Tell which slots read far more than the passes beside them, even if several in a row do."""
    is_surge, slots = np.zeros(len(values), dtype=bool), thinned(len(values), _SAMPLED)
    if np.isnan(values).all():
        return is_surge
    logs = on_ratio_scale(values)
    differences = logs[slots] - _beside(track, logs, slots, 0.5)
    spread = row_quantiles(np.abs(differences).ravel(), _QUANTILES[2] - _QUANTILES[0])
    least = np.fmax(np.log(_SURGE), _FROM_MEDIAN * spread)
    slots = np.flatnonzero(logs > row_quantiles(logs, 0.8) + least)
    is_surge[slots] = logs[slots] > np.fmax(*_beside(track, logs, slots, 0.8)) + least
    return is_surge


def _beside(track: Track, values: np.ndarray, slots: np.ndarray, share: float) -> np.ndarray:
    """Return a (2, slots) quantile of the pass on each side, within a spacing, or NaN."""
    offsets = (np.linspace(-1, 1, 9) * max(track.readings_in(1), 4)).round().astype(np.intp)
    beside = track.beside[:, slots]
    quantiles = row_quantiles(shifted(values, track.passes, beside[..., None], offsets), share)
    return np.where(beside >= 0, quantiles, np.nan)
