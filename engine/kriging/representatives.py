"""Lets one observation represent each cluster of samples that is seen from afar."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.space import Separation
from ..runtime.algebra import product
from ..search.clusters import ClusterTree, Regions
from ..search.metric import Metric
from ..variogram.model import VariogramModel
from .linear_model import LinearModel, Means

# Each term of a trend gets two samples that determine it, so that one can be left out.
_ANCHORS_PER_TERM = 2
# An anchor with this leverage, such as one of a class of 30, tells its coefficient only by contrast
# with its neighbors. The strongest few bring some along.
_HIGH_LEVERAGE = 0.03
_MOST_WITH_NEIGHBORS = 16
_NEIGHBORS = 6


class Representatives:
    """Sums up all samples of a linear model in a few rows, as they look from some region.

    Each variable has one of the variogram `models`, and one of the (D, n) `point_sets` in the
    `metric`.

    Attributes:
        model: The linear model, with further rows for the means of clusters.
        orders: The samples of each variable that has any, in an order that their places decide.
    """

    def __init__(
        self,
        model: LinearModel,
        models: Sequence[VariogramModel],
        point_sets: Sequence[np.ndarray],
        metric: Metric,
    ) -> None:
        self._clusters: dict[int, _Clusters] = {}
        self._anchors = np.zeros(0, dtype=np.intp)
        means: list[Means] = []
        for k, points in enumerate(point_sets):
            if not points.size:
                continue
            rows = slice(model.offsets[k], model.offsets[k + 1])
            has_trend = not model.variables[k].trend.is_constant
            tree = ClusterTree(points, has_trend)
            noise = models[k].nugget + model.own_variances[rows]
            spread = points
            if model.space.has_barriers:
                # A cluster with samples on both sides of a barrier is too wide to be averaged.
                spread = model.sites.positions[:, rows] / np.linalg.norm(metric.unit_step)
            errors = _errors_of_means(tree, spread, noise, models[k], metric)
            first_mean = model.size + sum(len(earlier.values) for earlier in means)
            self._clusters[k] = _Clusters(tree, errors, rows, first_mean)
            means.append(self._clusters[k].means(model, k, errors))
            if has_trend:
                ordered = rows.start + tree.order
                anchors = ordered[_anchors(model.design[:, ordered], points[:, tree.order])]
                self._anchors = np.append(self._anchors, anchors)
        self.model = model.with_means(means)
        self.orders = {k: clusters.tree.order for k, clusters in self._clusters.items()}

    def seen_from(self, regions: Regions, usual: np.ndarray, most: int) -> list[np.ndarray]:
        """Return for each of P regions its `usual` number of rows of each variable, up to `most`.

        A trend adds a few samples that determine it. Without them, a class that is rare or far
        away could go unseen.
        """
        rows = np.hstack(
            [clusters.seen_from(regions, usual, most) for clusters in self._clusters.values()]
        )
        if len(self._anchors):
            rows[np.isin(rows, self._anchors)] = -1
            rows = np.hstack([rows, np.tile(self._anchors, (len(rows), 1))])
        return [seen[seen >= 0] for seen in rows]

    def spread(self, rows: np.ndarray, of_rows: np.ndarray) -> np.ndarray:
        """Return the (n, m) weights of all samples: each mean's is shared among its members."""
        model = self.model
        weights = np.zeros((model.size, of_rows.shape[1]))
        single = rows < model.size
        weights[rows[single]] = of_rows[single]
        for k, clusters in self._clusters.items():
            is_mean = ~single & (model.owners[rows] == k)
            owner, members = clusters.members(rows[is_mean])
            weights[members] += of_rows[is_mean][owner] / np.bincount(owner)[owner, None]
        return weights


