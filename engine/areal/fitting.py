"""Estimates the variogram model of points from averages over shapes (deconvolution)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..data.samples import canonical_order
from ..data.variable import Variable
from ..fitting.automatic import choose_model
from ..fitting.gaussian_likelihood import IMPOSSIBLE
from ..fitting.reml import standardized_residuals, with_a_mean_for_each_component
from ..fitting.shapes import FEW_SAMPLES
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.threads import serial_blas
from ..variogram.anisotropy import Anisotropy
from ..variogram.choice import Candidate, Choice
from ..variogram.model import Structure, VariogramModel
from ..variogram.notation import parse_model
from .kriging import ShapeModel
from .likelihood import ArealLikelihood
from .nodes import Nodes

# Each with its penalty. Averages hardly show how rough the points are, and a model that is too
# smooth understates their errors, so it must be clearly better.
_CANDIDATES = {
    "exponential": ("Exp", 0.0),
    "spherical": ("Sph", 0.0),
    "Matérn with κ = 1.5": ("Mat(kappa=1.5)", 4.0),
    "two exponentials": ("Exp + Exp", 5.0),
}
# An ellipse pays the same penalty as in the automatic model of points.
_ANISOTROPY_PENALTY = 7.0
# Averaging blunts an ellipse, so one with its ratio raised to the first number is tried too, unless
# that ratio is below the second already. Both are judgments.
_SHARPENING, _LEAST_TO_SHARPEN = 1.6, 0.25
# A model must beat pure noise by this much in -2 log L to count as structure. It is a judgment.
_WEAK_EVIDENCE = 6.0
# The direction of an ellipse is found from so many centroids, a round number that bounds the time.
_CENTROIDS_FOR_A_DIRECTION = 300
# The bounds of an effective range: in spacings of the nodes, which must resolve it, and in extents.
_SHORTEST_RANGE, _LONGEST_RANGE = 3.0, 5.0
# The values have unit variance, so these bounds only keep the optimizer from overflowing.
_LOG_SILL_BOUNDS = (-14.0, 9.0)


@dataclass(frozen=True)
class PointFit:
    """A `model`, its `score` (lower is better), and the `factor` on the samples' rate errors."""

    model: VariogramModel
    factor: float
    score: float


