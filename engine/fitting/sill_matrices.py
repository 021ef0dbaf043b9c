"""The partial sills of a coregionalization as a vector for an optimizer, with their prior.

Each structure's matrix is B = D R D. D holds the roots of the direct sills. The correlations are
R = N Nᵀ, where N is a lower triangle with 1 on its diagonal, with its rows scaled to length 1. Any
vector thus gives a valid model.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .automatic import SILL_SPREAD

# The variables have unit variance, so these bounds only keep the optimizer's steps finite. The
# second keeps a correlation just short of 1.
_LARGEST_ROOT, _LARGEST_SLOPE = 30.0, 300.0
# The weights of the prior, as about so many samples' worth of evidence for each variable. They were
# set by the errors at held-out points of synthetic fields, with 2 to 10 variables.
_TOWARD_INDEPENDENCE = 0.7
_TOWARD_EACH_OTHER, _TOWARD_EACH_OTHER_IF_COLLOCATED = 1.0, 2.0
_TOWARD_A_NUGGET = 3.0
# The prior is indifferent among sills below this share of the variance.
_NEGLIGIBLE_SILL = 1e-3


@dataclass(frozen=True)
class SillMatrices:
    """The sills of `terms` structures, the nugget first, for `count` variables of unit variance.

    Many correlations cannot all be learned from few samples, and their errors would make cokriging
    worse than kriging. The prior leans them toward 0, and toward being the same in each structure.
    If the variables are `collocated` the latter includes the nugget: in that limit, cokriging
    equals kriging.
    """

    terms: int
    count: int
    collocated: bool

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        roots = [(0.0, _LARGEST_ROOT)] * (self.terms * self.count)
        slopes = [(-_LARGEST_SLOPE, _LARGEST_SLOPE)] * (self.terms * len(self._below[0]))
        return roots + slopes

    def encode(self, direct_sills: np.ndarray, correlations: np.ndarray) -> np.ndarray:
        """Return the vector of (S, m) direct sills and (S, m, m) positive definite correlations."""
        factors = np.linalg.cholesky(correlations)
        factors /= np.einsum("sii->si", factors)[:, :, None].copy()
        rows, columns = self._below
        vector = np.append(np.sqrt(direct_sills), factors[:, rows, columns])
        return np.clip(vector, *np.transpose(self.bounds))

    def sills_and_correlations(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (S, m) direct sills and the (S, m, m) correlations."""
        roots, factors, _ = self._factors(vector)
        return roots**2, factors @ factors.swapaxes(1, 2)

    def decode(self, vector: np.ndarray) -> np.ndarray:
        """Return the (S, m, m) partial sills."""
        roots, factors, _ = self._factors(vector)
        scaled = roots[:, :, None] * factors
        return scaled @ scaled.swapaxes(1, 2)

    def with_prior(
        self, vector: np.ndarray, deviance: float, by_sills: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return a deviance plus the prior's penalty, and that sum's gradient by the vector."""
        roots, factors, lengths = self._factors(vector)
        correlations = factors @ factors.swapaxes(1, 2)
        penalty, by_correlations = self._correlation_penalty(correlations)
        by_correlations += by_sills * roots[:, :, None] * roots[:, None]
        by_factors = 2 * by_correlations @ factors
        by_factors -= factors * (by_factors * factors).sum(axis=2, keepdims=True)

        sill_penalty, by_direct_sills = self._sill_penalty(roots**2)
        by_roots = 2 * np.einsum("sij,sij,sj->si", by_sills, correlations, roots)
        by_roots += 2 * roots * by_direct_sills
        rows, columns = self._below
        gradient = np.append(by_roots, (by_factors / lengths)[:, rows, columns])
        return deviance + penalty + sill_penalty, gradient

    def _sill_penalty(self, sills: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the penalty of (S, m) direct sills, and its gradient.

        As for one variable, a total far above the variance is penalized. A second term leans away
        from a nugget of 0, which few samples often suggest and which gives too small variances.
        """
        totals, nuggets = sills.sum(axis=0) + _NEGLIGIBLE_SILL, sills[0] + _NEGLIGIBLE_SILL
        excess = np.log(np.maximum(totals, 1.0)) / SILL_SPREAD
        penalties = excess**2 - _TOWARD_A_NUGGET * np.log(nuggets)
        gradient = np.tile(2 * excess / SILL_SPREAD / totals, (self.terms, 1))
        gradient[0] -= _TOWARD_A_NUGGET / nuggets
        return float(penalties.sum()), gradient

    def _correlation_penalty(self, correlations: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the penalty of the correlations, and its gradient.

        It is -a log|R̄| + b Σ (log|R̄| - log|R|) for each pool of structures with the mean R̄.
        """
        pools = [slice(0, None)] if self.collocated else [slice(0, 1), slice(1, None)]
        alike = _TOWARD_EACH_OTHER_IF_COLLOCATED if self.collocated else _TOWARD_EACH_OTHER
        alike *= self.count
        penalty, gradient = 0.0, np.empty_like(correlations)
        for pool in pools:
            members = correlations[pool]
            mean = members.mean(axis=0)
            weight = alike * len(members) - _TOWARD_INDEPENDENCE * self.count
            penalty += (
                weight * np.linalg.slogdet(mean)[1] - alike * np.linalg.slogdet(members)[1].sum()
            )
            gradient[pool] = weight / len(members) * np.linalg.inv(mean) - alike * np.linalg.inv(
                members
            )
        return penalty, gradient

    @property
    def _below(self) -> tuple[np.ndarray, ...]:
        return np.tril_indices(self.count, -1)

    def _factors(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the (S, m) roots, the (S, m, m) N, and the lengths of its rows before scaling."""
        roots, slopes = np.split(vector, [self.terms * self.count])
        triangles = np.tile(np.eye(self.count), (self.terms, 1, 1))
        rows, columns = self._below
        triangles[:, rows, columns] = slopes.reshape(self.terms, -1)
        lengths = np.linalg.norm(triangles, axis=2, keepdims=True)
        return roots.reshape(self.terms, self.count), triangles / lengths, lengths
