"""Kriging of any kind: the linear model's predictions, with their checks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from ..data.neighborhood import Neighborhood
from ..data.targets import Targets
from ..data.variable import Variable
from ..prediction.predictor import Predictor, SideBySide, batch_size_for
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..search.defaults import fit_one_system
from ..variogram.coregionalization import Coregionalization
from ..variogram.timed import TimeStructure
from .equations import Equations, KrigingOptions
from .linear_model import LinearModel
from .patches import BlendedKriging
from .piecewise import Piece, PiecewiseKriging
from .selection import Selection


def make_kriging(
    variables: Sequence[Variable], models: Coregionalization, options: KrigingOptions, job: Job
) -> Predictor:
    """Check the models and set up cokriging, or one kriging each if nothing joins the variables."""
    models = models.select([variable.name for variable in variables])
    check_models(variables, models, options, job)
    if len(variables) == 1 or models.has_cross_models or options.merges:
        return job.run(lambda: _kriging(variables, models, options))
    return SideBySide(
        [job.run(partial(_kriging, [v], models.select([v.name]), options)) for v in variables]
    )


def _kriging(
    variables: Sequence[Variable], models: Coregionalization, options: KrigingOptions
) -> Predictor:
    if not variables[0].neighborhood.blended:
        return KrigingPredictor(variables, models, options)
    if not fit_one_system([len(variable.samples) for variable in variables], joint=True):
        return BlendedKriging(variables, models, options)
    # A stratum, a fold or one of several variables may have few samples, though all have many.
    everything = [replace(variable, neighborhood=Neighborhood()) for variable in variables]
    return KrigingPredictor(everything, models, options)


def check_models(
    variables: Sequence[Variable], models: Coregionalization, options: KrigingOptions, job: Job
) -> None:
    if not models.is_complete:
        raise InputError(f"The model {models} lacks a partial sill or a range. Fit it first.")
    models.require_all_pairs()
    flaw = models.flaw()
    if flaw and len(variables) > 1:
        flaw = (
            f"The model is not a valid linear model of coregionalization: {flaw}. Every variogram "
            "needs the same structures and ranges, as fitlmc gives them."
        )
    elif flaw:
        flaw = f"The model is invalid: {flaw}."
    if flaw and not options.allow_invalid:
        raise InputError(flaw)
    if flaw:
        job.warn(f"{flaw} It is used as asked; predictions and variances may be meaningless.")
    for variable in variables:
        model, trend = models.direct(variable.name), variable.trend
        active = [s for s in model.structures if s.partial_sill and not s.family.is_constant]
        if not active and variable.samples.error_variances is None:
            raise InputError(
                f"The model of {variable.name} is zero. Give it a partial sill above 0."
            )
        for constant in (s.partial_sill for s in model.structures if s.family.is_constant):
            if constant:
                job.warn(
                    f"The constant {constant:g} in the model of {variable.name} is an intercept "
                    f"(Int), which changes no result. For a nugget, write {constant:g} Nug(0)."
                )
        needs_sill = trend.coefficients is not None or not trend.intercept or options.merges
        structures = [s for model in models.models.values() for s in model.structures]
        unbounded = [s for s in structures if not s.has_sill and not s.family.is_constant]
        if (needs_sill or options.trend_only) and any(s.partial_sill for s in unbounded):
            raise InputError(
                f"{unbounded[0].code} has no sill, so it has no covariance. Simple kriging, merged "
                "means, the trend alone and a trend without intercept need one. Use ordinary "
                "kriging, or a model that levels off, such as Sph or Exp."
            )
        points = variable.samples.coordinates
        dimensions = int((points != points[:1]).any(axis=0).sum())
        for structure in active:
            spanned = 1 if isinstance(structure, TimeStructure) else dimensions
            if structure.has_sill and spanned > structure.family.dimensions:
                job.warn(
                    f"The {structure.family.title} model is valid only up to "
                    f"{structure.family.dimensions}-D, and {variable.name} is "
                    f"{dimensions}-D. It may give nodata or too small variances."
                )
        if active and all(s.code == "Gau" for s in active):
            job.warn(
                "A Gaussian model without a nugget is numerically unstable, and overshoots between "
                "close samples. Add a small nugget."
            )


class KrigingPredictor(PiecewiseKriging):
    """Kriging from all samples, or from the neighborhood of each target."""

    def __init__(
        self, variables: Sequence[Variable], models: Coregionalization, options: KrigingOptions
    ) -> None:
        self.names = [variable.name for variable in variables]
        self.options = options
        self.model = LinearModel(
            variables, models, options.merges, options.allow_invalid, options.condition_limit
        )
        self.equations = Equations(self.model, options)
        self._selection = Selection(self.model, models)
        size, count = self._selection.typical_size, len(variables)
        if self._selection.everything:
            self.batch_size = batch_size_for(size * count * (10 + size / 300))
        else:
            self.batch_size = batch_size_for(size * (40 + size + size**2 / 60) / 2)

    def pieces(self, targets: Targets) -> Iterator[Piece]:
        for group in self._selection.groups(targets):
            yield Piece(group, holds_hidden=group.systems.has_all)
