"""Supplies the model, or the numbers in it, that the user left open, and says what it chose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..data.samples import canonical_order
from ..data.variable import Variable
from ..runtime.job import Job
from ..runtime.wording import counted
from ..variogram.choice import Choice
from ..variogram.coregionalization import Coregionalization
from ..variogram.estimation import Estimation, estimate_all
from ..variogram.model import VariogramModel
from ..variogram.sample import SampleVariogram
from .automatic import choose_model, with_judged_ellipse
from .automatic_joint import choose_coregionalization
from .least_squares import Weighting, fit_least_squares
from .lmc import CoregionalizationFit, fit_lmc
from .reml import standardized_residuals
from .residuals import residuals_of

# A round number that bounds the time, which grows with the square of the samples.
_MOST_FOR_A_VARIOGRAM = 8000
# A sill this many times the data's variance, or as small a share, is on another scale.
_SCALE_MISMATCH = 100.0


@dataclass(frozen=True)
class Modeling:
    """The `models` to use, and for those that were chosen automatically, the evidence by name."""

    models: Coregionalization
    choices: Mapping[str, Choice] = field(default_factory=dict)


def overview_variograms(
    variables: Sequence[Variable], job: Job, settings: Estimation | None = None
) -> list[SampleVariogram]:
    """Return sample variograms of residuals, from a fixed random subset of many samples."""
    residuals = []
    for variable in variables:
        exact = replace(variable, samples=replace(variable.samples, error_variances=None))
        residuals.append(residuals_of(exact, job))
    sites = residuals[0].coordinates
    same_sites = all(np.array_equal(samples.coordinates, sites) for samples in residuals)
    rows = None
    for index, samples in enumerate(residuals):
        if len(samples) > _MOST_FOR_A_VARIOGRAM:
            if rows is None or not same_sites:
                rows = np.random.default_rng(0).permutation(canonical_order(samples))
            residuals[index] = samples.take(rows[:_MOST_FOR_A_VARIOGRAM])
    return estimate_all(residuals, settings or Estimation(), job)


def model_each(
    variables: Sequence[Variable],
    given: Coregionalization | None,
    job: Job,
    indicators: bool = False,
) -> Modeling:
    """Return a model for each variable: as given, fitted where it lacks numbers, or chosen.

    For `indicators`, only models that are linear at the origin are chosen.
    """
    selected = given.select([variable.name for variable in variables]) if given else None
    models, choices = dict(selected.models) if selected else {}, {}
    for index, variable in enumerate(variables):
        name, step = variable.name, job.part(index / len(variables), (index + 1) / len(variables))
        model = models.get((name, name))
        remarks: tuple[str, ...] = ()
        if model is None:
            variable = without_outliers(variable, job)
            choices[name] = choice = choose_model(variable, step, indicators)
            model, remarks = choice.model, choice.remarks
            job.info(f"Automatic model for {name}: {model}")
            job.info(_explanation(choice, len(variable.samples)))
        elif not model.is_complete:
            variable = without_outliers(variable, job)
            variable.samples.require_variation()
            lags = overview_variograms([variable], step)
            fit = fit_least_squares(lags, model, Weighting.PAIRS_OVER_DISTANCE, step)
            model, remarks = fit.model, fit.remarks
            job.info(f"Model for {name}, fitted to the sample variogram: {model}")
        else:
            _check_scale(variable, model, job)
        for remark in remarks:
            job.warn(remark)
        models[name, name] = model
    return Modeling(Coregionalization(models), choices)


def plain_models(variables: Sequence[Variable], job: Job) -> Coregionalization:
    """Return a quick first model for each variable, without messages."""
    job = job.muted()
    choices = {v.name: choose_model(without_outliers(v, job), job, plain=True) for v in variables}
    return Coregionalization.independent({name: choice.model for name, choice in choices.items()})


def with_judged_ellipses(variables: Sequence[Variable], job: Job) -> list[Variable]:
    """Give each variable the ellipse of its normal scores, in which outliers have no say."""
    judged = []
    for index, variable in enumerate(variables):
        step = job.muted().part(index / len(variables), (index + 1) / len(variables))
        ellipse = with_judged_ellipse(without_outliers(variable, step), step).ellipse
        judged.append(replace(variable, ellipse=ellipse))
    return judged


def model_jointly(
    variables: Sequence[Variable],
    given: Coregionalization | None,
    job: Job,
    indicators: bool = False,
) -> Modeling:
    """Return direct and cross models: as given, or else a fitted coregionalization."""
    if len(variables) == 1 or (given and given.is_complete and given.names != [""]):
        return model_each(variables, given, job, indicators)
    variables = [without_outliers(variable, job) for variable in variables]
    for variable in variables:
        variable.samples.require_variation()
    if given:
        fit = _fit_structures(variables, given.direct(given.names[0]), job)
        models, remarks = fit.models, fit.remarks
        job.info(f"Linear model of coregionalization, fitted to the sample variograms:\n{models}")
    else:
        choice = choose_coregionalization(variables, job, indicators)
        models, remarks = choice.models, choice.remarks
        used = _samples_used(choice.samples_used, sum(len(v.samples) for v in variables))
        job.info(f"Automatic linear model of coregionalization:\n{models}")
        job.info(
            f"It starts from the automatic model of {variables[0].name}, and was fitted by "
            f"restricted maximum likelihood on {used} of all variables."
        )
    for remark in remarks:
        job.warn(remark)
    return Modeling(models)


def without_outliers(variable: Variable, job: Job) -> Variable:
    is_outlier = np.isin(variable.samples.ids, variable.outliers)
    if not is_outlier.any():
        return variable
    left_out = counted(int(is_outlier.sum()), "suspect sample")
    job.info(f"The model of {variable.name} is fitted without {left_out}.")
    return replace(variable, samples=variable.samples.take(~is_outlier))


def _fit_structures(
    variables: Sequence[Variable], start: VariogramModel, job: Job
) -> CoregionalizationFit:
    """Fit in units of each variable's spread, because a pseudo cross variogram mixes the units."""
    standardized, spreads = [], {}
    for variable in variables:
        residuals, _, variance = standardized_residuals(variable)
        standardized.append(Variable(residuals))
        spreads[variable.name] = variance**0.5
    lags = overview_variograms(standardized, job)
    fit = fit_lmc(lags, start, Weighting.PAIRS_OVER_DISTANCE, False, job)
    models = {
        (first, second): model.scaled(spreads[first] * spreads[second]).rounded()
        for (first, second), model in fit.models.models.items()
    }
    return replace(fit, models=Coregionalization(models))


