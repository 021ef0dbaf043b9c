"""Fits a model to a sample variogram by weighted least squares (gstat manual, A.1).

For given ranges the best partial sills follow from nonnegative linear least squares, so the
optimizer searches the ranges alone, from several starts. It needs no starting sills, and cannot
end on a negative one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..geometry.space import Separation
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import optimize
from ..runtime.wording import counted
from ..variogram.anisotropy import Anisotropy
from ..variogram.model import Structure, VariogramModel
from ..variogram.sample import Kind, SampleVariogram
from .parameters import ShapeParameters

DEFAULT_FAMILIES = ("Sph", "Exp", "Mat")
# An ellipse is averaged over twelve evenly spaced directions, for a lag that pools them all.
_AZIMUTHS = np.arange(7.5, 180, 15)
# This bounds the rounds of weights that depend on the model, which need not converge.
_MOST_REWEIGHTINGS = 100
# For each fitted parameter, so many of the best starts are refined, against local minima.
_STARTS_REFINED = 3


class Weighting(IntEnum):
    """The weight of a lag with N pairs at distance h."""

    PAIRS_OVER_DISTANCE = 0
    """The weight is N/h²."""
    PAIRS = 1
    """The weight is N."""
    PAIRS_OVER_MODEL = 2
    """The weight is N/γ(h)², with γ from the fitted model."""
    NONE = 3


@dataclass(frozen=True)
class Fit:
    """A fitted `model`, its weighted sum of squared errors, and `remarks` on what went amiss."""

    model: VariogramModel
    error: float
    remarks: tuple[str, ...] = ()


class LagData:
    """The lags of one variable or pair of variables, in all its directions."""

    def __init__(self, variograms: Sequence[SampleVariogram]) -> None:
        self.variograms = list(variograms)
        self.pairs = np.concatenate([variogram.pairs for variogram in variograms]).astype(float)
        self.distance = np.concatenate([variogram.distance for variogram in variograms])
        self.gamma = np.concatenate([variogram.gamma for variogram in variograms])
        self.kind, self.is_direct = variograms[0].kind, variograms[0].is_direct
        self.name = " and ".join(dict.fromkeys(variograms[0].variables))
        apart = self.distance[self.distance > 0]
        if not len(apart):
            raise InputError(f"The sample variogram of {self.name} has no lags. Raise the cutoff.")
        self.shortest, self.longest = float(apart.min()), float(apart.max())
        self._plain = Separation.of(self.distance[None])
        # A lag over all directions is compared with the model's mean over them.
        axes = [
            [
                Anisotropy(
                    a if variogram.direction is None else variogram.direction, variogram.dip
                ).matrix()[0]
                for a in _AZIMUTHS
            ]
            for variogram in variograms
        ]
        axes_by_lag = np.repeat(axes, [len(variogram) for variogram in variograms], axis=0)
        self._directed = Separation.of(np.transpose(axes_by_lag, (2, 1, 0)) * self.distance)

    def basis(self, structures: Sequence[Structure]) -> np.ndarray:
        """Return the (lags, structures) values of the structures for partial sills of 1."""
        if self.kind == Kind.COVARIANCE and not all(s.has_sill for s in structures):
            raise InputError("A covariogram needs a model with a sill, such as Sph or Exp.")
        units = np.column_stack(
            [
                s.unit(self._directed).mean(axis=0) if s.anisotropy else s.unit(self._plain)
                for s in structures
            ]
        )
        return 1 - units if self.kind == Kind.COVARIANCE else units

    def weights(self, weighting: Weighting, fitted: np.ndarray | None = None) -> np.ndarray:
        if weighting == Weighting.PAIRS_OVER_DISTANCE:
            return self.pairs / np.maximum(self.distance, self.shortest) ** 2
        if weighting == Weighting.PAIRS_OVER_MODEL and fitted is not None:
            return self.pairs / np.maximum(np.abs(fitted), 1e-6 * np.abs(self.gamma).max()) ** 2
        return np.ones(len(self.pairs)) if weighting == Weighting.NONE else self.pairs

    def anisotropy_names(self, isotropic: bool = False) -> list[str]:
        """Name the anisotropy parameters that these directions can determine."""
        directed = [
            variogram
            for variogram in self.variograms
            if variogram.direction is not None and len(variogram)
        ]
        azimuths = {
            (variogram.direction or 0.0) % 180 for variogram in directed if abs(variogram.dip) < 90
        }
        names = [] if isotropic else ["ratio", "angle"][: max(len(azimuths) - 1, 0)]
        if len({abs(variogram.dip) for variogram in directed}) > 1:
            names.append("vertical_ratio")
        return names


def fit_least_squares(
    variograms: Sequence[SampleVariogram],
    start: VariogramModel,
    weighting: Weighting,
    job: Job,
    isotropic: bool = False,
) -> Fit:
    """Fit every number of `start` that is not fixed and that the lags can determine.

    An `isotropic` fit leaves the horizontal angle and ratio as they are.
    """
    data = LagData(variograms)
    if data.is_direct and not data.gamma.any():
        raise InputError(
            f"{data.name} is constant: its variogram is 0, so there is nothing to fit."
        )
    if weighting == Weighting.PAIRS_OVER_MODEL and not (
        data.is_direct and data.kind != Kind.COVARIANCE
    ):
        raise InputError(
            "Weights N/γ² are infinite where a covariogram or cross variogram is 0. Use N/h² or N."
        )
    names = ["range", "kappa", *data.anisotropy_names(isotropic)]
    problem = _LagProblem(
        data, start, ShapeParameters(start.structures, names, data.shortest, data.longest)
    )
    vector, converged = problem.solve(data.weights(weighting), problem.shape.starts(), job)
    if weighting == Weighting.PAIRS_OVER_MODEL:
        vector, converged = problem.reweigh(vector, job)
    model = problem.model(vector).rounded()
    fitted = data.basis(model.structures) @ [s.partial_sill for s in model.structures]
    error = float(data.weights(weighting, fitted) @ (data.gamma - fitted) ** 2)
    remarks = problem.shape.remarks(vector, [s.partial_sill for s in model.structures])
    if not converged:
        remarks.append("The fit did not converge. Simplify the model, or use other weights.")
    return Fit(model, error, tuple(remarks + _remarks(data, model, fitted)))


def fit_best(
    variograms: Sequence[SampleVariogram],
    codes: Sequence[str],
    weighting: Weighting,
    job: Job,
    isotropic: bool = False,
) -> list[Fit]:
    """Fit a nugget plus each family, with an ellipse if the directions tell one. Best is first."""
    data = LagData(variograms)
    names = data.anisotropy_names(isotropic)
    ellipse = None
    if "angle" in names or "vertical_ratio" in names:
        ellipse = Anisotropy(ratio=0.7 if "ratio" in names else 1.0)
    fits, failure = [], InputError("Choose at least one model type.")
    for code in codes:
        structure = Structure(code, math.nan, math.nan, anisotropy=ellipse)
        try:
            start = VariogramModel((Structure("Nug", math.nan), structure))
            fits.append(fit_least_squares(variograms, start, weighting, job, isotropic))
        except InputError as error:
            failure = error
    if not fits:
        raise failure
    return sorted(fits, key=lambda fit: fit.error)


class _LagProblem:
    def __init__(self, data: LagData, start: VariogramModel, shape: ShapeParameters) -> None:
        self._data, self.shape = data, shape
        self._free = np.array(["partial_sill" not in s.fixed for s in start.structures])
        self._sills = np.array([s.partial_sill for s in start.structures])
        self._roots = np.ones(len(data.gamma))
        unknowns = len(shape) + int(self._free.sum())
        if len(data.gamma) < unknowns:
            raise InputError(
                f"The sample variogram of {data.name} has {counted(len(data.gamma), 'lag')}, too "
                f"few to fit {unknowns} numbers. Use more lags, or fix values with @."
            )

    def model(self, vector: np.ndarray) -> VariogramModel:
        structures = self.shape.decode(vector)
        sills = self._best_sills(self._data.basis(structures))
        return VariogramModel(
            tuple(replace(s, partial_sill=float(c)) for s, c in zip(structures, sills))
        )

    def solve(
        self, weights: np.ndarray, starts: list[np.ndarray], job: Job
    ) -> tuple[np.ndarray, bool]:
        self._roots = np.sqrt(weights / ((weights @ self._data.gamma**2) or 1.0))
        if not len(self.shape):
            return np.empty(0), True
        ranked = sorted(starts[1:], key=lambda start: np.sum(self._residuals(start) ** 2))
        best = None
        for start in [starts[0], *ranked[: _STARTS_REFINED * min(len(self.shape), 3)]]:
            job.check()
            result = optimize.least_squares(
                self._residuals, start, "3-point", (self.shape.lower, self.shape.upper),
                ftol=1e-14, xtol=1e-12, gtol=1e-14, max_nfev=200,
            )  # fmt: skip
            if best is None or result.cost < best[0] * (1 - 1e-9):
                best = result.cost, result.x, result.status > 0
        return best[1:] if best else (starts[0], False)

    def reweigh(self, vector: np.ndarray, job: Job) -> tuple[np.ndarray, bool]:
        """Refit until the weights are those of the fitted model."""
        fitted = self._fitted(vector)
        for step in range(_MOST_REWEIGHTINGS):
            weights = self._data.weights(Weighting.PAIRS_OVER_MODEL, fitted)
            vector, _ = self.solve(weights, [vector], job)
            change = self._fitted(vector) - fitted
            if np.abs(change).max() < 1e-7 * np.abs(fitted).max():
                return vector, True
            fitted = fitted + change * (1.0 if step < 10 else 0.5)  # Half steps break cycles.
        return vector, False

    def _best_sills(self, basis: np.ndarray) -> np.ndarray:
        sills = np.where(self._free, 0.0, self._sills)
        if self._free.any():
            target = (self._data.gamma - basis @ sills) * self._roots
            columns = basis[:, self._free] * self._roots[:, None]
            norms = np.linalg.norm(columns, axis=0)
            norms[norms == 0] = 1.0
            if self._data.is_direct:
                sills[self._free] = optimize.nnls(columns / norms, target, maxiter=1000)[0] / norms
            else:
                sills[self._free] = np.linalg.lstsq(columns / norms, target, rcond=1e-10)[0] / norms
        return sills

    def _fitted(self, vector: np.ndarray) -> np.ndarray:
        basis = self._data.basis(self.shape.decode(vector))
        return basis @ self._best_sills(basis)

    def _residuals(self, vector: np.ndarray) -> np.ndarray:
        return (self._data.gamma - self._fitted(vector)) * self._roots


def remark_on_zero_sill(code: str, is_unstable: bool) -> str:
    """Say that a structure's sill was fitted to 0, and whether that makes the model unstable."""
    remark = f"The partial sill of {code} ended on its lower bound, 0"
    if is_unstable:
        remark += ", which makes so smooth a model unstable in kriging: fix a small one with @"
    return remark + "."


