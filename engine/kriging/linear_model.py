"""The multivariable linear model z = Fβ + e, Cov(e) = V (gstat manual, A.2).

Simple, ordinary, universal, block and cokriging, and least squares trends, only fill F and V
differently. The samples of all variables are stacked, and a neighborhood is a list of their rows.
Row -1 is a dummy that pads short lists: it is correlated with nothing and has no trend or value.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data.targets import Targets
from ..data.trend import Design
from ..data.variable import Variable, require_one_space
from ..geometry.support import Support
from ..prediction.estimates import Failure, Joint, TargetWeights
from ..runtime.errors import InputError
from ..runtime.indexing import row_counts
from ..variogram.coregionalization import Coregionalization
from .covariance import Covariance
from .factorization import (
    BatchFactor,
    DenseFactor,
    DenseFactors,
    DiagonalFactor,
    Factor,
    check_system_size,
    of_sets,
)
from .matrices import Matrices
from .sites import Blocks, Sites, point_sites
from .solver import Solver

Merge = tuple[tuple[int, int], tuple[int, int]]
"""Two (variable, coefficient) numbers that name one and the same coefficient."""

Multipliers = dict[tuple[str, str], np.ndarray]
"""The (m,) Lagrange multipliers, by variable and trend term."""

# From this many samples on, LAPACK on one matrix beats NumPy on a batch of them.
_DENSE_FROM = 140
# Just under 32 MB. Long NumPy calls let threads overlap, which matters more than the cache.
_MATRIX_ENTRIES_AT_ONCE = 3_900_000


@dataclass(frozen=True, eq=False)
class Systems:
    """U solved neighborhoods, whose samples are the (K, U) `rows`."""

    rows: np.ndarray
    solver: Solver
    failures: np.ndarray
    has_all: bool = False
    """Whether this is the one system of all samples, in their order."""


@dataclass(frozen=True, eq=False)
class Group:
    """Some `targets` of a batch, and the neighborhood among `systems` that each uses.

    Systems that are solved for runs come with `runs`: slices of point targets that share one.
    """

    targets: np.ndarray | slice
    systems: Systems
    sets: np.ndarray | None
    runs: Sequence[slice] = ()


@dataclass(frozen=True, eq=False)
class Means:
    """M means of samples of one `variable`, each taken as an observation at their centroid.

    They have (D, M) `positions`, a (p, M) `design`, and independent errors with these `variances`,
    which include what is left of the nugget.
    """

    variable: int
    positions: np.ndarray
    design: np.ndarray
    values: np.ndarray
    variances: np.ndarray


class LinearModel:
    """The stacked samples of `variables`, with their trends and covariances.

    Without `models`, the errors are independent, with the samples' variances or else 1. The samples
    are points, unless `sites` gives other (n + 1,) sites for them and for the dummy. `matrices`
    makes what fills V, from the covariance, the sites and their error variances.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        models: Coregionalization | None,
        merges: Sequence[Merge] = (),
        indefinite: bool = False,
        condition_limit: float = 0.0,
        sites: Sites | None = None,
        matrices: Callable[..., Matrices] = Matrices,
    ) -> None:
        samples = [variable.samples for variable in variables]
        require_one_space(samples)
        self.variables, self.space = list(variables), samples[0].space
        self.offsets = np.cumsum([0] + [len(variable) for variable in samples])
        self.size = int(self.offsets[-1])
        coordinates = np.vstack([variable.coordinates for variable in samples])
        self.owners = np.append(np.repeat(np.arange(len(samples)), np.diff(self.offsets)), 0)
        self.sites = sites or point_sites(samples)
        self._stack_trends(merges)
        absent = 0.0 if models else 1.0
        variances = [
            np.full(len(variable), absent)
            if variable.error_variances is None
            else variable.error_variances
            for variable in samples
        ]
        self.own_variances = np.concatenate([*variances, [1.0]])
        self.covariance = self._covariance(models, coordinates) if models else None
        self._indefinite = indefinite or bool(self.covariance and not self.covariance.has_sill)
        self._condition_limit = condition_limit
        self.matrices = None
        if self.covariance:
            self.matrices = matrices(self.covariance, self.sites, self.own_variances)

    def _covariance(self, models: Coregionalization, coordinates: np.ndarray) -> Covariance:
        spacing = self.space.diagonal(coordinates) / np.sqrt(max(self.size, 1))
        return Covariance(models, self.space, spacing)

    def base_at_samples(self, k: int) -> np.ndarray:
        """Return the (p, n) base functions of variable k at its samples."""
        return self.designs[k].at_samples

    def _stack_trends(self, merges: Sequence[Merge]) -> None:
        merged = {variable for merge in merges for variable, _ in merge}
        self.designs = [
            Design(v.trend, v.samples, center=k not in merged) for k, v in enumerate(self.variables)
        ]
        column = {
            (k, j): (k, j)
            for k, design in enumerate(self.designs)
            for j in range(len(design.labels))
            if design.trend.coefficients is None
        }
        for first, second in merges:
            if first not in column or second not in column:
                raise InputError(
                    "Only unknown coefficients can be merged, and each must exist in its "
                    "variable's trend. Coefficients are numbered from 0."
                )
            kept, dropped = column[first], column[second]
            column = {key: kept if to == dropped else to for key, to in column.items()}
        number = {to: index for index, to in enumerate(sorted(set(column.values())))}
        self.columns = {key: number[to] for key, to in column.items()}
        self.design = np.zeros((len(number), self.size + 1))
        self.values = np.zeros(self.size + 1)
        # A variable needs its own coefficients, and may do without those of absent classes.
        self._needs = np.zeros((len(number), len(self.variables)), dtype=bool)
        self._optional = np.ones(len(number), dtype=bool)
        functions = [self.base_at_samples(k) for k in range(len(self.variables))]
        for k, (variable, design) in enumerate(zip(self.variables, self.designs)):
            known = design.trend.coefficients
            mean = 0.0 if known is None else np.array(known) @ functions[k]
            self.values[self.offsets[k] : self.offsets[k + 1]] = variable.samples.values - mean
        for (k, j), to in self.columns.items():
            self.design[to, self.offsets[k] : self.offsets[k + 1]] += functions[k][j]
            self._needs[to, k] = True
            self._optional[to] &= self.designs[k].optional[j]

    def with_means(self, means: Sequence[Means]) -> LinearModel:
        """Return a copy that has further rows after those of the `size` samples."""
        added = sum(len(of_variable.values) for of_variable in means)
        if not added or self.matrices is None:
            return self

        def extended(rows: np.ndarray, more: list[np.ndarray]) -> np.ndarray:
            return np.concatenate([rows[..., :-1], *more, rows[..., -1:]], axis=-1)

        model = copy.copy(self)
        model.owners = extended(self.owners, [np.full(len(m.values), m.variable) for m in means])
        model.design = extended(self.design, [of_variable.design for of_variable in means])
        model.values = extended(self.values, [of_variable.values for of_variable in means])
        model.own_variances = extended(
            self.own_variances, [of_variable.variances for of_variable in means]
        )
        positions = extended(self.sites.positions, [of_variable.positions for of_variable in means])
        model.sites = Sites(positions, None if self.sites.variables is None else model.owners)
        # As spots, the means get no nugget besides their own variances.
        spots = Blocks(np.zeros((1, 1)), Support.spot(), self.space)
        numbers = extended(np.full(self.size + 1, -1, np.int8), [np.zeros(added, np.int8)])
        sites = replace(model.sites, blocks=spots, numbers=numbers)
        model.matrices = replace(self.matrices, sites=sites, own_variances=model.own_variances)
        return model

    def left_out(self, targets: Targets) -> np.ndarray:
        """Return the (m, T) rows of the samples that validation hides from the targets, or -1."""
        rows = np.array([v.left_out(targets, k) for k, v in enumerate(self.variables)])
        return np.where(rows < 0, -1, rows + self.offsets[:-1, None])

    def base(self, targets: Targets) -> tuple[np.ndarray, np.ndarray]:
        """Return (p, m, T) base functions, and (m, T) known means: NaN without a covariate."""
        base = np.zeros((len(self.design), len(self.variables), len(targets)))
        means = np.zeros(base.shape[1:])
        for k, design in enumerate(self.designs):
            functions = design.at(targets)
            missing = ~np.isfinite(functions).all(axis=0)
            functions[:, missing] = 0.0
            if design.trend.coefficients is None:
                for j, function in enumerate(functions):
                    base[self.columns[k, j], k] += function
            else:
                means[k] = np.array(design.trend.coefficients) @ functions
            means[k, missing] = np.nan
        return base, means

    def base_inside(self, targets: Targets, variable: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a variable's (p, Q, T) base functions and (Q, T) known means inside blocks."""
        base, means = self.base(targets.points(self.space))
        shape = means.shape[1] // len(targets), len(targets)
        # Only points that pad a polygon can lack a covariate here, and they weigh nothing.
        known = np.nan_to_num(means[variable]).reshape(shape)
        return base[:, variable].reshape(len(base), *shape), known

    def joint_trend(
        self, group: Group, targets: Targets, variable: int, scale: Any, noise: np.ndarray
    ) -> Joint:
        """Return the trend inside a group's blocks. `scale` multiplies the covariances of each."""
        solver = group.systems.solver
        base, means = self.base_inside(targets, variable)
        solution = solver.trend(solver.rotated(base, group.sets), group.sets)
        covariances = np.moveaxis(scale * solution.covariances, -1, 0)
        return Joint(
            (solution.values + means).T, covariances, np.einsum("tqq->tq", covariances), noise
        )

    def weights(
        self, group: Group, target: Targets, cross: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Multipliers]:
        """Return the rows that one target uses, their (K, m) weights, and the multipliers.

        `cross` holds the (K, m, 1) covariances of the target with its samples.
        """
        solver, rows = group.systems.solver, group.systems.rows[:, 0]
        rotated = solver.rotated(self.base(target)[0], None)
        weights, multipliers = solver.weights(rotated, cross, None)
        named = {}
        for k, (variable, design) in enumerate(zip(self.variables, self.designs)):
            if design.trend.coefficients is None:
                columns = [self.columns[k, j] for j in range(len(design.labels))]
                in_user_units = design.to_user_units() @ multipliers[columns, :, 0]
                for term, values in zip(design.labels, in_user_units):
                    named[variable.name, term] = values
        return rows[rows >= 0], weights[rows >= 0, :, 0], named

    def weighted(
        self, rows: np.ndarray, weights: np.ndarray, multipliers: Multipliers
    ) -> TargetWeights:
        """Pair the (K, m) weights of some rows with the samples in those rows."""
        owners = self.owners[rows]
        samples = [
            variable.samples.take(rows[owners == k] - self.offsets[k])
            for k, variable in enumerate(self.variables)
        ]
        return TargetWeights(samples, weights[np.argsort(owners, kind="stable")], multipliers)

    def failures(self, group: Group, rotated: np.ndarray) -> np.ndarray:
        """Return the (m, T) reasons why a group's systems or trends cannot be solved."""
        systems, sets = group.systems, group.sets
        failures = np.zeros(rotated.shape[1:], dtype=np.int8)
        deficient = systems.solver.deficient
        if deficient.any():
            felt = ~self._optional[:, None, None] | (np.abs(rotated) > 1e-6)
            lost = (of_sets(deficient, sets)[:, None] & self._needs[:, :, None] & felt).any(axis=0)
            owners = np.where(systems.rows >= 0, self.owners[systems.rows], -1)
            for k, row in enumerate(lost):
                present = of_sets((owners == k).any(axis=0), sets)
                failures[k] = row * np.where(present, Failure.TREND, Failure.NO_SAMPLES)
        broken = of_sets(systems.failures, sets)
        return np.where(broken != 0, broken, failures).astype(np.int8)

    def groups(self, rows: np.ndarray) -> Iterator[Group]:
        """Solve each distinct one of (T, K) neighborhoods once, a bounded number at a time."""
        if not rows.shape[1]:
            rows = np.full((len(rows), 1), -1)
        # A sum of random labels names a set in any order; two sets collide once in 2⁶⁴.
        _, first, sets = np.unique(
            np.einsum("tk->t", self._labels.take(rows)), return_index=True, return_inverse=True
        )
        sizes = np.maximum(row_counts(rows[first] >= 0), 1)
        order = np.lexsort((first, -sizes))
        first, sizes, sets = first[order], sizes[order], np.argsort(order)[sets]
        by_set = np.argsort(sets, kind="stable")
        bounds = np.searchsorted(sets[by_set], np.arange(len(first) + 1))
        start = 0
        while start < len(first):
            size = int(sizes[start])
            entries = size**2 if self.covariance else size * (len(self.design) + 1)
            dense = self.covariance and size >= _DENSE_FROM
            count = 1 if dense else max(_MATRIX_ENTRIES_AT_ONCE // entries, 1)
            left = len(first) - start
            stop = start + math.ceil(left / math.ceil(left / count))
            members = by_set[bounds[start] : bounds[stop]]
            systems = self.solve(np.ascontiguousarray(rows[first[start:stop], :size].T))
            yield Group(
                members, systems, None if len(members) == stop - start else sets[members] - start
            )
            start = stop

    @cached_property
    def _labels(self) -> np.ndarray:
        return np.append(np.random.default_rng(0).integers(-(2**63), 2**63, self.size), 0)

    def solve_all(self) -> Systems:
        """Solve one system of all the samples."""
        rows = np.arange(self.size)[:, None] if self.size else np.full((1, 1), -1)
        return replace(self.solve(rows), has_all=True)

    def solve(self, rows: np.ndarray, for_runs: bool = False) -> Systems:
        """Factor and fit the neighborhoods with these (K, U) rows.

        Those `for_runs` of targets have no padding, and are each factored by itself.
        """
        factor: Factor
        condition = np.zeros(rows.shape[1])
        if self.matrices is None:
            factor = DiagonalFactor(self.own_variances[rows])
        else:
            check_system_size(len(rows), self._indefinite)
            dense = for_runs or (rows.shape[1] == 1 and rows.min() >= 0)
            upper = self.matrices.stack(rows) if dense else self.matrices.many(rows)
            if self._condition_limit:
                each = upper if dense else np.moveaxis(upper, -1, 0)
                condition = _condition_numbers(each, (rows >= 0).T)
            if for_runs:
                factor = DenseFactors(upper, self._indefinite)
            elif dense:
                factor = DenseFactor(upper[0], self._indefinite)
            else:
                factor = BatchFactor(upper, self._indefinite)
        solver = Solver(factor, np.moveaxis(self.design.take(rows, 1), 0, 1), self.values[rows])
        failures = factor.failures
        if self._condition_limit:
            condition = np.maximum(
                condition, _condition_numbers(solver.normal_matrices(), ~solver.deficient.T)
            )
            too_high = (condition > self._condition_limit) & (failures == Failure.NONE)
            failures = np.where(too_high, Failure.CONDITION, failures)
        return Systems(rows, solver, failures)


def _condition_numbers(upper: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return the condition numbers of (U, K, K) upper triangles, scaled so units do not count."""
    if not upper.shape[1]:
        return np.zeros(len(upper))
    scale = np.sqrt(np.abs(np.einsum("uii->ui", upper)))
    scale = np.where(used & (scale > 0), scale, np.inf)
    scaled = np.triu(upper) / scale[:, None] / scale[:, :, None]
    scaled += np.eye(upper.shape[1]) * ~used[:, None]
    values = np.abs(np.linalg.eigvalsh(scaled, "U"))
    return values.max(axis=1) / np.maximum(values.min(axis=1), 1e-300)
