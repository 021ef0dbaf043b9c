"""Fits a linear model of coregionalization: shared structures with positive semidefinite sills.

Where fitting each variogram by itself gives valid sill matrices, that is the result, as in gstat.
Otherwise it is the valid model with the least weighted error, with each variable in units of its
own variance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import optimize
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import Structure, VariogramModel
from ..variogram.sample import Kind, SampleVariogram, by_variables
from .least_squares import LagData, Weighting
from .parameters import ShapeParameters

_AUTOMATIC_FAMILIES = ("Sph", "Exp")
# A pseudo cross variogram subtracts one variable from the other, so it gets a warning if their
# spreads differ by more than this factor. The factor is a judgment.
_LIKE_SPREADS = 3.0


@dataclass(frozen=True)
class CoregionalizationFit:
    """A fitted linear model of coregionalization.

    Attributes:
        models: The direct and cross variogram models. `Cokriging` takes them, or their text.
        error: The weighted sum of squared errors of the standardized variograms.
        remarks: What went amiss.
    """

    models: Coregionalization
    error: float
    remarks: tuple[str, ...]


def fit_lmc(
    variograms: Sequence[SampleVariogram],
    start: VariogramModel | None,
    weighting: Weighting,
    fit_ranges: bool,
    job: Job,
) -> CoregionalizationFit:
    """Fit the structures of `start`; without one, the better of a nugget plus Sph or Exp."""
    if start is None:
        starts = [(Structure("Nug", 1.0), Structure(c, 1.0, math.nan)) for c in _AUTOMATIC_FAMILIES]
        fits = [fit_lmc(variograms, VariogramModel(s), weighting, True, job) for s in starts]
        return min(fits, key=lambda fit: fit.error)
    structures = [s for s in start.structures if not s.family.is_constant]
    if not structures or any("partial_sill" in s.fixed for s in structures):
        raise InputError(
            "A coregionalization fits every partial sill, so it needs structures without @ before "
            "their sills. Leave out a structure that should be 0."
        )
    problem = _LmcProblem(variograms, weighting)
    lags = next(iter(problem.data.values()))
    names = ["range", "kappa", *lags.anisotropy_names()] if fit_ranges else []
    shape = ShapeParameters(structures, names, lags.shortest, lags.longest)

    def error(vector: np.ndarray) -> float:
        job.check()
        return problem.solve(shape.decode(vector), 300)[1]

    vector = min(shape.starts(), key=error)
    if len(shape):
        simplex = np.vstack([vector, vector - 0.2 * np.eye(len(shape))])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": np.inf}
        vector = optimize.minimize(
            lambda v: error(np.clip(v, shape.lower, shape.upper)),
            vector,
            method="Nelder-Mead",
            options={**options, "maxfev": 150 * len(shape)},
        ).x.clip(shape.lower, shape.upper)
    structures = shape.decode(vector)
    sills, least, free = problem.solve(structures, 5000)
    remarks = shape.remarks(vector, list(np.abs(sills).sum(axis=(1, 2)))) + problem.remarks
    for structure, valid, unconstrained in zip(structures, sills, free):
        if np.abs(valid - unconstrained).max() > 1e-6 and np.linalg.eigvalsh(unconstrained)[0] < 0:
            remarks.append(
                f"Fitted one by one, the partial sills of {structure.code} were not positive "
                "semidefinite. They were adjusted to the best valid fit, by up to "
                f"{np.abs(valid - unconstrained).max():.1%} of the variance."
            )
    models, remark = problem.models(structures, sills).loosened()
    return CoregionalizationFit(models, least, (*remarks, remark) if remark else tuple(remarks))


class _LmcProblem:
    def __init__(self, variograms: Sequence[SampleVariogram], weighting: Weighting) -> None:
        if weighting == Weighting.PAIRS_OVER_MODEL:
            raise InputError(
                "Weights N/γ² are infinite where a cross variogram is 0. Use N/h² or N."
            )
        groups = by_variables(variograms)
        self.names = [first for first, second in groups if first == second]
        if not self.names:
            raise InputError("The sample variograms hold no direct variogram. Compute them all.")
        self.data: dict[tuple[int, int], LagData] = {}
        self.remarks: list[str] = []
        for i, j in combinations_with_replacement(range(len(self.names)), 2):
            a, b = self.names[i], self.names[j]
            directions = groups.get((a, b)) or groups.get((b, a))
            if not directions or not any(
                (variogram.distance > 0).any() for variogram in directions
            ):
                raise InputError(
                    f"There is no sample cross variogram of {a} and {b}. Compute the variograms of "
                    "all variables in one run, with a cutoff that pairs their samples."
                )
            self.data[i, j] = LagData(directions)
        direct = [self.data[i, i] for i in range(len(self.names))]
        self.scales = np.sqrt([np.abs(lags.gamma).max() for lags in direct])
        if not self.scales.all():
            raise InputError(f"{self.names[self.scales.argmin()]} is constant. Leave it out.")
        self._weights = {key: data.weights(weighting) for key, data in self.data.items()}
        for (i, j), data in self.data.items():
            ratio = max(self.scales[i] / self.scales[j], self.scales[j] / self.scales[i])
            if data.kind == Kind.PSEUDO and ratio > _LIKE_SPREADS:
                self.remarks.append(
                    f"The spreads of {data.name} differ by a factor of {ratio:.3g}, so their "
                    "pseudo cross variogram is mostly noise from the larger one, and so is their "
                    "cross model. Fit covariograms instead, or leave the model of cokriging empty."
                )
            if data.kind != Kind.SEMIVARIANCE and data.distance.all() and not data.is_direct:
                self.remarks.append(
                    f"{data.name} share no sites, so their cross nugget is unknown and set to 0."
                )

    def solve(
        self, structures: Sequence[Structure], steps: int
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """Return the valid (S, m, m) standardized sills, their error, and unconstrained sills."""
        size, count = len(structures), len(self.names)
        normal, right = np.zeros((count, count, size, size)), np.zeros((count, count, size))
        constant = 0.0
        units = np.sqrt(np.mean(self.data[0, 0].basis(structures) ** 2, axis=0))
        units[units == 0] = 1.0
        for (i, j), data in self.data.items():
            weights = self._weights[i, j] / self._weights[i, j].sum()
            basis, gamma = (
                data.basis(structures) / units,
                data.gamma / (self.scales[i] * self.scales[j]),
            )
            if data.kind == Kind.PSEUDO:  # It is the cross variogram plus an unknown constant.
                basis, gamma = basis - weights @ basis, gamma - weights @ gamma
            normal[i, j] = normal[j, i] = (basis.T * weights) @ basis
            right[i, j] = right[j, i] = (basis.T * weights) @ gamma
            constant += (weights @ gamma**2) * (1 if i == j else 2)
        free = np.einsum("ijst,ijt->sij", np.linalg.pinv(normal, 1e-12), right)
        sills = _nearest_valid(free)
        if np.abs(sills - free).max() > 1e-12:
            sills = _constrained(normal, right, sills, steps)
        quadratic = np.einsum("sij,ijst,tij->", sills, normal, sills)
        error = float(constant - 2 * np.einsum("sij,ijs->", sills, right) + quadratic)
        return sills / units[:, None, None], max(error, 0.0), free / units[:, None, None]

    def models(self, structures: Sequence[Structure], sills: np.ndarray) -> Coregionalization:
        has_sill = np.einsum("sii->si", sills) > 1e-12 * np.abs(sills).max(axis=(1, 2))[:, None]
        sills = (
            sills * has_sill[:, None] * has_sill[:, :, None] * np.outer(self.scales, self.scales)
        )
        return Coregionalization.of_sills(self.names, structures, sills)


def _nearest_valid(matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 0)[:, None]) @ np.swapaxes(vectors, 1, 2)


def _constrained(
    normal: np.ndarray, right: np.ndarray, valid: np.ndarray, steps: int
) -> np.ndarray:
    """Find the best valid sills by alternating directions: fit near valid ones, then project."""
    stiffness = 0.1
    inverse = np.linalg.inv(normal + stiffness * np.eye(len(valid)))
    target, gap = np.moveaxis(right, -1, 0), np.zeros_like(valid)
    for _ in range(steps):
        pulled = np.einsum("ijst,tij->sij", inverse, target + stiffness * (valid - gap))
        previous, valid = valid, _nearest_valid(pulled + gap)
        gap += pulled - valid
        if max(np.abs(valid - previous).max(), np.abs(pulled - valid).max()) < 1e-11:
            break
    return valid
