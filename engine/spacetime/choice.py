"""Chooses between kriging each time by itself and the families of space-time models.

Each candidate is fitted by likelihood, and judged by how well it predicts hidden records. The one
that follows the sample variogram best is often not the one that predicts best.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.records import Hide, Records, validated_rows
from ..kriging import intervals as ties
from ..kriging.equations import KrigingOptions
from ..prediction.components import ByComponent, components_of_samples, for_each_component
from ..prediction.estimates import Estimates, Failure
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from ..search.defaults import GLOBAL_UP_TO, LOCAL_POINTS
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from .cycles import find_cycles
from .families import SpaceTimeFamily
from .intervals import with_pseudo_observations
from .levels import with_expected_levels
from .likelihood import RecordLikelihood
from .neighborhoods import time_predictor
from .predictors import TimedVariable, TimePredictor

# Fewer records or stations cannot give a model, and fewer records at a time cannot be kriged by
# themselves. The counts are judgments.
_FEWEST_RECORDS, _FEWEST_STATIONS, _FEWEST_AT_ONCE = 12, 3, 3
# The rough and the smooth Matérn shape. Both have a formula without Bessel functions.
_KAPPAS = 0.5, 1.5
# Only the sums have terms for what a station keeps and for what all share at one time. Without
# those, a network whose stations open and close gets a false change. The sums hold the other two
# families as special cases, which are tried only along tracks.
_FOR_NETWORKS = SpaceTimeFamily.PRODUCT_SUM, SpaceTimeFamily.SUM_METRIC
_FOR_TRACKS = SpaceTimeFamily.SEPARABLE, SpaceTimeFamily.METRIC, *_FOR_NETWORKS
_VALIDATED = 2800
# A fit's cost must not grow with the records, so of very many it takes a few long periods.
_ENOUGH_RECORDS, _PERIODS, _FEWEST_TIMES_IN_A_PERIOD = 250_000, 4, 20
# A round number of rows between two checks for a cancel.
_ROWS_AT_ONCE = 200
# A space-time model must beat each time by itself by this share to be worth its cost.
_LEAST_GAIN = 0.001
# Times are regular if this share of their steps are as alike as the lengths of months.
_REGULAR_SHARE, _STEP_SLACK = 0.75, 0.12


class Approach(IntEnum):
    AUTOMATIC = 0
    EACH_TIME = 1
    SPACE_TIME = 2


class Purpose(IntEnum):
    MAPS = 0
    GAPS = 1


# How much each way of hiding counts for each purpose. A map is mostly far from stations, and a gap
# mostly short. The shares are judgments.
_WEIGHTS = {
    Purpose.MAPS: {Hide.STATIONS: 0.9, Hide.RECORDS: 0.07, Hide.GAPS: 0.03},
    Purpose.GAPS: {Hide.STATIONS: 0.05, Hide.RECORDS: 0.65, Hide.GAPS: 0.3},
}
# Only long gaps tell a level that lasts from one that fades slowly. Single records keep a share
# since a local neighborhood cannot hide a long gap, and hides the whole station instead.
_WEIGHTS_OF_MISSING = {Hide.STATIONS: 0.0, Hide.RECORDS: 0.15, Hide.GAPS: 0.85}


@dataclass(frozen=True, eq=False)
class ValidatedModel:
    """A fitted model, and the RMSE on the model's scale with which it predicts what is hidden."""

    family: SpaceTimeFamily
    kappa: float
    model: VariogramModel
    errors: Mapping[Hide, float]

    @property
    def by_time(self) -> bool:
        return self.family == SpaceTimeFamily.POOLED

    @property
    def label(self) -> str:
        name = "each time by itself" if self.by_time else str(self.family)
        return f"{name}, {'rough' if self.kappa < 1 else 'smooth'} in space"


class _Fits:
    """Fits models to a variable. One in space and time gets the cycles that the records show."""

    def __init__(self, variable: TimedVariable, by_time: bool) -> None:
        records, trend = variable.samples, variable.trend
        self._cycles = None if by_time else find_cycles(records, trend)
        rest = self._cycles.removed_from(records) if self._cycles else records
        self._likelihood = RecordLikelihood(rest, trend, by_time)
        self._rest, self._trend = rest, trend

    def model(self, family: SpaceTimeFamily, kappa: float, job: Job) -> VariogramModel:
        model = self._likelihood.fit(family, kappa, job)
        if self._cycles is None:
            return model
        return self._cycles.added_to(with_expected_levels(model, self._rest, self._trend, kappa))


