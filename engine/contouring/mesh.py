"""Divides a surface into triangles, on each of which it is a plane.

Each square between four centers has a *node* on each side and a *hub* in the middle. That gives
every corner two triangles, which are a quarter of its cell. Where a break passes, the nodes and
the hub move onto it, and each side continues its own slope up to them. So a contour keeps its
course to the edge of the map or to a barrier, and ends there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .lattice import CORNERS, SIDE_AXES, SIDE_STARTS
from .surface import Surface

# Nodes and hubs stay this share of a cell from the centers, so that no triangle collapses.
_CLEARANCE = 1e-3


class Mesh(NamedTuple):
    """The triangles of some squares, and the borders at which the surface ends or jumps.

    Attributes:
        triangles: The (T, 3, 2) positions of their vertices, counterclockwise.
        heights: The (T, 3) values at those.
        borders: The (B, 2, 2) positions of their starts and ends.
        border_heights: The (B, 2, 2) values on their left and right, at the start and the end.
            They are NaN on a side without a surface.
    """

    triangles: np.ndarray
    heights: np.ndarray
    borders: np.ndarray
    border_heights: np.ndarray


def mesh_of(surface: Surface, squares: np.ndarray) -> Mesh:
    lattice = surface.lattice
    cells = squares[:, None] + lattice.numbers(CORNERS)
    centers, values = lattice.positions(cells), surface.values[cells]
    is_mapped = np.isfinite(values)
    nodes, hubs, is_joined = _nodes_and_hubs(surface, squares, is_mapped)

    slopes, is_rim = np.zeros(centers.shape), ~is_joined.all(axis=1)
    slopes[is_rim] = np.nan_to_num(surface.slopes(cells[is_rim]))

    def continued(places: np.ndarray) -> np.ndarray:
        return values + (slopes * (places - centers)).sum(axis=-1)

    # Each corner's values at the node of the side ahead of it, and of the side behind it.
    halfway = (values + _next(values)) / 2
    ahead = np.where(is_joined, halfway, continued(nodes))
    behind = np.where(_previous(is_joined), _previous(halfway), continued(_previous(nodes)))
    at_hubs = _hub_heights(centers, values, slopes, hubs, is_joined)

    hubs = np.broadcast_to(hubs[:, None], centers.shape)
    triangles = (centers, nodes, hubs), (centers, hubs, _previous(nodes))
    heights = (values, ahead, at_hubs), (values, at_hubs, behind)
    is_border = ~is_joined & (is_mapped | _next(is_mapped))
    sides = np.stack([ahead, at_hubs], axis=2), _next(np.stack([behind, at_hubs], axis=2))
    return Mesh(
        np.concatenate([np.stack(half, axis=2)[is_mapped] for half in triangles]),
        np.concatenate([np.stack(half, axis=2)[is_mapped] for half in heights]),
        np.stack([nodes, hubs], axis=2)[is_border],
        np.stack(sides, axis=2)[is_border],
    )


def _next(of_corners: np.ndarray) -> np.ndarray:
    return np.roll(of_corners, -1, axis=1)


def _previous(of_corners: np.ndarray) -> np.ndarray:
    return np.roll(of_corners, 1, axis=1)


def _nodes_and_hubs(
    surface: Surface, squares: np.ndarray, is_mapped: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the (S, 4, 2) nodes, the (S, 2) hubs, and the (S, 4) sides without a border."""
    lattice, breaks = surface.lattice, surface.breaks
    links = 2 * (squares[:, None] + lattice.numbers(SIDE_STARTS)) + SIDE_AXES
    shares = breaks.shares(links).clip(_CLEARANCE, 1 - _CLEARANCE)
    is_inner, is_outer = is_mapped & _next(is_mapped), is_mapped ^ _next(is_mapped)
    is_broken = np.isfinite(shares) & (is_inner | (is_outer & breaks.is_shore(links)))

    origins, directions = lattice.positions(squares), np.eye(2)[SIDE_AXES]
    starts = origins[:, None] + SIDE_STARTS
    nodes = starts + np.where(is_broken, shares, 0.5)[..., None] * directions
    counts = is_broken.sum(axis=1, keepdims=True)
    between = (nodes * is_broken[..., None]).sum(axis=1) / np.maximum(counts, 1)
    hubs, bends = np.where(counts > 1, between, origins + 0.5), breaks.bends(squares)
    hubs = np.where((counts > 0) & np.isfinite(bends), bends, hubs)

    # Where the map ends without a shore, it keeps its cells' outline. A hub only slides along that.
    slid = (nodes - starts - 0.5 * directions).sum(axis=1)
    slid[is_mapped.sum(axis=1) != 2] = 0.0
    at_edge = (is_outer & ~is_broken).any(axis=1, keepdims=True)
    hubs = np.where(at_edge, origins + 0.5 + slid, hubs)
    hubs = hubs.clip(origins + _CLEARANCE, origins + 1 - _CLEARANCE)
    return nodes.clip(*lattice.bounds), hubs.clip(*lattice.bounds), is_inner & ~is_broken


def _hub_heights(
    centers: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    hubs: np.ndarray,
    is_joined: np.ndarray,
) -> np.ndarray:
    """Return each corner's (S, 4) value at the hub, from the mean plane of the corners it joins."""
    groups = np.broadcast_to(np.arange(4), values.shape)
    for _ in range(3):
        groups = np.where(is_joined, np.minimum(groups, _next(groups)), groups)
        groups = np.where(_previous(is_joined), np.minimum(groups, _previous(groups)), groups)
    is_member = (groups[:, :, None] == groups[:, None, :])[..., None]
    planes = np.concatenate([values[..., None], slopes, hubs[:, None] - centers], axis=-1)
    means = np.where(is_member, planes[:, None], 0.0).sum(axis=2) / is_member.sum(axis=2)
    return means[..., 0] + (means[..., 1:3] * means[..., 3:]).sum(axis=-1)
