"""Fields whose range is too long for any affordable torus.

The field is drawn exactly at a few coarse nodes, and kriged in between. What kriging leaves out
depends only on the model near the origin. So it is taken from a field of the same family with a
shorter range, which a torus does hold. The error of that is computed, not assumed.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np

from ...runtime.algebra import product
from ...runtime.job import Job
from ...runtime.libraries import fft, linalg
from ...variogram.model import Structure
from .embedding import (
    EXACT,
    ROUNDING,
    Embedding,
    Shape,
    correlations_at,
    embeddings,
    isotropic_steps,
    on_torus,
)

# The coarse nodes' covariances are diagonalized, which takes time with the cube of their number.
_COARSE_NODES = 900
# So many random pairs of nodes measure the error. It is a round number that costs little time.
_PROBES = 300
# The first tries for the short field's effective range, as a share of the lattice's longer side.
_SHORT_RANGE, _LONG_RANGE = 0.8, 4.0
# The range shrinks by this factor until a torus holds it, which takes few tries.
_SHORTENING = 0.6
# Rounding leaves nothing of eigenvalues below this share of the largest.
_LEAST_EIGENVALUE = 1e-13
# Bytes for each node in one draw: the weights, their transform, the work space of the transform
# back, its result, and the short field on a quarter of the nodes.
_DRAW_BYTES = 34


class TwoScales:
    """Draws like an `Embedding`, and has its `error`. If `thorough`, the torus may be enlarged."""

    def __init__(
        self, structure: Structure, shape: Shape, steps: np.ndarray, thorough: bool, job: Job
    ) -> None:
        self.shape, self._steps = shape, steps
        lengths = np.linalg.norm(isotropic_steps(structure, steps), axis=1) * shape
        self._nodes = _coarse_nodes(shape, lengths)
        longest = lengths.max() * (_LONG_RANGE if thorough else _SHORT_RANGE)
        short, self._short = _shortened(structure, shape, steps, longest, thorough, job)
        among = self._between(structure, self._nodes, self._nodes)
        values, vectors = job.run(lambda: linalg.eigh(among))
        kept = values > _LEAST_EIGENVALUE * values[-1]
        self._whitening = vectors[:, kept] / np.sqrt(values[kept])
        self._scale, self.error = self._matched(structure, short)
        rows, columns = (fft.next_fast_len(2 * side, True) for side in shape)
        self.torus = rows, columns
        correlations = on_torus(structure, self.torus, steps, job)
        self._kernel = job.run(lambda: fft.rfft2(correlations).real.copy())

    @property
    def draw_bytes(self) -> int:
        """The memory that one draw takes."""
        return max(self._short.draw_bytes, _DRAW_BYTES * self.torus[0] * self.torus[1])

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        fine = self._scale * self._short.draw(generator)
        rows, columns = self._nodes
        noise = generator.standard_normal(self._whitening.shape[1])
        gaps = noise - np.einsum("nk,n->k", self._whitening, fine[rows, columns])
        weights = np.zeros(self.torus)
        weights[rows, columns] = np.einsum("nk,k->n", self._whitening, gaps)
        kriged = fft.irfft2(fft.rfft2(weights) * self._kernel, self.torus)
        return fine + kriged[: self.shape[0], : self.shape[1]]

    def _between(self, structure: Structure, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        rows, columns = first[:, :, None] - second[:, None]
        return correlations_at(structure, rows, columns, self._steps)

    def _matched(self, structure: Structure, short: Structure) -> tuple[float, float]:
        """Return the short field's factor, and the error that is left, from pairs at all lags."""
        generator, shape = np.random.default_rng(0), np.array(self.shape)[:, None]
        starts = generator.integers(shape, size=(2, _PROBES))
        lags = generator.normal(size=(2, _PROBES)) * shape.max() ** generator.random(_PROBES)
        ends = np.clip(starts + np.rint(lags).astype(np.int64), 0, shape - 1)
        rows, columns = ends - starts

        def across(model: Structure) -> tuple[np.ndarray, np.ndarray]:
            """Return the variance of each pair's difference, and its covariances with the nodes."""
            variances = 2 - 2 * correlations_at(model, rows, columns, self._steps)
            first, second = (self._between(model, self._nodes, side) for side in (starts, ends))
            return variances, second - first

        total, cross = across(structure)
        white = product(self._whitening.T, cross)
        weights = product(self._whitening, white)
        wanted = total - (white**2).sum(axis=0)
        variances, cross = across(short)
        among = product(self._between(short, self._nodes, self._nodes), weights)
        given = variances + (weights * (among - 2 * cross)).sum(axis=0)
        units = np.maximum(total, ROUNDING / EXACT)
        wanted, given = wanted / units, given / units
        factor = max(float(wanted @ given), 0.0) / max(float(given @ given), 1e-300)
        return factor**0.5, float(np.abs(factor * given - wanted).max())


def _coarse_nodes(shape: Shape, lengths: np.ndarray) -> np.ndarray:
    """Return (2, n) rows and columns, about equally far apart along sides of these `lengths`."""
    down = np.clip(np.sqrt(_COARSE_NODES * lengths[0] / lengths[1]), 3, _COARSE_NODES / 3)
    down = min(max(down, _COARSE_NODES / shape[1]), shape[0])
    rows, columns = (
        np.unique(np.linspace(0, side - 1, round(count)).round().astype(np.int64))
        for side, count in zip(shape, (down, _COARSE_NODES / down))
    )
    return np.array(np.meshgrid(rows, columns)).reshape(2, -1)


def _shortened(
    structure: Structure, shape: Shape, steps: np.ndarray, longest: float, thorough: bool, job: Job
) -> tuple[Structure, Embedding]:
    """Shorten the structure's range until it has a valid embedding, and return both."""
    short = replace(structure, range=min(structure.range, longest / structure.family.range_factor))
    if not structure.family.monotone:
        short = replace(short, code="Gau")  # Waves die away too slowly for any torus.
    while True:
        for embedding in islice(embeddings(short, shape, steps, job), None if thorough else 1):
            if embedding.error <= EXACT:
                return short, embedding
        short = replace(short, range=_SHORTENING * short.range)
