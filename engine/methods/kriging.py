"""Kriging and cokriging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..barriers.barriers import Barriers
from ..data.neighborhood import Neighborhood
from ..data.options import as_sample_sets
from ..data.samples import Samples
from ..data.strata import Strata
from ..data.trend import Design, Trend
from ..data.variable import Variable
from ..fitting.models import KrigingBuilder, find_models
from ..fitting.preparation import Trends
from ..known_lines.lines import KnownLines
from ..kriging.equations import KrigingOptions
from ..kriging.factorization import check_system_size
from ..kriging.linear_model import Merge
from ..kriging.predictor import check_models
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method, Neighborhoods
from ..pipeline.recipe import Recipe, Sections, Topic
from ..prediction.stratum import Stratum
from ..runtime.citations import Source
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models, as_models


@dataclass(frozen=True)
class KrigingSettings(Method):
    """The first arguments of all kriging.

    Programs give arguments by position, and a dataclass lists those of its last base first. So each
    kind of kriging has its own arguments in such a base, and those of `Kriging` follow them.
    """

    model: Models = None
    transform: str | None = None
    trend: Trends = field(default_factory=Trend)
    neighborhood: Neighborhoods = None
    box_cox_lambda: float | None = None
    back_transform: bool = True
    duplicates: str = "average"
    strata: Strata | None = None
    trend_only: bool = False
    condition_limit: float = 0.0
    barriers: Barriers | None = None


@dataclass(frozen=True)
class CokrigingSettings(KrigingSettings):
    shared_terms: Sequence[Any] = ()
    allow_invalid: bool = False


@dataclass(frozen=True)
class Kriging(KrigingSettings):
    """Ordinary, simple and universal kriging of one variable, with or without a transform.

    Args:
        model: The variogram model of the transformed values, as a `VariogramModel` or as text such
            as ``"0.05 Nug(0) + 0.59 Sph(900)"``. Missing numbers, as in ``"Nug + Exp"``, are
            fitted to the sample variogram. None chooses a model by restricted maximum likelihood.
        transform: None, ``"log"``, ``"normal score"`` or ``"box-cox"``. Results still come in the
            units of the samples.
        trend: The mean. The default is an unknown constant, which gives ordinary kriging.
        neighborhood: The samples that each prediction uses. None takes all, or blends
            patches where they are many.
        box_cox_lambda: The power of the Box-Cox transform. None estimates it.
        back_transform: False leaves the results on the transformed scale.
        duplicates: What to do with samples at one place: ``"average"``, keep the ``"first"``,
            ``"refuse"`` or ``"keep"``.
        strata: Regions that each have their own samples and model.
        trend_only: Predicts the generalized least squares trend, without the kriged residual.
        condition_limit: Gives NaN where a system's condition number is higher. 0 sets no limit.
        barriers: Shores or faults that distances go around.
        isotropic: Allows an automatic model no ellipse. In 3-D, it keeps its vertical ratio.
        known_lines: Lines along which the value is known, such as a shore at depth 0.

    Example:
        >>> samples = Samples([[0, 0], [90, 10], [30, 80], [70, 70]], [12, 40, 21, 33])
        >>> fitted = Kriging("0.3 Exp(60)", transform="log").fit(samples)
        >>> fitted.predict([[0, 0], [50, 50]]).values.round(1)
        array([12., 28.])
        >>> fitted.predict(Grid.covering((0, 0, 100, 80), 10)).standard_errors.shape
        (8, 10)
    """

    isotropic: bool = False
    known_lines: KnownLines | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        as_models(self.model)

    def fit(self, samples: Samples, *, feedback: Feedback | None = None) -> Fitted:
        """Clean and transform the samples, and find the model and the neighborhood."""
        if not isinstance(samples, Samples):
            raise InputError("Kriging takes one Samples(coordinates, values). See also Cokriging.")
        return Fitted(fit(KrigingRecipe(self), [samples], as_job(feedback)))


@dataclass(frozen=True)
class Cokriging(Kriging, CokrigingSettings):
    """Kriging of several related variables, each of which helps to predict the others.

    It takes the arguments of `Kriging`. `trend` and `neighborhood` may be lists, with one for each
    variable. One trend for all lists the known coefficients of each variable in turn.

    Args:
        model: Statements for each variable and pair, such as ``"variogram(a): 1 Sph(900);
            variogram(b): 2 Sph(900); variogram(a, b): 1 Sph(900);"``. Without cross variograms,
            each variable is kriged by itself. One model, such as ``"Nug + Sph(900)"``, gives the
            structures of a coregionalization to fit. None chooses one.
        shared_terms: Trend terms that have one coefficient for all variables, such as
            ``("intercept",)`` for standardized cokriging. An entry may instead be two (variable
            number, coefficient number) pairs, from 0, to make just those two coefficients one.
        allow_invalid: Accepts models that are no valid linear model of coregionalization.

    Example:
        >>> costly = Samples([[0, 0], [90, 10], [30, 80]], [1.0, 3.1, 2.2], "a")
        >>> cheap = Samples([[0, 0], [50, 50], [90, 10], [30, 80]], [10, 34, 29, 20], "b")
        >>> model = "variogram(a): 1 Exp(60); variogram(b): 100 Exp(60);"
        >>> model += "variogram(a, b): 9 Exp(60);"
        >>> Cokriging(model).fit([costly, cheap]).predict([[50, 50]]).values.round(1)
        array([[ 3.4, 34. ]])
    """

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> Fitted:
        """Fit as `Kriging.fit` does, to samples with different names, the main ones first."""
        recipe = KrigingRecipe(self)
        return Fitted(fit(recipe, as_sample_sets(samples), as_job(feedback), several=True))


class KrigingRecipe(KrigingBuilder, Recipe):
    """The steps of kriging and cokriging, which those of indicators and simulation extend."""

    blends = True

    def __init__(self, method: Any) -> None:
        super().__init__(method)
        self.maps_trend = getattr(method, "trend_only", False)
        self.shared_terms = getattr(method, "shared_terms", ())

    def options(self, stratum: Stratum) -> KrigingOptions:
        return KrigingOptions(
            trend_only=self.maps_trend,
            merges=merges_of(self.shared_terms, stratum.variables),
            allow_invalid=getattr(self.method, "allow_invalid", False),
            condition_limit=getattr(self.method, "condition_limit", 0.0),
        )

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        self.require_room(variables)
        modeling = find_models(variables, given, job, jointly=True)
        return Stratum(variables, modeling.models, modeling.choices)

    def require_room(self, variables: Sequence[Variable]) -> None:
        """Refuse, before any fit, a neighborhood that puts too many samples into one system."""
        rules = self.method.neighborhood
        if isinstance(rules, Neighborhood) and rules == Neighborhood(rules.max_points):
            for samples in (variable.samples for variable in variables if len(variable.samples)):
                count = np.bincount(samples.space.components(samples.coordinates) + 1).max()
                check_system_size(int(min(rules.max_points or count, count)), False)

    def check(self, conditioned: Conditioned, job: Job) -> None:
        strata = conditioned.strata
        for stratum in strata:
            check_models(stratum.variables, stratum.models, self.options(stratum), job)
        warn_of_unlike_means(self.shared_terms, conditioned.variables, job)
        is_joint = any(stratum.models.has_cross_models for stratum in strata)
        if len(strata[0].variables) > 1 and not is_joint and not self.coding:
            job.info("There are no cross variograms, so the variables do not inform each other.")

    def name(self, conditioned: Conditioned) -> str:
        if self.maps_trend:
            return "generalized least squares trend estimation"
        return kriging_name(conditioned)

    def sections(self, conditioned: Conditioned) -> Sections:
        text, source = (
            "Kriging is the best linear unbiased predictor under the model",
            Source.CRESSIE_1993,
        )
        if conditioned.strata[0].models.has_cross_models:
            text = "The variables inform each other through a linear model of coregionalization"
            source = Source.GOOVAERTS_1997
        return {Topic.METHOD: [(text, source, ".")]}


def kriging_name(conditioned: Conditioned, kind: str = "") -> str:
    """Name the kriging, as ``ordinary kriging`` or, with a `kind`, ``simple indicator kriging``."""
    trend = conditioned.variables[0].trend
    noun = "cokriging" if conditioned.strata[0].models.has_cross_models else "kriging"
    noun = f"{kind} {noun}".strip()
    if trend.coefficients is not None:
        return f"simple {noun}"
    if trend.covariates:
        return f"{noun} with external drift"
    return f"ordinary {noun}" if trend.is_constant else f"universal {noun}"


def merges_of(shared_terms: Sequence[Any], variables: Sequence[Variable]) -> tuple[Merge, ...]:
    """Return the pairs of coefficients that are one and the same."""
    merges: list[Merge] = []
    for term in shared_terms if len(variables) > 1 else ():
        if not isinstance(term, str):
            (first, i), (second, j) = term
            merges.append(((first, i), (second, j)))
            continue
        labels = [Design(variable.trend, variable.samples).labels for variable in variables]
        if not all(term in terms for terms in labels):
            raise InputError(
                f"The trend has no term {term} to share. Its terms are: {', '.join(labels[0])}."
            )
        for k in range(1, len(variables)):
            merges.append(((0, labels[0].index(term)), (k, labels[k].index(term))))
    return tuple(merges)


def warn_of_unlike_means(
    shared_terms: Sequence[Any], variables: Sequence[Variable], job: Job
) -> None:
    values = [variable.samples.values for variable in variables if len(variable.samples)]
    if "intercept" not in shared_terms or not values:
        return
    means = [column.mean() for column in values]
    if np.ptp(means) > 2 * min(column.std() for column in values):
        job.warn(
            "The variables are told to share one mean, but their samples' means are "
            f"{', '.join(f'{mean:.4g}' for mean in means)}. Rescale them first, or do not merge."
        )
