"""Keeps the average over a block or an area from resting on too few points or samples."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..data.samples import Samples
from ..data.strata import Strata, stratum_numbers
from ..data.targets import Targets
from ..data.variable import Variable
from ..geometry.support import GAUSS_POINTS, Support
from ..prediction.components import warn_of_divided_areas
from ..prediction.stratum import Stratum
from ..runtime.job import Job
from ..runtime.libraries import spatial
from ..variogram.model import VariogramModel

# Polygons times neighbors cubed: about half a minute of factoring.
_MOST_WORK = 1e11
# A box gets about so many points along the range, but no more in all than time allows. Both numbers
# are judgments.
_POINTS_PER_RANGE = 10
_MOST_POINTS_IN_A_BOX = 400
# Points less correlated than this with the next overstate an average's variance by some 20%.
_LEAST_CORRELATION = 0.25


def refined(support: Support, strata: Sequence[Stratum]) -> Support:
    """Return a box with enough points to follow a transformed variable.

    The usual 4 by 4 are enough in small boxes.
    """
    samples = strata[0].variables[0].samples
    if support.sides is None or not len(support.sides):
        return support
    space = samples.space
    corners = support.nodes(space.center(samples.coordinates)[None], space)[:, 0]
    scales = [space.diagonal(samples.coordinates) / 3 or math.inf]
    for model in (model for stratum in strata for model in stratum.models.models.values()):
        bounded = [s for s in model.structures if s.has_sill and s.range and s.partial_sill]
        scales += [s.range * s.family.range_factor for s in bounded]
    wanted = math.ceil(_POINTS_PER_RANGE * space.diagonal(corners) / min(scales))
    most = int(_MOST_POINTS_IN_A_BOX ** (1 / len(support.sides)) + 1e-9)
    return support.refined(min(max(wanted, GAUSS_POINTS), most))


def neighbors_needed(targets: Targets, variables: Sequence[Variable]) -> int:
    """Return how many neighbors cover the largest area, as far as time allows; else 0."""
    most = max(_disks(targets, variable.samples)[1].max(initial=0) for variable in variables)
    return int(min(2 * most, (_MOST_WORK / max(len(targets), 1)) ** (1 / 3) / len(variables)))


def warn_of_large_areas(targets: Targets, first: Variable, strata: Strata | None, job: Job) -> None:
    """Warn of areas that outgrow the neighborhood or the stratum of their center."""
    if targets.support is None or not targets.support.is_area:
        return
    warn_of_divided_areas(targets, first.samples.space, job)
    rules = first.neighborhood
    radii, counts = _disks(targets, first.samples)
    sectors = rules.max_per_sector * 2**first.samples.dimensions
    large = (radii > rules.radius) | (counts > min(rules.max_points or np.inf, sectors or np.inf))
    if large.any():
        job.warn(
            f"{large.sum():,} of {len(targets):,} polygons are larger than their neighborhood, so "
            "their averages lean toward the samples near their centers. Raise MAX_POINTS and "
            "RADIUS, or make a raster and take its zonal statistics."
        )
    if strata is not None:
        points = targets.points(first.samples.space).coordinates
        numbers = stratum_numbers(strata, points).reshape(-1, len(targets))
        mixed = ((numbers != targets.strata) * targets.support.weights).sum(axis=0) > 0.02
        if mixed.any():
            job.warn(
                f"{mixed.sum():,} of {len(targets):,} polygons reach into another stratum, and are "
                "predicted from the stratum at their center alone. Intersect them with the strata "
                "first, or make a raster and take its zonal statistics."
            )


def warn_of_sparse_points(targets: Targets, stratum: Stratum, job: Job) -> None:
    """Warn of areas whose points lie so far apart that they average out too little."""
    support, first = targets.support, stratum.variables[0]
    model = stratum.models.get(first.name, first.name)
    if support is None or not support.is_area or model is None or not model.has_sill:
        return
    structures = tuple(s for s in model.structures if not s.is_nugget and s.partial_sill)
    located = np.flatnonzero(np.isfinite(targets.coordinates).all(axis=1))
    if not structures or not len(located):
        return
    spacings = _spacings(targets.take(located), first.samples)
    structured = VariogramModel(structures)
    sparse = structured.covariance(spacings) < _LEAST_CORRELATION * structured.sill
    if sparse.any():
        job.warn(
            f"{sparse.sum():,} of {len(targets):,} polygons are so large that the points that "
            f"stand for them lie up to {spacings.max():.3g} apart, which is much of the model's "
            "range. That overstates the uncertainty of their averages. Raise DISCRETIZATION."
        )


def _spacings(targets: Targets, samples: Samples) -> np.ndarray:
    """Return, for each area, the distance from one of its points to the nearest other."""
    weights = (targets.support or Support.spot()).weights
    nodes = targets.points(samples.space).coordinates.reshape(len(weights), len(targets), -1)
    positions = samples.space.flat.positions(nodes[..., :2])
    middle = positions[:, (weights > 0).sum(axis=0) // 2, np.arange(len(targets))]
    distances = np.linalg.norm(positions - middle[:, None], axis=0)
    nearest = np.where((distances > 0) & (weights > 0), distances, np.inf).min(axis=0)
    return np.where(np.isfinite(nearest), nearest, 0.0)


def _disks(targets: Targets, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Return the radius of a disk as wide as each located area, and its count of samples."""
    targets = targets.take(np.flatnonzero(np.isfinite(targets.coordinates).all(axis=1)))
    support, space = targets.support, samples.space.flat
    if support is None or not support.is_area or not len(targets) or not len(samples):
        return np.zeros(0), np.zeros(0, dtype=np.int64)
    centers = space.positions(targets.coordinates)
    positions = space.positions(support.nodes(targets.coordinates, space))
    squares = ((positions - centers[:, None]) ** 2).sum(axis=0)
    radii = np.sqrt(2 * (squares * support.weights).sum(axis=0))
    tree = spatial.cKDTree(space.positions(samples.coordinates).T)
    return radii, tree.query_ball_point(centers.T, radii, return_length=True)
