"""A bank: the passage from the value of a line to those of the open field.

At the distance d from the line, the variable is Z = g + W (Y − g). The line has the value g, and
the open field Y is what the method maps. The share W rises from 0 to 1 with d, and is uncertain.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..prediction.score_tables import SCORES
from ..runtime.algebra import product
from ..runtime.job import Job
from ..runtime.libraries import linalg, special
from .likelihood import FIRST_STEPS, Steps, Survey
from .profiles import Profiles, at_distances

# The samples must reach the open field: at the farthest tenth of them, w is at least this.
_LEAST_OPEN = 0.6
# Profiles share a covariance if their root mean square difference at the samples is below this.
_ALIKE = 0.015
# So many covariances are fitted after those of the plain profiles. It bounds the time.
_MOST_REFINEMENTS = 10
# A real bank has none of the profiles, and many samples would single one out for a trifle. So they
# weigh the profiles as if they were so few, and then correct the mean along its main changes.
_TRUSTED_SAMPLES, _MAIN_CHANGES = 20, 12
# The field's mean and the bank's length and shape could fit so many samples exactly.
_FITTED_NUMBERS = 3
# The logit of a real bank also departs from theirs by this standard deviation, smoothly over so
# many doublings of the distance. These numbers were chosen on the lakes of the benchmark.
_DEPARTURE, _DOUBLINGS = 0.6, 0.6
# The covariance changes with the corrected profile, and settles in a few steps.
_CORRECTIONS = 3
# A bank ends where its share comes this near to 1.
_ENDED = 2e-3


@dataclass(frozen=True, eq=False)
class Bank:
    """The distribution of the share W at (K,) `knots` of distance.

    Attributes:
        shares: Its means.
        shared: The variances of the part of its error that is the same all along the line.
        local: Those of the part that changes from one sample to the next.
        height: The root mean square of Y − g.
        nugget: The variance of the samples' noise.
        evidence: The log-likelihood of the samples, averaged over all profiles.
    """

    knots: np.ndarray
    shares: np.ndarray
    shared: np.ndarray
    local: np.ndarray
    height: float
    nugget: float
    evidence: float

    @property
    def reach(self) -> float:
        """The distance from which on the line has no effect."""
        return float(self.knots[np.argmax(self.shares == 1)])

    def distance_at(self, share: float) -> float:
        """Return the distance at which the mean of W is this."""
        return float(np.interp(share, self.shares, self.knots))

    def at(self, distances: np.ndarray) -> np.ndarray:
        """Return the (3, n) means of W, and its shared and local variances."""
        columns = np.column_stack([self.shares, np.sqrt(self.shared), np.sqrt(self.local)])
        return at_distances(self.knots, columns, distances).T ** np.array([[1], [2], [2]])

    def quantiles(self, distances: np.ndarray) -> np.ndarray:
        """Return the (n, K) quantiles of W at `SCORES`."""
        return at_distances(self.knots, self._table, distances)

    @cached_property
    def _table(self) -> np.ndarray:
        """The quantiles at the knots. W lies between 0 and 1, so it gets a beta distribution."""
        table = np.repeat(self.shares[:, None], len(SCORES), axis=1)
        rows = (self.shares > 0) & (self.shares < 1)
        w, variances = self.shares[rows, None], (self.shared + self.local)[rows, None]
        counts = np.clip(w * (1 - w) / np.maximum(variances, 1e-300) - 1, 1, 1e8)
        table[rows] = special.betaincinv(w * counts, (1 - w) * counts, special.ndtr(SCORES))
        return np.maximum.accumulate(np.nan_to_num(table), axis=1)


def fit_bank(survey: Survey, distances: np.ndarray, profiles: Profiles, job: Job) -> Bank:
    """Average the profiles by their posterior probability, given points at these `distances`."""
    shares, sounded = profiles.at(distances), np.sort(distances[survey.scored])
    openness = profiles.at(sounded[[int(0.9 * (len(sounded) - 1))]])[:, 0]
    priors = profiles.priors * (openness >= min(_LEAST_OPEN, openness.max()))
    likelihoods, covariances = _score_all(survey, shares, priors, profiles, job)
    gains = likelihoods - likelihoods.max()
    evidence = likelihoods.max() + np.log(priors @ np.exp(gains) / priors.sum())
    trust = min(len(sounded) - _FITTED_NUMBERS, _TRUSTED_SAMPLES) / len(sounded)
    chances = priors * np.exp(trust * np.where(priors > 0, gains, 0))
    mean, changes = _mean_and_changes(profiles, chances / chances.sum())
    steps, amounts, profile = covariances[chances.argmax()], np.zeros(len(changes)), mean
    at_samples = at_distances(profiles.knots, changes.T, distances).T
    for _ in range(_CORRECTIONS):
        shares = np.interp(distances, profiles.knots, mean) + amounts @ at_samples
        steps = survey.best_covariance(np.interp(distances, profiles.knots, profile), steps)
        amounts, covariance = survey.correction(shares, at_samples, amounts, steps)
        profile = _rising(mean + amounts @ changes)
    nugget, variation, height = survey.estimates(
        np.interp(distances, profiles.knots, profile), steps
    )
    shared = (changes * (covariance @ changes)).sum(axis=0)
    local = (variation * profile * (1 - profile)) ** 2
    # No distribution between 0 and 1 has a variance above w (1 − w). At half of that it is flat.
    room = np.minimum(profile * (1 - profile) / 2 / np.maximum(shared + local, 1e-300), 1)
    return Bank(
        profiles.knots, profile, room * shared, room * local, height, nugget, float(evidence)
    )


def _mean_and_changes(profiles: Profiles, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (K,) mean profile, and (m, K) ways to change it by standard normal amounts.

    They are the main ways in which the likely profiles differ, and smooth bumps.
    """
    mean, knots = np.clip(chances @ profiles.shares, 0, 1), profiles.knots
    deviations = np.sqrt(chances)[:, None] * (profiles.shares - mean)
    variances, vectors = linalg.eigh(product(deviations.T, deviations))
    main = (vectors * np.sqrt(np.maximum(variances, 0))).T[-_MAIN_CHANGES:]
    places = np.log2(np.maximum(knots, knots[1]) / knots[1]) / _DOUBLINGS
    bumps = np.exp(-((places - np.arange(places[-1])[:, None]) ** 2))
    bumps *= _DEPARTURE * mean * (1 - mean) / np.linalg.norm(bumps, axis=0)
    return mean, np.vstack([main, bumps])


