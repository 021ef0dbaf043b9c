"""Weights that undo the clustering of preferential samples (Deutsch and Journel 1992).

By cells: a lattice is laid over the samples, and every cell that holds any gets the same weight,
which its samples share. By areas of influence: each sample weighs as the area nearest to it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry.polygons import Polygons
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job, slices
from ..runtime.libraries import spatial
from .areas import Areas, polygon_parts
from .samples import Samples, site_numbers, thinned

# The weights are averaged over so many origins of the lattice, so that none of them matters.
ORIGINS = 64
# Multiples of these steps, modulo 1, spread evenly over a square or a cube.
_ORIGIN_STEPS = np.sqrt([2.0, 3.0, 5.0])
# On a square grid, a random place lies this share of the spacing from the nearest node.
_GAP_IN_A_GRID = 0.3826
# Areas of influence are measured by counting probes. With 200 for each sample, an area is known to
# some percent. The other round numbers bound the memory and the time.
_PROBES_AT_ONCE, _PROBES_PER_SAMPLE = 50_000, 200
_FEWEST_PROBES, _MOST_PROBES = 300_000, 10_000_000
# Every probe is tested against each side of the hull, so a hull with more sides is thinned.
_MOST_SIDES = 100
# Samples that stray from a line by less than this share of its length lie on it.
_THINNEST = 1e-6


def cell_weights(samples: Samples, size: float, job: Job, origins: int = ORIGINS) -> np.ndarray:
    """Return (n,) weights with the mean 1, for cells of this `size`, averaged over `origins`."""
    positions = samples.positions
    scaled = (positions - positions.min(axis=1, keepdims=True)) / size
    if not scaled.max() < 2.0 ** (60 / len(scaled)):
        raise InputError(f"Cells of {size:g} are too small for this extent. Raise CELL_SIZE.")
    shape = np.floor(scaled.max(axis=1)).astype(np.int64) + 2
    weights = np.zeros(len(samples))
    for number in range(origins):
        job.progress(number / origins)
        shift = (0.5 + number * _ORIGIN_STEPS[: len(scaled), None]) % 1
        cells = np.zeros(len(samples), dtype=np.int64)
        for index, length in zip((scaled + shift).astype(np.int64), shape):
            cells = cells * length + index
        _, cell, counts = np.unique(cells, return_inverse=True, return_counts=True)
        weights += 1 / (counts[cell] * len(counts))
    return weights / weights.mean()


@dataclass(frozen=True, eq=False)
class Mask:
    """The area that samples stand for: its (v, 2) `vertices`, and which points it `holds`."""

    vertices: np.ndarray
    holds: Callable[[np.ndarray], np.ndarray]


def automatic_weights(samples: Samples, mask: Mask | None, job: Job) -> np.ndarray:
    """Average the weights by cells of the samples' spacing and those by areas of influence.

    Cells undercorrect where the density changes smoothly, and areas make much of single samples.
    """
    spacing = sparse_spacing(samples, mask)
    by_cells = cell_weights(samples, spacing, job.part(0, 0.5))
    by_areas = _influence_weights(samples, _Hull(samples, mask, spacing / 2), job.part(0.5, 1))
    return (by_cells + by_areas) / 2


def sparse_spacing(samples: Samples, mask: Mask | None) -> float:
    """Return the spacing of a square grid whose gaps are on average as wide as the samples'.

    Gaps are widest where sampling is sparse, so this is about the spacing outside the clusters.
    The values play no part: choosing the size that gives the least mean would bias that mean.
    """
    if not np.ptp(samples.positions, axis=1).any():
        raise InputError("All samples lie at one place, so there is nothing to decluster.")
    probes = _Hull(samples, mask, 0.0).probes(slice(0, _PROBES_AT_ONCE))
    if not len(probes):
        raise InputError("The mask has next to no area. Check its polygons, or clear MASK.")
    gaps = spatial.cKDTree(samples.positions.T).query(samples.space.positions(probes).T)[0]
    return float(f"{gaps.mean() / _GAP_IN_A_GRID:.3g}")


def places_in_hull(samples: Samples, count: int) -> np.ndarray:
    """Return up to `count` places that are spread evenly over the samples' convex hull."""
    return _Hull(samples, None, 0.0).probes(slice(0, count))


