"""Inverse distance weighting."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..data.targets import Targets
from ..data.variable import Variable
from ..geometry.support import Support
from ..runtime.job import Job, slices
from ..search.by_path import NearestByPath
from ..search.index import search_of
from .estimates import Estimates, Failure, TargetWeights
from .predictor import batch_size_for

# A round number that bounds the memory of one batch.
_MOST_PAIRS_AT_ONCE = 200_000


class InverseDistancePredictor:
    """A `Predictor` with weights 1/h^power. A block gets the mean of its points' predictions."""

    def __init__(self, variable: Variable, power: float = 2.0, job: Job | None = None) -> None:
        self.names, self._variable, self._power = [variable.name], variable, power
        self._positions = variable.samples.positions
        self._by_path = NearestByPath.of(variable, job or Job())
        self._search = None if variable.is_global else self._by_path or search_of(variable)
        size = self._search.typical_count() * 8 if self._search else len(variable.samples)
        self.batch_size = batch_size_for(8 * size)

    def predict(self, targets: Targets) -> Estimates:
        samples, hidden = self._variable.samples, self._variable.left_out(targets)
        if self._search:
            rows = self._search.find(targets.coordinates, hidden)
        else:
            rows = np.broadcast_to(np.arange(len(samples)), (len(targets), len(samples)))
        values = np.full(len(targets), np.nan)
        for batch in slices(
            len(targets) if rows.shape[1] else 0, _MOST_PAIRS_AT_ONCE // max(rows.shape[1], 1)
        ):
            unused = (
                rows[batch] < 0
                if hidden is None
                else (rows[batch] < 0) | (rows[batch] == hidden[batch, None])
            )
            values[batch] = self._weigh(
                targets.take(batch), rows[batch] if self._search else rows[:1], unused
            )
        failures = np.where(np.isnan(values), Failure.NO_SAMPLES, Failure.NONE).astype(np.int8)
        return Estimates(values[:, None], failures[:, None])

    def weights(self, target: Targets) -> TargetWeights:
        """Return the weights at one target."""
        rows = np.arange(len(self._variable.samples))[None]
        if self._search:
            rows = self._search.find(target.coordinates)
        weights = np.zeros(rows.shape[1])
        for share, relative in self._at_nodes(target, rows, rows < 0) if rows.size else ():
            weights += share * relative[0] / relative.sum()
        return TargetWeights([self._variable.samples.take(rows[0])], weights[:, None])

    def _weigh(self, targets: Targets, rows: np.ndarray, unused: np.ndarray) -> np.ndarray:
        values = self._variable.samples.values[rows]
        total = np.zeros(len(targets))
        for share, weights in self._at_nodes(targets, rows, unused):
            with np.errstate(invalid="ignore"):
                total += share * np.einsum("tk,tk->t", weights, values) / weights.sum(axis=1)
        return total

    def _at_nodes(
        self, targets: Targets, rows: np.ndarray, unused: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the share of each point of the blocks, and the (T, K) relative weights there."""
        space, support = self._variable.samples.space, targets.support or Support.spot()
        positions = self._positions if self._by_path else self._positions[:, rows]
        for node, share in zip(support.nodes(targets.coordinates, space), support.weights):
            if self._by_path:
                distance = self._by_path.lengths(node, rows)
            else:
                distance = space.separation(space.positions(node)[:, :, None], positions).distance
            distance[unused] = np.inf
            nearest = distance.min(axis=1, keepdims=True)
            # Relative to the nearest sample no weight overflows, and on a sample all others are 0.
            with np.errstate(invalid="ignore"):
                weights = (nearest / distance) ** self._power
            on_sample = nearest[:, 0] == 0
            weights[on_sample] = distance[on_sample] == 0
            weights[unused] = 0.0
            yield share, weights
