"""What kriging in time adds to the equations: nuggets that pass, and shortcuts for stations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.records import Records
from ..data.targets import Targets
from ..geometry.space_time import ALWAYS, TimeSeparation
from ..kriging.equations import Equations, KrigingOptions
from ..kriging.linear_model import Group, LinearModel, Systems
from ..kriging.solver import Solution
from ..prediction.estimates import Estimates, Failure, Joint
from ..runtime.algebra import product
from ..runtime.job import slices
from ..variogram.model import Structure, VariogramModel
from ..variogram.timed import JointStructure, ProductStructure, TimeStructure, correlation
from .blocks_in_time import are_points, offsets_in_time

# As in kriging in space, a nugget of this share of the sill keeps a system sound.
_STEADY_NUGGET = 1e-3
# The correlations of one batch of targets stay in the processor's cache.
_VALUES_AT_ONCE = 100_000


class TimeEquations(Equations):
    """The equations of one variable of `Records`, with the space-time `variogram`."""

    def __init__(
        self, model: LinearModel, variogram: VariogramModel, options: KrigingOptions
    ) -> None:
        super().__init__(model, options)
        self._terms = [s for s in variogram.structures if not s.family.is_constant]
        # Such terms are nuggets in space, though the covariance knows them only as functions.
        jumps = [s for s in self._terms if s.has_time and not isinstance(s, TimeStructure)]
        self._jumps = tuple(s for s in jumps if s.code == "Nug")
        self._jump = sum(s.partial_sill for s in self._jumps)
        noise = float(self.covariance.noises[0]) + self._jump
        # A range far beyond the records comes with a sill far above their variance.
        variance = min(float(self._scale[0, 0]), float(model.values[: model.size].var()) or np.inf)
        self._is_steady |= noise >= _STEADY_NUGGET * variance

    def prior(self, targets: Targets) -> np.ndarray:
        """Return the targets' variances. A nugget averages out in a block, as it does in space."""
        prior = super().prior(targets)
        if targets.support is None:
            return prior
        return prior - self._jump * (targets.support.weights**2).sum(axis=0)

    def jointly(self, group: Group, targets: Targets, variable: int) -> Joint:
        if offsets_in_time(targets).any():
            return self._through_times(group, targets)
        joint = super().jointly(group, targets, variable)
        covariances = joint.covariances - self._jump * np.eye(joint.means.shape[1])
        return replace(joint, covariances=covariances, noise=joint.noise + self._jump)

    def _through_times(self, group: Group, targets: Targets) -> Joint:
        """Do what `jointly` does, for blocks that repeat their points at several times.

        The nuggets in space average out in an area. A point keeps them, and they join its times.
        """
        solver, sets, points = group.systems.solver, group.sets, targets.points(self.model.space)
        prior, noise = self.covariance.inside(targets, 0), float(self.covariance.nugget[0, 0])
        if are_points(targets):
            points, prior, noise = replace(points, support=None), prior + noise, 0.0
        elif self._jumps:
            offsets = offsets_in_time(targets)
            times = np.unique(offsets)
            jumps = VariogramModel(self._jumps).covariance(0.0, time_lags=times[:, None] - times)
            prior = prior - np.kron(jumps, np.eye(len(offsets) // len(times)))
            noise += self._jump
        base, means = self.model.base_inside(targets, 0)
        each = np.tile(np.arange(len(targets)) if sets is None else sets, len(means))
        cross = self._cross(replace(group, sets=each), points).reshape(-1, *means.shape)
        values, explained, lagrange = solver.jointly(solver.rotated(base, sets), cross, sets)
        return Joint(
            (values + means).T, prior - explained, lagrange.T, np.full(len(targets), noise)
        )

    def hiding(
        self, systems: Systems, targets: Targets, rows: np.ndarray, keys: np.ndarray
    ) -> Estimates:
        """Predict the `rows` of one system, each without all the rows that have its key."""
        model, group = self.model, Group(slice(None), systems, None)
        wanted, sets = np.unique(keys[rows], return_inverse=True)
        members = keys == wanted[:, None]
        ranks = np.cumsum(members, axis=1) - 1
        slots = np.full((ranks.max() + 1, len(wanted)), -1)
        slots[ranks[members], np.nonzero(members)[0]] = np.nonzero(members)[1]
        rotated = systems.solver.rotated(model.design[:, slots], None)
        errors = systems.solver.leave_out(rotated, slots)
        slot = ranks[sets, rows]
        variances = np.asarray(errors.covariances)[slot, slot, sets] - model.own_variances[rows]
        solution = Solution(
            (model.values[rows] - errors.values[slot, sets])[None],
            variances[None, None],
            np.asarray(errors.lagrange)[slot, sets][None],
        )
        failures = model.failures(group, rotated[:, slot, sets][:, None])
        failures[(failures == Failure.NONE) & np.isnan(solution.values)] = Failure.NO_SAMPLES
        return self._checked(group, solution, model.base(targets)[1], failures)

    def by_stations(self, systems: Systems, records: Records, targets: Targets) -> Estimates | None:
        """Predict many points at one time from one system. None where that would save nothing.

        A target's covariances with the K records are A x, where x holds a few correlations in
        space for each station, and A does not depend on the target. The weights are linear in x
        and in the base functions, so the system is solved for the columns of A, and a target then
        costs by the number of stations. Nuggets are left out: no target may lie on a station.
        """
        if not self.covariance.has_sill or (self.covariance.is_smooth and not self._is_steady):
            return None
        factors, constant = self._loadings(records, float(targets.coordinates[0, 2]))
        count, terms = len(records.station_rows), len(self.model.design)
        size = len(factors) * count + 1 + terms
        if size > min(len(records) * 1.5, len(targets) / 2):
            return None
        columns = np.zeros((len(records), size))
        for k, loadings in enumerate(factors.values()):
            columns[np.arange(len(records)), k * count + records.stations] = loadings
        columns[:, len(factors) * count] = constant
        solver, group = systems.solver, Group(slice(None), systems, None)
        picks = solver.rotated(np.eye(terms, size, size - terms)[:, :, None], None)
        weights, multipliers = (
            array[:, :, 0] for array in solver.weights(picks, columns[:, :, None].copy(), None)
        )
        to_value = self.model.values[:-1] @ weights
        explained = product(columns.T, weights)

        base, means = self.model.base(targets)
        positions = records.space.positions(targets.coordinates)
        stations = records.positions[:, records.station_rows]
        values, variances, lagrange = np.empty((3, len(targets)))
        for some in slices(len(targets), max(_VALUES_AT_ONCE // size, 256)):
            ends = stations[:, :, None], positions[:, None, some]
            x = np.vstack(
                [
                    *self._correlations(factors, records, *ends),
                    np.ones(some.stop - some.start),
                    base[:, 0, some],
                ]
            )
            values[some] = np.einsum("q,qt->t", to_value, x)
            if self.options.variances:
                lagrange[some] = np.einsum("pt,pt->t", base[:, 0, some], product(multipliers, x))
                variances[some] = lagrange[some] - np.einsum("qt,qt->t", x, product(explained, x))
        solution = Solution(values[None])
        if self.options.variances:
            solution = Solution(values[None], self.prior(targets) + variances, lagrange[None])
        return self._checked(
            group, solution, means, self.model.failures(group, solver.rotated(base, None))
        )

    def _loadings(
        self, records: Records, time: float
    ) -> tuple[dict[tuple[Structure, float], np.ndarray], np.ndarray]:
        """Split each record's covariance with a target at this `time` into factors.

        Returns what multiplies each record's correlation in space, by its structure and any time
        lag that this includes, and the rest of each covariance, which needs no distance.
        """
        lags = np.abs(records.times - time)
        in_time = TimeSeparation.of_lags(np.zeros((1, len(lags))), lags)
        factors: dict[tuple[Structure, float], np.ndarray] = {}
        constant = np.zeros(len(lags))

        def add(structure: Structure, lag: float, loadings: np.ndarray) -> None:
            if structure.code != "Nug":
                factors[structure, lag] = factors.get((structure, lag), 0.0) + loadings

        for term in self._terms:
            if isinstance(term, TimeStructure):
                constant += term.partial_sill * correlation(term.shape, in_time)
            elif isinstance(term, ProductStructure):
                add(term.space, 0.0, term.partial_sill * correlation(term.time, in_time))
            elif isinstance(term, JointStructure):
                for lag in np.unique(lags[records.times != ALWAYS]).tolist():
                    add(term.shape, lag, term.partial_sill * (lags == lag))
            else:
                add(term.shape, 0.0, np.full(len(lags), term.partial_sill))
        return factors, constant

    @staticmethod
    def _correlations(
        factors: dict[tuple[Structure, float], np.ndarray],
        records: Records,
        stations: np.ndarray,
        targets: np.ndarray,
    ) -> list[np.ndarray]:
        """Return the (S, T) correlations in space of each factor."""
        separation = records.space.separation(stations, targets)
        return [
            1 - structure.unit(separation.at_lags(np.array([lag]))) for structure, lag in factors
        ]
