"""The places to predict at, in the form that predictors take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Optional

import numpy as np

from ..geometry.space import Space
from ..geometry.support import Support


@dataclass(frozen=True, eq=False)
class Targets:
    """The (T, d) `coordinates` of targets, their (T,) `covariates` by name, and their `support`.

    `strata` (T,) numbers the stratum of each target, -1 for none. `left_out` (T, m) is the id of
    each variable's sample that cross validation hides from the target, or `NO_ID`. Blocks may have
    `inside`: the (Q, T) values, at the points of their support, of covariates that vary in them.
    """

    coordinates: np.ndarray
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    support: Support | None = None
    strata: np.ndarray | None = None
    left_out: np.ndarray | None = None
    inside: Mapping[str, np.ndarray] | None = None
    in_time: bool = False
    """Whether the last coordinate is a time."""

    def __len__(self) -> int:
        return len(self.coordinates)

    def take(self, rows: np.ndarray | slice) -> Targets:
        return Targets(
            self.coordinates[rows],
            {name: column[rows] for name, column in self.covariates.items()},
            self.support and self.support.take(rows),
            None if self.strata is None else self.strata[rows],
            None if self.left_out is None else self.left_out[rows],
            self.inside and {name: nodes[:, rows] for name, nodes in self.inside.items()},
            self.in_time,
        )

    @classmethod
    def joined(cls, batches: Sequence[Targets]) -> Targets:
        """Join batches of targets that have one shared support, one after the other."""
        first = batches[0]
        covariates = {
            name: np.concatenate([batch.covariates[name] for batch in batches])
            for name in first.covariates
        }
        strata = [batch.strata for batch in batches if batch.strata is not None]
        inside = {
            name: np.hstack([batch.inside[name] for batch in batches if batch.inside])
            for name in first.inside or ()
        }
        return cls(
            np.vstack([batch.coordinates for batch in batches]),
            covariates,
            first.support,
            np.concatenate(strata) if strata else None,
            inside=inside or None,
        )

    def points(self, space: Space) -> Targets:
        """Return the Q × T points of the blocks: the first of each, then the second, and on."""
        nodes = (self.support or Support.spot()).nodes(self.coordinates, space)
        inside = self.inside or {}
        covariates = {
            name: np.broadcast_to(inside.get(name, column), nodes.shape[:2]).ravel()
            for name, column in self.covariates.items()
        }
        strata = None if self.strata is None else np.tile(self.strata, len(nodes))
        return Targets(nodes.reshape(-1, nodes.shape[2]), covariates, Support.spot(), strata)


Covariates = Optional[Mapping[str, Any]]
"""Each name has a value for each place, or a function that gives those at (n, d) coordinates."""
