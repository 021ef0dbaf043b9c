"""Gaussian simulation, sequential or spectral."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

from ..barriers.barriers import Barriers
from ..data.options import as_sample_sets, for_each, option
from ..data.samples import Samples
from ..data.transforms import NormalScores, Transform, TransformKind
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.modeling import Modeling
from ..fitting.models import find_models, with_pseudo_observations
from ..pipeline.method import Neighborhoods
from ..pipeline.preparation import Trends, find_transform
from ..pipeline.realizations import FittedSimulation
from ..pipeline.strata import Strata
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..runtime.wording import counted
from ..simulation.paths import Path
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models
from .kriging import warn_of_unlike_means
from .simulation import Simulation, conditionality, no_samples


class Technique(IntEnum):
    SEQUENTIAL = 0
    SPECTRAL = 1


@dataclass(frozen=True)
class GaussianSimulation(Simulation):
    """Gaussian simulation: equally likely maps that pass through the samples.

    Args:
        model: As in `Kriging`, or for several variables as in `Cokriging`. So are `transform`,
            `trend`, `box_cox_lambda`, `back_transform`, `duplicates`, `strata`, `shared_terms`,
            `barriers` and `allow_invalid`. An unknown mean is drawn anew for each realization.
        neighborhood: The samples and earlier targets that each step uses. None takes the 32
            nearest in the model's anisotropy, or all in a small job.
        realizations: How many to draw.
        seed: The same seed gives the same realizations. None draws one, which ``fit`` keeps.
        path: The order of the targets: ``"refining"`` (coarse to fine on a grid, else random),
            ``"random"`` or ``"regular"``.
        latin_hypercube: Spreads the realizations evenly over each target's distribution.
        marginals: For the Latin hypercube, the mean and the variance of each variable in turn, on
            the scale of the model. Each is a number, or a function of (n, d) coordinates. Without
            them, kriging gives them.
        independent: With several variables and no complete model, fits no cross variograms.
        local_trend_from: Estimates the trend in each neighborhood that has at least so many
            points, as gstat's ``n_uk`` does. None keeps the trend global.
        method: ``"sequential"``, or ``"spectral"`` for the cells of a 2-D grid and a model with a
            sill. That takes no `path`, and no `neighborhood` up to 5,000 samples.

    Example:
        >>> samples = Samples([[5, 5], [95, 15], [35, 75], [75, 75]], [12, 40, 21, 33])
        >>> method = GaussianSimulation("0.3 Exp(60)", transform="log", realizations=50, seed=1)
        >>> maps = method.fit(samples).predict(Grid.covering((0, 0, 100, 80), 10)).values
        >>> maps.shape, maps[7, 0, :3].round()
        ((8, 10, 50), array([12., 12., 12.]))
    """

    model: Models = None
    transform: str | None = None
    trend: Trends = field(default_factory=Trend)
    neighborhood: Neighborhoods = None
    realizations: int = 1
    seed: int | None = None
    path: str = "refining"
    latin_hypercube: bool = False
    marginals: Sequence[Any] = ()
    independent: bool = False
    local_trend_from: int | None = None
    box_cox_lambda: float | None = None
    back_transform: bool = True
    duplicates: str = "average"
    strata: Strata | None = None
    shared_terms: Sequence[Any] = ()
    allow_invalid: bool = False
    barriers: Barriers | None = None
    method: str = "sequential"

    _is_gaussian = True

    def __post_init__(self) -> None:
        super().__post_init__()
        option(self.transform, TransformKind, "transform")
        option(self.method, Technique, "method of simulation")
        if self._is_spectral and self.barriers:
            raise InputError(
                "Spectral fields are stationary, and cannot go around BARRIERS. Use the sequential "
                "method (METHOD)."
            )
        if len(self.marginals) and not self.latin_hypercube:
            raise InputError(
                "Marginals serve the Latin hypercube only. Switch it on, or clear them."
            )

    def fit(
        self,
        samples: Samples | Sequence[Samples] | None = None,
        *,
        feedback: Feedback | None = None,
    ) -> FittedSimulation:
        """Like `Kriging.fit`. A list of samples is simulated together, with a column for each.

        Without samples, or with empty ones, the simulation is unconditional. It then needs a
        complete model, and has the mean 0 unless the trend has known coefficients.
        """
        job, trend = as_job(feedback), self.trend
        if samples is None:
            measured = [no_samples(name) for name in self.variable_names()]
        else:
            measured = as_sample_sets(samples)
        if not any(len(one) for one in measured):
            self._require_model()
            trend = _known_without_samples(trend, len(measured), job)
        variables, strata = self._fit(measured, trend, job)
        warn_of_unlike_means(self.shared_terms, variables, job)
        if measured[0].weights is not None and not isinstance(variables[0].transform, NormalScores):
            job.warn(
                "The declustering weights had no effect: they shape normal scores only, and the "
                "estimate of the mean allows for clusters by itself. Set TRANSFORM to normal score."
            )
        has_path = option(self.path, Path, "path") != Path.REFINING
        if self._is_spectral and (has_path or self.local_trend_from is not None):
            job.warn("Spectral simulation follows no path, so PATH and N_UK had no effect.")
        if self.latin_hypercube and self.realizations < 20:
            job.warn(
                "A Latin hypercube of fewer than 20 realizations distorts the variogram. Take more."
            )
        return FittedSimulation(
            self,
            measured,
            variables,
            strata,
            several=len(measured) > 1 or isinstance(samples, (list, tuple)),
            _settings=self._settings(strata[0], None),
            _marginals=self.marginals if self.latin_hypercube else None,
            _is_spectral=self._is_spectral,
        )

    @property
    def _is_spectral(self) -> bool:
        return option(self.method, Technique, "method of simulation") == Technique.SPECTRAL

    def variable_names(self) -> list[str]:
        """The variables of an unconditional simulation: those that the model names."""
        names = self._require_model().names
        return ["value"] if names == [""] or self.strata else names

    def _transform(self, samples: Samples) -> Transform:
        return find_transform(self.transform, self.box_cox_lambda, samples)

    def _undoes_transform(self) -> bool:
        return self.back_transform

    def _models(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Modeling:
        conditional = all(len(variable.samples) for variable in variables)
        return find_models(variables, given, job, jointly=conditional and not self.independent)

    def _conditioned(self, stratum: Stratum, job: Job) -> Stratum:
        variables = with_pseudo_observations(
            stratum.variables, stratum.models, self._options(stratum), job
        )
        return replace(stratum, variables=variables)

    def _name(self, fitted: Any) -> str:
        kind = "cosimulation" if fitted.strata[0].models.has_cross_models else "simulation"
        technique = "spectral" if self._is_spectral else "sequential"
        return f"{conditionality(fitted)} {technique} Gaussian {kind}"

    def _explanation(self, fitted: Any) -> list[str]:
        sentences = super()._explanation(fitted)
        if self._is_spectral:
            sentences = [
                f"We drew {counted(self.realizations, 'realization')} by circulant embedding of "
                f"the covariance, with the seed {fitted.seed}."
            ]
            if any(len(one) for one in fitted.samples):
                sentences.append("They were conditioned on the samples by kriging (Cressie 1993).")
        has_scores = isinstance(fitted.variables[0].transform, NormalScores)
        if has_scores and fitted.samples[0].weights is not None:
            sentences.append("Their distribution follows the samples' declustering weights.")
        if self.latin_hypercube:
            sentences.append("They form a Latin hypercube (Pebesma and Heuvelink 1999).")
        return sentences


def _known_without_samples(trend: Trends, count: int, job: Job) -> Trends:
    trends = [own or Trend() for own in for_each(trend, count, "trend")]
    if all(own.coefficients is not None for own in trends):
        return trend
    if not all(own.is_constant for own in trends):
        raise InputError("Without samples, a trend needs its coefficients. Give them in MEAN.")
    job.info("There are no samples and MEAN is empty, so the mean is 0.")
    return [replace(own, coefficients=own.coefficients or (0.0,)) for own in trends]
