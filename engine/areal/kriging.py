"""Kriging from averages over shapes, through the linear model and its solver."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ..data.samples import with_errors
from ..data.targets import Targets
from ..data.variable import Variable
from ..geometry.support import support_of
from ..kriging.covariance import Covariance
from ..kriging.equations import Equations, KrigingOptions
from ..kriging.linear_model import Group, LinearModel, Systems
from ..kriging.matrices import Matrices
from ..kriging.piecewise import Piece, PiecewiseKriging
from ..prediction.estimates import Estimates
from ..runtime import memory
from ..runtime.job import slices
from ..search.metric import Metric
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from .averages import Averages
from .nodes import Nodes
from .selection import ShapeSearch

# Round numbers that bound the memory of one batch of targets, and of the solved systems.
_TARGETS_AT_ONCE = 1000
_KEPT_SYSTEMS = 1000
# Targets are padded to the nodes of the largest one, and the checks on them take copies.
_PADDED_NODE_BYTES = 100
# A batch has about so many nodes of samples times targets, so that Cancel need not wait long.
_WORK_PER_BATCH = 3e7


def as_targets(nodes: Nodes, covariates: dict[str, np.ndarray]) -> Targets:
    size = _PADDED_NODE_BYTES * len(nodes) * nodes.counts.max()
    memory.require(size, f"Averaging over {len(nodes):,} shapes", "Predict fewer at a time.")
    centers, support = support_of(nodes.each())
    return Targets(centers, covariates, support)


@dataclass(frozen=True, eq=False)
class _ShapeMatrices(Matrices):
    averages: Averages
    nodes: Nodes

    def single(self, rows: np.ndarray, full: bool = False) -> np.ndarray:
        return self.averages.among(self.nodes.take(rows)) + np.diag(self.own_variances[rows])


class ShapeModel(LinearModel):
    """The linear model of a `variable` whose samples are averages over `nodes`.

    It takes the covariances from `averages`. Without those, the errors are independent.
    """

    def __init__(self, variable: Variable, nodes: Nodes, averages: Averages | None = None) -> None:
        self.nodes, self.averages = nodes, averages
        if averages is None:
            super().__init__([variable], None)
            return
        samples = with_errors(variable.samples, np.full(len(nodes), averages.error))
        matrices = partial(_ShapeMatrices, averages=averages, nodes=nodes)
        super().__init__([replace(variable, samples=samples)], averages.models, matrices=matrices)

    def _covariance(self, models: Coregionalization, coordinates: np.ndarray) -> Covariance:
        return cast(Averages, self.averages).covariance

    def base_at_samples(self, k: int) -> np.ndarray:
        covariates, nodes = self.variables[k].samples.covariates, self.nodes
        inside = {name: column[nodes.owners] for name, column in covariates.items()}
        return (nodes.averaging @ self.designs[k].at(Targets(nodes.coordinates, inside)).T).T


class _ShapeEquations(Equations):
    def __init__(self, model: ShapeModel, options: KrigingOptions) -> None:
        super().__init__(model, options)
        self._averages, self._nodes = cast(Averages, model.averages), model.nodes

    def prior(self, targets: Targets) -> np.ndarray:
        if not self.options.variances:
            return np.zeros((1, 1, 1))
        if targets.support is None or targets.support.is_shared:
            return super().prior(targets)
        return self._averages.within(Nodes.of_targets(targets, self.model.space))[None, None]

    def _cross(self, group: Group, targets: Targets) -> np.ndarray:
        samples = self._nodes.take(group.systems.rows[:, 0])
        cross = self._averages.between(samples, Nodes.of_targets(targets, self.model.space))
        return np.ascontiguousarray(cross)[:, None]


class ArealPredictor(PiecewiseKriging):
    """Kriging from a variable whose samples are averages over `nodes`.

    With a `count` of 0, one system holds all samples. Otherwise points are blended from overlapping
    patches, each with the shapes that reach into it and so many more. Every system that serves a
    point of a shape thus holds that shape, and returns its value on average.
    """

    def __init__(
        self, variable: Variable, nodes: Nodes, model: VariogramModel, count: int, variances: bool
    ) -> None:
        self.names = [variable.name]
        self._nodes, self._nugget = nodes, model.nugget - model.error
        self._model = ShapeModel(variable, nodes, Averages(model, nodes))
        self.equations = _ShapeEquations(self._model, KrigingOptions(variances))
        self._solved: dict[bytes, Systems] = {}
        self._everything: Systems | None = None
        if count:
            metric = Metric([model], nodes.coordinates, nodes.space)
            self._search = ShapeSearch(nodes, metric, count)
        else:
            self._everything = self._model.solve_all()
        in_a_system = nodes.counts.mean() * (3 * count or len(nodes))
        self.batch_size = max(int(_WORK_PER_BATCH / in_a_system), 64)

    def predict(self, targets: Targets) -> Estimates:
        """A target that leaves a sample out stands for the shape of that sample."""
        if targets.left_out is not None:
            shapes = self._nodes.take(self._model.left_out(targets)[0])
            targets = replace(
                as_targets(shapes, dict(targets.covariates)), left_out=targets.left_out
            )
        estimates = super().predict(targets)
        if estimates.variances is None or targets.support is not None:
            return estimates
        return replace(estimates, variances=estimates.variances + self._nugget)

    def pieces(self, targets: Targets) -> Iterator[Piece]:
        support = targets.support
        if self._everything:
            yield from _in_batches(self._everything, np.arange(len(targets)))
        elif targets.left_out is not None:
            hidden = self._model.left_out(targets)[0]
            cover = self._search.patches(self._nodes.centers[hidden]).strongest()
            for number, members in enumerate(cover.targets):
                rows = np.union1d(self._search.of_patch(cover, number), hidden[members])
                yield from _in_batches(self._systems(rows), members)
        elif support is None or not support.is_area:
            cover = self._search.patches(targets.coordinates, support)
            for number, (members, shares) in enumerate(zip(cover.targets, cover.weights)):
                rows = self._search.of_patch(cover, number)
                yield from _in_batches(self._systems(rows), members, shares)
        else:
            shapes = Nodes.of_targets(targets, self._model.space)
            for members, rows in self._search.of_shapes(shapes):
                yield from _in_batches(self._systems(rows), members)

    def _systems(self, rows: np.ndarray) -> Systems:
        """Solve the system of some samples, unless it is among those that were used last."""
        rows = rows.astype(np.intp)
        systems = self._solved.pop(rows.tobytes(), None) or self._model.solve(rows[:, None])
        self._solved[rows.tobytes()] = systems
        for oldest in list(self._solved)[:-_KEPT_SYSTEMS]:
            self._solved.pop(oldest, None)
        return systems


def _in_batches(
    systems: Systems, targets: np.ndarray, shares: np.ndarray | None = None
) -> Iterator[Piece]:
    for batch in slices(len(targets), _TARGETS_AT_ONCE):
        group = Group(targets[batch], systems, None)
        yield Piece(group, None if shares is None else shares[batch], holds_hidden=True)
