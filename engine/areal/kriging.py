"""Kriging from averages over shapes, through the linear model and its solver."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..data.targets import Targets
from ..data.variable import Variable
from ..geometry.support import support_of
from ..kriging.equations import Equations, KrigingOptions
from ..kriging.linear_model import Group, LinearModel, Systems
from ..kriging.matrices import Matrices
from ..kriging.patches import blended
from ..prediction.estimates import Estimates
from ..runtime import memory
from ..runtime.job import slices
from ..search.metric import Metric
from ..variogram.model import VariogramModel
from .averages import Averages
from .nodes import Nodes
from .selection import ShapeSearch

_TARGETS_AT_ONCE = 1000
_KEPT_SYSTEMS = 1000
# Targets are padded to the nodes of the largest one, and the checks on them take copies.
_PADDED_NODE_BYTES = 100
# Nodes of samples times targets.
_WORK_PER_BATCH = 3e7

_Piece = tuple[Group, np.ndarray]
"""Some targets with a solved system, and the weight of that system at each."""


def as_targets(nodes: Nodes, covariates: dict[str, np.ndarray]) -> Targets:
    size = _PADDED_NODE_BYTES * len(nodes) * nodes.counts.max()
    memory.require(size, f"Averaging over {len(nodes):,} shapes", "Predict fewer at a time.")
    centers, support = support_of(nodes.each())
    return Targets(centers, covariates, support)


def trend_over_shapes(model: LinearModel, nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    """The (p, n) base functions of a model's samples averaged over them, and their known means."""
    covariates = model.variables[0].samples.covariates
    inside = {name: column[nodes.owners] for name, column in covariates.items()}
    base, means = model.base(Targets(nodes.coordinates, inside))
    return (nodes.averaging @ base[:, 0].T).T, nodes.averaging @ means[0]


@dataclass(frozen=True, eq=False)
class _ShapeMatrices(Matrices):
    averages: Averages
    nodes: Nodes

    def one(self, rows: np.ndarray, full: bool = False) -> np.ndarray:
        return self.averages.among(self.nodes.take(rows)) + np.diag(self.own_variances[rows])


class _ShapeEquations(Equations):
    def __init__(self, model: LinearModel, options: KrigingOptions, shapes: _ShapeMatrices) -> None:
        super().__init__(model, options)
        self._averages, self._nodes = shapes.averages, shapes.nodes

    def prior(self, targets: Targets) -> np.ndarray:
        if targets.support is None or targets.support.is_shared:
            return super().prior(targets)
        return self._averages.within(Nodes.of_targets(targets, self.model.space))[None, None]

    def _cross(self, group: Group, targets: Targets) -> np.ndarray:
        samples = self._nodes.take(group.systems.rows[:, 0])
        cross = self._averages.between(samples, Nodes.of_targets(targets, self.model.space))
        return np.ascontiguousarray(cross)[:, None]


class ArealPredictor:
    """A `Predictor` from a variable whose samples are averages over `nodes`.

    With a `count` of 0, one system holds all samples. Otherwise points are blended from overlapping
    patches, each with the shapes that reach into it and so many more. Every system that serves a
    part of a shape thus holds that shape, and returns its value on average.
    """

    def __init__(
        self, variable: Variable, nodes: Nodes, model: VariogramModel, count: int, variances: bool
    ) -> None:
        self.names = [variable.name]
        self._nodes, self._nugget = nodes, model.nugget - model.error
        averages = Averages(model, nodes)
        self._model = linear = LinearModel([variable], averages.models)
        linear.covariance = averages.covariance
        linear.own_variances[:-1] += model.error
        linear.design[:, :-1], self._known_means = trend_over_shapes(linear, nodes)
        linear.values[:-1] = variable.samples.values - self._known_means
        linear.matrices = shapes = _ShapeMatrices(
            averages.covariance, linear.sites, linear.own_variances, averages, nodes
        )
        self._equations = _ShapeEquations(linear, KrigingOptions(variances), shapes)
        # The cache holds no reference to this object, which would be a cycle.
        self._solved = lru_cache(_KEPT_SYSTEMS)(
            lambda rows: linear.solve(np.array(rows, dtype=np.intp)[:, None])
        )
        self._everything: Systems | None = None
        if count:
            metric = Metric([model], nodes.coordinates, nodes.space)
            self._search = ShapeSearch(nodes, metric, count)
        else:
            self._everything = linear.solve_all()
        in_a_system = nodes.counts.mean() * (3 * count or len(nodes))
        self.batch_size = max(int(_WORK_PER_BATCH / in_a_system), 64)

    def predict(self, targets: Targets) -> Estimates:
        equations, pieces = self._equations, list(self._pieces(targets))
        prior = equations.prior(targets) if equations.options.variances else np.zeros((1, 1, 1))
        found = [
            equations.predict(
                group,
                targets.take(group.targets),
                prior if prior.shape[2] == 1 else prior[:, :, group.targets],
            )
            for group, _ in pieces
        ]
        members = np.concatenate([np.asarray(group.targets) for group, _ in pieces])
        estimates = blended(found, members, np.concatenate([weights for _, weights in pieces]))
        if estimates.variances is None or targets.support is not None:
            return estimates
        return replace(estimates, variances=estimates.variances + self._nugget)

    def leave_out(self, rows: np.ndarray) -> Estimates:
        """Predict the averages of some samples, each from the others."""
        samples = self._model.variables[0].samples.take(rows)
        targets = as_targets(self._nodes.take(rows), dict(samples.covariates))
        groups = [(np.arange(len(rows)), self._everything)]
        if self._everything is None:
            cover = self._search.patches(samples.coordinates).strongest()
            groups = [
                (own, self._systems(np.union1d(self._search.of_patch(cover, number), rows[own])))
                for number, own in enumerate(cover.targets)
            ]
        found = []
        for own, systems in groups:
            if systems:
                slots = np.searchsorted(systems.rows[:, 0], rows[own])[None]
                found.append(self._equations.leave_out(systems, targets.take(own), slots))
        return blended(found, np.concatenate([own for own, _ in groups]), np.ones(len(rows)))

    def _systems(self, rows: np.ndarray) -> Systems:
        return self._solved(tuple(rows.tolist()))

    def _pieces(self, targets: Targets) -> Iterator[_Piece]:
        support = targets.support
        if self._everything:
            yield from _in_parts(self._everything, np.arange(len(targets)), np.ones(len(targets)))
        elif support is None or not support.is_area:
            cover = self._search.patches(targets.coordinates, support)
            for number, (own, weights) in enumerate(zip(cover.targets, cover.weights)):
                yield from _in_parts(
                    self._systems(self._search.of_patch(cover, number)), own, weights
                )
        else:
            for own, rows in self._search.of_shapes(Nodes.of_targets(targets, self._model.space)):
                yield from _in_parts(self._systems(rows), own, np.ones(len(own)))


def _in_parts(systems: Systems, targets: np.ndarray, weights: np.ndarray) -> Iterator[_Piece]:
    for part in slices(len(targets), _TARGETS_AT_ONCE):
        yield Group(targets[part], systems, None), weights[part]
