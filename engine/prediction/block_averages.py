"""The average over a block of a variable that is Gaussian only after a transform.

The average of the values is not the inverse transform of the average score. So each point of the
block is transformed back by itself. The mean of the average is the mean of those points. Its
variance, limits and exceedance come from a fixed set of joint draws of the points.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..data.targets import Targets
from ..data.transforms import Logarithm, Transform
from ..runtime.algebra import product
from ..runtime.job import slices
from ..runtime.libraries import special
from .estimates import Joint
from .model_error import ModelError

# A small block is all but determined by the one direction that is integrated without noise.
_SMALL_BLOCK_POINTS = 16
# Round numbers that trade the noise of the draws against time.
_DRAWS_IN_SMALL_BLOCKS, _DRAWS_IN_LARGE_BLOCKS = 256, 1024
# That direction is drawn this much too wide, and weighted back, to cover the long tail.
_WIDENING = 1.5
# Round numbers that bound the memory of one batch, and the cost of a table of means.
_VALUES_AT_ONCE = 1_500_000
_TABLE_ROWS = 1025
# The multiples of these fill a cube of so few dimensions more evenly than random numbers do.
_IRRATIONALS = np.sqrt([2, 3, 5, 7, 11, 13])
# Beyond this, the squares of the draws would overflow.
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """The Q points of each of T blocks: Gaussian `scores`, whose `transform` gives their values.

    The (T, Q) `means` are those of the values. Any `model_error` adds to that of their averages.
    """

    scores: Joint
    transform: Transform
    means: np.ndarray
    model_error: ModelError | None = None

    def average(self, shares: np.ndarray, count: int = 0) -> DrawnAverages:
        """Return the distribution of the averages in which the points have these (T, Q) shares.

        Negative shares give differences. Any `count` sets the number of draws.
        """
        means = np.einsum("tq,tq->t", np.where(shares != 0, self.means, 0.0), shares)
        count = count or draw_count(shares.shape[1])
        if (np.abs(means) >= _LARGEST).any():  # The caller reports values that overflow.
            means = np.where(np.abs(means) >= _LARGEST, np.inf, means)
            return DrawnAverages(means, np.full((len(means), count), np.nan))
        draws = draw_averages(self.scores, shares, self.transform, count)
        if self.model_error:
            draws = self.model_error.added_to(draws[:, None], _design(count)[1])[:, 0]
        return DrawnAverages(means, draws)


@dataclass(frozen=True, eq=False)
class DrawnAverages:
    """A `Distribution` that is given by its (T,) `means` and by (T, N) `draws`."""

    means: np.ndarray
    draws: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        chances = _design(self.draws.shape[1])[1]
        return (self.draws - (self.draws @ chances)[:, None]) ** 2 @ chances

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        draws, below = self._ranked
        return np.column_stack([interpolate(chance, below, draws) for chance in probabilities])

    def exceedance(self, threshold: float) -> np.ndarray:
        draws, below = self._ranked
        above = 1 - interpolate(threshold, draws, below)
        above[threshold < draws[:, 0]] = 1.0
        above[threshold >= draws[:, -1]] = 0.0
        return np.where(np.isnan(draws[:, 0]), np.nan, above)

    @cached_property
    def _ranked(self) -> tuple[np.ndarray, np.ndarray]:
        """The draws in increasing order, and the probability below each."""
        order = np.argsort(self.draws, axis=1)
        chances = _design(self.draws.shape[1])[1][order]
        below = np.cumsum(chances, axis=1) - chances / 2
        return np.take_along_axis(self.draws, order, axis=1), below


def shares_of(targets: Targets) -> np.ndarray:
    """Return the (T, Q) shares that the points of blocks have in their averages."""
    weights = np.ones((1, 1)) if targets.support is None else targets.support.weights
    return np.broadcast_to(weights, (len(weights), len(targets))).T


def average_over_blocks(
    jointly: Callable[[Targets], JointDistribution], targets: Targets, rows: np.ndarray
) -> DrawnAverages:
    """Return the distribution of the blocks in some `rows`. The others get NaN."""
    size = shares_of(targets).shape[1]
    means = np.full(len(targets), np.nan)
    draws = np.full((len(targets), draw_count(size)), np.nan)
    for batch in batches_of_blocks(len(rows), size):
        blocks = targets.take(rows[batch])
        averages = jointly(blocks).average(shares_of(blocks))
        means[rows[batch]], draws[rows[batch]] = averages.means, averages.draws
    return DrawnAverages(means, draws)


def draw_count(points: int) -> int:
    """Return the number of draws for a block of so many points."""
    return _DRAWS_IN_SMALL_BLOCKS if points <= _SMALL_BLOCK_POINTS else _DRAWS_IN_LARGE_BLOCKS


def batches_of_blocks(count: int, points: int) -> list[slice]:
    """Cut so many blocks, each of so many points, into runs whose draws fit in memory."""
    return slices(count, _VALUES_AT_ONCE // (points * max(points, draw_count(points))))


def without_noise(transform: Transform, scores: np.ndarray, noise: float) -> np.ndarray:
    """Return the mean of inverse(score + e) over Gaussian e of variance `noise`."""
    if noise == 0 or transform.is_identity:
        return transform.inverse(scores)
    if isinstance(transform, Logarithm):
        return transform.inverse(scores + noise / 2)
    known = scores[np.isfinite(scores)]
    if len(known) <= _TABLE_ROWS or not np.ptp(known):
        return transform.moments(scores, np.array(noise))[0]
    # The noise makes the function smooth, so a table serves.
    nodes, step = np.linspace(known.min(), known.max(), _TABLE_ROWS, retstep=True)
    table = transform.moments(nodes, np.array(noise))[0]
    place = (scores - nodes[0]) / step
    row = np.minimum(np.nan_to_num(place).astype(np.intp), _TABLE_ROWS - 2)
    return table[row] + (place - row) * np.diff(table)[row]


def draw_averages(joint: Joint, shares: np.ndarray, transform: Transform, count: int) -> np.ndarray:
    """Draw (T, count) averages in the user's units. `_design` gives the probability of each.

    Along the direction in which the average changes fastest, the draws are evenly spaced quantiles
    instead of random numbers. That direction carries most of the variance, and adds no noise.
    """
    used = shares != 0
    roots = _square_roots(joint.covariances * used[:, None] * used[:, :, None])
    means = np.where(used, joint.means, joint.means[:, :1])
    spreads = np.sqrt(np.einsum("tqr,tqr->tq", roots, roots) + joint.noise[:, None])
    rise = transform.inverse(means + 2 * spreads) - transform.inverse(means - 2 * spreads)
    slopes = rise / np.where(spreads > 0, spreads, 1.0)
    slopes[~slopes.any(axis=1)] = 1.0
    direction = np.einsum("tq,tqr->tr", shares * slopes / slopes.max(axis=1, keepdims=True), roots)
    direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-300)

    quantiles = _design(count)[0]
    normals = _normals(shares.shape[1], count)
    scores = product(roots.reshape(-1, len(normals)), normals).reshape(*shares.shape, count)
    along = np.einsum("tqr,tr->tq", roots, direction)
    scores += along[:, :, None] * (quantiles - direction @ normals)[:, None]
    scores += means[:, :, None]
    if np.ptp(joint.noise):
        values = np.array([without_noise(transform, *pair) for pair in zip(scores, joint.noise)])
    else:
        values = without_noise(transform, scores, joint.noise[0])
    return np.einsum("tq,tqn->tn", shares, values)


def _design(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the draws' scores along the main direction, and the probability of each draw."""
    quantiles = _WIDENING * special.ndtri((np.arange(count) + 0.5) / count)
    chances = np.exp(quantiles**2 / 2 * (1 / _WIDENING**2 - 1))
    return quantiles, chances / chances.sum()


