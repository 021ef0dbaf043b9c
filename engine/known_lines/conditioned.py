"""The conditioned model of any method with known lines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.censoring import bounds_of
from ..data.samples import Samples
from ..data.targets import Targets
from ..data.transforms import Transform
from ..kriging.intervals import even_shares
from ..prediction.conditioned import SCORED, ZSCORES, ConditionedModel, Forecaster, Hidden
from ..prediction.distribution import Forecast, Request
from ..prediction.estimates import Estimates
from ..prediction.predictor import compact_batches
from ..prediction.score_tables import SCORES
from ..prediction.scoring import SCORED_PROBABILITIES
from ..runtime.job import Job
from ..runtime.libraries import special
from .forecaster import LinedForecaster, given_lines
from .joining import Joining
from .marginals import Marginals, table_moments
from .variable import LinedVariable

_NO_IDS = np.empty(0, dtype=np.int64)
# A round number that bounds the memory of kriging one batch of hidden samples.
_HIDDEN_AT_ONCE = 1000


class LinedModel:
    """A `ConditionedModel` of one `variable` that meets its lines. Joined ones need a `joining`.

    It wraps the method's own model of the `open_field`.
    """

    def __init__(
        self, open_field: ConditionedModel, variable: LinedVariable, joining: Joining | None
    ) -> None:
        self.stratum, self._open_field = open_field.stratum, open_field
        self._variable, self._joining = variable, joining

    def forecaster(self, request: Request, job: Job) -> Forecaster:
        krigings = self._joining.krigings(_NO_IDS, job.part(0, 0)) if self._joining else None
        open_field = self._open_field.forecaster(replace(request, variances=True), job)
        return LinedForecaster(open_field, self._variable, krigings)

    def hideable(self, name: str) -> np.ndarray:
        return self._open_field.hideable(name)

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        """Predict hidden samples, whose values are in the user's units, with the lines in place."""
        variable, samples = self._variable, hidden.samples.take(hidden.rows)
        end = 0.5 if self._joining else 1.0
        estimates = self._open_field.held_out(hidden, job.part(0, end))
        if estimates.variances is None:
            return estimates
        table = _table(estimates, variable.field.transform)
        field = Marginals(table, estimates.values[:, 0], estimates.variances[:, 0])
        update = self._updates(hidden, job.part(end, 1))
        truth = given_lines(variable, field, samples.coordinates, update)
        measured = _as_measured(variable, field, samples, update)
        layers = Forecast([measured], estimates.failures).answer(SCORED).layers
        layers = {**layers, ZSCORES: _zscores(measured, samples)[:, None]}
        return replace(Forecast([truth], estimates.failures).answer(Request()), layers=layers)

    def _updates(self, hidden: Hidden, job: Job) -> tuple[np.ndarray, np.ndarray] | None:
        """Return what the nodes of any joined lines do at each hidden sample."""
        joining, samples = self._joining, hidden.samples.take(hidden.rows)
        if joining is None:
            return None
        if hidden.folds is None:
            return joining.krigings(_NO_IDS, job.part(0, 0)).left_out(samples, job)
        shifts, factors = np.zeros(len(samples)), np.ones(len(samples))
        folds = hidden.folds[hidden.rows]
        for number in np.unique(folds):
            ids = hidden.samples.ids[hidden.folds == number]
            if np.isin(joining.ids, ids).all():
                continue
            krigings = joining.krigings(ids, job.part(0, 0))
            members = np.flatnonzero(folds == number)
            for batch in compact_batches(samples.coordinates[members], _HIDDEN_AT_ONCE):
                job.check()
                rows = members[batch]
                shifts[rows], factors[rows] = krigings.at(Targets(samples.coordinates[rows]))
        return shifts, factors


def _table(estimates: Estimates, transform: Transform) -> np.ndarray:
    """Return the quantiles at `SCORES`, from those that are scored. The tails run on straight."""
    known = special.ndtri(SCORED_PROBABILITIES)
    layers = [estimates.layers[name][:, 0] for name in SCORED.probabilities]
    quantiles = transform.forward(np.column_stack(layers))
    left = np.clip(np.searchsorted(known, SCORES) - 1, 0, len(known) - 2)
    shares = (SCORES - known[left]) / np.diff(known)[left]
    return transform.inverse(quantiles[:, left] + shares * np.diff(quantiles)[:, left])


def _as_measured(
    variable: LinedVariable,
    field: Marginals,
    samples: Samples,
    update: tuple[np.ndarray, np.ndarray] | None,
) -> Marginals:
    """Return the distributions of the measurements, whose noise does not fade toward a line."""
    bank, spreads = variable.influence.bank, table_moments(field.table)[1]
    _, errors, shares = variable.influence.opened(samples.coordinates, samples.values)
    # The method may have counted the bank's error as that of a measurement. It is added below.
    kept = np.clip(np.maximum(spreads - errors, field.variances), 0, spreads)
    field = field.moved(field.means, np.sqrt(kept / np.maximum(spreads, 1e-300)))
    measured = given_lines(variable, field, samples.coordinates, update)
    noise = np.sqrt(bank.nugget * (1 - shares**2)) if bank else np.zeros(len(samples))
    medians = measured.table[:, len(SCORES) // 2, None]
    steps = np.sign(SCORES) * np.hypot(measured.table - medians, noise[:, None] * SCORES)
    return replace(measured, table=medians + steps).within(*variable.bounds)


def _zscores(measured: Marginals, samples: Samples) -> np.ndarray:
    """Return the normal scores of the chances below the samples. An interval is spread evenly."""
    lower, upper = bounds_of(samples)
    low = special.ndtr(measured.as_table.scores_of(lower, inclusive=False))
    high = special.ndtr(measured.as_table.scores_of(upper))
    return np.clip(special.ndtri(low + (high - low) * even_shares(samples)), *SCORES[[0, -1]])
