"""Gives every place a position whose straight distances from others are their path lengths.

A U-shaped lake is bent straight, and the two sides of a fault are pulled apart along further axes.
Whatever the error of those distances, they are Euclidean, so covariances of them are valid.
"""

from __future__ import annotations

import numpy as np

from ..runtime.job import Job
from ..runtime.libraries import sparse
from .controls import Controls, choose_nodes, measure
from .mesh import Location
from .paths import Paths
from .sides import SIDE_AXES, sides
from .stress import AXES, arrange, factorized

# A face in which no path exceeds the straight line by this share is left as it is.
_NO_DETOUR = 0.02


class Unfolding:
    """The unfolded positions of the nodes, in every face that the `paths` lead through.

    Attributes:
        shifts: (A, N) what is added to the place of each node. Further axes start from 0.
    """

    def __init__(self, paths: Paths, job: Job) -> None:
        is_used = paths.is_used
        self._mesh = mesh = paths.mesh
        used = np.flatnonzero(is_used[mesh.node_faces])
        nodes, nearest = choose_nodes(paths, used, job.part(0, 0.1))
        shifts = np.zeros((len(mesh.points), AXES))
        slopes = np.zeros((len(mesh.points), 2, AXES))
        is_bent = np.zeros(len(is_used), dtype=bool)
        done = 0
        for face in np.flatnonzero(is_used):
            in_face = nodes[mesh.node_faces[nodes] == face]
            step = job.part(0.1, 0.9).part(done / len(nodes), (done + len(in_face)) / len(nodes))
            done += len(in_face)
            controls, places = measure(paths, in_face, step.part(0, 0.5)), paths.places[in_face]
            straight = np.hypot(*(places[controls.first] - places[controls.second]).T)
            if (controls.lengths > (1 + _NO_DETOUR) * straight).any():
                is_bent[face] = True
                shifts[in_face] = arrange(controls, places, step.part(0.5, 1))
                shifts[in_face, :2] -= places
                slopes[in_face] = _slopes(controls, places, shifts[in_face])
        if is_bent.any():
            slopes[used] = slopes[nearest]
            triangles = mesh.triangles[is_bent[mesh.faces]]
            job.run(lambda: _fill_in(shifts, slopes, triangles, nodes, paths.places))
        shifts = np.pad(shifts, ((0, 0), (0, SIDE_AXES)))
        for face in np.flatnonzero(is_bent):
            in_face, on_side_axes = sides(paths, face, job)
            shifts[in_face, AXES:] = on_side_axes
        self.shifts = np.ascontiguousarray(shifts.T[: None if is_bent.any() else 2])

    def at(self, location: Location) -> np.ndarray:
        """Interpolate the (A, n) shifts at some points. They jump only at the barriers."""
        nodes = self._mesh.triangles[location.triangles].T
        result = self.shifts.take(nodes[0], 1) * location.shares[0]
        for corner in (1, 2):
            result += self.shifts.take(nodes[corner], 1) * location.shares[corner]
        return result


def _slopes(controls: Controls, places: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return the (K, 2, A) gradient of the shifts at each control, from the neighbors it sees."""
    steps = places[controls.second] - places[controls.first]
    is_seen = controls.is_near & (controls.lengths <= 1.02 * np.hypot(*steps.T))
    first, second = controls.first[is_seen], controls.second[is_seen]
    lengths = controls.lengths[is_seen, None]
    directions, rises = steps[is_seen] / lengths, (shifts[second] - shifts[first]) / lengths
    normal = np.tile(0.01 * np.eye(2), (len(places), 1, 1))
    moments = np.zeros((len(places), 2, shifts.shape[1]))
    for end in first, second:
        np.add.at(normal, end, directions[:, :, None] * directions[:, None])
        np.add.at(moments, end, directions[:, :, None] * rises[:, None])
    return np.linalg.solve(normal, moments)


def _fill_in(
    shifts: np.ndarray,
    slopes: np.ndarray,
    triangles: np.ndarray,
    controls: np.ndarray,
    places: np.ndarray,
) -> None:
    """Give the other nodes the shifts whose differences along edges best follow the slopes."""
    starts, ends = triangles.ravel(), triangles[:, [1, 2, 0]].ravel()
    unknown = np.setdiff1d(starts, controls)
    if not len(unknown):
        return
    steps = places[ends] - places[starts]
    weights = 1 / np.maximum(np.hypot(*steps.T), 1e-9 * np.abs(steps).max())
    edges = np.arange(len(starts))
    differences = sparse.csc_matrix(
        (np.repeat([1.0, -1.0], len(edges)), (np.tile(edges, 2), np.append(ends, starts))),
        (len(edges), len(places)),
    )
    wanted = np.einsum("ei,eia->ea", steps / 2, slopes[starts] + slopes[ends])
    free = differences[:, unknown]
    solve = factorized(free.T @ sparse.diags(weights) @ free)
    shifts[unknown] = solve(free.T @ (weights[:, None] * (wanted - differences @ shifts)))
