"""Projects runs of point targets that each share one system, many runs in each NumPy call.

A call for one run is too short: threads would spend their time handing over the interpreter lock.
Arrays here have the R runs first, and each run is padded to the T targets of the longest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..data.targets import Targets
from ..runtime.algebra import product
from .covariance import Covariance
from .factorization import DenseFactors
from .linear_model import Group
from .sites import Sites
from .solver import Projection, Solver

# A round number that keeps each call long, and bounds its memory.
_COVARIANCES_AT_ONCE = 400_000
# Runs are stacked only if they are this near in length, since padding is wasted work.
_MOST_PADDING = 0.2


def project_runs(
    covariance: Covariance, sites: Sites, group: Group, targets: Targets, variances: bool
) -> Projection:
    """Do what `Solver.project` does, for a group in runs whose rows are among these `sites`."""
    solver, rows, count = group.systems.solver, group.systems.rows, covariance.count
    samples = sites.take(rows.T)
    ends = Sites.of_targets(targets, covariance.space)
    fields = [np.empty((count, len(targets)))]
    if variances:
        fields += [np.empty((axis, count, len(targets))) for axis in (count, solver.terms)]
    for places in _stacks(group.runs, len(rows) * count):
        sets = np.asarray(group.sets)[places[:, 0]]
        column, row = samples[sets, :, None], ends[places[:, None]]
        each = [
            covariance.between(column, replace(row, variables=np.full((1, 1, 1), k)))
            for k in range(count)
        ]
        cross = each[0][:, :, None] if count == 1 else np.stack(each, axis=2)
        for whole, of_stack in zip(fields, _projected(solver, cross, sets, variances)):
            whole[..., places] = of_stack
    return Projection(*fields)


def _stacks(runs: Sequence[slice], rows: int) -> Iterator[np.ndarray]:
    """Yield the (R, T) targets of runs of like length. A shorter run repeats its last target."""
    starts, stops = np.array([(run.start, run.stop) for run in runs]).T
    order = np.argsort(starts - stops, kind="stable")
    while len(order):
        lengths = (stops - starts)[order]
        alike = np.count_nonzero(lengths >= (1 - _MOST_PADDING) * lengths[0])
        count = max(min(alike, _COVARIANCES_AT_ONCE // (rows * lengths[0])), 1)
        stacked, order = order[:count], order[count:]
        yield np.minimum(starts[stacked, None] + np.arange(lengths[0]), stops[stacked, None] - 1)


def _projected(
    solver: Solver, cross: np.ndarray, sets: np.ndarray, variances: bool
) -> Iterator[np.ndarray]:
    """Yield the fields of a `Projection`, on the last axes (R, T), of (R, K, m, T) covariances."""
    runs, size, *shape = cross.shape
    flat = cross.reshape(runs, size, -1)
    duals = solver.dual_weights.T[sets, None]
    yield product(duals, flat).reshape(runs, *shape).transpose(1, 0, 2)
    if not variances:
        return
    factor: DenseFactors = solver.factor  # type: ignore[assignment]
    whitened = factor.forward_each(flat, sets)
    pivots = factor.inverse_pivots.T[sets, :, None]
    weighted = whitened if (pivots == 1).all() else whitened * pivots
    yield np.einsum("rkat,rkbt->abrt", whitened.reshape(cross.shape), weighted.reshape(cross.shape))
    bases = np.ascontiguousarray(solver.basis.transpose(2, 1, 0)[sets])
    yield product(bases, weighted).reshape(runs, solver.terms, *shape).transpose(1, 2, 0, 3)
