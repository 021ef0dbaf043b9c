"""Decides whether an automatic map gets a forest, and how much of the map it makes up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.censoring import bounds_of
from ..data.samples import canonical_order
from ..data.variable import Variable
from ..runtime.job import Job
from .interactions import Evidence, Interactions, normal_scores, spatial_features
from .member import Member
from .quantile_table import QuantileTable
from .sites import SampleSites

# Among fewer samples, a forest adds more noise than it finds. It is a judgment.
_FEWEST = 50
# The share leans toward a half, as by so many samples. Kriging's left-out errors are a little
# optimistic, so on the development sets a share that leaned less did worse.
_USUAL_SHARE, _LEANING, _LARGEST_SHARE = 0.5, 100.0, 0.7
# A smaller share is not worth the forest's time.
_LEAST_SHARE = 0.05


def with_forest(
    variable: Variable,
    members: Sequence[Member],
    sites: SampleSites,
    some: np.ndarray,
    kriged: QuantileTable,
    job: Job,
) -> tuple[Interactions | None, np.ndarray]:
    """Grow a forest on `some` of the tested samples, which the others have `kriged` so.

    Returns it if it earns a share, and those samples' table of quantiles with that share.
    """
    samples = variable.samples
    # Trees count all samples alike, so they suit neither known errors nor an outline.
    are_alike = samples.error_variances is None and not len(sites.outline)
    if not (are_alike and variable.trend.covariates and len(some) >= _FEWEST):
        return None, kriged.table
    scored = samples.take(sites.tested[some])
    scores, member = normal_scores(samples)[sites.tested], members[-1]
    columns = {name: scored.covariates[name] for name in variable.trend.covariates}
    columns.update(spatial_features(kriged.means, sites.near.take(some), scores))
    values = member.scale.inverse(member.errors.left_out.scores[some])
    evidence = Evidence(scored.ids, columns, tuple(variable.trend.classes), scores[some], values)
    order = canonical_order(scored)
    grown = Interactions.grow(evidence.take(order), job)
    has_effects = any(member.drift.covariates for member in members)
    if not grown.covariates or not (has_effects or grown.needs_covariates()):
        return None, kriged.table

    table = grown.left_out()[np.argsort(order)]
    means = QuantileTable.of(table, kriged.low, kriged.high, kriged.is_whole).means
    errors = np.clip(kriged.means, *bounds_of(scored)) - kriged.means
    share = _share(errors, means - kriged.means)
    if share < _LEAST_SHARE:
        return None, kriged.table
    return replace(grown, share=share), kriged.table + share * (table - kriged.table)


def _share(errors: np.ndarray, differences: np.ndarray) -> float:
    """Return the share of the forest's `differences` from kriging that lowers its `errors` most."""
    prior = _LEANING * errors.var() + 1e-300
    share = (differences @ errors + prior * _USUAL_SHARE) / (differences @ differences + prior)
    return round(float(min(share, _LARGEST_SHARE)), 2)
