"""The one `fit`, and its result: a conditioned model for each stratum."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..checks.edges import warn_of_idle_edges
from ..data.censoring import just_beyond, require_exact
from ..data.indicators import Order
from ..data.samples import Samples, elsewhere
from ..data.strata import Strata, stratum_numbers
from ..data.targets import Targets
from ..data.transforms import Transform
from ..data.variable import Variable
from ..geometry.ellipse import CIRCLE
from ..known_lines.variable import LinedVariable
from ..kriging.conditioned import TransformedModel
from ..prediction.components import InOneComponent
from ..prediction.conditioned import Answering, ConditionedModel, Hidden, hidden_ids, without
from ..prediction.distribution import Request
from ..prediction.estimates import Estimates, Failure
from ..prediction.features import Feature
from ..prediction.predictor import Predictor, predict_all
from ..prediction.routing import Stratified
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.rewording import in_stratum, reworded
from ..runtime.wording import counted
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from .lines import (
    beside_lines,
    lined_variable,
    modeled,
    opened,
    require_lines_possible,
    with_field,
    with_lines,
    without_samples,
)
from .recipe import Recipe
from .strata import all_models, fit_strata, with_variables

# The folds of one usual validation, which that of the next variable meets again.
_KEPT_REFITS = 10
# The share of the progress bar that fitting known lines gets.
_SHARE_OF_LINES = 0.2


def fit(recipe: Recipe, measured: Any, job: Job, several: bool = False) -> Conditioned:
    """Prepare, stratify, model and condition. With `several`, results have an axis of variables."""
    share, method = recipe.preparation_share(), recipe.method
    samples, variables, lines = _prepared(recipe, measured, job)
    job = job.part(share + _SHARE_OF_LINES * bool(lines), 1)
    warn_of_ignored(
        {n for given in samples for n in given.covariates}, recipe.covariates(variables), job
    )
    if getattr(method, "isotropic", False):
        variables = [replace(variable, ellipse=CIRCLE) for variable in variables]
        _warn_of_given_ellipse(recipe.given_models(), job)
    given = recipe.given_models()
    strata = fit_strata(modeled(variables, lines), method.strata, given, recipe.model, job)
    joint = any(stratum.models.has_cross_models for stratum in strata)
    rules = recipe.neighborhoods([variable.samples for variable in variables], joint, job)
    # Command files search as gstat does, and have no barriers to point to.
    if rules[0].edges and not rules[0].edges.after_search:
        warn_of_idle_edges(rules[0].edges, variables[0].samples, job)
    variables = [replace(v, neighborhood=chosen) for v, chosen in zip(variables, rules)]
    strata = with_variables(strata, method.strata, modeled(variables, lines))
    conditioned = Conditioned(recipe, samples, variables, strata, several, lines)
    if not recipe.offers(Feature.DETECTION_LIMITS):
        for variable in variables:
            require_exact(variable.samples, recipe.name(conditioned))
    recipe.check(conditioned, job)
    return conditioned


def _prepared(
    recipe: Recipe, measured: Any, job: Job
) -> tuple[Sequence[Samples], Sequence[Variable], LinedVariable | None]:
    """Return the samples as they were given, the variables, and what any lines do to those."""
    share = recipe.preparation_share()
    if recipe.lines is None:
        return *recipe.prepare(measured, job.part(0, share)), None
    require_lines_possible(recipe, measured)
    paths, step = recipe.lines.paths, job.part(share, share + _SHARE_OF_LINES)
    beside = beside_lines(measured[0], paths, job)
    (kept,), (variable,) = recipe.prepare([beside], job.part(0, share))
    lined = lined_variable(recipe, variable, _in_units(variable, kept), paths, step)
    # The samples on the lines still count among those that were given, as in a list of folds.
    return measured if len(beside) < len(measured[0]) else [kept], [variable], lined


def _in_units(variable: Variable, given: Samples) -> Samples:
    """Return a variable's samples, one at each place, with the transform undone."""
    samples, transform = variable.samples, variable.transform
    if transform.is_identity:
        return samples
    given = given.take(given.rows_of(samples.ids))
    # The inverse would round a value that was never averaged with a duplicate.
    unmerged = transform.forward(just_beyond(given)) == samples.values
    return replace(
        samples, values=np.where(unmerged, given.values, transform.inverse(samples.values))
    )


def _warn_of_given_ellipse(given: Coregionalization | None, job: Job) -> None:
    structures = [s for model in given.models.values() for s in model.structures] if given else []
    if any(s.anisotropy and s.anisotropy.ratio < 1 for s in structures):
        job.warn(
            "ISOTROPIC serves an automatic model only, and the given model keeps its ellipse. "
            "Clear the model, or take its angle and ratio out."
        )


