"""How the size and the shape of kriging errors vary, as leaving samples out shows it.

Kriging's standard error knows only where the samples lie. It is multiplied here by three factors:
how large the standardized errors are nearby, how much the nearest values differ, and how large the
errors are at this predicted value. Each is shrunk toward 1, and is continuous over the map.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.samples import Samples
from ..prediction.score_tables import CHANCES, SCORES
from ..runtime.libraries import optimize, spatial, special

# These were chosen on the development sets of the benchmark, where the score is flat around them.
_WIDE, _CLOSE = 24, 10
_PRIOR_NEIGHBORS = 4.0
_POWER_OF_CONTRAST = 0.25
_LEAST_CONTRAST = 0.1
_KNOT_RANKS = np.linspace(0, 1, 21)
_KNOT_WIDTH = 0.12
_PRIOR_AT_A_KNOT = 25.0
_PRIOR_FOR_THE_SHAPE = 100.0
# The model was fitted to the samples that test it, as if with so many free numbers.
_FITTED_NUMBERS = 7.0
# Intervals count as at least so many measurements. With fewer, the tails would outweigh all else.
_FEWEST_TOLD = 5
# Left-out samples vouch for kriging errors up to so many times their own.
_LIKE_THE_SAMPLES = 1.5
# A greater shift, in standard errors, would answer to a few extreme samples and spoil the limits.
_MOST_SHIFT = 0.3
# Intervals lengthen the tails, which would make a rare amount common. So they allow this much more.
_MORE_WHERE_HIDDEN = 3.0


@dataclass(frozen=True, eq=False)
class Near:
    """The (T, k) `rows` of the samples around some places, with two sets of weights.

    A weight falls to 0 where its sample stops being among the nearest, so that no seam arises.
    Far from all samples, all weights do.
    """

    rows: np.ndarray
    wide: np.ndarray
    close: np.ndarray

    def take(self, rows: np.ndarray) -> Near:
        return Near(self.rows[rows], self.wide[rows], self.close[rows])


class NearSamples:
    """Finds the `Near` samples. Variables with the same sites share one."""

    def __init__(self, samples: Samples) -> None:
        self._space = samples.space
        self._tree = spatial.cKDTree(samples.positions.T, balanced_tree=False)

    def around(self, coordinates: np.ndarray) -> Near:
        return self._near(np.nan_to_num(self._space.positions(coordinates).T), skipped=0)

    def around_each(self) -> Near:
        """Find the other samples around each sample."""
        return self._near(self._tree.data, skipped=1)

    def _near(self, positions: np.ndarray, skipped: int) -> Near:
        count = max(min(_WIDE + 1, self._tree.n - 1), 1)
        distances, rows = self._tree.query(positions, list(range(skipped + 1, skipped + count + 1)))
        distances = np.maximum(distances, 1e-300)
        wide = distances[:, :-1] / distances[:, -1:]
        last = min(_CLOSE, count - 1)
        close = distances[:, :last] / distances[:, last : last + 1]
        return Near(rows[:, :-1], (1 - wide**2) ** 2, (1 - close**2) ** 2 / (close + 0.1))


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Each sample's score, and the mean and standard error that the others give it.

    `trend` is the part of both that covariates explain.
    """

    scores: np.ndarray
    means: np.ndarray
    spreads: np.ndarray
    trend: np.ndarray

    def take(self, rows: np.ndarray) -> LeftOut:
        return LeftOut(self.scores[rows], self.means[rows], self.spreads[rows], self.trend[rows])


