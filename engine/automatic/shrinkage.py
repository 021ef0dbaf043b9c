"""Linear regression in which groups of columns are shrunk, or left out, by the evidence for them.

The coefficients of each term have a Gaussian prior, whose variance is chosen by the marginal
likelihood. That estimates the error of predicting each row from those before it, so a useless
column gains nothing.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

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
            others = [term for term in terms if term not in variances]
            gains, offered = self._offers(others, left)
            if gains.max() <= 0:
                break
            variances[others[gains.argmax()]] = offered[gains.argmax()]
        smaller, chosen, columns = self._among(list(variances))
        tuned = smaller._tuned(dict(zip(chosen, variances.values())))
        count = len(self._products) - 1
        coefficients, priors, covariance = (
            np.zeros(count),
            np.zeros(count),
            np.zeros((count, count)),
        )
        coefficients[columns], priors[columns] = tuned.coefficients, tuned.priors
        covariance[np.ix_(columns, columns)] = tuned.covariance
        return replace(tuned, coefficients=coefficients, priors=priors, covariance=covariance)

    def score(self, terms: Sequence[Term]) -> float:
        """Return the score of `fit`, which is quick where the terms have few of the columns."""
        smaller, renumbered, _ = self._among(terms)
        return smaller.fit(renumbered).score

    def _among(self, terms: Sequence[Term]) -> tuple[Regression, list[Term], np.ndarray]:
        """Return the regression on some terms' columns, the terms in it, and those columns."""
        values = [len(self._products) - 1]
        kept = np.unique(np.concatenate([values, *(term.columns for term in terms)]))
        smaller = copy.copy(self)
        smaller._products = self._products[np.ix_(kept, kept)]
        renumbered = [Term(np.searchsorted(kept, term.columns), term.price) for term in terms]
        return smaller, renumbered, kept[:-1]

    def _tuned(self, variances: dict[Term, float]) -> Shrunk:
        """Choose each term's prior variance again, twice over, and drop those that gain nothing."""
        for term in [*variances, *variances]:
            variances.pop(term, None)
            (gain,), (variance,) = self._offers([term], self._left_by(variances)[0])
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

    def _offers(self, terms: Sequence[Term], left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the most that each term gains beyond its price, and the prior variance there."""
        best, offered = np.full(len(terms), -np.inf), np.zeros(len(terms))
        widths = np.array([len(term.columns) for term in terms])
        for width in np.unique(widths) if left[-1, -1] > 0 else ():
            rows = np.flatnonzero(widths == width)
            columns = np.array([terms[row].columns for row in rows])
            lengths = self._products.diagonal()[columns].mean(axis=1)
            rows, columns, lengths = (array[lengths > 0] for array in (rows, columns, lengths))
            sizes, axes = np.linalg.eigh(left[columns[:, :, None], columns[:, None]])
            along = np.einsum("tp,tpq->tq", left[columns, -1], axes)
            variances = _STRENGTHS[:, None] / lengths
            growth = 1 + variances[:, :, None] * np.maximum(sizes, 0)
            explained = variances * (along**2 / growth).sum(axis=2)
            rest = np.maximum(1 - explained / left[-1, -1], 1e-12)
            gains = -np.log(growth).sum(axis=2) - self.freedom * np.log(rest)
            best[rows], offered[rows] = (
                gains.max(axis=0),
                _STRENGTHS[gains.argmax(axis=0)] / lengths,
            )
        return best - [term.price for term in terms], offered
