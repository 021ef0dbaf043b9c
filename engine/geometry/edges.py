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

_MOST_TESTS_AT_ONCE = 500_000
_SLOPES_AT_ONCE = 50_000
_PIECE_LENGTH = 128


class Edges:
    """`lines` are (v, 2) arrays of vertices, in the coordinates of the samples.

    The search picks among the visible samples, unless `after_search`: then, as in gstat, it picks
    first and the hidden ones are dropped.
    """

    def __init__(self, lines: Sequence[np.ndarray], after_search: bool = False) -> None:
        lines = [line for line in lines if len(line) > 1]
        if not lines:
            raise InputError("The edges hold no lines. Give lines or polygons, or no edges.")
        self.polylines = Polylines(lines)
        self.after_search = after_search

    def compartments(self, points: np.ndarray) -> np.ndarray:
        """A key for the set of closed lines around each point; 0 for a point on one of them."""
        lines = self.polylines
        labels = np.random.default_rng(0).integers(1, 2**62, len(lines)) * 2
        inside, on = lines.cast(points, lines.closed)
        keys = np.ones(len(points), dtype=np.int64)
        np.bitwise_xor.at(keys, inside[:, 1], labels[inside[:, 0]])
        keys[on[:, 1]] = 0
        return keys

    def hidden(self, targets: np.ndarray, samples: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Whether ``samples[rows[t, k]]`` is behind an edge from ``targets[t]``; -1 is padding."""
        result = np.zeros(rows.shape, dtype=bool)
        distinct, rows = compact(rows, len(samples))
        if not len(distinct):
            return result
        points = np.vstack([samples[distinct], targets])
        own = len(distinct) + np.arange(len(targets))
        rows = np.where(rows < 0, own[:, None], rows)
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
            ends, starts = rows[some], own[some, None]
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
    """A mask of the points that sorted (line, point) `pairs` list for `line`."""
    first, last = np.searchsorted(pairs[:, 0], [line, line + 1])
    flags = np.zeros(size, dtype=bool)
    flags[pairs[first:last, 1]] = True
    return flags


def _in_strip(
    vertex: np.ndarray, x0: np.ndarray, y0: np.ndarray, x1: np.ndarray, y1: np.ndarray
) -> np.ndarray:
    """Whether `vertex` lies due east of some point of each line of sight."""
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
        _slope_keys(samples[sample[part], None], pieces[near[piece[part]]], sample[part, None])
        for part in slices(len(sample), _SLOPES_AT_ONCE // pieces.shape[1])
    )
    suspect = _among(sights, keys)
    target, slot = np.nonzero(suspect)
    for part in slices(len(target), _MOST_TESTS_AT_ONCE // len(vertices)):
        pair = target[part], slot[part]
        crossed[pair] = _strict_parity(targets[pair[0]], samples[ends[pair]], vertices)


def _pieces(vertices: np.ndarray) -> np.ndarray:
    """The vertices as (pieces, length, 2); the last piece repeats the last vertex."""
    length = min(len(vertices), _PIECE_LENGTH)
    padded = np.pad(vertices.T.copy(), ((0, 0), (0, -len(vertices) % length)), "edge")
    return np.moveaxis(padded.reshape(2, -1, length), 0, -1)


def _sight_boxes(
    samples: np.ndarray, targets: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the box around each sample and the targets that list it."""
    flat = ends.ravel().astype(np.min_scalar_type(len(samples)))
    order = np.argsort(flat, kind="stable")
    firsts = np.searchsorted(flat[order], np.arange(len(samples)))
    seen = targets[order // ends.shape[1]]
    lower, upper = (
        extreme(extreme.reduceat(seen, firsts), samples) for extreme in (np.minimum, np.maximum)
    )
    return lower, upper


def _slope_keys(start: np.ndarray, end: np.ndarray, number: np.ndarray) -> np.ndarray:
    """A hash of each start's number and the slope from it."""
    run = end[..., 0] - start[..., 0]
    slope = np.full(run.shape, np.inf)
    np.divide(end[..., 1] - start[..., 1], run, out=slope, where=run != 0)
    slope += 0.0  # -0.0 and 0.0 differ in their bits.
    keys = slope.view(np.uint64) + number.astype(np.uint64)
    keys ^= keys >> np.uint64(32)
    keys *= np.uint64(0x9E3779B97F4A7C15)
    return keys


def _among(keys: np.ndarray, known: Iterable[np.ndarray]) -> np.ndarray:
    """``np.isin`` for hashes that seldom match: a bitmap spares it most of the sorting."""

    def slots(hashes: np.ndarray) -> np.ndarray:
        return (hashes >> np.uint64(42)).view(np.int64)

    bitmap = np.zeros(1 << 22, dtype=bool)
    bitmap[slots(keys)] = True
    likely = np.sort(np.concatenate([part[bitmap.take(slots(part))] for part in known]))
    bitmap[:] = False
    bitmap[slots(likely)] = True
    found = bitmap.take(slots(keys))
    found[found] = likely.take(np.searchsorted(likely, keys[found]), mode="clip") == keys[found]
    return found


def _strict_parity(start: np.ndarray, end: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Whether each of (n, 2) lines of sight crosses an odd number of segments' interiors."""

    def side(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
        ab, ac = b - a, c - a
        return np.sign(ab[..., 0] * ac[..., 1] - ab[..., 1] * ac[..., 0])

    start, end = start[:, None], end[:, None]
    of_sight = side(start, end, vertices)
    first, second = vertices[:-1], vertices[1:]
    straddles = side(first, second, start) * side(first, second, end) < 0
    return (straddles & (of_sight[:, :-1] * of_sight[:, 1:] < 0)).sum(axis=1) % 2 == 1
