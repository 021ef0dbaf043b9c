"""Fits the families of space-time models to a sample variogram by weighted least squares.

For a given shape the best sills follow from nonnegative least squares, so the optimizer searches
the shape alone, from the best of a lattice of starts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from operator import attrgetter

import numpy as np

from ..data.records import Scales, unit_free
from ..fitting.least_squares import Weighting
from ..geometry.space_time import TimeSeparation
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import optimize
from ..variogram.model import Structure, VariogramModel
from ..variogram.timed import JointStructure, ProductStructure, TimeStructure, factors, multiplied
from .families import ROLES, Form, SpaceTimeFamily
from .variogram import SpaceTimeVariogram

_CODES = ("Exp", "Sph", "Gau")
# The starts: effective ranges as shares of the longest lag, and shares of nuggets.
_RANGE_STARTS, _NUGGET_STARTS = np.log([0.2, 0.9, 4.0]), [0.15]
# So many of each form's best starts are refined roughly, and so many of the best forms finely.
# These small numbers bound the time.
_STARTS_REFINED = 2
_FORMS_POLISHED = 5
# A further number must lower the error by this share.
_WORTHWHILE = 1e-4
# Weights that depend on the model are renewed so often, which bounds the time.
_REWEIGHTINGS = 6
# A sill this many times the highest semivariance is not reached within the data.
_BEYOND = 3
# A sill of more times that would fit no better to speak of, and makes kriging systems singular.
_HIGHEST_SILL = 20
# This share of the highest semivariance is too little to see, and keeps a kriging system sound.
_LEAST_NOISE = 0.002
# A Matérn model below this κ is barely smooth, and its systems are sound without noise.
_SMOOTH_KAPPA = 1.25


@dataclass(frozen=True)
class FamilyFit:
    """The best `model` of a `family`, the mean of its weighted squared errors, and `remarks`."""

    family: SpaceTimeFamily
    model: VariogramModel
    error: float
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _FormTrial:
    form: Form
    shape: np.ndarray
    error: float


def fit_families(
    variogram: SpaceTimeVariogram,
    families: Sequence[SpaceTimeFamily],
    weighting: Weighting,
    job: Job,
) -> list[FamilyFit]:
    """Return the fit of each family, with the best first."""
    distances, lags = (column[column > 0] for column in (variogram.distance, variogram.time_lag))
    if not len(distances) or not len(lags):
        raise InputError(
            f"The sample variogram of {variogram.name} needs lags in both space and time. Compute "
            "it with a larger cutoff, or with more time lags."
        )
    if not variogram.gamma.max() > 0:
        raise InputError(f"{variogram.name} is constant, so there is no variation to model.")
    scales = Scales(*((float(column.min()), float(column.max())) for column in (distances, lags)))
    fits = [
        _fit_family(
            variogram,
            family,
            scales,
            weighting,
            job.part(k / len(families), (k + 1) / len(families)),
        )
        for k, family in enumerate(families)
    ]
    # A product-sum model is often a separable one, which then comes first.
    return sorted(fits, key=lambda fit: fit.error * (1 + _WORTHWHILE * fit.family))


def lag_speed(variogram: SpaceTimeVariogram) -> float:
    """Return the distance that is worth one unit of time, as R gstat's linear ``estiStAni`` does.

    A line through the lags at one time gives a distance for the semivariance of each time lag at
    one place. Where the data show no such thing, the longest lags are taken to match.
    """
    h, u, gamma = variogram.distance, variogram.time_lag, variogram.gamma
    at_once, in_place = u == u.min(), (h == 0) & (u > 0)
    if len(np.unique(h[at_once])) > 1 and in_place.any():
        slope, intercept = np.polyfit(h[at_once], gamma[at_once], 1)
        rise = (gamma[in_place] - intercept) @ u[in_place] / (u[in_place] @ u[in_place])
        if slope > 0 and rise > 0:
            return float(rise / slope)
    return float(h.max() / u.max())


def lag_weights(
    variogram: SpaceTimeVariogram, weighting: Weighting, model: VariogramModel | None = None
) -> np.ndarray:
    """Weigh lags as R gstat's methods 7, 1, 2 and 6 do. With no `model`, γ is the sample's."""
    pairs = variogram.pairs.astype(float)
    if weighting == Weighting.PAIRS_OVER_DISTANCE:
        squares = variogram.distance**2 + (lag_speed(variogram) * variogram.time_lag) ** 2
        return pairs / np.maximum(squares, squares[squares > 0].min())
    if weighting == Weighting.PAIRS_OVER_MODEL:
        gamma = variogram.gamma if model is None else _at_lags(model, variogram)
        return pairs / np.maximum(gamma, 1e-3 * variogram.gamma.max()) ** 2
    return pairs if weighting == Weighting.PAIRS else np.ones(len(pairs))


class _TimeLagProblem:
    """The lags and their weights, scaled so that the errors do not depend on the units."""

    def __init__(self, variogram: SpaceTimeVariogram, weights: np.ndarray, job: Job) -> None:
        self._job, self._sill = job, float(variogram.gamma.max())
        self._distance, self._lag, gamma = (
            unit_free(column, column.max())
            for column in (variogram.distance, variogram.time_lag, variogram.gamma)
        )
        weights = unit_free(weights, weights.max())
        self._roots = np.sqrt(weights / (weights @ gamma**2))
        self._wanted = self._roots * gamma

    def model(self, trial: _FormTrial, scales: Scales) -> VariogramModel:
        """Return a trial's model in the variogram's units, which have these `scales`."""
        sills = self._sill * self.solve(trial.form, trial.shape)[0]
        return replace(trial.form, scales=scales).model(trial.shape, sills.tolist())

    def solve(self, form: Form, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the best sills for a shape, and the weighted errors that they leave."""
        lags = TimeSeparation.of_lags(self._distance[None], self._lag)
        columns = [
            VariogramModel(tuple(component)).at(lags) for component in form.components(shape)
        ]
        basis = np.column_stack(columns) * self._roots[:, None]
        norms = np.maximum(np.linalg.norm(basis, axis=0), 1e-300)
        sills = optimize.nnls(basis / norms, self._wanted, maxiter=1000)[0] / norms
        sills /= max(sills.sum() / _HIGHEST_SILL, 1.0)
        return sills, basis @ sills - self._wanted

    def refined(self, form: Form, start: np.ndarray, tolerance: float) -> _FormTrial:
        self._job.check()
        lower, upper = form.bounds()
        optimum = optimize.least_squares(
            lambda shape: self.solve(form, shape)[1],
            np.clip(start, lower + 1e-6, upper - 1e-6),
            bounds=(lower, upper),
            ftol=tolerance,
            xtol=tolerance,
            gtol=None,
            max_nfev=100,
        )
        # The optimizer only comes near a bound, and a nugget of 0 should be just that.
        shape = np.where(np.abs(optimum.x) < 1e-7, 0.0, optimum.x)
        return _FormTrial(form, shape, 2 * float(optimum.cost))

    def searched(self, form: Form) -> _FormTrial:
        choices = [_NUGGET_STARTS if "nugget" in name else _RANGE_STARTS for name in form.names]
        starts = [np.array(start) for start in product(*choices)]
        starts.sort(key=lambda start: float((self.solve(form, start)[1] ** 2).sum()))
        return _best([self.refined(form, start, 1e-3) for start in starts[:_STARTS_REFINED]])

    def with_matern(self, trial: _FormTrial, role: str) -> _FormTrial:
        """Give one role a Matérn model of any kappa, if that lowers the error enough."""
        form = replace(trial.form, codes={**trial.form.codes, role: "Mat"})
        known = dict(zip(trial.form.names, trial.shape))
        kappa = 2.5 if trial.form.codes[role] == "Gau" else 0.6
        start = np.array([known.get(name, np.log(kappa)) for name in form.names])
        other = self.refined(form, start, 1e-7)
        return other if other.error < trial.error * (1 - _WORTHWHILE) else trial


