"""The variogram cloud: every pair of samples by itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import spatial
from .estimation import Estimation, lag_classes, make_pairing
from .lags import ZeroDistance
from .pairs import Pairs
from .sample import Kind


@dataclass(frozen=True, eq=False)
class Cloud:
    """The rows of each of n pairs of samples, its distance, and half its squared difference."""

    first: np.ndarray
    second: np.ndarray
    distance: np.ndarray
    gamma: np.ndarray


def variogram_cloud(residuals: Samples, settings: Estimation, job: Job) -> Cloud:
    """Return the pairs within the cutoff that point in any of the directions, ordered by row."""
    residuals.require_variation(2)
    cutoff = lag_classes([residuals], settings.lags).cutoff
    positions = residuals.positions.T
    probes = positions[:: len(positions) // 500 + 1]
    near = spatial.cKDTree(positions).query_ball_point(probes, cutoff, return_length=True)
    share = sum(direction.tolerance / 90 for direction in settings.directions) or 1
    limits.CLOUD_PAIRS.check((near.mean() - 1) * len(positions) / 2 * min(share, 1))
    pairing = make_pairing(residuals, residuals, settings, job)
    pairs = Pairs(residuals, None, cutoff)

    def collect(task: slice) -> list[np.ndarray]:
        tables = []
        for block in pairs.blocks(task):
            distance, pooled = block.separation.distance, pairing.pooled(block)
            keep = distance <= cutoff if pooled is None else (distance <= cutoff) & pooled
            if settings.lags.zero_distance == ZeroDistance.OMIT:
                keep &= distance > 0
            if settings.directions:
                keep &= np.any([d.accepts(block.separation, True) for d in settings.directions], 0)
            ends = [np.broadcast_to(rows, keep.shape)[keep] for rows in (block.first, block.second)]
            tables.append(np.array([np.minimum(*ends), np.maximum(*ends), distance[keep]]))
        return tables

    table = np.hstack(
        [p for tables in job.map(collect, pairs.tasks, len(pairs.tasks)) for p in tables]
    )
    if not table.size:
        raise InputError(f"No pairs of samples lie within the cutoff of {cutoff:g}. Raise it.")
    table = table[:, np.lexsort(table[1::-1])]
    first, second = table[:2].astype(np.intp)
    halve = 1 if pairing.kind == Kind.COVARIANCE else 2
    return Cloud(first, second, table[2], pairing.term(first, second) / halve)
