"""Sequential indicator simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..barriers.barriers import Barriers
from ..data.indicators import Coding, Order
from ..data.options import as_sample_sets, option
from ..data.samples import Samples
from ..data.strata import Strata
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.models import find_indicator_models
from ..fitting.preparation import Trends
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.drawing import DrawingPlan
from ..pipeline.indicators import (
    OF_INDICATORS,
    covers_all,
    find_coding,
    find_order,
    indicator_sentences,
)
from ..pipeline.method import Neighborhoods
from ..pipeline.realizations import FittedSimulation
from ..pipeline.recipe import Sections, Topic
from ..prediction.features import Feature, lacking
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models
from .simulation import Simulation, SimulationRecipe, conditionality, no_samples, require_model


@lacking({**OF_INDICATORS, Feature.BLOCKS: "A block has no single class."})
@dataclass(frozen=True)
class IndicatorSimulation(Simulation):
    """Sequential indicator simulation: equally likely maps of classes, or of passing thresholds.

    The `values` of a prediction are ones and zeros, with a column for each indicator. Its `classes`
    are class numbers from 1, unless the indicators are independent.

    Args:
        thresholds: As in `IndicatorKriging`. So are `classes`, `model`, `trend`, `order` (except
            for ``"none"``), `cross_variograms`, `class_names`, `duplicates`, `strata`,
            `barriers`, `allow_invalid` and `isotropic`.
        neighborhood: As in `GaussianSimulation`. So are `realizations`, `seed`, `path`,
            `local_trend_from` and `shared_terms`.

    Example:
        >>> method = IndicatorSimulation(
        ...     classes=[1, 2], model="0.21 Sph(40)", trend=Trend(coefficients=(0.7, 0.3)), seed=1
        ... )
        >>> method.fit().predict(Grid.covering((0, 0, 100, 80), 10)).classes.shape
        (8, 10, 1)
    """

    thresholds: Sequence[float] = ()
    classes: Sequence[float] | None = None
    model: Models = None
    trend: Trends = field(default_factory=Trend)
    neighborhood: Neighborhoods = None
    realizations: int = 1
    seed: int | None = None
    path: str = "refining"
    order: str | None = None
    cross_variograms: bool = False
    local_trend_from: int | None = None
    class_names: Mapping[float, str] | None = None
    duplicates: str = "average"
    strata: Strata | None = None
    shared_terms: Sequence[Any] = ()
    allow_invalid: bool = False
    barriers: Barriers | None = None
    isotropic: bool = False

    def fit(
        self,
        samples: Samples | Sequence[Samples] | None = None,
        *,
        feedback: Feedback | None = None,
    ) -> FittedSimulation:
        """Fit as `IndicatorKriging.fit` does. A list holds samples that are indicators already.

        Without samples, or with empty ones, the simulation is unconditional. It then needs a
        complete model, and the proportions as the trend's known coefficients.
        """
        job = as_job(feedback)
        coding: Coding | None = None
        if samples is None or isinstance(samples, Samples):
            name = "class" if self._lists_classes() else "value"
            given = no_samples(name) if samples is None else samples
            coding, order = self._coding(given, job)
            measured, coded = [given], coding.encode(given)
        else:
            measured = coded = as_sample_sets(samples)
            order = option(self.order or "independent", Order, "order correction")
        if order == Order.NONE:
            raise InputError("Indicators are drawn from probabilities. Choose an order correction.")
        recipe = _IndicatorSimulationRecipe(
            self, self._declustered_trend(coded, job), coding, order
        )
        conditioned = fit(recipe, measured, job, several=True)
        return FittedSimulation(conditioned, DrawingPlan(recipe.settings(conditioned)))

    def _declustered_trend(self, indicators: Sequence[Samples], job: Job) -> Trends:
        """Return the trend, with the proportions known if the samples have weights."""
        if indicators[0].weights is None:
            return self.trend
        if self.strata or (self.trend or Trend()) != Trend():
            job.warn(
                "The declustering weights had no effect: they give constant proportions, and do "
                "not go with MEAN, a trend or strata."
            )
            return self.trend
        shares = tuple(
            float(np.average(indicator.values, weights=indicator.weights))
            for indicator in indicators
        )
        job.info(f"Declustered proportions: {', '.join(f'{share:.4g}' for share in shares)}.")
        return Trend(coefficients=shares)

    def _lists_classes(self) -> bool:
        return self.classes is not None and len(self.classes) > 0

    def _coding(self, samples: Samples, job: Job) -> tuple[Coding, Order]:
        trends = self.trend if isinstance(self.trend, (list, tuple)) else [self.trend]
        shares = [share for trend in trends if trend for share in trend.coefficients or ()]
        if not len(samples):
            if not shares or not (self._lists_classes() or len(self.thresholds)):
                raise InputError(
                    "Without samples, give THRESHOLDS or CLASSES, and their proportions in MEAN."
                )
            require_model(self)
        if all(not trend or trend.is_constant for trend in trends) and not all(
            0 <= share <= 1 for share in shares
        ):
            raise InputError("The known means of indicators are proportions, from 0 to 1.")
        coding = find_coding(samples, self.thresholds, self.classes, self.class_names, job)
        complete = covers_all(coding, samples) if len(samples) else sum(shares) > 0.999
        return coding, find_order(self.order, coding, complete)


class _IndicatorSimulationRecipe(SimulationRecipe):
    def __init__(
        self, method: IndicatorSimulation, trend: Trends, coding: Coding | None, order: Order
    ) -> None:
        super().__init__(method)
        self.trend, self.coding, self.order = trend, coding, order

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        modeling = find_indicator_models(variables, given, job, self.method.cross_variograms)
        return Stratum(variables, modeling.models, modeling.choices)

    def name(self, conditioned: Conditioned) -> str:
        return f"{conditionality(conditioned)} sequential indicator simulation"

    def sections(self, conditioned: Conditioned) -> Sections:
        return {Topic.METHOD: [*indicator_sentences(self.coding, self.order), self.on_path()]}