def _fit_family(
    variogram: SpaceTimeVariogram,
    family: SpaceTimeFamily,
    scales: Scales,
    weighting: Weighting,
    job: Job,
) -> FamilyFit:
    problem, roles = (
        _TimeLagProblem(variogram, lag_weights(variogram, weighting), job),
        ROLES[family],
    )
    types = list(product(_CODES, repeat=len(roles)))
    trials = []
    for done, codes in enumerate(types):
        trials.append(problem.searched(Form(family, dict(zip(roles, codes)), scales.relative())))
        job.progress(0.7 * done / len(types))
    polished = []
    for trial in sorted(trials, key=attrgetter("error"))[:_FORMS_POLISHED]:
        trial = problem.refined(trial.form, trial.shape, 1e-10)
        for role in roles:
            trial = problem.with_matern(trial, role)
        polished.append(trial)
    best = _best(polished)
    model = problem.model(best, scales)
    for _ in range(_REWEIGHTINGS if weighting == Weighting.PAIRS_OVER_MODEL else 0):
        problem = _TimeLagProblem(variogram, lag_weights(variogram, weighting, model), job)
        best = problem.refined(best.form, best.shape, 1e-10)
        model = problem.model(best, scales)
    fitted, model = model, _with_noise(model, _LEAST_NOISE * float(variogram.gamma.max()))
    squares = (variogram.gamma - _at_lags(model, variogram)) ** 2
    error = float(np.mean(lag_weights(variogram, weighting, model) * squares))
    return FamilyFit(family, model, error, _remarks(fitted, model, variogram))


