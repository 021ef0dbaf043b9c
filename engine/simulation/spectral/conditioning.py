"""Conditioning by kriging: field + kriging of (samples - field at the samples).

The result has the mean and the variance of that kriging, also with an unknown trend.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.targets import Targets
from ...data.variable import Variable
from ...kriging.equations import Equations, KrigingOptions
from ...kriging.linear_model import Group, LinearModel
from ...kriging.predictor import make_kriging
from ...prediction.estimates import CAUSES, Failure, Tally
from ...prediction.predictor import predict_all
from ...runtime.algebra import product
from ...runtime.errors import InputError
from ...runtime.job import Job, slices
from ...search.defaults import kriging_neighborhood
from ...variogram.coregionalization import Coregionalization
from .far_field import NODES, FarField
from .lattice import CellLattice

# A tile has many more cells than the nodes that interpolate across it, and few near samples.
_TILE_SIDE = 48
# The covariances of one batch of samples with a tile stay in the processor's cache.
_COVARIANCES_AT_ONCE = 100_000
# The map's standard errors are estimated at so many cells, and a tile's interpolation is tested at
# so many. Both are round numbers that cost little time.
_PROBES, _TRIAL_CELLS = 100, 25
# The error that interpolation may make, as a share of the map's smaller standard errors.
_TOLERANCE = 0.02


class FromAllSamples:
    """One system serves all realizations, and each covariance a whole group of them."""

    def __init__(
        self,
        model: LinearModel,
        options: KrigingOptions,
        targets: Targets,
        lattice: CellLattice,
        job: Job,
    ) -> None:
        self._model, self._targets = model, targets
        equations = Equations(model, replace(options, variances=True))
        self._covariance = equations.covariance
        systems = job.run(model.solve_all)
        self._solver = systems.solver
        probes = targets.take(slice(None, None, len(targets) // _PROBES + 1))
        group = Group(slice(None), systems, None)
        kriged = equations.predict(group, probes, equations.prior(probes))
        cause = kriged.failures.max()
        if cause:
            raise InputError(f"The samples cannot condition the fields: {CAUSES[Failure(cause)]}")
        spreads = np.sqrt(np.quantile(np.asarray(kriged.variances), 0.1, axis=0))
        self._tolerances = _TOLERANCE * spreads[:, None]
        # The weights of the samples themselves, and weights like those of any field.
        noise = np.random.default_rng(0).standard_normal((model.size, 1, 1))
        typical = self._solver.factor.backward(noise)[:, 0]
        self._trials = np.hstack([self._solver.dual_weights, typical])
        rows, columns = np.divmod(lattice.numbers, lattice.shape[1])
        keys = rows // _TILE_SIDE * lattice.shape[1] + columns // _TILE_SIDE
        order = job.run(lambda: np.argsort(keys, kind="stable"))
        self._tiles = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)

    def add(self, fields: np.ndarray, at_samples: np.ndarray, job: Job) -> None:
        """Condition (R, m, T) `fields` in place, whose values at the samples are (n, R)."""
        model, solver = self._model, self._solver
        white = solver.factor.forward((model.values[:-1, None] - at_samples)[:, :, None])[:, :, 0]
        basis = solver.basis[:, :, 0]
        coefficients = product(basis.T, white) * solver.inverse_norms
        white -= product(basis, coefficients)
        dual_weights = solver.factor.backward(white[:, :, None])[:, :, 0]

        def krige(tile: np.ndarray) -> np.ndarray:
            targets = self._targets.take(tile)
            base, means = model.base(targets)
            trend = np.einsum("pmt,pr->rmt", solver.rotated(base, None), coefficients)
            return means + trend + self._residuals(targets, dual_weights)

        for kriged, tile in zip(job.map(krige, self._tiles, len(self._tiles)), self._tiles):
            fields[:, :, tile] += kriged

    def _residuals(self, tile: Targets, dual_weights: np.ndarray) -> np.ndarray:
        """Return the (R, m, T) kriged residuals. Far samples are interpolated if a trial allows."""
        sites = self._model.sites[:-1]
        rows = np.flatnonzero(self._covariance.within_range(sites, tile))
        if min(len(tile) / 4, len(rows)) < NODES:
            return self._sums(rows, tile, dual_weights)
        field = FarField(tile.coordinates, self._model.space)
        is_far = field.is_far(sites.positions[:, rows])
        far, some = rows[is_far], slice(None, None, len(tile) // _TRIAL_CELLS | 1)
        at_nodes = self._sums(far, field.nodes, np.hstack([self._trials, dual_weights]))
        tried, wanted = np.split(at_nodes, [self._trials.shape[1]])
        errors = field.at_cells(tried, some) - self._sums(far, tile.take(some), self._trials)
        if (np.abs(errors) > self._tolerances).any():
            return self._sums(rows, tile, dual_weights)
        return self._sums(rows[~is_far], tile, dual_weights) + field.at_cells(wanted)

    def _sums(self, rows: np.ndarray, targets: Targets, weights: np.ndarray) -> np.ndarray:
        """Return (R, m, T) sums of the covariances with some samples times their (n, R) weights."""
        count = weights.shape[1]
        total = np.zeros((count, self._covariance.count, len(targets)))
        # With many realizations, adding up small products would cost more than the cache saves.
        for batch in slices(len(rows), max(_COVARIANCES_AT_ONCE // len(targets), count)):
            cross = self._covariance.to_targets(self._model.sites.take(rows[batch, None]), targets)
            flat = product(weights[rows[batch]].T, cross.reshape(len(cross), -1))
            total += flat.reshape(total.shape)
        return total


class FromNeighborhoods:
    """Conditions each realization by local kriging, for more samples than one system holds."""

    def __init__(
        self,
        variables: Sequence[Variable],
        models: Coregionalization,
        options: KrigingOptions,
        targets: Targets,
    ) -> None:
        samples = [variable.samples for variable in variables]
        self.variables = [
            replace(v, neighborhood=kriging_neighborhood(samples, v.neighborhood, joint=True))
            if v.neighborhood.automatic
            else v
            for v in variables
        ]
        self._models, self._targets = models, targets
        self._options = replace(options, variances=False)

    def add(self, fields: np.ndarray, at_samples: np.ndarray, job: Job) -> None:
        """Condition the `fields` in place, as `FromAllSamples.add` does."""
        ends = np.cumsum([len(variable.samples) for variable in self.variables])[:-1]
        for number, (field, drawn) in enumerate(zip(fields, at_samples.T)):
            step = job.part(number / len(fields), (number + 1) / len(fields))
            gaps = [
                replace(v, samples=replace(v.samples, values=v.samples.values - of_variable))
                for v, of_variable in zip(self.variables, np.split(drawn, ends))
            ]
            kriging = make_kriging(gaps, self._models, self._options, step.muted().part(0, 0))
            estimates = predict_all(kriging, self._targets, step)
            tally = Tally(len(gaps))
            tally.add(estimates)
            tally.report(job, "cells")
            field += estimates.values.T
