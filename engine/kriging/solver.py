"""The equations of the linear model (gstat manual, A.2), for a batch of neighborhoods.

With V = L D Lᵀ, every product aᵀV⁻¹b is ⟨L⁻¹a, L⁻¹b⟩, where ⟨x, y⟩ = Σ xᵢyᵢ/Dᵢ. The whitened
design is orthogonalized, L⁻¹F = QR, rather than multiplied out into FᵀV⁻¹F, which would square
its condition number. Shapes: K samples, p coefficients, m variables, U neighborhoods, T targets.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.algebra import product
from .factorization import Factor, of_sets

# A column that keeps less than this share of its length is a combination of earlier ones.
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class Solution:
    values: np.ndarray
    """The (m, T) predictions, less any known mean."""
    covariances: np.ndarray | None = None
    """The (m, m, T) covariances of their errors."""
    lagrange: np.ndarray | None = None
    """The (m, T) μ in σ² = Σ λᵢ γ(sᵢ - s₀) + μ: the multipliers times the base functions."""


@dataclass(frozen=True)
class Projection:
    """All that kriging needs of the covariances v between targets and their samples."""

    residuals: np.ndarray
    """The (m, T) kriged residuals vᵀV⁻¹(z - Fβ)."""
    explained: np.ndarray | None = None
    """The (m, m, T) covariances vᵀV⁻¹v that the samples explain."""
    reproduced: np.ndarray | None = None
    """The (p, m, T) base functions R⁻ᵀFᵀV⁻¹v that simple kriging's weights reproduce."""


