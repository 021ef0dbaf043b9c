"""The steps of the automatic map where its field holds classes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

from ..classes.classifier import Classifier
from ..classes.coding import class_coding
from ..classes.conditioned import ClassModel, ClassStratum
from ..classes.kriging import class_models
from ..classes.wording import ON_METHOD, log_choices, on_classifier
from ..data.censoring import require_exact
from ..data.indicators import Order
from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.trend import Trend
from ..data.variable import Variable
from ..pipeline.conditioned import Conditioned
from ..pipeline.description import subjects
from ..pipeline.indicators import OF_INDICATORS
from ..pipeline.recipe import Recipe, Sections, Topic
from ..prediction.conditioned import ConditionedModel
from ..prediction.stratum import Stratum
from ..runtime.citations import ON_VECCHIA
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.version import version
from ..search.defaults import kriging_neighborhood
from ..variogram.coregionalization import Coregionalization

# With fewer samples, leaving one out leaves too few for any model.
_FEWEST_SAMPLES = 5
# Among more samples, the few that are hidden hardly sway the variograms. All else is learned again
# for each fold in any case.
_MOST_TO_REFIT = 100


class ClassRecipe(Recipe):
    """Maps the classes of these samples, with the settings of an `AutomaticMap`."""

    can_rejoin = False
    order = Order.CLOSED

    def __init__(self, method: Any, measured: Sequence[Samples], job: Job) -> None:
        super().__init__(method)
        if len(measured) != 1:
            raise InputError("Classes are mapped one field at a time. Give one Samples.")
        (samples,) = measured
        require_exact(samples, "a map of classes")
        if samples.error_variances is not None:
            raise InputError("Error variances serve amounts only. Leave them out.")
        for name in set(method.classes) - set(samples.covariates):
            raise InputError(f"{samples.name} has no covariate {name} to take as classes.")
        self.gaps = {**self.gaps, **OF_INDICATORS}
        self.coding, self._name = class_coding(samples, method.class_names, job), samples.name
        classes: dict[str, dict[float, str]] = {name: {} for name in method.classes}
        self.trend = Trend(covariates=tuple(samples.covariates), classes=classes)

    def prepare(self, measured: Any, job: Job) -> tuple[Sequence[Samples], Sequence[Variable]]:
        # A refit finds the hidden samples by their places, so they are kept as they were moved.
        if self.method.barriers:
            measured = self.method.barriers.place(measured, job)
        return super().prepare(measured, job)

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        if (count := len(variables[0].samples)) < _FEWEST_SAMPLES:
            raise InputError(
                f"{self._name} is known at only {count} places, and a map needs at least "
                f"{_FEWEST_SAMPLES}. Add samples."
            )
        modeling = class_models(variables, job.part(0, 0.6))
        classifier = Classifier.learn(variables, modeling.models, job.part(0.6, 1))
        log_choices(self._name, classifier, bool(self.covariates(variables)), job)
        return ClassStratum(variables, modeling.models, modeling.choices, classifier=classifier)

    def neighborhoods(
        self, samples: Sequence[Samples], joint: bool, job: Job
    ) -> list[Neighborhood]:
        return [kriging_neighborhood(samples[:1], Neighborhood())] * len(samples)

    def condition(self, stratum: Stratum) -> ConditionedModel:
        return ClassModel(cast(ClassStratum, stratum))

    def most_to_refit(self, variables: Sequence[Variable]) -> int:
        return _MOST_TO_REFIT

    def name(self, conditioned: Conditioned) -> str:
        return "automatic map"

    def sections(self, conditioned: Conditioned) -> Sections:
        strata = cast(Sequence[ClassStratum], conditioned.strata)
        opening = (
            f"We mapped the classes of {subjects(conditioned)} with the automatic map of QGstat "
            f"{version()}."
        )
        choices = [text for s in strata for text in on_classifier(s.classifier, s.label)]
        if not all(choice.is_exact for s in strata for choice in s.choices.values()):
            choices.append(ON_VECCHIA)
        return {
            Topic.OPENING: [opening],
            Topic.METHOD: ON_METHOD,
            Topic.MODEL: choices,
            Topic.SEARCH: [],
        }
