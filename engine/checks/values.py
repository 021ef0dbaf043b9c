"""Finds values that their neighbors contradict.

A value is compared with the median of its neighbors, on a scale that takes away a long tail. It is
suspect if it departs farther than any among so many Gaussian values would, and no close neighbor
goes along with it, as one would in a hot spot. It is a gross outlier if it also stands apart from
the largest other departures, and is large beside the spread of all values.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..data.samples import Samples
from .neighbors import FEWEST_SAMPLES, Neighbors
from .suspect import Suspect

# Among Gaussian values, 90% of the departures are within so many standard deviations.
_NINE_IN_TEN = 1.645
# The largest of n Gaussian scores is about √(2 log n), and is less certain for few samples.
_SCORE_MARGIN, _FEW_SAMPLES_MARGIN = 1.3, 40.0
# Only the nearest half of the neighbors can confirm a value as part of a hot spot.
_CLOSE_NEIGHBORS = 4
# A neighbor goes along if it departs by so many typical departures and this share of the value's.
_SUPPORT_SCORE, _SUPPORT_SHARE = 3.5, 0.1
# A suspect departs so many times as far as its neighbors typically do from their own median.
_OVER_LOCAL_SPREAD = 5.0
# A gross one departs so many times as far as the largest others, and by this share of the range of
# the middle 90% of the values.
_OVER_THE_TAIL, _OF_THE_RANGE = 1.8, 0.8
# Unless a typing mistake explains it, it also lies this share of that range beyond the highest
# others.
_BEYOND_THE_OTHERS = 0.5
# A value so many times the next highest is gross even where neighbors differ much. This and the
# other thresholds here are judgments.
_DWARFING = 3.5
# A departure within so many standard deviations of the sample's stated error is no surprise.
_STATED_ERRORS = 5.0
# A sample whose neighbors are so many times as far as is usual is judged at its own spacing, unless
# it lies so many times the range of all other values beyond them.
_REMOTE, _ABSURD = 2.5, 5.0


def odd_values(samples: Samples, neighbors: Neighbors) -> list[Suspect]:
    """Return the samples whose values their neighbors contradict, the oddest first."""
    usual = np.median(neighbors.spacings[neighbors.is_typical])
    confirmed: list[Suspect] = []
    remote: dict[float, list[Suspect]] = {}
    for suspect in _contradicted(samples, neighbors):
        spacing = neighbors.spacings[np.searchsorted(neighbors.rows, suspect.row)]
        if spacing <= _REMOTE * usual or _is_absurd(samples.values, suspect.row):
            confirmed.append(suspect)
        else:
            side = 2.0 ** math.floor(math.log2(spacing / 2))
            remote.setdefault(side, []).append(suspect)
    for side, suspects in remote.items():
        confirmed += _still_odd(samples, suspects, side)
    return sorted(confirmed, key=lambda suspect: -abs(suspect.score))


def _contradicted(samples: Samples, neighbors: Neighbors) -> list[Suspect]:
    return _too_high(samples, neighbors, 1) + _too_high(samples, neighbors, -1)


def _is_absurd(values: np.ndarray, row: int) -> bool:
    """Tell whether a value lies so far from all others that no distance accounts for it."""
    others = np.delete(values, row)
    gap = max(values[row] - others.max(), others.min() - values[row])
    return bool(gap > _ABSURD * np.ptp(others) and abs(values[row]) > _DWARFING * abs(others).max())


def _still_odd(samples: Samples, suspects: list[Suspect], side: float) -> list[Suspect]:
    """Keep the suspects that are still odd among one sample from each cell of this `side`.

    A sample far from a dense plot differs from it by more than the plot's own samples do.
    """
    cells = np.floor(samples.positions / side)
    firsts = np.unique(cells, axis=1, return_index=True)[1]
    rows = np.union1d(firsts, [suspect.row for suspect in suspects])
    if len(rows) < FEWEST_SAMPLES:
        return []
    sparse = samples.take(rows)
    again = {
        int(rows[suspect.row]): suspect for suspect in _contradicted(sparse, Neighbors.of(sparse))
    }
    return [
        replace(suspect, is_gross=suspect.is_gross and again[suspect.row].is_gross)
        for suspect in suspects
        if suspect.row in again
    ]


def _too_high(samples: Samples, neighbors: Neighbors, sign: int) -> list[Suspect]:
    """Return the samples whose values times `sign` are too high for their neighbors."""
    values = sign * samples.values
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    if low == high:
        return []
    scaled = _without_tail(values, low, middle, high)
    around = scaled[neighbors.near]
    centers = np.median(around, axis=1)
    around -= centers[:, None]
    departures = scaled[neighbors.rows] - centers
    usual = departures[neighbors.is_typical]
    spread = np.quantile(np.abs(usual), 0.9) / _NINE_IN_TEN
    if not spread:
        return []

    is_supported = around[:, :_CLOSE_NEIGHBORS].max(axis=1) > _SUPPORT_SCORE * spread
    scores = departures / spread
    highest = math.sqrt(2 * math.log(len(samples))) + _FEW_SAMPLES_MARGIN / len(samples)
    is_odd = scores > highest + _SCORE_MARGIN
    is_odd &= departures > _OVER_LOCAL_SPREAD * np.abs(around).mean(axis=1)
    # The largest others are taken a few ranks down, so that outliers do not mask each other.
    rank = 4 + len(samples) // 500
    is_apart = departures > _OVER_THE_TAIL * np.partition(departures, -rank)[-rank]
    ceiling = np.partition(values, -rank)[-rank] + _BEYOND_THE_OTHERS * (high - low)
    # Where neighbors differ much, a tenfold value is hardly odd among them, but may dwarf all.
    dwarfs = values[neighbors.rows] > _DWARFING * np.partition(values, -2)[-2]
    dwarfs &= (scores > highest) & (low >= 0)

    suspects = []
    for index in np.flatnonzero(is_odd | dwarfs):
        row, near = int(neighbors.rows[index]), samples.values[neighbors.near[index]]
        value, expected = float(samples.values[row]), float(np.median(near))
        support = (sign * (near[:_CLOSE_NEIGHBORS] - expected)).max()
        if is_supported[index] and support > _SUPPORT_SHARE * abs(value - expected):
            continue
        errors = samples.error_variances
        if errors is not None and abs(value - expected) < _STATED_ERRORS * errors[row] ** 0.5:
            continue
        mistake = _likely_mistake(samples, value, near)
        is_large = abs(value - expected) > _OF_THE_RANGE * (high - low)
        # Among values of both signs, some repair fits almost any of them.
        is_explained = bool(mistake) and low * high > 0
        is_beyond = is_explained or values[row] > ceiling
        is_gross = dwarfs[index] or (is_apart[index] and is_large and is_beyond)
        reason = (
            f"has the value {value:.10g}, but its neighbors have {near.min():.6g} to "
            f"{near.max():.6g}.{mistake}"
        )
        suspects.append(Suspect(row, reason, bool(is_gross), expected, sign * float(scores[index])))
    return suspects


def _without_tail(values: np.ndarray, low: float, middle: float, high: float) -> np.ndarray:
    """Return the logarithm above an origin that makes the three quantiles symmetric, if one does.

    Values that are not negative may have a longer tail than the quantiles show. Their origin is
    therefore 0 at the lowest.
    """
    below, above = middle - low, high - middle
    offset = below**2 / (above - below) if above > below else math.inf
    if low >= 0:
        offset = min(offset, low)
    if math.isinf(offset):
        return values
    excess = np.maximum(values - low, 0)
    return np.log1p(excess / max(offset, np.quantile(excess[excess > 0], 0.05)))


def _likely_mistake(samples: Samples, value: float, near: np.ndarray) -> str:
    """Return a sentence on the typing mistake that would explain the value, or an empty string."""
    if math.isclose(2 * value, samples.values.sum(), rel_tol=1e-3):
        return " It is the sum of the other values, as in a row of totals."
    if value == 0:
        return " A missing value may have been written as 0."
    slack = np.ptp(near) / 2
    expected = np.median(near)
    repairs = {value * 10.0**power: "decimal mark" for power in (-3, -2, -1, 1, 2, 3)}
    repairs[-value] = "sign"
    best = min(repairs, key=lambda repair: abs(repair - expected))
    if near.min() - slack <= best <= near.max() + slack:
        return f" Its {repairs[best]} may be wrong: {best:.10g} would fit."
    return ""
