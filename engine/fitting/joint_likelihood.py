"""The restricted likelihood of several variables under a linear model of coregionalization."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples, in_space, site_numbers
from ..runtime.libraries import spatial
from ..variogram.model import Structure
from .gaussian_likelihood import GaussianLikelihood
from .vecchia import Block, BlockSizes, split

# The exact likelihood costs the cube of the count, so more samples are taken in blocks.
_EXACT_UP_TO = 500
# The variables share so many samples, which bounds the time. Each keeps enough for its own sills.
_SAMPLES_IN_ALL, _LEAST_OF_EACH = 3000, 300
# A site of a scarce variable brings along a few of the nearest samples of the others, since close
# pairs tell the cross variogram.
_MOST_COMPANIONS = 4


@dataclass(frozen=True, eq=False)
class JointDeviance:
    """-2 log L up to a constant, with its derivatives by the (S, m, m) partial sills.

    `changes` holds its change toward each nearby structure.
    """

    value: float
    by_sills: np.ndarray
    changes: list[float]


class JointLikelihood:
    """The likelihood of the `samples` of m variables.

    Each variable is in random order, and has a (p, n) design as its unknown trend.
    """

    def __init__(self, samples: Sequence[Samples], designs: Sequence[np.ndarray]) -> None:
        chosen = _choose_rows(samples)
        samples = [variable.take(rows) for variable, rows in zip(samples, chosen)]
        self._count = len(samples)
        owners = np.repeat(np.arange(self._count), [len(variable) for variable in samples])
        design = np.zeros((sum(map(len, designs)), len(owners)))
        terms = np.repeat(np.arange(self._count), [len(block) for block in designs])
        for k, (block, rows) in enumerate(zip(designs, chosen)):
            design[np.ix_(terms == k, owners == k)] = block[:, rows]
        positions = np.hstack([variable.positions for variable in samples])
        first_rows, sites = np.unique(site_numbers(positions), return_inverse=True)
        positions = positions[:, first_rows]
        places = Samples(
            np.vstack([variable.coordinates for variable in samples])[first_rows],
            np.zeros(len(first_rows)),
            geographic=samples[0].geographic,
        )
        self.places = in_space(places, samples[0].space)
        self.sample_count = len(owners)
        blocks = _blocks(positions, sites)
        self.sites_together = len(np.unique(sites[blocks[0].rows]))
        likelihood = GaussianLikelihood(
            np.concatenate([variable.values for variable in samples]), design, blocks
        )
        self._likelihood, self.freedom = likelihood, likelihood.freedom

        # Variables at the same sites share their pairs of sites, and so the correlations.
        ends = np.sort([sites[likelihood.first], sites[likelihood.second]], axis=0).astype(np.int64)
        pairs, self._site_pairs = np.unique(ends[0] * len(sites) + ends[1], return_inverse=True)
        self.separation = self.places.space.separation(
            positions[:, pairs // len(sites)], positions[:, pairs % len(sites)]
        )
        self._variable_pairs = owners[likelihood.first] * self._count + owners[likelihood.second]
        self._owners = owners[likelihood.diagonal]
        noise = [
            np.zeros(len(variable))
            if variable.error_variances is None
            else variable.error_variances
            for variable in samples
        ]
        self._noise = np.concatenate(noise)[likelihood.diagonal]

    def evaluate(
        self,
        structures: Sequence[Structure],
        sills: np.ndarray,
        nearby: Sequence[Structure] = (),
    ) -> JointDeviance:
        """Return the deviance for S `structures` with (S, m, m) `sills`.

        Each of the `nearby` structures is a small change of the last one.
        """
        units = [structure.unit(self.separation) for structure in structures]
        correlations = [(1 - unit).take(self._site_pairs) for unit in units]
        covariances = np.zeros(len(self._site_pairs))
        for matrix, correlation in zip(sills, correlations):
            covariances += matrix.take(self._variable_pairs) * correlation
        variances = np.diag(sills.sum(axis=0))[self._owners] + self._noise
        deviance = self._likelihood.deviance(covariances, variances, derivatives=True)

        of_variances = np.diag(np.bincount(self._owners, deviance.by_variance, self._count))
        by_sills = np.empty_like(sills)
        for index, correlation in enumerate(correlations):
            sums = np.bincount(
                self._variable_pairs, deviance.by_covariance * correlation, self._count**2
            ).reshape(self._count, self._count)
            by_sills[index] = (sums + sums.T) / 2 + of_variances
        changes = []
        if nearby:
            weights = deviance.by_covariance * sills[-1].take(self._variable_pairs)
            by_unit = -np.bincount(self._site_pairs, weights, len(units[-1]))
            for other in nearby:
                changes.append(np.einsum("i,i", other.unit(self.separation) - units[-1], by_unit))
        return JointDeviance(deviance.value, by_sills, changes)


def _choose_rows(samples: Sequence[Samples]) -> list[np.ndarray]:
    """Choose a bounded number of each variable's rows, near those of the scarcer variables."""
    most = max(_SAMPLES_IN_ALL // len(samples), _LEAST_OF_EACH)
    chosen = [np.arange(len(variable)) for variable in samples]
    visited = np.empty((len(samples[0].positions), 0))
    for k in np.argsort([len(variable) for variable in samples], kind="stable"):
        positions = samples[k].positions
        if len(samples[k]) > most:
            rows = _companions(positions, visited, most)
            left = most - len(rows)
            if left > most / 4:
                sizes = BlockSizes(first=left // 4, block=left // 12, given=0, total=left)
                spread = np.concatenate([block.rows for block in split(positions, sizes)])
                rows = np.union1d(rows, spread)
            chosen[k] = rows
        visited = np.hstack([visited, positions[:, chosen[k]]])
        visited = visited[:, np.unique(site_numbers(visited))]
    return chosen


def _companions(positions: np.ndarray, visited: np.ndarray, most: int) -> np.ndarray:
    """Return at `most` so many rows of (D, n) `positions`, the nearest to `visited` ones."""
    if not visited.size:
        return np.empty(0, dtype=np.int64)
    each = min(max(most // (2 * visited.shape[1]), 1), _MOST_COMPANIONS)
    near = spatial.cKDTree(positions.T, balanced_tree=False).query(visited.T, each)[1].ravel()
    return near[np.sort(np.unique(near, return_index=True)[1])][:most]


def is_exact_for(samples: Sequence[Samples]) -> bool:
    """Tell whether these variables have so few sites that their likelihood is the exact one."""
    positions = np.hstack([variable.positions for variable in samples])
    return len(np.unique(site_numbers(positions))) <= _EXACT_UP_TO


def _blocks(positions: np.ndarray, sites: np.ndarray) -> list[Block]:
    """Split the rows into blocks that keep each site together. `sites` index the `positions`."""
    if len(sites) <= _EXACT_UP_TO:
        return [Block(np.arange(len(sites)))]
    count = positions.shape[1]
    rows_of = np.split(np.argsort(sites, kind="stable"), np.cumsum(np.bincount(sites))[:-1])
    share = count / len(sites)
    sizes = BlockSizes(
        first=max(round(300 * share), 30),
        block=max(round(64 * share), 10),
        given=max(round(64 * share), 12),
    )
    order = np.random.default_rng(0).permutation(count)
    blocks = []
    for block in split(positions[:, order], sizes):
        rows = [rows_of[site] for site in order[block.rows]]
        blocks.append(Block(np.concatenate(rows), sum(map(len, rows[: block.given]))))
    return blocks
