"""The nodes at which the unfolding is solved, and the path lengths that it should keep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.job import Job
from ..runtime.libraries import csgraph, spatial
from .paths import Paths

# As shares of the spacing: no node is farther from a control, and controls this near are paired.
_FARTHEST, _NEAR = 0.8, 2.4
# Controls are added in rounds until no node is too far from one. This round number bounds the time.
_MOST_ROUNDS = 40
# About so many controls, spread over a face, have their paths to all others measured. Each costs a
# search of the whole face.
LANDMARKS = 24
# At each doubling of the radius a quarter as many controls are paired with those around them. Of
# pairs without much of a detour, a share is enough.
_SHARE_OF_PLAIN_PAIRS, _MUCH = 0.4, 1.2


@dataclass(frozen=True, eq=False)
class Controls:
    """The K control `nodes` of one face, and the lengths of some paths between them.

    Attributes:
        first: (P,) the row of each pair's one control, and `second` that of the other.
        lengths: (P,) the path between them.
        is_near: (P,) whether they are neighbors.
        landmarks: (L,) rows of controls that are spread over the face.
        from_landmarks: (L, K) the paths from those to all.
    """

    nodes: np.ndarray
    first: np.ndarray
    second: np.ndarray
    lengths: np.ndarray
    is_near: np.ndarray
    landmarks: np.ndarray
    from_landmarks: np.ndarray


def choose_nodes(paths: Paths, used: np.ndarray, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Choose controls among the `used` nodes, and return them with each node's nearest one.

    The controls are the free nodes and the tips, and then the nodes that lie too far from those.
    """
    mesh = paths.mesh
    spacings = mesh.spacing.at(mesh.points[used])
    is_control = mesh.is_free[used]
    if len(mesh.spacing.tips):
        distances, rows = spatial.cKDTree(mesh.points[used]).query(mesh.spacing.tips)
        is_control[rows[distances < 1e-5]] = True
    is_control[np.unique(mesh.node_faces[used], return_index=True)[1]] = True
    graph = paths.graph[used][:, used]
    generator = np.random.default_rng(0)
    added = np.flatnonzero(is_control)
    lengths, owners = np.full(len(used), np.inf), np.zeros(len(used), dtype=np.int64)
    for turn in range(_MOST_ROUNDS + 1):
        job.check()
        # Only the surroundings of the new controls can change.
        to_added, _, nearest = csgraph.dijkstra(
            graph, indices=added, limit=lengths.max(), min_only=True, return_predecessors=True
        )
        owners = np.where(to_added < lengths, nearest, owners)
        lengths = np.minimum(to_added, lengths)
        far = np.flatnonzero(lengths > _FARTHEST * paths.chart.size * spacings)
        if not len(far) or turn == _MOST_ROUNDS:
            break
        # One is added in each cell of a lattice, so that two new controls are seldom neighbors.
        sides = 2.0 ** np.ceil(np.log2(1.5 * spacings[far, None]))
        cells = np.floor(mesh.points[used[far]] / sides + generator.random(2))
        order = np.argsort(-lengths[far], kind="stable")
        keys = np.column_stack([cells, sides])[order]
        added = far[order[np.unique(keys, axis=0, return_index=True)[1]]]
        is_control[added] = True
    return used[is_control], used[owners]


def measure(paths: Paths, nodes: np.ndarray, job: Job) -> Controls:
    """Pair the controls of one face at every scale."""
    generator = np.random.default_rng(0)
    places = paths.places[nodes]
    radii = _NEAR * paths.mesh.spacing.at(paths.mesh.points[nodes]) * paths.chart.size
    pairs = [paths.around(nodes, nodes, radii, job.part(0, 0.4))]
    near_count = len(pairs[0][0])
    paths = paths.by_way_of(nodes, *pairs[0])
    order, count = generator.permutation(len(nodes)), len(nodes)
    while count > 4 * LANDMARKS:
        count, radii = count // 4, 2 * radii
        sources = order[:count]
        rows, second, lengths = paths.around(nodes[sources], nodes, radii[sources], job)
        first = sources[rows]
        has_detour = lengths > _MUCH * np.hypot(*(places[first] - places[second]).T)
        keep = has_detour | (generator.random(len(rows)) < _SHARE_OF_PLAIN_PAIRS)
        keep &= lengths > radii[first] / 2
        pairs.append((first[keep], second[keep], lengths[keep]))
    landmarks = order[: min(count, 2 * LANDMARKS)]
    rows, second, lengths = paths.around(
        nodes[landmarks], nodes, np.full(len(landmarks), np.inf), job
    )
    from_landmarks = np.zeros((len(landmarks), len(nodes)))
    from_landmarks[rows, second] = lengths
    keep = generator.random(len(rows)) * len(landmarks) < LANDMARKS / 3
    pairs.append((landmarks[rows[keep]], second[keep], lengths[keep]))

    first, second, lengths = map(np.concatenate, zip(*pairs))
    keys = np.minimum(first, second) * len(nodes) + np.maximum(first, second)
    rows = np.unique(keys, return_index=True)[1]
    rows = rows[first[rows] != second[rows]]
    return Controls(
        nodes,
        first[rows],
        second[rows],
        lengths[rows],
        rows < near_count,
        landmarks,
        from_landmarks,
    )
