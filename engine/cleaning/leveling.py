"""Finds passes that read high or low throughout, which would show as stripes in a map.

A reading less the mean of the two beside it cancels a trend, and leaves b − (b_left + b_right) / 2
of the passes' offsets b. What the ground adds differs between the two ends of a pass, and an offset
does not. So the covariance of the ends gives the variance of the offsets, and the rest is noise.
The offsets are then their best linear predictions, which shrink toward 0 where the noise prevails.
"""

from __future__ import annotations

import numpy as np

from ..runtime.libraries import sparse, sparse_linalg
from .groups import changes, group_medians, numbered
from .spikes import on_ratio_scale
from .track import Track

# Three passes must run side by side for so many spacings and readings, in so many places.
_SHORTEST, _FEWEST_READINGS, _FEWEST_TRIPLES = 4, 12, 6
# The first and the last third must correlate by this much, and by so many standard errors.
_AGREEMENT, _SURE = 0.4, 3.0
# Offsets below this share of the readings' standard deviation do not show in a map.
_VISIBLE = 0.1
# Contrasts are cut off at so many median deviations, about two standard deviations, so that a real
# patch does not count as an offset.
_CUT = 3.0
# The variance of b − (b_left + b_right) / 2 for independent offsets of variance 1.
_CONTRAST_VARIANCE = 1.5


def find_offsets(track: Track, values: np.ndarray, is_amount: bool) -> np.ndarray | None:
    """Return how much too high each pass reads, or None if the passes show no offsets.

    For an amount that is the logarithm of a factor, as from a wrong width or calibration.
    """
    values = on_ratio_scale(values) if is_amount else values
    left, right = track.beside
    slots = np.flatnonzero((left >= 0) & (right >= 0))
    contrasts = values[slots] - (values[left[slots]] + values[right[slots]]) / 2
    slots, contrasts = slots[np.isfinite(contrasts)], contrasts[np.isfinite(contrasts)]
    if len(slots) < _FEWEST_TRIPLES * _FEWEST_READINGS:
        return None
    members = track.passes[np.array([slots, left[slots], right[slots]])]
    order = np.lexsort(members[::-1])
    members, contrasts = members[:, order], contrasts[order]
    is_first = np.any([changes(passes) for passes in members], axis=0)
    triples = numbered(is_first)
    sizes = np.bincount(triples)
    is_long = sizes >= max(track.readings_in(_SHORTEST), _FEWEST_READINGS)
    if is_long.sum() < _FEWEST_TRIPLES:
        return None
    thirds = _means_of_thirds(contrasts, triples, sizes)
    # A real patch may fill a third. It cannot fill all three, as an offset does.
    scatter = np.median(np.abs(thirds[is_long, 0] - thirds[is_long, 2]))
    most = np.abs(thirds).min(axis=1, keepdims=True) + _CUT * scatter
    thirds = np.clip(thirds, -most, most)
    variances = _variances(thirds[is_long], sizes[is_long])
    if variances is None or variances[0] < (_VISIBLE * np.nanstd(values)) ** 2:
        return None
    is_used = sizes >= _FEWEST_READINGS // 2
    count, weights = int(is_used.sum()), sizes[is_used] / variances[1]
    design = sparse.csr_matrix(
        (
            np.repeat([1.0, -0.5, -0.5], count),
            (np.tile(np.arange(count), 3), members[:, is_first][:, is_used].ravel()),
        ),
        (count, track.pass_count),
    )
    normal = design.T @ sparse.diags(weights) @ design
    prior = sparse.identity(track.pass_count) / variances[0]
    return sparse_linalg.spsolve(
        (normal + prior).tocsc(), design.T @ (weights * thirds[is_used].mean(axis=1))
    )


def _means_of_thirds(contrasts: np.ndarray, triples: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the (triples, 3) robust means of contrasts that are sorted along each triple."""
    rank = np.arange(len(triples)) - (np.cumsum(sizes) - sizes)[triples]
    thirds, count = 3 * triples + 3 * rank // sizes[triples], 3 * len(sizes)
    medians = group_medians(contrasts, thirds, count)[thirds]
    cut = _CUT * np.median(np.abs(contrasts - medians))
    sums = np.bincount(thirds, np.clip(contrasts, medians - cut, medians + cut), count)
    return (sums / np.maximum(np.bincount(thirds, minlength=count), 1)).reshape(-1, 3)


def _variances(thirds: np.ndarray, sizes: np.ndarray) -> tuple[float, float] | None:
    """Return the variance of the offsets, and that of a triple's mean times its size."""
    first, _, last = (thirds - np.average(thirds, axis=0, weights=sizes)).T
    covariance = np.average(first * last, weights=sizes)
    variance = np.average((first**2 + last**2) / 2, weights=sizes)
    if not covariance > _AGREEMENT * variance:
        return None
    # Triples share their passes, which halves their effective number.
    effective = (sizes.sum() ** 2 / (sizes.astype(float) ** 2).sum() - 1) / 2
    agreement = min(covariance / variance, 0.999)
    if np.arctanh(agreement) * np.sqrt(effective) < _SURE:
        return None
    noise = (1 - agreement) * variance * sizes.mean() / 3
    return float(covariance / _CONTRAST_VARIANCE), float(noise)
