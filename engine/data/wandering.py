"""Finds the stations whose recorded position wanders, as it does with a GPS fix at each visit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.space import Space
from ..runtime.libraries import csgraph, sparse, spatial
from .samples import site_numbers

# Positions are joined across these gaps, the widest first. In meters they run from a poor GPS fix
# down to a centimeter, which leaves room for coordinates in kilometers too.
_GAPS = 40.0 / 2.0 ** np.arange(13)
# A station's positions lie within this share of the usual distance between stations.
_WIDEST = 0.15
# A station has one record at a time, but for this share of replicates.
_MOST_REPLICATES = 0.2
# A position that has so many records was surveyed, and is no single fix.
_SURVEYED = 3


@dataclass(frozen=True, eq=False)
class Wandering:
    """Stations at (S, 2) `places`, whose records lie up to `radius` away."""

    places: np.ndarray
    radius: float
    space: Space

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distance from each of (T, 2) points to its nearest station, and its number."""
        tree = spatial.cKDTree(self.space.positions(self.places).T)
        return tree.query(self.space.positions(points).T)

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Tell whether each of (T, 2) points lies within the radius of a station."""
        is_near = np.isfinite(points).all(axis=1)
        is_near[is_near] = self.nearest(points[is_near])[0] <= self.radius * (1 + 1e-9)
        return is_near

    def settled(self, coordinates: np.ndarray) -> np.ndarray:
        """Move those of (T, 3) points in time that are within the radius onto their station."""
        is_near, moved = self.covers(coordinates[:, :2]), coordinates.copy()
        moved[is_near, :2] = self.places[self.nearest(coordinates[is_near, :2])[1]]
        return moved


def find_wandering(points: np.ndarray, times: np.ndarray, space: Space) -> Wandering | None:
    """Return the stations of (n, 2) points, or None if none wanders or they are no network.

    Near positions are one station if they are a small group, far from the next one, that is visited
    again and again. A track makes no such groups, and neighboring wells are read side by side.
    """
    positions = space.positions(points).T
    sites = np.unique(site_numbers(positions.T), return_inverse=True)[1]
    stations = np.full(len(points), -1, dtype=np.int64)
    for gap in _GAPS:
        groups = _joined(positions, gap)
        count = int(groups.max()) + 1
        if 2 * count > len(points) or count > sites.max():
            break
        if count > 1:
            is_station = _are_stations(groups, positions, sites, times)[groups] & (stations < 0)
            stations[is_station] = stations.max() + 1 + groups[is_station]
        if stations.min() >= 0:
            break
    stations = np.where(stations < 0, stations.max() + 1 + sites, stations)
    stations = np.unique(stations, return_inverse=True)[1]
    count = int(stations.max()) + 1
    if 2 * count > len(points) or count > sites.max():
        return None
    # The position nearest to the mean is one that was recorded, so it is not on land or a border.
    order = np.lexsort((*positions.T, _offsets(stations, positions)[1], stations))
    central = order[np.unique(stations[order], return_index=True)[1]]
    radius = np.linalg.norm(positions - positions[central[stations]], axis=1).max()
    return Wandering(points[central], float(radius), space)


def _joined(positions: np.ndarray, gap: float) -> np.ndarray:
    """Number the groups of (n, D) positions that steps of about `gap` join."""
    # A lattice bounds the pairs, however many records crowd at a station.
    nodes = np.round((positions - positions.min(axis=0)) * (2 / gap))
    firsts, numbers = np.unique(site_numbers(nodes.T), return_inverse=True)
    pairs = spatial.cKDTree(nodes[firsts]).query_pairs(2.0, output_type="ndarray")
    links = sparse.coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(firsts), len(firsts)))
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)[numbers]


def _offsets(groups: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (G, D) mean of each group, and each position's distance from that of its group."""
    sums = np.column_stack([np.bincount(groups, axis) for axis in positions.T])
    means = sums / np.bincount(groups)[:, None]
    return means, np.linalg.norm(positions - means[groups], axis=1)


def _are_stations(
    groups: np.ndarray, positions: np.ndarray, sites: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Tell for each group of records whether it is one station. `sites` number equal positions."""
    means, offsets = _offsets(groups, positions)
    spacing = np.median(spatial.cKDTree(means).query(means, 2)[0][:, 1])
    radii = np.zeros(len(means))
    np.maximum.at(radii, groups, offsets)

    order = np.lexsort((sites, times, groups))
    groups, sites, times = groups[order], sites[order], times[order]
    moves = np.append(False, (np.diff(groups) == 0) & (np.diff(sites) != 0))
    at_once = moves & np.append(False, np.diff(times) == 0)
    sizes = np.bincount(groups)
    are_read_together = np.bincount(groups, at_once) > _MOST_REPLICATES * sizes
    # A station that was surveyed anew moves once. Between two stations the visits go to and fro.
    site_counts = np.bincount(groups[np.unique(sites, return_index=True)[1]])
    surveyed = np.bincount(groups, np.bincount(sites)[sites] >= _SURVEYED)
    are_surveyed = (surveyed == sizes) | ((surveyed > 0) & (site_counts == 2))
    take_turns = are_surveyed & (np.bincount(groups, moves) >= site_counts)
    return (radii <= _WIDEST * spacing) & ~are_read_together & ~take_turns
