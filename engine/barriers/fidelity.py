"""Compares the distances that covariances see with the shortest paths, and says how they differ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.samples import thinned
from ..geometry.space import Space
from ..runtime.job import Job
from ..runtime.wording import short
from .space import BarrierSpace

# The paths are compared at a number of places between these, enough for a median and a ninth decile
# and few enough to be quick.
_MOST_ENDS, _FEWEST_ENDS = 2000, 200
# The paths from each source visit every node, and so many visits take half a second.
_MOST_SOURCES, _FEWEST_SOURCES, _VISITS = 24, 6, 800_000
# A pair lies across a barrier if its path is this many times the straight line.
_ACROSS = 1.5
# A warning is given at this error in a tenth of the pairs, or if the distance across barriers falls
# to this share of the path.
_POOR, _LEAKY = 0.25, 0.4


@dataclass(frozen=True)
class Fidelity:
    """The relative errors that half and nine tenths of the `pairs` stay within.

    `across` holds, for pairs across a barrier, the median and the lowest tenth of the distance as a
    share of the path. It is None if no pair is such. A barrier that is shorter than
    the `resolution` may be missed.
    """

    pairs: int
    median: float
    most: float
    across: tuple[float, float] | None
    resolution: float

    def report(self, unit: str, job: Job) -> None:
        """Say what the barriers do to the map, and then how well. Lengths are in `unit`."""
        detail = (
            f"Islets and spits under {short(self.resolution)} {unit} long may hardly count. The "
            f"distances approximate the shortest paths: among {self.pairs:,} pairs of places, half "
            f"are within {self.median:.1%} of the path, and nine in ten within {self.most:.1%}."
        )
        if self.across:
            detail += (
                f" Across barriers they are typically {self.across[0]:.0%} of the path, and in "
                f"nine of ten at least {self.across[1]:.0%}."
            )
        if self.most > _POOR or (self.across and self.across[1] < _LEAKY):
            job.warn(
                "Values may show through some barriers. Clip the barriers to the study area, or "
                f"map smaller areas one by one. {detail} That is poor."
            )
        else:
            job.info(f"Samples count by their distance around the barriers. {detail}")


def measure_fidelity(space: BarrierSpace, coordinates: np.ndarray, job: Job) -> Fidelity:
    """Compare distances with paths among samples, and among other places if samples are few."""
    paths, flat = space.paths, BarrierSpace(space.barriers, space.paths, space.unfolding, 2)
    ends = np.unique(coordinates[:, :2], axis=0)
    if len(ends) < _FEWEST_ENDS:
        centers = paths.mesh.centers[paths.is_used[paths.mesh.faces]]
        centers = paths.chart.coordinates(centers[thinned(len(centers), _FEWEST_ENDS - len(ends))])
        if space.geographic:
            centers = centers[np.abs(centers[:, 1]) < 90]
        ends = np.vstack([ends, centers])
    ends = ends[thinned(len(ends), _MOST_ENDS)]
    sources = min(max(_VISITS // len(paths.places), _FEWEST_SOURCES), _MOST_SOURCES)
    rows = thinned(len(ends), sources)

    def among(measure: Space) -> np.ndarray:
        positions = measure.positions(ends)
        return measure.separation(positions[:, :, None], positions[:, None, rows]).distance

    straight = among(space.flat)
    lengths = paths.table_from(ends[rows], np.inf, job).lengths(
        ends, np.arange(len(rows))[None], straight
    )
    joined = np.isfinite(lengths) & (straight > 0)
    resolution = paths.mesh.spacing.resolution * paths.chart.size
    if not joined.any():
        return Fidelity(0, 0.0, 0.0, None, resolution)
    shares = among(flat)[joined] / lengths[joined]
    median, most = np.quantile(np.abs(shares - 1), [0.5, 0.9])
    across = shares[lengths[joined] > _ACROSS * straight[joined]]
    typical, low = np.quantile(across, [0.5, 0.1]) if len(across) else (1.0, 1.0)
    return Fidelity(len(shares), median, most, (typical, low) if len(across) else None, resolution)
