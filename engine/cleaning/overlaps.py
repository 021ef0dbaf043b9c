"""Finds where a harvester cut less than its width, since another pass had taken the rest."""

from __future__ import annotations

import numpy as np

from ..runtime.job import Job
from ..runtime.libraries import ndimage, spatial
from .groups import changes, group_medians, numbered
from .neighbors import NEIGHBORS, nearest
from .track import Track

# A pass is crowded where another runs within this share of the usual spacing, over so many
# spacings. A pass that only crosses or ends there does not crowd it.
_CROWDED, _SHORTEST = 0.7, 4
# A crowded run overlaps if it reads less than this share of the open ground nearby.
_LOW = 0.75
# A sensor reads the same however close its lines are, so it has as many high runs as low ones. Low
# ones must prevail by this factor, which is a judgment.
_PREVAILING = 4


def find_overlaps(track: Track, values: np.ndarray, job: Job) -> np.ndarray:
    """Tell which slots of an amount lie close to another pass, and read too low for it."""
    is_crowded = _crowded(track, job)
    runs = numbered(changes(is_crowded) | changes(track.passes))
    sizes = np.bincount(runs)
    slots = np.flatnonzero(
        is_crowded & (sizes[runs] >= max(track.readings_in(_SHORTEST), NEIGHBORS))
    )
    others = np.flatnonzero(~is_crowded & np.isfinite(values))
    # The open ground is taken from several passes, since the nearest may be narrow too.
    others = others[:: track.readings_in(2 * _SHORTEST)]
    if not len(slots) or len(others) < NEIGHBORS or is_crowded.mean() > 0.5:
        return np.zeros(len(values), dtype=bool)
    points = np.column_stack([track.positions.real, track.positions.imag])
    tree = spatial.cKDTree(points[others], balanced_tree=False)
    nearby = np.median(values[others[nearest(tree, points[slots], NEIGHBORS, job)[1]]], axis=1)
    levels, expected = (
        group_medians(some, runs[slots], len(sizes)) for some in (values[slots], nearby)
    )
    is_low, is_high = levels < _LOW * expected, _LOW * levels > expected
    return is_low[runs] & (sizes[is_low].sum() > _PREVAILING * sizes[is_high].sum())


def _crowded(track: Track, job: Job) -> np.ndarray:
    # Thinned so, a pass has too few readings of its own nearby to hide the other.
    stride = track.readings_in(_CROWDED / 2)
    positions, passes = track.positions[::stride], track.passes[::stride]
    if len(positions) <= NEIGHBORS:
        return np.zeros(len(track.rows), dtype=bool)
    points = np.column_stack([positions.real, positions.imag])
    distances, near = nearest(spatial.cKDTree(points, balanced_tree=False), points, NEIGHBORS, job)
    is_close = (distances < _CROWDED * track.spacing) & (passes[near] != passes[:, None])
    is_crowded = ndimage.median_filter(is_close.any(axis=1), 5)
    return np.repeat(is_crowded, stride)[: len(track.rows)]
