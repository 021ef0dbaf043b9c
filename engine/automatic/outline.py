"""Finds the vertices of a line along which the value is known, such as a shore at depth 0.

Samples that happen to be 0 show ground that is 0, and are as common as that ground. Vertices were
put where the value is 0, and cover no ground at all. They lie in a row that no other value breaks,
whereas a row of measured zeros ends where its transect goes on.
"""

from __future__ import annotations

import numpy as np

from ..data.samples import Samples
from ..runtime.libraries import spatial

# A row needs so many samples of its own, and beside it.
_FEWEST = 12
# A vertex is no corner if both its neighbors are within 20° of one line, and another value breaks
# the row if it is as near to that line. This is the cosine.
_IN_LINE = 0.94
# An outline may have corners at so many of its vertices, and be broken at so many. The shares are
# judgments. Of scattered samples, over half are corners.
_MOST_CORNERS, _MOST_BROKEN = 0.2, 0.03
# So many of the nearest other values may break a row.
_OTHERS = 4


def outline_rows(samples: Samples) -> np.ndarray:
    """Return the rows of the commonest value if they trace a line, and else none."""
    values, counts = np.unique(samples.values, return_counts=True)
    is_common = samples.values == values[counts.argmax()]
    none = np.empty(0, dtype=np.intp)
    if samples.dimensions != 2 or min(counts.max(), (~is_common).sum()) < _FEWEST:
        return none
    if len(np.unique(samples.values[~is_common])) < 2 or (
        samples.censored is not None and samples.censored[is_common].any()
    ):
        return none
    positions = samples.space.flat.positions(samples.coordinates).T
    vertices, others = positions[is_common], positions[~is_common]
    distances, rows = spatial.cKDTree(vertices).query(vertices, [2, 3])
    steps = (vertices[rows] - vertices[:, None]) / np.maximum(distances, 1e-300)[:, :, None]
    along = np.linalg.eigh(np.einsum("nki,nkj->nij", steps, steps))[1][:, :, -1]
    is_straight = np.abs(np.einsum("nki,ni->nk", steps, along)).min(axis=1) > _IN_LINE

    gaps, rows = spatial.cKDTree(others).query(vertices, _OTHERS)
    ahead = np.abs(np.einsum("nki,ni->nk", others[rows] - vertices[:, None], along))
    is_broken = ((gaps < distances[:, -1:]) & (ahead > _IN_LINE * gaps)).any(axis=1)
    is_outline = 1 - is_straight.mean() < _MOST_CORNERS and is_broken.mean() < _MOST_BROKEN
    return np.flatnonzero(is_common) if is_outline else none


def crowded_ids(samples: Samples, outline: np.ndarray) -> tuple[int, ...]:
    """Return the ids of all vertices but those that are about as far apart as the other samples.

    The steps between close vertices never change the value, and would make any model too smooth.
    """
    if not len(outline):
        return ()
    positions = samples.space.flat.positions(samples.coordinates).T
    others = np.delete(positions, outline, axis=0)
    spacing = np.median(spatial.cKDTree(others).query(others, 2)[0][:, 1]) or np.inf
    # The cells start from the outline's corner, so that they do not depend on the origin.
    cells = np.floor((positions[outline] - positions[outline].min(axis=0)) / spacing)
    order = np.lexsort(positions[outline].T)
    kept = order[np.unique(cells[order], axis=0, return_index=True)[1]]
    return tuple(samples.ids[np.delete(outline, kept)].tolist())
