"""Ordinary kriging of the scores of one member, with the steps that fitting it takes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.targets import Targets
from ..data.transforms import Transform
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.models import KrigingBuilder, find_models
from ..fitting.preparation import prepare
from ..geometry.ellipse import Ellipse
from ..kriging.conditioned import TransformedModel
from ..kriging.equations import KrigingOptions
from ..kriging.patches import BlendedKriging
from ..prediction.predictor import Predictor, predict_all
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..search.defaults import GLOBAL_UP_TO, kriging_neighborhood
from ..variogram.choice import Choice
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import Structure, VariogramModel

# A candidate model weighs 1/e as much as one whose -2 log L is this much lower.
_SOFTNESS = 6.0
# A candidate with less than this share of the best one's weight is not worth its time.
_LEAST_WEIGHT = 0.1
# Each candidate costs time at every cell, and the more samples, the less the runners-up add.
_SAMPLES_TIMES_CANDIDATES = 1200
# So many near samples screen the others from a single place.
_NEAREST = 32
# Up to so many samples share one kriging system. More are kriged in patches, which is quicker.
_ONE_SYSTEM = 400
_DRIFT = "drift"


class _EarlyPatches(KrigingBuilder):
    """Turns to patches from fewer samples than plain kriging does, as a blend kriges twice."""

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        (variable,) = stratum.variables
        if variable.neighborhood.blended and _ONE_SYSTEM < len(variable.samples) <= GLOBAL_UP_TO:
            options = KrigingOptions(variances, least_patches=True)
            return BlendedKriging([variable], stratum.models, options)
        return super().predictor(stratum, variances, job)


@dataclass(frozen=True, eq=False)
class Start:
    """What a member need not find out itself.

    Attributes:
        ellipse: That of its model, or None if the samples are to tell.
        is_gaussian: Whether they can tell it on this scale.
        unheard: The ids of samples that have no say in the model.
        like: Another member's kriging, whose model it takes.
    """

    ellipse: Ellipse | None = None
    is_gaussian: bool = False
    unheard: tuple[int, ...] = ()
    like: ScoreKriging | None = None


@dataclass(frozen=True, eq=False)
class ScoreKriging:
    """A `variable` of scores with its `model`, and the `choice` that this came from.

    The variable's transform tells which scores stand for an interval.
    """

    variable: Variable
    model: VariogramModel
    choice: Choice

    @classmethod
    def fit(cls, scores: Samples, ties: Transform, start: Start, job: Job) -> ScoreKriging:
        """Choose the model."""
        (variable,) = prepare([scores], [Transform()], "average", None, job)
        variable = replace(
            variable, transform=ties, ellipse=start.ellipse, is_gaussian=start.is_gaussian
        )
        variable = replace(variable, outliers=(*variable.outliers, *start.unheard))
        modeling = find_models([variable], None, job)
        model = modeling.models.direct(scores.name)
        return cls(variable, model, modeling.choices[scores.name]).of(variable.samples, ties)

    def of(self, scores: Samples, ties: Transform | None = None) -> ScoreKriging:
        """Return the same model for other scores."""
        rules = kriging_neighborhood([scores], Neighborhood())
        variable = replace(
            self.variable, samples=scores, transform=ties or Transform(), neighborhood=rules
        )
        return replace(self, variable=variable)

    def averaged(self) -> ScoreKriging:
        """Return it with the average of the likely models."""
        return replace(self, model=averaged_model(self.choice, len(self.variable.samples)))

    def observed(self, drift: np.ndarray | None, job: Job) -> Samples:
        """Return the scores, with a pseudo-observation for each interval around any `drift`.

        The drift is taken as known. Fitted again, it would grow without end wherever it parts the
        ties from the other samples.
        """
        variable = self.variable
        if drift is not None:
            trend = Trend(covariates=(_DRIFT,), coefficients=(0.0, 1.0))
            variable = replace(
                variable, samples=replace(variable.samples, covariates={_DRIFT: drift}), trend=trend
            )
        known = self._conditioned(variable).observed(job).variables[0].samples
        return replace(known, covariates=self.variable.samples.covariates)

    def for_maps(self) -> TransformedModel:
        variable = self.variable
        if len(variable.samples) > _ONE_SYSTEM:
            variable = replace(variable, neighborhood=Neighborhood(blended=True))
        return self._conditioned(variable)

    def leave_out(self, rows: np.ndarray, job: Job) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance that the other samples give each of some rows."""
        samples = self.variable.samples
        targets = Targets(samples.coordinates[rows], left_out=samples.ids[rows, None])
        return self._predict(targets, GLOBAL_UP_TO, job)

    def at(self, coordinates: np.ndarray, job: Job) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and the variances at some scattered places."""
        return self._predict(Targets(coordinates), _ONE_SYSTEM, job)

    def _predict(self, targets: Targets, most: int, job: Job) -> tuple[np.ndarray, np.ndarray]:
        """Krige from all samples, or from the nearest if there are over `most`."""
        variable, samples = self.variable, self.variable.samples
        if len(samples) > most:
            variable = replace(variable, neighborhood=Neighborhood(max_points=_NEAREST))
        predictor = self._conditioned(variable).predictor(True, job.part(0, 0))
        estimates = predict_all(predictor, targets, job)
        means, variances = estimates.values[:, 0], np.asarray(estimates.variances)[:, 0]
        failed = ~np.isfinite(means + variances)
        if failed.mean() > 0.5:
            raise InputError(
                f"The samples of {samples.name} cannot be predicted from each other. Check for "
                "samples that nearly coincide, or that barriers keep apart."
            )
        sill = self.model.sill
        return np.where(failed, samples.values.mean(), means), np.where(
            failed, sill, np.maximum(variances, 1e-12 * sill)
        )

    def _conditioned(self, variable: Variable) -> TransformedModel:
        models = Coregionalization.independent({variable.name: self.model})
        return TransformedModel(Stratum([variable], models), _EarlyPatches())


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