def warn_of_ignored(given: Collection[str], used: Collection[str], job: Job) -> None:
    """Warn of covariates that were handed in, and that the method will not look at."""
    ignored = [name for name in sorted(given) if name not in used]
    if ignored:
        job.warn(
            f"This method ignores {counted(len(ignored), 'covariate')}: {', '.join(ignored)}. To "
            "use one, name it in the trend, as in Trend(covariates=(name,)), or use AutomaticMap."
        )


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A `recipe` with its `samples`, as they were given, and with all that it chose for them.

    Attributes:
        variables: The samples as they are modeled, with their trends and transforms.
        strata: Each stratum's share of the variables, and its models.
        several: Whether results have an axis of variables.
        lines: The variable with its known lines, if any. The strata hold it without its bank.
    """

    recipe: Recipe
    samples: Sequence[Samples]
    variables: Sequence[Variable]
    strata: Sequence[Stratum]
    several: bool = False
    lines: LinedVariable | None = None
    _refits: dict[bytes, Conditioned] = field(default_factory=dict, init=False)

    @cached_property
    def models(self) -> list[ConditionedModel]:
        """The conditioned model of each stratum. None of them refers back to this object.

        A cycle would hold a large system, and any layers that the strata read, until some later
        garbage collection on any thread.
        """
        return [with_lines(model, self.lines, self.recipe) for model in self.open_models]

    @cached_property
    def open_models(self) -> list[ConditionedModel]:
        """The method's own model of each stratum, which knows nothing of any lines."""
        return [self.recipe.condition(stratum) for stratum in self.strata]

    @property
    def regions(self) -> Strata | None:
        """The strata as the settings give them, or None."""
        return self.recipe.method.strata

    @property
    def transforms(self) -> list[Transform]:
        return [variable.transform for variable in self.strata[0].variables]

    @property
    def is_transformed(self) -> bool:
        return not all(transform.is_identity for transform in self.transforms)

    @property
    def variograms(self) -> VariogramModel | Coregionalization | None:
        """The variogram model, or those of all variables and strata, or None if there is none."""
        models = all_models(self.strata)
        if models.names == [""]:
            return models.direct("")
        return models if models.models else None

    @property
    def class_names(self) -> Mapping[int, str]:
        coding, order = self.recipe.coding, self.recipe.order
        if coding is None:
            return {}
        return dict(
            enumerate(coding.class_names(Order.CUMULATIVE if coding.thresholds else order), 1)
        )

    @property
    def title(self) -> str:
        name, coding = self.recipe.name(self), self.recipe.coding
        labels = [variable.label for variable in self.strata[0].variables]
        return f"{name[0].upper()}{name[1:]} of {coding.name if coding else ', '.join(labels)}"

    def require(self, feature: Feature) -> None:
        if not self.recipe.offers(feature):
            raise feature.refusal(self.title, self.recipe.gaps[feature])

    def with_variables(self, variables: Sequence[Variable]) -> Conditioned:
        """Return the same models, conditioned on other variables."""
        strata = with_variables(self.strata, self.regions, modeled(variables, self.lines))
        return replace(self, variables=variables, strata=strata)

    def predictor(self, request: Request, job: Job) -> Predictor:
        """Set up what answers a request at any targets, in the units of the results."""
        if request.needs_distribution:
            self.require(Feature.QUANTILES)
        predictors: dict[int, Predictor] = {}
        for model in self.models:
            stratum = model.stratum
            with reworded(job, in_stratum(stratum.label)) as step:
                predictor = Answering(model.forecaster(request, step), request)
            space = stratum.variables[0].samples.space
            predictors[stratum.number] = (
                InOneComponent(predictor, space) if space.has_barriers else predictor
            )
        return Stratified(predictors) if self.regions else predictors[0]

    def kriging(self, job: Job) -> Predictor:
        """Set up a predictor on the scale of the model. It serves the methods that have one."""
        if self.lines:
            raise InputError(
                "A map that meets known lines is no weighted sum of the samples. Leave the lines "
                "out."
            )
        predictors = {
            model.stratum.number: cast(TransformedModel, model).predictor(True, job)
            for model in self.models
        }
        return Stratified(predictors) if self.regions else predictors[0]

    # What follows makes it `Validated`.

    @property
    def can_rejoin(self) -> bool:
        return self.recipe.can_rejoin

    @property
    def has_indicators(self) -> bool:
        return self.recipe.coding is not None

    @property
    def has_fitted_model(self) -> bool:
        given = self.recipe.given_models()
        if self.variograms is None or given is None:
            return self.variograms is not None
        gained_cross = self.strata[0].models.has_cross_models and not given.has_cross_models
        return not given.is_complete or gained_cross or any(s.choices for s in self.strata)

    def hideable(self, k: int) -> np.ndarray:
        samples = self.variables[k].samples
        is_hideable = np.ones(len(samples), dtype=bool)
        for model in self.models:
            ids = model.stratum.variables[model.stratum.number_of(samples.name)].samples.ids
            is_hideable[samples.rows_of(np.setdiff1d(ids, model.hideable(samples.name)))] = False
        return np.flatnonzero(is_hideable)

    def observed(self, k: int) -> np.ndarray:
        if self.has_indicators:
            return np.column_stack([variable.samples.values for variable in self.variables])
        values = (
            self._measured(k) if self.recipe.undoes_transform else self.variables[k].samples
        ).values
        if self.recipe.columns is None or len(self.samples) > 1:
            return values
        return np.repeat(values[:, None], self.recipe.columns, axis=1)

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        if self.can_rejoin and self.lines:
            hidden = replace(hidden, samples=self.lines.measured)
        if self.regions is None:
            return self.models[0].held_out(hidden, job)
        numbers = stratum_numbers(self.regions, hidden.samples.coordinates[hidden.rows])
        pieces = []
        for index, model in enumerate(self.models):
            step = job.part(index / len(self.models), (index + 1) / len(self.models))
            members = np.flatnonzero(numbers == model.stratum.number)
            if len(members):
                some = replace(hidden, rows=hidden.rows[members])
                pieces.append((members, model.held_out(some, step)))
        columns = len(self.variables) if hidden.all_variables else self.recipe.columns or 1
        return Estimates.failed(len(hidden.rows), columns, Failure.NO_STRATUM).overlaid(pieces)

    def refitted(self, hidden: Samples, whole_sites: bool, job: Job) -> Conditioned:
        if not self.can_rejoin:
            return self._fitted_elsewhere(hidden, job)
        recipe, merged = self.recipe, [variable.samples for variable in self.variables]
        k = [samples.name for samples in merged].index(hidden.name)
        ids = hidden_ids(merged, k, whole_sites)[merged[k].rows_of(hidden.ids)]
        measured = [self._measured(j) for j in range(len(merged))]
        lines = self.lines and without_samples(self.lines, ids[:, k], self.regions, job)
        measured = [opened(lines)] if lines else measured
        transforms = [recipe.transform(rest) for rest in without(measured, ids)]
        variables = [
            replace(old, samples=replace(raw, values=new.forward(just_beyond(raw))), transform=new)
            for old, raw, new in zip(modeled(self.variables, self.lines), measured, transforms)
        ]
        lines = lines and with_field(lines, variables[0])
        variables = list(modeled(variables, lines))
        kept = without([variable.samples for variable in variables], ids)
        training = [replace(variable, samples=rest) for variable, rest in zip(variables, kept)]
        strata = fit_strata(training, self.regions, recipe.given_models(), recipe.model, job)
        # A stratum with too few samples left to fit keeps the model that it had.
        by_number = {stratum.number: stratum for stratum in (*self.strata, *strata)}
        return replace(self, strata=[*by_number.values()], lines=lines).with_variables(variables)

    def model_variances(self, points: np.ndarray, job: Job) -> Estimates | None:
        has_covariates = self.recipe.covariates(self.variables)
        has_other_errors = self.recipe.has_own_distribution or has_covariates or self.lines
        if self.variograms is None or has_other_errors:
            return None
        numbers = stratum_numbers(self.regions, points) if self.regions else None
        predictor = self.predictor(Request(model_variances=True), job)
        return predict_all(predictor, Targets(points, strata=numbers), job)

    def _measured(self, k: int) -> Samples:
        return _in_units(self.variables[k], self.samples[k])

    def _fitted_elsewhere(self, hidden: Samples, job: Job) -> Conditioned:
        """Fit again to the samples at other places. A fit of several variables serves them all."""
        key = hidden.ids.tobytes()
        if key in self._refits:
            return self._refits[key]
        together = self.recipe.fitted_together(self.samples, hidden.name)
        trained = fit(self.recipe, [elsewhere(samples, hidden) for samples in together], job)
        if len(together) > 1 and len(self._refits) < _KEPT_REFITS:
            self._refits[key] = trained
        return trained
