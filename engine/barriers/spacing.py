"""How far apart the nodes of the mesh lie: near among the samples, and nearer around tips."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..runtime.libraries import spatial

# So many spacings fit across the diagonal of the samples, and across that of everything.
_ACROSS_SAMPLES, _ACROSS_ALL = 48, 32
# The spacing grows by this share of the distance from the samples, and from a tip.
_GROWTH, _GROWTH_FROM_TIPS = 0.35, 0.5
# At a tip the spacing is a share of the tip's length, within these shares of the usual spacing.
_SHARE_OF_A_TIP, _FINEST, _COARSEST = 0.2, 0.05, 0.35
# A tip counts from this share of the usual spacing on.
_SHORTEST = 0.25
# Only so many of the longest tips get a finer mesh, which bounds the number of controls.
_MOST_TIPS = 300
# The spacing at a point heeds so many of its nearest tips, since the nearest need not be the
# finest.
_NEAREST_TIPS = 4
# The samples' diagonal counts as at least this share of the extent, so that a tight cluster or a
# single sample does not make the spacing vanish.
_LEAST_FOCUS = 0.002


class Spacing:
    """The spacing around `lines` of diagonal 1, for samples in the (2, 2) box `focus`.

    Attributes:
        diagonal: The diagonal of the samples' box.
        tips: (t, 2) the ends of lines, and the corners that cause the longest detours.
        resolution: Among the samples, the length of the longest barrier that may lack a tip.
    """

    def __init__(self, lines: Sequence[np.ndarray], focus: np.ndarray) -> None:
        vertices = np.vstack([*lines, focus])
        whole = np.array([vertices.min(axis=0), vertices.max(axis=0)])
        diagonal = max(float(np.linalg.norm(focus[1] - focus[0])), _LEAST_FOCUS)
        self.diagonal = diagonal
        self._boxes = (whole, 1 / _ACROSS_ALL), (focus, diagonal / _ACROSS_SAMPLES)
        by_line = [_tips(line, float(self._usual(line).min()) * _SHORTEST) for line in lines]
        tips = np.vstack([points for points, _ in by_line])
        usual = self._usual(tips)
        lengths = np.concatenate([detours for _, detours in by_line]) / usual
        kept, dropped = np.split(np.argsort(-lengths, kind="stable"), [_MOST_TIPS])
        self.resolution = float(self._usual(focus).min() * lengths[dropped].max(initial=_SHORTEST))
        self.tips = tips[kept]
        self._at_tips = (usual * np.clip(lengths * _SHARE_OF_A_TIP, _FINEST, _COARSEST))[kept]
        self._tree = spatial.cKDTree(self.tips)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the spacing at (n, 2) points."""
        spacing = self._usual(points)
        if not len(self.tips):
            return spacing
        ranks = list(range(1, min(_NEAREST_TIPS, len(self.tips)) + 1))
        distances, tips = self._tree.query(points, ranks)
        return np.minimum(spacing, (self._at_tips[tips] + _GROWTH_FROM_TIPS * distances).min(1))

    def lattice(self, half_side: float) -> np.ndarray:
        """Fill a square around the origin with points at about the spacing, by a quadtree."""
        steps = np.array([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]])
        generator = np.random.default_rng(0)
        centers, half, points = np.zeros((1, 2)), half_side, []
        while len(centers):
            is_small = 2 * half <= np.sqrt(2) * self.at(centers)
            # Four points on one circle have no single triangulation.
            shifts = generator.uniform(-0.1, 0.1, (int(is_small.sum()), 2)) * half
            points.append(centers[is_small] + shifts)
            half /= 2
            centers = (centers[~is_small, None] + half * steps).reshape(-1, 2)
        return np.vstack(points)

    def _usual(self, points: np.ndarray) -> np.ndarray:
        spacings = [
            least + _GROWTH * np.hypot(*(points - np.clip(points, *box)).T)
            for box, least in self._boxes
        ]
        return np.minimum(*spacings)


def _tips(line: np.ndarray, shortest: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a line's ends and main corners, each with half the detour that it causes.

    As in the method of Douglas and Peucker, the line is divided at its main corner again and again.
    """
    rows, lengths = [], []
    if np.array_equal(line[0], line[-1]):
        start = int(np.hypot(*(line - line.mean(axis=0)).T)[:-1].argmax())
        line = np.vstack([line[start:-1], line[: start + 1]])
        ends = [0]
    else:
        ends = [0, len(line) - 1]
    size = float(np.hypot(*np.ptp(line, axis=0)))
    if size < shortest:
        return np.empty((0, 2)), np.empty(0)
    rows += ends
    lengths += [size] * len(ends)
    pending = [(0, len(line) - 1)]
    while pending:
        first, last = pending.pop()
        stretch = line[first : last + 1]
        ways = np.hypot(*(stretch - stretch[0]).T) + np.hypot(*(stretch - stretch[-1]).T)
        corner = int(ways.argmax())
        length = (ways[corner] - ways[0]) / 2
        if length >= shortest:
            rows.append(first + corner)
            lengths.append(length)
        # A piece that is nearly straight as a whole may still hold a spit.
        if (
            len(stretch) > 2
            and np.hypot(*np.diff(stretch, axis=0).T).sum() - ways[0] >= 2 * shortest
        ):
            middle = corner if length >= shortest else len(stretch) // 2
            if length >= shortest or ways[0] > 2 * shortest:
                pending += [(first, first + middle), (first + middle, last)]
    return line[rows], np.array(lengths)
