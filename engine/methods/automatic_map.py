"""The automatic map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from ..automatic import wording
from ..automatic.blend import Blend, Sites, fit_blend
from ..automatic.bounds import Bounds
from ..automatic.kinds import Amounts, Directions, Parts
from ..automatic.predictor import BlendPredictor
from ..automatic.validation import validate
from ..barriers.barriers import Barriers
from ..data.neighborhood import Neighborhood
from ..data.options import as_sample_sets, option
from ..data.samples import Duplicates, Samples, merge_duplicates
from ..data.transforms import Transform
from ..data.trend import Trend
from ..data.variable import Variable, require_one_space
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method
from ..pipeline.preparation import prepare, require_distinct_ids
from ..prediction.back_transform import Request
from ..prediction.components import InOneComponent
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..search.defaults import kriging_neighborhood
from ..validation.folds import Hiding
from ..validation.result import Validation
from ..variogram.coregionalization import Coregionalization

_FEWEST_SAMPLES = 5


class Kind(IntEnum):
    AMOUNTS = 0
    PARTS = 1
    DIRECTIONS = 2


@dataclass(frozen=True)
class AutomaticMap(Method):
    """The best map that the samples allow, with a predictive distribution that can be trusted.

    It krigs the measured values and their normal scores, and blends the two by how well they
    predict samples that are left out. The size and the shape of the error follow those samples
    too, and vary over the map. Every covariate of the samples is used as far as it helps.

    Args:
        kind: ``"amounts"``; ``"parts"`` of a whole, which add up to their total everywhere; or
            ``"directions"`` in degrees, whose variances are those of the angular error.
        minimum: The least possible value. None means 0 if no sample is negative.
        maximum: The greatest possible value, or the total of the parts.
        classes: The names of the covariates that hold class numbers.
        duplicates: As in `Kriging`, but for ``"keep"``.
        barriers: Shores and faults that distances go around.

    Example:
        >>> places = [[x, y] for x in range(0, 60, 10) for y in range(0, 50, 10)]
        >>> samples = Samples(places, [max(x + y % 20 - 25, 0) ** 2 for x, y in places], "rain")
        >>> found = AutomaticMap().fit(samples).predict([[3, 22], [45, 15]], quantiles=[0.05])
        >>> (found.quantiles > 0).tolist()
        [[False], [True]]
    """

    kind: str = "amounts"
    minimum: float | None = None
    maximum: float | None = None
    classes: Sequence[str] = ()
    duplicates: str = "average"
    barriers: Barriers | None = None

    neighborhood = None
    strata = None
    _has_variances = True
    _is_gaussian = True
    _has_weights = False

    def __post_init__(self) -> None:
        super().__post_init__()
        kind = option(self.kind, Kind, "kind")
        given = [bound for bound in (self.minimum, self.maximum) if bound is not None]
        if np.isnan(given).any() or (len(given) == 2 and given[0] >= given[1]):
            raise InputError("MINIMUM must be a number below MAXIMUM.")
        if kind == Kind.DIRECTIONS and given:
            raise InputError("Directions have no bounds. Clear MINIMUM and MAXIMUM.")
        if kind == Kind.PARTS and (self.minimum or not 0 < (self.maximum or 1) < np.inf):
            raise InputError("Parts run from 0 to their total. Clear MINIMUM, or correct MAXIMUM.")
        if option(self.duplicates, Duplicates, "treatment of duplicates") == Duplicates.KEEP:
            raise InputError("Samples at one place cannot all be kept. Average them.")

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> FittedMap:
        """Make every choice, for one set of samples or for a list with different names.

        Among several amounts or directions, one that cannot be mapped is left out with a warning.
        """
        job, measured = as_job(feedback), list(as_sample_sets(samples))
        require_one_space(measured)
        if self.barriers:
            measured, job = self.barriers.place(measured, job.part(0, 0.3)), job.part(0.3, 1)
        kind: Amounts = Amounts()
        if self._kind == Kind.PARTS:
            kind, measured = Parts.of(measured, self.maximum, job)
        sites: list[Sites] = []
        kept: list[Samples] = []
        blends, origins = [], []
        for k, one in enumerate(measured):
            step = job.part(k / len(measured), (k + 1) / len(measured))
            try:
                origin, own = self._fit_field(one, kind, sites, step)
            except InputError as error:
                if self._kind == Kind.PARTS or (not kept and k == len(measured) - 1):
                    raise
                job.warn(f"{one.name} is left out. {error}")
            else:
                kept.append(one)
                blends += own
                origins.append(origin)
        if self._kind == Kind.DIRECTIONS:
            kind = Directions(tuple(origins))
        return FittedMap._of(self, kept, not isinstance(samples, Samples), kind, blends)

    @property
    def _kind(self) -> Kind:
        return option(self.kind, Kind, "kind")

    def _fit_field(
        self, samples: Samples, kind: Amounts, sites: list[Sites], job: Job
    ) -> tuple[float, list[Blend]]:
        """The mean of a direction, and the blend of each amount that stands for the field."""
        require_distinct_ids(samples)
        for name in set(self.classes) - set(samples.covariates):
            raise InputError(f"{samples.name} has no covariate {name} to take as classes.")
        if not isinstance(kind, Parts):
            samples.require_variation(2)
        origin = 0.0
        classes: dict[str, dict[float, str]] = {name: {} for name in self.classes}
        trend = Trend(covariates=tuple(samples.covariates), classes=classes)
        if self._kind == Kind.DIRECTIONS:
            origin, halves = Directions.components(samples, job)
            policy = option(self.duplicates, Duplicates, "treatment of duplicates")
            merge_duplicates(samples, policy, job)
            merged = [merge_duplicates(one, policy, job.muted(), classes) for one in halves]
            amounts = [Variable(one, trend) for one in merged]
            bounds = Bounds(-1.0, 1.0)
        else:
            total = kind.total if isinstance(kind, Parts) else self.maximum
            bounds = Bounds.of(samples, self.minimum, total)
            amounts = prepare([samples], [Transform()], self.duplicates, trend, job)
        known = amounts[0].samples
        if len(known) < _FEWEST_SAMPLES:
            raise InputError(
                f"{samples.name} is known at only {len(known)} places, and a map needs at "
                f"least {_FEWEST_SAMPLES}. Add samples, or use inverse distance."
            )
        sites.append(Sites.of(known, sites))
        blends = []
        for k, one in enumerate(amounts):
            step = job.part(k / len(amounts), (k + 1) / len(amounts))
            blends.append(fit_blend(one, bounds, sites[-1], step))
        wording.log_choices(samples.name, blends, job)
        return origin, blends

    def _name(self, fitted: Fitted) -> str:
        return "automatic map"


@dataclass(frozen=True, eq=False)
class FittedMap(Fitted):
    """What `AutomaticMap.fit` gives: a `Fitted` that has a blend in place of one model."""

    kind: Amounts = field(default_factory=Amounts, repr=False)
    """For the fronts: how the blends make up the fields."""
    blends: Sequence[Blend] = field(default=(), repr=False)
    """For the fronts: one for each field, or two for each direction."""
    _refits: dict[bytes, FittedMap] = field(default_factory=dict, init=False, repr=False)
    _is_blend = True

    @classmethod
    def _of(
        cls,
        method: AutomaticMap,
        samples: Sequence[Samples],
        several: bool,
        kind: Amounts,
        blends: Sequence[Blend],
    ) -> FittedMap:
        variables, models = [], {}
        for given, blend in zip(samples, blends[:: len(blends) // len(samples)]):
            own = blend.samples
            if isinstance(kind, Directions):
                own = given.take(given.rows_of(own.ids))
            rules = kriging_neighborhood([own], Neighborhood())
            variables.append(Variable(own, neighborhood=rules))
            if blend.members:
                models[given.name] = blend.members[0].model
        strata = [Stratum(variables, Coregionalization.independent(models))]
        return cls(method, samples, variables, strata, several, kind=kind, blends=blends)

    @property
    def model(self) -> None:
        """No single model repeats the map. `describe` lists those in the blend."""
        return None

    @property
    def covariates(self) -> list[str]:
        """The names of the covariates that the map uses, and so needs at its places."""
        return list(
            dict.fromkeys(name for one in self.blends for name in wording.covariates_used(one))
        )

    def describe(self) -> str:
        return wording.description(self)

    def validate(  # type: ignore[override]
        self,
        folds: Any = 0,
        *,
        field: int = 0,
        fold_type: str = "random",
        places: Any = None,
        seed: int = 0,
        refit: bool = True,
        limit: int | None = None,
        feedback: Feedback | None = None,
    ) -> Validation:
        """Like `Fitted.validate`, for the `field` of this number.

        With `refit`, every choice is made again, and leaving one out becomes ten random folds. A
        z-score is that of the chance of a value below the observed one.
        """
        hiding = Hiding(folds, fold_type, places, seed, True, refit, limit)
        return validate(self, field, hiding, as_job(feedback))

    def weights(self, *arguments: Any, **options: Any) -> Any:
        """Raises an `InputError`."""
        raise InputError("The automatic map is no weighted sum of the samples. Use Kriging.")

    def coefficients(self, **options: Any) -> Any:
        """Raises an `InputError`."""
        raise InputError("The automatic map has no table of coefficients. Use Kriging.")

    def _answering(self, request: Request, job: Job) -> Predictor:
        if request.threshold is not None and isinstance(self.kind, Directions):
            raise InputError("A direction is not above or below another. Clear THRESHOLD.")
        names = [one.name for one in self.samples]
        predictor = BlendPredictor(names, self.blends, self.kind, request, job.muted())
        space = self.samples[0].space
        return InOneComponent(predictor, space) if space.has_barriers else predictor

    def blends_of(self, k: int) -> Sequence[Blend]:
        """For the fronts: those that make up field k."""
        count = len(self.blends) // len(self.samples)
        return self.blends[k * count : (k + 1) * count]

    def _alone(self, k: int) -> tuple[FittedMap, int]:
        """The least map that gives field k, and that field's number in it."""
        if isinstance(self.kind, Parts):
            return self, k
        kind = self.kind
        if isinstance(kind, Directions):
            kind = Directions(kind.origins[k : k + 1])
        own = slice(k, k + 1)
        samples, variables = self.samples[own], self.variables[own]
        return replace(
            self, samples=samples, variables=variables, kind=kind, blends=self.blends_of(k)
        ), 0