def _rising(profile: np.ndarray) -> np.ndarray:
    """Return a profile that starts at 0, never falls, and ends at 1."""
    envelopes = np.maximum.accumulate(profile) + np.minimum.accumulate(profile[::-1])[::-1]
    return np.concatenate([[0.0], np.clip(envelopes[1:-1] / 2 / (1 - _ENDED), 0, 1), [1.0]])


def _score_all(
    survey: Survey, shares: np.ndarray, priors: np.ndarray, profiles: Profiles, job: Job
) -> tuple[np.ndarray, list[Steps]]:
    """Return the log-likelihood of each profile, and its covariance.

    The covariance depends on the profile, and is too slow to fit for each. So it is fitted for
    the plain profiles, and then for the likeliest ones. Any other takes that of the most alike.
    """
    likelihoods = np.full(len(shares), -np.inf)
    unlikeness, covariances = np.full(len(shares), np.inf), [FIRST_STEPS] * len(shares)

    def score_around(row: int, start: Steps) -> Steps:
        job.check()
        steps = survey.best_covariance(shares[row], start)
        gaps = np.sqrt(((shares - shares[row]) ** 2).mean(axis=1))
        rows = np.flatnonzero((gaps < unlikeness) & (priors > 0))
        likelihoods[rows] = survey.scores(shares[rows], shares[row], steps).likelihoods
        unlikeness[rows] = gaps[rows]
        for alike in rows:
            covariances[alike] = steps
        return steps

    steps = FIRST_STEPS
    for row in profiles.plain:
        if not row or (priors[row] and unlikeness[row] > _ALIKE):
            steps = score_around(row, steps)
    for _ in range(_MOST_REFINEMENTS):
        is_open = (unlikeness > _ALIKE) & (priors > 0)
        if not is_open.any():
            break
        row = int(np.argmax(np.where(is_open, likelihoods, -np.inf)))
        score_around(row, covariances[row])
    return likelihoods, covariances
