"""The scales on which an amount is kriged."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.censoring import completed
from ..data.samples import Samples
from ..data.tails import tail_shape
from ..data.transforms import NormalScores
from ..runtime.libraries import special
from .bounds import Bounds, is_point_mass

MEASURED = "measured values"
"""The name of the scale that only standardizes."""

# So many knots follow any distribution closely, and keep the back-transform quick.
_MOST_KNOTS = 200
# A value that this share of the samples have is a point mass, wherever it lies.
_WIDE_TIE = 0.15
# Beyond a point mass, the values pass its bound by this many standard deviations per unit of score,
# so that the mean of two members' quantiles can still lie on it.
_PAST_A_BOUND = 0.3
# Beyond the samples, an effect may bend away by about this share of its course. The second share is
# for normal scores, whose table is itself a guess there. Both are judgments.
_BEND, _BEND_OF_RANKS = 0.1, 0.5
# The measured scale is straight for so many times the range of the values, which no map leaves.
_FARTHEST = 100.0
# The scores beyond the table at which its tail has knots. The last lies past any prediction.
_TAIL = np.array([0.25, 0.5, 1, 1.5, 2, 3, 5, 100])
# A tail steepens for so many scores, and fewer different values show no shape. Both are judgments.
_STEEPENING, _FEWEST_FOR_A_SHAPE = 1.0, 5


@dataclass(frozen=True, eq=False)
class Scale:
    """An increasing map from scores to values, linear between its knots.

    A point mass, which is a value that many samples share, stands for a range of scores, so that it
    comes back as often.

    Attributes:
        name: What the scores are called.
        values: The knots' values.
        scores: The knots' scores.
        bend: The share of its course by which an effect may be off beyond the samples.
        ties: The scores of the samples' own values, with the range of each point mass.
    """

    name: str
    values: np.ndarray
    scores: np.ndarray
    bend: float = _BEND
    ties: NormalScores | None = None

    def forward(self, values: np.ndarray) -> np.ndarray:
        scores = np.interp(values, self.values, self.scores)
        if self.ties is None:
            return scores
        rows = np.minimum(np.searchsorted(self.ties.values, values), len(self.ties.values) - 1)
        return np.where(self.ties.values[rows] == values, self.ties.scores[rows], scores)

    def inverse(self, scores: np.ndarray) -> np.ndarray:
        return np.interp(scores, self.scores, self.values)


def measured_scale(samples: Samples, bounds: Bounds) -> Scale:
    """Return the scale on which values are counted in standard deviations from their mean.

    The back-transform is clipped at each bound, unless a point mass lies there.
    """
    values = samples.values
    ends = values.mean() + _FARTHEST * np.ptp(values) * np.array([-1, 1])
    low, high = bounds.low, bounds.high
    ends = np.clip(
        ends,
        -np.inf if is_point_mass(values, low) else low,
        np.inf if is_point_mass(values, high) else high,
    )
    return Scale(MEASURED, ends, (ends - values.mean()) / values.std())


def ranked_scale(samples: Samples, bounds: Bounds) -> Scale:
    """Return normal scores, with tails that follow the shape of the outer part of the table."""
    data = completed(samples).values
    table = NormalScores.of(data)
    counts = np.asarray(table.counts)
    at_low, at_high = is_point_mass(data, bounds.low), is_point_mass(data, bounds.high)
    is_mass = (counts > _WIDE_TIE * len(data)) & (counts > 1)
    is_mass[0] |= at_low
    is_mass[-1] |= at_high
    scores, values = _knots(table, is_mass, bounds.is_whole)
    downward = _rises(-table.values[::-1], -table.scores[::-1])
    lowest = _tail(-values[::-1], downward, -bounds.low, -data)
    highest = _tail(values, _rises(table.values, table.scores), bounds.high, data)
    # Past a point mass at a bound, the table goes on from the inner end of its scores.
    inner = slice(at_low, len(values) - at_high)
    values, scores = values[inner], scores[inner]
    firsts, lasts = (np.where(is_mass, ends, table.scores) for ends in (table.firsts, table.lasts))
    return Scale(
        "normal scores",
        np.r_[-lowest[::-1], values, highest],
        np.r_[scores[0] - _TAIL[::-1], scores, scores[-1] + _TAIL],
        _BEND_OF_RANKS,
        replace(table, firsts=firsts, lasts=lasts) if is_mass.any() or bounds.is_whole else None,
    )


def _knots(
    table: NormalScores, is_mass: np.ndarray, is_whole: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scores and the values of the knots. A point mass gets one at each of its ends.

    So does each count, which stands for all values that round to it.
    """
    counts, half = np.asarray(table.counts), 0.5 * is_whole
    is_wide = is_mass | is_whole
    kept = ~is_wide
    if len(counts) > _MOST_KNOTS:
        even = np.linspace(table.scores[0], table.scores[-1], _MOST_KNOTS)
        kept &= np.isin(np.arange(len(counts)), np.searchsorted(table.scores, even))
    lasts = np.cumsum(counts)[is_wide]
    ranks = np.r_[lasts - counts[is_wide] + 0.25, lasts - 0.25]
    scores = np.r_[table.scores[kept], special.ndtri(ranks / counts.sum())]
    wide = table.values[is_wide]
    # A hair less than a half keeps the ends of neighboring counts apart.
    values = np.r_[table.values[kept], wide - 0.999 * half, wide + 0.999 * half]
    return np.sort(scores), values[np.argsort(scores)]


def _tail(values: np.ndarray, rises: np.ndarray, bound: float, data: np.ndarray) -> np.ndarray:
    """Return the values that lie `_TAIL` above the last score of a table.

    They close in on a bound. Only at a point mass do they pass it, so that a blend can reach it.
    """
    if is_point_mass(data, bound):
        return values[-2] + _PAST_A_BOUND * data.std() * _TAIL
    room = max(bound - values[-1], 0.0)
    if room < np.inf:
        rises = -room * np.expm1(-rises / max(room, 1e-12 * data.std()))
    return values[-1] + rises


def _rises(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return how much a table rises over the scores `_TAIL`, which is at least in a straight line.

    The map may go far beyond the samples, so a tail neither levels off nor steepens forever.
    """
    if len(values) < _FEWEST_FOR_A_SHAPE:
        return np.ptp(values) / np.ptp(scores) * _TAIL
    slope, bend = tail_shape(values, scores)
    middles = np.minimum((_TAIL + np.r_[0, _TAIL[:-1]]) / 2, _STEEPENING)
    return slope * np.cumsum(np.diff(_TAIL, prepend=0) * np.exp(max(bend, 0) * middles))
