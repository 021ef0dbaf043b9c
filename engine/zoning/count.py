"""Chooses the number of zones from how much of the variation each further one explains."""

from __future__ import annotations

from collections.abc import Mapping

# A farmer manages a few zones. One more than the most is tried, to see what it would add.
FEWEST, MOST = 2, 7
# A zone is worth its trouble if it adds this share of what the best number of zones explains. For
# one smooth Gaussian raster, that gives four zones.
_WORTHWHILE = 0.05
# A zone that adds only this share still counts if it is the last of the field's natural groups: if
# all further zones add less than the second share of what it does, and the third share of the
# pattern is explained.
_NOTICEABLE, _AFTERWARD, _NEARLY_ALL = 0.015, 0.25, 0.95
# No zone counts that adds less than this share of the variance, as zones of pure noise do.
_CHANCE = 0.005


def choose_count(explained: Mapping[int, float], pattern: float) -> int:
    """Return the best of some numbers of zones, given the share of the variance each explains.

    `pattern` is the share that is no noise from cell to cell.
    """
    best, chosen, so_far = max(explained.values()), min(explained), 0.0
    for count in sorted(explained):
        gain, rest = explained[count] - so_far, best - explained[count]
        is_last_group = (
            gain > _NOTICEABLE * best
            and rest < _AFTERWARD * gain
            and explained[count] > _NEARLY_ALL * pattern
        )
        is_worthwhile = explained[count] - explained[chosen] > _WORTHWHILE * best * (count - chosen)
        if count <= MOST and gain > _CHANCE and (is_worthwhile or is_last_group):
            chosen = count
        so_far = max(so_far, explained[count])
    return chosen


def reason_for(count: int, explained: Mapping[int, float]) -> str:
    """Say why `choose_count` stopped at this number."""
    if count + 1 not in explained:
        return "No further zone fits with pieces of this size."
    gain = max(explained[count + 1] - explained.get(count, 0), 0)
    why = (
        "No more are chosen unless asked for" if count == MOST else "That is not worth its trouble"
    )
    return f"One more zone would add {100 * gain:.1f} percentage points. {why}."
