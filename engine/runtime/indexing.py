"""Index arithmetic that takes the place of loops over ragged data."""

from __future__ import annotations

import numpy as np


def runs(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join the ranges ``starts[i] … starts[i] + counts[i] - 1``. Returns each one's i, and them."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def compact(indices: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct indices, and `indices` renumbered into them, without sorting.

    Entries run from -1 to size - 1. The padding, -1, stays -1.
    """
    seen = np.zeros(size + 1, dtype=bool)
    seen[indices] = True
    distinct = np.flatnonzero(seen[:-1])
    number = np.empty(size + 1, dtype=np.intp)
    number[distinct] = np.arange(len(distinct))
    number[-1] = -1
    return distinct, number[indices]


def row_counts(mask: np.ndarray) -> np.ndarray:
    """Return ``mask.sum(axis=1)``, several times faster than that on short rows."""
    return (
        np.einsum("tc->t", mask.view(np.uint8)).astype(np.intp)
        if mask.shape[1] < 256
        else mask.sum(axis=1)
    )


def packed(indices: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Move each row's kept entries to the front, in order, and pad with -1."""
    counts = row_counts(keep)
    width = int(counts.max(initial=0))
    if (counts == width).all():
        return indices if width == keep.shape[1] else indices[keep].reshape(len(indices), width)
    result = np.full((len(indices), width), -1, dtype=np.intp)
    result[np.arange(width) < counts[:, None]] = indices[keep]
    return result
