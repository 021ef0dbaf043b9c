"""Finds the readings at the ends of passes, while the flow builds up or runs out.

One pass cannot tell a ramp from a poor patch at its end. So a ramp must show at most of the ends,
at the same distance into the pass.
"""

from __future__ import annotations

import numpy as np

from ..data.samples import thinned
from ..runtime.libraries import special
from .groups import changes, ends, group_medians, row_quantiles, shifted
from .spikes import NOTHING, on_ratio_scale
from .track import Track

# A reading is compared with those over the next two spacings into the pass, and at least so many.
_AHEAD = 8
# Sizes below are in median deviations, of which three are two standard deviations. A reading is
# marked from this size on, as a seventh of all readings are.
_MARKED, _USUAL_SHARE = 2.2, 0.15
# A ramp marks at least this share of the ends, and chance explains that less often than this. The
# share is under a half, since a file may be clipped at one side.
_SOME_ENDS, _CHANCE = 0.4, 1e-4
# From this share on, it is taken to be at all ends. The edge of a bare patch does not reach it.
_MOST_ENDS = 2 / 3
# A ramp lasts while the ends deviate by so much in any direction, or by so much in the same one.
_SCATTERED, _BIASED = 1.5, 0.75
# An end shows the ramp with this share of its usual size. Its own lasts longer while it is so far
# off, which is three standard deviations.
_SHOWN, _LASTING = 1 / 3, 4.5
# The median deviation counts as at least this ratio of an amount, or else as this share of the
# standard deviation. Otherwise, with little noise, any slope toward the edge would be a ramp.
_LEAST_RATIO, _LEAST_SHARE = 0.04, 0.15
# A long ramp starts so many of those least deviations off. A gentler one is the crop's own.
_STEEP = 8
# So many readings are enough for a median.
_SAMPLED = 20_000


def find_ramps(track: Track, values: np.ndarray, is_amount: bool) -> np.ndarray:
    """Tell which slots lie in a ramp. `values` has NaN for a slot without a usable reading."""
    is_ramp, is_empty = np.zeros((2, len(values)), dtype=bool)
    ahead = min(max(track.readings_in(2), _AHEAD), track.pass_length // 3)
    if ahead < 2 or np.isnan(values).all():
        return is_ramp
    offsets = np.unique(np.linspace(1 + ahead / 4, 1.25 * ahead, 7).astype(np.intp))
    depths = np.arange(min(4 * ahead, track.pass_length // 4 + 2))
    if is_amount:
        medians = group_medians(values, track.passes, track.pass_count)
        is_empty, values = values < NOTHING * medians[track.passes], on_ratio_scale(values)
    least = _LEAST_RATIO if is_amount else _LEAST_SHARE * np.nanstd(values)
    sample = thinned(len(values), _SAMPLED)
    usual = _deviations(np.where(is_empty, np.nan, values), track.passes, sample, offsets)
    # This is the median deviation for Gaussian noise, and marks the usual share for any other.
    scale = np.fmax(row_quantiles(np.abs(usual), 1 - _USUAL_SHARE) / _MARKED, least) or np.inf
    for inward, tips in _alike_ends(track):
        slots = np.clip(tips[:, None] + inward * depths, 0, len(values) - 1)
        is_inside = track.passes[slots] == track.passes[tips, None]
        deviations = _deviations(values, track.passes, slots, inward * offsets) / scale
        # Where most passes are empty, that is far from normal even if the next readings are too.
        is_idle = is_empty[slots] & (is_empty[slots].sum(axis=0) >= _MOST_ENDS * len(tips))
        deviations = np.where(is_idle, np.fmin(deviations, -2 * _LASTING), deviations)
        deviations[~is_inside] = np.nan
        lengths = _ramp_lengths(deviations, ahead, float(_STEEP * least / scale))
        is_ramp[slots[is_inside & (depths < lengths[:, None])]] = True
    return is_ramp


def _alike_ends(track: Track) -> list[tuple[int, np.ndarray]]:
    """Return the direction into the pass, and the outermost slots, for each kind of end.

    A machine may run empty where logging pauses, and not where it only turns.
    """
    is_gap, (firsts, lasts) = np.r_[changes(track.stretches), True], ends(track.passes)
    return [
        (inward, tips[at_gap == kind])
        for inward, tips, at_gap in ((1, firsts, is_gap[firsts]), (-1, lasts, is_gap[lasts + 1]))
        for kind in (True, False)
    ]


def _deviations(
    values: np.ndarray, passes: np.ndarray, slots: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    return values[slots] - row_quantiles(shifted(values, passes, slots[..., None], offsets))


def _ramp_lengths(deviations: np.ndarray, ahead: int, steep: float) -> np.ndarray:
    """Return each end's number of readings in the ramp, from its (ends, depths) deviations."""
    none = np.zeros(len(deviations), dtype=np.intp)
    sizes, counts = np.abs(deviations), np.isfinite(deviations).sum(axis=0)
    if not counts.any():
        return none
    # A crop that thins slowly toward the edge deviates at every depth, and a ramp levels off.
    baseline = max(np.nanmin(row_quantiles(sizes.T)), 1.0)
    marked = (sizes > _MARKED * baseline).sum(axis=0)
    is_beyond_chance = special.bdtrc(marked - 1, counts, _USUAL_SHARE) < _CHANCE
    has_ramp = is_beyond_chance & (marked >= _SOME_ENDS * counts)
    # The very first readings may be missing, or still belong to the turn.
    start = int(has_ramp.argmax())
    if not has_ramp.any() or (counts[:start] > counts.max() / 2).sum() > 1:
        return none
    # The ends without a ramp would hide how long it is, and they lose nothing.
    is_common = marked[start] >= _MOST_ENDS * counts[start]
    is_affected = is_common | ~(sizes[:, start] <= _MARKED * baseline)
    profile = row_quantiles(sizes[is_affected].T)
    length = _usual_length(deviations[is_affected], start, baseline, ahead)
    if length > ahead and profile[start] < steep:
        return none
    # An end without usable readings in the ramp, or too short to compare, gets the usual one.
    is_faint = row_quantiles(sizes[:, :length], 0.75) < _SHOWN * row_quantiles(profile[:length])
    after = slice(length, 2 * length)
    further = np.cumprod(sizes[:, after] > _LASTING * np.fmax(profile[after], baseline), axis=1)
    return np.where(is_affected & ~is_faint, length + further.sum(axis=1), none)


def _usual_length(deviations: np.ndarray, start: int, baseline: float, ahead: int) -> int:
    """Return the depth after `start` at which the ends stop deviating, or only go on gently."""
    profile, biases = row_quantiles(np.abs(deviations).T), np.abs(row_quantiles(deviations.T))
    # This is about the standard error of the median size, and half that of the median.
    error = 1 / np.sqrt(np.maximum(np.isfinite(deviations).sum(axis=0), 1))
    is_scattered = profile > (_SCATTERED + error) * baseline
    is_biased = biases > np.maximum(_BIASED * baseline, 4 * error)
    later = profile[np.minimum(np.arange(len(profile)) + ahead // 2, len(profile) - 1)]
    is_gentle = profile < np.fmin(
        _SCATTERED * later, min(_SHOWN * profile[start], _LASTING * baseline)
    )
    lasts = (is_scattered | is_biased) & ~is_gentle
    return start + max(int(np.r_[lasts[start:], False].argmin()), 1)