@dataclass(frozen=True, eq=False)
class ErrorSize:
    """Turns kriging's mean and standard error into quantiles of the score.

    Attributes:
        left_out: The evidence.
        sizes: Each sample's absolute standardized error, over their mean.
        contrast: The typical variance among the nearest values.
        knots: Scores that divide the samples evenly.
        at_knots: The factor at each of those.
        shape: The quantiles of the standardized error at `SCORES`.
        plain: Those that hold where the left-out samples tell nothing.
        hidden: The share of the errors' variance that lies within intervals.
        shift: This many standard errors are added to every quantile.
        preference: The β of `preference.py`, which moves places that have no sample.
        nugget: The part of kriging's variance that a survey cannot see and prefer.
    """

    left_out: LeftOut
    sizes: np.ndarray
    contrast: float
    knots: np.ndarray
    at_knots: np.ndarray
    shape: np.ndarray
    plain: np.ndarray
    hidden: float = 0.0
    shift: float = 0.0
    preference: float = 0.0
    nugget: float = 0.0

    @classmethod
    def learn(
        cls, left_out: LeftOut, near: Near, freedom_used: float, hidden: float = 0.0
    ) -> ErrorSize:
        """Learn from left-out samples.

        `freedom_used` counts the trend's effective coefficients. Scores that are only known to lie
        in intervals leave the share `hidden` of their errors' variance unknown.
        """
        errors = (left_out.scores - left_out.means) / left_out.spreads
        count = len(errors)
        sizes = np.abs(errors) / (np.abs(errors).mean() or 1.0)
        contrast = float(_contrasts(left_out, near, 0.0).mean()) or 1.0
        knots = np.quantile(left_out.scores, _KNOT_RANKS)
        # A covariance is told by pairs, so what intervals hide counts twice.
        told = max(count * (1 - hidden) ** 2, min(count, _FEWEST_TOLD))
        plain = special.stdtrit(told + 2, special.ndtr(SCORES))
        plain *= (1 + _FITTED_NUMBERS / (told + 5)) ** 0.5 / max(1 - freedom_used / count, 0.5)
        learned = cls(left_out, sizes, contrast, knots, np.ones(len(knots)), plain, plain, hidden)
        learned = replace(
            learned, at_knots=learned._at_knots(errors / learned._factors(left_out.means, near))
        )
        errors = errors / learned._factors(left_out.means, near)
        return replace(learned, shape=_shape(errors, plain, told))

    def quantiles(
        self, means: np.ndarray, spreads: np.ndarray, near: Near, added: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the (T, K) quantiles of the scores, from kriging's means and standard errors.

        `added` variances are those of an extrapolated drift.

        In a gap between lines or clusters, errors are far larger than any that leaving one out
        shows, and there the model's own Gaussian error takes over.
        """
        usual = _weighted(self.left_out.spreads, near.rows, near.wide)
        usual = (usual + 0.1 * self._usual_spread) / (near.wide.sum(axis=1) + 0.1)
        trust = np.minimum(_LIKE_THE_SAMPLES * usual / np.maximum(spreads, 1e-300), 1.0)
        learned = spreads * trust * self._factors(means, near)
        table = learned[:, None] * self.shape
        modeled = spreads * (1 - trust)
        if added is not None:
            usual = learned * np.sqrt(self.shape**2 @ CHANCES / (self.plain**2 @ CHANCES)) + modeled
            modeled += np.sqrt(usual**2 + added) - usual
        table += modeled[:, None] * self.plain
        table += (means + self.shift * spreads)[:, None]
        if self.preference:
            vouched = np.maximum(spreads * trust, 1e-150)
            unseen = np.maximum(vouched**2 - self.nugget, 0)
            table -= (self.preference * unseen * learned / vouched)[:, None]
        return table

    def unbiased(
        self, rows: np.ndarray, near: Near, excess: Callable[[np.ndarray], float]
    ) -> ErrorSize:
        """Shift the errors until the tables of some left-out `rows` have no `excess`.

        Errors that average 0 as scores do not as values: each widening of a skewed distribution
        raises its mean, and with it every total.
        """
        left_out = self.left_out.take(rows)
        table = self.quantiles(left_out.means, left_out.spreads, near)

        def excess_at(shift: float) -> float:
            return excess(table + shift * left_out.spreads[:, None])

        most = _MOST_SHIFT + _MORE_WHERE_HIDDEN * self.hidden
        low, high = excess_at(-most), excess_at(most)
        if low * high >= 0:
            return replace(self, shift=-most * float(np.sign(low)))
        return replace(self, shift=optimize.brentq(excess_at, -most, most, xtol=1e-9))

    def take(self, rows: np.ndarray) -> ErrorSize:
        """Return a copy that has only some of the samples as neighbors."""
        return replace(self, left_out=self.left_out.take(rows), sizes=self.sizes[rows])

    @cached_property
    def _usual_spread(self) -> float:
        return float(self.left_out.spreads.mean())

    def _factors(self, means: np.ndarray, near: Near) -> np.ndarray:
        nearby = _weighted(self.sizes, near.rows, near.wide) + _PRIOR_NEIGHBORS
        nearby /= near.wide.sum(axis=1) + _PRIOR_NEIGHBORS
        contrasts = _contrasts(self.left_out, near, self.contrast) / self.contrast
        factors = nearby ** (1 - _POWER_OF_CONTRAST)
        factors *= (contrasts + _LEAST_CONTRAST) ** (_POWER_OF_CONTRAST / 2)
        return factors * np.interp(means, self.knots, self.at_knots)

    def _at_knots(self, errors: np.ndarray) -> np.ndarray:
        sizes = np.abs(errors) / (np.abs(errors).mean() or 1.0)
        ranks = np.interp(self.left_out.means, self.knots, _KNOT_RANKS)
        weights = np.exp(-(((ranks - _KNOT_RANKS[:, None]) / _KNOT_WIDTH) ** 2) / 2)
        total = np.einsum("ln,n->l", weights, sizes)
        return (total + _PRIOR_AT_A_KNOT) / (weights.sum(axis=1) + _PRIOR_AT_A_KNOT)


def _weighted(values: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("tk,tk->t", values[rows], weights)


def _contrasts(left_out: LeftOut, near: Near, typical: float) -> np.ndarray:
    """Return the weighted variance of the nearest residuals, or the `typical` one far away."""
    rows = near.rows[:, : near.close.shape[1]]
    residuals = left_out.scores[rows] - left_out.trend[rows]
    total = near.close.sum(axis=1)
    means = np.einsum("tk,tk->t", residuals, near.close) / (total + 1e-300)
    squares = np.einsum("tk,tk->t", (residuals - means[:, None]) ** 2, near.close)
    return (squares + 0.2 * typical) / (total + 0.2)


def _shape(errors: np.ndarray, plain: np.ndarray, told: float) -> np.ndarray:
    """Return the errors' quantiles with the mean 0, drawn toward `plain` ones if they are few."""
    count, spread = len(errors), float(np.sqrt(np.mean(errors**2)))
    observed = np.quantile(errors, special.ndtr(SCORES))
    beyond = np.abs(SCORES) > special.ndtri(1 - 1 / count)
    observed[beyond] = (np.sign(SCORES) * np.maximum(np.abs(observed), spread * np.abs(SCORES)))[
        beyond
    ]
    share = told / (told + _PRIOR_FOR_THE_SHAPE)
    widening = np.interp(SCORES, SCORES[SCORES != 0], plain[SCORES != 0] / SCORES[SCORES != 0])
    shape = np.maximum.accumulate(share * observed * widening + (1 - share) * spread * plain)
    return shape - shape @ CHANCES
