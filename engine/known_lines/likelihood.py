"""How well the samples agree with each profile of a bank, under a plain Gaussian model.

A sample is z = g + w (Y − g) + e. The lines have the value g, and w is the profile at the sample's
distance from them. The open field Y has an unknown mean and a Matérn covariance. The noise e has a
nugget, and a part in proportion to w (1 − w), because a bank varies along its line.

This model only weighs the profiles. The map's own model is fitted afterward.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.algebra import product
from ..runtime.libraries import linalg, spatial, special

Steps = tuple[int, ...]
"""A covariance, by the base-2 logarithms of its range over the extent, and of the standard
deviations of the nugget, the bank and the covariates over that of the field; and last, by
the Matérn κ less a half."""

FIRST_STEPS: Steps = (-3, -2, 0, -1, 1)
_LEAST, _MOST = (-8, -8, -5, -5, 0), (2, 3, 8, 4, 2)
# Before the samples speak, the logit of w varies along a line with about this standard deviation,
# give or take a factor of 1.6. That makes a bank half as long again in some places as in others.
_USUAL_VARIATION, _DOUBT_OF_VARIATION = 0.5, 0.5
# A node is predicted from so many samples, which screen it from the rest.
_NEIGHBORS = 16


@dataclass(frozen=True, eq=False)
class Block:
    """The `rows` of some points that lie together. The first so many are `given`, not scored.

    Blocks are taken to be independent of each other, which bounds the time.
    """

    rows: np.ndarray
    given: int = 0


@dataclass(frozen=True, eq=False)
class Scores:
    """For P profiles under one covariance: their log-likelihoods, and what was estimated with each.

    Attributes:
        nuggets: The variances of the nugget.
        variations: The standard deviations of the logit of w along the line.
        heights: The root mean squares of Y − g.
    """

    likelihoods: np.ndarray
    nuggets: np.ndarray
    variations: np.ndarray
    heights: np.ndarray


class Survey:
    """Points at (n, D) `positions`, with `values` z, lines' `levels` g and (n, p) `covariates`."""

    def __init__(
        self,
        positions: np.ndarray,
        values: np.ndarray,
        levels: np.ndarray,
        covariates: np.ndarray,
        blocks: Sequence[Block],
        extent: float,
    ) -> None:
        self._positions, self._blocks = positions / extent, blocks
        self._values, self._levels, self._covariates = values, levels, covariates
        self.scored = np.concatenate([block.rows[block.given :] for block in blocks])
        self._correlations: dict[tuple[int, int], list[np.ndarray]] = {}

    def best_covariance(self, shares: np.ndarray, start: Steps) -> Steps:
        """Climb from `start` to the likeliest covariance for one profile's (n,) `shares`."""
        tried = {start: self.scores(shares[None], shares, start).likelihoods[0]}
        axes = [0, 1, *[2] * bool(shares.min() < 1), *[3] * bool(self._covariates.size)]
        moves = [np.eye(5, dtype=np.intp)[axis] * step for axis in axes for step in (1, -1)]
        # A longer range goes with a larger sill, and so with noise that is less beside it.
        # A rougher field has a longer range, and needs less of a nugget.
        for together in np.array([[1, -1, -1, 0, 0], [1, 0, 0, 0, -1], [2, -2, 0, 0, -1]]):
            moves += [together, -together]
        best, misses = start, 0
        for move in itertools.cycle(moves):
            misses += 1
            while (steps := tuple(np.clip(best + move, _LEAST, _MOST).tolist())) not in tried:
                tried[steps] = self.scores(shares[None], shares, steps).likelihoods[0]
                # A smaller gain is not worth the time, and may be rounding.
                if tried[steps] > tried[best] + 0.05:
                    best, misses = steps, 0
            if misses >= len(moves):
                break
        return best

    def scores(self, shares: np.ndarray, like: np.ndarray, steps: Steps) -> Scores:
        """Score (P, n) `shares`, all with the covariance that the (n,) shares `like` them give."""
        nugget, bank = 4.0 ** np.array(steps[1:3])
        # z − g (1 − w) has the mean w μ.
        sides = np.vstack([self._values - self._levels * (1 - shares), shares])
        whitened, log_determinant = self._whitened(sides, like, steps)
        departures, design = np.hsplit(whitened, 2)
        means = (departures * design).sum(axis=0) / np.maximum((design**2).sum(axis=0), 1e-300)
        sills = np.maximum(((departures - means * design) ** 2).mean(axis=0), 1e-300)
        # A long range has a sill far beyond the samples, so the height is taken from them.
        gaps = (self._values - self._levels)[self.scored]
        heights = np.sqrt((gaps**2).sum() / np.maximum((shares[:, self.scored] ** 2).sum(1), 1e-9))
        variations = np.sqrt(bank * sills) / np.maximum(heights, 1e-300)
        ratios = np.maximum(variations, 1e-9) / _USUAL_VARIATION
        doubts = (np.log(ratios) / _DOUBT_OF_VARIATION) ** 2 * (like.min() < 1)
        likelihoods = -(len(design) * np.log(sills) + log_determinant + doubts) / 2
        return Scores(likelihoods, nugget * sills, variations, heights)

    def estimates(self, shares: np.ndarray, steps: Steps) -> tuple[float, float, float]:
        """Return the nugget, the variation and the height of `Scores`, for one profile.

        Few samples tell the variation badly, so it is averaged over covariances that differ in it.
        """
        tried = [
            self.scores(shares[None], shares, (*steps[:2], steps[2] + step, *steps[3:]))
            for step in range(-3, 4)
        ]
        chances = special.softmax([scores.likelihoods[0] for scores in tried])
        nugget = chances @ [scores.nuggets[0] for scores in tried]
        variation = np.sqrt(chances @ [scores.variations[0] ** 2 for scores in tried])
        return float(nugget), float(variation), float(tried[0].heights[0])

    def correction(
        self, shares: np.ndarray, changes: np.ndarray, so_far: np.ndarray, steps: Steps
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fit the amounts of (m, n) `changes` of some `shares`, which are standard normal a priori.

        The shares have the (m,) amounts `so_far` already. This is a step of Gauss and Newton, and
        returns the new amounts and their (m, m) covariance where the field's mean is given.
        """
        departures = self._values - self._levels * (1 - shares)
        sides = np.vstack([departures, shares, changes, changes * self._levels])
        whitened = self._whitened(sides, np.clip(shares, 0, 1), steps)[0]
        departures, design = whitened[:, 0], whitened[:, 1]
        unit = design / max(float(np.linalg.norm(design)), 1e-100)
        mean = departures @ design / max(design @ design, 1e-300)
        of_mean, of_levels = np.hsplit(whitened[:, 2:], 2)
        slopes = mean * of_mean - of_levels
        # What a change has in common with the field's mean, the mean takes.
        free = slopes - np.outer(unit, unit @ slopes)
        residuals = departures - mean * design + free @ so_far
        left, sizes, right = linalg.svd(free, full_matrices=False)
        along, count = left.T @ residuals, len(residuals) - 1
        # The sill is that of the restricted likelihood, so that few samples are not fitted exactly.
        sills = (residuals @ residuals / count + 1e-100) * 2.0 ** -np.arange(0, 16, 0.25)[:, None]
        squares = residuals @ residuals - (along**2 * sizes**2 / (sizes**2 + sills)).sum(axis=1)
        costs = squares / sills[:, 0] + count * np.log(sills[:, 0])
        sill = special.softmax(-(costs + np.log1p(sizes**2 / sills).sum(axis=1)) / 2) @ sills[:, 0]
        amounts = right.T @ (along * sizes / (sizes**2 + sill))
        return amounts, np.linalg.inv(product(slopes.T, slopes) / sill + np.eye(len(changes)))

    def surprises(self, positions: np.ndarray, values: np.ndarray, extent: float) -> np.ndarray:
        """Return the z-scores of `values` at (m, D) positions, as kriged from the points."""
        ones = np.ones(len(self._values))
        steps = self.best_covariance(ones, FIRST_STEPS)
        nugget = 4.0 ** steps[1]
        sill = self.scores(ones[None], ones, steps).nuggets[0] / nugget
        count = min(_NEIGHBORS, len(ones))
        gaps, rows = spatial.cKDTree(self._positions).query(positions / extent, count)
        near = self._positions[rows]
        system = np.ones((len(rows), count + 1, count + 1))
        between = np.linalg.norm(near[:, :, None] - near[:, None], axis=3)
        system[:, :-1, :-1] = _matern(between, steps) + nugget * np.eye(count)
        system[:, -1, -1] = 0
        sides = np.column_stack([_matern(gaps, steps), np.ones(len(rows))])
        weights = np.linalg.solve(system, sides[:, :, None])[:, :, 0]
        variances = sill * np.maximum(1 + nugget - (weights * sides).sum(axis=1), nugget)
        return (values - (weights[:, :-1] * self._values[rows]).sum(axis=1)) / np.sqrt(variances)

    def _whitened(
        self, sides: np.ndarray, like: np.ndarray, steps: Steps
    ) -> tuple[np.ndarray, float]:
        """Return L⁻¹ times each of (m, n) `sides`, as columns, and log |L Lᵀ|, of the scored rows.

        L Lᵀ is the covariance over the sill, where the points have the shares `like`.
        """
        nugget, bank, slopes = 4.0 ** np.array(steps[1:4])
        key = steps[0], steps[4]
        if key not in self._correlations:
            places = (self._positions[block.rows] for block in self._blocks)
            self._correlations[key] = [_matern(spatial.distance.cdist(p, p), steps) for p in places]
        whitened, log_determinant = [], 0.0
        for block, correlations in zip(self._blocks, self._correlations[key]):
            w, covariates = like[block.rows], self._covariates[block.rows]
            if covariates.size:
                correlations = correlations + slopes * product(covariates, covariates.T)
            covariances = correlations * np.outer(w, w)
            covariances[np.diag_indices(len(w))] += nugget + bank * (w * (1 - w)) ** 2
            factor = linalg.cholesky(covariances, lower=True, check_finite=False)
            solved = linalg.solve_triangular(
                factor, sides[:, block.rows].T, lower=True, check_finite=False
            )
            whitened.append(solved[block.given :])
            log_determinant += 2 * np.log(np.diag(factor)[block.given :]).sum()
        return np.vstack(whitened), log_determinant


def _matern(distances: np.ndarray, steps: Steps) -> np.ndarray:
    """Return the correlations of the Matérn model, whose κ is 0.5, 1.5 or 2.5."""
    h = distances / 2.0 ** steps[0]
    return (1 + h * (steps[4] > 0) + h**2 / 3 * (steps[4] > 1)) * np.exp(-h)
