"""Finds the neighborhoods of many targets at once."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.variable import Variable
from ..geometry.space import Separation, Space
from ..runtime.errors import InputError
from ..runtime.indexing import packed, row_counts
from ..runtime.job import slices
from ..runtime.libraries import spatial
from ..variogram.model import VariogramModel
from .candidates import Candidates, first, one_by_one, shared
from .delaunay import Triangulation

# A round number that bounds the memory of one batch of targets times their candidates.
_MOST_CANDIDATES_AT_ONCE = 200_000


@dataclass(frozen=True)
class _Query:
    coordinates: np.ndarray
    left_out: np.ndarray | None
    before: np.ndarray | None

    def __len__(self) -> int:
        return len(self.coordinates)

    def take(self, rows: np.ndarray) -> _Query:
        return _Query(
            self.coordinates[rows],
            None if self.left_out is None else self.left_out[rows],
            None if self.before is None else self.before[rows],
        )


class Search:
    """A neighborhood's rules over (n, d) sample coordinates.

    It asks a k-d tree for some nearest candidates, applies the rules, and asks again for twice as
    many only where a farther sample could still change the choice.
    """

    def __init__(
        self,
        coordinates: np.ndarray,
        rules: Neighborhood,
        space: Space,
        model: VariogramModel | None = None,
    ) -> None:
        if rules.variogram_distance and model is None:
            raise InputError("Searching by variogram distance needs a variogram model.")
        if rules.edges and coordinates.shape[1] < 2:
            raise InputError("Edges need samples with x and y coordinates.")
        self.rules, self._space, self._model = rules, space, model
        self._count, self._dimensions = coordinates.shape
        self._positions = space.positions(coordinates)
        self._tree = spatial.cKDTree(
            self._positions.T, leafsize=12, compact_nodes=False, balanced_tree=False
        )
        self._center = space.center(coordinates)
        self._plane = space.unwrapped(coordinates, self._center)
        self._mesh = Triangulation(self._plane) if rules.delaunay_order else None
        if rules.edges:
            self._compartments = np.sort(rules.edges.compartments(self._plane[:, :2]))

    def typical_count(self) -> int:
        """Return about how many samples a target among the samples gets, at the most."""
        rules = self.rules
        most = min(rules.max_points or self._count, self._count)
        if rules.max_per_sector:
            most = min(most, rules.max_per_sector * 2**self._dimensions)
        if rules.delaunay_order:
            most = min(most, (2 * rules.delaunay_order + 2) ** self._dimensions)
        if math.isfinite(rules.radius) and most:
            probes = self._positions.T[:: self._count // 200 + 1]
            within = self._tree.query_ball_point(probes, self._radius(rules), return_length=True)
            most = min(most, max(int(np.quantile(within, 0.9)), rules.min_points))
        return most

    def find(
        self,
        coordinates: np.ndarray,
        left_out: np.ndarray | None = None,
        before: np.ndarray | None = None,
        known: Candidates | None = None,
    ) -> np.ndarray:
        """Return the (T, K) rows of the samples for (T, d) targets, padded with -1.

        Target t never gets sample ``left_out[t]``, nor any from row ``before[t]`` on. `known`
        candidates are tried before the tree is asked.
        """
        query, rules = _Query(coordinates, left_out, before), self.rules
        chosen = self._find(query, rules, known)
        if not rules.min_points:
            return chosen
        short = np.flatnonzero(row_counts(chosen >= 0) < rules.min_points)
        chosen[short] = -1
        if rules.force and len(short):
            nearest = Neighborhood(rules.min_points, edges=rules.edges)
            pieces = [
                (np.arange(len(chosen)), chosen),
                (short, self._find(query.take(short), nearest)),
            ]
            chosen = _assemble(pieces, len(query))
        return chosen

    def separation(self, coordinates: np.ndarray, rows: np.ndarray) -> Separation:
        """Return the (T, K) vectors from targets to their samples."""
        start = self._space.positions(coordinates)[:, :, None]
        return self._space.separation(
            start, self._positions.take(rows, 1) if self._count else start
        )

    def sectors(self, separation: Separation) -> np.ndarray:
        """Return the half line, quadrant or octant of each vector, numbered from 0."""
        sector = np.zeros(separation.components[0].shape, dtype=np.int8)
        for axis, component in enumerate(separation.components):
            sector |= (component > 0).view(np.int8) << axis
        return sector

    def _radius(self, rules: Neighborhood) -> float:
        """Return the radius of the ball that holds the whole neighborhood."""
        return rules.radius * (math.sqrt(self._dimensions) if rules.square else 1) * (1 + 1e-12)

    def _find(
        self, query: _Query, rules: Neighborhood, known: Candidates | None = None
    ) -> np.ndarray:
        pieces: list[tuple[np.ndarray, np.ndarray]] = []
        share = query.before is None
        pending = np.arange(len(query) if self._count else 0)
        if known is not None:
            chosen, final = self._select(query, rules, known)
            pieces, pending = [(pending[final], chosen[final])], pending[~final]
        size = self._first_size(query, rules) if len(pending) else 0
        while len(pending):
            size, unfinished = min(size, self._count), []
            for batch in slices(len(pending), _MOST_CANDIDATES_AT_ONCE // size):
                rows = pending[batch]
                some = query if len(rows) == len(query) else query.take(rows)
                chosen, final = self._select(
                    some, rules, self._candidates(some, rules, size, share)
                )
                pieces.append((rows[final], chosen if final.all() else chosen[final]))
                unfinished.append(rows[~final])
            pending, size, share = np.concatenate(unfinished), 2 * size, False
        chosen = _assemble(pieces, len(query))
        if rules.edges and rules.edges.after_search:
            hidden = rules.edges.hidden(self._on_plane(query), self._plane[:, :2], chosen)
            chosen = packed(chosen, (chosen >= 0) & ~hidden)
        return chosen

    def _first_size(self, query: _Query, rules: Neighborhood) -> int:
        size = rules.max_points or 2 * rules.max_per_sector * 2**self._dimensions
        if not size and math.isfinite(rules.radius):
            probes = self._space.positions(query.coordinates[:: len(query) // 32 + 1]).T
            within = self._tree.query_ball_point(probes, self._radius(rules), return_length=True)
            return int(within.max()) + 3
        if rules.variogram_distance:
            size *= 3
        if query.before is not None:
            # Only a share of the candidates is early enough; this is 1.5 standard deviations more.
            share = max(query.before.mean(), 1) / self._count
            size = math.ceil((size + 1.5 * math.sqrt(size * (1 - share))) / share)
        return (size or self._count) + (query.left_out is not None)

    def _candidates(self, query: _Query, rules: Neighborhood, size: int, share: bool) -> Candidates:
        positions, radius = self._space.positions(query.coordinates), self._radius(rules)
        if self._mesh and rules.delaunay_order:
            rows = self._mesh.around(self._tree.query(positions.T)[1], rules.delaunay_order)
            distance = np.where(rows < 0, np.inf, self.separation(query.coordinates, rows).distance)
            return Candidates(distance, rows, np.full(len(rows), np.inf), is_sorted=False)
        candidates = shared(self._tree, self._positions, positions, size, radius) if share else None
        return candidates or one_by_one(self._tree, positions, size, radius)

    def _select(
        self, query: _Query, rules: Neighborhood, candidates: Candidates
    ) -> tuple[np.ndarray, np.ndarray]:
        """Choose among the candidates, and tell for which targets the choice is final."""
        if rules.variogram_distance or rules.max_per_sector:
            candidates = candidates.sorted()
        rows, complete = candidates.rows, candidates.complete
        final = complete >= self._radius(rules)
        keep = self._eligible(query, rules, candidates.distance, rows)
        keep &= candidates.distance <= complete[:, None]
        if rules.edges and not rules.edges.after_search:
            keep &= ~rules.edges.hidden(
                self._on_plane(query), self._plane[:, :2], np.where(keep, rows, -1)
            )
            short = np.flatnonzero(~final & (row_counts(keep) < (rules.max_points or np.inf)))
            if len(short):
                final[short] = row_counts(keep)[short] >= self._most_visible(
                    query.take(short), rules
                )
        # Settled entries rank ahead of every sample that was not looked at.
        settled = keep
        if rules.variogram_distance and self._model:
            semivariance = self._model.at(self.separation(query.coordinates, rows))
            order = np.argsort(semivariance, axis=1, kind="stable")
            settled = keep & (semivariance <= _least_semivariance(self._model, complete)[:, None])
            rows, keep, settled = (np.take_along_axis(a, order, 1) for a in (rows, keep, settled))
        if rules.max_points:
            final |= row_counts(settled) >= rules.max_points
            keep = candidates.nearest(keep, rules.max_points)
        if rules.max_per_sector:
            sector = self.sectors(self.separation(query.coordinates, rows))
            filled, chosen = np.ones(len(rows), dtype=bool), np.zeros_like(keep)
            for number, depth in enumerate(self._sector_depths(query)):
                member = sector == number
                filled &= (row_counts(settled & member) >= rules.max_per_sector) | (
                    complete > depth
                )
                chosen |= first(member & keep, rules.max_per_sector)
            final, keep = final | filled, chosen
        return packed(rows, keep), final

    def _eligible(
        self, query: _Query, rules: Neighborhood, distance: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        keep = rows >= 0
        if rules.square:
            for component in self.separation(query.coordinates, rows).components:
                keep &= np.abs(component) <= rules.radius
        elif math.isfinite(rules.radius):
            keep &= distance <= rules.radius
        if query.left_out is not None:
            keep &= rows != query.left_out[:, None]
        if query.before is not None:
            keep &= rows < query.before[:, None]
        return keep

    def _on_plane(self, query: _Query) -> np.ndarray:
        return self._space.unwrapped(query.coordinates, self._center)[:, :2]

    def _most_visible(self, query: _Query, rules: Neighborhood) -> np.ndarray:
        """Count the samples within each target's closed lines, where the search can stop."""
        if rules.edges is None:
            return np.full(len(query), self._count)
        keys, known = rules.edges.compartments(self._on_plane(query)), self._compartments

        def count(key: np.ndarray | int) -> np.ndarray:
            return np.searchsorted(known, key, "right") - np.searchsorted(known, key, "left")

        return np.where(keys == 0, self._count, count(keys) + count(0))

    def _sector_depths(self, query: _Query) -> list[np.ndarray]:
        """Return how far the samples' bounding box extends from each target, in each sector."""
        if self._space != Space():
            return [np.full(len(query), np.inf)] * 2**self._dimensions
        extents = np.stack(
            [query.coordinates - self._tree.mins, self._tree.maxes - query.coordinates]
        )
        depths = []
        for sides in product((0, 1), repeat=self._dimensions):
            steps = np.array([extents[side, :, axis] for axis, side in enumerate(sides[::-1])])
            depth = np.linalg.norm(steps, axis=0) * (1 + 1e-12)
            depths.append(np.where((steps < 0).any(axis=0), -1.0, depth))
        return depths


