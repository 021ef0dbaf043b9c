"""Statistics of the samples around each place."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..barriers.barriers import Barriers
from ..data.neighborhood import Neighborhood
from ..data.options import as_sample_sets
from ..data.samples import Samples
from ..data.strata import Strata
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method, Neighborhoods
from ..pipeline.recipe import Recipe
from ..prediction.features import WITHOUT_A_MODEL, Feature, lacking
from ..prediction.predictor import Predictor, side_by_side
from ..prediction.statistics import STATISTICS, StatisticsPredictor, quantile_name
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..runtime.wording import suggestion
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models, as_models

NAMES = tuple(STATISTICS)
_NEED_NO_WINDOW = {"nearest_distance", "nearest_value"}


@lacking(
    {
        **WITHOUT_A_MODEL,
        Feature.BLOCKS: "Its window is its block.",
        Feature.TRANSFORMS: "It sums up the values as they were measured.",
        Feature.WEIGHTS: "Most of its statistics are not linear.",
    }
)
@dataclass(frozen=True)
class NeighborhoodStatistics(Method):
    """Sums up the samples in a moving window. A prediction has a column for each statistic.

    Args:
        statistics: Any of ``count``, ``sectors``, ``nearest_distance``, ``farthest_distance``,
            ``nearest_value``, ``mean``, ``median``, ``diversity``, ``mode``, ``skewness``,
            ``kurtosis``, ``minimum``, ``maximum`` and ``standard_deviation``.
        quantiles: Probabilities, each of which adds a column.
        neighborhood: The window.
        model: Serves only a neighborhood that ranks the samples by semivariance.
        duplicates: As in `Kriging`.
        strata: Regions that each use only their own samples.
        barriers: Shores or faults that the neighborhoods go around.

    Example:
        >>> samples = Samples([[0, 0], [30, 0], [500, 0]], [10, 20, 90])
        >>> method = NeighborhoodStatistics(neighborhood=Neighborhood(radius=100))
        >>> method.fit(samples).predict([[10, 0]]).values
        array([[ 2., 15.]])
    """

    statistics: Sequence[str] = ("count", "mean")
    quantiles: Sequence[float] = ()
    neighborhood: Neighborhoods = None
    model: Models = None
    duplicates: str = "average"
    strata: Strata | None = None
    barriers: Barriers | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.names:
            raise InputError("Choose at least one statistic or quantile.")
        for name in self.statistics:
            if name not in NAMES:
                raise InputError(f"The statistic {name!r} is unknown.{suggestion(name, NAMES)}")

    @property
    def names(self) -> list[str]:
        """The columns of a prediction: the statistics, and then the quantiles, such as ``q25``."""
        return [*self.statistics, *map(quantile_name, self.quantiles)]

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> Fitted:
        """Clean the samples. A list gives the columns of each in turn."""
        return Fitted(
            fit(_StatisticsRecipe(self), as_sample_sets(samples), as_job(feedback), several=True)
        )


class _StatisticsRecipe(Recipe):
    def __init__(self, method: NeighborhoodStatistics) -> None:
        super().__init__(method)
        self.columns = len(method.names)

    def given_models(self) -> Coregionalization | None:
        """Return None, because its model only ranks neighbors."""
        return None

    def automatic_neighborhood(
        self, samples: Sequence[Samples], rules: Neighborhood, joint: bool
    ) -> Neighborhood:
        if math.isfinite(rules.radius):  # The radius is the window that was asked for.
            return replace(rules, automatic=False)
        return super().automatic_neighborhood(samples, rules, joint)

    def check(self, conditioned: Conditioned, job: Job) -> None:
        if (
            conditioned.variables[0].is_global
            and not set(self.method.statistics) <= _NEED_NO_WINDOW
        ):
            job.warn(
                "Every window holds all samples. Set RADIUS or MAX_POINTS for local statistics."
            )

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        method, models, predictors = self.method, as_models(self.method.model), []
        for variable in stratum.variables:
            model = None
            if models and variable.neighborhood.variogram_distance:
                model = models.select([variable.name]).direct(variable.name)
            predictors.append(
                StatisticsPredictor(variable, method.statistics, method.quantiles, model)
            )
        return side_by_side(predictors)

    def name(self, conditioned: Conditioned) -> str:
        return "moving-window statistics"
