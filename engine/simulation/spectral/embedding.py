"""Circulant embedding of one structure, with a partial sill of 1.

A lattice is put on a larger torus. There the covariance matrix is circulant, so the Fourier
transform of one row gives its eigenvalues. If none is negative, noise that is scaled by their roots
and transformed back has exactly the model's covariance on the lattice.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...geometry.space import Separation
from ...runtime import memory
from ...runtime.job import Job, slices
from ...runtime.libraries import fft
from ...variogram.model import Structure

Shape = tuple[int, int]

EXACT = 1e-4
"""The relative error of the semivariances up to which an embedding counts as valid."""
# A variance that is this share of the sill comes from rounding.
ROUNDING = 1e-10
# A correlation below this is lost in the error that `EXACT` allows.
_UNCORRELATED = 1e-7
# A torus that is too small grows by this factor, which finds a valid one in few tries.
_GROWTH = 1.5
# How many times the nodes of the least torus an enlarged one may have: a large one, or a small one.
_MOST_GROWTH, _MOST_SMALL_GROWTH = 2.5, 16
# Up to so many nodes a torus is cheap, so it may grow further.
_SMALL_TORUS = 3_000_000
# A round number that bounds the memory of the vectors whose correlations are computed together.
_NODES_AT_ONCE = 500_000
# Evaluating the model at so many nodes takes about ten arrays of them.
_BATCH_BYTES = 80 * _NODES_AT_ONCE
# Bytes for each node at the peak: the covariances, their transform, and the eigenvalues.
_NODE_BYTES = 24
# What negative eigenvalues add: a copy, that copy as complex numbers, the work space of its
# transform, and the result.
_CLIPPING_BYTES = 28
# One draw holds complex noise, and the rows of its transform that the lattice needs.
_DRAW_BYTES = 16


@dataclass(frozen=True, eq=False)
class Embedding:
    """A lattice of this `shape` on a `torus`, with the `roots` of half of its spectrum.

    `error` is the largest relative error of a semivariance on the lattice, or of the variance.
    It comes from negative eigenvalues, which are taken as 0.
    """

    shape: Shape
    torus: Shape
    roots: np.ndarray
    error: float

    @property
    def draw_bytes(self) -> int:
        """The memory that one draw takes."""
        return _DRAW_BYTES * self.torus[0] * self.torus[1]

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """Draw one field of the lattice's shape."""
        noise = generator.standard_normal((*self.roots.shape, 2)).view(complex)[..., 0]
        noise *= self.roots
        rows = fft.ifft(noise, axis=0, overwrite_x=True)[: self.shape[0]]
        return fft.irfft(rows, self.torus[1], axis=1)[:, : self.shape[1]]


def embeddings(
    structure: Structure, shape: Shape, steps: np.ndarray, job: Job
) -> Iterator[Embedding]:
    """Yield embeddings on ever larger tori, as long as those are affordable."""
    spans = correlated_steps(structure, steps)
    sides = np.minimum(2 * np.array(shape), np.maximum(shape + spans, 2 * spans))
    most = np.clip(_SMALL_TORUS / sides.prod(), _MOST_GROWTH, _MOST_SMALL_GROWTH) * sides.prod()
    while sides.prod() <= most:
        rows, columns = (fft.next_fast_len(math.ceil(side), True) for side in sides)
        yield _embedded(structure, shape, steps, (rows, columns), job)
        # The side that is shortest beside the range is the one that cuts the covariance off.
        room = sides / spans
        sides = np.where(room < _GROWTH * room.min(), _GROWTH * sides, sides)


def correlated_steps(structure: Structure, steps: np.ndarray) -> np.ndarray:
    """Return how many rows, and how many columns, apart two nodes are still correlated."""
    distances = structure.range * np.geomspace(1, 1e4, 200)
    correlations = np.abs(1 - structure.family.unit(distances, structure.range, structure.kappa))
    last = np.flatnonzero(correlations > _UNCORRELATED).max(initial=-1)
    farthest = distances[min(last + 1, len(distances) - 1)]
    return farthest * np.linalg.norm(np.linalg.inv(isotropic_steps(structure, steps)), axis=0) + 1


def isotropic_steps(structure: Structure, steps: np.ndarray) -> np.ndarray:
    """Return the (2, 2) steps on a plane on which the structure is isotropic."""
    if structure.anisotropy is None:
        return steps
    stretched = steps @ structure.anisotropy.matrix()[:, :2].T
    return np.linalg.cholesky(stretched @ stretched.T)


def correlations_at(
    structure: Structure, rows: np.ndarray, columns: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """Return the correlations at offsets of so many `rows` and `columns`, which broadcast."""
    vectors = np.array([rows * steps[0, axis] + columns * steps[1, axis] for axis in (0, 1)])
    return 1 - structure.unit(Separation.of(vectors))


def require_memory(size: float, torus: Shape) -> None:
    """Refuse a step on this torus unless `size` more bytes fit."""
    memory.require(
        size,
        f"A spectral simulation on {torus[0]:,} by {torus[1]:,} nodes",
        "Use a larger cell size (CELL_SIZE) or a smaller extent.",
    )


def on_torus(structure: Structure, torus: Shape, steps: np.ndarray, job: Job) -> np.ndarray:
    """Return the correlations between the first node of a torus and all its nodes."""
    require_memory(_NODE_BYTES * torus[0] * torus[1] + _BATCH_BYTES, torus)
    rows, columns = (_wrapped(side) for side in torus)
    result = np.empty(torus)
    for batch in slices(torus[0], _NODES_AT_ONCE // torus[1]):
        job.check()
        result[batch] = correlations_at(structure, rows[batch, None], columns, steps)
    return result


def _wrapped(side: int) -> np.ndarray:
    numbers = np.arange(side)
    return np.where(numbers <= side // 2, numbers, numbers - side)


def _embedded(
    structure: Structure, shape: Shape, steps: np.ndarray, torus: Shape, job: Job
) -> Embedding:
    correlations = on_torus(structure, torus, steps, job)
    eigenvalues = job.run(lambda: fft.rfft2(correlations).real.copy())
    error = job.run(lambda: _error_of_clipping(correlations, eigenvalues, shape))
    # The inverse transform divides by the number of nodes, and counts each column twice, but for
    # those that are their own mirror images.
    np.maximum(eigenvalues, 0, out=eigenvalues)
    eigenvalues *= torus[0] * torus[1] / 2
    eigenvalues[:, 0] *= 2
    if torus[1] % 2 == 0:
        eigenvalues[:, -1] *= 2
    return Embedding(shape, torus, np.sqrt(eigenvalues, out=eigenvalues), error)


def _error_of_clipping(correlations: np.ndarray, eigenvalues: np.ndarray, shape: Shape) -> float:
    negative = np.maximum(-eigenvalues, 0)
    if 2 * negative.sum() / correlations.size < ROUNDING:
        return 0.0
    require_memory(_CLIPPING_BYTES * correlations.size, (len(correlations), correlations.shape[1]))
    rows, columns = (
        np.flatnonzero(np.abs(_wrapped(side)) < count)
        for side, count in zip(correlations.shape, shape)
    )
    on_lattice = np.ix_(rows[rows < shape[0]], columns)
    added = fft.irfft2(negative, correlations.shape)[on_lattice]
    semivariances = np.maximum(1 - correlations[on_lattice], ROUNDING)
    return float(max(added[0, 0], ((added[0, 0] - added) / semivariances).max()))
