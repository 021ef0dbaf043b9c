"""The order in which the targets are visited."""

from __future__ import annotations

from enum import IntEnum

import numpy as np


class Path(IntEnum):
    REFINING = 0
    """It runs from coarse to fine on a grid, which keeps long ranges best, and else at random."""
    RANDOM = 1
    REGULAR = 2


def visiting_order(
    count: int, path: Path, cells: np.ndarray | None, random: np.random.Generator
) -> np.ndarray:
    """Return the order of `count` targets, whose (count, axes) indices on a grid are `cells`."""
    if path == Path.REGULAR:
        return np.arange(count)
    order = random.permutation(count)
    if path == Path.RANDOM or cells is None or not count:
        return order
    # A cell is on the grid of spacing 2ᵏ if all its shifted indices end in k zero bits.
    bits = np.full(count, 1 << 30)
    for index in cells.T:
        bits |= index - random.integers(index.min(), index.max() + 1)
    coarseness = np.log2(bits & -bits).astype(np.int8)
    return order[np.argsort(-coarseness[order], kind="stable")]
