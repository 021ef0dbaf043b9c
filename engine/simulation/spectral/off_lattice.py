"""Carries a field from the nodes of a lattice to points between them, or beyond them.

Each point is drawn given the nodes around it and the nearest earlier points, as in sequential
simulation. The weights are the same for every field.
"""

from __future__ import annotations

import numpy as np

from ...data.samples import Samples
from ...data.targets import Targets
from ...data.trend import Trend
from ...data.variable import Variable
from ...kriging.covariance import Covariance
from ...kriging.linear_model import LinearModel
from ...runtime.indexing import packed
from ...runtime.job import Job, slices
from ...runtime.libraries import LazyModule, sparse, spatial
from ...variogram.coregionalization import Coregionalization
from ...variogram.model import Structure, VariogramModel
from .embedding import Shape, isotropic_steps

_sparse_linalg = LazyModule("scipy.sparse.linalg")

# The nearest points screen the rest, and each point's system costs the cube of their number.
_EARLIER_POINTS, _NEAREST_NODES = 20, 20
# The nearest nodes are sought within so many rows and columns. The wide square has this side.
_WINDOW, _SIDE = 20, 4
# A round number that bounds the memory of one batch of systems.
_POINTS_AT_ONCE = 1000
# This share of the sill keeps the systems of a smooth model solvable.
_JITTER = 1e-11


class OffLattice:
    """Draws a field at (n, 2) distinct `points`, which are fractional rows and columns."""

    def __init__(
        self, structure: Structure, shape: Shape, steps: np.ndarray, points: np.ndarray, job: Job
    ) -> None:
        self._order = np.random.default_rng(0).permutation(len(points))
        points, count = points[self._order], len(points)
        steps = isotropic_steps(structure, steps)
        numbers = np.hstack([find(points, shape, steps) for find in (_nearest_nodes, _wide_square)])
        self._nodes, around = np.unique(numbers, return_inverse=True)
        around = np.sort(around.reshape(count, -1), axis=1) + count
        around[:, 1:][around[:, 1:] == around[:, :-1]] = -1
        indices = np.vstack([points, np.column_stack(np.divmod(self._nodes, shape[1]))])
        plane = np.einsum("ni,ij->nj", indices, steps)
        rows = np.hstack([around, _nearest_earlier(plane[:count])])
        rows = packed(rows, rows >= 0)
        weights, variances = _kriging(structure, plane, rows, job)
        self._spreads = np.sqrt(np.maximum(variances, 0.0))
        used = rows >= 0
        table = sparse.csr_matrix(
            (weights[used], (np.nonzero(used)[0], rows[used])), (count, len(plane))
        )
        self._from_nodes = table[:, count:]
        triangle = sparse.identity(count) - table[:, :count]
        self._from_earlier = _sparse_linalg.splu(triangle.tocsc(), "NATURAL", 0.0)

    def start(self, field: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Return what each point gets from a flat `field` and from chance, on any thread."""
        noise = generator.standard_normal(len(self._spreads))
        return self._from_nodes @ field[self._nodes] + self._spreads * noise

    def finish(self, started: np.ndarray) -> np.ndarray:
        """Return the (n,) values at the points, from the result of `start`."""
        values = np.empty(len(started))
        values[self._order] = self._from_earlier.solve(started)
        return values


def _nearest_nodes(points: np.ndarray, shape: Shape, steps: np.ndarray) -> np.ndarray:
    """Return the flat numbers of each point's nearest nodes. Near a border, some may repeat."""
    last = np.array(shape) - 1
    offsets = np.indices((2 * _WINDOW + 1,) * 2).reshape(2, -1).T - _WINDOW
    offsets = offsets[(np.abs(offsets) <= last).all(axis=1)]
    offsets = offsets[np.argsort(np.linalg.norm(offsets @ steps, axis=1))[: 5 * _NEAREST_NODES]]
    nearest = []
    for batch in slices(len(points), _POINTS_AT_ONCE):
        nodes = np.rint(np.clip(points[batch], 0, last)).astype(np.int64)[:, None] + offsets
        gaps = np.linalg.norm(np.einsum("nki,ij->nkj", nodes - points[batch, None], steps), axis=2)
        gaps[((nodes < 0) | (nodes > last)).any(axis=2)] = np.inf
        numbers = np.einsum("nki,i->nk", np.clip(nodes, 0, last), [shape[1], 1])
        nearest.append(np.take_along_axis(numbers, gaps.argsort(axis=1)[:, :_NEAREST_NODES], 1))
    return np.vstack(nearest)


def _wide_square(points: np.ndarray, shape: Shape, steps: np.ndarray) -> np.ndarray:
    """Return the flat numbers of some nodes that lie farther apart the farther out a point is."""
    last, lengths = np.array(shape) - 1, np.linalg.norm(steps, axis=1)
    inside = np.clip(points, 0, last)
    beyond = np.linalg.norm(np.einsum("ni,ij->nj", points - inside, steps), axis=1)
    strides = np.maximum(np.ceil(np.maximum(beyond, lengths.max())[:, None] / lengths), 4)
    strides = np.minimum(strides, np.maximum(last // (_SIDE - 1), 1))
    spans = strides * (_SIDE - 1)
    corners = np.maximum(np.minimum(np.rint(inside - spans / 2), last - spans), 0)
    lines = corners[:, :, None] + strides[:, :, None] * np.arange(_SIDE)
    rows, columns = np.moveaxis(np.minimum(lines, last[:, None]).astype(np.int64), 1, 0)
    return (rows[:, :, None] * shape[1] + columns[:, None]).reshape(len(points), -1)


def _nearest_earlier(points: np.ndarray) -> np.ndarray:
    """Return for each point in a random order the nearest rows before it, padded with -1."""
    table = np.full((len(points), _EARLIER_POINTS), -1)
    start = 1
    while start < len(points):
        stop = min(2 * start, len(points))
        near = spatial.cKDTree(points[:stop]).query(
            points[start:stop], min(3 * _EARLIER_POINTS, stop)
        )[1]
        earlier = packed(near, near < np.arange(start, stop)[:, None])[:, :_EARLIER_POINTS]
        table[start:stop, : earlier.shape[1]] = earlier
        start = stop
    return table


def _kriging(
    structure: Structure, plane: np.ndarray, rows: np.ndarray, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Return simple kriging's weights and variances at the first places, from their `rows`."""
    isotropic = VariogramModel((Structure(structure.code, 1.0, structure.range, structure.kappa),))
    places = Samples(plane, np.zeros(len(plane)), error_variances=np.full(len(plane), _JITTER))
    models = Coregionalization.independent({places.name: isotropic})
    model = LinearModel([Variable(places, Trend(coefficients=(0.0,)))], models)
    covariance = Covariance(models, places.space)

    def solve(batch: slice) -> tuple[np.ndarray, np.ndarray]:
        neighbors, targets = np.ascontiguousarray(rows[batch].T), Targets(plane[batch])
        cross = (
            covariance.to_targets(model.sites.take(neighbors), targets) * (neighbors >= 0)[:, None]
        )
        solver = model.solve(neighbors).solver
        weights = solver.weights(model.base(targets)[0], cross.copy(), None)[0][:, 0]
        return weights.T, 1 - (weights * cross[:, 0]).sum(axis=0)

    batches = slices(len(rows), _POINTS_AT_ONCE)
    weights, variances = zip(*job.map(solve, batches, len(batches)))
    return np.vstack(weights), np.concatenate(variances)
