"""Indicator kriging."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..barriers.barriers import Barriers
from ..data.samples import Samples
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.modeling import Modeling
from ..fitting.models import find_indicator_models
from ..kriging.equations import KrigingOptions
from ..kriging.predictor import check_models, make_kriging
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method, Neighborhoods
from ..pipeline.preparation import Trends
from ..pipeline.strata import Strata
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models, as_models
from .indicators import covers_all, find_coding, find_order, indicator_sentences
from .kriging import kriging_name


@dataclass(frozen=True)
class IndicatorKriging(Method):
    """Maps the probability of being at most each threshold, or of each class.

    A prediction has a column for each indicator, and gives the most likely class too.

    Args:
        thresholds: Increasing values. Without them, the values of the samples are class codes.
        classes: The codes of the classes to map. None takes all that occur.
        model: One variogram model for all indicators, or statements for each, which are named like
            ``le_200`` or by the class. None fits them.
        trend: The mean of the indicators. Known coefficients are those of each in turn.
        neighborhood: The samples that each prediction uses. None chooses from their number.
        order: How kriged values become probabilities: ``"independent"`` (each from 0 to 1),
            ``"open"`` (with a sum of at most 1), ``"closed"`` (with a sum of 1), ``"cumulative"``
            or ``"none"``. None chooses the one that suits.
        cross_variograms: Fits a coregionalization, so that the indicators inform each other.
        class_names: A name for each class code.
        duplicates: As in `Kriging`. The indicators of samples at one place are averaged.
        strata: Regions that each have their own samples and models.
        allow_invalid: Accepts models that are no valid linear model of coregionalization.
        condition_limit: As in `Kriging`. So is `barriers`.

    Example:
        >>> samples = Samples([[0, 0], [90, 10], [30, 80], [70, 70]], [12, 40, 21, 33])
        >>> fitted = IndicatorKriging([20, 35], model="0.2 Exp(60)").fit(samples)
        >>> fitted.predict([[20, 20]]).values.round(2)
        array([[0.57, 0.85]])
    """

    thresholds: Sequence[float] = ()
    classes: Sequence[float] | None = None
    model: Models = None
    trend: Trends = field(default_factory=Trend)
    neighborhood: Neighborhoods = None
    order: str | None = None
    cross_variograms: bool = False
    class_names: Mapping[float, str] | None = None
    duplicates: str = "average"
    strata: Strata | None = None
    allow_invalid: bool = False
    condition_limit: float = 0.0
    barriers: Barriers | None = None

    _has_variances = True
    _blends = True

    def fit(self, samples: Samples, *, feedback: Feedback | None = None) -> Fitted:
        """Code the samples as indicators, and find their models and the neighborhood."""
        if not isinstance(samples, Samples):
            raise InputError("Indicator kriging takes one Samples(coordinates, values).")
        job = as_job(feedback)
        coding = find_coding(samples, self.thresholds, self.classes, self.class_names, job)
        order = find_order(self.order, coding, covers_all(coding, samples))
        variables, strata = self._fit(coding.encode(samples), self.trend, job, repeated=True)
        for stratum in strata:
            check_models(stratum.variables, stratum.models, self._options(True), job)
        return Fitted(self, [samples], variables, strata, True, coding, order)

    def _options(self, variances: bool) -> KrigingOptions:
        return KrigingOptions(
            variances, allow_invalid=self.allow_invalid, condition_limit=self.condition_limit
        )

    def _given(self) -> Coregionalization | None:
        return as_models(self.model)

    def _models(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Modeling:
        return find_indicator_models(variables, given, job, self.cross_variograms)

    def _predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        return make_kriging(
            stratum.variables, stratum.models, self._options(variances), job.muted()
        )

    def _name(self, fitted: Fitted) -> str:
        return kriging_name(fitted, "indicator")

    def _explanation(self, fitted: Fitted) -> list[str]:
        return indicator_sentences(fitted.coding, fitted.order) if fitted.coding else []
