"""Indicator kriging."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..barriers.barriers import Barriers
from ..data.indicators import Coding, Order
from ..data.samples import Samples
from ..data.strata import Strata
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.models import find_indicator_models
from ..fitting.preparation import Trends
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.fitted import Fitted
from ..pipeline.indicators import (
    OF_INDICATORS,
    covers_all,
    find_coding,
    find_order,
    indicator_sentences,
)
from ..pipeline.method import Method, Neighborhoods
from ..pipeline.recipe import Sections, Topic
from ..prediction.features import lacking
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models
from .kriging import KrigingRecipe, kriging_name


@lacking(OF_INDICATORS)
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
        condition_limit: As in `Kriging`. So are `barriers` and `isotropic`.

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
    isotropic: bool = False

    def fit(self, samples: Samples, *, feedback: Feedback | None = None) -> Fitted:
        """Code the samples as indicators, and find their models and the neighborhood."""
        if not isinstance(samples, Samples):
            raise InputError("Indicator kriging takes one Samples(coordinates, values).")
        job = as_job(feedback)
        coding = find_coding(samples, self.thresholds, self.classes, self.class_names, job)
        order = find_order(self.order, coding, covers_all(coding, samples))
        return Fitted(
            fit(_IndicatorKrigingRecipe(self, coding, order), [samples], job, several=True)
        )


class _IndicatorKrigingRecipe(KrigingRecipe):
    def __init__(self, method: IndicatorKriging, coding: Coding, order: Order) -> None:
        super().__init__(method)
        self.coding, self.order = coding, order

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        self.require_room(variables)
        modeling = find_indicator_models(variables, given, job, self.method.cross_variograms)
        return Stratum(variables, modeling.models, modeling.choices)

    def name(self, conditioned: Conditioned) -> str:
        return kriging_name(conditioned, "indicator")

    def sections(self, conditioned: Conditioned) -> Sections:
        return {Topic.METHOD: indicator_sentences(self.coding, self.order)}
