"""The connected pieces of zones, and how small ones join their neighbors."""

from __future__ import annotations

import heapq

import numpy as np

from ..runtime.libraries import ndimage

OUTSIDE = -1
"""The zone of a cell that is in none."""


def pieces_of(zones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's piece or `OUTSIDE`, and each piece's zone. Corners do not connect."""
    pieces = np.full(zones.shape, OUTSIDE, dtype=np.intp)
    owners: list[int] = []
    for zone in range(zones.max() + 1):
        labels, count = ndimage.label(zones == zone)
        pieces[labels > 0] = labels[labels > 0] + len(owners) - 1
        owners += [zone] * count
    return pieces, np.array(owners, dtype=np.intp)


def without_small_pieces(
    zones: np.ndarray, areas: np.ndarray, least: float, centers: np.ndarray
) -> np.ndarray:
    """Return the zones of cells with these `areas`, after `merged`."""
    pieces, owners = pieces_of(zones)
    pairs = np.hstack([[grid[:-1].ravel(), grid[1:].ravel()] for grid in (pieces, pieces.T)])
    pairs = pairs[:, (pairs[0] != pairs[1]) & (pairs != OUTSIDE).all(axis=0)]
    pairs, lengths = np.unique(pairs, axis=1, return_counts=True) if pairs.size else (pairs, [])
    is_inside = zones != OUTSIDE
    sizes = np.bincount(pieces[is_inside], areas[is_inside])
    borders = list(zip(*pairs.tolist(), map(float, lengths)))
    return np.where(is_inside, merged(owners, sizes, borders, least, centers)[pieces], OUTSIDE)


def merged(
    zones: np.ndarray,
    areas: np.ndarray,
    borders: list[tuple[int, int, float]],
    least: float,
    centers: np.ndarray,
) -> np.ndarray:
    """Return each piece's zone, once every piece under the `least` area has joined a neighbor.

    `borders` holds two pieces and a length that they share. The smallest piece goes first, to the
    zone with the most border for its distance between the (zones, d) `centers`. An island stays.
    """
    distances = np.sqrt(np.nansum((centers[:, None] - centers) ** 2, axis=2)) + 1e-9
    around: list[dict[int, float]] = [{} for _ in zones]
    for first, second, length in borders:
        around[first][second] = around[second][first] = around[first].get(second, 0) + length
    zones, sizes = zones.copy(), areas.tolist()
    members = [[piece] for piece in range(len(zones))]
    queue = sorted((size, piece) for piece, size in enumerate(sizes) if size < least)
    while queue:
        size, piece = heapq.heappop(queue)
        if size != sizes[piece] or not around[piece]:
            continue
        shared = np.bincount(zones[list(around[piece])], list(around[piece].values()), len(centers))
        zone = int((shared / distances[zones[piece]]).argmax())
        zones[members[piece]] = zone
        # It may bridge several pieces of its new zone. The one with most neighbors takes in all.
        joined = [piece, *(other for other in around[piece] if zones[other] == zone)]
        host = max(joined, key=lambda other: len(around[other]))
        for guest in joined:
            if guest != host:
                _absorb(around, host, guest)
                members[host] += members[guest]
                sizes[host] += sizes[guest]
        if sizes[host] < least:
            heapq.heappush(queue, (sizes[host], host))
    return zones


def _absorb(around: list[dict[int, float]], host: int, guest: int) -> None:
    for other, length in around[guest].items():
        del around[other][guest]
        if other != host:
            around[host][other] = around[other][host] = around[host].get(other, 0) + length
    around[guest] = {}
