"""The conditioned model of records, which can hide whole stations or times in closed form."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from ..data.records import Hide
from ..data.variable import Variable
from ..kriging.conditioned import TransformedModel
from ..kriging.trend_surface import TrendFit, fit_trend
from ..prediction.conditioned import Hidden
from ..prediction.estimates import Estimates
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..variogram.model import VariogramModel
from .choice import held_out
from .predictors import TimedVariable


@dataclass(frozen=True, eq=False)
class TimedStratum(Stratum):
    """A stratum of records, which may be kriged each time by itself (`by_time`).

    The `candidates` are the models that were tried, with the chosen one first.
    """

    by_time: bool = False
    candidates: Sequence[Any] = ()

    @property
    def variable(self) -> TimedVariable:
        return cast(TimedVariable, self.variables[0])

    @property
    def model(self) -> VariogramModel:
        return self.models.direct(self.variable.name)


class TimedModel(TransformedModel):
    """A `ConditionedModel` of a `TimedStratum`."""

    def _without(self, hidden: Hidden, k: int, rows: np.ndarray, job: Job) -> Estimates:
        if hidden.hide is None:
            return super()._without(hidden, k, rows, job)
        if hidden.hide == Hide.TIMES and cast(TimedStratum, self.stratum).by_time:
            raise InputError(
                "A time that is kriged by itself cannot be predicted from other times."
            )
        return job.run(partial(held_out, self.predictor(True, job), rows, [hidden.hide], job))[0]


def trends_by_time(stratum: TimedStratum) -> dict[str, TrendFit]:
    """Estimate the trend of each time that has enough records for it."""
    records, trends = stratum.variable.samples, {}
    for number, label in enumerate(records.clock.labels(records.moments)):
        samples = records.at(records.moment_numbers == number).without_times()
        with suppress(InputError):
            trends[label] = fit_trend(Variable(samples, stratum.variable.trend), stratum.models)
    return trends
