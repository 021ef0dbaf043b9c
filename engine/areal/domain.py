"""Polygons and lines among barriers. Each stands for its piece in one component of the domain."""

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
    """What barriers cut from n shapes.

    `ashore` is the share outside the domain. Of the rest, `cut_off` is the share in other
    components than the main one.
    """

    ashore: np.ndarray
    cut_off: np.ndarray

    @classmethod
    def joined(cls, batches: list[Cuts]) -> Cuts:
        return cls(*map(np.concatenate, zip(*((cuts.ashore, cuts.cut_off) for cuts in batches))))

    def warn(self, noun: str, job: Job, rows: np.ndarray | None = None) -> None:
        """Warn of the cuts of all shapes, or of those in some `rows`."""
        ashore, cut_off = (
            shares if rows is None else shares[rows] for shares in (self.ashore, self.cut_off)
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
                f"{partly.sum():,} of {len(ashore):,} {noun} reach across the barriers, to a "
                "side without samples. Each counts as the average over its sampled side alone."
            )


def in_main_components(fine: Nodes, space: Space) -> tuple[Nodes, Cuts]:
    """Keep each shape's points in its main component, or all if none is in the domain."""
    components, owners, count = space.components(fine.coordinates), fine.owners, len(fine)
    kinds = components.max(initial=0) + 2
    keys, groups = np.unique(owners * kinds + components + 1, return_inverse=True)
    shares = np.bincount(groups, fine.weights * (components >= 0), len(keys))
    order = np.argsort(shares, kind="stable")
    main = np.full(count, -1, dtype=np.int64)
    main[keys[order] // kinds] = keys[order] % kinds - 1
    keep = components == main[owners]
    inside, kept = (
        np.bincount(owners, fine.weights * is_counted, count)
        for is_counted in (components >= 0, keep)
    )
    cuts = Cuts(1 - inside, 1 - np.divide(kept, inside, out=np.ones(count), where=inside > 0))
    weights = fine.weights[keep] / kept[owners[keep]]
    counts = np.bincount(owners[keep], minlength=count)
    return replace(fine, coordinates=fine.coordinates[keep], weights=weights, counts=counts), cuts


def nearest_members(points: np.ndarray, groups: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """Return the row of the point nearest to the middle of each group that has any."""
    order = np.lexsort((np.hypot(*(points - middles[groups]).T), groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def moved_into_domain(
    middles: np.ndarray, points: np.ndarray, groups: np.ndarray, space: Space
) -> np.ndarray:
    """Move each group's middle to its nearest point, if the two are in different components."""
    if not space.has_barriers:
        return middles
    rows = nearest_members(points, groups, middles)
    rows = rows[space.components(middles[groups[rows]]) != space.components(points[rows])]
    result = middles.copy()
    result[groups[rows]] = points[rows]
    return result