def _influence_weights(samples: Samples, hull: _Hull, job: Job) -> np.ndarray:
    """Weigh each sample by the area of the hull that is nearest to it. The mean weight is 1."""
    first, site, counts = np.unique(
        site_numbers(samples.positions), return_inverse=True, return_counts=True
    )
    space = samples.space
    tree = spatial.cKDTree(samples.positions.T[first])

    def measure(numbers: slice) -> tuple[np.ndarray, np.ndarray]:
        probes = hull.probes(numbers)
        return tree.query(space.positions(probes).T)[1], space.areas(probes, 1.0)

    count = int(np.clip(_PROBES_PER_SAMPLE * len(first), _FEWEST_PROBES, _MOST_PROBES))
    batches, areas = slices(count, _PROBES_AT_ONCE), np.zeros(len(first))
    for nearest, sizes in job.map(measure, batches, len(batches)):
        areas += np.bincount(nearest, sizes, len(first))
    weights = (areas / counts)[site]
    return weights / weights.mean()


class _Hull:
    """The study area: a mask, or else the samples' convex hull or line with a `margin`."""

    def __init__(self, samples: Samples, mask: Mask | None, margin: float) -> None:
        self._space = space = samples.space
        self._mask = mask
        outline, margin = (mask.vertices, 0.0) if mask else (samples.coordinates, margin)
        self._middle = space.center(outline)
        self._steps = space.offsets(self._middle, np.ones(2))
        plane = (space.unwrapped(outline, self._middle) - self._middle) / self._steps
        self._axes = np.linalg.eigh(np.cov(plane.T))[1]
        turned = np.einsum("ni,ij->nj", plane, self._axes)
        spans = np.ptp(turned, axis=0)
        # Whatever way the axes point, the margin at a corner lies within twice its width.
        self._low, self._spans = turned.min(axis=0) - 2 * margin, spans + 4 * margin
        box = np.vstack([np.eye(2), -np.eye(2)])
        self._normals, self._bounds = box, np.append(turned.max(axis=0), -turned.min(axis=0))
        if spans.min() > _THINNEST * spans.max():
            sides = spatial.ConvexHull(turned).equations
            sides = sides[thinned(len(sides), _MOST_SIDES)]
            self._normals, self._bounds = sides[:, :2], -sides[:, 2]
        self._bounds = self._bounds + margin + _THINNEST * spans.max()

    def probes(self, numbers: slice) -> np.ndarray:
        """Return the places with these `numbers` in an even sequence, if they lie inside."""
        shares = np.arange(numbers.start, numbers.stop)[:, None] * _ORIGIN_STEPS[:2] % 1
        turned = self._low + self._spans * shares
        inside = (np.einsum("pi,si->ps", turned, self._normals) <= self._bounds).all(axis=1)
        probes = self._middle + self._steps * np.einsum("pj,ij->pi", turned[inside], self._axes)
        if self._mask:
            probes = probes[self._mask.holds(probes)]
        return probes[np.abs(probes[:, 1]) < 90] if self._space.geographic else probes


def decluster(
    samples: Samples,
    *,
    cell_size: float | None = None,
    mask: Areas | None = None,
    feedback: Feedback | None = None,
) -> np.ndarray:
    """Give (n,) weights with a mean of 1 that undo the clustering of samples.

    `Samples` takes them as its `weights`.

    Args:
        samples: The samples. Their values play no part.
        cell_size: Gives plain cell declustering. None averages cells of the samples' spacing with
            areas of influence.
        mask: The polygons that the samples stand for, if there is no `cell_size`. None takes their
            convex hull.
        feedback: Receives progress.
    """
    job = as_job(feedback)
    if len(samples) < 2:
        raise InputError(f"{samples.name} has fewer than two samples, so nothing is clustered.")
    if cell_size is not None:
        if mask is not None or not 0 < cell_size < np.inf:
            raise InputError("Give a cell size above 0, or a mask, and not both.")
        return cell_weights(samples, cell_size, job)
    if mask is None:
        return automatic_weights(samples, None, job)
    shapes = mask.polygons if isinstance(mask, Areas) else ()
    rings = [[ring for part in polygon_parts(shape) for ring in part] for shape in shapes]
    if not any(rings):
        raise InputError("Give the mask as Areas(polygons), with one polygon or more.")
    polygons, vertices = Polygons(rings), np.vstack([ring for shape in rings for ring in shape])
    return automatic_weights(samples, Mask(vertices, lambda xy: polygons.locate(xy) >= 0), job)
