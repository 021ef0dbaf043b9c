"""Continues a table of normal scores beyond its least and its greatest value.

The next of n samples exceeds all others with a chance of 1/(n + 1), so a table that stopped at its
ends would rule out what is bound to happen somewhere on a map.

Toward an end, the slope of the value over the score s is taken to be b exp(k s). That is exact for
Gaussian values (k = 0) and for lognormal ones (k is the standard deviation of their logarithms).
With k < 0 the tail levels off, as that of bounded values does.
"""

from __future__ import annotations

import numpy as np

# Fewer different values are classes rather than amounts, and show no shape.
_FEWEST_VALUES = 5
# The shape comes from the outer 5√n of n values, but at most from this share, and k leans toward 0
# as if so many more were Gaussian. Of the round numbers tried, these missed the tails of eight
# distributions least, with 15 to 200 samples.
_OUTER, _LARGEST_SHARE, _LEANING = 5.0, 0.75, 5.0
# They are split into so many stretches, so that outliers spoil only the last.
_STRETCHES = 10
# Beyond this k, a mean would rest on the tail more than on the samples.
_STEEPEST = 1.5
# The scores past the end at which a tail is tabulated. Even with ten samples, only 2 in 100,000
# scores lie farther, and they get the last value.
_STEPS = np.linspace(0.05, 2.5, 50)


def upper_tail(values: np.ndarray, scores: np.ndarray, bounds: tuple[float, ...]) -> np.ndarray:
    """Return the (2, m) values and scores of more rows, above those of an increasing table.

    They stay below 0 if the table does. They also stay below the nearest of some likely `bounds`,
    if the table levels off toward it.
    """
    if len(values) < _FEWEST_VALUES or values[-1] in (0, *bounds):
        return np.empty((2, 0))
    slope, bend = tail_shape(values, scores)
    rises = slope * (np.expm1(bend * _STEPS) / bend if bend else _STEPS)
    above = [bound for bound in (0, *(bounds if bend < 0 else ())) if bound > values[-1]]
    if above:
        room = min(above) - values[-1]
        rises = room * np.tanh(rises / room)
    return np.array([values[-1] + rises, scores[-1] + _STEPS])


def tail_shape(values: np.ndarray, scores: np.ndarray) -> tuple[float, float]:
    """Return the slope at the end of the table, and k.

    The line through the logarithms of the slopes is Theil and Sen's, which rests on medians.
    """
    last = len(values) - 1
    count = min(_OUTER * len(values) ** 0.5, _LARGEST_SHARE * last)
    rows = np.unique(np.linspace(last - count, last, _STRETCHES + 1).round().astype(np.int64))
    log_slopes = np.log(np.diff(values[rows]) / np.diff(scores[rows]))
    middles = (scores[rows[1:]] + scores[rows[:-1]]) / 2 - scores[-1]
    i, j = np.triu_indices(len(middles), 1)
    bends = (log_slopes[j] - log_slopes[i]) / (middles[j] - middles[i])
    bend = float(np.clip(np.median(bends) * count / (count + _LEANING), -_STEEPEST, _STEEPEST))
    return float(np.exp(np.median(log_slopes - bend * middles))), bend
