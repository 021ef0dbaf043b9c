"""Polygons and lines among barriers. Each stands for its largest part in the water."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.space import Space
from ..runtime.job import Job

if TYPE_CHECKING:
    from .nodes import Nodes

# A shape is worth a warning if this share of it is left out.
_MUCH = 0.02


@dataclass(frozen=True, eq=False)
class Cuts:
    """For n shapes, the share that lies `ashore`, and that of their water which is `cut_off`."""

    ashore: np.ndarray
    cut_off: np.ndarray

    @classmethod
    def joined(cls, parts: list[Cuts]) -> Cuts:
        return cls(*map(np.concatenate, zip(*((one.ashore, one.cut_off) for one in parts))))

    def warn(self, noun: str, job: Job, rows: np.ndarray | None = None) -> None:
        """Of all shapes, or of those in some `rows`."""
        ashore, cut_off = (
            one if rows is None else one[rows] for one in (self.ashore, self.cut_off)
        )
        divided, partly = int((cut_off > _MUCH).sum()), (ashore > _MUCH) & (ashore < 1)
        if divided:
            job.warn(
                f"{divided:,} of {len(ashore):,} {noun} are divided by barriers, and each counts "
                "as the average over its largest part alone. That leaves out up to "
                f"{cut_off.max():.0%} of one. Split them along the barriers, or leave them out."
            )
        if partly.any():
            job.warn(
                f"{partly.sum():,} of {len(ashore):,} {noun} reach onto land, or into water "
                "without samples. Each counts as the average over its water alone."
            )


def in_main_parts(fine: Nodes, space: Space) -> tuple[Nodes, Cuts]:
    """Each shape's points in the part that has most of it. One without any water keeps them all."""
    parts, owners, count = space.components(fine.coordinates), fine.owners, len(fine)
    kinds = parts.max(initial=0) + 2
    keys, groups = np.unique(owners * kinds + parts + 1, return_inverse=True)
    shares = np.bincount(groups, fine.weights * (parts >= 0), len(keys))
    order = np.argsort(shares, kind="stable")
    main = np.full(count, -1, dtype=np.int64)
    main[keys[order] // kinds] = keys[order] % kinds - 1
    keep = parts == main[owners]
    wet, kept = (np.bincount(owners, fine.weights * own, count) for own in (parts >= 0, keep))
    cuts = Cuts(1 - wet, 1 - np.divide(kept, wet, out=np.ones(count), where=wet > 0))
    weights = fine.weights[keep] / kept[owners[keep]]
    counts = np.bincount(owners[keep], minlength=count)
    return replace(fine, coordinates=fine.coordinates[keep], weights=weights, counts=counts), cuts


def nearest_members(points: np.ndarray, groups: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """The row of the point nearest to the middle of each group that has any."""
    order = np.lexsort((np.hypot(*(points - middles[groups]).T), groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def afloat(middles: np.ndarray, points: np.ndarray, groups: np.ndarray, space: Space) -> np.ndarray:
    """The middles of groups of points. One in another part goes to the nearest of them."""
    if not space.has_barriers:
        return middles
    rows = nearest_members(points, groups, middles)
    rows = rows[space.components(middles[groups[rows]]) != space.components(points[rows])]
    result = middles.copy()
    result[groups[rows]] = points[rows]
    return result
