"""All the spectral realizations of a run, over all strata."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...data.neighborhood import Neighborhood
from ...data.samples import SampleLookup
from ...data.targets import Targets
from ...data.variable import Variable
from ...kriging.linear_model import LinearModel
from ...kriging.predictor import check_models
from ...prediction.estimates import Failure
from ...prediction.stratum import Stratum
from ...runtime import memory
from ...runtime.errors import InputError
from ...runtime.job import Job, slices
from ...runtime.threads import worker_count
from ...variogram.coregionalization import Coregionalization
from ..sequential import Settings
from ..table_error import spread_factors
from .conditioning import FromAllSamples, FromNeighborhoods
from .embedding import require_memory
from .lattice import CellLattice
from .unconditional import Unconditional

# One system takes memory with the square of its samples: 200 MB at this number.
_ONE_SYSTEM_UP_TO = 5000
# Round numbers that bound the memory of one group of realizations, and of one batch of targets.
_VALUES_IN_MEMORY = 30_000_000
_MOST_IN_A_GROUP = 500
_TARGETS_AT_ONCE = 500_000
# Several fields on a larger torus would fill the memory, so they are drawn one at a time.
_MOST_NODES_FOR_THREADS = 8_000_000
# The addresses that glibc sets aside for a new thread's stack and heap.
_THREAD_BYTES = 72 * 2**20
# This share of the sill keeps the system of a very smooth model solvable.
_STABILIZING_ERROR = 1e-6
_SEQUENTIAL = "Use the sequential method (METHOD)."


def peak_bytes(cell_count: int, variables: int, realizations: int) -> int:
    """Estimate the memory, without that of the torus, which is checked once it is known."""
    values = cell_count * variables
    return 60 * cell_count + 32 * values + 8 * min(values * realizations, _VALUES_IN_MEMORY)


class SpectralEnsemble:
    """Does what `Ensemble` does, for targets that are the cells of a flat grid."""

    def __init__(
        self,
        strata: Sequence[Stratum],
        targets: Targets,
        cells: np.ndarray | None,
        settings: Settings,
        job: Job,
    ) -> None:
        if cells is None or targets.support is not None or targets.coordinates.shape[1] != 2:
            raise InputError(
                "Spectral simulation gives values at the cell centers of a 2-D raster, not at "
                f"other points, over blocks or in 3-D. {_SEQUENTIAL}"
            )
        job.check()
        self.settings = settings
        self._shape = len(strata[0].variables), len(targets)
        located = np.isfinite(targets.coordinates[:, 0] + targets.coordinates[:, 1])
        self.failures = np.where(located, Failure.NO_STRATUM, Failure.NO_LOCATION).astype(np.int8)
        self._regions = []
        for stratum in strata:
            variables, models = _checked(stratum, settings, job)
            model = LinearModel(variables, models, settings.kriging.merges)
            is_member = (
                located if targets.strata is None else located & (targets.strata == stratum.number)
            )
            self.failures[is_member] = Failure.NO_COVARIATE
            if any(variable.trend.covariates for variable in variables):
                is_member = is_member & np.isfinite(_known_means(model, targets, job)).all(axis=0)
            self.failures[is_member] = Failure.NONE
            if is_member.any():
                rows = slice(None) if is_member.all() else np.flatnonzero(is_member)
                region = _Region(stratum, model, targets.take(rows), cells[rows, 1:], settings, job)
                self._regions.append((rows, region))

    def realizations(self, job: Job) -> Iterator[np.ndarray]:
        """Yield each (m, T) realization in turn. Every call gives the same ones."""
        count = self.settings.realizations
        most = min(_VALUES_IN_MEMORY // (self._shape[0] * self._shape[1]), _MOST_IN_A_GROUP)
        for group in slices(count, most):
            step, numbers = job.part(group.start / count, group.stop / count), range(count)[group]
            drawn = [
                region.realize(
                    numbers, step.part(k / len(self._regions), (k + 1) / len(self._regions))
                )
                for k, (_, region) in enumerate(self._regions)
            ]
            for index in range(len(numbers)):
                whole = np.full(self._shape, np.nan)
                for (rows, _), values in zip(self._regions, drawn):
                    whole[:, rows] = values[index]
                yield whole


class _Region:
    """The cells of one stratum. Realization r depends only on the seed, the stratum and r."""

    def __init__(
        self,
        stratum: Stratum,
        model: LinearModel,
        targets: Targets,
        cells: np.ndarray,
        settings: Settings,
        job: Job,
    ) -> None:
        self._model, self._targets, self._variables = model, targets, stratum.variables
        self._stream = settings.seed, stratum.number
        models = stratum.models.select([variable.name for variable in stratum.variables])
        job.check()
        lattice = CellLattice(targets.coordinates, cells, model.space, job)
        samples = [variable.samples for variable in model.variables]
        self._fields = Unconditional(samples, models, lattice, job)
        self._kriging: FromAllSamples | FromNeighborhoods | None = None
        if model.size > _ONE_SYSTEM_UP_TO:
            self._kriging = FromNeighborhoods(model.variables, models, settings.kriging, targets)
            job.info(f"Each field is kriged from {self._kriging.variables[0].neighborhood}.")
        elif model.size:
            self._kriging = FromAllSamples(model, settings.kriging, targets, lattice, job)
            rules = [
                replace(variable.neighborhood, automatic=False) for variable in model.variables
            ]
            if any(rule != Neighborhood() for rule in rules):
                job.warn(
                    f"Spectral simulation conditions on all samples, up to {_ONE_SYSTEM_UP_TO:,}, "
                    "so MAX_POINTS and the other search parameters had no effect."
                )
        self._on_samples = []
        for k, variable in enumerate(stratum.variables):
            if len(variable.samples) and not models.direct(variable.name).error:
                under = SampleLookup(variable.samples).rows_under(targets.coordinates)
                rows = np.flatnonzero(under >= 0)
                self._on_samples.append((k, rows, variable.samples.values[under[rows]]))

    def realize(self, numbers: Sequence[int], job: Job) -> np.ndarray:
        """Return the (R, m, T) realizations with these numbers."""
        model = self._model
        shape = len(numbers), len(model.variables), len(self._targets)
        drawing = replace(job.part(0, 0.5), workers=self._affordable(8 * math.prod(shape), job))
        fields = np.empty(shape)
        at_samples = np.empty((model.size, len(numbers)))
        generators = (np.random.default_rng([*self._stream, number]) for number in numbers)
        for index, draw in enumerate(drawing.map(self._fields.draw, generators, len(numbers))):
            fields[index] = draw.cells
            at_samples[:, index] = self._fields.at_samples(draw)
        factors = spread_factors(self._variables, self._stream[0], numbers)
        fields *= factors.T[:, :, None]
        at_samples *= np.repeat(factors, [len(v.samples) for v in model.variables], axis=0)
        if self._kriging:
            self._kriging.add(fields, at_samples, job.part(0.5, 1))
        else:
            fields += _known_means(model, self._targets, job)
        for k, rows, values in self._on_samples:
            fields[:, k, rows] = values
        return fields

    def _affordable(self, result_bytes: int, job: Job) -> int:
        """How many threads can draw at once, beside results of this size."""
        torus, each = self._fields.torus, self._fields.draw_bytes
        require_memory(result_bytes + each, torus)
        if math.prod(torus) > _MOST_NODES_FOR_THREADS:
            return 1
        fitting = (memory.available() - result_bytes) / (each + _THREAD_BYTES)
        return int(np.clip(fitting, 1, worker_count(job.workers)))


def _known_means(model: LinearModel, targets: Targets, job: Job) -> np.ndarray:
    """Return the (m, T) known means, with NaN where a covariate is missing."""
    means = np.empty((len(model.variables), len(targets)))
    for batch in slices(len(targets), _TARGETS_AT_ONCE):
        job.check()
        means[:, batch] = model.base(targets.take(batch))[1]
    return means


def _checked(
    stratum: Stratum, settings: Settings, job: Job
) -> tuple[list[Variable], Coregionalization]:
    """Return the variables and their models, after refusing any that do not suit the method."""
    variables = list(stratum.variables)
    models = stratum.models.select([variable.name for variable in variables])
    check_models(variables, models, replace(settings.kriging, allow_invalid=False), job.muted())
    if any(variable.neighborhood.edges for variable in variables):
        raise InputError(f"Spectral fields are stationary, and cannot follow EDGES. {_SEQUENTIAL}")
    for structure, sills in models.sill_matrices().items():
        family = structure.family
        if sills.any() and not (structure.has_sill or family.is_constant):
            raise InputError(
                f"{structure.code} has no sill, which spectral simulation needs. {_SEQUENTIAL}"
            )
        if sills.any() and family.dimensions < 2:
            raise InputError(
                f"The {family.title} model is valid only in 1-D, so no field on a raster has it. "
                "Use another, such as Sph or Exp."
            )
    return [_steadied(variable, models, job) for variable in variables], models


def _steadied(variable: Variable, models: Coregionalization, job: Job) -> Variable:
    """Give the samples a tiny error if their model is very smooth. The fields stay smooth."""
    model, samples = models.direct(variable.name), variable.samples
    active = [s for s in model.structures if s.partial_sill and not s.family.is_constant]
    least = _STABILIZING_ERROR * sum(s.partial_sill for s in active)
    rough = sum(s.partial_sill for s in active if not s.is_smooth)
    is_unstable = rough < 0.99 * least and any(s.family.is_analytic or s.kappa >= 2 for s in active)
    if not (is_unstable and len(samples)):
        return variable
    job.warn(
        f"The model of {variable.name} is too smooth to krige stably, so its samples got an error "
        f"variance of {least:.3g} (a millionth of its sill)."
    )
    stated = np.zeros(len(samples)) if samples.error_variances is None else samples.error_variances
    return replace(variable, samples=replace(samples, error_variances=stated + least))
