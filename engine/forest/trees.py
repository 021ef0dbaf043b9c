"""Grows extremely randomized trees (Geurts, Ernst and Wehenkel), all together, a level at a time.

A node tries a few features at random, each with one random cut between its least and greatest
value there, and keeps the cut that lowers the squared error most. Random cuts fall at other places
in every tree, so the mean of many trees has no visible steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.job import Job

# Deeper nodes hold only freaks, and would slow every prediction.
_DEEPEST = 24
# A node whose features allowed no cut draws others, so many times in all.
_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Trees:
    """The nodes of `count` trees, whose roots come first.

    Attributes:
        features: The feature that each node looks at.
        cuts: A row goes to the second child if its feature is above this. A leaf's is infinite.
        children: The first of each node's two children. A leaf is its own child.
    """

    count: int
    features: np.ndarray
    cuts: np.ndarray
    children: np.ndarray

    def leaves(self, features: np.ndarray) -> np.ndarray:
        """Return the (n, trees) nodes in which (n, p) `features` end."""
        rows = np.repeat(np.arange(len(features)), self.count)
        roots = np.tile(np.arange(self.count), len(features))
        return self.walk(features, rows, roots).reshape(len(features), self.count)

    def walk(self, features: np.ndarray, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Return the leaf that each of some `rows` reaches from its node."""
        flat = np.ascontiguousarray(features, dtype=np.float32).ravel()
        starts = rows * features.shape[1]
        leaves, moving = nodes.copy(), np.arange(len(nodes))
        while len(moving):
            # Several steps are cheaper than finding out after each who has arrived.
            for _ in range(4):
                is_above = flat[starts + self.features[nodes]] > self.cuts[nodes]
                nodes = self.children[nodes] + is_above
            leaves[moving] = nodes
            goes_on = np.flatnonzero(self.children[nodes] != nodes)
            moving, nodes, starts = moving[goes_on], nodes[goes_on], starts[goes_on]
        return leaves


@dataclass(frozen=True, eq=False)
class Rules:
    """A node tries `tried` features, and no leaf has fewer than `smallest` rows.

    A cut of a feature that the (p,) `rising` marks must have the greater first response above it.
    """

    tried: int
    smallest: int
    rising: np.ndarray


def grow_trees(
    features: np.ndarray,
    responses: np.ndarray,
    bags: np.ndarray,
    rules: Rules,
    generator: np.random.Generator,
    job: Job,
) -> Trees:
    """Grow a tree on each row of `bags`, which holds rows of the (n, p) and (n, c) arrays."""
    columns = np.ascontiguousarray(features.T, dtype=np.float32)
    # The rows of the nodes that may still be cut stand together, node by node.
    rows, sizes = bags.ravel(), np.full(len(bags), bags.shape[1])
    levels, total = [], len(bags)
    for depth in range(_DEEPEST + 1):
        job.progress(depth / _DEEPEST)
        chosen = np.zeros(len(sizes), dtype=np.intp)
        cuts = np.full(len(sizes), np.inf, dtype=np.float32)
        is_open = (sizes >= 2 * rules.smallest) & (depth < _DEEPEST)
        rows = rows[np.repeat(is_open, sizes)]
        for _ in range(_ATTEMPTS):
            lacks_one = is_open & np.isinf(cuts)
            some = rows[np.repeat(lacks_one[is_open], sizes[is_open])]
            if len(some):
                chosen[lacks_one], cuts[lacks_one] = _best_cuts(
                    columns, responses[some], some, sizes[lacks_one], rules, generator
                )
        is_cut = np.isfinite(cuts)
        places = 2 * (np.cumsum(is_cut) - 1)
        itself = np.arange(total - len(sizes), total)
        levels.append((chosen, cuts, np.where(is_cut, total + places, itself)))
        if not is_cut.any():
            break
        nodes = np.repeat(np.flatnonzero(is_open), sizes[is_open])
        rows, nodes = rows[is_cut[nodes]], nodes[is_cut[nodes]]
        children = places[nodes] + (columns[chosen[nodes], rows] > cuts[nodes])
        rows, sizes = rows[np.argsort(children, kind="stable")], np.bincount(children)
        total += len(sizes)
    return Trees(len(bags), *(np.concatenate(arrays) for arrays in zip(*levels)))


def _best_cuts(
    columns: np.ndarray,
    responses: np.ndarray,
    rows: np.ndarray,
    sizes: np.ndarray,
    rules: Rules,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's feature and cut, which is infinite where none was found."""
    starts = np.cumsum(sizes) - sizes
    means = np.add.reduceat(responses, starts) / sizes[:, None]
    centered = responses - np.repeat(means, sizes, axis=0)
    # A gain within rounding of 0 is none: the responses are then all the same.
    gains = 1e-20 * (means**2).sum(axis=1)
    chosen, cuts = np.zeros(len(sizes), dtype=np.intp), np.full(len(sizes), np.inf, np.float32)
    for _ in range(rules.tried):
        features = generator.integers(len(columns), size=len(sizes), dtype=np.int64)
        values = columns.ravel()[np.repeat(features * columns.shape[1], sizes) + rows]
        low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        offers = low + (high - low) * generator.random(len(sizes), dtype=np.float32)
        is_above = values > np.repeat(offers, sizes)
        above = np.add.reduceat(is_above, starts, dtype=np.int64)
        sums = np.add.reduceat(centered * is_above[:, None], starts)
        gain = (sums**2).sum(axis=1) * sizes / np.maximum(above * (sizes - above), 1)
        # Two cuts that part the rows alike must not be told apart by rounding.
        is_better = gain > gains * (1 + 1e-9)
        is_better &= np.minimum(above, sizes - above) >= rules.smallest
        is_better &= ~rules.rising[features] | (sums[:, 0] > 0)
        for best, offer in ((gains, gain), (chosen, features), (cuts, offers)):
            best[is_better] = offer[is_better]
    return chosen, cuts
