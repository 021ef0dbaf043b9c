"""Covariances between the sites of several variables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.targets import Targets
from ..geometry.space import Separation, Space
from ..geometry.support import Support
from ..runtime.job import slices
from ..variogram.coregionalization import Coregionalization
from .sites import Sites

# A round number that bounds the memory of the distances between the points of blocks.
_MOST_PAIRS_AT_ONCE = 200_000


class Covariance:
    """C_kl(h) = Σ_s B_s[k, l] (1 - γ_s(h)), over the distinct structures s of the models.

    A model without a sill has no covariance, but c - γ(h) gives the same kriging for any c. Here c
    is negative, about -γ(`spacing`): such a matrix is never singular for a valid model, and its
    factorization is stable without pivoting, with one negative pivot per variable.
    """

    def __init__(self, models: Coregionalization, space: Space, spacing: float = 1.0) -> None:
        self.space = space
        self.count = len(models.names)
        matrices = models.sill_matrices().items()
        # An intercept adds a constant, which no weights that sum to one can feel.
        terms = [(s, sills) for s, sills in matrices if sills.any() and not s.family.is_constant]
        self._smooth = [(s, sills) for s, sills in terms if not s.is_nugget]
        zero = np.zeros((self.count, self.count))
        self._nugget = sum(
            (sills for s, sills in terms if s.is_nugget and not s.family.is_error), zero
        )
        self.error = sum((sills for s, sills in terms if s.family.is_error), zero)
        self.has_sill = all(s.has_sill for s, _ in terms)
        self.is_smooth = any(s.is_smooth for s, _ in self._smooth)
        ranges = [
            s.range if s.family.is_compact and s.has_sill else np.inf for s, _ in self._smooth
        ]
        self.range = np.inf if space.has_barriers else max(ranges, default=0.0)
        """The distance from which every covariance is 0."""
        self._sill = sum((sills for _, sills in self._smooth), zero)
        if not self.has_sill:
            step = Separation.of(np.array([[spacing or 1.0]]))
            size = sum((np.abs(sills * s.unit(step)[0]) for s, sills in terms), zero)
            self._sill = -np.diag(np.diag(size)) - self._nugget - self.error

    @property
    def at_point(self) -> np.ndarray:
        """The (m, m) covariances at one point, free of measurement error."""
        return self._sill + self._nugget

    @property
    def nugget(self) -> np.ndarray:
        """The (m, m) part of `at_point` that averages out in any block."""
        return self._nugget

    @property
    def noises(self) -> np.ndarray:
        """The (m,) sums of each variable's nugget and measurement error."""
        return np.diag(self._nugget + self.error)

    def within_range(self, sites: Sites, targets: Targets) -> np.ndarray:
        """Tell which of (K,) sites may be correlated with any of the targets."""
        support, points, positions = targets.support, targets.coordinates, sites.positions
        nodes = self.space.positions(support.nodes(points, self.space) if support else points)
        nodes = nodes.reshape(len(nodes), -1)
        nearest = np.clip(
            positions, nodes.min(axis=1, keepdims=True), nodes.max(axis=1, keepdims=True)
        )
        return (Separation(nearest, positions).distance <= self.range) | sites.is_block

    def between(self, first: Sites, second: Sites, measured: bool = False) -> np.ndarray:
        """Return the covariances between two arrays of sites that broadcast with each other.

        The nugget counts between points at one place, and averages out in a block. Measurement
        error counts too if both sites are `measured`.
        """
        separation = self.space.separation(first.positions, second.positions)
        jump = self._nugget + self.error if measured else self._nugget
        units = self._units(separation)
        blocks = first.blocks or second.blocks
        if blocks is None:
            return self._combine(units, separation, first.variables, second.variables, jump)
        result = self._combine(units, separation, first.variables, second.variables, None)
        if jump.any():
            same_point = separation.is_zero & ~first.is_block & ~second.is_block
            _add_at(result, same_point, self._pick(jump, first.variables, second.variables))
        if all(sites.blocks is None or sites.blocks.support.is_spot for sites in (first, second)):
            return result
        for kinds in ((True, False), (False, True), (True, True)):
            chosen = (first.is_block == kinds[0]) & (second.is_block == kinds[1])
            chosen = np.broadcast_to(chosen, result.shape)
            if chosen.any():
                result[chosen] = self._averaged(first.where(chosen), second.where(chosen))
        return result

    def _averaged(self, first: Sites, second: Sites) -> np.ndarray:
        """Average the covariances of (n,) pairs of sites. Each side has only points or blocks."""
        both = first.is_block.all() and second.is_block.all()
        if both and first.blocks and first.blocks is second.blocks and first.blocks.differences:
            second = replace(second, blocks=first.blocks.differences)
            first = Sites(first.positions, first.variables)
        pairs = len(first[:1].points()[1]) * len(second[:1].points()[1])
        result = np.empty(first.positions.shape[1])
        for batch in slices(len(result), _MOST_PAIRS_AT_ONCE // pairs):
            near, far = first[batch], second[batch]
            starts, start_weights = near.points()
            ends, end_weights = far.points()
            separation = self.space.separation(starts[:, :, None], ends[:, None])
            units = self._units(separation)
            values = self._combine(units, separation, near.variables, far.variables, None)
            result[batch] = np.einsum("it,ijt,jt->t", start_weights, values, end_weights)
        return result

    def to_targets(self, sites: Sites, targets: Targets) -> np.ndarray:
        """Return the (K, m, T) covariances of (K, T or 1) sites with each variable at the targets.

        It equals `between`, but from points it evaluates each distance once for all variables.
        """
        if sites.blocks is not None:
            ends = (Sites.of_targets(targets, self.space, k)[None] for k in range(self.count))
            return np.stack([self.between(sites, end) for end in ends], axis=1)
        positions, variables = sites.positions, sites.variables
        size = positions.shape[1]
        result = np.empty((size, self.count, len(targets)))
        support = targets.support
        if support is None or support.is_spot:
            jump = self._nugget if support is None else None
            separation = self.space.separation(
                positions, self.space.positions(targets.coordinates)[:, None]
            )
            if self.count == 1:
                return self._combine(self._units(separation), separation, 0, 0, jump)[:, None]
            units = list(self._units(separation))
            for k in range(self.count):
                copies = iter(units if k == self.count - 1 else [u.copy() for u in units])
                result[:, k] = self._combine(copies, separation, variables, k, jump)
            return result
        nodes = self.space.positions(support.nodes(targets.coordinates, self.space))
        means = [np.zeros((size, len(targets))) for _ in self._smooth]
        for batch in slices(nodes.shape[1], _MOST_PAIRS_AT_ONCE // max(size * len(targets), 1)):
            separation = self.space.separation(nodes[:, batch, None], positions[:, None])
            for mean, unit in zip(means, self._units(separation)):
                mean += np.einsum("qkt,qt->kt", unit, support.weights[batch])
        for k in range(self.count):
            result[:, k] = self._pick(self._sill, variables, k)
            for mean, (_, sills) in zip(means, self._smooth):
                result[:, k] -= self._pick(sills, variables, k) * mean
        return result

    def within(self, targets: Targets) -> np.ndarray:
        """Return the (m, m, T or 1) covariances of each target's variables with each other."""
        support = targets.support
        if support is None:
            return self.at_point[:, :, None]
        alike = self._are_alike(support)
        nodes = self.space.positions(
            support.nodes(targets.coordinates[: 1 if alike else None], self.space)
        )
        size, count = nodes.shape[1:]
        weights = np.broadcast_to(support.weights, (size, count))
        result = np.repeat(self._sill[:, :, None], count, axis=2)
        for some in slices(count, _MOST_PAIRS_AT_ONCE // size**2):
            used = np.flatnonzero(weights[:, some].any(axis=1))
            points, shares = nodes[:, used, some], weights[used, some]
            for batch in slices(len(used), _MOST_PAIRS_AT_ONCE // len(used)):
                separation = self.space.separation(points[:, batch, None], points[:, None])
                for unit, (_, sills) in zip(self._units(separation), self._smooth):
                    mean = np.einsum("it,ijt,jt->t", shares[batch], unit, shares)
                    result[:, :, some] -= sills[:, :, None] * mean
        return result

    def inside(self, targets: Targets, variable: int) -> np.ndarray:
        """Return the (T or 1, Q, Q) covariances among each block's points, without the nugget."""
        support = targets.support or Support.spot()
        centers = targets.coordinates[: 1 if self._are_alike(support) else None]
        nodes = np.swapaxes(self.space.positions(support.nodes(centers, self.space)), 1, 2)
        separation = self.space.separation(nodes[..., None], nodes[:, :, None])
        return self._combine(self._units(separation), separation, variable, variable, None)

    def _are_alike(self, support: Support) -> bool:
        """Tell whether the distances within a block are the same at every target."""
        if self.space.has_barriers:
            return support.is_spot
        return support.is_shared and (support.in_distance or not self.space.geographic)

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
        result += self._pick(self._sill, first, second)
        if jump is not None and jump.any():
            _add_at(result, separation.is_zero, self._pick(jump, first, second))
        return result


def _add_at(result: np.ndarray, where: np.ndarray, sizes: Any) -> None:
    """Add `sizes`, which broadcast with the result, at the few places that are marked."""
    places = where.ravel().nonzero()[0]
    if len(places):
        added = np.broadcast_to(sizes, result.shape).flat[places] if np.ndim(sizes) else sizes
        result.flat[places] += added
