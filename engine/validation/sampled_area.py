"""The part of a map that lies among the samples: within their convex hull."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.samples import Samples
from ..runtime.libraries import spatial
from .mapped_area import points_in_extent, points_of

# Fewer points do not describe a map. The number is a judgment.
_FEWEST_INSIDE = 20


def among_samples(samples: Samples, places: Any) -> tuple[np.ndarray | None, float]:
    """Return points for the `places` inside the hull, and the share that is outside.

    Without places, the samples' extent is taken. Where hardly any is inside, all are kept.
    """
    points = points_of(places, samples.dimensions)
    if samples.dimensions < 2:
        return points, 0.0
    space = samples.space
    middle = space.center(samples.coordinates)
    known = space.unwrapped(samples.coordinates, middle)
    if points is None:
        points = points_in_extent(samples)
    points = points[space.components(points) >= 0]
    try:
        sides = spatial.ConvexHull(known[:, :2] - middle[:2]).equations
    except RuntimeError:  # The samples lie on one line.
        return points if len(points) else None, 0.0
    plane = space.unwrapped(points, middle)[:, :2] - middle[:2]
    inside = (np.einsum("ti,si->ts", plane, sides[:, :2]) + sides[:, 2] <= 0).all(axis=1)
    outside = 1 - inside.sum() / max(len(points), 1)
    kept = points[inside] if inside.sum() >= _FEWEST_INSIDE else points
    return kept if len(kept) else None, float(outside)
