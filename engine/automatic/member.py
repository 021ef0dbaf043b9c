"""One member of the blend: kriging on one scale, around a drift, with calibrated errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.censoring import bounds_of
from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.targets import Targets
from ..data.transforms import Transform
from ..data.truncation import within
from ..fitting.models import KrigingBuilder, find_models
from ..fitting.preparation import prepare
from ..kriging.conditioned import TransformedModel
from ..kriging.equations import KrigingOptions
from ..kriging.intervals import even_shares
from ..kriging.patches import BlendedKriging
from ..prediction.predictor import Predictor, predict_all
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..search.defaults import GLOBAL_UP_TO, kriging_neighborhood
from ..variogram.choice import Choice
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import Structure, VariogramModel
from .drift import Drift, DriftSearch, Importance
from .effects import Effect
from .error_size import ErrorSize, LeftOut, Near
from .scales import Scale

# A candidate model weighs 1/e as much as one whose -2 log L is this much lower.
_SOFTNESS = 6.0
# A candidate with less than this share of the best one's weight is not worth its time.
_LEAST_WEIGHT = 0.1
# Each candidate costs time at every cell, and the more samples, the less the runners-up add.
_SAMPLES_TIMES_CANDIDATES = 1200
# Near samples screen the others from one that is left out.
_NEIGHBORS_OF_ONE_LEFT_OUT = 32
# Up to so many samples share one kriging system. More are kriged in patches, which is quicker.
_ONE_SYSTEM = 400


class _EarlyPatches(KrigingBuilder):
    """Turns to patches from fewer samples than plain kriging does, as a blend kriges twice."""

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        (variable,) = stratum.variables
        if variable.neighborhood.blended and _ONE_SYSTEM < len(variable.samples) <= GLOBAL_UP_TO:
            options = KrigingOptions(variances, least_patches=True)
            return BlendedKriging([variable], stratum.models, options)
        return super().predictor(stratum, variances, job)


@dataclass(frozen=True, eq=False)
class Member:
    """A member whose `kriging` predicts the scores on a `scale`, less their `drift`."""

    scale: Scale
    drift: Drift
    kriging: TransformedModel
    errors: ErrorSize
    importances: dict[str, Importance]

    @property
    def model(self) -> VariogramModel:
        return _model_of(self.kriging)

    @property
    def choice(self) -> Choice:
        return _choice_of(self.kriging)

    def with_samples(self, ids: np.ndarray, tested: np.ndarray) -> Member:
        """Keep all choices, but only the samples with these `ids`, and the `tested` rows."""
        return replace(self, kriging=_subset(self.kriging, ids), errors=self.errors.take(tested))


def fit_member(
    samples: Samples,
    scale: Scale,
    effects: Sequence[Effect],
    tested: np.ndarray,
    near: Near,
    job: Job,
    like: Member | None = None,
) -> Member:
    """Fit a member, and learn the size of its errors by leaving out the `tested` rows.

    `near` tells which of those rows lie around each. It takes the model of a member that it is
    `like`, in place of choosing its own.
    """
    scores = replace(samples, values=scale.forward(samples.values))
    if samples.error_variances is not None:
        slope = np.ptp(scale.scores) / np.ptp(scale.values)
        scores = replace(scores, error_variances=samples.error_variances * slope**2)
    if like:
        rules = kriging_neighborhood([scores], Neighborhood())
        kriging = _with(like.kriging, scores, like.model, rules)
    else:
        kriging = _fit_kriging(scores, job.part(0, 0.45))
    known = _observed(kriging, job.part(0.45, 0.5))
    search, importances = DriftSearch(known, effects), {}
    has_covariates = any(effect.name for effect in effects)
    model = _model_of(kriging)
    drift = search.from_plain(model, job) if has_covariates else search.under(model)
    if drift.covariates:
        kriging = _fit_kriging(_residuals(scores, drift), job.part(0.5, 0.85))
        drift = search.under(_model_of(kriging))
    if has_covariates:
        importances = search.importances(_model_of(kriging), drift, job)
    residuals = _residuals(scores, drift)
    kriging = _with(kriging, residuals, averaged_model(_choice_of(kriging), len(samples)))
    left_out = _leave_out(kriging, tested, job.part(0.85, 1))
    if len(samples) > _ONE_SYSTEM:
        known = _observed(kriging, job)
        kriging = _with(kriging, known, _model_of(kriging), Neighborhood(blended=True))
    trend = (scores.values - residuals.values)[tested]
    left_out = LeftOut(left_out.scores + trend, left_out.means + trend, left_out.spreads, trend)
    return Member(
        scale, drift, kriging, ErrorSize.learn(left_out, near, drift.freedom_used), importances
    )


def averaged_model(choice: Choice, sample_count: int) -> VariogramModel:
    """Average the likely candidates into a valid model that is steadier than the best one."""
    candidates = choice.candidates[: max(_SAMPLES_TIMES_CANDIDATES // sample_count, 1)]
    weights = np.exp(
        [(candidates[0].score - candidate.score) / _SOFTNESS for candidate in candidates]
    )
    weights = weights[weights >= _LEAST_WEIGHT]
    models = [
        candidate.model.scaled(w) for candidate, w in zip(candidates, weights / weights.sum())
    ]
    structures = [
        structure for model in models for structure in model.structures if not structure.is_nugget
    ]
    nugget = Structure("Nug", sum(model.nugget for model in models))
    return VariogramModel((nugget, *structures)).rounded()


def _fit_kriging(samples: Samples, job: Job) -> TransformedModel:
    """Return ordinary kriging of some scores, with the automatic model."""
    (variable,) = prepare([samples], [Transform()], "average", None, job)
    modeling = find_models([variable], None, job)
    variable = replace(variable, neighborhood=kriging_neighborhood([samples], Neighborhood()))
    stratum = Stratum([variable], modeling.models, modeling.choices)
    return TransformedModel(stratum, _EarlyPatches())


def _model_of(kriging: TransformedModel) -> VariogramModel:
    return kriging.stratum.models.direct(kriging.stratum.variables[0].name)


def _choice_of(kriging: TransformedModel) -> Choice:
    return kriging.stratum.choices[kriging.stratum.variables[0].name]


def _observed(kriging: TransformedModel, job: Job) -> Samples:
    """Return its samples, with a pseudo-observation for each value beyond a limit."""
    return kriging.observed(job).variables[0].samples


def _residuals(scores: Samples, drift: Drift) -> Samples:
    return replace(scores, values=scores.values - drift.at(scores.coordinates, scores.covariates))


def _with(
    kriging: TransformedModel,
    samples: Samples,
    model: VariogramModel,
    rules: Neighborhood | None = None,
) -> TransformedModel:
    variable = replace(kriging.stratum.variables[0], samples=samples)
    variables = [replace(variable, neighborhood=rules or variable.neighborhood)]
    models = Coregionalization.independent({samples.name: model})
    stratum = replace(kriging.stratum, variables=variables, models=models)
    return TransformedModel(stratum, _EarlyPatches())


def _subset(kriging: TransformedModel, ids: np.ndarray) -> TransformedModel:
    samples = kriging.stratum.variables[0].samples
    return kriging.with_samples([samples.take(np.isin(samples.ids, ids))])


def _leave_out(kriging: TransformedModel, rows: np.ndarray, job: Job) -> LeftOut:
    """Predict some rows, each from the other samples.

    A score beyond a limit is drawn within its interval, so that it tests the error fairly.
    """
    samples, model = kriging.stratum.variables[0].samples, _model_of(kriging)
    if len(samples) > GLOBAL_UP_TO:
        known = _observed(kriging, job.part(0, 0.5))
        kriging = _with(kriging, known, model, Neighborhood(max_points=_NEIGHBORS_OF_ONE_LEFT_OUT))
    tested = samples.take(rows)
    targets = Targets(tested.coordinates, left_out=tested.ids[:, None])
    estimates = predict_all(kriging.predictor(True, job.part(0.5, 0.5)), targets, job.part(0.5, 1))
    noise = 0.0 if tested.error_variances is None else tested.error_variances
    means, variances = estimates.values[:, 0], np.asarray(estimates.variances)[:, 0] + noise
    failed = ~np.isfinite(means + variances)
    if failed.mean() > 0.5:
        raise InputError(
            f"The samples of {samples.name} cannot be predicted from each other. Check for samples "
            "that nearly coincide, or that barriers keep apart."
        )
    means = np.where(failed, samples.values.mean(), means)
    spreads = np.sqrt(np.where(failed, model.sill, np.maximum(variances, 1e-12 * model.sill)))
    scores = within(means, spreads, *bounds_of(tested), even_shares(tested))
    return LeftOut(scores, means, spreads, np.zeros(len(rows)))
