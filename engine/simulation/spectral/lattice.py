"""The even lattice that the cells of a raster form in the space of the samples."""

from __future__ import annotations

import numpy as np

from ...geometry.space import Space
from ...runtime.errors import InputError
from ...runtime.job import Job
from ...runtime.libraries import spatial

# The lattice has six numbers, so a random choice of cells is plenty to fit it.
_CELLS_TO_FIT = 20_000
# Distances between cells that are this far from those on the lattice get a warning, and a refusal.
_NOTABLE_DISTORTION, _MOST_DISTORTION = 0.01, 0.05
# Cells this share of a step from their nodes lie on them.
_ON_A_NODE = 1e-4
# A lattice may grow to so many nodes or by this factor, until it has a margin around some points.
_FEW_NODES, _MOST_GROWTH, _MARGIN = 40_000, 2, 2


class CellLattice:
    """The least box of nodes that holds the (T, 2) rows and columns `cells` at `coordinates`.

    Attributes:
        shape: The numbers of rows and columns.
        steps: (2, 2) the distances east and north from one row, and one column, to the next.
        numbers: (T,) the flat number of each cell's node.
    """

    def __init__(self, coordinates: np.ndarray, cells: np.ndarray, space: Space, job: Job) -> None:
        self._coordinates, self._space = coordinates, space
        rows, columns = (axis - axis.min() for axis in cells.T)
        self.shape = int(rows.max()) + 1, int(columns.max()) + 1
        self.numbers = rows.astype(np.int64) * self.shape[1] + columns
        job.check()
        some = np.arange(min(len(cells), _CELLS_TO_FIT))
        if len(cells) > _CELLS_TO_FIT:
            some = np.random.default_rng(0).integers(len(cells), size=_CELLS_TO_FIT)
        self._middle = space.positions(space.center(coordinates[some])[None])
        indices, plane = self._indices(some), self._on_plane(coordinates[some])
        self._anchor = indices.mean(axis=0), plane.mean(axis=0)
        fitted = np.linalg.lstsq(indices - self._anchor[0], plane - self._anchor[1], rcond=1e-9)[0]
        # Cells in one line leave the step across it open.
        left, lengths, right = np.linalg.svd(fitted)
        lengths[lengths <= 1e-9 * lengths[0]] = lengths[0] or 1.0
        self.steps = (left * lengths) @ right
        self._is_exact = np.abs(self._by_steps(plane) - indices).max() < _ON_A_NODE
        if not self._is_exact:
            self._check_distortion(some, job)

    def locate(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the (n, 2) fractional rows and columns of any points."""
        plane = self._on_plane(coordinates)
        if self._is_exact or not len(plane):
            return self._by_steps(plane)
        cells = self._on_plane(self._coordinates)
        nearest = spatial.cKDTree(cells, balanced_tree=False).query(plane)[1]
        return self._indices(nearest) + self._by_steps(plane) - self._by_steps(cells[nearest])

    def grow_toward(self, points: np.ndarray) -> np.ndarray:
        """Add nodes around the cells, toward (n, 2) rows and columns. Returns their new ones."""
        shape = np.array(self.shape)
        wanted = np.array([_MARGIN - points.min(axis=0), points.max(axis=0) + _MARGIN + 1 - shape])
        margins = np.ceil(np.maximum(wanted, 0))
        while (shape + margins.sum(axis=0)).prod() > max(_FEW_NODES, _MOST_GROWTH * shape.prod()):
            margins = np.minimum(margins, np.floor(0.9 * margins.max()))
        before, after = margins.astype(np.int64)
        rows, columns = np.divmod(self.numbers, self.shape[1])
        self.shape = int(shape[0] + before[0] + after[0]), int(shape[1] + before[1] + after[1])
        self.numbers = (rows + before[0]) * self.shape[1] + columns + before[1]
        self._anchor = self._anchor[0] + before, self._anchor[1]
        return points + before

    def _indices(self, cells: np.ndarray) -> np.ndarray:
        return np.column_stack(np.divmod(self.numbers[cells], self.shape[1])).astype(float)

    def _on_plane(self, coordinates: np.ndarray) -> np.ndarray:
        ends = self._space.positions(coordinates)
        return np.column_stack(self._space.separation(self._middle, ends).components)

    def _by_steps(self, plane: np.ndarray) -> np.ndarray:
        inverse = np.linalg.inv(self.steps)
        return self._anchor[0] + np.einsum("ni,ij->nj", plane - self._anchor[1], inverse)

    def _check_distortion(self, some: np.ndarray, job: Job) -> None:
        """Compare the vectors between near cells with those between their nodes."""
        some = np.unique(some)
        indices = self._indices(some)
        others = spatial.cKDTree(indices).query(indices, min(4, len(some)))[1][:, 1:]
        positions = self._space.positions(self._coordinates[some])
        true = self._space.separation(positions[:, :, None], positions[:, others])
        even = np.einsum("nki,ij->jnk", indices[others] - indices[:, None], self.steps)
        gaps = np.linalg.norm(np.array(true.components) - even, axis=0)
        distortion = float((gaps / np.linalg.norm(even, axis=0)).max())
        problem = (
            f"Spectral simulation needs evenly spaced cells, and the steps between these vary by "
            f"up to {distortion:.1%} in length or direction."
        )
        remedy = "Reproject the samples to a local CRS, or use the sequential method (METHOD)."
        if distortion > _MOST_DISTORTION:
            raise InputError(f"{problem} {remedy}")
        if distortion > _NOTABLE_DISTORTION:
            job.warn(f"{problem} The ranges of the realizations are as far off. {remedy}")
