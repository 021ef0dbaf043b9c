"""A Gaussian variable that is known to lie in an interval."""

from __future__ import annotations

import numpy as np

from ..runtime.libraries import special

# Not much farther out, the normal distribution's tail underflows. An interval beyond this score is
# shifted here, and its mean shifted back.
_FARTHEST_SCORE = 30.0
# The EM algorithm converges slowly where most values are limits. This round number bounds it.
_MOST_ROUNDS = 500


def truncated_moments(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and variance of a standard normal variable between two bounds."""
    # The lower tail keeps its digits, so an interval above zero is mirrored there.
    mirrored = lower > -upper
    a, b = np.where(mirrored, -upper, lower), np.where(mirrored, -lower, upper)
    beyond = np.minimum(b + _FARTHEST_SCORE, 0.0)
    a = np.maximum(a - beyond, -2 * _FARTHEST_SCORE)
    b = np.minimum(b - beyond, 2 * _FARTHEST_SCORE)
    mass = np.maximum(special.ndtr(b) - special.ndtr(a), 1e-300)
    at_a, at_b = (np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) / mass for x in (a, b))
    mean = np.clip(at_a - at_b, a, b)
    variance = np.clip(1 + a * at_a - b * at_b - mean**2, 0, (b - a) ** 2 / 12)
    mean += beyond
    return np.where(mirrored, -mean, mean), variance


def gaussian_of_intervals(lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    """Return the likeliest mean and standard deviation of values that lie between bounds.

    An exact value has equal bounds. This is the EM algorithm.
    """
    is_open = lower < upper
    exact = lower[~is_open]
    (low, high), counts = np.unique([lower[is_open], upper[is_open]], axis=1, return_counts=True)
    finite = np.where(np.isfinite(lower), lower, upper)
    mean, spread = float(finite.mean()), float(finite.std()) or 1.0
    for _ in range(_MOST_ROUNDS):
        shifts, left = truncated_moments((low - mean) / spread, (high - mean) / spread)
        means = mean + spread * shifts
        earlier, mean = mean, float(exact.sum() + counts @ means) / len(lower)
        squares = ((exact - mean) ** 2).sum() + counts @ ((means - mean) ** 2 + spread**2 * left)
        change = abs(mean - earlier) + abs((squares / len(lower)) ** 0.5 - spread)
        spread = float(squares / len(lower)) ** 0.5 or spread
        if change < 1e-5 * spread:
            break
    return mean, spread


def within(
    mean: np.ndarray, spread: np.ndarray, lower: np.ndarray, upper: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return the values that have these `shares` of the truncated distribution below them."""
    low, high = (special.ndtr((bound - mean) / spread) for bound in (lower, upper))
    scores = special.ndtri(np.clip(low + (high - low) * shares, 1e-12, 1 - 1e-12))
    return np.clip(mean + spread * scores, lower, upper)
