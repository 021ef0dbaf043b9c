"""Splits samples into blocks whose conditional densities multiply to nearly their joint density.

This is Vecchia's approximation, by blocks. The samples come in a random order, so that the first
few are a thin spread over the whole area, and each further *level* is four times as dense. A level
is cut into compact blocks, and each block is conditioned on the earlier samples nearest to it.
Every block is evidence in its own right, so a fit may use only some from each level. It then sees
all distances at a cost that does not grow with the number of samples.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.libraries import spatial

_LEVEL_RATIO = 4
_NEAREST_TO_EACH = 16


@dataclass(frozen=True, eq=False)
class Block:
    """The `rows` of some samples. The first `given` of them only condition the others."""

    rows: np.ndarray
    given: int = 0

    @property
    def own(self) -> np.ndarray:
        return self.rows[self.given :]


@dataclass(frozen=True)
class BlockSizes:
    """Counts of points: in the `first` block, in each other `block`, and `given` to such a block.

    The blocks hold about `total` points of their own, or with None all of them.
    """

    first: int
    block: int
    given: int
    total: int | None = None


def split(positions: np.ndarray, sizes: BlockSizes) -> Iterator[Block]:
    """Blocks of (D, n) positions that are in random order. Origin, north and units play no part."""
    points = positions.T
    count = len(points)
    first = min(sizes.first, count)
    yield Block(np.arange(first))
    levels = math.ceil(math.log(count / first, _LEVEL_RATIO))
    ends = np.rint(np.geomspace(first, count, levels + 1)).astype(np.int64)
    left = math.inf if sizes.total is None else sizes.total - first
    for level, (start, stop) in enumerate(zip(ends, ends[1:])):
        # The densest level decides most of a map, so it gets two shares of what is left.
        share = left if stop == count else left / (levels - level + 1)
        pieces = math.ceil((stop - start) / sizes.block)
        wanted = max(round(min(pieces, share / sizes.block)), 1)
        tree = spatial.cKDTree(points[:stop], balanced_tree=False)
        is_earlier = np.arange(stop) < start
        for own in _compact_pieces(points, np.arange(start, stop), pieces, wanted):
            given = _nearest_earlier(tree, own, is_earlier)[: sizes.given]
            yield Block(np.concatenate([given, own]), len(given))
            is_earlier[own] = True
            left -= len(own)


def _compact_pieces(
    points: np.ndarray, rows: np.ndarray, pieces: int, wanted: int
) -> Iterator[np.ndarray]:
    """Halve `rows` across their longest axis until there are `pieces`, and yield `wanted` ones."""
    if not wanted:
        return
    if pieces == 1:
        yield rows
        return
    centered = points[rows] - points[rows].mean(axis=0)
    along = centered @ np.linalg.eigh(centered.T @ centered)[1][:, -1]
    # An axis has no sense of its own. It takes that of the first row, which is a random one.
    order = np.argsort(along if along[0] < 0 else -along, kind="stable")
    half = math.ceil(pieces / 2)
    cut = len(rows) * half // pieces
    yield from _compact_pieces(points, np.sort(rows[order[:cut]]), half, math.ceil(wanted / 2))
    yield from _compact_pieces(points, np.sort(rows[order[cut:]]), pieces - half, wanted // 2)


def _nearest_earlier(tree: Any, own: np.ndarray, is_earlier: np.ndarray) -> np.ndarray:
    """The earlier rows around `own`: first the nearest to any of them, then the second nearest."""
    near = tree.query(tree.data[own], min(_NEAREST_TO_EACH, tree.n))[1]
    usable = is_earlier[near]
    ranks = np.cumsum(usable, axis=1)[usable]
    found = near[usable][np.argsort(ranks, kind="stable")]
    return found[np.sort(np.unique(found, return_index=True)[1])]
