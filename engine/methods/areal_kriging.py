"""Kriging from averages over polygons or lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from ..areal import rates
from ..areal.averages import Averages
from ..areal.conditioned import ArealStratum, check_resolution
from ..areal.fitting import Deconvolution
from ..areal.kriging import ArealPredictor, ShapeModel, as_targets
from ..areal.likelihood import EXACT_UP_TO
from ..areal.samples import (
    AreaSamples,
    ShapedSamples,
    covered_rows,
    discretized,
    usable,
    without_repeats,
)
from ..areal.variogram import compare_variograms
from ..barriers.barriers import Barriers
from ..checks.inspection import inspect
from ..data.areas import Areas
from ..data.neighborhood import Neighborhood
from ..data.options import require_whole
from ..data.samples import Samples, with_errors
from ..data.strata import Strata
from ..data.targets import Covariates, Targets
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.modeling import without_outliers
from ..kriging.conditioned import TransformedModel
from ..kriging.equations import KrigingOptions
from ..kriging.factorization import check_system_size
from ..kriging.predictor import check_models
from ..kriging.trend_surface import TrendFit, trend_of
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.description import on_models
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method
from ..pipeline.recipe import Recipe, Sections, Topic
from ..prediction.components import in_the_domain
from ..prediction.conditioned import ConditionedModel
from ..prediction.features import Feature, lacking
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.citations import ON_VECCHIA, Sentence, Source
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models, as_models

# Up to the first number of samples, one system is as quick as patches that each take the second.
ALL_UP_TO, NEIGHBORS = 250, 40


@lacking(
    {
        Feature.TRANSFORMS: "An average does not tell the average of the transformed values.",
        Feature.DETECTION_LIMITS: "Its samples are read as plain numbers.",
    }
)
@dataclass(frozen=True)
class ArealKriging(Method):
    """Kriging of points, blocks or other areas from averages over polygons or lines.

    Unless the samples have errors, the predictions average back to each sample's value.

    Args:
        model: The variogram model of points, not of the averages. Missing numbers, as in ``"Exp"``
            or ``"Err + Sph"``, are fitted to the averages by restricted maximum likelihood, and
            None chooses a model so. ``Err`` is an error in each sample. ``Nug`` averages out in
            any area, and counts only in the variance at points.
        trend: As in `Kriging`, without classes.
        neighbors: How many samples a prediction uses besides those that reach into its patch or
            area. 0 takes all. None takes all up to 250, and else 40.
        rate_per: If the samples have populations, per how many people their rates are given, such
            as 100000. None infers it.
        barriers: Shores or faults that distances go around. A shape stands for the sampled side.
        strata: Regions that each have their own samples and model. A shape belongs to the stratum
            of its centroid.
        isotropic: As in `Kriging`.

    Example:
        >>> plots = Areas([[(x, 0), (x + 10, 0), (x + 10, 10), (x, 10)] for x in (0, 10, 20)])
        >>> fitted = ArealKriging("0.3 Exp(15)").fit(AreaSamples(plots, [6.1, 6.8, 6.4], "pH"))
        >>> fitted.predict([[15, 5]]).values.round(1), fitted.predict(plots).values.round(1)
        (array([6.9]), array([6.1, 6.8, 6.4]))
    """

    model: Models = None
    trend: Trend = field(default_factory=Trend)
    neighbors: int | None = None
    rate_per: float | None = None
    barriers: Barriers | None = None
    strata: Strata | None = None
    isotropic: bool = False

    neighborhood = None
    duplicates = "average"

    def __post_init__(self) -> None:
        super().__post_init__()
        as_models(self.model)
        if self.neighbors is not None:
            require_whole(self.neighbors, "number of neighbors")
        if self.rate_per is not None and not 0 < self.rate_per < np.inf:
            raise InputError("RATE_PER must be above 0, such as 1 or 100000.")
        if self.trend and self.trend.classes:
            raise InputError("An area has no single class. Give each class's share as a covariate.")

    def fit(self, samples: AreaSamples, *, feedback: Feedback | None = None) -> FittedAreas:
        """Discretize the shapes, and find the model of points."""
        if not isinstance(samples, AreaSamples):
            raise InputError("Areal kriging takes AreaSamples(Areas(polygons), values).")
        return FittedAreas(fit(_ArealRecipe(self), samples, as_job(feedback)))


class _ArealRecipe(Recipe):
    refits_by_default = False

    def preparation_share(self) -> float:
        return 0.2

    def prepare(self, measured: Any, job: Job) -> tuple[Sequence[Samples], Sequence[Variable]]:
        if self.method.neighbors == 0 and not (self.method.strata or self.method.barriers):
            check_system_size(int(np.isfinite(np.asarray(measured.values, float)).sum()), False)
        given = usable(measured, self.method.barriers, job)
        shaped = self._with_rate_errors(given, measured, job)
        if shaped.open_errors is None:
            shaped = without_repeats(shaped, job)
        # A rate from a small population may well be extreme.
        inspection = inspect(shaped, values=measured.populations is None)
        inspection.warn(job)
        outliers = tuple(shaped.ids[inspection.outliers].tolist())
        covered = replace(shaped, covered_ids=shaped.ids[job.run(partial(covered_rows, shaped))])
        return [given], [Variable(covered, self.method.trend or Trend(), outliers=outliers)]

    def _with_rate_errors(
        self, shaped: ShapedSamples, given: AreaSamples, job: Job
    ) -> ShapedSamples:
        """Add the errors of rates. Without a known base, they are open but for a factor."""
        if given.populations is None:
            return shaped
        populations = np.asarray(given.populations, dtype=float)[shaped.ids]
        errors = rates.unit_variances(shaped.values, populations, shaped.name)
        base = self.method.rate_per or rates.evident_base(shaped.values, populations)
        if base is None:
            by_id = np.zeros(len(given.areas.polygons))
            by_id[shaped.ids] = errors
            return replace(shaped, all_open_errors=by_id)
        if not self.method.rate_per:
            job.info(f"The rates look like rates per {base:,.0f}: RATE_PER = {base:.0f}.")
        return replace(with_errors(shaped, base * errors), rate_per=base)

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        (variable,), name = variables, variables[0].name
        start = given.select([name]).direct(name) if given else None
        if start and not any(s.family.has_range and s.partial_sill != 0 for s in start.structures):
            raise InputError(
                f"The model {start} has no spatial structure, and a nugget averages out in every "
                "area. Add a structure, such as Exp."
            )
        count = len(variable.samples)
        if not self.method.barriers:
            check_system_size(self._neighbor_count(count) or count, False)
        if (
            start
            and start.is_complete
            and cast(ShapedSamples, variable.samples).open_errors is None
        ):
            return ArealStratum(variables, Coregionalization.independent({name: start}))
        sound = without_outliers(variable, job)
        shaped = cast(ShapedSamples, sound.samples)
        deconvolution = Deconvolution(sound, shaped.nodes, shaped.open_errors)
        best, choice = (
            (deconvolution.complete(start, job), None) if start else deconvolution.choose(job)
        )
        job.info(f"Model for points of {name}, from the likelihood of the averages: {best.model}")
        for remark in choice.remarks if choice else ():
            job.warn(remark)
        if shaped.open_errors is not None:
            job.warn(
                f"The rates do not show per how many people they are given, so their scatter was "
                f"used: it is that of rates per {best.factor:.3g}. Set RATE_PER if you know it. If "
                "the field holds counts, divide them by the population first."
            )
        models = Coregionalization.independent({name: best.model})
        return ArealStratum(variables, models, {name: choice} if choice else {}, factor=best.factor)

    def neighborhoods(
        self, samples: Sequence[Samples], joint: bool, job: Job
    ) -> list[Neighborhood]:
        job.info(self._on_neighbors(len(samples[0])))
        return [Neighborhood(automatic=True)]

    def check(self, conditioned: Conditioned, job: Job) -> None:
        for stratum in cast(Sequence[ArealStratum], conditioned.strata):
            check_models(stratum.variables, stratum.models, KrigingOptions(), job.muted())
            check_resolution(stratum.model, stratum.samples, job)
            stratum.with_all_errors(job)

    def condition(self, stratum: Stratum) -> ConditionedModel:
        areal = cast(ArealStratum, stratum).with_all_errors(Job().muted())
        return (rates.RateModel if areal.rate_per else TransformedModel)(areal, self)

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        areal = cast(ArealStratum, stratum)
        nodes, count = areal.samples.nodes, self._neighbor_count(len(areal.samples))
        return job.run(
            lambda: ArealPredictor(areal.variables[0], nodes, areal.model, count, variances)
        )

    def targets_of(self, samples: Samples) -> Targets:
        return in_the_domain(as_targets(cast(ShapedSamples, samples).nodes, {}), samples.space)

    def coefficients(self, stratum: Stratum) -> dict[str, TrendFit]:
        areal = cast(ArealStratum, stratum)
        nodes = areal.samples.nodes
        return {"": trend_of(ShapeModel(areal.variables[0], nodes, Averages(areal.model, nodes)))}

    def places(
        self, conditioned: Conditioned, places: Any, covariates: Covariates, block: Any, job: Job
    ) -> tuple[Any, Covariates]:
        """Discretize areas as the samples were, unless they say how."""
        if not isinstance(places, Areas) or places.discretization or not len(places.polygons):
            return places, covariates
        if places.z is not None or places.height or block is not None:
            raise InputError("Each line or polygon is its own flat block. Clear the block size.")
        quadrature = cast(ShapedSamples, conditioned.variables[0].samples).quadrature
        nodes, averages, cuts = discretized(places, quadrature, covariates or {}, job)
        if cuts:
            cuts.warn("lines" if places.lines else "polygons", job)
        return as_targets(nodes, {}), averages

    def name(self, conditioned: Conditioned) -> str:
        is_poisson = cast(ArealStratum, conditioned.strata[0]).rate_per
        return "areal Poisson kriging" if is_poisson else "areal kriging"

    def sections(self, conditioned: Conditioned) -> Sections:
        shaped = cast(ShapedSamples, conditioned.variables[0].samples)
        sentences: list[Sentence] = [
            (
                f"Each sample is the average over a {'line' if shaped.areas.lines else 'polygon'}. "
                "Covariances of points were averaged over the samples",
                Source.CRESSIE_1993,
                f", with typically {np.median(shaped.nodes.counts):.0f} points in each.",
            ),
            self._on_neighbors(len(shaped)),
        ]
        if rate_per := cast(ArealStratum, conditioned.strata[0]).rate_per:
            sentences.append(
                f"The values are rates per {rate_per:.6g}, with the Poisson variance that the mean "
                "rate has in each population."
            )
        fitted = (
            "was fitted to the averages by restricted maximum likelihood",
            Source.PATTERSON_1971,
        )
        models = on_models(conditioned, fitted=fitted)
        most = max(len(stratum.variables[0].samples) for stratum in conditioned.strata)
        if conditioned.has_fitted_model and most > EXACT_UP_TO:
            models.append(ON_VECCHIA)
        return {Topic.METHOD: sentences, Topic.MODEL: models}

    def _neighbor_count(self, sample_count: int) -> int:
        """Return how many further samples a prediction takes, or 0 for all."""
        neighbors = self.method.neighbors
        if neighbors is None:
            return 0 if sample_count <= ALL_UP_TO else NEIGHBORS
        return neighbors if neighbors < sample_count else 0

    def _on_neighbors(self, sample_count: int) -> str:
        count = self._neighbor_count(sample_count)
        if not count:
            return "Each prediction used all samples."
        return (
            "Predictions were made in overlapping patches, each from the samples that reach into "
            f"it and the {count} nearest others."
        )


class FittedAreas(Fitted):
    """A `Fitted` areal kriging. Its `samples` stand at the centroids of their shapes.

    Its `validate` predicts the averages of hidden samples.
    """

    @property
    def rate_per(self) -> float | None:
        """For the fronts: per how many people the values are rates, if they are."""
        return cast(ArealStratum, self.strata[0]).rate_per

    def variogram_of_averages(self, job: Job, stratum: int = 0) -> np.ndarray:
        """For the fronts: by lag, the distance, and the semivariance found and expected."""
        return compare_variograms(
            cast(ArealStratum, self._conditioned.models[stratum].stratum), job
        )
