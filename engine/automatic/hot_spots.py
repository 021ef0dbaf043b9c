"""What extreme samples add to a map: each is a spot of its own, which ends by the nearest sample.

An outlier is a mistake, or something too small for its neighbors to see, such as a narrow plume.
Kriging takes it for noise, and is back near the neighbors a step away from it. But if it is real,
a place nearby shares it, with a chance that falls with the distance.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from ..data.samples import Samples
from ..prediction.score_tables import CHANCES, SCORES
from ..runtime.libraries import spatial, special
from .member import Member
from .sites import SampleSites

# The edge of a spot is blurred over so many standard deviations, which keeps the map continuous.
_BLUR = 0.5
# Spots are smaller where more of all variation is at short distances, down to this share of the way
# to the nearest sample. It is a judgment.
_SMALLEST = 0.4
# The more absurd a value, the likelier it is a mistake. So beyond an excess of so many standard
# deviations, a spot narrows as it rises, and adds no more to a total. It is a judgment.
_PLAUSIBLE = 8.0
# A place can lie in the spots of two neighboring outliers, and hardly in more.
_OVERLAPPING = 2
# A departure whose square is so many times its stated error variance is no error of measurement.
_CLEARLY_OFF = 25.0
# So many values may be detached from a tail of so many, by a gap of so many times the usual one. A
# smooth tail has such a gap in under 1% of surveys.
_MOST_DETACHED, _TAIL, _WIDE_GAP = 4, 10, 10.0


def detached(values: np.ndarray) -> np.ndarray:
    """Tell which of the highest values a gap parts from the tail of the others.

    In any smooth tail, the gap below the k-th highest logarithm is about exponential with a mean
    that falls as 1/k (Rényi).
    """
    highest = np.sort(values)[::-1][: _MOST_DETACHED + _TAIL + 1]
    if len(values) < 2 * len(highest):
        return np.zeros(len(values), dtype=bool)
    gaps = -np.diff(np.log(highest) if highest[-1] > 0 else highest) * np.arange(1, len(highest))
    usual = gaps[_MOST_DETACHED:].mean()
    wide = np.flatnonzero(gaps[:_MOST_DETACHED] > _WIDE_GAP * usual)
    return values >= (highest[wide[-1]] if len(wide) and usual else np.inf)


class HotSpots:
    """Some `rows` of the `samples`, with their `excesses` over the map right beside them.

    The other values have the standard deviation `spread`, and this share of `nugget`.
    """

    def __init__(
        self, samples: Samples, rows: np.ndarray, excesses: np.ndarray, spread: float, nugget: float
    ) -> None:
        self._space, self._ids, self._excesses = samples.space, samples.ids[rows], excesses
        self._positions, self._radii = np.empty((0, 0)), np.empty(0)
        if len(rows):
            positions = samples.positions.T
            self._positions = positions[rows]
            nearest = spatial.cKDTree(positions, balanced_tree=False).query(self._positions, 2)[0][
                :, 1
            ]
            shares = np.sqrt(_PLAUSIBLE * spread / (np.abs(excesses) + 1e-300))
            self._radii = np.maximum(
                nearest * np.minimum(shares, max(1 - nugget, _SMALLEST)), 1e-300
            )

    def without(self, ids: np.ndarray) -> HotSpots:
        spots = copy.copy(self)
        spots._excesses = np.where(np.isin(self._ids, ids), 0.0, self._excesses)
        return spots

    def add_to(self, table: np.ndarray, coordinates: np.ndarray) -> None:
        """Add the spots, in place, to a (T, K) table of quantiles at some coordinates."""
        if not len(self._ids):
            return
        places = np.nan_to_num(self._space.positions(coordinates).T)
        nearest = list(range(1, min(_OVERLAPPING, len(self._ids)) + 1))
        distances, spots = spatial.cKDTree(self._positions).query(places, nearest)
        for distance, spot in zip(distances.T, spots.T):
            rows = np.flatnonzero(distance < self._radii[spot])
            apart, excess = (
                distance[rows] / self._radii[spot[rows]],
                self._excesses[spot[rows], None],
            )
            # The spherical model: the share that two disks of this size have in common.
            chance = np.clip(1 - 1.5 * apart + 0.5 * apart**3, 0, 1)
            middle = special.ndtri(chance)[:, None] * np.hypot(1, _BLUR)
            table[rows] += excess * special.ndtr((middle + np.sign(excess) * SCORES) / _BLUR)


def find_hot_spots(
    samples: Samples,
    tamed: Samples,
    members: Sequence[Member],
    weights: np.ndarray,
    sites: SampleSites,
) -> HotSpots:
    """Find what the members leave of the extreme samples. A sample with an error may be far off."""
    is_extreme = (samples.values != tamed.values) | detached(samples.values)
    if samples.error_variances is not None:
        is_extreme &= (
            samples.error_variances
            < (samples.values - np.median(samples.values)) ** 2 / _CLEARLY_OFF
        )
    rows, beside = np.flatnonzero(is_extreme), tamed.values.copy()
    tested = np.flatnonzero(is_extreme[sites.tested])
    pairs = list(zip(weights, members))
    if pairs and len(tested):
        table = sum(
            weight * member.beside(tested, sites.near.take(tested)) for weight, member in pairs
        )
        beside[sites.tested[tested]] = table @ CHANCES
    nugget = sum(weight * member.model.nugget / member.model.sill for weight, member in pairs)
    return HotSpots(samples, rows, (samples.values - beside)[rows], tamed.values.std(), nugget)