def _explanation(choice: Choice, sample_count: int) -> str:
    best, used = choice.candidates[0], _samples_used(choice.samples_used, sample_count)
    return (
        f"Of {len(choice.candidates)} models, this one ({best.description}) explains {used} best, "
        "by restricted maximum likelihood."
    )


def _samples_used(used: int, count: int) -> str:
    return f"{used:,} of the {count:,} samples" if used < count else f"{count:,} samples"


def _check_scale(variable: Variable, model: VariogramModel, job: Job) -> None:
    """Warn of a model that was made for other units, or for another transform."""
    samples = variable.samples
    if len(samples) < 2 or not variable.trend.is_constant:
        return
    variance = samples.values.var()
    if not np.ptp(samples.values):
        job.warn(f"{samples.name} is constant: all {len(samples):,} samples have the same value.")
        return
    across = np.array([samples.space.diagonal(samples.coordinates) / 2])
    expected = max(model.semivariance(across, direction)[0] for direction in (0, 45, 90, 135))
    if expected > 0 and not 1 / _SCALE_MISMATCH < expected / variance < _SCALE_MISMATCH:
        job.warn(
            f"The model reaches {expected:.4g} across the samples, but the variance of "
            f"{samples.name} is {variance:.4g}. If it was fitted with another transform or in "
            "other units, the standard errors are wrong."
        )
