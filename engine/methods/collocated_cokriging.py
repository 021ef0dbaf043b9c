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
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.fitted import Fitted
from ..pipeline.recipe import Sections, Topic
from ..prediction.features import Feature, lacking
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from .kriging import Cokriging, CokrigingSettings, KrigingRecipe, kriging_name

# The neighbors of each hidden sample, where the closed form of cross validation does not apply.
_MOST_TO_VALIDATE_WITH = 200


@dataclass(frozen=True)
class _CollocatedSettings(CokrigingSettings):
    secondary: str = ""


@lacking(
    {
        Feature.BLOCKS: "The secondary variable is known at points only. "
        "In COVARIATES, its raster serves blocks and polygons too.",
        Feature.WEIGHTS: "Its secondary value at the target is no sample.",
    }
)
@dataclass(frozen=True)
class CollocatedCokriging(Cokriging, _CollocatedSettings):
    """`Cokriging` with one more variable that is known at every target.

    It takes the arguments of `Cokriging`. Lists of trends and neighborhoods have an entry for the
    secondary variable, which is never transformed, and comes last in the results.

    Args:
        secondary: The name of that variable among the covariates of the first samples, and of the
            targets.

    Example:
        >>> places, heights = [[0, 0], [90, 10], [30, 80]], {"height": [10, 29, 20]}
        >>> samples = Samples(places, [1.0, 3.1, 2.2], "rain", heights)
        >>> model = "variogram(rain): 1 Exp(60); variogram(height): 100 Exp(60);"
        >>> model += "variogram(rain, height): 9 Exp(60);"
        >>> fitted = CollocatedCokriging(model, secondary="height").fit(samples)
        >>> fitted.predict([[50, 50]], covariates={"height": [34]}).values.round(1)
        array([[ 3.4, 34. ]])
    """

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> Fitted:
        """Fit as `Cokriging.fit` does. The secondary variable is taken from the first samples."""
        measured = as_sample_sets(samples)
        first = measured[0]
        if self.secondary not in first.covariates:
            raise InputError(
                f"{first.name} has no covariate {self.secondary!r} to take as the secondary "
                "variable. Add it to the samples, and name it in secondary."
            )
        values = first.covariates[self.secondary]
        secondary = replace(
            first, values=values, name=self.secondary, error_variances=None, censored=None
        )
        return Fitted(
            fit(_CollocatedRecipe(self), [*measured, secondary], as_job(feedback), several=True)
        )


class _CollocatedRecipe(KrigingRecipe):
    def __init__(self, method: CollocatedCokriging) -> None:
        super().__init__(method)
        self.secondary = method.secondary

    def transform(self, samples: Samples) -> Transform:
        return Transform() if samples.name == self.secondary else super().transform(samples)

    def covariates(self, variables: Sequence[Variable]) -> set[str]:
        return {self.secondary, *super().covariates(variables)}

    def check(self, conditioned: Conditioned, job: Job) -> None:
        super().check(conditioned, job)
        if not all(stratum.models.has_cross_models for stratum in conditioned.strata):
            raise InputError(
                f"The model has no cross variogram with {self.secondary}, which therefore cannot "
                "help. Add one, or leave the model empty."
            )
        job.info(self._where_it_counts(conditioned))

    def _has_own_mean(self, secondary: Variable) -> bool:
        """Tell whether the secondary variable has an unknown mean of its own.

        A single value would go into estimating such a mean, and get the weight 0.
        """
        terms = Design(secondary.trend, secondary.samples).labels
        is_shared = all(term in self.shared_terms for term in terms)
        return secondary.trend.coefficients is None and not is_shared

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        *others, secondary = stratum.variables
        if self._has_own_mean(secondary):
            predictor = super().predictor(stratum, True, job)
            return Collocated(predictor, predictor, shares_mean=False)
        nowhere = secondary.samples.take(np.arange(0))
        variables = [*others, replace(secondary, samples=nowhere)]
        predictor = super().predictor(replace(stratum, variables=variables), True, job)
        local = replace(stratum, variables=[_searching(variable) for variable in variables])
        return Collocated(predictor, super().predictor(local, True, job), shares_mean=True)

    def _where_it_counts(self, conditioned: Conditioned) -> str:
        if self._has_own_mean(conditioned.variables[-1]):
            return (
                f"The mean of {self.secondary} was estimated, so its values at the samples were "
                "used besides that at each target."
            )
        return f"Of {self.secondary}, each prediction used the value at its own target alone."

    def name(self, conditioned: Conditioned) -> str:
        return kriging_name(conditioned, "collocated")

    def sections(self, conditioned: Conditioned) -> Sections:
        sentences = super().sections(conditioned)[Topic.METHOD]
        return {Topic.METHOD: [*sentences, self._where_it_counts(conditioned)]}


def _searching(variable: Variable) -> Variable:
    """Give the variable a system for each target. The closed form serves hidden samples only."""
    rules = variable.neighborhood
    if not (rules.blended or variable.is_global):
        return variable
    count = max(min(len(variable.samples) - 1, _MOST_TO_VALIDATE_WITH), 1)
    rules = replace(rules, blended=False, max_points=count, min_points=0, force=False)
    return replace(variable, neighborhood=rules)
