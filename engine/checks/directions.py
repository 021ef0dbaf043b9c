"""Recognizes directions, which cannot be averaged as numbers: 359° and 1° would give 180°."""

from __future__ import annotations

import math
import re

import numpy as np

from ..data.samples import Samples
from .neighbors import Neighbors

# The lowest value and the full turn of each way to write a direction.
_CIRCLES = ((0.0, 360.0), (-180.0, 360.0), (0.0, 2 * math.pi), (-math.pi, 2 * math.pi))
_NAMES = re.compile(r"aspect|azimuth|bearing|direction|heading|strike|(\b|_|w|wind)dir(\b|_)", re.I)
# Only the nearest few samples are expected to point the same way. The count is a judgment.
_CLOSE_NEIGHBORS = 3


def looks_like_directions(samples: Samples, neighbors: Neighbors) -> bool:
    """Tell whether the values fill a circle, and neighbors often jump from its end to its start."""
    for start, full in _CIRCLES:
        turns = (samples.values - start) / full
        if turns.min() < -1e-3 or turns.max() > 1 + 1e-3 or np.ptp(turns) < 0.9:
            continue
        if _NAMES.search(samples.name):
            return True
        rises = turns[neighbors.rows, None] - turns[neighbors.near[:, :_CLOSE_NEIGHBORS]]
        across = np.abs(rises) > 5 / 6
        halfway = np.abs(np.abs(rises) - 0.5) < 1 / 12
        # A spike among low values is one high sample; a seam has several on each side.
        high, low = ((across & side).any(axis=1).sum() for side in (rises > 0, rises < 0))
        is_varied = len(np.unique(turns)) >= 8
        if is_varied and min(high, low) >= 3 and across.sum() > 2 * halfway.sum() + 4:
            return True
    return False
