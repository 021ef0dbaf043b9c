"""Finds the models of a stratum's variables, for measured values and for indicators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.censoring import require_measurements
from ..data.neighborhood import Neighborhood
from ..data.transforms import NormalScores
from ..data.truncation import truncated_moments
from ..data.variable import Variable
from ..kriging import intervals
from ..kriging.conditioned import Builder
from ..kriging.equations import KrigingOptions
from ..kriging.predictor import make_kriging
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..search.defaults import kriging_neighborhood
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import parse_model
from .modeling import Modeling, model_each, model_jointly, plain_models, with_judged_ellipses


def find_models(
    variables: Sequence[Variable],
    given: Coregionalization | None,
    job: Job,
    jointly: bool = False,
    indicators: bool = False,
) -> Modeling:
    """Return the models as `given`, with missing numbers fitted, or else choose them.

    `jointly` asks for cross variograms too, unless `given` names the variables and has none.
    """
    if given and given.names != [""] and not given.has_cross_models:
        jointly = False
    jointly = jointly and len(variables) > 1
    if jointly and given:
        _warn_of_refitting(given, job)
    find = model_jointly if jointly else model_each
    is_final = given and given.is_complete and not (jointly and given.names == [""])
    if is_final or not any(len(intervals.tied_rows(variable)) for variable in variables):
        return find(variables, given, job, indicators=indicators)
    for variable in variables:
        require_measurements(variable.samples)
    if given:
        return find([_with_unit_variance(variable) for variable in variables], given, job)
    # The ellipse is judged once, while the ties can still be told from their pseudo-observations.
    variables = with_judged_ellipses(variables, job.part(0, 0.25))
    job = job.part(0.25, 1)
    # The automatic fit allows for error variances, so it can take pseudo-observations.
    observed = [intervals.first_pseudo_observations(variable) for variable in variables]
    turns = intervals.turns(variables)
    for turn in range(turns - 1):
        step = job.muted().part(turn / turns, (turn + 1) / turns)
        if turn or jointly:
            models = find(observed, None, step.part(0, 0.7)).models
        else:
            models = plain_models(observed, step.part(0, 0.7))
        observed = with_pseudo_observations(variables, models, KrigingOptions(), step.part(0.7, 1))
    return find(observed, None, job.part(1 - 1 / turns, 1))


def with_pseudo_observations(
    variables: Sequence[Variable], models: Coregionalization, options: KrigingOptions, job: Job
) -> list[Variable]:
    """Return the variables with pseudo-observations for ties, whatever the user's search."""
    if not any(len(intervals.tied_rows(variable)) for variable in variables):
        return list(variables)
    rules = kriging_neighborhood(
        [variable.samples for variable in variables],
        Neighborhood(edges=variables[0].neighborhood.edges),
        models.has_cross_models,
    )
    searched = [replace(variable, neighborhood=rules) for variable in variables]
    observed = intervals.with_pseudo_observations(searched, models, options, job)
    return [replace(variable, samples=new.samples) for variable, new in zip(variables, observed)]


def _with_unit_variance(variable: Variable) -> Variable:
    """Stretch tied scores to unit variance.

    They vary less than the scores that they stand for, and would give too low a sill.
    """
    transform, samples = variable.transform, variable.samples
    if samples.censored is not None:
        return _with_expected_values(variable)
    if not isinstance(transform, NormalScores) or len(transform.scores) < 2:
        return variable
    values = samples.values / transform.spread
    return replace(variable, samples=replace(samples, values=values))


def _with_expected_values(variable: Variable) -> Variable:
    """Replace each interval by its mean, and stretch all values to the full variance."""
    samples, (mean, spread) = variable.samples, intervals.marginal(variable)
    lower, upper = ((bound - mean) / spread for bound in intervals.intervals(variable))
    scores = np.where(lower < upper, truncated_moments(lower, upper)[0], lower)
    values = mean + spread * scores / (scores.std() or 1.0)
    return replace(variable, samples=replace(samples, values=values, censored=None))


def _warn_of_refitting(given: Coregionalization, job: Job) -> None:
    """Warn that given numbers may not survive, as a coregionalization is fitted as a whole."""
    if given.names == [""] and given.is_complete:
        job.warn(
            f"The model {given} serves several variables, so only its types and ranges are kept: "
            "its partial sills are fitted again, with cross variograms. To use a model as it is, "
            "give a statement for each variable, as in variogram(name): 1 Sph(900);"
        )
    elif given.names != [""] and not given.is_complete:
        job.warn(
            "Some variograms lack a partial sill or a range, so all are fitted again, with the "
            f"structures of variogram({given.names[0]}). Give every number to use them as they are."
        )


def find_indicator_models(
    variables: Sequence[Variable], given: Coregionalization | None, job: Job, jointly: bool
) -> Modeling:
    """Do what `find_models` does. One complete model serves all indicators as it is."""
    names = [variable.name for variable in variables]
    given = _in_order(given, names, job)
    if given and given.is_complete:
        models, remark = given.select(names).loosened()
        if remark:
            job.warn(remark)
        if jointly and len(names) > 1 and not models.has_cross_models:
            job.warn("The model is used as given, so no cross variograms were fitted.")
        return Modeling(models)
    # An indicator that is the same at all samples is kriged as that constant by any model.
    varying = [v for v in variables if v.samples.values.min() < v.samples.values.max()]
    if not varying or (jointly and len(varying) < len(variables)):
        raise InputError(
            "An indicator is the same at all samples. Choose thresholds or classes that divide "
            "them."
        )
    modeling = find_models(varying, given, job, jointly, indicators=True)
    flat = {(name, name): parse_model("1e-12 Nug(0)") for name in names}
    return Modeling(Coregionalization({**flat, **modeling.models.models}), modeling.choices)


def _in_order(
    given: Coregionalization | None, names: Sequence[str], job: Job
) -> Coregionalization | None:
    """Assign models that have other names to the indicators, in turn."""
    if not given or given.names == [""]:
        return given
    if len(given.names) != len(names) or set(given.names) & set(names):
        return given
    rename = dict(zip(given.names, names))
    job.info("Models taken in order: " + ", ".join(f"{a} for {b}" for a, b in rename.items()) + ".")
    return given.renamed(rename)


class KrigingBuilder(Builder):
    """Builds kriging of any kind, from pseudo-observations where values are only bounded."""

    def options(self, stratum: Stratum) -> KrigingOptions:
        return KrigingOptions()

    def observed(self, stratum: Stratum, job: Job) -> Stratum:
        options = self.options(stratum)
        variables = with_pseudo_observations(stratum.variables, stratum.models, options, job)
        return replace(stratum, variables=variables)

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        options = replace(self.options(stratum), variances=variances)
        return make_kriging(stratum.variables, stratum.models, options, job.muted())
