"""What a method supplies to the one `fit`: the steps in which it differs from the defaults.

The methods themselves are public settings, whose names are permanent. So their steps live apart
from them, in a recipe.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.indicators import Coding, Order
from ..data.neighborhood import Neighborhood
from ..data.options import for_each
from ..data.samples import Samples
from ..data.targets import Covariates
from ..data.transforms import Transform
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.preparation import Trends, find_transform, prepare, require_distinct_ids
from ..known_lines.lines import KnownLines
from ..kriging.conditioned import Builder, TransformedModel
from ..prediction.conditioned import ConditionedModel
from ..prediction.features import Feature, gaps_of
from ..prediction.stratum import Stratum
from ..runtime.citations import Sentence
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..search.defaults import default_neighborhood, kriging_neighborhood
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import as_models

if TYPE_CHECKING:
    from .conditioned import Conditioned

# Among more samples than this, the few that are hidden hardly sway a variogram model.
_MOST_TO_REFIT = 300


class Topic(IntEnum):
    """The sections of a methods paragraph, in their order."""

    OPENING = 0
    METHOD = 1
    SAMPLES = 2
    TRANSFORM = 3
    TREND = 4
    LINES = 5
    MODEL = 6
    SEARCH = 7


Sections = Mapping[Topic, Sequence[Sentence]]
"""What was done, as data."""


class Recipe(Builder):
    """The steps of a `method`. It reads the settings that most methods share by their names.

    Attributes:
        blends: Whether it can predict from blended patches.
        can_rejoin: Whether a model that was fitted without some samples can predict from them.
        refits_by_default: Whether a validation fits again unless it is told not to.
        has_own_distribution: Whether each variable has a bounded distribution that is no
            transformed Gaussian.
        columns: The number of results for each variable, where they get an axis of their own.
        coding: The thresholds or classes that the variables are indicators of.
        lines: Any lines of known value. A value beside one may look odd and be right, so they
            take over the search for odd values.
    """

    blends = False
    can_rejoin = True
    refits_by_default = True
    has_own_distribution = False
    columns: int | None = None
    coding: Coding | None = None

    def __init__(self, method: Any) -> None:
        self.method, self.gaps = method, gaps_of(method)
        self.trend: Trends = getattr(method, "trend", None)
        self.lines: KnownLines | None = getattr(method, "known_lines", None)
        self.undoes_transform = getattr(method, "back_transform", True)

    def offers(self, feature: Feature) -> bool:
        return feature not in self.gaps

    def with_order(self, order: Order) -> Recipe:
        """Return a copy whose results are corrected into probabilities in this way."""
        recipe = copy.copy(self)
        recipe.order = order
        return recipe

    def prepare(self, measured: Any, job: Job) -> tuple[Sequence[Samples], Sequence[Variable]]:
        """Return the samples as they were measured, and as the variables that are modeled."""
        for samples in measured:
            require_distinct_ids(samples)
        placed = self.coding.encode(measured[0]) if self.coding else measured
        if self.method.barriers:
            placed = self.method.barriers.place(placed, job)
        transforms = [self.transform(samples) for samples in placed]
        duplicates, repeated = self.method.duplicates, self.coding is not None
        return measured, prepare(
            placed, transforms, duplicates, self.trend, job, repeated, not self.lines
        )

    def preparation_share(self) -> float:
        """Return the share of the time of a fit that `prepare` takes."""
        return 0.4 if self.method.barriers else 0.0

    def transform(self, samples: Samples) -> Transform:
        name, power = (getattr(self.method, key, None) for key in ("transform", "box_cox_lambda"))
        return find_transform(name, power, samples)

    def bounds(self, variable: Variable, known: np.ndarray) -> tuple[float, float]:
        """Return the least and the greatest value of a map that has the `known` values on lines.

        A transform keeps the map above 0 if the samples are, and so must the lines.
        """
        least = min(known.min(), variable.transform.inverse(variable.samples.values).min())
        return 0.0 if least >= 0 and not variable.transform.is_identity else -math.inf, math.inf

    def trend_on_lines(self, variable: Variable) -> Trend:
        """Return the part of the trend that is known on a line, which has no covariates."""
        trend = variable.trend
        return Trend(trend.degree, trend.terms) if trend.covariates else trend

    def given_models(self) -> Coregionalization | None:
        """Return the models in the settings."""
        return as_models(getattr(self.method, "model", None))

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        """Find the models of one stratum."""
        return Stratum(variables, Coregionalization({}))

    def asked_neighborhoods(self, count: int) -> list[Neighborhood]:
        asked = for_each(self.method.neighborhood, count, "neighborhood")
        blended = [bool(rules and rules.blended) for rules in asked]
        if any(blended) and not (self.blends and all(blended)):
            raise InputError(
                "Blended patches serve kriging alone, and all of its variables or none. Leave the "
                "neighborhood out, or set max_points."
            )
        return [rules or Neighborhood(automatic=True) for rules in asked]

    def neighborhoods(
        self, samples: Sequence[Samples], joint: bool, job: Job
    ) -> list[Neighborhood]:
        """Choose each variable's neighborhood. `joint` variables share one system."""
        asked = self.asked_neighborhoods(len(samples))
        # Patches hold all variables, so a rule for one of them rules them out.
        may_blend = self.blends and len(set(asked)) == 1
        choose = kriging_neighborhood if may_blend else self.automatic_neighborhood
        chosen = {
            rules: choose(samples, rules, joint) if rules.automatic else rules
            for rules in dict.fromkeys(asked)
        }
        for rules, final in chosen.items():
            log_neighborhood(final, rules.automatic, job)
        return [chosen[rules] for rules in asked]

    def automatic_neighborhood(
        self, samples: Sequence[Samples], rules: Neighborhood, joint: bool
    ) -> Neighborhood:
        """Return the neighborhood for `rules` that leave the maximum number of points open."""
        return default_neighborhood(samples, rules, joint)

    def check(self, conditioned: Conditioned, job: Job) -> None:
        """Refuse, or warn of, what the finished fit shows."""

    def condition(self, stratum: Stratum) -> ConditionedModel:
        """Return a stratum's model with its samples. What is costly waits for its first use."""
        return TransformedModel(stratum, self)

    def places(
        self, conditioned: Conditioned, places: Any, covariates: Covariates, block: Any, job: Job
    ) -> tuple[Any, Covariates]:
        """Return the points or areas to predict at as the method takes them, with covariates."""
        return places, covariates

    def fitted_together(self, samples: Sequence[Samples], name: str) -> Sequence[Samples]:
        """Return the samples that a new fit needs in order to predict the variable of this name."""
        return samples

    def most_to_refit(self, variables: Sequence[Variable]) -> int:
        """Return the number of samples up to which a report's validation fits again."""
        return _MOST_TO_REFIT

    def covariates(self, variables: Sequence[Variable]) -> set[str]:
        """Return the names of the covariates that it looks at."""
        return {name for variable in variables for name in variable.trend.covariates}

    def name(self, conditioned: Conditioned) -> str:
        """Return what the method is called inside a sentence, such as ``ordinary kriging``."""
        raise NotImplementedError

    def sections(self, conditioned: Conditioned) -> Sections:
        """Return what is special to the method. `description` has the topics that it leaves out."""
        return {}


def log_neighborhood(rules: Neighborhood, automatic: bool, job: Job, more: str = "") -> None:
    note = f" Chosen automatically: MAX_POINTS = {rules.max_points}." if automatic else ""
    if rules.blended:
        note = " To repeat this, leave MAX_POINTS and the other search parameters unset."
    job.info(f"Neighborhood: {rules}{more}.{note}")
