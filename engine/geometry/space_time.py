"""Distances and time lags between sites whose last coordinate is their time."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .space import Separation, Space
from .unfolded import UnfoldedSeparation

ALWAYS = 1e30
"""The time given to a station's long-term mean. It is so far from any real time that only the terms
without time covary with it.
"""


@dataclass(frozen=True)
class SpaceTime(Space):
    """A space whose coordinates are x, y and time. Every distance leaves the time out."""

    def separation(self, start: np.ndarray, end: np.ndarray) -> TimeSeparation:
        return TimeSeparation(start, end, self.geographic)

    def diagonal(self, coordinates: np.ndarray) -> float:
        return Space(self.geographic).diagonal(coordinates[:, :2])


@dataclass(frozen=True)
class BarrierSpaceTime(SpaceTime):
    """Space and time on a `ground` with barriers, which are the same at all times."""

    ground: Space = field(default_factory=Space)

    has_barriers: ClassVar[bool] = True

    @property
    def unreachable(self) -> float:
        return self.ground.unreachable

    def components(self, coordinates: np.ndarray) -> np.ndarray:
        return self.ground.components(coordinates[..., :2])

    def settled(self, coordinates: np.ndarray) -> np.ndarray:
        return self.ground.settled(coordinates)

    def positions(self, coordinates: np.ndarray) -> np.ndarray:
        times = np.moveaxis(coordinates[..., 2:], -1, 0)
        return np.concatenate([self.ground.positions(coordinates[..., :2]), times])

    def separation(self, start: np.ndarray, end: np.ndarray) -> TimeSeparation:
        return UnfoldedTimeSeparation(start, end)


class TimeSeparation(Separation):
    """The vectors in space between positions whose last axis is time, and their time lags."""

    def __init__(self, start: np.ndarray, end: np.ndarray, geographic: bool = False) -> None:
        Separation.__init__(self, start[:-1], end[:-1], geographic)
        self._times = start[-1], end[-1]
        self._lag: np.ndarray | None = None
        self.correlations: dict[object, np.ndarray] = {}
        """The factors of products are kept here, since several terms of a model share them."""

    @classmethod
    def of_lags(cls, vectors: np.ndarray, lags: np.ndarray) -> TimeSeparation:
        """Make vectors from their (d, ...) components in space and their (...) time lags."""
        end = np.concatenate([vectors, lags[None]])
        return cls(np.zeros((len(end),) + (1,) * lags.ndim), end)

    def at_lags(self, lags: np.ndarray) -> TimeSeparation:
        """Return the same vectors in space with other time `lags`, which broadcast with them."""
        other = copy.copy(self)
        other._distance, other._lag, other.correlations = self.distance, lags, {}
        return other

    @property
    def lag(self) -> np.ndarray:
        if self._lag is None:
            start, end = self._times
            # The long-term means of two stations must not count as simultaneous.
            lag = end - np.where(start == ALWAYS, -ALWAYS, start)
            self._lag = np.abs(lag, out=lag)
        return self._lag


class UnfoldedTimeSeparation(TimeSeparation, UnfoldedSeparation):
    """The vectors between unfolded positions that have their time as a last axis."""

    dimensions = 2
