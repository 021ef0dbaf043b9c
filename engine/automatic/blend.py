"""The map of one amount: members on several scales, whose quantiles are averaged."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.censoring import bounds_of, censored_count, require_measurements
from ..data.samples import Samples, canonical_order, thinned
from ..data.variable import Variable
from ..prediction.scoring import SCORED_PROBABILITIES, pinball
from ..runtime.job import Job
from .bounds import Bounds
from .effects import possible_effects
from .error_size import Near, NearSamples
from .member import Member, fit_member
from .quantile_table import SCORES, QuantileTable
from .scales import measured_scale, ranked_scale

# At most so many samples are left out in turn, and so many of those choose the members' shares.
# These round numbers bound the time.
_MOST_TESTED = 200_000
_MOST_SCORED = 5000
# A table of normal scores from fewer samples is too coarse to map with. It is a judgment.
_FEWEST_FOR_RANKS = 12
# Where samples are many, time counts. Values that are this correlated with their normal scores
# share their model with them, or do without them.
_MANY_SAMPLES = 400
_SAME_MODEL, _SAME_SCALE = 0.95, 0.997
# Intervals are slow to fit, and with so many the measured scale is too ill known to be worth it.
_MOSTLY_CENSORED, _MOSTLY_CENSORED_OF_MANY = 0.3, 0.1
# Shares are whole tenths, since a member with less is not worth its time.
_STEPS = 10
# The shares minimize the CRPS plus this much of the squared error, so that the mean counts too.
_WEIGHT_OF_SQUARES = 0.5
# The shares lean toward equal ones, as by about so many samples, since few samples choose badly.
_PRIOR_FOR_EQUAL_SHARES = 3.0


@dataclass(frozen=True, eq=False)
class SampleSites:
    """The `tested` rows of some samples, the `search` among those, and who is `near` each."""

    coordinates: np.ndarray
    tested: np.ndarray
    search: NearSamples
    near: Near

    @classmethod
    def of(cls, samples: Samples, earlier: Sequence[SampleSites] = ()) -> SampleSites:
        """Find each sample's neighbors, or share those of `earlier` sites that are the same."""
        for sites in earlier:
            if np.array_equal(sites.coordinates, samples.coordinates):
                return sites
        tested = _some(samples, _MOST_TESTED)
        search = NearSamples(samples.take(tested))
        return cls(samples.coordinates, tested, search, search.around_each())


@dataclass(frozen=True, eq=False)
class Blend:
    """The `members` of one amount's map with their `weights`, heaviest first. A constant has none.

    Attributes:
        search: Finds the samples around a place, among those that were left out in turn.
        tested: The rows of those samples.
        scored: The rows of some of them.
        left_out: The distribution that each scored sample has without itself.
    """

    samples: Samples
    bounds: Bounds
    members: Sequence[Member]
    weights: Sequence[float]
    search: NearSamples
    tested: np.ndarray
    scored: np.ndarray
    left_out: QuantileTable

    def without(self, ids: np.ndarray) -> Blend:
        """Return this blend without some samples, but with all its choices kept."""
        is_kept = ~np.isin(self.samples.ids, ids)
        if is_kept.all():
            return self
        samples = self.samples.take(is_kept)
        rows = np.flatnonzero(is_kept[self.tested])
        return replace(
            self,
            samples=samples,
            members=[member.with_samples(samples.ids, rows) for member in self.members],
            search=NearSamples(self.samples.take(self.tested[rows])),
        )


def fit_blend(variable: Variable, bounds: Bounds, sites: SampleSites, job: Job) -> Blend:
    """Fit the members and their shares. The variable's trend names the covariates to try."""
    samples, tamed = variable.samples, _tamed(variable)
    some = _some(samples.take(sites.tested), _MOST_SCORED)
    scored = tamed.take(sites.tested[some])
    members: list[Member] = []
    weights = np.empty(0)
    table = np.repeat(scored.values[:, None], len(SCORES), axis=1)
    if np.ptp(samples.values):
        members = _members(variable, tamed, bounds, sites, job)
        near = Near(sites.near.rows[some], sites.near.wide[some], sites.near.close[some])
        tables = np.array([_left_out(member, some, near) for member in members])
        weights = _weights(tables, scored, bounds)
        table = np.einsum("m,mtk->tk", weights, tables)
        bounds = bounds.holding(table, scored.values)
    used = [k for k in np.argsort(-weights, kind="stable") if weights[k]]
    return Blend(
        samples,
        bounds,
        [members[k] for k in used],
        weights[used].tolist(),
        sites.search,
        sites.tested,
        sites.tested[some],
        bounds.confine(table),
    )


def _some(samples: Samples, most: int) -> np.ndarray:
    """Choose rows by their places alone, so that all fields at those places get the same."""
    if len(samples) <= most:
        return np.arange(len(samples))
    order = canonical_order(replace(samples, values=np.zeros(len(samples))))
    return np.sort(order[thinned(len(samples), most)])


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
    variable: Variable, tamed: Samples, bounds: Bounds, sites: SampleSites, job: Job
) -> list[Member]:
    samples, trend = variable.samples, variable.trend
    require_measurements(samples)
    effects = possible_effects(samples, trend.covariates, trend.classes)
    scaled = [(samples, measured_scale(samples, bounds))]
    # Known error variances are in the units of the values, which ranks do not have.
    if len(samples) >= _FEWEST_FOR_RANKS and samples.error_variances is None:
        scaled.append((tamed, ranked_scale(tamed, bounds)))
        most = _MOSTLY_CENSORED_OF_MANY if len(samples) > _MANY_SAMPLES else _MOSTLY_CENSORED
        if censored_count(samples) > most * len(samples):
            del scaled[0]
    likeness = 0.0
    if len(samples) > _MANY_SAMPLES and len(scaled) > 1:
        likeness = np.corrcoef([scale.forward(data.values) for data, scale in scaled])[0, 1]
    if likeness > _SAME_SCALE:
        del scaled[1]
    members: list[Member] = []
    for data, scale in reversed(scaled):
        step = job.muted().part(len(members) / len(scaled), (len(members) + 1) / len(scaled))
        like = members[0] if members and likeness > _SAME_MODEL and not trend.covariates else None
        members.insert(0, fit_member(data, scale, effects, sites.tested, sites.near, step, like))
    return members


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
        blend = bounds.holding(table, samples.values).confine(table)
        quantiles = blend.quantiles(SCORED_PROBABILITIES)
        errors = np.clip(quantiles, lower[:, None], upper[:, None]) - quantiles
        crps[k] = pinball(errors).mean()
        squares[k] = np.mean((np.clip(blend.means, lower, upper) - blend.means) ** 2)
    loss = crps / (crps.min() or 1.0) + _WEIGHT_OF_SQUARES * squares / (squares.min() or 1.0)
    loss += _PRIOR_FOR_EQUAL_SHARES / len(samples) * (shares**2).sum(axis=1)
    return shares[np.round(loss, 9).argmin()]
