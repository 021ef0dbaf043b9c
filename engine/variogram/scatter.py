"""Lagged scatter: the value at one end of each pair against that at the other, lag by lag."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..runtime.errors import InputError
from ..runtime.job import Job
from .estimation import Estimation, lag_classes
from .pairs import Pairs

_PairsByLag = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The lag from 0 and the distance of some pairs, and the rows of their later and earlier sample."""


@dataclass(frozen=True, eq=False)
class Correlations:
    """The correlation in each lag. It is Pearson's, and NaN where either end does not vary."""

    lag_from: np.ndarray
    lag_to: np.ndarray
    pairs: np.ndarray
    distance: np.ndarray
    correlation: np.ndarray


class LaggedPairs:
    """The pairs in each lag that point in any of the directions. Those at one place are in none.

    As in R gstat, each pair counts once, with its later row first; or if `mirrored`, both ways.
    """

    def __init__(self, samples: Samples, settings: Estimation, mirrored: bool) -> None:
        if len(samples) < 3 or not np.ptp(samples.values):
            raise InputError(
                f"{samples.name} is constant or has fewer than three samples, so it has no "
                "correlations. Check the field, and any selection or filter."
            )
        self._samples, self._directions, self._mirrored = samples, settings.directions, mirrored
        self._classes = lag_classes([samples], settings.lags)
        self._pairs = Pairs(samples, None, self._classes.cutoff)

    def correlations(self, job: Job) -> Correlations:
        """Return the correlation in every lag, also in those without pairs."""
        values, bounds = self._samples.values, self._classes.bounds
        scores = (values - values.mean()) / values.std()

        def add_up(task: slice) -> np.ndarray:
            sums = np.zeros((7, len(bounds) - 1))
            for lag, distance, later, earlier in self._walk(task):
                x, y = scores[later], scores[earlier]
                for total, term in zip(sums, (None, distance, x, y, x * x, y * y, x * y)):
                    total += np.bincount(lag, term, len(total))
            return sums

        sums = np.sum(list(job.map(add_up, self._pairs.tasks, len(self._pairs.tasks))), axis=0)
        count = sums[0]
        if not count.any():
            raise InputError(
                f"No pairs of samples lie within the cutoff of {bounds[-1]:g}. Raise CUTOFF."
            )
        distance, x, y, xx, yy, xy = sums[1:] / np.where(count > 0, count, np.nan)
        if self._mirrored:
            x = y = (x + y) / 2
            xx = yy = (xx + yy) / 2
        variances = np.array([xx - x * x, yy - y * y])
        variances[~(variances > 1e-12 * np.array([xx, yy]))] = np.nan
        correlation = np.clip((xy - x * y) / np.sqrt(variances.prod(axis=0)), -1, 1)
        return Correlations(bounds[:-1], bounds[1:], count.astype(np.int64), distance, correlation)

    def dots(self, counts: np.ndarray, most: int, job: Job) -> list[np.ndarray]:
        """Return the (2, k) values of about `most` random pairs of each lag, given its count."""
        chances = most / np.maximum(counts, 1)

        def choose(task: slice) -> np.ndarray:
            generator, chosen = np.random.default_rng(task.start), []
            for lag, _, later, earlier in self._walk(task):
                keep = generator.random(len(lag)) < chances[lag]
                chosen.append(np.array([lag[keep], later[keep], earlier[keep]]))
            return np.hstack(chosen)

        table = np.hstack(list(job.map(choose, self._pairs.tasks, len(self._pairs.tasks))))
        dots = [self._samples.values[table[1:, table[0] == lag]] for lag in range(len(counts))]
        return [np.hstack([values, values[::-1]]) for values in dots] if self._mirrored else dots

    def _walk(self, task: slice) -> Iterator[_PairsByLag]:
        for block in self._pairs.blocks(task):
            distance = block.separation.distance
            keep = (distance > 0) & (distance <= self._classes.cutoff)
            if self._directions:
                keep &= np.any([d.accepts(block.separation, True) for d in self._directions], 0)
            ends = [np.broadcast_to(rows, keep.shape)[keep] for rows in (block.first, block.second)]
            lag = np.searchsorted(self._classes.bounds, distance[keep]) - 1
            yield lag, distance[keep], np.maximum(*ends), np.minimum(*ends)
