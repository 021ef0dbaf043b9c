"""Covariances between the points and blocks of several variables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..job import slices
from ..space import Separation, Space
from ..variogram.coregionalization import Coregionalization
from .targets import Targets

_MOST_PAIRS_AT_ONCE = 200_000


class Covariance:
    """C_kl(h) = Σ_s B_s[k, l] (1 - γ_s(h)), over the distinct structures s of the models.

    A model without a sill has no covariance, but c - γ(h) gives the same kriging for any c. Here c
    is negative, about -γ(`spacing`): such a matrix is never singular for a valid model, and its
    factorization is stable without pivoting, with one negative pivot per variable.

    Arguments that name variables are integers, or integer arrays that broadcast with the result.
    """

    def __init__(self, models: Coregionalization, space: Space, spacing: float = 1.0) -> None:
        self.space = space
        self.count = len(models.names)
        matrices = models.sill_matrices().items()
        # An intercept adds a constant, which no weights that sum to one can feel.
        terms = [(s, sills) for s, sills in matrices if sills.any() and s.code != "Int"]
        self._smooth = [(s, sills) for s, sills in terms if not s.is_nugget]
        zero = np.zeros((self.count, self.count))
        self._nugget = sum((sills for s, sills in terms if s.code == "Nug"), zero)
        self.error = sum((sills for s, sills in terms if s.code == "Err"), zero)
        self.has_sill = all(s.has_sill for s, _ in terms)
        self.is_smooth = any(s.is_smooth for s, _ in self._smooth)
        ranges = [
            s.range if s.family.is_compact and s.has_sill else np.inf for s, _ in self._smooth
        ]
        self.reach = max(ranges, default=0.0)
        """The distance from which every covariance is 0."""
        self._level = sum((sills for _, sills in self._smooth), zero)
        if not self.has_sill:
            step = Separation.of(np.array([[spacing or 1.0]]))
            size = sum((np.abs(sills * s.unit(step)[0]) for s, sills in terms), zero)
            self._level = -np.diag(np.diag(size)) - self._nugget - self.error

    @property
    def at_point(self) -> np.ndarray:
        """The (m, m) covariances at one point, free of measurement error."""
        return self._level + self._nugget

    def within_reach(self, positions: np.ndarray, targets: Targets) -> np.ndarray:
        """Which of (D, K) positions may be correlated with any of the targets."""
        support, points = targets.support, targets.coordinates
        nodes = self.space.positions(support.nodes(points, self.space) if support else points)
        nodes = nodes.reshape(len(nodes), -1)
        nearest = np.clip(
            positions, nodes.min(axis=1, keepdims=True), nodes.max(axis=1, keepdims=True)
        )
        return Separation(nearest, positions).distance <= self.reach

    def between(
        self, separation: Separation, first: Any, second: Any, jump: np.ndarray | None = None
    ) -> np.ndarray:
        """Covariances; the (m, m) `jump` is what counts at distance zero alone."""
        return self._combine(self._units(separation), separation, first, second, jump)

    def among_samples(self, separation: Separation, first: Any, second: Any) -> np.ndarray:
        return self.between(separation, first, second, self._nugget + self.error)

    def to_targets(self, positions: np.ndarray, variables: Any, targets: Targets) -> np.ndarray:
        """(K, m, T) covariances of samples at (D, K, T or 1) positions with each target variable.

        The nugget averages out in a block, so it counts for points only.
        """
        size = positions.shape[1]
        result = np.empty((size, self.count, len(targets)))
        support = targets.support
        if support is None:
            separation = self.space.separation(
                self.space.positions(targets.coordinates)[:, None], positions
            )
            if self.count == 1:
                return self.between(separation, 0, 0, self._nugget)[:, None]
            units = list(self._units(separation))
            for k in range(self.count):
                own = iter(units if k == self.count - 1 else [u.copy() for u in units])
                result[:, k] = self._combine(own, separation, variables, k, self._nugget)
            return result
        nodes = self.space.positions(support.nodes(targets.coordinates, self.space))
        means = [np.zeros((size, len(targets))) for _ in self._smooth]
        for part in slices(nodes.shape[1], _MOST_PAIRS_AT_ONCE // max(size * len(targets), 1)):
            separation = self.space.separation(nodes[:, part, None], positions[:, None])
            for mean, unit in zip(means, self._units(separation)):
                mean += np.einsum("qkt,qt->kt", unit, support.weights[part])
        for k in range(self.count):
            result[:, k] = self._pick(self._level, variables, k)
            for mean, (_, sills) in zip(means, self._smooth):
                result[:, k] -= self._pick(sills, variables, k) * mean
        return result

    def within(self, targets: Targets) -> np.ndarray:
        """(m, m, T or 1) covariances of each target's variables with each other."""
        support = targets.support
        if support is None:
            return self.at_point[:, :, None]
        alike = support.is_shared and (support.in_distance or not self.space.geographic)
        nodes = self.space.positions(
            support.nodes(targets.coordinates[: 1 if alike else None], self.space)
        )
        size, count = nodes.shape[1:]
        weights = np.broadcast_to(support.weights, (size, count))
        result = np.repeat(self._level[:, :, None], count, axis=2)
        for some in slices(count, _MOST_PAIRS_AT_ONCE // size**2):
            used = np.flatnonzero(weights[:, some].any(axis=1))
            points, shares = nodes[:, used, some], weights[used, some]
            for part in slices(len(used), _MOST_PAIRS_AT_ONCE // len(used)):
                separation = self.space.separation(points[:, part, None], points[:, None])
                for unit, (_, sills) in zip(self._units(separation), self._smooth):
                    mean = np.einsum("it,ijt,jt->t", shares[part], unit, shares)
                    result[:, :, some] -= sills[:, :, None] * mean
        return result

    def _units(self, separation: Separation) -> Iterator[np.ndarray]:
        return (structure.unit(separation) for structure, _ in self._smooth)

    def _pick(self, matrix: np.ndarray, first: Any, second: Any) -> Any:
        return matrix[0, 0] if self.count == 1 else matrix[first, second]

    def _combine(
        self,
        units: Iterator[np.ndarray],
        separation: Separation,
        first: Any,
        second: Any,
        jump: np.ndarray | None,
    ) -> np.ndarray:
        """Weigh and add the unit semivariances, reusing their memory."""
        result = None
        for unit, (_, sills) in zip(units, self._smooth):
            unit *= self._pick(-sills, first, second)
            result = unit if result is None else np.add(result, unit, out=result)
        if result is None:
            result = np.zeros(separation.distance.shape)
        result += self._pick(self._level, first, second)
        if jump is not None and jump.any():
            same = np.flatnonzero(separation.distance == 0)
            sizes = np.broadcast_to(self._pick(jump, first, second), result.shape)
            result.flat[same] += sizes.flat[same]
        return result