class Solver:
    """Generalized least squares of (K, U) `values` on the (K, p, U) `design`."""

    def __init__(self, factor: Factor, design: np.ndarray, values: np.ndarray) -> None:
        self.factor = factor
        _, self.terms, count = design.shape
        columns = np.concatenate([design, values[:, None]], axis=1)
        if self.terms or values.any():  # Simulation asks for weights alone.
            columns = factor.forward(columns)
        weights = factor.inverse_pivots
        lengths = np.einsum("kpu,kpu,ku->pu", columns, columns, np.abs(weights))
        self._mixing = np.zeros((self.terms, self.terms + 1, count))
        self.inverse_norms = np.zeros((self.terms, count))
        for j in range(self.terms):
            weighted = columns[:, j] * weights
            left = np.einsum("ku,ku,ku->u", columns[:, j], columns[:, j], np.abs(weights))
            norm = np.einsum("ku,ku->u", weighted, columns[:, j])
            usable = (left > _COLLINEAR**2 * lengths[j]) & (norm != 0)
            np.divide(1.0, norm, out=self.inverse_norms[j], where=usable)
            shares = np.einsum("ku,kpu->pu", weighted, columns[:, j + 1 :]) * self.inverse_norms[j]
            self._mixing[j, j + 1 :] = shares
            columns[:, j + 1 :] -= columns[:, j, None] * shares
        self.basis = columns[:, :-1]
        """The (K, p, U) orthogonal basis Q of the whitened design."""
        self.innovations = columns[:, -1]
        """The (K, U) whitened residuals L⁻¹(z - Fβ)."""

    @property
    def deficient(self) -> np.ndarray:
        """The (p, U) mask of the coefficients that the samples cannot tell from earlier ones."""
        return self.inverse_norms == 0

    @cached_property
    def dual_weights(self) -> np.ndarray:
        """The (K, U) weights V⁻¹(z - Fβ) of the covariances in a prediction."""
        return self.factor.backward((self.innovations * self.factor.inverse_pivots)[:, None])[:, 0]

    @property
    def sum_of_squares(self) -> np.ndarray:
        """The (U,) weighted sums of squared residuals, (z - Fβ)ᵀV⁻¹(z - Fβ)."""
        return np.einsum(
            "ku,ku,ku->u", self.innovations, self.innovations, self.factor.inverse_pivots
        )

    def rotated(self, base: np.ndarray, sets: np.ndarray | None) -> np.ndarray:
        """Return R⁻ᵀf for (p, m, T) base functions. A deficient row is 0 if f is estimable."""
        result = base.copy()
        for j in range(1, self.terms):
            result[j] -= np.einsum("it,imt->mt", of_sets(self._mixing[:j, j], sets), result[:j])
        return result

    def trend(self, rotated: np.ndarray, sets: np.ndarray | None) -> Solution:
        """Return the trend fβ, with the covariances f(FᵀV⁻¹F)⁻¹fᵀ."""
        scaled = rotated * of_sets(self.inverse_norms, sets)[:, None]
        return Solution(self._mean(rotated, sets), np.einsum("pat,pbt->abt", rotated, scaled))

    def project(self, cross: np.ndarray, sets: np.ndarray | None, variances: bool) -> Projection:
        """Sum over the samples of (K, m, T) covariances v, which may be overwritten.

        Without `variances` that takes K operations a target, not K².
        """
        residuals = _summed(of_sets(self.dual_weights, sets)[:, None], cross)[0]
        if not variances:
            return Projection(residuals)
        whitened, weighted, reproduced = self._whitened(cross, sets)
        return Projection(residuals, np.einsum("kat,kbt->abt", whitened, weighted), reproduced)

    def krige(
        self,
        rotated: np.ndarray,
        projection: Projection,
        prior: np.ndarray,
        sets: np.ndarray | None,
    ) -> Solution:
        """Apply equations A.2 and A.4, with the targets' own (m, m, T) covariances `prior`."""
        values = self._mean(rotated, sets) + projection.residuals
        if projection.explained is None:
            return Solution(values)
        gap = rotated - projection.reproduced
        scaled = gap * of_sets(self.inverse_norms, sets)[:, None]
        return Solution(
            values,
            prior - projection.explained + np.einsum("pat,pbt->abt", gap, scaled),
            np.einsum("pmt,pmt->mt", rotated, scaled),
        )

    def weights(
        self, rotated: np.ndarray, cross: np.ndarray, sets: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the (K, m, T) weights, and the (p, m, T) multipliers of the variogram form."""
        _, weighted, reproduced = self._whitened(cross, sets)
        scaled = (rotated - reproduced) * of_sets(self.inverse_norms, sets)[:, None]
        if self.terms:
            pull = np.einsum("kpt,pmt->kmt", of_sets(self.basis, sets), scaled)
            weighted += pull * of_sets(self.factor.inverse_pivots, sets)[:, None]
        return self.factor.backward(weighted, sets), self.unrotated(scaled, sets)

    def leave_out(self, rotated: np.ndarray, rows: np.ndarray) -> Solution:
        """Return the errors of predicting (m, T) `rows` of one neighborhood from its other samples.

        With P = V⁻¹ - V⁻¹F(FᵀV⁻¹F)⁻¹FᵀV⁻¹, the errors for a set S of rows are (P_SS)⁻¹(Pz)_S, and
        (P_SS)⁻¹ is their covariance. A row of -1 is no sample. NaN marks a set without which the
        trend cannot be estimated.
        """
        slots, count = rows.shape
        present = rows >= 0
        picks = np.zeros((len(self.innovations), slots, count))
        picks[rows, np.arange(slots)[:, None], np.arange(count)] = present
        whitened, weighted, reproduced = self._whitened(picks, None)
        gap = -reproduced
        scaled = gap * self.inverse_norms[:, None]
        full = np.einsum("kat,kbt->tab", whitened, weighted)
        block = full - np.einsum("pat,pbt->tab", gap, scaled)
        full, block = (a + np.eye(slots) * ~present.T[:, None] for a in (full, block))
        unit = np.sqrt(np.abs(np.einsum("taa->ta", full)))
        unit[unit == 0] = 1.0  # A matrix that could not be factored has none.
        scaled_block = np.nan_to_num(block / unit[:, None] / unit[:, :, None])
        lost = np.abs(np.linalg.eigvalsh(scaled_block)).min(axis=1) < 1e-11
        block[lost] = np.eye(slots)
        inverse = np.where(lost[:, None, None], np.nan, np.linalg.inv(block))
        return Solution(
            np.einsum("tab,bt->at", inverse, self.dual_weights[rows, 0] * present),
            np.moveaxis(inverse, 0, -1),
            -np.einsum("pat,pbt,tba->at", rotated, scaled, inverse),
        )

    def trend_without(self, rotated: np.ndarray, rows: np.ndarray, errors: Solution) -> Solution:
        """Return the `trend` of one neighborhood without some `rows`, from their `leave_out`.

        With H = f(FᵀV⁻¹F)⁻¹(FᵀV⁻¹)_S, the trend loses H times the errors, and its covariance gains
        H (P_SS)⁻¹ Hᵀ.
        """
        whitened = self.basis[:, :, 0] * self.factor.inverse_pivots
        pulls = self.factor.backward(whitened[:, :, None])[rows, :, 0] * (rows >= 0)[:, :, None]
        influence = np.einsum("pat,p,btp->abt", rotated, self.inverse_norms[:, 0], pulls)
        whole = self.trend(rotated, None)
        gain = np.einsum("abt,bct,dct->adt", influence, np.asarray(errors.covariances), influence)
        return Solution(
            whole.values - np.einsum("abt,bt->at", influence, errors.values),
            whole.covariances + gain,
        )

    def jointly(
        self, rotated: np.ndarray, cross: np.ndarray, sets: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Do what `krige` does for Q points at each target, where Q is too large for its loops.

        Returns the (Q, T) values, the (T, Q, Q) matrices to take from the points' own covariances,
        and the (Q, T) Lagrange terms.
        """
        values = self._mean(rotated, sets) + self.project(cross, sets, False).residuals
        whitened, weighted, reproduced = self._whitened(cross, sets)
        gap = rotated - reproduced
        scaled = gap * of_sets(self.inverse_norms, sets)[:, None]
        left = np.ascontiguousarray(np.concatenate([whitened, gap]).transpose(2, 1, 0))
        right = np.ascontiguousarray(np.concatenate([weighted, -scaled]).transpose(2, 0, 1))
        return values, product(left, right), np.einsum("pqt,pqt->qt", rotated, scaled)

    def unrotated(self, columns: np.ndarray, sets: np.ndarray | None) -> np.ndarray:
        """Return R⁻¹ times (p, m, T) columns."""
        result = columns.copy()
        for j in range(self.terms - 2, -1, -1):
            later = of_sets(self._mixing[j, j + 1 : -1], sets)
            result[j] -= np.einsum("it,imt->mt", later, result[j + 1 :])
        return result

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the (p,) β and its covariance (FᵀV⁻¹F)⁻¹, for a single neighborhood."""
        inverse = self.unrotated(np.eye(self.terms)[:, :, None], None)[:, :, 0]
        return inverse @ self._mixing[:, -1, 0], (inverse * self.inverse_norms[:, 0]) @ inverse.T

    def normal_matrices(self) -> np.ndarray:
        """Return the (U, p, p) matrices FᵀV⁻¹F."""
        upper = self._mixing[:, :-1] + np.eye(self.terms)[:, :, None]
        norms = np.divide(
            1.0, self.inverse_norms, out=np.zeros_like(self.inverse_norms), where=~self.deficient
        )
        return np.einsum("iau,iu,ibu->uab", upper, norms, upper)

    def _mean(self, rotated: np.ndarray, sets: np.ndarray | None) -> np.ndarray:
        return np.einsum("pmt,pt->mt", rotated, of_sets(self._mixing[:, -1], sets))

    def _whitened(
        self, cross: np.ndarray, sets: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return L⁻¹v, D⁻¹L⁻¹v, and R⁻ᵀFᵀV⁻¹v."""
        whitened = self.factor.forward(cross, sets)
        pivots = of_sets(self.factor.inverse_pivots, sets)
        is_plain = pivots.shape[1] == 1 and (pivots == 1).all()
        weighted = whitened if is_plain else whitened * pivots[:, None]
        return whitened, weighted, _summed(of_sets(self.basis, sets), weighted)


def _summed(factors: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the (p, m, T) sums over K of (K, p, T or 1) factors times (K, m, T) columns."""
    if factors.shape[2] > 1:
        return np.einsum("kpt,kmt->pmt", factors, columns)
    sums = product(factors[:, :, 0].T, columns.reshape(len(columns), -1))
    return sums.reshape(len(sums), *columns.shape[1:])
