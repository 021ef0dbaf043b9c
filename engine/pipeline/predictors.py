"""Builds a fitted method's predictors, and keeps those that were costly to set up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ..data.indicators import Order
from ..kriging.intervals import HonoringTies, TiedSites, tied_rows
from ..prediction.back_transform import BackTransformed, Request
from ..prediction.components import InOneComponent, for_each_component
from ..prediction.predictor import OrderCorrected, Predictor, Stratified
from ..prediction.stratum import Stratum
from ..runtime.job import Job
from ..runtime.rewording import in_stratum, reworded

if TYPE_CHECKING:
    from .fitted import Fitted


@dataclass(eq=False)
class Kept:
    """What a `Fitted` keeps between predictions.

    It has no reference back to it. A cycle would hold a large system, and any layers that the
    strata read, until some later garbage collection on any thread.
    """

    conditioned: list[Stratum] | None = None
    predictors: list[Any] | None = None
    has_variances: bool = False


class Predictors:
    def __init__(self, fitted: Fitted, kept: Kept) -> None:
        self._fitted, self._kept = fitted, kept

    def conditioned(self, job: Job) -> list[Stratum]:
        """The strata with stand-ins for their ties."""
        if self._kept.conditioned is None:
            method = self._fitted.method
            self._kept.conditioned = [method._conditioned(one, job) for one in self._fitted.strata]
        return self._kept.conditioned

    def of_strata(self, variances: bool, job: Job) -> list[Any]:
        """Each stratum's predictor, on the scale of the model."""
        kept, method = self._kept, self._fitted.method
        if kept.predictors is None or kept.has_variances != variances:
            kept.predictors = None  # A large system takes much memory, so it goes first.
            predictors: list[Any] = []
            for stratum in self.conditioned(job):
                with reworded(job, in_stratum(stratum.label)) as own_job:
                    build = partial(method._predictor, variances=variances)
                    predictors.append(for_each_component(stratum, build, own_job))
            kept.predictors = predictors
            kept.has_variances = variances
        return kept.predictors

    def on_model_scale(self, job: Job) -> Predictor:
        return self._joined(self.of_strata(True, job))

    def answering(self, request: Request, job: Job) -> Predictor:
        """The predictor whose results are in the user's units."""
        fitted, method = self._fitted, self._fitted.method
        transforms = fitted._transforms()
        undoes = method._undoes_transform() and not all(one.is_identity for one in transforms)
        predictors = self.of_strata(request.needs_spread or undoes, job)
        has_limits = request.needs_distribution
        answering = []
        for stratum, predictor in zip(fitted.strata, predictors):
            ties = any(len(tied_rows(variable)) for variable in stratum.variables)
            if ties and stratum.models.models and not method._maps_trend():
                sites = [TiedSites(variable, stratum.models) for variable in stratum.variables]
                predictor = HonoringTies(predictor, sites)
            if undoes or has_limits:
                predictor = BackTransformed(
                    predictor, transforms, request, undoes, method._maps_trend()
                )
            space = stratum.variables[0].samples.space
            answering.append(InOneComponent(predictor, space) if space.has_barriers else predictor)
        return self._joined(answering)

    def _joined(self, predictors: Sequence[Predictor]) -> Predictor:
        fitted, joined = self._fitted, predictors[0]
        if fitted.method.strata is not None:
            numbered = {one.number: own for one, own in zip(fitted.strata, predictors)}
            in_order = [numbered.get(number) for number in range(max(numbered) + 1)]
            joined = Stratified(in_order, joined.names)
        return joined if fitted.order == Order.NONE else OrderCorrected(joined, fitted.order)
