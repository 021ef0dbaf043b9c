"""The automatic map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, cast

import numpy as np

from ..automatic.blend import Blend
from ..automatic.bounds import Bounds
from ..automatic.conditioned import BlendedModel, BlendedStratum
from ..automatic.fields import Field, amount_field, direction_field, fit_fields
from ..automatic.kinds import Amounts, Directions, Parts
from ..automatic.wording import covariates_used, on_blend, on_method
from ..barriers.barriers import Barriers
from ..classes.conditioned import ClassStratum
from ..data.neighborhood import Neighborhood
from ..data.options import as_sample_sets, option
from ..data.samples import Duplicates, Samples
from ..data.strata import Strata
from ..data.trend import Trend
from ..data.variable import Variable, require_one_space
from ..fitting.preparation import require_distinct_ids
from ..known_lines.lines import KnownLines
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.description import subjects
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method
from ..pipeline.recipe import Recipe, Sections, Topic
from ..prediction.conditioned import ConditionedModel
from ..prediction.features import Feature, lacking
from ..prediction.stratum import Stratum
from ..runtime.citations import ON_VECCHIA
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..runtime.version import version
from ..search.defaults import kriging_neighborhood
from ..variogram.coregionalization import Coregionalization
from .class_map import ClassRecipe

# Among more samples, the few that are hidden hardly sway the choices. Covariates add choices.
MOST_TO_REFIT, _MOST_TO_REFIT_COVARIATES = 100, 250
# The three terms of a plane need several samples each.
_FEWEST_FOR_A_PLANE = 12


class FieldKind(IntEnum):
    AMOUNTS = 0
    PARTS = 1
    DIRECTIONS = 2
    CLASSES = 3


@lacking(
    {
        Feature.TRANSFORMS: "It chooses its own scales.",
        Feature.WEIGHTS: "It averages quantiles from several scales.",
        Feature.COEFFICIENTS: "Each of its scales has a drift of its own, which may be curved.",
    }
)
@dataclass(frozen=True)
class AutomaticMap(Method):
    """The best map that the samples allow, with a predictive distribution that can be trusted.

    It kriges the measured values and their normal scores, and blends the two by how well they
    predict samples that are left out. The size and the shape of the error follow those samples
    too, and vary over the map. Every covariate of the samples is used as far as it helps.

    Args:
        kind: ``"amounts"``; ``"parts"`` of a whole, which add up to their total everywhere;
            ``"directions"`` in degrees, whose variances are those of the angular error; or
            ``"classes"``, whose codes are the values. A prediction then has the probability of
            each class and the most likely one, as in `IndicatorKriging`.
        minimum: The least possible value. None means 0 if no sample is negative.
        maximum: The greatest possible value, or the total of the parts.
        classes: The names of the covariates that hold class numbers.
        duplicates: As in `Kriging`, but for ``"keep"``.
        barriers: Shores and faults that distances go around.
        strata: Regions, such as paddocks, that are each mapped by themselves.
        isotropic: Allows the models no ellipse.
        known_lines: Lines along which an amount is known, such as a shore at depth 0.
        class_names: For the kind ``"classes"``, a name for each code.

    Example:
        >>> places = [[x, y] for x in range(0, 60, 10) for y in range(0, 50, 10)]
        >>> samples = Samples(places, [max(x + y % 20 - 25, 0) ** 2 for x, y in places], "rain")
        >>> result = AutomaticMap().fit(samples).predict([[3, 22], [45, 15]], quantiles=[0.05])
        >>> (result.quantiles > 0).tolist()
        [[False], [True]]
    """

    kind: str = "amounts"
    minimum: float | None = None
    maximum: float | None = None
    classes: Sequence[str] = ()
    duplicates: str = "average"
    barriers: Barriers | None = None
    strata: Strata | None = None
    isotropic: bool = False
    known_lines: KnownLines | None = None
    class_names: Mapping[float, str] | None = None

    neighborhood = None

    def __post_init__(self) -> None:
        super().__post_init__()
        kind = option(self.kind, FieldKind, "kind")
        if self.known_lines and kind != FieldKind.AMOUNTS:
            raise InputError("KNOWN_LINES serves amounts only. Clear it, or change KIND.")
        given = [bound for bound in (self.minimum, self.maximum) if bound is not None]
        if np.isnan(given).any() or (len(given) == 2 and given[0] >= given[1]):
            raise InputError("MINIMUM must be a number below MAXIMUM.")
        if kind in (FieldKind.DIRECTIONS, FieldKind.CLASSES) and given:
            raise InputError(f"{kind.name.title()} have no bounds. Clear MINIMUM and MAXIMUM.")
        if self.class_names and kind != FieldKind.CLASSES:
            raise InputError(
                'class_names serves classes only. Set kind="classes", or leave it out.'
            )
        if kind == FieldKind.PARTS and (self.minimum or not 0 < (self.maximum or 1) < np.inf):
            raise InputError("Parts run from 0 to their total. Clear MINIMUM, or correct MAXIMUM.")
        if option(self.duplicates, Duplicates, "treatment of duplicates") == Duplicates.KEEP:
            raise InputError("Samples at one place cannot all be kept. Average them.")

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> FittedMap:
        """Make every choice, for one set of samples or for a list with different names.

        Among several amounts or directions, one that cannot be mapped is left out with a warning.
        """
        if option(self.kind, FieldKind, "kind") == FieldKind.CLASSES:
            measured, job = as_sample_sets(samples), as_job(feedback)
            return FittedClasses(fit(ClassRecipe(self, measured, job), measured, job, True))
        several = not isinstance(samples, Samples)
        return FittedMap(
            fit(_AutomaticRecipe(self), as_sample_sets(samples), as_job(feedback), several)
        )


class _AutomaticRecipe(Recipe):
    can_rejoin = False
    has_own_distribution = True

    def __init__(self, method: AutomaticMap) -> None:
        super().__init__(method)
        self._kind = option(method.kind, FieldKind, "kind")

    def preparation_share(self) -> float:
        return 0.3 if self.method.barriers else 0.0

    def prepare(self, measured: Any, job: Job) -> tuple[Sequence[Samples], Sequence[Variable]]:
        require_one_space(measured)
        if self.method.barriers:
            measured = self.method.barriers.place(measured, job)
        maximum, are_parts = self.method.maximum, self._kind == FieldKind.PARTS
        if are_parts:
            whole, measured = Parts.of(measured, maximum, job)
            maximum = whole.total
        kept, fields = [], []
        for samples in measured:
            try:
                fields.append(self._field(samples, maximum, job))
                kept.append(samples)
            except InputError as error:
                if are_parts or (not kept and samples is measured[-1]):
                    raise
                job.warn(f"{samples.name} is left out. {error}")
        return kept, fields

    def _field(self, samples: Samples, maximum: float | None, job: Job) -> Field:
        method = self.method
        require_distinct_ids(samples)
        for name in set(method.classes) - set(samples.covariates):
            raise InputError(f"{samples.name} has no covariate {name} to take as classes.")
        if self._kind != FieldKind.PARTS:
            samples.require_variation(2)
        classes: dict[str, dict[float, str]] = {name: {} for name in method.classes}
        trend = Trend(covariates=tuple(samples.covariates), classes=classes)
        if self._kind == FieldKind.DIRECTIONS:
            return direction_field(samples, trend, method.duplicates, job)
        bounds = Bounds.of(samples, method.minimum, maximum)
        return amount_field(samples, trend, bounds, method.duplicates, job, not self.lines)

    def bounds(self, variable: Variable, known: np.ndarray) -> tuple[float, float]:
        for limit, side, name in (
            (self.method.minimum, -1, "MINIMUM"),
            (self.method.maximum, 1, "MAXIMUM"),
        ):
            if limit is not None and (side * (known - limit) > 0).any():
                raise InputError(
                    f"The known lines (KNOWN_LINES) reach {side * (side * known).max():g}, which "
                    f"is beyond {name}. Correct their values, or change {name}."
                )
        # A bound that the samples only suggest gives way to the lines.
        bounds = cast(Field, variable).bounds
        low = bounds.low if known.min() >= bounds.low else -np.inf
        return low, bounds.high if known.max() <= bounds.high else np.inf

    def trend_on_lines(self, variable: Variable) -> Trend:
        """Return a plane, as the drift has one, unless the samples are too few for it."""
        return Trend(degree=int(len(variable.samples) >= _FEWEST_FOR_A_PLANE))

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        fields, kind = cast(Sequence[Field], variables), Amounts()
        if self._kind == FieldKind.PARTS:
            kind = Parts(fields[0].bounds.high)
        elif self._kind == FieldKind.DIRECTIONS:
            kind = Directions(tuple(mapped.origin for mapped in fields))
        blends = fit_fields(fields, self._kind == FieldKind.PARTS, job)
        models = {
            name: first.members[0].model.scaled(first.samples.values.var()).rounded()
            for name, (first, *_) in blends.items()
            if first.members
        }
        return BlendedStratum(
            variables, Coregionalization.independent(models), kind=kind, blends=blends
        )

    def neighborhoods(
        self, samples: Sequence[Samples], joint: bool, job: Job
    ) -> list[Neighborhood]:
        return [kriging_neighborhood([measured], Neighborhood()) for measured in samples]

    def condition(self, stratum: Stratum) -> ConditionedModel:
        return BlendedModel(cast(BlendedStratum, stratum))

    def fitted_together(self, samples: Sequence[Samples], name: str) -> Sequence[Samples]:
        return [
            measured
            for measured in samples
            if measured.name == name or self._kind == FieldKind.PARTS
        ]

    def most_to_refit(self, variables: Sequence[Variable]) -> int:
        return _MOST_TO_REFIT_COVARIATES if self.covariates(variables) else MOST_TO_REFIT

    def name(self, conditioned: Conditioned) -> str:
        return "automatic map"

    def sections(self, conditioned: Conditioned) -> Sections:
        strata = cast(Sequence[BlendedStratum], conditioned.strata)
        opening = f"We mapped {subjects(conditioned)} with the automatic map of QGstat {version()}."
        choices = [
            sentence
            for stratum in strata
            for blends in stratum.blends.values()
            for blend in blends
            for sentence in on_blend(blend, stratum.label)
        ]
        blends = [blend for s in strata for several in s.blends.values() for blend in several]
        if not all(member.choice.is_exact for blend in blends for member in blend.members):
            choices.append(ON_VECCHIA)
        return {
            Topic.OPENING: [opening],
            Topic.METHOD: on_method(strata[0].kind),
            Topic.MODEL: choices,
            Topic.SEARCH: [],
        }


class FittedMap(Fitted):
    """What `AutomaticMap.fit` gives: a `Fitted` that has a blend in place of one model.

    Its `model` is the variogram of the blend's heaviest member, with the variance of the values.
    That shows the range and the nugget, but does not repeat the map. In a validation, a z-score is
    that of the chance of a value below the observed one.
    """

    @property
    def covariates(self) -> list[str]:
        """The names of the covariates that the map uses, and so needs at its places."""
        return list(dict.fromkeys(name for blend in self.blends for name in covariates_used(blend)))

    @property
    def kind(self) -> Amounts:
        """For the fronts: how the blends make up the fields."""
        return cast(BlendedStratum, self.strata[0]).kind

    @property
    def blends(self) -> list[Blend]:
        """For the fronts: in each stratum, one for each field, or two for each direction."""
        return [blend for k in range(len(self.samples)) for blend in self.blends_of(k)]

    def blends_of(self, k: int) -> list[Blend]:
        """For the fronts: those that make up field k."""
        strata, name = cast(Sequence[BlendedStratum], self.strata), self.samples[k].name
        return [blend for stratum in strata for blend in stratum.blends.get(name, ())]


class FittedClasses(FittedMap):
    """The `FittedMap` of classes. It has no blends, and its `model` holds those of the classes."""

    @property
    def covariates(self) -> list[str]:
        strata = cast(Sequence[ClassStratum], self.strata)
        return list(dict.fromkeys(name for s in strata for name in s.classifier.covariates))

    @property
    def kind(self) -> Amounts:
        return Amounts()

    def blends_of(self, k: int) -> list[Blend]:
        return []
