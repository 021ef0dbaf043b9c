"""Kriges targets from systems that are solved already, and checks what comes out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.targets import Targets
from ..prediction.estimates import Estimates, Failure, Joint
from ..runtime.job import slices
from .covariance import Covariance
from .factorization import of_sets
from .linear_model import Group, LinearModel, Merge, Multipliers, Systems
from .runs import project_runs
from .solver import Projection, Solution

# Shares of the sill: a variance within the first is 0, and one below the second is no rounding.
_ZERO_VARIANCE = 1e-11
_NEGATIVE_VARIANCE = 1e-7
# Squared innovations, over the data's variance, at which a smooth model is contradicted by a pair
# of samples (10 standard deviations) and at which nothing from that system is sound (100).
_STRAINED, _BROKEN = 1e2, 1e4
# With a nugget of this share of the sill, or of the data's variance, a system stays sound even if
# one sample is far off.
_STEADY_NUGGET = 1e-3
# Covariances are filled in batches of this round size, which stay in the processor's cache.
_COVARIANCES_AT_ONCE = 60_000


@dataclass(frozen=True)
class KrigingOptions:
    variances: bool = True
    trend_only: bool = False
    """Whether to give the generalized least squares trend and its variance."""
    merges: tuple[Merge, ...] = ()
    allow_invalid: bool = False
    """Whether to accept models that are no linear model of coregionalization."""
    condition_limit: float = 0.0
    """A matrix with a higher condition number gives nodata. 0 sets no limit."""
    least_patches: bool = False
    """Whether blended patches take the least size, and skip the search for a better one."""


class Equations:
    """What every kriging shares, however it chooses the samples of its systems."""

    def __init__(self, model: LinearModel, options: KrigingOptions) -> None:
        self.model = model
        self.options = options
        self.covariance: Covariance = model.covariance  # type: ignore[assignment]
        self._scale = np.abs(np.diag(self.covariance.at_point + self.covariance.error))[:, None]
        values = np.split(model.values[: model.size], model.offsets[1:-1])
        known = [variable.trend.coefficients is not None for variable in model.variables]
        # Simple kriging draws toward the known mean, which counts as a value.
        values = [np.append(v, 0.0) if k or not len(v) else v for v, k in zip(values, known)]
        self._bounds = np.array([[2 * v.min() - v.max(), 2 * v.max() - v.min()] for v in values])
        spreads = np.array([np.mean(v**2) if k else v.var() for v, k in zip(values, known)])
        self._strain_unit = (self._scale[:, 0] / np.where(spreads > 0, spreads, np.inf)).min()
        # A range far beyond the samples comes with a sill far above their variance.
        variances = np.minimum(self._scale[:, 0], spreads)
        self._is_steady = bool((self.covariance.noises >= _STEADY_NUGGET * variances).all())

    def prior(self, targets: Targets) -> np.ndarray:
        """Return the (m, m, T or 1) covariances of each target's variables, before any sample."""
        return self.covariance.within(targets)

    def predict(self, group: Group, targets: Targets, prior: np.ndarray) -> Estimates:
        """Krige the targets of a group, which have this `prior`."""
        solver, sets = group.systems.solver, group.sets
        base, means = self.model.base(targets)
        rotated = solver.rotated(base, sets)
        if self.options.trend_only:
            solution = _as_trend(solver.trend(rotated, sets))
        else:
            solution = solver.krige(rotated, self._projection(group, targets), prior, sets)
        return self._checked(group, solution, means, self.model.failures(group, rotated))

    def leave_out(self, systems: Systems, targets: Targets, slots: np.ndarray) -> Estimates:
        """Cross validate in closed form, for the variables whose sample is left out.

        The (m, T) `slots` say which rows of the single system those samples are, or are -1.
        """
        model, group = self.model, Group(slice(None), systems, None)
        rows = np.where(slots < 0, -1, systems.rows[slots, 0])
        base, means = model.base(targets)
        rotated = systems.solver.rotated(base, None)
        errors = systems.solver.leave_out(rotated, slots)
        if self.options.trend_only:
            solution = _as_trend(systems.solver.trend_without(rotated, slots, errors))
        else:
            errors_of_rows = np.eye(len(rows))[:, :, None] * model.own_variances[rows]
            noise = self.covariance.error[:, :, None] + errors_of_rows
            solution = Solution(
                model.values[rows] - errors.values,
                None if errors.covariances is None else errors.covariances - noise,
                errors.lagrange,
            )
        failures = model.failures(group, rotated)
        failures[(failures == Failure.NONE) & np.isnan(errors.values)] = Failure.TREND
        failures[rows < 0] = Failure.NO_SAMPLES
        return self._checked(group, solution, means, failures)

    def jointly(self, group: Group, targets: Targets, variable: int) -> Joint:
        """Return the distribution of one variable at the points inside the blocks of a group."""
        covariance = self.covariance
        if self.options.trend_only:
            sill = np.full(len(targets), covariance.at_point[variable, variable])
            return self.model.joint_trend(group, targets, variable, 1.0, sill)
        solver, sets = group.systems.solver, group.sets
        base, means = self.model.base_inside(targets, variable)
        each = np.tile(np.arange(len(targets)) if sets is None else sets, len(means))
        cross = self._cross(replace(group, sets=each), targets.points(self.model.space))
        cross = np.ascontiguousarray(cross[:, variable]).reshape(-1, *means.shape)
        values, explained, lagrange = solver.jointly(solver.rotated(base, sets), cross, sets)
        return Joint(
            (values + means).T,
            covariance.inside(targets, variable) - explained,
            lagrange.T,
            np.full(len(targets), covariance.nugget[variable, variable]),
        )

    def weights(self, group: Group, target: Targets) -> tuple[np.ndarray, np.ndarray, Multipliers]:
        """Return what `LinearModel.weights` does, for the one target of a group."""
        cross = self._cross(group, target)
        return self.model.weights(group, target, 0 * cross if self.options.trend_only else cross)

    def _projection(self, group: Group, targets: Targets) -> Projection:
        variances = self.options.variances
        if group.runs:
            return project_runs(self.covariance, self.model.sites, group, targets, variances)
        return group.systems.solver.project(self._cross(group, targets), group.sets, variances)

    def _cross(self, group: Group, targets: Targets) -> np.ndarray:
        """Return the (K, m, T) covariances between the targets and their samples."""
        rows, covariance = group.systems.rows, self.covariance
        sites = self.model.sites
        if group.systems.has_all and covariance.range < np.inf:
            near = np.flatnonzero(covariance.within_range(sites[:-1], targets))
            cross = np.zeros((len(rows), covariance.count, len(targets)))
            for batch in slices(len(near), _COVARIANCES_AT_ONCE // len(targets)):
                cross[near[batch]] = covariance.to_targets(sites.take(near[batch, None]), targets)
            return cross
        sites = sites.take(rows)
        if group.sets is not None and rows.shape[1] > 1:
            sites = sites.take(group.sets)
        cross = covariance.to_targets(sites, targets)
        if rows[-1].min() < 0:
            cross *= of_sets(rows >= 0, group.sets)[:, None]
        return cross

    def _checked(
        self,
        group: Group,
        solution: Solution,
        means: np.ndarray,
        failures: np.ndarray,
    ) -> Estimates:
        """Turn what is unsound into nodata with a cause."""

        def fail(where: np.ndarray, cause: Failure) -> None:
            failures[where & (failures == Failure.NONE)] = cause

        failures[np.isnan(means)] = Failure.NO_COVARIATE
        if self.covariance.is_smooth:
            solver = group.systems.solver
            squares = solver.innovations**2 * np.abs(solver.factor.inverse_pivots)
            strain = of_sets(squares.max(axis=0) * self._strain_unit, group.sets)
            wild = (solution.values < self._bounds[:, :1]) | (solution.values > self._bounds[:, 1:])
            broken = (strain > _BROKEN) & (not self._is_steady)
            fail(broken | ((strain > _STRAINED) & wild), Failure.UNSTABLE)
        covariances = solution.covariances
        if covariances is None or solution.lagrange is None:
            return Estimates(np.where(failures, np.nan, solution.values + means).T, failures.T)
        variances = np.einsum("aat->at", covariances)
        fail(variances < -_NEGATIVE_VARIANCE * self._scale, Failure.INVALID_MODEL)
        variances[variances < _ZERO_VARIANCE * self._scale] = 0.0
        solution.lagrange[variances == 0] = 0.0
        blank = np.where(failures, np.nan, 0.0)
        return Estimates(
            (solution.values + means + blank).T,
            failures.T,
            (variances + blank).T,
            np.moveaxis(covariances + blank + blank[:, None], -1, 0) if len(blank) > 1 else None,
            {"lagrange": solution.lagrange.T},
        )


def _as_trend(solution: Solution) -> Solution:
    """Make a trend's whole variance its Lagrange term, since it predicts no residual."""
    if solution.covariances is None:
        return solution
    return replace(solution, lagrange=np.einsum("aat->at", solution.covariances).copy())
