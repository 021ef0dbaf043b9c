"""What all methods share: the steps of `fit`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Union

from ..barriers.barriers import Barriers
from ..checks.edges import warn_of_idle_edges
from ..data.neighborhood import Neighborhood
from ..data.options import for_each, option, require_kind
from ..data.samples import Duplicates, Samples
from ..data.transforms import Transform
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.modeling import Modeling
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..search.defaults import default_neighborhood, kriging_neighborhood
from ..variogram.coregionalization import Coregionalization
from .preparation import Trends, prepare, require_distinct_ids
from .strata import Strata, fit_strata, with_variables

if TYPE_CHECKING:
    from .fitted import Fitted

Neighborhoods = Union[Neighborhood, Sequence[Neighborhood], None]


class Method:
    """The base of the methods. Each is a frozen dataclass of settings, with a method ``fit``.

    The names that start with an underscore are what `Fitted` asks of a method.
    """

    neighborhood: Neighborhoods
    duplicates: str
    strata: Strata | None
    barriers: Barriers | None = None

    _has_variances: ClassVar[bool] = False
    _is_gaussian: ClassVar[bool] = False
    """Whether it gives limits and exceedance, and can undo a transform."""
    _has_blocks: ClassVar[bool] = True
    _has_weights: ClassVar[bool] = True
    _blends: ClassVar[bool] = False
    """Whether it can predict from blended patches."""

    def __post_init__(self) -> None:
        option(self.duplicates, Duplicates, "treatment of duplicates")
        require_kind(self.neighborhood, Neighborhood, "Neighborhood(max_points=20)")
        require_kind(getattr(self, "trend", None), Trend, "Trend(degree=1)")
        require_kind(self.strata, Strata, "Strata(labels, locate)")
        require_kind(self.barriers, Barriers, "Barriers(lines=[fault], polygons=[lake])")

    def _fit(
        self, measured: Sequence[Samples], trend: Trends, job: Job, repeated: bool = False
    ) -> tuple[list[Variable], list[Stratum]]:
        """Transform and clean the samples, find each stratum's models, and choose the search."""
        for one in measured:
            require_distinct_ids(one)
        if self.barriers:
            measured, job = self.barriers.place(measured, job.part(0, 0.4)), job.part(0.4, 1)
        transforms = [self._transform(one) for one in measured]
        variables = prepare(measured, transforms, self.duplicates, trend, job, repeated)
        strata = fit_strata(variables, self.strata, self._given(), self._models, job)
        joint = any(stratum.models.has_cross_models for stratum in strata)
        rules = self._neighborhoods([variable.samples for variable in variables], joint, job)
        # Command files search as gstat does, and have no barriers to point to.
        if rules[0].edges and not rules[0].edges.after_search:
            warn_of_idle_edges(rules[0].edges, variables[0].samples, job)
        variables = [replace(v, neighborhood=own) for v, own in zip(variables, rules)]
        return variables, with_variables(strata, self.strata, variables)

    def _asked_neighborhoods(self, count: int) -> list[Neighborhood]:
        asked = for_each(self.neighborhood, count, "neighborhood")
        blended = [bool(own and own.blended) for own in asked]
        if any(blended) and not (self._blends and all(blended)):
            raise InputError(
                "Blended patches serve kriging alone, and all of its variables or none. Leave the "
                "neighborhood out, or set max_points."
            )
        return [own or Neighborhood(automatic=True) for own in asked]

    def _neighborhoods(
        self, samples: Sequence[Samples], joint: bool, job: Job
    ) -> list[Neighborhood]:
        asked = self._asked_neighborhoods(len(samples))
        # Patches hold all variables, so a rule for one of them rules them out.
        choose = kriging_neighborhood if self._blends and len(set(asked)) == 1 else self._automatic
        chosen = {
            own: choose(samples, own, joint) if own.automatic else own
            for own in dict.fromkeys(asked)
        }
        for own, rules in chosen.items():
            log_neighborhood(rules, own.automatic, job)
        return [chosen[own] for own in asked]

    def _automatic(
        self, samples: Sequence[Samples], rules: Neighborhood, joint: bool
    ) -> Neighborhood:
        """The neighborhood for `rules` that leave the maximum number of points open."""
        return default_neighborhood(samples, rules, joint)

    def _transform(self, samples: Samples) -> Transform:
        return Transform()

    def _undoes_transform(self) -> bool:
        return True

    def _maps_trend(self) -> bool:
        """Whether it predicts the mean of the variable, and not its values."""
        return False

    def _given(self) -> Coregionalization | None:
        """The models in the settings."""
        return None

    def _models(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Modeling:
        """The models of one stratum."""
        return Modeling(Coregionalization({}))

    def _conditioned(self, stratum: Stratum, job: Job) -> Stratum:
        """The stratum with the samples that its predictor works from."""
        return stratum

    def _predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        """Predicts one conditioned stratum, on the scale of the model."""
        raise NotImplementedError

    def _name(self, fitted: Fitted) -> str:
        """What the method is called inside a sentence, such as ``ordinary kriging``."""
        raise NotImplementedError

    def _explanation(self, fitted: Fitted) -> list[str]:
        """Sentences on what is special to it. `description` adds the rest, and the references."""
        return []


def log_neighborhood(rules: Neighborhood, automatic: bool, job: Job, more: str = "") -> None:
    note = f" Chosen automatically: MAX_POINTS = {rules.max_points}." if automatic else ""
    if rules.blended:
        note = " To repeat this, leave MAX_POINTS and the other search parameters unset."
    job.info(f"Neighborhood: {rules}{more}.{note}")
