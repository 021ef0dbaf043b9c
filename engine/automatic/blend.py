"""The map of one amount: members on several scales, whose quantiles are averaged."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.censoring import bounds_of, censored_count, require_measurements
from ..data.samples import Samples
from ..data.variable import Variable
from ..prediction.score_tables import SCORES
from ..prediction.scoring import SCORED_PROBABILITIES, pinball
from ..runtime.job import Job
from .bounds import Bounds
from .effects import possible_effects
from .error_size import Near, NearSamples
from .forest_share import with_forest
from .hot_spots import HotSpots, find_hot_spots
from .interactions import Interactions
from .member import Member, fit_member
from .outline import crowded_ids
from .preference import Preference, find_preference
from .quantile_table import QuantileTable
from .scales import MEASURED, Scale, measured_scale, ranked_scale
from .score_kriging import Start
from .sites import SampleSites, some_rows

# So many of the samples that are left out choose the shares. This round number bounds the time.
_MOST_SCORED = 5000
# A table of normal scores from fewer samples is too coarse to map with. It is a judgment.
_FEWEST_FOR_RANKS = 12
# Where samples are many, time counts. Values that are this correlated with their normal scores
# share their model with them, or do without them.
_MANY_SAMPLES = 400
_SAME_MODEL, _SAME_SCALE = 0.95, 0.997
# Values this correlated with their scores are Gaussian enough to tell an ellipse of their own. Two
# opinions of it make a steadier map than one.
_OWN_ELLIPSE = 0.9
# Intervals are slow to fit, and with so many the measured scale is too ill known to be worth it.
_MOSTLY_CENSORED, _MOSTLY_CENSORED_OF_MANY = 0.3, 0.1
# A gap beside a tie is wide at this share of the usual distance from it. It is a judgment.
_WIDE_GAP = 0.25
# Shares are whole tenths, since a member with less is not worth its time.
_STEPS = 10
# The shares minimize the CRPS plus this much of the squared error, so that the mean counts too.
_WEIGHT_OF_SQUARES = 0.5
# The shares lean toward equal ones, as by about so many samples, since few samples choose badly.
_PRIOR_FOR_EQUAL_SHARES = 3.0


@dataclass(frozen=True, eq=False)
class Blend:
    """The `members` of one amount's map with their `weights`, heaviest first. A constant has none.

    Attributes:
        search: Finds the samples around a place, among those that were left out in turn.
        tested: The rows of those samples.
        scored: The rows of some of them.
        left_out: The distribution that each scored sample has without itself.
        outline: How many samples are the vertices of an outline.
        interactions: The forest, if covariates give one a share.
    """

    samples: Samples
    bounds: Bounds
    members: Sequence[Member]
    weights: Sequence[float]
    search: NearSamples
    tested: np.ndarray
    scored: np.ndarray
    left_out: QuantileTable
    hot_spots: HotSpots
    outline: int
    preference: Preference
    interactions: Interactions | None

    def without(self, ids: np.ndarray, job: Job) -> Blend:
        """Return this blend without some samples, but with all its choices kept.

        It predicts places that have a sample, which the survey did not pass over.
        """
        is_kept = ~np.isin(self.samples.ids, ids)
        if is_kept.all():
            return self
        samples = self.samples.take(is_kept)
        rows = np.flatnonzero(is_kept[self.tested])
        return replace(
            self,
            samples=samples,
            tested=samples.rows_of(self.samples.ids[self.tested[rows]]),
            interactions=self.interactions and self.interactions.without(ids, job),
            members=[
                member.with_samples(samples.ids, rows).with_preference(0.0)
                for member in self.members
            ],
            search=NearSamples(self.samples.take(self.tested[rows])),
            hot_spots=self.hot_spots.without(ids),
        )


def fit_blend(variable: Variable, bounds: Bounds, sites: SampleSites, job: Job) -> Blend:
    """Fit the members and their shares. The variable's trend names the covariates to try."""
    samples, tamed = variable.samples, _tamed(variable)
    some = some_rows(samples.take(sites.tested), _MOST_SCORED)
    scored = tamed.take(sites.tested[some])
    members: list[Member] = []
    weights, preference, interactions = np.empty(0), Preference(), None
    table = np.repeat(scored.values[:, None], len(SCORES), axis=1)
    if np.ptp(samples.values):
        near = sites.near.take(some)
        members = [
            _unbiased(member, some, near, scored, bounds)
            for member in _members(variable, tamed, bounds, sites, job)
        ]
        tables = np.array([_left_out(member, some, near) for member in members])
        weights = _weights(tables, scored, bounds)
        table = np.einsum("m,mtk->tk", weights, tables)
        quiet = job.muted().part(1, 1)
        # The last member is the most nearly Gaussian.
        preference = find_preference(members[-1], sites, quiet)
        interactions, table = with_forest(
            replace(variable, samples=tamed), members, sites, some, bounds.confine(table), quiet
        )
    used = [k for k in np.argsort(-weights, kind="stable") if weights[k]]
    return Blend(
        samples,
        bounds,
        [members[k].with_preference(preference.strength) for k in used],
        weights[used].tolist(),
        sites.search,
        sites.tested,
        sites.tested[some],
        bounds.confine(table),
        find_hot_spots(samples, tamed, members, weights, sites),
        len(sites.outline),
        preference,
        interactions,
    )


