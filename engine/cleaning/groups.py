"""Statistics of readings that come in groups, or in rows with gaps."""

from __future__ import annotations

import numpy as np


def group_medians(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Return the median of each of `count` groups, without NaN. An empty group gets NaN."""
    is_known = np.isfinite(values)
    values, groups = values[is_known], groups[is_known]
    ordered = np.append(values[np.lexsort((values, groups))], np.nan)
    sizes = np.bincount(groups, minlength=count)
    starts = np.cumsum(sizes) - sizes
    middles = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    return np.where(sizes > 0, middles, np.nan)


def row_quantiles(table: np.ndarray, share: float = 0.5) -> np.ndarray:
    """Return ``np.nanquantile(table, share, axis=-1)``, faster and silent about empty rows."""
    ordered = np.sort(table, axis=-1)
    rank = np.maximum((~np.isnan(table)).sum(axis=-1, keepdims=True) - 1, 0) * share
    low, high = (
        np.take_along_axis(ordered, rounded(rank).astype(np.intp), -1)
        for rounded in (np.floor, np.ceil)
    )
    return (low + (high - low) * (rank % 1))[..., 0]


def numbered(is_first: np.ndarray) -> np.ndarray:
    """Number the runs of a sequence from 0, given which of its entries start a new one."""
    return np.cumsum(is_first, dtype=np.intp) - is_first[0]


def changes(labels: np.ndarray) -> np.ndarray:
    """Tell which entries differ from the one before. The first does."""
    return np.r_[True, labels[1:] != labels[:-1]]


def ends(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the last index of each run in a `numbered` sequence."""
    firsts = np.flatnonzero(changes(runs))
    return firsts, np.r_[firsts[1:], len(runs)] - 1


def shifted(values: np.ndarray, runs: np.ndarray, at: np.ndarray, by: np.ndarray) -> np.ndarray:
    """Return ``values[at + by]``, with NaN where that leaves the run of `at`."""
    wanted = at + by
    index = np.clip(wanted, 0, len(values) - 1)
    return np.where((index == wanted) & (runs[index] == runs[at]), values[index], np.nan)
