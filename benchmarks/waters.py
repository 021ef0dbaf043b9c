"""Shores and faults with known surfaces, for the benchmark of barriers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.csgraph import dijkstra

Surface = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Water:
    """The `rings` are its shore and islands, and `faults` cut it. `surface` takes x and y.

    The soap film takes no lines, and gets the thin `holes` in their place.
    """

    rings: list[np.ndarray]
    surface: Surface
    faults: list[np.ndarray] = field(default_factory=list)
    holes: list[np.ndarray] = field(default_factory=list)


def arc(
    x: float, y: float, radius: float, start: float, stop: float, count: int = 20
) -> np.ndarray:
    angles = np.radians(np.linspace(start, stop, count))
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def box(west: float, south: float, east: float, north: float) -> np.ndarray:
    return np.array([(west, south), (east, south), (east, north), (west, north)], dtype=float)


def horseshoe() -> Water:
    """Ramsay's, with the sizes that mgcv gives it. The surface rises along the arms."""

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        along = np.where(x < 0, np.arctan2(y, -x) / 2, np.sign(y) * (np.pi / 4 + x))
        return along + (np.hypot(np.minimum(x, 0), y) - 0.5) ** 2

    arcs = (
        (0, 0, 0.9, 270, 90),
        (3, 0.5, 0.4, 90, -90),
        (0, 0, 0.1, 90, 270),
        (3, -0.5, 0.4, 90, -90),
    )
    return Water([np.vstack([arc(*one, 40) for one in arcs])], surface)


def fault() -> Water:
    """A throw that dies out toward both tips, on a rolling surface."""

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        throw = np.sign(y) * np.maximum(1 - (x / 1.2) ** 2, 0) ** 1.5 * np.exp(-np.abs(y))
        return 2.5 * throw + np.sin(1.5 * x) + np.cos(y + x / 2)

    hole = np.array([(-1.2, 0), (0, 0.02), (1.2, 0), (0, -0.02)])
    return Water([box(-2, -2, 2, 2)], surface, [hole[::2]], [hole])


def island() -> Water:
    """A long island, high on one side and low on the other, and two round ones."""

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        elliptic = np.arccosh((x + 1j * y) / 1.2)
        return 3 * np.sin(elliptic.imag) * np.exp(-elliptic.real / 2) + np.sin(1.5 * x)

    circle = arc(0, 0, 1, 0, 354, 60)
    islands = [circle * (1.21, 0.12), circle * 0.25 + (0.8, 1), circle * 0.3 + (-0.7, -1)]
    return Water([circle * (2.4, 1.9), *islands], surface)


def channel() -> Water:
    """Two basins side by side at different levels, and a narrow channel between them."""

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        from_mouth = np.hypot(np.maximum(np.abs(x) - 0.15, 0), y - 1)
        return np.clip(x / 0.15, -1, 1) * (0.3 + 2.5 * np.tanh(from_mouth)) + np.sin(2 * y) / 2

    east = np.array([(0.15, 0.95), (0.15, -1.5), (2, -1.5), (2, 1.5), (0.15, 1.5), (0.15, 1.05)])
    return Water([np.vstack([east, east[::-1] * (-1, 1)])], surface)


def spiral() -> Water:
    """A river that winds twice around its source, with waves along it."""

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        angle, radius = np.arctan2(y, x), np.hypot(x, y)
        angle += 2 * np.pi * np.round(((radius - 0.5) / 0.1 - angle) / (2 * np.pi))
        along = 0.5 * angle + 0.05 * angle**2
        return 2 * np.sin(along / 1.5) + along / 4 + 2 * (radius - 0.5 - 0.1 * angle)

    angles = np.linspace(0, 4 * np.pi, 160)
    banks = [(0.5 + 0.1 * angles + side) * np.exp(1j * angles) for side in (0.24, -0.24)]
    ring = np.append(banks[0], banks[1][::-1])
    return Water([np.column_stack([ring.real, ring.imag])], surface)


def ponds() -> Water:
    """Four ponds close together, each with its own level and slope."""

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        number = (x > 0) + 2 * (y > 0)
        return np.array([-3, 2, 1, -1])[number] + np.sin(1.5 * x + number) + np.cos(y - number)

    return Water([arc(x, y, 0.95, 0, 351, 40) for x in (-1, 1) for y in (-1, 1)], surface)


def ring_lake() -> Water:
    """A lake around a large island, with waves along it."""

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        angle, radius = np.arctan2(y, x / 2), np.hypot(x / 2, y)
        return 3 * np.sin(angle) + np.cos(2 * angle + 1) + 2 * radius

    circle = arc(0, 0, 1, 0, 354, 60)
    return Water([circle * (2.6, 1.3), circle * (1.5, 0.35)], surface)


def estuary() -> Water:
    """Three creeks side by side, whose salt falls off with the way from the sea."""
    shore = [(-2, -1.5), (2, -1.5), (2, 2), (1.2, 2), (0.9, -0.4), (0.7, -0.4), (0.6, 0.5)]
    shore += [(0.8, 2), (0.1, 2), (-0.1, 1), (-0.3, 2), (-1, 2), (-0.5, 0.3), (-0.5, -0.5)]
    shore += [(-0.7, -0.5), (-1.2, 1.6), (-2, 1.6)]
    rings = [np.array(shore, dtype=float)]
    way = way_from((-1.9, -1.4), rings)
    return Water(rings, lambda x, y: 8 / (1 + np.exp(1.2 * (way(x, y) - 3))) + np.sin(y) / 2)


