"""The error variances that make a model of points safe to condition on averages."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..data.samples import with_errors
from ..prediction.stratum import Stratum
from ..runtime.job import Job
from ..runtime.wording import counted
from ..variogram.model import VariogramModel
from .averages import Averages
from .samples import ShapedSamples

# A polygon that others cover gets this share of the variance within it, which is about the error
# of its nodes.
_ERROR_OF_NODES = 0.02
# Under a very smooth model every sample gets this share of the samples' variance.
_STABILIZING_ERROR = 1e-6
# Nodes that are less correlated than this with the next do not resolve a structure.
_LEAST_CORRELATION = 0.25


@dataclass(frozen=True, eq=False)
class ArealStratum(Stratum):
    """A stratum of averages, with the fitted `factor` on any open errors of its samples."""

    factor: float = 0.0

    @property
    def samples(self) -> ShapedSamples:
        return cast(ShapedSamples, self.variables[0].samples)

    @property
    def model(self) -> VariogramModel:
        return self.models.direct(self.samples.name)

    @property
    def rate_per(self) -> float | None:
        return self.samples.rate_per if self.samples.open_errors is None else self.factor

    def with_all_errors(self, job: Job) -> ArealStratum:
        """Add the errors of rates, and a small one where exact samples make the system singular."""
        samples, model = self.samples, self.model
        if samples.open_errors is not None:
            samples = with_errors(samples, self.factor * samples.open_errors)
        known = (
            np.zeros(len(samples)) if samples.error_variances is None else samples.error_variances
        )
        is_exact, more = known + model.error == 0, np.zeros(len(samples))
        rows = np.flatnonzero(np.isin(samples.ids, samples.covered_ids) & is_exact)
        if len(rows):
            averages = Averages(model, samples.nodes)
            spread = averages.covariance.at_point[0, 0] - averages.within(samples.nodes.take(rows))
            more[rows] = _ERROR_OF_NODES * spread
            job.warn(
                f"{samples.name} has {counted(len(rows), 'polygon')} that others cover. Such "
                "values may contradict each other, so they got a small error variance, and the map "
                "need not average back to them."
            )
        structures = [s for s in model.structures if s.family.has_range and s.partial_sill]
        if is_exact.any() and all(s.family.is_analytic or s.kappa >= 2 for s in structures):
            more += _STABILIZING_ERROR * samples.values.var()
            job.warn(
                "The model is too smooth to krige stably, so the samples got an error of a "
                "millionth of their variance."
            )
        samples = with_errors(samples, more) if more.any() else samples
        return replace(self, variables=[replace(self.variables[0], samples=samples)])


def check_resolution(model: VariogramModel, samples: ShapedSamples, job: Job) -> None:
    spacing = np.median(samples.nodes.spacings, keepdims=True)
    bounded = [s for s in model.structures if s.family.has_range and s.has_sill and s.partial_sill]
    for s in bounded:
        if 1 - s.family.unit(spacing, s.range, s.kappa)[0] < _LEAST_CORRELATION:
            job.warn(
                f"The points that stand for each sample lie about {spacing[0]:.3g} apart, which is "
                f"much of the range of {s.code}. The map will show them as spots. Raise "
                "SAMPLE_DISCRETIZATION, or make that structure a nugget."
            )
