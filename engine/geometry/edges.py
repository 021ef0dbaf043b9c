"""Boundaries that hide samples from targets (gstat manual, appendix B).

A line separates two points if the straight line of sight between them crosses it an odd number
of times. An edge on which either point lies is ignored, and passing exactly through a vertex of
an open line is no crossing.

Crossings are not counted pair by pair. The line of sight and the two rays east from its ends
enclose a strip, and a line crosses the strip's border an even number of times unless it starts or
ends inside. So the parity of a pair follows from one ray per point and the line's two ends.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..runtime.errors import InputError
from ..runtime.indexing import compact
from ..runtime.job import slices
from .polylines import Polylines

# Round numbers that bound the memory of one batch of tests, and of one batch of slopes.
_MOST_TESTS_AT_ONCE = 500_000
_SLOPES_AT_ONCE = 50_000
# Lines are cut into pieces of so many vertices, and a piece far from a line of sight is skipped
# whole. It is a round number that affects only the time.
_PIECE_LENGTH = 128


class Edges:
    """Lines that hide from a target the samples behind them.

    `lines` are (v, 2) arrays of vertices, in the coordinates of the samples. The search picks among
    the visible samples, unless `after_search`: then, as in gstat, it picks first and the hidden
    ones are dropped.
    """

    def __init__(self, lines: Sequence[np.ndarray], after_search: bool = False) -> None:
        lines = [line for line in lines if len(line) > 1]
        if not lines:
            raise InputError("The edges hold no lines. Give lines or polygons, or no edges.")
        self.polylines = Polylines(lines)
        self.after_search = after_search

    def compartments(self, points: np.ndarray) -> np.ndarray:
        """Return a key for the set of closed lines around each point, or 0 if it lies on one."""
        lines = self.polylines
        labels = np.random.default_rng(0).integers(1, 2**62, len(lines)) * 2
        inside, on = lines.cast(points, lines.closed)
        keys = np.ones(len(points), dtype=np.int64)
        np.bitwise_xor.at(keys, inside[:, 1], labels[inside[:, 0]])
        keys[on[:, 1]] = 0
        return keys

    def hidden(self, targets: np.ndarray, samples: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Tell whether an edge hides ``samples[rows[t, k]]`` from ``targets[t]``; -1 pads."""
        result = np.zeros(rows.shape, dtype=bool)
        distinct, rows = compact(rows, len(samples))
        if not len(distinct):
            return result
        points = np.vstack([samples[distinct], targets])
        target_rows = len(distinct) + np.arange(len(targets))
        rows = np.where(rows < 0, target_rows[:, None], rows)
        lines = self.polylines
        near = ((lines.lower <= points.max(axis=0)) & (lines.upper >= points.min(axis=0))).all(1)
        if not near.any():
            return result
        x, y = points[:, 0][rows], points[:, 1][rows]
        lower = np.minimum(np.column_stack([x.min(axis=1), y.min(axis=1)]), targets)
        upper = np.maximum(np.column_stack([x.max(axis=1), y.max(axis=1)]), targets)
        odd, on = lines.cast(points, near)
        for line in np.flatnonzero(near):
            some = np.flatnonzero(
                ((lines.lower[line] <= upper) & (lines.upper[line] >= lower)).all(1)
            )
            if not len(some):
                continue
            ends, starts = rows[some], target_rows[some, None]
            parity, touches = (_flags(pairs, line, len(points)) for pairs in (odd, on))
            crossed = parity[starts] != parity[ends]
            if not lines.closed[line]:
                vertices = lines.lines[line]
                sight = targets[some, :1], targets[some, 1:], x[some], y[some]
                crossed ^= _in_strip(vertices[0], *sight) != _in_strip(vertices[-1], *sight)
                _recount_through_vertices(crossed, vertices, points, starts, ends)
            result[some] |= crossed & ~(touches[starts] | touches[ends])
        return result


def _flags(pairs: np.ndarray, line: int, size: int) -> np.ndarray:
    """Return a mask of the points that the sorted (line, point) `pairs` list for `line`."""
    first, last = np.searchsorted(pairs[:, 0], [line, line + 1])
    flags = np.zeros(size, dtype=bool)
    flags[pairs[first:last, 1]] = True
    return flags


def _in_strip(
    vertex: np.ndarray, x0: np.ndarray, y0: np.ndarray, x1: np.ndarray, y1: np.ndarray
) -> np.ndarray:
    """Tell whether `vertex` lies due east of some point of each line of sight."""
    between = (vertex[1] > y0) != (vertex[1] > y1)
    if not between.any():
        return between
    side = (x1 - x0) * (vertex[1] - y0) - (y1 - y0) * (vertex[0] - x0)
    return between & ((side < 0) == (y1 > y0))


