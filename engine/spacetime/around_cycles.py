"""Kriging of what the cycles leave, where a neighborhood is too short to carry them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..data.records import Hide
from ..data.targets import Targets
from ..kriging.equations import KrigingOptions
from ..prediction.estimates import Estimates, Joint, TargetWeights
from ..variogram.model import VariogramModel
from .blocks_in_time import offsets_in_time
from .cycles import Cycles
from .predictors import TimedVariable, TimePredictor


class AroundCycles(TimePredictor):
    """Adds `cycles` that all records gave to the kriging of the `rest`, which they leave.

    The records around a gap seldom span a cycle, so they could not carry it through.
    """

    def __init__(
        self,
        variable: TimedVariable,
        model: VariogramModel,
        options: KrigingOptions,
        cycles: Cycles,
        rest: Any,
    ) -> None:
        super().__init__(variable, model, options)
        self._cycles, self._rest, self.batch_size = cycles, rest, rest.batch_size

    def _predict(self, targets: Targets) -> Estimates:
        return self._with_cycles(self._rest.predict(targets), targets.coordinates[:, 2])

    def jointly(self, targets: Targets, variable: int) -> Joint:
        joint = self._rest.jointly(targets, variable)
        times = targets.coordinates[:, 2:] + offsets_in_time(targets)
        waves = self._cycles.at(times.ravel()).reshape(times.shape)
        return replace(joint, means=joint.means + waves)

    def weights(self, target: Targets) -> TargetWeights:
        """Give each record's value as it would be at the target's point in the cycles."""
        weights = self._rest.weights(target)
        (records,) = weights.samples
        values = records.values + self._cycles.at(target.coordinates[:, 2])
        return replace(weights, samples=[records.with_values(values)])

    def held_out(self, rows: np.ndarray, hide: Hide) -> Estimates:
        return self._with_cycles(self._rest.held_out(rows, hide), self._records.times[rows])

    def held_out_batches(self, rows: np.ndarray, size: int) -> list[np.ndarray]:
        return self._rest.held_out_batches(rows, size)

    def distinct_hides(self) -> list[Hide]:
        return self._rest.distinct_hides()

    def _with_cycles(self, estimates: Estimates, times: np.ndarray) -> Estimates:
        return replace(estimates, values=estimates.values + self._cycles.at(times)[:, None])
