"""Gaussian simulation, sequential or spectral."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

from ..barriers.barriers import Barriers
from ..data.options import as_sample_sets, for_each, option
from ..data.samples import Samples
from ..data.strata import Strata
from ..data.transforms import NormalScores
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.models import find_models
from ..fitting.preparation import Trends
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.drawing import DrawingPlan
from ..pipeline.method import Neighborhoods
from ..pipeline.realizations import FittedSimulation
from ..pipeline.recipe import Sections, Topic
from ..prediction.stratum import Stratum
from ..runtime.citations import Source
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..runtime.wording import counted
from ..simulation.paths import Path
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models
from .kriging import warn_of_unlike_means
from .simulation import Simulation, SimulationRecipe, conditionality, no_samples, require_model


class Technique(IntEnum):
    SEQUENTIAL = 0
    SPECTRAL = 1


@dataclass(frozen=True)
class GaussianSimulation(Simulation):
    """Gaussian simulation: equally likely maps that pass through the samples.

    Args:
        model: As in `Kriging`, or for several variables as in `Cokriging`. So are `transform`,
            `trend`, `box_cox_lambda`, `back_transform`, `duplicates`, `strata`, `shared_terms`,
            `barriers`, `allow_invalid` and `isotropic`. An unknown mean is drawn anew for each
            realization.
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
    isotropic: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if _is_spectral(self) and self.barriers:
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
        """Fit as `Kriging.fit` does. A list of samples is simulated together, a column for each.

        Without samples, or with empty ones, the simulation is unconditional. It then needs a
        complete model, and has the mean 0 unless the trend has known coefficients.
        """
        job, trend = as_job(feedback), self.trend
        if samples is None:
            measured = [no_samples(name) for name in self.variable_names()]
        else:
            measured = as_sample_sets(samples)
        if not any(len(variable) for variable in measured):
            require_model(self)
            trend = _known_without_samples(trend, len(measured), job)
        recipe = _GaussianRecipe(self, trend)
        several = len(measured) > 1 or isinstance(samples, (list, tuple))
        conditioned = fit(recipe, measured, job, several)
        marginals = self.marginals if self.latin_hypercube else None
        plan = DrawingPlan(recipe.settings(conditioned), marginals, _is_spectral(self))
        return FittedSimulation(conditioned, plan)

    def variable_names(self) -> list[str]:
        """Return the variables of an unconditional simulation: those that the model names."""
        names = require_model(self).names
        return ["value"] if names == [""] or self.strata else names


class _GaussianRecipe(SimulationRecipe):
    def __init__(self, method: GaussianSimulation, trend: Trends) -> None:
        super().__init__(method)
        self.trend = trend

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        conditional = all(len(variable.samples) for variable in variables)
        modeling = find_models(variables, given, job, conditional and not self.method.independent)
        return Stratum(variables, modeling.models, modeling.choices)

    def check(self, conditioned: Conditioned, job: Job) -> None:
        method = self.method
        warn_of_unlike_means(method.shared_terms, conditioned.variables, job)
        if conditioned.samples[0].weights is not None and not _has_scores(conditioned):
            job.warn(
                "The declustering weights had no effect: they shape normal scores only, and the "
                "estimate of the mean allows for clusters by itself. Set TRANSFORM to normal score."
            )
        has_path = option(method.path, Path, "path") != Path.REFINING
        if _is_spectral(method) and (has_path or method.local_trend_from is not None):
            job.warn("Spectral simulation follows no path, so PATH and N_UK had no effect.")
        if method.latin_hypercube and method.realizations < 20:
            job.warn(
                "A Latin hypercube of fewer than 20 realizations distorts the variogram. Take more."
            )

    def name(self, conditioned: Conditioned) -> str:
        kind = "cosimulation" if conditioned.strata[0].models.has_cross_models else "simulation"
        technique = "spectral" if _is_spectral(self.method) else "sequential"
        return f"{conditionality(conditioned)} {technique} Gaussian {kind}"

    def sections(self, conditioned: Conditioned) -> Sections:
        sentences = [self.on_path()]
        if _is_spectral(self.method):
            sentences = [
                f"We drew {counted(self.method.realizations, 'realization')} by circulant "
                f"embedding of the covariance, with the seed {self.seed}."
            ]
            if any(map(len, conditioned.samples)):
                text = "They were conditioned on the samples by kriging"
                sentences.append((text, Source.CRESSIE_1993, "."))
        if _has_scores(conditioned) and conditioned.samples[0].weights is not None:
            sentences.append("Their distribution follows the samples' declustering weights.")
        if self.method.latin_hypercube:
            sentences.append(("They form a Latin hypercube", Source.PEBESMA_1999, "."))
        return {Topic.METHOD: sentences}


def _is_spectral(method: GaussianSimulation) -> bool:
    return option(method.method, Technique, "method of simulation") == Technique.SPECTRAL


def _has_scores(conditioned: Conditioned) -> bool:
    return isinstance(conditioned.variables[0].transform, NormalScores)


def _known_without_samples(trend: Trends, count: int, job: Job) -> Trends:
    trends = [given or Trend() for given in for_each(trend, count, "trend")]
    if all(given.coefficients is not None for given in trends):
        return trend
    if not all(given.is_constant for given in trends):
        raise InputError("Without samples, a trend needs its coefficients. Give them in MEAN.")
    job.info("There are no samples and MEAN is empty, so the mean is 0.")
    return [replace(given, coefficients=given.coefficients or (0.0,)) for given in trends]
