"""Pseudo-observations for records known only to lie in an interval, such as the zeros of rain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.trend import Design, Trend
from ..data.truncation import truncated_moments
from ..data.variable import Variable
from ..fitting.gaussian_likelihood import orthonormalizer
from ..kriging import intervals as ties
from ..kriging.equations import KrigingOptions
from ..runtime.algebra import product
from ..runtime.errors import InputError
from ..runtime.indexing import packed
from ..runtime.job import Job, slices
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import Structure, VariogramModel
from ..variogram.timed import TimeStructure, multiplied
from .predictors import TimedVariable
from .search import CorrelatedSearch

# Each tie is kriged in every round, so it gets only the few records that screen the rest.
_NEIGHBORS = 16
# A round number that bounds the memory of one batch of searches.
_TIES_AT_ONCE = 2000
# The trend only anchors the ties, so it need not have converged after this round number of rounds.
_TREND_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class _Neighbors:
    """A search whose answers are known: the (n, K) `rows` for each record that is left out."""

    rows: np.ndarray

    def typical_count(self) -> int:
        return self.rows.shape[1]

    def find(self, coordinates: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        return self.rows[hidden].astype(np.intp)


def with_pseudo_observations(
    variable: TimedVariable, model: VariogramModel, by_time: bool, job: Job
) -> TimedVariable:
    """Give each tie what its most correlated records say of it, whatever the user's search."""
    tied, records = ties.tied_rows(variable), variable.samples
    if not len(tied):
        return variable
    trend, variance = _overall(variable)
    model = _apart(model, variance) if by_time else model
    rules = Neighborhood(min(_NEIGHBORS, len(records) - 1))
    search = CorrelatedSearch(records, rules, model)
    rows = np.full((len(records), rules.max_points), -1, dtype=np.int32)
    batches = [tied[batch] for batch in slices(len(tied), _TIES_AT_ONCE)]
    answers = job.part(0, 0.2).map(
        lambda some: search.find(records.coordinates[some], some), batches, len(batches)
    )
    parts = records.components
    for answer, some in zip(answers, batches):
        neighbors = packed(answer, (answer >= 0) & (parts[answer] == parts[some, None]))
        rows[some, : neighbors.shape[1]] = neighbors
    searched = Variable(
        records,
        trend if model.has_sill else variable.trend,
        rules,
        variable.transform,
        prepared_search=_Neighbors(rows),
    )
    models = Coregionalization.independent({variable.name: model})
    (conditioned,) = ties.with_pseudo_observations(
        [searched], models, KrigingOptions(), job.part(0.2, 1)
    )
    return replace(variable, samples=conditioned.samples)  # type: ignore[arg-type]


def _overall(variable: TimedVariable) -> tuple[Trend, float]:
    """Return the trend with the coefficients that all records give it, and the variance about it.

    A tie's neighbors may all be ties, as on a dry day, and those cannot give a mean of their own.
    """
    trend, (lower, upper) = variable.trend, ties.intervals(variable)
    mean, spread = ties.marginal(variable)
    if trend.coefficients is not None:
        return trend, spread**2
    if trend.is_constant:
        return replace(trend, coefficients=(mean,)), spread**2
    # This is the EM algorithm: each tie takes its mean under the trend, which is then fitted again.
    design, is_tied = Design(trend, variable.samples), lower < upper
    to_basis = orthonormalizer(design.at_samples.T)
    basis = product(design.at_samples.T, to_basis)
    values, means = variable.samples.values.copy(), np.full(len(lower), mean)
    for _ in range(_TREND_ROUNDS):
        bounds = ((bound - means)[is_tied] / spread for bound in (lower, upper))
        shifts, left = truncated_moments(*bounds)
        values[is_tied] = means[is_tied] + spread * shifts
        loadings = product(values, basis)
        means = product(basis, loadings)
        squares = ((values - means) ** 2).sum() + spread**2 * left.sum()
        spread = float(squares / len(values)) ** 0.5 or spread
    coefficients = design.to_user_units() @ to_basis @ loadings
    return replace(trend, coefficients=tuple(coefficients.tolist())), spread**2


def _apart(model: VariogramModel, variance: float) -> VariogramModel:
    """Return the model in which each time has its own mean, and tells nothing of the others.

    The means of the times get what the model leaves of the `variance`, and at least its sill.
    """
    if not model.has_sill:
        raise InputError(
            f"Ties and detection limits need a model that levels off, and {model} does not. Use "
            "one such as Sph or Exp."
        )
    once = TimeStructure("Nug", 1.0)
    in_space = [s for s in model.structures if not isinstance(s, TimeStructure)]
    terms = [
        multiplied(Structure(s.code, s.partial_sill, s.range, s.kappa, s.anisotropy), once)
        for s in in_space
    ]
    return VariogramModel(
        (*terms, replace(once, partial_sill=max(variance - model.sill, model.sill)))
    )