def _tamed(variable: Variable) -> Samples:
    """Return the samples with any outliers drawn in to the range of the others.

    In a table of normal scores, an outlier would be a possible value at every place of the map.
    """
    samples = variable.samples
    others = samples.values[~np.isin(samples.ids, variable.outliers)]
    if not np.ptp(others):
        return samples
    return replace(samples, values=np.clip(samples.values, others.min(), others.max()))


def _members(
    variable: Variable, samples: Samples, bounds: Bounds, sites: SampleSites, job: Job
) -> list[Member]:
    """Fit a member on each scale that suits the variable's tamed `samples`."""
    trend = variable.trend
    require_measurements(samples)
    effects = possible_effects(samples, trend.covariates, trend.classes)
    scales = [measured_scale(samples, bounds)]
    # Known error variances are in the units of the values, which ranks do not have.
    # Nor do ranks mean anything among values that were put in by the hundred.
    if (
        len(samples) >= _FEWEST_FOR_RANKS
        and samples.error_variances is None
        and not len(sites.outline)
    ):
        scales.append(ranked_scale(samples, bounds))
        most = _MOSTLY_CENSORED_OF_MANY if len(samples) > _MANY_SAMPLES else _MOSTLY_CENSORED
        if censored_count(samples) > most * len(samples) or _is_cut_off(scales[1], bounds):
            del scales[0]
    likeness = 0.0
    if len(scales) > 1:
        likeness = np.corrcoef([scale.forward(samples.values) for scale in scales])[0, 1]
    is_many = len(samples) > _MANY_SAMPLES
    if is_many and likeness > _SAME_SCALE:
        del scales[1]
    members: list[Member] = []
    for scale in reversed(scales):
        step = job.muted().part(len(members) / len(scales), (len(members) + 1) / len(scales))
        start = Start(
            variable.ellipse,
            scale.name != MEASURED or likeness > _OWN_ELLIPSE,
            crowded_ids(samples, sites.outline),
        )
        if members and is_many and likeness > _SAME_MODEL and not trend.covariates:
            start = replace(start, like=members[0].fit)
        elif members and not start.is_gaussian:
            start = replace(start, ellipse=members[0].choice.ellipse)
        members.insert(0, fit_member(samples, scale, effects, sites, start, step))
    return members


def _is_cut_off(ranked: Scale, bounds: Bounds) -> bool:
    """Tell whether many values are tied because the amount is cut off, as rain is at 0.

    Only ranks can say how likely such a tie is. But ranks turn a gap among the values into a cliff
    on the map, so where one lies beside the tie, the measured values keep their say.
    """
    ties = ranked.ties
    if ties is None or not ties.has_wide_ties:
        return False
    row = int(np.argmax(np.asarray(ties.counts)))
    gaps = np.diff(ties.values)[max(row - 1, 0) : row + 1]
    others = np.abs(np.delete(ties.values, row) - ties.values[row])
    return bounds.is_whole or bool(gaps.max() < _WIDE_GAP * np.median(others))


def _unbiased(
    member: Member, rows: np.ndarray, near: Near, samples: Samples, bounds: Bounds
) -> Member:
    """Make a member's predictions of the left-out `samples` add up to their values.

    What lies beyond the usual detection limit counts as that limit, on both sides of the sum.
    """
    if member.scale.name == MEASURED and bounds.low == -np.inf:
        return member
    sides = np.zeros(len(samples)) if samples.censored is None else samples.censored
    floor, ceiling = (
        np.median(samples.values[sides == side]) if (sides == side).any() else side * np.inf
        for side in (-1, 1)
    )
    lower, upper = (np.clip(ends, floor, ceiling) for ends in bounds_of(samples))

    def excess(scores: np.ndarray) -> float:
        means = bounds.confine(np.clip(member.scale.inverse(scores), floor, ceiling)).means
        return float(np.mean(means - np.clip(means, lower, upper)))

    return replace(member, errors=member.errors.unbiased(rows, near, excess))


def _left_out(member: Member, rows: np.ndarray, near: Near) -> np.ndarray:
    predicted = member.errors.left_out.take(rows)
    return member.scale.inverse(member.errors.quantiles(predicted.means, predicted.spreads, near))


def _weights(tables: np.ndarray, samples: Samples, bounds: Bounds) -> np.ndarray:
    """Choose the members' shares with the least CRPS and squared error, leaning to equal ones."""
    steps = itertools.product(range(_STEPS + 1), repeat=len(tables))
    shares = np.array([tenths for tenths in steps if sum(tenths) == _STEPS]) / _STEPS
    lower, upper = bounds_of(samples)
    crps, squares = np.empty((2, len(shares)))
    for k, candidate in enumerate(shares):
        table = np.einsum("m,mtk->tk", candidate, tables)
        blend = bounds.confine(table)
        quantiles = blend.quantiles(SCORED_PROBABILITIES)
        errors = np.clip(quantiles, lower[:, None], upper[:, None]) - quantiles
        crps[k] = pinball(errors).mean()
        squares[k] = np.mean((np.clip(blend.means, lower, upper) - blend.means) ** 2)
    loss = crps / (crps.min() or 1.0) + _WEIGHT_OF_SQUARES * squares / (squares.min() or 1.0)
    loss += _PRIOR_FOR_EQUAL_SHARES / len(samples) * (shares**2).sum(axis=1)
    return shares[np.round(loss, 9).argmin()]
