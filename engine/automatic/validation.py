"""Cross validation of an automatic map, which scores its whole distribution."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.censoring import NOTE_ON_VALIDATION, bounds_of
from ..data.samples import Samples, site_numbers, thinned
from ..data.targets import Targets
from ..kriging.intervals import even_shares
from ..prediction.back_transform import Request
from ..prediction.distribution import SCORES, Distribution
from ..prediction.predictor import compact_batches
from ..prediction.scoring import LEVELS, pinball
from ..runtime.job import Job
from ..runtime.libraries import special
from ..validation.folds import Hiding
from ..validation.result import Validation, assign_folds
from .kinds import TURN, Directions
from .predictor import BlendPredictor

if TYPE_CHECKING:
    from ..methods.automatic_map import FittedMap

_FOLDS_FOR_REFITTING = 10


def validate(fitted: FittedMap, field: int, hiding: Hiding, job: Job) -> Validation:
    fitted, field = fitted._alone(field)
    samples = fitted.variables[field].samples
    numbers, how = hiding.assign(samples, fitted.samples[field], job.part(0, 0.05))
    one_by_one = len(np.unique(numbers)) == len(samples)
    if one_by_one and hiding.refit and len(samples) > _FOLDS_FOR_REFITTING:
        numbers = assign_folds(samples, _FOLDS_FOR_REFITTING, hiding.seed)
        how = (
            f"The samples were hidden in {numbers.max()} random folds, and predicted from the rest."
        )
    if one_by_one and not hiding.refit:
        rows, found = _left_out(fitted, field)
        some = thinned(len(rows), hiding.limit or len(rows))
        rows, found = rows[some], found.take(some)
    else:
        rows = thinned(len(samples), hiding.limit or len(samples))
        found = _by_folds(fitted, field, rows, numbers, hiding.refit, job.part(0.05, 1))
    if samples.censored is not None:
        how += NOTE_ON_VALIDATION
    scored = _scored(samples.take(rows), found, isinstance(fitted.kind, Directions))
    return replace(scored, folds=numbers[rows], refitted=hiding.refit, how=how)


def _left_out(fitted: FittedMap, field: int) -> tuple[np.ndarray, Distribution]:
    """What the fit has found already, at the samples that all blends have scored."""
    rows = fitted.blends[0].scored
    mapped = fitted.kind.at_points([blend.left_out for blend in fitted.blends])
    return rows, fitted.kind.results(mapped, are_averages=False)[field]


def _by_folds(
    fitted: FittedMap, field: int, rows: np.ndarray, numbers: np.ndarray, refit: bool, job: Job
) -> Distribution:
    samples = fitted.variables[field].samples
    table, means = np.full((len(rows), len(SCORES)), np.nan), np.full(len(rows), np.nan)
    folds = np.unique(numbers[rows])
    for index, number in enumerate(folds):
        step = job.muted().part(index / len(folds), (index + 1) / len(folds))
        hidden = samples.take(numbers == number)
        if refit:
            trained = _refitted(fitted, hidden, step.part(0, 0.9))
        else:
            trained = replace(fitted, blends=[one.without(hidden.ids) for one in fitted.blends])
        predictor = BlendPredictor([], trained.blends, trained.kind, Request(), step.part(0.9, 0.9))
        own = np.flatnonzero(numbers[rows] == number)
        for batch in compact_batches(samples.coordinates[rows[own]], predictor.batch_size):
            job.check()
            some = samples.take(rows[own[batch]])
            found = predictor.distributions(Targets(some.coordinates, some.covariates))[0][field]
            table[own[batch]], means[own[batch]] = found.table, found.means
        step.progress(1)
    return replace(found, table=table, means=means)


def _refitted(fitted: FittedMap, hidden: Samples, job: Job) -> FittedMap:
    """All parts of a whole are fitted together, so their fits are kept for the next part."""
    key = hidden.ids.tobytes()
    if key in fitted._refits:
        return fitted._refits[key]
    method: Any = fitted.method
    trained = method.fit([_elsewhere(one, hidden) for one in fitted.samples], feedback=job)
    if len(fitted.samples) > 1 and len(fitted._refits) < _FOLDS_FOR_REFITTING:
        fitted._refits[key] = trained
    return trained


def _elsewhere(samples: Samples, hidden: Samples) -> Samples:
    """The samples without any at the places of the hidden ones."""
    first = site_numbers(np.hstack([hidden.positions, samples.positions]))[len(hidden) :]
    return samples.take(first >= len(hidden))


def _scored(samples: Samples, found: Distribution, are_directions: bool) -> Validation:
    """A value that the distribution holds with some chance, as 0 may be, is spread over that."""
    if are_directions:
        turns = TURN * np.round((samples.values - found.means) / TURN)
        found = Distribution(found.table + turns[:, None], found.means + turns)
    lower, upper = bounds_of(samples)
    low = special.ndtr(found.scores_of(lower, inclusive=False))
    high = special.ndtr(found.scores_of(upper))
    scores = special.ndtri(low + (high - low) * even_shares(samples))
    observed = np.where(lower == upper, samples.values, np.nan)
    return Validation(
        observed,
        found.means,
        found.variances,
        np.clip(scores, SCORES[0], SCORES[-1]),
        np.zeros(len(samples), dtype=np.int64),
        samples.ids,
        samples.coordinates,
        scores=pinball(observed[:, None] - found.quantiles(LEVELS)),
    )
