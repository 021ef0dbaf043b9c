"""The readings around each reading."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..runtime.job import Job, slices
from ..runtime.libraries import spatial

# Each reading is compared with so many others, as in the checks of samples.
NEIGHBORS = 8
# A round number that bounds the memory and the wait for Cancel.
_AT_ONCE = 100_000


def nearest(tree: Any, points: np.ndarray, count: int, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, count) distances and rows of the nearest points of a k-d tree."""
    batches = job.part(0, 0).map(
        lambda batch: tree.query(points[batch], [*range(1, count + 1)]),
        slices(len(points), _AT_ONCE),
        math.ceil(len(points) / _AT_ONCE),
    )
    distances, rows = zip(*batches)
    return np.concatenate(distances), np.concatenate(rows)


def neighbors_of(positions: np.ndarray, rows: np.ndarray, job: Job) -> np.ndarray:
    """Return the (len(rows), `NEIGHBORS`) nearest others among complex `positions`."""
    points = np.column_stack([positions.real, positions.imag])
    tree = spatial.cKDTree(points, balanced_tree=False)
    near = nearest(tree, points[rows], NEIGHBORS + 1, job)[1]
    # Among readings at one place, a reading need not be its own nearest.
    return np.where(near[:, 1:] == rows[:, None], near[:, :1], near[:, 1:])
