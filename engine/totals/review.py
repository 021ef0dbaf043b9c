"""Looks over the polygons of a run of totals, and says what the user should check."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.samples import Samples
from ..geometry.polygons import Polygons
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import spatial
from .bodies import Body

# So many points show the shares below to about a percent.
_PROBES = 1024
# Neighbors that were drawn by hand overlap in slivers, and a raster's edge is ragged. Less than
# this share of a polygon is no news.
SLIVER = 0.01
# A place is far from the samples at this share of their diagonal, if that is also twice their
# spacing. A polygon is, if this share of it is. Both are judgments.
_FAR, _FAR_SHARE = 0.2, 0.25
# More numbers than this would swamp a message.
_MOST_NAMED = 5


def named(is_named: np.ndarray) -> str:
    """Name some of the polygons, such as ``2 of 9 polygons (number 3, 4)``."""
    if len(is_named) == 1:
        return "the polygon"
    numbers = np.flatnonzero(is_named) + 1
    listed = ", ".join(map(str, numbers[:_MOST_NAMED])) + ", …" * (len(numbers) > _MOST_NAMED)
    return f"{len(numbers):,} of {len(is_named):,} polygons (number {listed})"


def review_bodies(bodies: Sequence[Body], samples: Samples, job: Job) -> np.ndarray:
    """Refuse or warn of what is wrong with the bodies. Return how many sites lie under each.

    Those are the places of samples that are nearest to any part of it.
    """
    space = samples.space.flat
    sites = space.positions(np.unique(samples.coordinates[:, :2], axis=0)).T
    tree, diagonal = spatial.cKDTree(sites), space.diagonal(samples.coordinates[:, :2])
    far = diagonal * max(_FAR, 2 / len(sites) ** 0.5) or np.inf
    outlines = Polygons([[ring for part in body.parts for ring in part] for body in bodies])
    counts = np.zeros(len(bodies), dtype=np.int64)
    shares = np.zeros((4, len(bodies)))
    for number, body in enumerate(bodies):
        job.progress(number / len(bodies))
        plane, areas = body.columns(_PROBES)
        if not len(plane):
            continue
        distances, nearest = tree.query(space.positions(plane).T)
        counts[number] = len(np.unique(nearest))
        points, holders = outlines.memberships(plane)
        is_shared = np.isin(np.arange(len(plane)), points[holders != number])
        thicknesses = body.thicknesses(plane)
        findings = [is_shared, distances > far, np.isnan(thicknesses), thicknesses < 0]
        shares[:, number] = np.array(findings) @ areas / areas.sum()
    _review_outlines(counts == 0, shares[0], shares[1], job)
    _review_thicknesses(counts > 0, shares[2], shares[3], job)
    _review_heights(bodies, samples, job)
    return counts


def _review_outlines(is_empty: np.ndarray, shared: np.ndarray, far: np.ndarray, job: Job) -> None:
    if is_empty.all():
        raise InputError("No polygon has an area. Check POLYGONS, and its selection or filter.")
    if is_empty.any():
        job.warn(f"There are no totals for {named(is_empty)}, with an empty geometry or no area.")
    if (shared > SLIVER).any():
        job.warn(
            f"There is overlap among {named(shared > SLIVER)}, by up to {shared.max():.0%} of a "
            "polygon. Each total is right by itself, but their sum counts that ground twice. To "
            "add them up, remove the overlaps first."
        )
    if (far > _FAR_SHARE).any():
        job.warn(
            f"Much of {named(far > _FAR_SHARE)} lies far from the samples. A total there is an "
            "extrapolation, whose limits hold only if that ground is like the sampled ground. "
            "Check the CRS of each layer, or clip POLYGONS to the survey."
        )


def _review_thicknesses(
    has_area: np.ndarray, missing: np.ndarray, negative: np.ndarray, job: Job
) -> None:
    if np.allclose(missing[has_area], 1):
        raise InputError(
            "The thickness has no value in any polygon. Check the extent and the CRS of "
            "THICKNESS_RASTER."
        )
    if np.allclose((missing + negative)[has_area], 1):
        raise InputError(
            "The thickness is negative everywhere. Give THICKNESS_RASTER as the top less the "
            "bottom, or as a depth that is positive."
        )
    for shares, least, finding, remedy in (
        (missing, SLIVER, "has no value", "Extend THICKNESS_RASTER to cover it."),
        (negative, 0, "is negative", "Check that THICKNESS_RASTER is the top less the bottom."),
    ):
        if (shares > least).any():
            job.warn(
                f"The thickness {finding} in up to {max(shares.max(), 0.01):.0%} of "
                f"{named(shares > least)}. That ground is left out of the size and the total. "
                f"{remedy}"
            )


def _review_heights(bodies: Sequence[Body], samples: Samples, job: Job) -> None:
    """Warn where most of a 3-D body lies above or below all samples."""
    if bodies[0].middle is None:
        return
    low, high = samples.coordinates[:, 2].min(), samples.coordinates[:, 2].max()
    middles, heights = np.array([(body.middle, body.thickness) for body in bodies], dtype=float).T
    # The samples reach half their own range further, as those at the middle of two layers do.
    reach = (high - low) / 2
    is_beyond = (middles + heights / 2 > high + reach) | (middles - heights / 2 < low - reach)
    is_beyond |= (middles - heights / 2 > high) | (middles + heights / 2 < low)
    if is_beyond.any():
        job.warn(
            f"The samples have Z from {low:g} to {high:g}, and the heights of {named(is_beyond)} "
            "reach well beyond them, so the total is an extrapolation. Check Z_TOP and Z_BOTTOM, "
            "and their signs."
        )