def _recount_through_vertices(
    crossed: np.ndarray,
    vertices: np.ndarray,
    points: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Correct `crossed` where the line of sight passes exactly through a vertex."""
    distinct, ends = compact(ends, len(points))
    samples, targets = points[distinct], points[starts[:, 0]]
    pieces = _pieces(vertices)
    lower, upper = _sight_boxes(samples, targets, ends)
    least, most = pieces.min(axis=1), pieces.max(axis=1)
    near = np.flatnonzero(((least <= upper.max(axis=0)) & (most >= lower.min(axis=0))).all(axis=1))
    meets = (least[near] <= upper[:, None]) & (most[near] >= lower[:, None])
    sample, piece = np.nonzero(meets[..., 0] & meets[..., 1])
    if not len(sample):
        return
    # Seen from its sample, such a vertex has the very same slope as the target.
    sights = _slope_keys(samples[ends], targets[:, None], ends)
    keys = (
        _slope_keys(samples[sample[batch], None], pieces[near[piece[batch]]], sample[batch, None])
        for batch in slices(len(sample), _SLOPES_AT_ONCE // pieces.shape[1])
    )
    suspect = _among(sights, keys)
    target, slot = np.nonzero(suspect)
    for batch in slices(len(target), _MOST_TESTS_AT_ONCE // len(vertices)):
        pair = target[batch], slot[batch]
        crossed[pair] = _strict_parity(targets[pair[0]], samples[ends[pair]], vertices)


def _pieces(vertices: np.ndarray) -> np.ndarray:
    """Cut the vertices into a (pieces, length, 2) array, padded with the last vertex."""
    length = min(len(vertices), _PIECE_LENGTH)
    padded = np.pad(vertices.T.copy(), ((0, 0), (0, -len(vertices) % length)), "edge")
    return np.moveaxis(padded.reshape(2, -1, length), 0, -1)


def _sight_boxes(
    samples: np.ndarray, targets: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners of the box around each sample and the targets that list it."""
    flat = ends.ravel().astype(np.min_scalar_type(len(samples)))
    order = np.argsort(flat, kind="stable")
    firsts = np.searchsorted(flat[order], np.arange(len(samples)))
    seen = targets[order // ends.shape[1]]
    lower, upper = (
        extreme(extreme.reduceat(seen, firsts), samples) for extreme in (np.minimum, np.maximum)
    )
    return lower, upper


def _slope_keys(start: np.ndarray, end: np.ndarray, number: np.ndarray) -> np.ndarray:
    """Return a hash of each start's number and of the slope from it to its end."""
    run = end[..., 0] - start[..., 0]
    slope = np.full(run.shape, np.inf)
    np.divide(end[..., 1] - start[..., 1], run, out=slope, where=run != 0)
    slope += 0.0  # -0.0 and 0.0 differ in their bits.
    keys = slope.view(np.uint64) + number.astype(np.uint64)
    keys ^= keys >> np.uint64(32)
    keys *= np.uint64(0x9E3779B97F4A7C15)
    return keys


def _among(keys: np.ndarray, known: Iterable[np.ndarray]) -> np.ndarray:
    """Do what ``np.isin`` does, faster for hashes that seldom match, by way of a bitmap."""

    def slots(hashes: np.ndarray) -> np.ndarray:
        return (hashes >> np.uint64(42)).view(np.int64)

    bitmap = np.zeros(1 << 22, dtype=bool)
    bitmap[slots(keys)] = True
    likely = np.sort(np.concatenate([batch[bitmap.take(slots(batch))] for batch in known]))
    bitmap[:] = False
    bitmap[slots(likely)] = True
    is_known = bitmap.take(slots(keys))
    is_known[is_known] = (
        likely.take(np.searchsorted(likely, keys[is_known]), mode="clip") == keys[is_known]
    )
    return is_known


def _strict_parity(start: np.ndarray, end: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Tell whether each line of sight crosses the interiors of an odd number of segments."""

    def side(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
        ab, ac = b - a, c - a
        return np.sign(ab[..., 0] * ac[..., 1] - ab[..., 1] * ac[..., 0])

    start, end = start[:, None], end[:, None]
    of_sight = side(start, end, vertices)
    first, second = vertices[:-1], vertices[1:]
    straddles = side(first, second, start) * side(first, second, end) < 0
    return (straddles & (of_sight[:, :-1] * of_sight[:, 1:] < 0)).sum(axis=1) % 2 == 1
