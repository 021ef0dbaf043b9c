"""Least squares trend surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..barriers.barriers import Barriers
from ..data.neighborhood import Neighborhood
from ..data.options import as_sample_sets
from ..data.samples import Samples
from ..data.strata import Strata
from ..data.trend import Trend
from ..fitting.preparation import Trends
from ..kriging.intervals import spread_around_trend
from ..kriging.trend_surface import TrendPredictor
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method, Neighborhoods
from ..pipeline.recipe import Recipe, Sections, Topic
from ..prediction.predictor import Predictor, side_by_side
from ..prediction.stratum import Stratum
from ..runtime.citations import Source
from ..runtime.job import Feedback, Job, as_job
from .kriging import merges_of


@dataclass(frozen=True)
class TrendSurface(Method):
    """Fits a polynomial in the coordinates, and any covariates, by least squares.

    Samples with error variances are weighted by their inverses. The variance is that of a new
    sample at a point, and that of the mean in a block.

    Args:
        trend: The terms. The default is a tilted plane.
        transform: As in `Kriging`, like `box_cox_lambda`, `back_transform` and `duplicates`.
        neighborhood: Fits a surface around each target. None fits one to all samples.
        strata: Regions that each have their own surface.
        shared_terms: As in `Cokriging`.
        barriers: Shores or faults that the neighborhoods go around.

    Example:
        >>> samples = Samples([[0, 0], [10, 0], [0, 10], [10, 10]], [1, 2, 3, 4])
        >>> TrendSurface().fit(samples).coefficients()[""].coefficients.round(3)
        array([1. , 0.1, 0.2])
    """

    trend: Trends = field(default_factory=lambda: Trend(degree=1))
    transform: str | None = None
    neighborhood: Neighborhoods = None
    box_cox_lambda: float | None = None
    back_transform: bool = True
    duplicates: str = "average"
    strata: Strata | None = None
    shared_terms: Sequence[Any] = ()
    barriers: Barriers | None = None

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> Fitted:
        """Clean and transform the samples. A list gives a column for each."""
        several = not isinstance(samples, Samples)
        return Fitted(fit(_TrendRecipe(self), as_sample_sets(samples), as_job(feedback), several))


class _TrendRecipe(Recipe):
    def automatic_neighborhood(
        self, samples: Sequence[Samples], rules: Neighborhood, joint: bool
    ) -> Neighborhood:
        return replace(rules, automatic=False)

    def observed(self, stratum: Stratum, job: Job) -> Stratum:
        return replace(stratum, variables=[spread_around_trend(v) for v in stratum.variables])

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        merges = merges_of(self.method.shared_terms, stratum.variables)
        if merges:
            return TrendPredictor(stratum.variables, merges)
        return side_by_side([TrendPredictor([variable]) for variable in stratum.variables])

    def name(self, conditioned: Conditioned) -> str:
        trend = conditioned.variables[0].trend
        if trend.is_constant:
            return "averaging (a constant mean)"
        return "trend surface analysis" if trend.degree or trend.terms else "linear regression"

    def sections(self, conditioned: Conditioned) -> Sections:
        kind = "ordinary" if conditioned.samples[0].error_variances is None else "weighted"
        text = (
            f"The coefficients were estimated by {kind} least squares, which takes the residuals "
            "to be independent"
        )
        return {Topic.METHOD: [(text, Source.CHRISTENSEN_1996, ".")]}