def _least_semivariance(model: VariogramModel, distance: np.ndarray) -> np.ndarray:
    """Return a lower bound on the semivariance of every sample at least so far away."""
    if not all(s.family.monotone for s in model.structures):
        return np.full(len(distance), -np.inf)
    along_major_axes = VariogramModel(tuple(replace(s, anisotropy=None) for s in model.structures))
    return along_major_axes.semivariance(np.clip(np.nan_to_num(distance, posinf=0.0), 0, None))


def _assemble(pieces: list[tuple[np.ndarray, np.ndarray]], count: int) -> np.ndarray:
    """Join the tables of some targets each into one padded table. Later pieces overwrite."""
    if len(pieces) == 1 and len(pieces[0][0]) == count:
        return pieces[0][1]
    width = max((table.shape[1] for _, table in pieces), default=0)
    result = np.full((count, width), -1, dtype=np.intp)
    for targets, table in pieces:
        result[targets, : table.shape[1]] = table
    return result


def search_of(variable: Variable, model: VariogramModel | None = None) -> Any:
    """Return the `Search` among a variable's samples, or the one that it brings along."""
    if variable.prepared_search is not None:
        return variable.prepared_search
    return Search(
        variable.samples.coordinates, variable.neighborhood, variable.samples.space, model
    )