def _remarks(data: LagData, model: VariogramModel, fitted: np.ndarray) -> list[str]:
    remarks = []
    for s in model.structures:
        if s.partial_sill == 0 and "partial_sill" not in s.fixed:
            is_unstable = s.is_nugget and any(other.is_smooth for other in model.structures)
            remarks.append(remark_on_zero_sill(s.code, is_unstable))
        elif (
            s.has_sill
            and "range" not in s.fixed
            and 3 < s.range * s.family.range_factor / data.longest < 99
        ):
            remarks.append(
                f"The range of {s.code} lies far beyond the last lag, so its range and partial "
                "sill are poorly determined. Consider a trend, or a larger cutoff."
            )
    if data.kind == Kind.RELATIVE:
        remarks.append(
            f"The variogram of {data.name} is pairwise relative, so the partial sills have no "
            "unit, and standard errors from this model would be wrong. Keep its ranges, and fit "
            "the sills to a classical variogram."
        )
    apart = fitted[data.distance > 0]
    if data.is_direct and data.kind == Kind.SEMIVARIANCE and np.ptp(apart) <= 0.1 * apart.max():
        remarks.append(
            f"{data.name} shows little or no spatial structure at these lags: a map from this "
            "model will be about the mean everywhere. Try narrower lags."
        )
    return remarks
