"""Records among barriers: their stations in the domain, and the paths between those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..barriers.barriers import Barriers, place_samples
from ..barriers.space import BarrierSpace
from ..data.records import Records
from ..runtime.job import Job, slices

# The table of paths then takes 128 MB.
_MOST_STATIONS = 4000
# A round number that bounds the memory of one batch of paths.
_PATHS_AT_ONCE = 1_000_000


def in_the_domain(records: Records, barriers: Barriers, job: Job) -> Records:
    """Give the records a space that measures along paths. Each station counts once."""
    stations = records.at(records.station_rows).without_times()
    (placed,) = place_samples(barriers, [stations], job, "station")
    rows = placed.rows_of(stations.ids)[records.stations]
    kept = records.at(rows >= 0)
    coordinates = np.column_stack([placed.coordinates[rows[rows >= 0]], kept.times])
    return replace(kept, coordinates=coordinates, ground=placed.space)


def station_paths(records: Records, job: Job) -> np.ndarray | None:
    """Return the (S, S) lengths of the paths, or None without barriers or if they take too long."""
    space = records.ground
    if not isinstance(space, BarrierSpace):
        return None
    stations = records.at(records.station_rows).without_times()
    if not space.affords_paths(stations, job, _MOST_STATIONS):
        return None
    places, everyone = stations.coordinates, np.arange(len(stations))[None]
    table = space.paths.table_from(places, np.inf, job)
    lengths = np.empty((len(places), len(places)))
    for some in slices(len(places), _PATHS_AT_ONCE // len(places)):
        job.check()
        lengths[some] = space.path_lengths(table, places, everyone, places[some])
    np.fill_diagonal(lengths, 0.0)
    lengths += lengths.T
    lengths /= 2
    return np.minimum(lengths, space.unreachable, out=lengths)
