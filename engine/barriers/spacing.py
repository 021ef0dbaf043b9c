"""How far apart the nodes of the mesh lie: near among the samples, and nearer around tips."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..runtime.libraries import spatial

# Spacings across the diagonal of the samples, and across that of everything.
_ACROSS_SAMPLES, _ACROSS_ALL = 48, 32
# The spacing grows by this share of the distance from the samples, and from a tip.
_GROWTH, _GROWTH_FROM_TIPS = 0.35, 0.5
# At a tip the spacing is a share of the tip's length, within these shares of the usual spacing.
_SHARE_OF_A_TIP, _FINEST, _COARSEST = 0.2, 0.05, 0.35
# A tip counts from this share of the usual spacing on.
_SHORTEST = 0.25
_MOST_TIPS = 300
_NEAREST_TIPS = 4
_LEAST_FOCUS = 0.002


class Spacing:
    """For `lines` whose extent has the diagonal 1, and samples in the (2, 2) box `focus`.

    Attributes:
        diagonal: That of the samples.
        tips: (t, 2) the ends of lines, and the corners that cause the longest detours.
        resolution: Among the samples, the length of the longest barrier that may lack a tip.
    """

    def __init__(self, lines: Sequence[np.ndarray], focus: np.ndarray) -> None:
        vertices = np.vstack([*lines, focus])
        whole = np.array([vertices.min(axis=0), vertices.max(axis=0)])
        diagonal = max(float(np.linalg.norm(focus[1] - focus[0])), _LEAST_FOCUS)
        self.diagonal = diagonal
        self._boxes = (whole, 1 / _ACROSS_ALL), (focus, diagonal / _ACROSS_SAMPLES)
        found = [_tips(line, float(self._usual(line).min()) * _SHORTEST) for line in lines]
        tips = np.vstack([own for own, _ in found])
        usual = self._usual(tips)
        lengths = np.concatenate([own for _, own in found]) / usual
        kept, dropped = np.split(np.argsort(-lengths, kind="stable"), [_MOST_TIPS])
        self.resolution = float(self._usual(focus).min() * lengths[dropped].max(initial=_SHORTEST))
        self.tips = tips[kept]
        self._at_tips = (usual * np.clip(lengths * _SHARE_OF_A_TIP, _FINEST, _COARSEST))[kept]
        self._tree = spatial.cKDTree(self.tips)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The spacing at (n, 2) points."""
        spacing = self._usual(points)
        if not len(self.tips):
            return spacing
        ranks = list(range(1, min(_NEAREST_TIPS, len(self.tips)) + 1))
        distances, tips = self._tree.query(points, ranks)
        return np.minimum(spacing, (self._at_tips[tips] + _GROWTH_FROM_TIPS * distances).min(1))

    def lattice(self, half_side: float) -> np.ndarray:
        """Points at about the spacing, in a square around the origin: the cells of a quadtree."""
        steps = np.array([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]])
        generator = np.random.default_rng(0)
        centers, half, found = np.zeros((1, 2)), half_side, []
        while len(centers):
            is_small = 2 * half <= np.sqrt(2) * self.at(centers)
            # Four points on one circle have no single triangulation.
            shifts = generator.uniform(-0.1, 0.1, (int(is_small.sum()), 2)) * half
            found.append(centers[is_small] + shifts)
            half /= 2
            centers = (centers[~is_small, None] + half * steps).reshape(-1, 2)
        return np.vstack(found)

    def _usual(self, points: np.ndarray) -> np.ndarray:
        spacings = [
            least + _GROWTH * np.hypot(*(points - np.clip(points, *box)).T)
            for box, least in self._boxes
        ]
        return np.minimum(*spacings)


def _tips(line: np.ndarray, shortest: float) -> tuple[np.ndarray, np.ndarray]:
    """A line's ends and corners, each with half the detour that it causes, if that is not short.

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
        own = line[first : last + 1]
        ways = np.hypot(*(own - own[0]).T) + np.hypot(*(own - own[-1]).T)
        corner = int(ways.argmax())
        length = (ways[corner] - ways[0]) / 2
        if length >= shortest:
            rows.append(first + corner)
            lengths.append(length)
        # A piece that is nearly straight as a whole may still hold a spit.
        if len(own) > 2 and np.hypot(*np.diff(own, axis=0).T).sum() - ways[0] >= 2 * shortest:
            middle = corner if length >= shortest else len(own) // 2
            if length >= shortest or ways[0] > 2 * shortest:
                pending += [(first, first + middle), (first + middle, last)]
    return line[rows], np.array(lengths)
