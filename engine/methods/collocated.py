"""Collocated cokriging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.options import as_sample_sets
from ..data.samples import Samples
from ..data.transforms import Transform
from ..data.trend import Design
from ..data.variable import Variable
from ..kriging.collocated import Collocated
from ..pipeline.fitted import Fitted
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from .kriging import Cokriging

# The neighbors of each hidden sample, where the closed form of cross validation does not apply.
_MOST_TO_VALIDATE_WITH = 200


@dataclass(frozen=True)
class CollocatedCokriging(Cokriging):
    """`Cokriging` with one more variable, `secondary`, that is known at every target.

    It is a covariate of the first samples, and of the targets. It is never transformed, and comes
    last in the results. Lists of trends and neighborhoods have an entry for it.
    """

    secondary: str = ""

    _has_weights = False

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> Fitted:
        job, measured = as_job(feedback), as_sample_sets(samples)
        first = measured[0]
        values = first.covariates[self.secondary]
        secondary = replace(
            first, values=values, name=self.secondary, error_variances=None, censored=None
        )
        fitted = super().fit([*measured, secondary], feedback=job)
        if not all(stratum.models.has_cross_models for stratum in fitted.strata):
            raise InputError(
                f"The model has no cross variogram with {self.secondary}, which therefore cannot "
                "help. Add one, or leave the model empty."
            )
        job.info(self._where_it_counts(fitted))
        return fitted

    def _transform(self, samples: Samples) -> Transform:
        return Transform() if samples.name == self.secondary else super()._transform(samples)

    def _has_own_mean(self, secondary: Variable) -> bool:
        """A single value would go into estimating such a mean, and get the weight 0."""
        terms = Design(secondary.trend, secondary.samples).labels
        is_shared = all(term in self.shared_terms for term in terms)
        return secondary.trend.coefficients is None and not is_shared

    def _predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        *others, secondary = stratum.variables
        if self._has_own_mean(secondary):
            predictor = super()._predictor(stratum, True, job)
            return Collocated(predictor, predictor, shares_mean=False)
        nowhere = secondary.samples.take(np.arange(0))
        variables = [*others, replace(secondary, samples=nowhere)]
        predictor = super()._predictor(replace(stratum, variables=variables), True, job)
        local = replace(stratum, variables=[_searching(variable) for variable in variables])
        return Collocated(predictor, super()._predictor(local, True, job), shares_mean=True)

    def _where_it_counts(self, fitted: Fitted) -> str:
        if self._has_own_mean(fitted.variables[-1]):
            return (
                f"The mean of {self.secondary} was estimated, so its values at the samples were "
                "used besides that at each target."
            )
        return f"Of {self.secondary}, each prediction used the value at its own target alone."

    def _name(self, fitted: Fitted) -> str:
        return super()._name(fitted).replace("cokriging", "collocated cokriging")

    def _explanation(self, fitted: Fitted) -> list[str]:
        return [*super()._explanation(fitted), self._where_it_counts(fitted)]


def _searching(variable: Variable) -> Variable:
    """The variable with a system for each target. The closed form predicts hidden samples only."""
    rules = variable.neighborhood
    if not (rules.blended or variable.is_global):
        return variable
    count = max(min(len(variable.samples) - 1, _MOST_TO_VALIDATE_WITH), 1)
    rules = replace(rules, blended=False, max_points=count, min_points=0, force=False)
    return replace(variable, neighborhood=rules)
