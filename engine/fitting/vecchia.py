"""Splits samples into blocks whose conditional densities multiply to nearly their joint density.

This is Vecchia's approximation, by blocks. The samples come in a random order, so that the first
few are a thin spread over the whole area, and each further *stage* is four times as dense. A stage
is cut into compact blocks, and each block is conditioned on the earlier samples nearest to it.
Every block is evidence in its own right, so a fit may use only some from each stage. It then sees
all distances at a cost that does not grow with the number of samples.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.libraries import spatial

# Four times the samples halve their spacing in a plane, so each stage covers one octave of lags.
_STAGE_RATIO = 4
# Each sample of a block offers so many neighbors, since only some of them are earlier ones.
_NEAREST_TO_EACH = 16


@dataclass(frozen=True, eq=False)
class Block:
    """The `rows` of some samples. The first `given` of them only condition the others."""

    rows: np.ndarray
    given: int = 0

    @property
    def own_rows(self) -> np.ndarray:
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
    """Split (D, n) positions in random order into blocks, regardless of origin, north or unit."""
    points = positions.T
    count = len(points)
    first = min(sizes.first, count)
    yield Block(np.arange(first))
    stages = math.ceil(math.log(count / first, _STAGE_RATIO))
    ends = np.rint(np.geomspace(first, count, stages + 1)).astype(np.int64)
    left = math.inf if sizes.total is None else sizes.total - first
    for stage, (start, stop) in enumerate(zip(ends, ends[1:])):
        # The densest stage decides most of a map, so it gets two shares of what is left.
        share = left if stop == count else left / (stages - stage + 1)
        pieces = math.ceil((stop - start) / sizes.block)
        wanted = max(round(min(pieces, share / sizes.block)), 1)
        tree = spatial.cKDTree(points[:stop], balanced_tree=False)
        is_earlier = np.arange(stop) < start
        for piece in _compact_pieces(points, np.arange(start, stop), pieces, wanted):
            given = _nearest_earlier(tree, piece, is_earlier)[: sizes.given]
            yield Block(np.concatenate([given, piece]), len(given))
            is_earlier[piece] = True
            left -= len(piece)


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


def _nearest_earlier(tree: Any, piece: np.ndarray, is_earlier: np.ndarray) -> np.ndarray:
    """Return the earlier rows around a `piece`: each member's nearest first, then each second."""
    near = tree.query(tree.data[piece], min(_NEAREST_TO_EACH, tree.n))[1]
    usable = is_earlier[near]
    ranks = np.cumsum(usable, axis=1)[usable]
    ranked = near[usable][np.argsort(ranks, kind="stable")]
    return ranked[np.sort(np.unique(ranked, return_index=True)[1])]
