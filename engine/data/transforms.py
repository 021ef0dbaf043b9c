"""Transforms toward a Gaussian distribution, and the way back."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import optimize, special
from ..runtime.wording import counted
from .samples import Samples
from .tails import upper_tail

# The trapezoid rule on a standard normal variable. Unlike Gauss-Hermite quadrature, it stays
# accurate on the kinks of a score table.
_NODES = np.linspace(-6, 6, 97)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
# Ties that hide less than this share of the scores' variance are taken as exact values.
_NEGLIGIBLE_TIES = 0.002
# This share is hidden by about a tenth of the samples at a detection limit.
_WIDE_TIES = 0.03
# A smaller share of all weights would get the same score as the next value.
_LEAST_WEIGHT = 1e-12
# Values from 0 up to one of these may be fractions or percentages.
_WHOLES = (1.0, 100.0)


class TransformKind(IntEnum):
    NONE = 0
    LOG = 1
    NORMAL_SCORE = 2
    BOX_COX = 3


class Transform:
    """A transform y = forward(z) that increases with z. This base class is the identity."""

    def label(self, name: str) -> str:
        """Return what to call the transformed variable."""
        return name

    def forward(self, values: np.ndarray) -> np.ndarray:
        return values

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return values

    @property
    def is_identity(self) -> bool:
        return type(self) is Transform

    def score_above(self, threshold: float) -> float:
        """Return the y above which inverse(y) exceeds the threshold."""
        return float(self.forward(np.array(threshold, dtype=float)))

    def intervals(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest y that each transformed value may stand for."""
        return scores, scores

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of inverse(Y) for a Gaussian Y."""
        center, spread = self.inverse(mean), np.sqrt(np.maximum(variance, 0))
        first, second = np.zeros_like(center), np.zeros_like(center)
        for node, weight in zip(_NODES, _WEIGHTS):
            step = self.inverse(mean + node * spread) - center
            first += weight * step
            second += weight * step**2
        return center + first, np.maximum(second - first**2, 0)


class Logarithm(Transform):
    def label(self, name: str) -> str:
        return f"log({name})"

    def forward(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0))

    def inverse(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(values)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        expected = self.inverse(mean + variance / 2)
        with np.errstate(over="ignore", invalid="ignore"):  # Infinite results are reported later.
            return expected, expected**2 * (self.inverse(variance) - 1)


@dataclass(frozen=True)
class BoxCox(Transform):
    """y = (z^λ - 1)/λ with λ > 0. Below y = -1/λ the inverse is 0."""

    power: float

    def label(self, name: str) -> str:
        return f"Box-Cox({name}, λ={self.power:g})"

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.where(values < 0, -np.inf, (np.abs(values) ** self.power - 1) / self.power)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(1 + self.power * values, 0) ** (1 / self.power)


@dataclass(frozen=True, eq=False)
class NormalScores(Transform):
    """A table of increasing `values` and their `scores`, linear between rows.

    A value that several samples share stands for all scores from its `firsts` to its `lasts`, those
    of its first and last rank, so that it comes back as often as it went in. Beyond each end the
    table has a tail (see `tails`), unless samples are tied there, as at zero or at a cap.
    """

    values: np.ndarray
    scores: np.ndarray
    firsts: np.ndarray
    lasts: np.ndarray
    counts: np.ndarray | None = None
    """How many samples have each value, where that is known."""

    @classmethod
    def of(cls, data: np.ndarray, weights: np.ndarray | None = None) -> NormalScores:
        """Score data by Φ⁻¹((rank - ½)/n). Tied values get the score of their mean rank.

        With declustering `weights`, each sample takes up a share of the ranks by its weight.
        """
        if weights is None:
            return cls._of_counts(*np.unique(data, return_counts=True))
        values, rows, counts = np.unique(data, return_inverse=True, return_counts=True)
        totals = np.bincount(rows, np.maximum(weights / weights.sum(), _LEAST_WEIGHT))
        return cls._of_counts(values, counts, totals)

    @classmethod
    def _of_counts(
        cls, values: np.ndarray, counts: np.ndarray, totals: np.ndarray | None = None
    ) -> NormalScores:
        """Make the table from each value's count, and from the `totals` of its weights if any."""
        totals = counts if totals is None else totals
        middles = np.cumsum(totals) - totals / 2
        half_spans = (totals - totals / counts) / 2
        scores, firsts, lasts = (
            special.ndtri(rank / totals.sum())
            for rank in (middles, middles - half_spans, middles + half_spans)
        )
        return cls(values, scores, firsts, lasts, counts)

    @classmethod
    def of_table(cls, values: np.ndarray, scores: np.ndarray) -> NormalScores:
        """Make the transform from a table that does not say where its ties begin and end.

        Scores of mean ranks give away how many samples had each value. Other scores have no ties.
        """
        plain = cls(values, scores, scores, scores)
        shares = np.empty(len(scores))
        below = 0.0
        for row, middle in enumerate(special.ndtr(scores)):
            shares[row] = 2 * (middle - below)
            below += shares[row]
        if shares.min() <= 0 or abs(below - 1) > 1e-6:
            return plain
        counts = shares / shares.min()
        if np.abs(counts - np.round(counts)).max() > 0.01:
            return plain
        return cls._of_counts(values, np.round(counts))

    def __post_init__(self) -> None:
        columns = np.array([self.values, self.scores, self.firsts, self.lasts])
        if not (columns.size and np.isfinite(columns).all() and (np.diff(columns) > 0).all()):
            raise InputError("A score table needs rows in which both value and score increase.")
        if (np.diff(np.column_stack([self.firsts, self.scores, self.lasts]).ravel()) < 0).any():
            raise InputError(
                "In a score table, each score must lie between its score_from and its score_to, "
                "and the rows must not overlap. Make the table again with Normal scores."
            )

    def label(self, name: str) -> str:
        return f"normal score of {name}"

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return the scores of values. One that the inverse never gives gets that of the end."""
        known, scores, firsts, lasts = self._with_tails
        below = np.maximum(np.searchsorted(known, values, "right") - 1, 0)
        above = np.minimum(below + 1, len(known) - 1)
        between = (values > known[below]) & (above > below)
        gap = np.where(between, known[above] - known[below], 1.0)
        share = (values - known[below]) / gap
        joined = lasts[below] + share * (firsts[above] - lasts[below])
        return np.where(between, joined, scores[below])

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, *self._knots)

    @cached_property
    def _with_tails(self) -> np.ndarray:
        """The values, scores, firsts and lasts of the table's rows and of its tails."""
        table = np.array([self.values, self.scores, self.firsts, self.lasts])
        # A tie at an end stands for all scores beyond it, and the next value begins at its edge.
        scores = np.concatenate([self.lasts[:1], self.scores[1:-1], self.firsts[1:][-1:]])
        tails = [np.empty((2, 0))]
        if self.firsts[0] == self.lasts[0]:
            tails.append(-upper_tail(-self.values[::-1], -scores[::-1], ()))
        if self.firsts[-1] == self.lasts[-1]:
            tails.append(upper_tail(self.values, scores, _WHOLES if self.values[0] >= 0 else ()))
        whole = np.hstack([table, np.hstack(tails)[[0, 1, 1, 1]]])
        # Rounding can leave a tail level. Of equal values, the first is the nearest to the samples.
        return whole[:, np.unique(whole[0], return_index=True)[1]]

    @cached_property
    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        values, _, firsts, lasts = self._with_tails
        scores, rows = np.unique(np.column_stack([firsts, lasts]), return_index=True)
        return scores, values[rows // 2]

    def score_above(self, threshold: float) -> float:
        values, _, _, lasts = self._with_tails
        if not values[0] <= threshold < values[-1]:
            return -np.inf if threshold < values[0] else np.inf
        row = np.searchsorted(values, threshold)
        if values[row] == threshold:
            return float(lasts[row])
        return float(self.forward(np.array(threshold)))

    @property
    def spread(self) -> float:
        """The standard deviation of the samples' scores, which ties keep below 1."""
        mean = np.average(self.scores, weights=self.counts)
        return float(np.average((self.scores - mean) ** 2, weights=self.counts) ** 0.5)

    @property
    def hidden_variance(self) -> float:
        """About the share of the scores' variance that lies within ties."""
        shares = special.ndtr(self.lasts) - special.ndtr(self.firsts)
        return float(shares @ (self.lasts - self.firsts) ** 2 / 12)

    @property
    def has_wide_ties(self) -> bool:
        return self.hidden_variance > _WIDE_TIES

    def intervals(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the range of scores of each tie. One at an end of the table is open there."""
        if self.hidden_variance < _NEGLIGIBLE_TIES:
            return scores, scores
        last = len(self.scores) - 1
        rows = np.minimum(np.searchsorted(self.scores, scores), last)
        tied = (self.scores[rows] == scores) & (self.firsts[rows] < self.lasts[rows])
        lower = np.where(rows == 0, -np.inf, self.firsts[rows])
        upper = np.where(rows == last, np.inf, self.lasts[rows])
        return np.where(tied, lower, scores), np.where(tied, upper, scores)


def best_box_cox_power(values: np.ndarray) -> float:
    """Return the λ from 0 to 2, to two decimals, that makes positive values most likely Gaussian.

    A negative λ is not tried: its back-transform has no finite mean.
    """
    logs = np.log(values) - np.log(values).mean()
    best = optimize.minimize_scalar(
        lambda power: np.var(np.expm1(power * logs) / power), bounds=(1e-3, 2), method="bounded"
    )
    return round(float(best.x), 2)


def make_transform(kind: TransformKind, samples: Samples, power: float | None = None) -> Transform:
    """Make the transform of this kind for the samples. A Box-Cox `power` of None is estimated."""
    if kind == TransformKind.NONE:
        return Transform()
    if kind == TransformKind.NORMAL_SCORE:
        return NormalScores.of(samples.values, samples.weights)
    if power is not None and power < 0:
        raise InputError(f"The Box-Cox λ must be 0 or more, not {power:g}.")
    takes_zero = kind == TransformKind.BOX_COX and bool(power)
    refused = int((samples.values < 0 if takes_zero else samples.values <= 0).sum())
    if refused:
        raise InputError(
            f"{samples.name} has {counted(refused, 'value')} that "
            f"{'is' if refused == 1 else 'are'} {'' if takes_zero else 'zero or '}negative, which "
            f"a {'log' if kind == TransformKind.LOG else 'Box-Cox'} transform cannot take. Use the "
            "normal score transform or none, add a constant, or exclude them as missing values."
        )
    if kind == TransformKind.BOX_COX:
        power = best_box_cox_power(samples.values) if power is None else power
    return BoxCox(power) if kind == TransformKind.BOX_COX and power else Logarithm()
