"""Values beyond a detection limit, such as ``<0.05``, where only their distribution matters.

Kriging takes each as an interval (`kriging.ties`). Transforms and statistics need numbers, and
get them here.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import special
from ..runtime.wording import counted
from .samples import Samples
from .truncation import gaussian_of_intervals

# With so many known values beyond a limit, they tell the distribution there better than a curve.
_ENOUGH_BEYOND = 10
# A limit is moved by this share, enough to break a tie and too little to change anything else.
_JUST_BEYOND = 1e-12
NOTE_ON_VALIDATION = (
    " Values beyond a detection limit have z-scores, but count in no other error, so the mean "
    "error is not expected to be 0."
)


def censored_count(samples: Samples) -> int:
    return 0 if samples.censored is None else int(np.count_nonzero(samples.censored))


def require_exact(samples: Samples, method: str) -> None:
    """Refuse intervals, for a `method` that would take their limits as measurements."""
    if censored_count(samples):
        raise InputError(
            f"{samples.name} has {counted(censored_count(samples), 'value')} beyond a detection "
            f"limit, and {method} cannot use them as intervals. Replace them by half the limit "
            "(CENSORED), or use kriging."
        )


def require_measurements(samples: Samples) -> None:
    """Refuse samples that are nearly all limits, which do not tell how widely values spread."""
    if samples.censored is not None and len(np.unique(samples.values[samples.censored == 0])) < 2:
        raise InputError(
            f"{samples.name} has fewer than two different values within its detection limits, "
            "which is too few to tell their spread. Map whether it was detected, with indicator "
            "kriging and the highest limit in THRESHOLDS."
        )


def bounds_of(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest value that each sample may have."""
    sides = 0 if samples.censored is None else samples.censored
    values = samples.values
    return np.where(sides < 0, -np.inf, values), np.where(sides > 0, np.inf, values)


def just_beyond(samples: Samples) -> np.ndarray:
    """Return the values, with each limit moved off any measurements that equal it."""
    if samples.censored is None:
        return samples.values
    return samples.values + samples.censored * _JUST_BEYOND * np.abs(samples.values)


def completed(samples: Samples) -> Samples:
    """Replace the limits by numbers, so that all values together have the likely distribution.

    Those that share a limit are spread like the known values beyond it, as in the Kaplan-Meier
    estimate. Where those are few, they follow the tail of a fitted lognormal distribution, or of a
    normal one if some values are not positive. Which of them gets which number is arbitrary.
    """
    sides = samples.censored
    if sides is None:
        return samples
    require_measurements(samples)
    is_positive = samples.values.min() > 0
    scale = replace(samples, values=np.log(samples.values)) if is_positive else samples
    mean, spread = gaussian_of_intervals(*bounds_of(scale))
    values, is_known = samples.values.copy(), sides == 0
    for side in (-1, 1):
        # From the outermost limit inward, so that each can draw on those beyond it.
        for limit in np.unique(samples.values[sides == side])[::-side]:
            rows = np.flatnonzero((sides == side) & (samples.values == limit))
            shares = (np.arange(len(rows)) + 0.5) / len(rows)
            beyond = values[is_known & (side * (values - limit) > 0)]
            if len(beyond) >= _ENOUGH_BEYOND:
                values[rows] = np.quantile(beyond, shares)
            else:
                tail = special.ndtr(-side * (scale.values[rows[0]] - mean) / spread)
                drawn = mean - side * spread * special.ndtri(np.maximum(shares * tail, 1e-300))
                values[rows] = np.exp(drawn) if is_positive else drawn
            is_known[rows] = True
    return replace(samples, values=values, censored=None)


def shares_at_most(samples: Samples, threshold: float) -> np.ndarray:
    """Return the chance that each sample is at most the threshold: 0 or 1 for a measurement."""
    shares = 1.0 * (just_beyond(samples) <= threshold)
    if samples.censored is None:
        return shares
    lower, upper = bounds_of(samples)
    unknown = (lower < threshold) & (threshold < upper)
    if unknown.any():
        is_under = completed(samples).values <= threshold
        signed = np.column_stack([samples.censored, samples.values])[unknown]
        group = np.unique(signed, axis=0, return_inverse=True)[1].ravel()
        shares[unknown] = (np.bincount(group, is_under[unknown]) / np.bincount(group))[group]
    return shares


def summary_of_limits(samples: Samples) -> str:
    """List the limits in words, such as ``12 below 0.05, 3 below 0.1 and 1 above 100``."""
    phrases = []
    for side, word in ((-1, "below"), (1, "above")):
        limits, counts = np.unique(samples.values[samples.censored == side], return_counts=True)
        if len(limits) > 4:
            phrases.append(f"{counts.sum():,} {word} limits from {limits[0]:g} to {limits[-1]:g}")
        else:
            phrases += [f"{count:,} {word} {limit:g}" for limit, count in zip(limits, counts)]
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