class _Clusters:
    """The clusters of the samples in some `rows` of a linear model, and the rows for them.

    A cluster is averaged if its mean has smaller `errors` than any part of it, and those means get
    the rows from `first_mean` on. So noisy data are averaged, and exact data only thinned.
    """

    def __init__(self, tree: ClusterTree, errors: np.ndarray, rows: slice, first_mean: int) -> None:
        self.tree = tree
        self._samples = rows
        self._first_mean = first_mean
        least = errors.copy()
        is_averaged = np.zeros(len(errors), dtype=bool)
        for level in tree.levels[::-1]:
            parents = tree.parents(level)
            first = tree.first_half[parents]
            of_halves = np.minimum(least[first], least[first + 1])
            is_averaged[parents] = errors[parents] < 0.999 * of_halves
            least[parents] = np.minimum(errors[parents], of_halves)
        self._averaged = np.flatnonzero(is_averaged)
        self._has_row = is_averaged | (tree.count == 1)
        self._rows = np.append(rows.start + tree.order[tree.start], -1)
        self._rows[self._averaged] = first_mean + np.arange(len(self._averaged))

    def means(self, model: LinearModel, variable: int, errors: np.ndarray) -> Means:
        """Return the observations that the averaged clusters make."""

        def average(columns: np.ndarray) -> np.ndarray:
            means = [self.tree.means(column[self._samples])[self._averaged] for column in columns]
            return np.reshape(means, (len(columns), len(self._averaged)))

        positions = model.space.grounded(average(model.sites.positions))
        values = average(model.values[None])[0]
        return Means(variable, positions, average(model.design), values, errors[self._averaged])

    def seen_from(self, regions: Regions, usual: np.ndarray, most: int) -> np.ndarray:
        """Return the (P, K) rows for the clusters that each region sees; -1 pads."""
        clusters = self.tree.seen_from(regions, usual, most)
        return self._rows[self.tree.facing(clusters, regions, self._has_row)]

    def members(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the index of the mean, and the row, of each sample behind some `means`."""
        owner, members = self.tree.members(self._averaged[means - self._first_mean])
        return owner, members + self._samples.start


def _anchors(design: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Choose a few samples of a (p, n) design at (D, n) points that determine all its terms."""
    lengths = np.linalg.norm(design, axis=1)
    design = design[lengths > 0] / lengths[lengths > 0, None]
    strengths, directions = np.linalg.eigh(product(design, design.T))
    kept = strengths > 1e-12 * strengths.max(initial=0.0)
    basis = product((directions[:, kept] / np.sqrt(strengths[kept])).T, design)
    # The samples of one class have equal leverage, and rounding must not choose among them.
    uneven = 1 + 1e-3 * np.random.default_rng(0).random(design.shape[1])
    anchors = _pivots(basis, uneven.copy())
    leverage = (basis[:, anchors] ** 2).sum(axis=0) * uneven[anchors]
    strongest = np.argsort(-leverage)[:_MOST_WITH_NEIGHBORS]
    chosen = [anchors]
    for anchor in anchors[strongest[leverage[strongest] > _HIGH_LEVERAGE]]:
        distances = np.linalg.norm(points - points[:, anchor, None], axis=0) * uneven
        count = min(_NEIGHBORS + 1, len(distances))
        chosen.append(np.argpartition(distances, count - 1)[:count])
    return np.unique(np.concatenate(chosen))


def _pivots(basis: np.ndarray, preference: np.ndarray) -> np.ndarray:
    """Choose columns of an orthonormal (p, n) basis, each with the most leverage that is left.

    That leverage is multiplied by the (n,) `preference`, which is overwritten.
    """
    chosen = []
    for _ in range(_ANCHORS_PER_TERM):
        leverage = np.einsum("pn,pn->n", basis, basis)
        settled = np.zeros((0, len(basis)))
        for _ in basis:
            best = int((leverage * preference).argmax())
            if leverage[best] * preference[best] < 1e-6 / len(leverage):
                break
            chosen.append(best)
            preference[best] = 0.0
            direction = basis[:, best] - (settled @ basis[:, best]) @ settled
            settled = np.vstack([settled, direction / np.linalg.norm(direction)])
            leverage -= product(settled[-1], basis) ** 2
    return np.array(chosen, dtype=np.intp)


def _errors_of_means(
    tree: ClusterTree, points: np.ndarray, noise: np.ndarray, model: VariogramModel, metric: Metric
) -> np.ndarray:
    """Return the error variance of each cluster's mean, as an observation at its centroid.

    It averages out its samples' (n,) `noise` variances, but misses the surface at the centroid by
    more the wider they lie.
    """
    centroids = np.array([tree.means(axis) for axis in points])
    misfits = np.zeros(len(tree.count))
    squared_radii = np.zeros(len(tree.count))
    for level in tree.levels[::-1]:
        parents = tree.parents(level)
        halves = tree.first_half[parents] + np.arange(2)[:, None]
        count = tree.count[parents]
        apart = ((centroids[:, halves] - centroids[:, None, parents]) ** 2).sum(axis=0)
        squares = (squared_radii[halves] + apart) * tree.count[halves]
        squared_radii[parents] = squares.sum(axis=0) / count
        misfit = _misfit(model, metric, np.sqrt(squared_radii[parents]), count)
        # A model with a hole effect must not make a wide cluster look tight.
        misfits[parents] = np.maximum(misfit, misfits[halves].max(axis=0))
    return tree.means(noise) / tree.count + misfits


def _misfit(
    model: VariogramModel, metric: Metric, radius: np.ndarray, count: np.ndarray
) -> np.ndarray:
    """Return the variance of the surface's mean at `count` places, less its centroid's value.

    That is 2 γ̄(place, centroid) - γ̄(place, place) without the nugget. Each mean semivariance is
    taken at the root mean square distance, which from the centroid is the `radius`.
    """
    distances = np.stack([radius, radius * np.sqrt(2 * count / (count - 1))])
    separation = Separation.of(metric.unit_step[:, None, None] * distances)
    semivariances = np.zeros_like(distances)
    for structure in model.structures:
        if structure.family.has_range:
            semivariances += structure.partial_sill * structure.unit(separation)
    return 2 * semivariances[0] - (1 - 1 / count) * semivariances[1]
