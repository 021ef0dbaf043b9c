"""The conditioned model of the automatic map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..data.censoring import bounds_of
from ..data.samples import Samples
from ..data.targets import Targets
from ..kriging.intervals import even_shares
from ..prediction.conditioned import SCORED, ZSCORES, Forecaster, Hidden
from ..prediction.distribution import Forecast, Request
from ..prediction.estimates import Estimates, Failure
from ..prediction.predictor import compact_batches
from ..prediction.score_tables import SCORES
from ..prediction.stratum import Stratum
from ..runtime.job import Job
from ..runtime.libraries import special
from .blend import Blend
from .forecaster import BlendForecaster
from .kinds import TURN, Amounts, Directions, Parts
from .quantile_table import QuantileTable


@dataclass(frozen=True, eq=False)
class BlendedStratum(Stratum):
    """A stratum with the `blends` of each field by name, which its `kind` puts together."""

    kind: Amounts = field(default_factory=Amounts)
    blends: Mapping[str, Sequence[Blend]] = field(default_factory=dict)


class BlendedModel:
    """A `ConditionedModel` that reads its distributions from blends."""

    def __init__(self, stratum: BlendedStratum) -> None:
        self.stratum: Stratum = stratum
        self._blends, self._kind = stratum.blends, stratum.kind
        self._names = [variable.name for variable in stratum.variables]

    def forecaster(self, request: Request, job: Job) -> Forecaster:
        return BlendForecaster(self._names, self._blends, self._kind, job.muted())

    def hideable(self, name: str) -> np.ndarray:
        """Return the ids of the samples that the fit has left out in turn already."""
        if name not in self._blends:
            return np.empty(0, dtype=np.int64)
        blend = self._blends[name][0]
        return blend.samples.ids[blend.scored]

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        samples = hidden.samples.take(hidden.rows)
        if samples.name not in self._blends:
            return Estimates.failed(len(samples), 1, Failure.NO_STRATUM)
        # Parts of a whole depend on each other. Any other field stands alone.
        names = self._names if isinstance(self._kind, Parts) else [samples.name]
        kind = self._kind.of_fields([self._names.index(name) for name in names])
        if hidden.folds is None:
            mapped = kind.at_points([blend.left_out for n in names for blend in self._blends[n]])
            result = kind.results(mapped, are_averages=False)[names.index(samples.name)]
            scored = self._blends[samples.name][0]
            rows = scored.samples.take(scored.scored).rows_of(samples.ids)
            return _scored(samples, result.take(rows), np.zeros(len(rows), np.int8), kind)
        folds = hidden.folds[hidden.rows]
        pieces, numbers = [], np.unique(folds)
        for index, number in enumerate(numbers):
            step = job.muted().part(index / len(numbers), (index + 1) / len(numbers))
            ids = hidden.samples.ids[hidden.folds == number]
            if np.isin(self._blends[samples.name][0].samples.ids, ids, invert=True).sum() < 2:
                continue
            blends = {
                name: [blend.without(ids, step.part(0, 0)) for blend in self._blends[name]]
                for name in names
            }
            forecaster = BlendForecaster(names, blends, kind, step.part(0.9, 0.9))
            members = np.flatnonzero(folds == number)
            for batch in compact_batches(samples.coordinates[members], forecaster.batch_size):
                job.check()
                some = samples.take(members[batch])
                results, failures, _ = forecaster.distributions(
                    Targets(some.coordinates, some.covariates)
                )
                pieces.append(
                    (members[batch], results[names.index(samples.name)], failures.max(axis=1))
                )
            step.progress(1)
        if not pieces:
            return Estimates.failed(len(samples), 1, Failure.NO_SAMPLES)
        table = np.full((len(samples), len(SCORES)), np.nan)
        means, causes = table[:, 0].copy(), np.full(len(samples), Failure.NO_SAMPLES, np.int8)
        for rows, result, failures in pieces:
            table[rows], means[rows], causes[rows] = result.table, result.means, failures
        return _scored(samples, replace(result, table=table, means=means), causes, kind)


def _scored(
    samples: Samples, result: QuantileTable, causes: np.ndarray, kind: Amounts
) -> Estimates:
    """Answer `SCORED`. A z-score is the normal score of the chance of a value below the sample's.

    A value that the distribution holds with some chance, as 0 may be, is spread over that chance.
    """
    if isinstance(kind, Directions):
        turns = TURN * np.round((samples.values - result.means) / TURN)
        result = QuantileTable(result.table + turns[:, None], result.means + turns)
    lower, upper = bounds_of(samples)
    low = special.ndtr(result.scores_of(lower, inclusive=False))
    high = special.ndtr(result.scores_of(upper))
    zscores = np.clip(special.ndtri(low + (high - low) * even_shares(samples)), *SCORES[[0, -1]])
    estimates = Forecast([result], causes[:, None]).answer(SCORED)
    return replace(estimates, layers={**estimates.layers, ZSCORES: zscores[:, None]})