@lru_cache(maxsize=4)
def _normals(size: int, count: int) -> np.ndarray:
    """Return fixed (size, count) normal numbers, whose columns are in antithetic pairs."""
    half = np.random.default_rng(0).standard_normal((size, count // 2))
    if size <= len(_IRRATIONALS):
        half = special.ndtri(_IRRATIONALS[:size, None] * (np.arange(count // 2) + 0.5) % 1)
    half /= np.sqrt(np.mean(half**2, axis=1, keepdims=True))
    return np.stack([half, -half], axis=2).reshape(size, count)


def _square_roots(covariances: np.ndarray) -> np.ndarray:
    """Return factors L with L Lᵀ = C, of (T, Q, Q) matrices that may be only semidefinite."""
    largest = np.abs(np.einsum("tqq->tq", covariances)).max(axis=1)[:, None, None]
    identity = np.eye(covariances.shape[1])
    try:
        return np.linalg.cholesky(covariances + (1e-8 * largest + 1e-300) * identity)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariances)
        return vectors * np.sqrt(np.maximum(values, 0))[:, None]


def interpolate(x: float, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Do ``np.interp`` at one `x`, for each row of ascending (T, n) `xs`."""
    rows = np.arange(len(xs))
    right = np.clip((xs <= x).sum(axis=1), 1, xs.shape[1] - 1)
    start, width = xs[rows, right - 1], xs[rows, right] - xs[rows, right - 1]
    share = np.clip(x - start, 0, width) / np.where(width > 0, width, 1.0)
    return ys[rows, right - 1] + share * (ys[rows, right] - ys[rows, right - 1])
