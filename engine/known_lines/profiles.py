"""The profiles that a bank may have, each with its prior probability.

A profile is the share w(d) of the way from the line's value to that of the open field, at the
distance d from the line. It rises from 0 to 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# Each shape rises to about 0.63 where t, the distance over the bank's length, is 1.
_SHAPES = (
    lambda t: -np.expm1(-t),
    lambda t: 1 - np.maximum(1 - t / 2.5, 0) ** 2,  # A parabola.
    lambda t: -np.expm1(-0.6 * t - 0.3 * t**2 - 0.1 * t**5),  # A straight slope with a round foot.
    lambda t: -np.expm1(-(t**2)),
    lambda t: -np.expm1(-(t**4)),  # A shelf with a drop-off.
)
# A bank may start with a steep edge, which takes a share of the rise in a share of the length.
# Half of the prior is on banks without one.
_EDGES = [(rise, run) for rise in (0.12, 0.3, 0.5) for run in (1 / 4, 1 / 16, 1 / 64)]
# The lengths, and the knots of the profiles, have so many steps to each doubling.
_STEPS = 4
# A bank may be as short as this share of the distance to the nearest sample. But boats keep off a
# shore because it is shallow, so below that distance the prior falls with this power of the length.
_SHORTEST, _LEANING = 1 / 16, 0.75
# At so many lengths from the line, every profile is within 0.0004 of 1.
_REACH = 8


@dataclass(frozen=True, eq=False)
class Profiles:
    """The (P, K) `shares` of P profiles at (K,) `knots` of distance, and their (P,) `priors`.

    `plain` holds the rows of some exponential ones, whose lengths double.
    """

    knots: np.ndarray
    shares: np.ndarray
    priors: np.ndarray
    plain: np.ndarray

    @classmethod
    def between(cls, nearest: float, longest: float) -> Profiles:
        """Return the profiles of all shapes, for samples that come as near as the `nearest`."""
        lengths = _doubling(_SHORTEST * nearest, max(longest, nearest))
        knots = np.append(0.0, _doubling(lengths[0] / 64, _REACH * lengths[-1]))
        t = knots / lengths[:, None]
        shares, priors = [], []
        for shape in _SHAPES:
            shares.append(shape(t))
            shares += [(1 - rise) * shape(t) - rise * np.expm1(-t / run) for rise, run in _EDGES]
            priors += [len(_EDGES), *[1] * len(_EDGES)]
        by_length = np.minimum(lengths / nearest, 1) ** _LEANING
        plain = np.arange(0, len(lengths), _STEPS)
        return cls(knots, np.vstack(shares), np.outer(priors, by_length).ravel(), plain)

    def at(self, distances: np.ndarray) -> np.ndarray:
        """Return the (P, n) shares at some distances."""
        return at_distances(self.knots, self.shares.T, distances).T


def at_distances(knots: np.ndarray, table: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Interpolate the rows of a (K, m) table, which belong to the `knots`, to (n, m)."""
    places = np.interp(distances, knots, np.arange(len(knots)))
    rows = np.minimum(places.astype(np.intp), len(knots) - 2)
    return table[rows] + (places - rows)[:, None] * (table[rows + 1] - table[rows])


def _doubling(first: float, last: float) -> np.ndarray:
    return first * 2 ** (np.arange(int(_STEPS * np.log2(last / first) + 1e-6) + 1) / _STEPS)
