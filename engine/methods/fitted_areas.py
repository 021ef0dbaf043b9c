"""Areal kriging, fitted to its samples."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..areal.averages import Averages
from ..areal.kriging import as_targets
from ..areal.samples import discretized
from ..data.areas import Areas
from ..data.samples import thinned
from ..fitting.residuals import residuals_of
from ..pipeline.description import with_references
from ..pipeline.fitted import Fitted
from ..pipeline.results import Prediction, Tile
from ..prediction.components import components_of_samples, for_each_component, in_the_domain
from ..prediction.estimates import Estimates, Failure
from ..prediction.predictor import compact_batches, predict_all
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..runtime.rewording import reworded
from ..validation.folds import Hiding
from ..validation.result import Validation

_VALIDATED_AT_ONCE = 100
_MOST_TO_COMPARE, _LAGS = 300, 12
_BY_LIKELIHOOD = "to the averages by restricted maximum likelihood (Kitanidis 1985)"


@dataclass(frozen=True, eq=False)
class FittedAreas(Fitted):
    """A `Fitted` areal kriging. Its `samples` stand at the centroids of their shapes.

    Its `validate` predicts the averages of hidden samples, and keeps the model as it is.
    """

    lines: bool = field(default=False, repr=False)
    """For the fronts: whether the samples are lines."""
    rate_per: float | None = field(default=None, repr=False)
    """For the fronts: per how many people the values are rates, if they are."""

    def predict(self, places: Any, *, feedback: Feedback | None = None, **asked: Any) -> Prediction:  # type: ignore[override]
        """As `Fitted.predict`. Areas get their points as the samples did, unless they say how."""
        job = as_job(feedback)
        if isinstance(places, Areas) and not places.discretization and len(places.polygons):
            if places.z is not None or places.height or asked.get("block") is not None:
                raise InputError(
                    "Each line or polygon is its own flat block. Clear the block size."
                )
            shaped: Any = self.variables[0].samples
            given = asked.get("covariates") or {}
            nodes, asked["covariates"], cuts = discretized(
                places, shaped.quadrature, given, job.part(0, 0.1)
            )
            if cuts:
                cuts.warn("lines" if places.lines else "polygons", job)
            places, job = as_targets(nodes, {}), job.part(0.1, 1)
        with reworded(job, _without_transforms) as own_job:
            return super().predict(places, feedback=own_job, **asked)

    def tiles(
        self, cells: Any, *, feedback: Feedback | None = None, **asked: Any
    ) -> Iterator[Tile]:  # type: ignore[override]
        """As `Fitted.tiles`."""
        with reworded(as_job(feedback), _without_transforms) as job:
            yield from super().tiles(cells, feedback=job, **asked)

    def validate(  # type: ignore[override]
        self,
        folds: Any = 0,
        *,
        fold_type: str = "random",
        places: Any = None,
        seed: int = 0,
        limit: int | None = None,
        feedback: Feedback | None = None,
        **_: Any,
    ) -> Validation:
        job, samples = as_job(feedback), self.variables[0].samples
        if len(samples) < 2:
            samples.require_variation(2)
        numbers, how = Hiding(folds, fold_type, places, seed).assign(samples, self.samples[0], job)
        rows = thinned(len(samples), limit or len(samples))
        estimates = Estimates.failed(len(samples), 1, Failure.NO_PATH)
        estimates = replace(estimates, variances=estimates.values.copy())
        if len(np.unique(numbers)) == len(samples):
            (predictor,) = self._predictors.of_strata(True, job.part(0, 0.1))
            batches = [
                (rows[places[some]], part, own[some])
                for places, part, own in components_of_samples(predictor, rows)
                for some in compact_batches(samples.coordinates[rows[places]], _VALIDATED_AT_ONCE)
            ]
            found = job.part(0.1, 1).map(lambda b: b[1].leave_out(b[2]), batches, len(batches))
            estimates = estimates.overlaid([(b[0], one) for b, one in zip(batches, found)])
        else:
            hidden = np.unique(numbers[rows])
            for index, number in enumerate(hidden):
                own = rows[numbers[rows] == number]
                step = job.part(index / len(hidden), (index + 1) / len(hidden))
                estimates = estimates.overlaid([(own, self._without(numbers != number, own, step))])
        chosen = Estimates(
            estimates.values[rows], estimates.failures[rows], np.asarray(estimates.variances)[rows]
        )
        error = self.strata[0].models.direct(samples.name).error
        return replace(
            Validation.of(samples.take(rows), chosen, numbers[rows], error, job), how=how
        )

    def weights(self, point: Any, **_: Any) -> Any:  # type: ignore[override]
        """Not offered."""
        raise InputError("Areal kriging does not list its weights.")

    def coefficients(self, **_: Any) -> Any:  # type: ignore[override]
        """Not offered."""
        raise InputError("Areal kriging does not list the coefficients of its trend.")

    def describe(self) -> str:
        by_lags = "to the sample variogram by weighted least squares (Cressie 1985)"
        if self._has_fitted_model() and self.method._given():
            return with_references(
                super().describe().split("\n")[0].replace(by_lags, _BY_LIKELIHOOD)
            )
        return super().describe()

    def variogram_of_averages(self, job: Job) -> np.ndarray:
        """For the fronts: by lag, the centroids' distance, and the semivariance found and expected.

        Many samples are thinned: half to a compact group, and half over the whole area.
        """
        variable = self.variables[0]
        shaped: Any = variable.samples
        flat = shaped.space.flat
        near = np.argsort(flat.distances(flat.center(shaped.coordinates), shaped.coordinates))
        half = _MOST_TO_COMPARE // 2
        rows = np.union1d(near[:half], near[half:][thinned(max(len(near) - half, 0), half)])
        exact = replace(variable, samples=replace(shaped, error_variances=None))
        values, some = residuals_of(exact, job).values[rows], shaped.take(rows)
        model = self.strata[0].models.direct(variable.name)
        among = job.run(lambda: Averages(model, shaped.nodes).among(some.nodes))
        variances = np.diag(among) + model.error
        if some.error_variances is not None:
            variances += some.error_variances
        i, j = np.triu_indices(len(rows), 1)
        distances = some.space.separation(some.positions[:, i], some.positions[:, j]).distance
        i, j, distances = (one[distances < some.space.unreachable] for one in (i, j, distances))
        lags = (distances * (2.5 * _LAGS / max(distances.max(initial=0), 1e-300))).astype(np.int64)
        counts = np.bincount(lags, minlength=_LAGS)[:_LAGS]
        terms = (
            distances,
            (values[i] - values[j]) ** 2 / 2,
            (variances[i] + variances[j]) / 2 - among[i, j],
        )
        sums = np.array([np.bincount(lags, term, _LAGS)[:_LAGS] for term in terms])
        return sums[:, counts > 0] / counts[counts > 0]

    def _without(self, kept: np.ndarray, rows: np.ndarray, job: Job) -> Estimates:
        """The averages of the samples in `rows`, from those that are `kept`."""
        (stratum,), variable = self.strata, self.variables[0]
        rest = replace(stratum, variables=[replace(variable, samples=variable.samples.take(kept))])
        build = partial(self.method._predictor, variances=True)
        predictor = for_each_component(rest, build, job.part(0, 0.3))
        hidden: Any = variable.samples.take(rows)
        targets = as_targets(hidden.nodes, dict(hidden.covariates))
        targets = in_the_domain(targets, hidden.space)
        return predict_all(predictor, targets, job.part(0.3, 1))


def _without_transforms(message: str) -> str:
    """The average of logarithms is not known from an average, so no transform can be advised."""
    return re.sub(r"use the [a-z ]+ transform,[a-z, ]* or set", "set", message)
