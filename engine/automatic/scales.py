"""The scales on which an amount is kriged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.censoring import completed
from ..data.samples import Samples
from ..runtime.libraries import special
from .bounds import Bounds, is_point_mass

# So many knots follow any distribution closely, and keep the back-transform quick.
_MOST_KNOTS = 200
# A value that this share of the samples have is a point mass, wherever it lies.
_WIDE_TIE = 0.15
# Beyond a point mass, the values pass its bound by this many standard deviations per unit of score,
# so that the mean of two members' quantiles can still lie on it.
_PAST_A_BOUND = 0.3
# The measured scale is straight for so many times the range of the values, which no map leaves.
_FARTHEST = 100.0
# The scores beyond the table at which its tail has knots. The last lies past any prediction.
_TAIL = np.array([0.25, 0.5, 1, 1.5, 2, 3, 5, 100])


@dataclass(frozen=True, eq=False)
class Scale:
    """An increasing map from values to scores, linear between its knots.

    A point mass, which is a value that many samples share, stands for a range of scores, so that it
    comes back as often.

    Attributes:
        name: What the scores are called.
        values: The knots' values.
        scores: The knots' scores.
        point_masses: The score of each point mass, by its value.
    """

    name: str
    values: np.ndarray
    scores: np.ndarray
    point_masses: dict[float, float]

    def forward(self, values: np.ndarray) -> np.ndarray:
        scores = np.interp(values, self.values, self.scores)
        for value, score in self.point_masses.items():
            scores[values == value] = score
        return scores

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
    return Scale("measured values", ends, (ends - values.mean()) / values.std(), {})


def ranked_scale(samples: Samples, bounds: Bounds) -> Scale:
    """Return normal scores, with tails that go on as steeply as the outer part of the table."""
    data = completed(samples).values
    values, counts = np.unique(data, return_counts=True)
    cumulative = np.cumsum(counts)
    scores = special.ndtri((cumulative - counts / 2) / len(data))
    is_mass = (counts > _WIDE_TIE * len(data)) & (counts > 1)
    is_mass[0] |= is_point_mass(data, bounds.low)
    is_mass[-1] |= is_point_mass(data, bounds.high)
    point_masses = dict(zip(values[is_mass].tolist(), scores[is_mass].tolist()))
    kept = ~is_mass
    if len(values) > _MOST_KNOTS:
        even = np.linspace(scores[0], scores[-1], _MOST_KNOTS)
        kept &= np.isin(np.arange(len(values)), np.searchsorted(scores, even))
    ranks = (cumulative - counts + 0.25)[is_mass], (cumulative - 0.25)[is_mass]
    scores = np.concatenate([scores[kept], *(special.ndtri(rank / len(data)) for rank in ranks)])
    values = np.concatenate([values[kept], values[is_mass], values[is_mass]])[np.argsort(scores)]
    scores = np.sort(scores)
    lowest = _tail(-scores[::-1], -values[::-1], -bounds.low, -data)
    highest = _tail(scores, values, bounds.high, data)
    # Past a point mass at a bound, the table goes on from the inner end of its scores.
    inner = slice(is_point_mass(data, bounds.low), len(values) - is_point_mass(data, bounds.high))
    values, scores = values[inner], scores[inner]
    return Scale(
        "normal scores",
        np.r_[-lowest[::-1], values, highest],
        np.r_[scores[0] - _TAIL[::-1], scores, scores[-1] + _TAIL],
        point_masses,
    )


def _tail(scores: np.ndarray, values: np.ndarray, bound: float, data: np.ndarray) -> np.ndarray:
    """Return the values that lie `_TAIL` above the last score of a table.

    They close in on a bound. Only at a point mass do they pass it, so that a blend can reach it.
    """
    if is_point_mass(data, bound):
        return bound + _PAST_A_BOUND * data.std() * _TAIL
    rises, room = _slope(scores, values) * _TAIL, bound - values[-1]
    if room < np.inf:
        rises = -room * np.expm1(-rises / max(room, 1e-12 * data.std()))
    return values[-1] + rises


def _slope(scores: np.ndarray, values: np.ndarray) -> float:
    """Return the slope over the last unit of scores, or over the one before if that is flatter."""
    marks = np.maximum(scores[-1] - np.array([2.0, 1.0, 0.0]), scores[0])
    rises, runs = np.diff(np.interp(marks, scores, values)), np.diff(marks)
    return float((rises[runs > 0] / runs[runs > 0]).min())