def choose(
    variable: TimedVariable, approach: Approach, purpose: Purpose, job: Job
) -> list[ValidatedModel]:
    """Return the candidates that the approach allows, with the chosen one first."""
    records = variable.samples
    _require_enough(records, approach)
    can_pool = _has_enough_at_once(records) or approach == Approach.EACH_TIME
    families: Sequence[SpaceTimeFamily] = ()
    if approach != Approach.EACH_TIME and len(records.moments) > 1:
        families = _FOR_NETWORKS if records.share_places or records.share_times else _FOR_TRACKS
    known = _for_fitting(ties.first_pseudo_observations(variable))
    fits = {
        by_time: job.run(partial(_Fits, known, by_time))
        for by_time, is_needed in ((True, can_pool), (False, families))
        if is_needed
    }
    rows = validated_rows(known.samples, _VALIDATED)

    def judged(trial: tuple[SpaceTimeFamily, float]) -> ValidatedModel:
        family, kappa = trial
        model = fits[family == SpaceTimeFamily.POOLED].model(family, kappa, job)
        return _judged(known, family, kappa, model, rows, job)

    # The shape in space is settled with the quickest family, and then kept for the others.
    first = SpaceTimeFamily.POOLED if can_pool else families[0]
    candidates = list(
        job.part(0, 0.15).map(judged, [(first, kappa) for kappa in _KAPPAS], len(_KAPPAS))
    )
    kappa = _ranked(candidates, Purpose.MAPS)[0].kappa
    others = [(family, kappa) for family in families if family != first]
    candidates += job.part(0.15, 0.7).map(judged, others, len(others))
    needs_time = approach == Approach.SPACE_TIME or (families and _has_outage(records))
    allowed = [candidate for candidate in candidates if not (needs_time and candidate.by_time)]
    best, *rest = _ranked(allowed, purpose, records.missing_share)
    for _ in range(ties.turns([variable]) - 1):
        step = job.part(0.7, 1)
        known = _for_fitting(with_pseudo_observations(variable, best.model, best.by_time, step))
        best = replace(best, model=_Fits(known, best.by_time).model(best.family, best.kappa, step))
    return [best, *rest]


def may_pool(records: Records, approach: Approach) -> bool:
    """Tell whether the choice may be to krige each time by itself."""
    is_open = approach == Approach.AUTOMATIC and _has_enough_at_once(records)
    return is_open or approach == Approach.EACH_TIME


def _has_enough_at_once(records: Records) -> bool:
    return len(records) >= _FEWEST_AT_ONCE * len(records.moments)


def _has_outage(records: Records) -> bool:
    """Tell whether regular times skip some, which kriging each time by itself cannot fill."""
    steps = np.diff(records.moments)
    steps /= np.median(steps)
    return bool(np.mean(np.abs(steps - 1) < _STEP_SLACK) > _REGULAR_SHARE and steps.max() > 1.5)


def held_out(
    predictor: TimePredictor | ByComponent, rows: np.ndarray, hides: Sequence[Hide], job: Job
) -> list[Estimates]:
    """Predict increasing `rows` for each way of hiding. Near rows share their systems."""
    estimates = [Estimates.failed(len(rows), 1, Failure.NO_PATH) for _ in hides]
    for places, component, in_component in components_of_samples(predictor, rows):
        distinct = [*component.distinct_hides(), Hide.TIMES]
        for batch in component.held_out_batches(in_component, _ROWS_AT_ONCE):
            job.check()
            ways = [hide if hide in distinct else Hide.STATIONS for hide in hides]
            answers = {
                way: component.held_out(in_component[batch], way) for way in dict.fromkeys(ways)
            }
            estimates = [
                earlier.overlaid([(places[batch], answers[way])])
                for earlier, way in zip(estimates, ways)
            ]
    return estimates


