"""The forest of an automatic map, which finds what covariates do only together.

Its features are the covariates, kriging's prediction and two means of the nearest samples. At a
sample, these three leave that sample out. They stand in for the coordinates, whose cuts would show
as straight lines, and they go around barriers. The forest's quantiles are averaged with kriging's.

A mean that leaves a sample out is low where that sample is high. A tree could read the sample off
it, and would then seem far better than it is. So the value may only rise with those three features.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data.samples import Samples
from ..data.transforms import NormalScores
from ..forest.features import Features
from ..forest.forest import Forest
from ..prediction.score_tables import CHANCES, SCORES
from ..runtime.job import Job
from ..runtime.libraries import sparse, special
from .error_size import Near

# The names of the features that are no covariates. No field's name holds a line break.
_KRIGED, _WIDE, _CLOSE = "\nkriged", "\nwide", "\nclose"
# Values are counted in so many bins of equal width in normal scores, about two for each quantile.
_BINS = 48
# Shuffling covariates that matter raises the error by at least so many standard errors.
_CLEAR = 2.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a forest learns from, for n samples in their canonical order.

    Attributes:
        ids: The samples' ids.
        columns: The (n,) covariates and spatial features, by name.
        classes: The names of those that hold classes.
        scores: The normal scores of the values, which the trees part.
        values: The values, of which ties are spread as in kriging's tables of quantiles.
    """

    ids: np.ndarray
    columns: Mapping[str, np.ndarray]
    classes: Collection[str]
    scores: np.ndarray
    values: np.ndarray

    def take(self, rows: np.ndarray) -> Evidence:
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Evidence(self.ids[rows], columns, self.classes, self.scores[rows], self.values[rows])


def normal_scores(samples: Samples) -> np.ndarray:
    return NormalScores.of(samples.values).forward(samples.values)


def spatial_features(kriged: np.ndarray, near: Near, scores: np.ndarray) -> dict[str, np.ndarray]:
    """Return kriging's means, and two means of the `scores` of the tested samples nearby.

    Far from all samples the weights fall to 0, and a tenth of a sample at the score 0 takes over.
    """
    features = {_KRIGED: kriged}
    for name, weights in ((_WIDE, near.wide), (_CLOSE, near.close)):
        nearby = scores[near.rows[:, : weights.shape[1]]]
        features[name] = np.einsum("tk,tk->t", nearby, weights) / (weights.sum(axis=1) + 0.1)
    return features


@dataclass(frozen=True, eq=False)
class Interactions:
    """A `forest` that was grown on some `evidence`, and has this `share` of the map.

    `levels` are the mean values in its bins, and `in_leaves` the leaves' shares of each bin.
    """

    evidence: Evidence
    features: Features
    forest: Forest
    levels: np.ndarray
    in_leaves: Any
    share: float = 0.0

    @classmethod
    def grow(cls, evidence: Evidence, job: Job) -> Interactions:
        features, count = Features.of(evidence.columns, evidence.classes), len(evidence.ids)
        rising = [k for k, name in enumerate(features.names) if name in (_KRIGED, _WIDE, _CLOSE)]
        at_samples = features.at(evidence.columns, count)
        forest = Forest.grow(at_samples, evidence.scores, job, smallest=1, rising=rising)
        ranks = np.searchsorted(np.sort(evidence.values), evidence.values)
        scores = special.ndtri((ranks + 0.5) / count)
        bins = np.unique((scores * _BINS / np.ptp(SCORES)) // 1, return_inverse=True)[1]
        levels = np.bincount(bins, evidence.values) / np.bincount(bins)
        in_bins = sparse.csr_matrix((np.ones(count), (np.arange(count), bins)))
        return cls(evidence, features, forest, levels, forest.in_leaves(in_bins))

    @property
    def covariates(self) -> list[str]:
        used = set(self.features.names) - {_KRIGED, _WIDE, _CLOSE}
        return [name for name in self.evidence.columns if name in used]

    def without(self, ids: np.ndarray, job: Job) -> Interactions | None:
        """Grow it again without some samples, and keep its share."""
        rest = self.evidence.take(np.isin(self.evidence.ids, ids, invert=True))
        return replace(self.grow(rest, job), share=self.share) if len(rest.ids) > 1 else None

    def table(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the (T, K) quantiles for T of each of the `columns`, or NaN where one is."""
        features = self.features.at(columns, len(columns[_KRIGED]))
        table = _quantiles(self.forest.averages(features, self.in_leaves), self.levels)
        table[np.isnan(features).any(axis=1)] = np.nan
        return table

    def left_out(self) -> np.ndarray:
        """Return the (n, K) quantiles of each sample, from the trees that did not see it."""
        return _quantiles(self.forest.left_out(self.in_leaves), self.levels)

    def needs_covariates(self) -> bool:
        """Tell whether its errors clearly grow when all covariates are shuffled."""
        losses = self._shuffled(self.covariates) - self._shuffled([])
        return bool(losses.mean() > _CLEAR * losses.std() / len(losses) ** 0.5)

    def importances(self, job: Job) -> dict[str, float]:
        """Return the share by which each covariate lowers its error, against shuffling that one."""
        plain, importances = self._shuffled([]).mean(), {}
        for name in self.covariates:
            job.check()
            importances[name] = max(1 - (plain / self._shuffled([name]).mean()) ** 0.5, 0.0)
        return importances

    def _shuffled(self, names: Collection[str]) -> np.ndarray:
        """Return the samples' squared errors out of bag, with these covariates shuffled."""
        features, scores = self._at_samples.copy(), self.evidence.scores
        columns = np.flatnonzero([name in names for name in self.features.names])
        order = np.random.default_rng(0).permutation(len(scores))
        features[:, columns] = features[order[:, None], columns]
        return (self.forest.left_out_at(features, self._scores_in_leaves) - scores) ** 2 + 1e-300

    @cached_property
    def _at_samples(self) -> np.ndarray:
        return self.features.at(self.evidence.columns, len(self.evidence.ids))

    @cached_property
    def _scores_in_leaves(self) -> np.ndarray:
        return self.forest.in_leaves(self.evidence.scores)


def _quantiles(chances: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Turn the (T, B) chances of some rising levels into a (T, K) table of quantiles.

    An entry is the mean of the quantiles that its score stands for. So the table keeps the mean,
    and moves smoothly with the chances. Each rise between two levels is shared by two entries.
    """
    edges, count = np.r_[0, np.cumsum(CHANCES)], len(SCORES)
    places = np.interp(np.cumsum(chances[:, :-1], axis=1), edges, np.arange(count + 1))
    entries = np.minimum(places.astype(np.intp), count - 1)
    later = np.diff(levels) * (places - entries)
    entries = (entries + (count + 1) * np.arange(len(chances))[:, None]).ravel()
    size = (count + 1) * len(chances)
    rises = np.bincount(entries, (np.diff(levels) - later).ravel(), size)
    rises = rises + np.bincount(entries + 1, later.ravel(), size)
    return levels[0] + np.cumsum(rises.reshape(-1, count + 1)[:, :count], axis=1)
