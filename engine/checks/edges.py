"""Warns of edges that hide nothing, such as the shore of a lake that holds all the samples."""

from __future__ import annotations

import numpy as np

from ..data.samples import Samples, thinned
from ..geometry.edges import Edges
from ..runtime.job import Job
from ..runtime.libraries import spatial

# The first number of samples are all paired with each other, and the second with their nearest
# neighbors. These round numbers bound the time of the check.
_MOST_PAIRED, _MOST_WITH_NEIGHBORS, _NEIGHBORS = 200, 5000, 6
# Up to this share of the samples may lie beyond a closed edge, as strays on land do, without
# showing that it matters to the rest.
_STRAYS = 0.05


def warn_of_idle_edges(edges: Edges, samples: Samples, job: Job) -> None:
    space = samples.space
    plane = space.unwrapped(samples.coordinates, space.center(samples.coordinates))[:, :2]
    if len(plane) < 2 or plane.shape[1] < 2:
        return
    plane = plane[thinned(len(plane), _MOST_WITH_NEIGHBORS)]
    _, groups, sizes = np.unique(edges.compartments(plane), return_inverse=True, return_counts=True)
    if sizes.max() >= (1 - _STRAYS) * len(plane):
        plane = plane[groups == sizes.argmax()]
    some = thinned(len(plane), _MOST_PAIRED)
    if edges.hidden(plane[some], plane, np.tile(some, (len(some), 1))).any():
        return
    near = spatial.cKDTree(plane).query(plane, min(_NEIGHBORS + 1, len(plane)))[1]
    if edges.hidden(plane, plane, near).any():
        return
    others = len(groups) - len(plane)
    but = " but for a few outside their outline," if others else ""
    job.warn(
        f"EDGES hid no sample from another,{but} so values pass through them as if they were not "
        "there. An edge hides a sample only if the straight line crosses it an odd number of "
        "times, and land between two shores is crossed twice. To go around shores and faults, "
        "give the layer as BARRIERS instead."
    )