def _needs_noise(structure: Structure) -> bool:
    """Tell whether a term is too smooth for kriging to solve by itself."""
    return any(
        factor.kappa >= _SMOOTH_KAPPA if factor.code == "Mat" else factor.is_smooth
        for factor in factors(structure)
    )


def _with_noise(model: VariogramModel, least: float) -> VariogramModel:
    """Add noise in each record, up to `least`, to a model that kriging cannot solve without it.

    No lag shows what tells a record from all others together. A fit may leave that to a term that
    is smooth, or to none, so that all places change in step.
    """
    joint = [s for s in model.structures if isinstance(s, (JointStructure, ProductStructure))]
    rough = sum(s.partial_sill for s in joint if not _needs_noise(s))
    is_smooth = any(map(_needs_noise, model.structures))
    noises = [s for s in joint if all(factor.code == "Nug" for factor in factors(s))]
    noise = sum(s.partial_sill for s in noises)
    if (noise if is_smooth else rough) >= least:
        return model
    term = noises[0] if noises else multiplied(Structure("Nug", 1.0), TimeStructure("Nug", 1.0))
    others = (s for s in model.structures if s not in noises)
    return VariogramModel((replace(term, partial_sill=float(f"{least:.2g}")), *others))


def _best(trials: Sequence[_FormTrial]) -> _FormTrial:
    return min(trials, key=attrgetter("error"))


def _at_lags(model: VariogramModel, variogram: SpaceTimeVariogram) -> np.ndarray:
    return model.semivariance(variogram.distance, time_lags=variogram.time_lag)


def _remarks(
    fitted: VariogramModel, model: VariogramModel, variogram: SpaceTimeVariogram
) -> tuple[str, ...]:
    remarks = []
    if model is not fitted:
        remarks.append(
            "The best fit had next to no noise in each record, which makes kriging singular. It "
            f"was given a nugget of {_LEAST_NOISE:.1%} of the highest semivariance."
        )
    if model.sill > _BEYOND * variogram.gamma.max():
        remarks.append(
            "The variogram does not level off within its lags, so the model's sill and longest "
            "range say little. Compute longer lags, or remove a trend."
        )
    if not fitted.has_time:
        remarks.append("The values do not change in time, so the model has only noise for it.")
    return tuple(remarks)
