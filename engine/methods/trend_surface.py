"""Least squares trend surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..barriers.barriers import Barriers
from ..data.neighborhood import Neighborhood
from ..data.options import as_sample_sets, option
from ..data.samples import Samples
from ..data.transforms import Transform, TransformKind
from ..data.trend import Trend
from ..kriging.intervals import spread_around_trend
from ..kriging.trend_surface import TrendPredictor
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method, Neighborhoods
from ..pipeline.preparation import Trends, find_transform
from ..pipeline.strata import Strata
from ..prediction.predictor import Predictor, side_by_side
from ..prediction.stratum import Stratum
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

    _has_variances = True
    _is_gaussian = True

    def __post_init__(self) -> None:
        super().__post_init__()
        option(self.transform, TransformKind, "transform")

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> Fitted:
        """Clean and transform the samples. A list gives a column for each."""
        measured = as_sample_sets(samples)
        variables, strata = self._fit(measured, self.trend, as_job(feedback))
        return Fitted(self, measured, variables, strata, not isinstance(samples, Samples))

    def _automatic(
        self, samples: Sequence[Samples], rules: Neighborhood, joint: bool
    ) -> Neighborhood:
        return replace(rules, automatic=False)

    def _transform(self, samples: Samples) -> Transform:
        return find_transform(self.transform, self.box_cox_lambda, samples)

    def _undoes_transform(self) -> bool:
        return self.back_transform

    def _conditioned(self, stratum: Stratum, job: Job) -> Stratum:
        return replace(stratum, variables=[spread_around_trend(v) for v in stratum.variables])

    def _predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        merges = merges_of(self.shared_terms, stratum.variables)
        if merges:
            return TrendPredictor(stratum.variables, merges)
        return side_by_side([TrendPredictor([variable]) for variable in stratum.variables])

    def _name(self, fitted: Fitted) -> str:
        trend = fitted.variables[0].trend
        if trend.is_constant:
            return "averaging (a constant mean)"
        return "trend surface analysis" if trend.degree or trend.terms else "linear regression"

    def _explanation(self, fitted: Fitted) -> list[str]:
        kind = "ordinary" if fitted.samples[0].error_variances is None else "weighted"
        return [
            f"The coefficients were estimated by {kind} least squares, which takes the residuals "
            "to be independent (Christensen 1996)."
        ]
