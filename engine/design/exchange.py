"""Improves a design by moving one site at a time to a better candidate."""

from __future__ import annotations

from functools import partial
from operator import itemgetter

import numpy as np

from ..runtime.algebra import product
from ..runtime.job import Job
from .candidates import CandidateSites
from .errors import Errors, Places, inverse_of

# The steps of the sweeps in turn, as shares of the distance from a site to the next.
_STEPS = (0.3, 0.3, 0.15, 0.15, 0.15, 0.08, 0.08, 0.08, 0.04, 0.04, 0.04, 0.02, 0.02)
# A step is not tried again once it gains under this share of the score, or of the design's gain.
_SETTLED = 3e-4
# In each sweep a site tries so many directions, and so many of its nearest candidates. More would
# cost time in proportion.
_DIRECTIONS = 6
_NEAREST = 5
# Up to so many candidates times sites, each site tries every candidate.
_ALL_TRIALS = 6000
# A move is judged at the points where the site weighs most: as many as so many sites share.
_FELT_SHARES = 14
# Samples screen a site, so that most of those points may have under this share of its top weight.
_FAINT = 0.01


class Exchange:
    """Lowers the sum of the kriging variances at `points`, each times its weight."""

    def __init__(
        self, errors: Errors, candidates: CandidateSites, points: Places, weights: np.ndarray
    ) -> None:
        self._errors, self._candidates = errors, candidates
        self._points, self._weights = points, weights

    def places(self, rows: np.ndarray) -> Places:
        candidates = self._candidates
        return self._errors.at_positions(candidates.positions[:, rows], candidates.components[rows])

    def score(self, rows: np.ndarray) -> float:
        """Return the weighted variance that is left after sampling these candidates."""
        sites, points = self.places(rows), self._points
        cross = self._errors.between(sites, points)[:, :, None]
        white = self._errors.whitening(sites).forward(cross)[:, :, 0]
        return float(self._weights @ (points.variances - np.einsum("km,km->m", white, white)))

    def improved(self, rows: np.ndarray, spacing: float, job: Job) -> tuple[float, np.ndarray]:
        """Return the score and the rows of the best design found. Sites are `spacing` apart."""
        best, generator = (self.score(rows), rows), np.random.default_rng(0)
        unsampled, settled = float(self._weights @ self._points.variances), 0.0
        for number, share in enumerate(_STEPS):
            if share == settled:
                continue
            before = best[0]
            step = job.part(number / len(_STEPS), (number + 1) / len(_STEPS))
            moved = self._sweep(best[1], share * spacing, generator, step)
            if not np.array_equal(moved, best[1]):
                best = min(best, (job.run(partial(self.score, moved)), moved), key=itemgetter(0))
            if before - best[0] < _SETTLED * min(before, unsampled - before):
                settled = share
        return best

    def _sweep(
        self, rows: np.ndarray, step: float, generator: np.random.Generator, job: Job
    ) -> np.ndarray:
        """Try once to move each site by about `step`, and return the new rows.

        With P the inverse of the sites' covariances and λ their kriging weights, leaving out site i
        adds λᵢ(a) λᵢ(b) / Pᵢᵢ to the covariance of the errors at a and b.
        """
        errors, rows, sites = self._errors, rows.copy(), self.places(rows)
        inverse = inverse_of(errors.whitening(sites))
        weights = job.run(lambda: product(errors.between(self._points, sites), inverse))
        tries_all = len(self._candidates) * len(rows) <= _ALL_TRIALS
        felt = len(self._points) * _FELT_SHARES // len(rows)
        for done, i in enumerate(generator.permutation(len(rows))):
            job.progress(done / len(rows))
            if not inverse[i, i] > 0:  # Under a very smooth model, rounding wears the updates out.
                break
            near: np.ndarray | slice = slice(None)
            if felt < len(self._points) and not tries_all:
                near = _strongest(np.abs(weights[:, i]) * self._weights, felt)
            tried = self._trials(rows, i, step, tries_all, generator)
            trials, local = self.places(tried), weights[near]
            with_sites = errors.between(trials, sites)
            trial_weights = product(with_sites, inverse)
            freed = trial_weights[:, i] / inverse[i, i]
            cross = errors.between(trials, self._points.take(near)) - product(with_sites, local.T)
            cross += np.outer(freed, local[:, i])
            variances = (
                trials.variances
                - (with_sites * trial_weights).sum(axis=1)
                + freed * trial_weights[:, i]
            )
            variances = np.maximum(variances, 0.0) + errors.noise
            best = (product(cross**2, self._weights[near]) / variances).argmax()
            if not best:
                continue
            # Take the site out, and put the new one in its place.
            leaving = inverse[i] / inverse[i, i]
            coming = trial_weights[best] - trial_weights[best, i] * leaving
            coming[i] = -1.0
            changes = np.column_stack([local[:, i], cross[best] / variances[best]])
            weights[near] = local - product(changes, np.array([leaving, coming]))
            inverse += np.outer(coming, coming / variances[best]) - np.outer(inverse[i], leaving)
            rows[i] = tried[best]
            sites.positions[:, i] = trials.positions[:, best]
            sites.components[i] = trials.components[best]
            sites.whitened[i] = trials.whitened[best]
        return rows

    def _trials(
        self, rows: np.ndarray, i: int, step: float, tries_all: bool, generator: np.random.Generator
    ) -> np.ndarray:
        """Return the candidate that site i is at, and then those that it may move to."""
        candidates = self._candidates
        options = np.arange(len(candidates))
        if not tries_all:
            here = candidates.points[rows[i]]
            turns = (generator.random() + np.arange(_DIRECTIONS)) * (2 * np.pi / _DIRECTIONS)
            ring = np.column_stack([np.cos(turns), np.sin(turns)])
            if len(here) > 2:  # On the whole globe.
                ring = generator.normal(size=(_DIRECTIONS, len(here))) / 2**0.5
            around = candidates.nearest(here + step * ring)
            options = np.union1d(around, candidates.nearest(here[None], _NEAREST))
        options = options[(options != rows[i]) & candidates.are_clear(options, np.delete(rows, i))]
        return np.append(rows[i], options)


def _strongest(pulls: np.ndarray, most: int) -> np.ndarray:
    """Return the rows of the greatest `pulls` that are not faint, sorted for quick gathering."""
    rows = np.flatnonzero(pulls >= _FAINT * pulls.max())
    if len(rows) > most:
        rows = np.sort(rows[np.argpartition(-pulls[rows], most)[:most]])
    return rows