def skerries() -> Water:
    """Five islands in the way of a wave that spreads from one corner."""
    circle = arc(0, 0, 1, 0, 345, 24) @ (1, 1j)
    shapes = (-1 - 0.6j, 0.9, 2.2), (0.6 - 1j, 0.7, 1.2), (0.2 + 0.5j, 1, 2.6)
    shapes += (-1.1 + 1.3j, 0.5, 0.3), (1.4 + 1j, 0.5, 1.6)
    islands = [
        middle + (length * circle.real + 0.14j * circle.imag) * np.exp(1j * turn)
        for middle, length, turn in shapes
    ]
    rings = [box(-2, -2, 2, 2), *(np.column_stack([one.real, one.imag]) for one in islands)]
    way = way_from((-2.0 + 1e-3, -2.0 + 1e-3), rings)
    return Water(rings, lambda x, y: 2 * np.sin(1.5 * way(x, y)) + way(x, y))


def crossing() -> Water:
    """Two faults that cross, each with a throw that dies out toward its tips."""

    def throw(along: np.ndarray, across: np.ndarray) -> np.ndarray:
        return np.sign(across) * np.maximum(1 - (along / 1.4) ** 2, 0) ** 2 * np.exp(-(across**2))

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 2 * throw(x, y) + 1.2 * throw(y, x) + np.sin(x + y) + x / 2

    faults = [np.array([(-1.4, 0.0), (1.4, 0.0)]), np.array([(0.0, -1.4), (0.0, 1.4)])]
    corners = [(1.4, 0), (0.02, 0.02), (0, 1.4), (-0.02, 0.02)]
    return Water([box(-2, -2, 2, 2)], surface, faults, [np.vstack([corners, np.negative(corners)])])


def comb() -> Water:
    """Four arms of a reservoir, each with a trend of its own from their common trunk."""

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        slopes = np.array([1.0, -0.8, 0.5, -1.2])[np.clip(x.astype(np.int64), 0, 3)]
        return slopes * np.maximum(y, 0) ** 2 / (0.5 + np.maximum(y, 0)) * 1.7 + np.sin(x)

    gaps = [[(x + 0.08, 2.5), (x + 0.08, 0), (x - 0.08, 0), (x - 0.08, 2.5)] for x in (3, 2, 1)]
    return Water([np.vstack([[(0, -0.8), (4, -0.8), (4, 2.5)], *gaps, [(0, 2.5)]])], surface)


def way_from(source: tuple[float, float], rings: list[np.ndarray]) -> Surface:
    """The length of the shortest path from a source, through lines of sight between corners."""
    starts = np.vstack(rings) @ (1, 1j)
    sides = np.vstack([np.roll(ring, -1, axis=0) - ring for ring in rings]) @ (1, 1j)
    beside = (starts[:, None] + 1e-5 * np.exp(1j * np.array([0.3, 1.9, 3.4, 5.0]))).ravel()
    corners = np.append(complex(*source), beside)

    def sights(points: np.ndarray) -> np.ndarray:
        steps = corners - points[:, None]
        lengths = np.abs(steps)
        for start, side in zip(starts, sides):
            ends = (np.conj(side) * (points - start)).imag, (np.conj(side) * (corners - start)).imag
            first = (np.conj(steps) * (start - points[:, None])).imag
            second = first + (np.conj(steps) * side).imag
            lengths[(ends[0][:, None] * ends[1] < 0) & (first * second <= 0)] = np.inf
        return lengths

    to_corners = dijkstra(sights(corners), indices=0)
    return lambda x, y: (sights(x + 1j * y) + to_corners).min(axis=1)


WATERS = {
    one.__name__: one
    for one in (
        horseshoe,
        fault,
        island,
        channel,
        spiral,
        ponds,
        ring_lake,
        estuary,
        skerries,
        crossing,
        comb,
    )
}


def rough_ring(
    center: np.ndarray, radius: float, count: int, spread: float, seed: int
) -> np.ndarray:
    """An outline with bays and capes of every size."""
    generator = np.random.default_rng(seed)
    waves = np.arange(count // 2 + 1)
    amplitudes = generator.normal(size=(len(waves), 2)) @ (1, 1j) / np.maximum(waves, 1) ** 1.2
    relief = np.fft.irfft(amplitudes * (waves > 1), count)
    radii = radius * np.exp(spread * relief / relief.std())
    return center + radii[:, None] * arc(0, 0, 1, 0, 360, count + 1)[:-1]


def archipelago(vertices: int, islands: int, side: float) -> list[np.ndarray]:
    """A rough coast that about fills a square, and then its islands."""
    coast = rough_ring(np.zeros(2), 1, int(0.6 * vertices), 0.06, 0)
    nearest = np.hypot(*coast.T).min()
    # Sunflower seeds lie evenly, without rows.
    turns = np.arange(islands) + 0.5
    centers = 0.9 * nearest * np.sqrt(turns / islands) * np.exp(2.39996j * turns)
    radius, count = 0.35 * nearest / np.sqrt(islands), int(0.4 * vertices / islands)
    rings = [coast] + [
        rough_ring(np.array([center.real, center.imag]), radius, count, 0.25, seed)
        for seed, center in enumerate(centers, 1)
    ]
    return [(ring - coast.min(axis=0)) * side / np.ptp(coast, axis=0) for ring in rings]
