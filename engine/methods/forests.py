"""A quantile forest, and a forest with kriged residuals, as rivals in a comparison.

Neither is public. Both grow the same trees, on the covariates and the coordinates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ..barriers.barriers import Barriers
from ..data.samples import Samples
from ..data.targets import Targets
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.models import KrigingBuilder, find_models
from ..forest.forest import TREES
from ..forest.quantiles import QuantileForest
from ..kriging.conditioned import TransformedModel
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method
from ..pipeline.recipe import Recipe
from ..prediction.conditioned import ConditionedModel
from ..prediction.distribution import Request
from ..prediction.estimates import Estimates
from ..prediction.features import Feature, lacking
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..variogram.coregionalization import Coregionalization
from .rivals import ONLY_COMPARED, for_a_rival

_TREES = f"{TREES} extremely randomized trees on the coordinates and any covariates"
_OF_FORESTS = {
    **ONLY_COMPARED,
    **dict.fromkeys([Feature.ERRORS, Feature.DETECTION_LIMITS], "Its trees average exact values."),
}


@lacking({**_OF_FORESTS, Feature.BARRIERS: "Its trees cut the plain coordinates."})
@dataclass(frozen=True)
class ForestRegression(Method):
    """The mean and the quantiles of the samples that share leaves with a place.

    The `trend` only names the covariates, and says which of them are classes.
    """

    trend: Trend = field(default_factory=Trend)

    duplicates = "average"
    neighborhood = strata = None
    description = (
        f"{_TREES}. The limits are quantiles of the samples that share leaves with a place. It "
        "ignores barriers."
    )

    def fit(self, samples: Samples, *, feedback: Feedback | None = None) -> Fitted:
        """Grow the trees."""
        return Fitted(fit(_ForestRecipe(self), for_a_rival(samples, True), as_job(feedback)))


@lacking(_OF_FORESTS)
@dataclass(frozen=True)
class ForestKriging(Method):
    """The mean of `ForestRegression`, plus ordinary kriging of its out-of-bag residuals.

    Its limits are Gaussian, with the kriging variance. The other settings serve the kriging.
    """

    trend: Trend = field(default_factory=Trend)
    barriers: Barriers | None = None
    isotropic: bool = False

    duplicates = "average"
    neighborhood = strata = None
    description = (
        f"{_TREES}, plus ordinary kriging of their out-of-bag residuals with an automatic model. "
        "The limits are Gaussian, with the kriging variance."
    )

    def fit(self, samples: Samples, *, feedback: Feedback | None = None) -> Fitted:
        """Grow the trees, and choose the model of their residuals."""
        recipe = _ForestKrigingRecipe(self)
        return Fitted(fit(recipe, for_a_rival(samples, False), as_job(feedback)))


@dataclass(frozen=True, eq=False)
class _ForestStratum(Stratum):
    forest: Any = None


class _ForestModel(TransformedModel):
    """Takes its distributions from the forest, and not from a mean and a variance."""

    def forecaster(self, request: Request, job: Job) -> Any:
        return cast(_ForestStratum, self.stratum).forest


class _ForestRecipe(Recipe):
    has_own_distribution = True

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        forest = QuantileForest(variables[0], job)
        return _ForestStratum(variables, Coregionalization({}), forest=forest)

    def condition(self, stratum: Stratum) -> ConditionedModel:
        return _ForestModel(stratum, self)

    def name(self, conditioned: Conditioned) -> str:
        return "quantile forest regression"


class _ForestKrigingRecipe(KrigingBuilder, Recipe):
    blends = True

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        forest = QuantileForest(variables[0], job.part(0, 0.4))
        modeling = find_models([_residuals(variables[0], forest)], None, job.part(0.4, 1))
        return _ForestStratum(variables, modeling.models, modeling.choices, forest=forest)

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        forest = cast(_ForestStratum, stratum).forest
        residuals = replace(stratum, variables=[_residuals(stratum.variables[0], forest)])
        return _AroundForest(super().predictor(residuals, variances, job), forest)

    def name(self, conditioned: Conditioned) -> str:
        return "forest regression with kriged residuals"


def _residuals(variable: Variable, forest: QuantileForest) -> Variable:
    samples = variable.samples
    values = samples.values - forest.out_of_bag[forest.samples.rows_of(samples.ids)]
    return replace(variable, samples=replace(samples, values=values), trend=Trend())


class _AroundForest:
    """A `Predictor` that adds the mean of a `forest` to the `kriging` of its residuals."""

    def __init__(self, kriging: Predictor, forest: QuantileForest) -> None:
        self.names, self.batch_size = kriging.names, min(kriging.batch_size, forest.batch_size)
        self._kriging, self._forest = kriging, forest

    def predict(self, targets: Targets) -> Estimates:
        if targets.left_out is not None:
            raise InputError("A forest must be grown again without a sample. Use Compare methods.")
        kriged, forecast = self._kriging.predict(targets), self._forest.predict(targets)
        values = kriged.values + forecast.distributions[0].means[:, None]
        failures = np.where(forecast.failures, forecast.failures, kriged.failures)
        return replace(kriged, values=values, failures=failures)