class Deconvolution:
    """Fits point models to a `variable` whose samples are averages over `nodes`.

    `open_errors` are further (n,) error variances that are known but for a common factor.
    """

    def __init__(self, variable: Variable, nodes: Nodes, open_errors: np.ndarray | None) -> None:
        rows = np.random.default_rng(0).permutation(canonical_order(variable.samples))
        self._variable = variable = replace(variable, samples=variable.samples.take(rows))
        nodes = nodes.take(rows)
        self._variance = variance = standardized_residuals(variable)[2]
        linear = ShapeModel(variable, nodes)
        design, values = linear.design[:, :-1], linear.values[:-1]
        if variable.trend.intercept and variable.trend.coefficients is None:
            values, design = with_a_mean_for_each_component(variable.samples, values, design)
        self._likelihood = ArealLikelihood(nodes, values / variance**0.5, design)
        known = variable.samples.error_variances
        self._errors = np.zeros(len(rows)) if known is None else known / variance
        self._open_errors = None if open_errors is None else open_errors[rows]
        self._extent = nodes.space.diagonal(nodes.coordinates)
        self._apart = self._extent / len(rows) ** 0.5
        self._shortest = max(_SHORTEST_RANGE * float(np.median(nodes.spacings)), self._apart / 50)

    @serial_blas()
    def choose(self, job: Job) -> tuple[PointFit, Choice]:
        """Return the best of a few candidates, and the evidence."""
        fits = {}
        for number, (name, (text, penalty)) in enumerate(_CANDIDATES.items()):
            job.progress(0.7 * number / len(_CANDIDATES))
            # Among barriers, it is no function of one distance, as the likelihood needs.
            if text == "Sph" and self._variable.samples.space.has_barriers:
                continue
            fit = self._fit(parse_model(text), job)
            fits[name] = replace(fit, score=fit.score + penalty)
        leaders = sorted(fits, key=lambda name: fits[name].score)[:2]
        for ellipse, name in product(self._ellipses(job.muted().part(0.7, 0.8)), leaders):
            text, penalty = _CANDIDATES[name]
            terms = (replace(s, anisotropy=ellipse) for s in parse_model(text).structures)
            fit = self._fit(VariogramModel(tuple(terms)), job)
            score = fit.score + penalty + _ANISOTROPY_PENALTY
            fits[f"{name}, with the ratio {ellipse.ratio:.2f}"] = replace(fit, score=score)
        flat = self._fit(parse_model("Err"), job).score
        ranked = sorted(fits, key=lambda name: round(fits[name].score, 4))
        candidates = tuple(Candidate(n, fits[n].model, fits[n].score - flat) for n in ranked)
        noisy = self._fit(parse_model("Err + Exp"), job).score - flat
        remarks = self._remarks(candidates[0], noisy)
        return fits[ranked[0]], Choice(candidates, self._likelihood.samples_used, remarks)

    @serial_blas()
    def complete(self, given: VariogramModel, job: Job) -> PointFit:
        """Fit all sills and ranges that are not fixed, unless the model is complete already."""
        if not all(s.has_sill for s in given.structures):
            raise InputError(
                f"Only models with a sill can be fitted to areas, and {given} has none. Give all "
                "its numbers, or use a model such as Exp."
            )
        structures = []
        for s in given.structures:
            if given.is_complete:
                s = replace(s, fixed=frozenset({"partial_sill", "range"}))
            elif s.is_nugget and not s.family.is_error and "partial_sill" not in s.fixed:
                job.warn(
                    "A nugget averages out in every area, so it cannot be fitted and is left out. "
                    "For an error in each area's value, write Err in place of Nug."
                )
                continue
            structures.append(s)
        fit = self._fit(VariogramModel(tuple(structures)), job)
        if fit.score >= IMPOSSIBLE:
            raise InputError(f"The model {given} is too smooth for these areas. Add Err to it.")
        return replace(fit, model=given) if given.is_complete else fit

    def _fit(self, start: VariogramModel, job: Job) -> PointFit:
        """Fit the free numbers of `start`.

        The optimizer's vector holds the logs of the effective ranges, of the sills, and of any open
        factor on the errors.
        """
        terms = start.structures
        ranges = [k for k, s in enumerate(terms) if s.family.has_range and "range" not in s.fixed]
        sills = [k for k, s in enumerate(terms) if "partial_sill" not in s.fixed]
        open_errors = np.zeros(1) if self._open_errors is None else self._open_errors
        unit = 0.0 if self._open_errors is None else 1 / open_errors.mean()

        def decode(vector: np.ndarray, variance: float = 1.0) -> tuple[VariogramModel, np.ndarray]:
            numbers, structures = np.exp(vector).tolist(), list(terms)
            for k, relative in zip(ranges, numbers):
                structures[k] = replace(
                    structures[k], range=relative * self._extent / structures[k].family.range_factor
                )
            for k, s in enumerate(structures):
                sill = s.partial_sill * (variance / self._variance)
                if k in sills:
                    sill = variance * numbers[len(ranges) + sills.index(k)] / self._rise(s)
                structures[k] = replace(s, partial_sill=sill)
            factor = unit * numbers[-1] if unit else 0.0
            return VariogramModel(tuple(structures)), self._errors + factor * open_errors

        lowest = math.log(min(self._shortest / self._extent, 1.0))
        bounds = [(lowest, math.log(_LONGEST_RANGE))] * len(ranges)
        bounds += [_LOG_SILL_BOUNDS] * (len(sills) + bool(unit))
        starts = [
            np.r_[
                np.maximum(rung - 2.0 * np.arange(len(ranges))[::-1], lowest),
                [log_sill] * (len(bounds) - len(ranges)),
            ]
            for rung, log_sill in product(np.linspace(lowest + 0.5, 0.5, 5), (-2.0, -0.5, 1.0))
        ]
        first = min(starts, key=lambda vector: self._likelihood.deviance(decode, vector, job))
        best = self._likelihood.maximize(decode, first, bounds, job)
        factor = unit * self._variance * math.exp(best.vector[-1]) if unit else 0.0
        return PointFit(decode(best.vector, self._variance)[0].rounded(), factor, best.deviance)

    def _rise(self, s: Structure) -> float:
        """Return what a unit sill adds between near shapes, which codes it apart from its range."""
        if not (s.family.has_range and s.family.monotone):
            return 1.0
        return max(float(s.family.unit(np.array([2 * self._apart]), s.range, s.kappa)[0]), 1e-9)

    def _ellipses(self, job: Job) -> list[Anisotropy]:
        """Return any ellipse that the centroids show, and a stronger one: averaging blunts it."""
        samples = self._variable.samples
        if len(samples) < FEW_SAMPLES:
            return []
        # Half are spread over the whole area, and half lie together and show short distances.
        half = _CENTROIDS_FOR_A_DIRECTION // 2
        near = np.argsort(samples.space.flat.distances(samples.coordinates[0], samples.coordinates))
        some = samples.take(np.union1d(near[:half], np.arange(len(samples))[:half]))
        try:
            ellipse = choose_model(replace(self._variable, samples=some), job).model.anisotropy
        except InputError:  # These few may be constant, though all are not.
            return []
        if ellipse is None or ellipse.ratio < _LEAST_TO_SHARPEN:
            return [ellipse] if ellipse else []
        return [ellipse, replace(ellipse, ratio=ellipse.ratio**_SHARPENING)]

    def _remarks(self, best: Candidate, noisy: float) -> tuple[str, ...]:
        """Word the warnings. `noisy` is the score of a model with an error in each sample."""
        samples, remarks = self._variable.samples, []
        if best.score > -_WEAK_EVIDENCE:
            remark = (
                f"{samples.name} shows little or no spatial structure: near areas are hardly more "
                "alike than far ones, so the pattern within an area and its standard errors are "
                "guesses."
            )
            if samples.error_variances is None and self._open_errors is None:
                remark += (
                    " If the values are noisy, give their errors or populations, or the model "
                    "Err + Exp."
                )
            remarks.append(remark)
        elif noisy < best.score - _WEAK_EVIDENCE:
            remarks.append(
                f"The values of {samples.name} seem to have errors, which the map takes for real "
                "differences in order to average back to them. To smooth those out, give the "
                "model Err + Exp."
            )
        if len(samples) < FEW_SAMPLES:
            remarks.append(
                f"{len(samples)} areas are few for a variogram, so the model of {samples.name} and "
                "its standard errors are uncertain."
            )
        return tuple(remarks)
