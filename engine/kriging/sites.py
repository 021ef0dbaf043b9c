"""Sites: what covariances are asked for between."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data.samples import Samples
from ..data.targets import Targets
from ..geometry.space import Space
from ..geometry.support import Support

# The differences take memory with the square of a block's points, which this round number bounds.
_MOST_POINTS_FOR_DIFFERENCES = 1000


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks that have this `support` around (B, d) `centers`."""

    centers: np.ndarray
    support: Support
    space: Space

    def points(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (D, Q, n) positions and (Q, n or 1) weights that stand for some blocks."""
        support = self.support.take(numbers)
        return self.space.positions(
            support.nodes(self.centers[numbers], self.space)
        ), support.weights

    @cached_property
    def differences(self) -> Blocks | None:
        """Blocks whose average to a point equals that between two of these, if there are such.

        Between equal blocks on a plane only the offsets' differences count, and many repeat.
        """
        support = self.support
        too_many = len(support.weights) > _MOST_POINTS_FOR_DIFFERENCES
        if not support.is_shared or self.space != Space() or too_many:
            return None
        steps = (support.offsets - support.offsets[:, 0]).reshape(-1, support.offsets.shape[2])
        keys = np.round(steps / (np.abs(steps).max() or 1), 12) + 0.0
        _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        weights = np.bincount(inverse.ravel(), np.outer(support.weights, support.weights).ravel())
        return replace(self, support=Support(steps[first, None], weights[:, None]))


@dataclass(frozen=True, eq=False)
class Sites:
    """An array of any shape of places at which a variable is measured or predicted.

    The solver never looks inside: it picks sites by index and hands them to `Covariance`. So a new
    kind of site needs a new covariance, and no second solver.

    Attributes:
        positions: (D, ...) Cartesian positions, from `Space.positions`.
        variables: (...) the number of each site's variable, or None if there is only one.
        blocks: The blocks that some sites are averages over, or None if all are points.
        numbers: (...) each site's number among the `blocks`, or -1 for a point.
    """

    positions: np.ndarray
    variables: np.ndarray | None = None
    blocks: Blocks | None = None
    numbers: np.ndarray | None = None

    @classmethod
    def of_targets(cls, targets: Targets, space: Space, variable: int | None = None) -> Sites:
        """Return the (T,) sites of one variable at the targets."""
        positions = space.positions(targets.coordinates)
        variables = None if variable is None else np.full(len(targets), variable)
        if targets.support is None:
            return cls(positions, variables)
        blocks = Blocks(targets.coordinates, targets.support, space)
        return cls(positions, variables, blocks, np.arange(len(targets)))

    def __getitem__(self, index: Any) -> Sites:
        """Return the sites that a NumPy index picks."""
        return Sites(
            self.positions[(slice(None), *np.index_exp[index])],
            None if self.variables is None else self.variables[index],
            self.blocks,
            None if self.numbers is None else self.numbers[index],
        )

    def take(self, rows: np.ndarray) -> Sites:
        """Return the sites in these rows of the last axis, much faster than indexing does."""
        return Sites(
            self.positions.take(rows, -1),
            None if self.variables is None else self.variables.take(rows, -1),
            self.blocks,
            None if self.numbers is None else self.numbers.take(rows, -1),
        )

    def where(self, chosen: np.ndarray) -> Sites:
        """Return the (n,) sites that a mask picks, after they are broadcast to its shape."""

        def pick(array: np.ndarray) -> np.ndarray:
            return np.broadcast_to(array, chosen.shape)[chosen]

        return Sites(
            np.array([pick(axis) for axis in self.positions]),
            None if self.variables is None else pick(self.variables),
            self.blocks,
            None if self.numbers is None else pick(self.numbers),
        )

    @property
    def is_block(self) -> np.ndarray:
        """Which sites are blocks, in a shape that broadcasts with them."""
        return np.array(False) if self.numbers is None else self.numbers >= 0

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the (D, Q, n) positions and (Q, n or 1) weights of (n,) sites of one kind."""
        if self.blocks is None or self.numbers is None or not self.is_block.any():
            return self.positions[:, None], np.ones((1, 1))
        return self.blocks.points(self.numbers)


def point_sites(samples: Sequence[Samples]) -> Sites:
    """Return the sites of each variable's samples in turn, and last that of the padding dummy."""
    positions = np.hstack([variable.positions for variable in samples])
    variables = np.repeat(np.arange(len(samples)), [len(variable) for variable in samples])
    return Sites(
        np.pad(positions, ((0, 0), (0, 1))), np.append(variables, 0) if len(samples) > 1 else None
    )
