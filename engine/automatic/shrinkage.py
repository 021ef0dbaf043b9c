"""Linear regression in which groups of columns are shrunk, or left out, by the evidence for them.

The coefficients of each term have a Gaussian prior, whose variance is chosen by the marginal
likelihood. That estimates the error of predicting each row from those before it, so a useless
column gains nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.algebra import product
from ..runtime.libraries import linalg

# Prior variances, times the mean squared length of a term's columns.
_STRENGTHS = 2.0 ** np.arange(-2, 24)
# Terms are added one at a time, and this round number bounds the time that takes.
_MOST_TERMS = 30


@dataclass(frozen=True, eq=False)
class Term:
    """Some `columns` that enter together if they lower -2 log L by more than their `price`."""

    columns: np.ndarray
    price: float


@dataclass(frozen=True, eq=False)
class Shrunk:
    """The `coefficients`, their effective number, and -2 log L plus the terms' prices.

    `priors` are the coefficients' variances before the values are seen, and `covariance` is theirs
    after.
    """

    coefficients: np.ndarray
    freedom_used: float
    score: float
    priors: np.ndarray
    covariance: np.ndarray


class Regression:
    """Regresses (n,) `values` on (n, p) `columns`, with independent errors of one variance.

    `unseen` squared errors count as well, though the values do not show them.
    """

    def __init__(self, columns: np.ndarray, values: np.ndarray, unseen: float = 0.0) -> None:
        both = np.column_stack([columns, values])
        self._products = product(both.T, both)
        self._products[-1, -1] += unseen
        self.freedom = len(values) - 1

    def fit(self, terms: Sequence[Term]) -> Shrunk:
        """Add the best term while one is worth its price, and then tune each again."""
        variances: dict[Term, float] = {}
        while len(variances) < min(len(terms), _MOST_TERMS):
            left = self._left_by(variances)[0]
            offers = {term: self._offer(term, left) for term in terms if term not in variances}
            best = max(offers, key=lambda term: offers[term][0])
            if offers[best][0] <= 0:
                break
            variances[best] = offers[best][1]
        for term in [*variances, *variances]:
            variances.pop(term, None)
            gain, variance = self._offer(term, self._left_by(variances)[0])
            if gain > 0:
                variances[term] = variance
        left, log_determinant, priors = self._left_by(variances)
        score = log_determinant + self.freedom * np.log(max(left[-1, -1], 1e-300))
        unit = max(left[-1, -1], 0.0) / self.freedom
        return Shrunk(
            priors * left[:-1, -1],
            float(priors @ left.diagonal()[:-1]),
            float(score + sum(term.price for term in variances)),
            unit * priors,
            unit * (np.diag(priors) - priors[:, None] * left[:-1, :-1] * priors),
        )

    def _left_by(self, variances: dict[Term, float]) -> tuple[np.ndarray, float, np.ndarray]:
        """Return the products under C⁻¹, where C = I + XΛXᵀ, log |C|, and the diagonal of Λ."""
        priors = np.zeros(len(self._products) - 1)
        for term, variance in variances.items():
            priors[term.columns] += variance
        used = np.flatnonzero(priors)
        if not len(used):
            return self._products, 0.0, priors
        roots = np.sqrt(priors[used])
        scaled = self._products[used] * roots[:, None]
        factor = linalg.cholesky(np.eye(len(used)) + scaled[:, used] * roots, lower=True)
        white = linalg.solve_triangular(factor, scaled, lower=True)
        log_determinant = 2 * float(np.log(factor.diagonal()).sum())
        return self._products - product(white.T, white), log_determinant, priors

    def _offer(self, term: Term, left: np.ndarray) -> tuple[float, float]:
        """Return the most that a term gains beyond its price, and the prior variance there."""
        length = self._products.diagonal()[term.columns].mean()
        if length <= 0 or left[-1, -1] <= 0:
            return -np.inf, 0.0
        sizes, axes = np.linalg.eigh(left[np.ix_(term.columns, term.columns)])
        variances = _STRENGTHS[:, None] / length
        growth = 1 + variances * np.maximum(sizes, 0)
        explained = (variances * (left[term.columns, -1] @ axes) ** 2 / growth).sum(axis=1)
        rest = np.maximum(1 - explained / left[-1, -1], 1e-12)
        gains = -np.log(growth).sum(axis=1) - self.freedom * np.log(rest)
        return float(gains.max() - term.price), float(variances[gains.argmax(), 0])
