"""Keeps a polygon's average from resting on its center alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...engine.job import Job
from ...engine.libraries import spatial
from ...engine.prediction.strata import Setup
from ...engine.prediction.targets import Targets
from ...engine.samples import Samples

# Polygons times neighbors cubed: about half a minute of factoring.
_MOST_WORK = 1e11


def _reaches(targets: Targets, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """The radius of a disk as wide as each located polygon, and how many samples lie in it."""
    targets = targets.take(np.flatnonzero(np.isfinite(targets.coordinates).all(axis=1)))
    if targets.inside is None or targets.support is None or not len(targets) or not len(samples):
        return np.zeros(0), np.zeros(0, dtype=int)
    space = samples.space
    nodes, centers = targets.support.nodes(targets.coordinates, space), targets.coordinates
    positions = space.positions(nodes.reshape(-1, nodes.shape[2])).reshape(-1, *nodes.shape[:2])
    squares = ((positions - space.positions(centers)[:, None]) ** 2).sum(axis=0)
    radii = np.sqrt(2 * (squares * targets.support.weights).sum(axis=0))
    tree = spatial.cKDTree(samples.positions.T)
    return radii, tree.query_ball_point(space.positions(centers).T, radii, return_length=True)


def neighbors_needed(targets: Targets, variables: Sequence[Samples]) -> int:
    """Enough to cover the largest polygon, as far as time allows; 0 for other targets."""
    most = max(_reaches(targets, samples)[1].max(initial=0) for samples in variables)
    return int(min(2 * most, (_MOST_WORK / len(targets)) ** (1 / 3) / len(variables)))


def warn_of_large_ones(targets: Targets, setup: Setup, job: Job) -> None:
    if targets.inside is None or targets.support is None:
        return
    first = setup.variables[0]
    rules, (radii, counts) = first.neighborhood, _reaches(targets, first.samples)
    sectors = rules.max_per_sector * 2**first.samples.dimensions
    large = (radii > rules.radius) | (counts > min(rules.max_points or np.inf, sectors or np.inf))
    if large.any():
        job.warn(
            f"{large.sum():,} of {len(targets):,} polygons are larger than their neighborhood, so "
            "their averages lean toward the samples near their centers. Raise MAX_POINTS and "
            "RADIUS, or make a raster and take its zonal statistics."
        )
    if setup.strata is not None:
        nodes = targets.support.nodes(targets.coordinates, first.samples.space)
        strata = setup.strata.at(nodes.reshape(-1, nodes.shape[2])).reshape(nodes.shape[:2])
        mixed = ((strata != targets.strata) * targets.support.weights).sum(axis=0) > 0.02
        if mixed.any():
            job.warn(
                f"{mixed.sum():,} of {len(targets):,} polygons reach into another stratum, and are "
                "predicted from the stratum at their center alone. Intersect them with the strata "
                "first, or make a raster and take its zonal statistics."
            )