def _predictor(
    variable: TimedVariable, model: VariogramModel, by_time: bool, job: Job
) -> TimePredictor | ByComponent:
    def build(stratum: Any, job: Job) -> TimePredictor:
        return time_predictor(stratum.variables[0], model, by_time, KrigingOptions())

    whole = Stratum([variable], Coregionalization.independent({variable.name: model}))
    return for_each_component(whole, build, job.part(0, 0))


def _require_enough(records: Records, approach: Approach) -> None:
    records.require_variation(_FEWEST_RECORDS)
    if len(records.station_rows) < _FEWEST_STATIONS:
        raise InputError(
            f"{records.name} was measured at only {counted(len(records.station_rows), 'place')}, "
            f"and a model needs {_FEWEST_STATIONS}. Add stations, or give a model (MODEL)."
        )
    if approach == Approach.SPACE_TIME and len(records.moments) < 2:
        raise InputError(
            f"All records of {records.name} have the same time, so no space-time model can be "
            "fitted. Check TIME_FIELD, or use Kriging."
        )
    if approach == Approach.EACH_TIME and not records.share_times:
        raise InputError(
            f"The {len(records):,} records of {records.name} have {len(records.moments):,} "
            "different times, which leaves too few at each to krige it by itself. Let METHOD be a "
            "space-time model, or round the times to those of your surveys."
        )


def _for_fitting(variable: Any) -> TimedVariable:
    """Leave out the outliers, and of very many records all but a few long periods."""
    records = variable.samples
    count = len(records.moments)
    length = max(count * _ENOUGH_RECORDS // len(records) // _PERIODS, _FEWEST_TIMES_IN_A_PERIOD)
    is_kept = records.moment_numbers % math.ceil(count / _PERIODS) <= length
    is_kept &= ~np.isin(records.ids, variable.outliers)
    return variable if is_kept.all() else replace(variable, samples=records.at(is_kept))


def _judged(
    variable: TimedVariable,
    family: SpaceTimeFamily,
    kappa: float,
    model: VariogramModel,
    rows: np.ndarray,
    job: Job,
) -> ValidatedModel:
    records, by_time = variable.samples, family == SpaceTimeFamily.POOLED
    rules = variable.neighborhood
    if not rules.automatic and not 0 < rules.max_points <= 100:
        rules = Neighborhood(automatic=True, radius=rules.radius)  # All records would be slow.
    if by_time and rules.automatic and len(records) > GLOBAL_UP_TO / 2 * len(records.moments):
        rules = Neighborhood(LOCAL_POINTS, radius=rules.radius)
    predictor = _predictor(replace(variable, neighborhood=rules), model, by_time, job)
    hides = list(_WEIGHTS[Purpose.MAPS])
    estimates = dict(zip(hides, held_out(predictor, rows, hides, job)))
    noise = (
        np.zeros(len(rows)) if records.error_variances is None else records.error_variances[rows]
    )
    # A vague record, such as the pseudo-observation of a tie, says little about a candidate.
    weights = 1 / (1 + noise / (records.values.var() or 1.0))
    errors = {}
    for hide in hides:
        predicted = estimates[hide].values[:, 0]
        # To give no value is no better than to give the mean.
        residuals = records.values[rows] - np.nan_to_num(predicted, nan=records.values.mean())
        errors[hide] = float(np.sqrt(np.average(residuals**2, weights=weights)))
    return ValidatedModel(family, kappa, model, errors)


def _ranked(
    candidates: Sequence[ValidatedModel], purpose: Purpose, missing: float = 0.0
) -> list[ValidatedModel]:
    """Sort the candidates, with the best first.

    A model that forgets a station while that has no records makes maps that shift with the network.
    A hidden station cannot show this, since it is judged only while it has records. So the share
    of the pairs of stations in which one is `missing` counts as gaps to be filled.
    """
    apart = 1 - (1 - missing) ** 2
    shares = {
        hide: (1 - apart) * share + apart * _WEIGHTS_OF_MISSING[hide]
        for hide, share in _WEIGHTS[purpose].items()
    }

    def score(candidate: ValidatedModel) -> float:
        mean = math.prod(candidate.errors[hide] ** share for hide, share in shares.items())
        return mean if candidate.by_time else mean * (1 + _LEAST_GAIN)

    return sorted(candidates, key=score)
