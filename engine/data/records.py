"""Records: samples that have a time, as their last coordinate."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..geometry.space import Space
from ..geometry.space_time import BarrierSpaceTime, SpaceTime
from ..runtime.libraries import spatial
from .clock import Clock
from .samples import SampleLookup, Samples, in_space, site_numbers, thinned
from .wandering import Wandering

# Records of neighboring times share their kriging systems, so they are validated in runs.
_RECORDS_IN_A_RUN = 70


class Hide(IntEnum):
    """What a validation hides together with the record that it predicts."""

    STATIONS = 0
    RECORDS = 1
    TIMES = 2
    GAPS = 3
    """This hides the station's records around that time, but not those at all other times."""


@dataclass(frozen=True, eq=False)
class Records(Samples):
    """Samples at (n, 3) coordinates x, y and time. A *station* is a place that has records.

    Among barriers, the `ground` is the space in whose domain they lie.
    """

    ground: Space | None = None
    clock: Clock = field(default_factory=Clock)
    """What the times stand for."""
    wandering: Wandering | None = None
    """The stations, if their recorded positions wander."""

    @classmethod
    def of(cls, samples: Samples, times: np.ndarray, clock: Clock | None = None) -> Records:
        parts = {each.name: getattr(samples, each.name) for each in fields(Samples)}
        return cls(
            **{**parts, "coordinates": np.column_stack([samples.coordinates, times])},
            clock=clock or Clock(),
        )

    @property
    def space(self) -> SpaceTime:
        if self.ground is None:
            return SpaceTime(self.geographic)
        return BarrierSpaceTime(self.geographic, self.ground)

    @property
    def positions(self) -> np.ndarray:
        return super().positions if self.ground is None else self._unfolded

    @cached_property
    def _unfolded(self) -> np.ndarray:
        """The unfolded positions, which are slow to find and so are found once per station."""
        stations = self.space.positions(self.coordinates[self.station_rows])
        positions = stations.take(self.stations, 1)
        positions[-1] = self.times
        return positions

    @cached_property
    def components(self) -> np.ndarray:
        """The (n,) number of each record's component of the domain."""
        return self.space.components(self.coordinates[self.station_rows])[self.stations]

    def in_components(self) -> list[np.ndarray]:
        """Return the rows in each component of the domain. Without barriers there is one."""
        return [np.flatnonzero(self.components == k) for k in np.unique(self.components)]

    @property
    def times(self) -> np.ndarray:
        return self.coordinates[:, 2]

    def without_times(self) -> Samples:
        parts = {each.name: getattr(self, each.name) for each in fields(Samples)}
        samples = Samples(**{**parts, "coordinates": self.coordinates[:, :2]})
        return samples if self.ground is None else in_space(samples, self.ground)

    def at(self, rows: np.ndarray) -> Records:
        """Do what `take` does, with a result that a type checker knows to be records."""
        return self.take(rows)  # type: ignore[return-value]

    def with_values(self, values: np.ndarray) -> Records:
        return replace(self, values=values)

    @cached_property
    def stations(self) -> np.ndarray:
        """The (n,) number of each record's station, which does not depend on the rows' order."""
        positions = self.space.flat.positions(self.coordinates[:, :2])
        firsts, numbers = np.unique(site_numbers(positions), return_inverse=True)
        return np.argsort(np.lexsort(positions[:, firsts]))[numbers]

    @cached_property
    def station_rows(self) -> np.ndarray:
        """The (S,) first row of each station."""
        return np.unique(self.stations, return_index=True)[1]

    @cached_property
    def moments(self) -> np.ndarray:
        """The (M,) different times, in order."""
        return np.unique(self.times)

    @cached_property
    def moment_numbers(self) -> np.ndarray:
        """The (n,) place of each record's time among the `moments`."""
        return np.searchsorted(self.moments, self.times)

    @property
    def share_times(self) -> bool:
        """Whether several places are measured at once, as in a network and unlike along a track."""
        return len(self) >= 2 * len(self.moments)

    @property
    def share_places(self) -> bool:
        """Whether the places are measured again and again."""
        return len(self) >= 2 * len(self.station_rows)

    @property
    def missing_share(self) -> float:
        """The share of a network's stations that have no record at a time, on average."""
        cells = len(self.station_rows) * len(self.moments)
        return 1 - len(self) / cells if self.share_places else 0.0

    def scales(self) -> Scales:
        """Return the stations' usual spacing and their extent, and likewise for the times."""
        points = self.positions[:-1, self.station_rows].T
        spacing, diagonal, step, duration = 1.0, 1.0, 1.0, 1.0
        if len(points) > 1:
            some = points[thinned(len(points), 2000)]
            spacing = float(np.median(spatial.cKDTree(points).query(some, 2)[0][:, 1]))
            diagonal = self.space.diagonal(self.coordinates[self.station_rows])
            if spacing >= self.space.unreachable:  # Most stations have a pond to themselves.
                spacing = diagonal / len(points) ** 0.5
        if len(self.moments) > 1:
            step = float(np.median(np.diff(self.moments)))
            duration = float(np.ptp(self.moments))
        return Scales((spacing, diagonal), (step, duration))

    def station_lookup(self) -> SampleLookup:
        """Return a lookup that tells which of some (T, 2) points lie on a station."""
        stations = self.at(self.station_rows).without_times()
        return SampleLookup(replace(stations, error_variances=None))

    def keys(self, hide: Hide) -> np.ndarray:
        """Return (n,) numbers that are equal for the records which are hidden together."""
        if hide == Hide.RECORDS:
            return np.arange(len(self))
        return self.moment_numbers if hide == Hide.TIMES else self._whole_stations

    @cached_property
    def _whole_stations(self) -> np.ndarray:
        """Do what `stations` does, but give all positions of a wandering station one number."""
        if self.wandering is None:
            return self.stations
        return self.wandering.nearest(self.coordinates[self.station_rows, :2])[1][self.stations]

    def nearest_moments(self, times: np.ndarray) -> np.ndarray:
        """Return the number of the moment nearest to each time, or of the earlier of two."""
        return np.searchsorted((self.moments[1:] + self.moments[:-1]) / 2, times)

    def in_order(self) -> Records:
        """Sort the records by time, and then by station. The predictors rely on this order."""
        return self.at(np.lexsort((self.stations, self.times)))


@dataclass(frozen=True)
class Scales:
    """The shortest and longest distances and time lags in the data, which bound the ranges."""

    distances: tuple[float, float]
    lags: tuple[float, float]

    def relative(self) -> Scales:
        """Return these scales in units of the longest distance and the longest lag."""
        spans = np.array([self.distances, self.lags])
        distances, lags = (tuple(span) for span in unit_free(spans, spans[:, 1:]).tolist())
        return Scales(distances, lags)


def unit_free(values: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
    """Divide values by a unit, and drop the last digits, in which a change of units would show.

    A fit to those takes the very same steps in any units.
    """
    return (values / unit).astype(np.float32).astype(float)


def validated_rows(records: Records, most: int) -> np.ndarray:
    """Return at most so many rows, from runs of whole times that are evenly spread."""
    if len(records) <= most:
        return np.arange(len(records))
    count = max(most // _RECORDS_IN_A_RUN, 1)
    starts = ((np.arange(count) + 0.5) / count * (len(records) - _RECORDS_IN_A_RUN)).astype(
        np.int64
    )
    moments = records.moment_numbers[starts[:, None] + np.arange(_RECORDS_IN_A_RUN // 2)]
    rows = np.flatnonzero(np.isin(records.moment_numbers, moments))
    return np.sort(np.random.default_rng(0).permutation(rows)[:most])
