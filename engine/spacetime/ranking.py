"""Ranks records by their semivariance with a target, and bounds that rank for boxes of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.records import Scales
from ..geometry.space_time import TimeSeparation
from ..variogram.model import Structure, VariogramModel
from ..variogram.timed import ProductStructure

# Shares of the sill that settle ties: first the nearer record, and then the earlier one.
_PER_EXTENT = 1e-7
_IF_LATER = 1e-10
_PER_ROW = 1e-11


class CorrelationRanking:
    """A score that rises with distance and with time lag, and is lowest for the most correlated.

    It is the model's semivariance, in which a wave stands as an exponential model of its effective
    range. Beyond the `radius` in space it is infinite. The `speed` turns times into distances.
    """

    def __init__(self, model: VariogramModel, scales: Scales, radius: float) -> None:
        self._model = VariogramModel(tuple(map(_rising, model.structures)))
        self._round = VariogramModel(
            tuple(replace(s, anisotropy=None) for s in self._model.structures)
        )
        ellipses = [s.anisotropy for s in model.structures if s.anisotropy]
        self._stretch = 1 / min((min(e.ratio, e.vertical_ratio) for e in ellipses), default=1.0)
        self._radius, self._extent = radius, scales.distances[1]
        self._sill = abs(float(self._at(scales.distances[1], scales.lags[1]))) or 1.0
        self.speed = self._even_speed(scales)

    def scores(self, separation: TimeSeparation, later: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """Return the scores. `later` marks records after their target, and `rank` orders rows."""
        scores = self._completed(self._model.at(separation), separation.distance, separation.lag)
        scores += self._sill * (_IF_LATER * later + _PER_ROW * rank)
        return scores

    def least(self, distance: np.ndarray, lag: np.ndarray) -> np.ndarray:
        """Return the least score at this distance and time lag or more."""
        gamma = self._round.at(TimeSeparation.of_lags(distance[None], lag))
        return self._completed(gamma, distance, lag)

    def greatest(self, distance: np.ndarray, lag: np.ndarray) -> np.ndarray:
        """Return the greatest score at this distance and time lag or less."""
        gamma = self._round.at(TimeSeparation.of_lags(self._stretch * distance[None], lag))
        return self._completed(gamma, distance, lag) + self._sill * 2 * _IF_LATER

    def _completed(self, gamma: np.ndarray, distance: np.ndarray, lag: np.ndarray) -> np.ndarray:
        gamma += (distance + self.speed * lag) * (self._sill * _PER_EXTENT / self._extent)
        if self._radius < np.inf:
            gamma[distance > self._radius] = np.inf
        return gamma

    def _at(self, distance: float, lag: float) -> float:
        return float(self._round.semivariance(distance, time_lags=lag))

    def _even_speed(self, scales: Scales) -> float:
        """Return a speed at which γ rises about alike in space and time. It only saves work."""
        spacing, step = scales.distances[0], scales.lags[0]
        floor = 1e-3 * self._sill
        in_space = self._at(4 * spacing, 0.0) - self._at(spacing, 0.0) + floor
        in_time = self._at(spacing, 2 * step) - self._at(spacing, 0.0) + floor
        return spacing / step * float(np.clip(1.5 * in_time / in_space, 1e-2, 1e2))


def _rising(structure: Structure) -> Structure:
    if isinstance(structure, ProductStructure):
        structure = replace(structure, time=_rising(structure.time))  # type: ignore[arg-type]
    if structure.family.monotone:
        return structure
    if not structure.range:
        return replace(structure, code="Lin")
    return replace(structure, code="Exp", range=structure.range * structure.family.range_factor)
