"""Fields with the covariances of a model, at the cells of a lattice and at the samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.samples import Samples, site_numbers
from ...runtime.errors import InputError
from ...runtime.job import Job
from ...runtime.wording import counted
from ...variogram.coregionalization import Coregionalization
from ...variogram.model import Structure, VariogramModel
from .embedding import EXACT, Embedding, embeddings
from .lattice import CellLattice
from .off_lattice import OffLattice
from .two_scales import TwoScales

# These relative errors of the semivariances get a warning, and a refusal. Both are judgments.
_NOTABLE_ERROR, _MOST_ERROR = 0.02, 0.15
# For each value of a draw: the sum, the term that is added to it, and two draws that wait.
_VALUE_BYTES = 32


@dataclass(frozen=True, eq=False)
class _Term:
    """A structure whose partial sills are ``mixing @ mixing.T``. A nugget has no `source`."""

    mixing: np.ndarray
    is_error: bool = False
    source: Embedding | TwoScales | None = None
    off_lattice: OffLattice | None = None


@dataclass(frozen=True, eq=False)
class Draw:
    """The (m, T) values at the `cells`, and what `Unconditional.at_samples` needs."""

    cells: np.ndarray
    started: list[np.ndarray]
    noise: np.ndarray


class Unconditional:
    """Each structure is drawn by itself, and mixed into the variables by its partial sills."""

    def __init__(
        self,
        samples: Sequence[Samples],
        models: Coregionalization,
        lattice: CellLattice,
        job: Job,
    ) -> None:
        self._lattice, self._count = lattice, len(samples)
        coordinates = np.vstack([variable.coordinates for variable in samples])
        self._owners = np.repeat(np.arange(len(samples)), [len(variable) for variable in samples])
        first, self._sites = np.unique(site_numbers(coordinates.T), return_inverse=True)
        points = job.run(lambda: lattice.locate(coordinates[first]))
        smooth = [s for s, sills in models.sill_matrices().items() if s.is_smooth and sills.any()]
        if smooth and len(points):
            # Under a smooth model, a few nodes at the border do not stand for all others.
            points = lattice.grow_toward(points)
            _warn_of_points_beyond(points, lattice, smooth, job)
        self._site_count = len(points)
        variances = [
            np.zeros(len(variable))
            if variable.error_variances is None
            else variable.error_variances
            for variable in samples
        ]
        self._own_spreads = np.sqrt(np.concatenate(variances))
        self._terms = []
        for structure, sills in models.sill_matrices().items():
            if structure.family.is_constant or not sills.any():
                continue
            if structure.is_nugget:
                self._terms.append(_Term(_root(sills), structure.family.is_error))
                continue
            source, off_lattice = _source(structure, lattice, job), None
            if len(points):
                off_lattice = OffLattice(structure, lattice.shape, lattice.steps, points, job)
            self._terms.append(_Term(_root(sills), False, source, off_lattice))
        sources = [term.source for term in self._terms if term.source]
        self.torus = max((source.torus for source in sources), key=math.prod, default=lattice.shape)
        """The rows and columns of the largest torus."""
        self.draw_bytes = max((source.draw_bytes for source in sources), default=0)
        """The memory that one draw takes."""
        self.draw_bytes += _VALUE_BYTES * self._count * len(lattice.numbers)

    def draw(self, generator: np.random.Generator) -> Draw:
        """Draw one field. Any thread may call this."""
        numbers = self._lattice.numbers
        cells, started = np.zeros((self._count, len(numbers))), []
        for term in self._terms:
            for column in term.mixing.T:
                if term.source:
                    field = term.source.draw(generator).ravel()
                    cells += column[:, None] * field[numbers]
                elif not term.is_error:
                    cells += column[:, None] * generator.standard_normal(len(numbers))
                if term.off_lattice:
                    started.append(term.off_lattice.start(field, generator))
                else:
                    started.append(generator.standard_normal(self._site_count))
        noise = self._own_spreads * generator.standard_normal(len(self._own_spreads))
        return Draw(cells, started, noise)

    def at_samples(self, draw: Draw) -> np.ndarray:
        """Return what the stacked samples would have measured in this draw."""
        values, started = draw.noise.copy(), iter(draw.started)
        for term in self._terms:
            for column, drawn in zip(term.mixing.T, started):
                at_sites = term.off_lattice.finish(drawn) if term.off_lattice else drawn
                values += column[self._owners] * at_sites[self._sites]
        return values


def _warn_of_points_beyond(
    points: np.ndarray, lattice: CellLattice, smooth: Sequence[Structure], job: Job
) -> None:
    steps = points - np.clip(points, 0, np.array(lattice.shape) - 1)
    beyond = np.linalg.norm(np.einsum("ni,ij->nj", steps, lattice.steps), axis=1)
    effective_range = max(
        (s.range * s.family.range_factor for s in smooth if s.family.is_analytic), default=0
    )
    count = int(((beyond > 0) & (beyond < effective_range)).sum())
    if count:
        job.warn(
            f"The model is very smooth, and has {counted(count, 'sample')} within its range but "
            "far outside the raster. The realizations may therefore vary more than kriging says. "
            "Use a larger extent (EXTENT) or larger cells."
        )


def _root(sills: np.ndarray) -> np.ndarray:
    """Return an (m, rank) square root, found from correlations so that units do not count."""
    spreads = np.sqrt(np.diag(sills))
    units = np.where(spreads > 0, spreads, 1.0)
    values, vectors = np.linalg.eigh(sills / np.outer(units, units))
    kept = values > 1e-12
    return spreads[:, None] * vectors[:, kept] * np.sqrt(values[kept])


def _source(structure: Structure, lattice: CellLattice, job: Job) -> Embedding | TwoScales:
    """Return the first valid embedding, or else whatever comes nearest to the structure."""
    name = VariogramModel((structure,)).text(6).split(" ", 1)[1]
    best: Embedding | TwoScales | None = None
    for tries, embedding in enumerate(embeddings(structure, lattice.shape, lattice.steps, job)):
        if embedding.error <= EXACT:
            how = "was enlarged until it was valid, to" if tries else "is valid on"
            rows, columns = embedding.torus
            job.info(f"The circulant embedding of {name} {how} {rows:,} by {columns:,} nodes.")
            return embedding
        if best is None or embedding.error < best.error:
            best = embedding
    candidates = [TwoScales(structure, lattice.shape, lattice.steps, False, job)]
    if candidates[0].error > _NOTABLE_ERROR and structure.family.monotone:
        candidates.append(TwoScales(structure, lattice.shape, lattice.steps, True, job))
    in_two_scales = min(candidates, key=lambda candidate: candidate.error)
    how = "its negative eigenvalues are taken as 0"
    if best is None or in_two_scales.error < best.error:
        best, how = in_two_scales, "it is drawn at a coarse and a fine scale"
    problem = f"No circulant embedding of {name} is valid on a torus of affordable size"
    remedy = "Use the sequential method (METHOD), or another model."
    if not best.error <= _MOST_ERROR:
        raise InputError(f"{problem}: semivariances would be {best.error:.0%} off. {remedy}")
    outcome = f"{problem}, so {how}. Its semivariances are off by up to {best.error:.2%}."
    if best.error > _NOTABLE_ERROR:
        job.warn(f"{outcome} {remedy}")
    else:
        job.info(outcome)
    return best
