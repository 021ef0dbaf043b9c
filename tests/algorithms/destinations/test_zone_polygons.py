"""The polygons of any surface are valid, and tile its cells without a gap or an overlap."""

import numpy as np
import pytest
from qgis import core

from qgstat.algorithms.destinations.contours import zone_polygons
from qgstat.engine import Grid
from qgstat.engine.contouring.breaks import Breaks
from qgstat.engine.contouring.lattice import Lattice
from qgstat.engine.contouring.surface import Surface
from qgstat.engine.contouring.tracing import Tracing
from support.data import quiet

pytestmark = pytest.mark.usefixtures("qgis_app")


def zones(values, levels, grid, lines=(), locate=None):
    lattice = Lattice(grid)
    surface = Surface(values, Breaks(lattice, lines, locate, quiet()))
    return list(zone_polygons(Tracing(surface, levels, quiet()), lattice))


def check_tiling(pieces, area, tolerance=1e-6):
    polygons = [polygon for _, polygon in pieces]
    assert all(polygon.isGeosValid() and not polygon.isMultipart() for polygon in polygons)
    total = sum(polygon.area() for polygon in polygons)
    assert total == pytest.approx(area, rel=tolerance)
    assert core.QgsGeometry.unaryUnion(polygons).area() == pytest.approx(total, rel=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_rough_maps_with_ties_holes_and_faults_are_tiled(seed):
    rng = np.random.default_rng(seed)
    shape = [(9, 11), (1, 7), (6, 1), (1, 1), (2, 2), (12, 5)][seed % 6]
    values = rng.integers(0, 4, shape) + (seed % 4 > 1) * rng.random(shape)
    values[rng.random(shape) < 0.2] = np.nan
    values[0, 0] = 1
    turn = 3 * (seed % 5 == 0)
    grid = Grid((5e5, 10, turn, 6e6, turn, -10), *shape)
    fault = grid.at(*(rng.random((2, 4)) * np.array(shape)[:, None] * 1.4 - 0.2))
    pieces = zones(values, [0, 1, 1.5, 2], grid, [fault] * (seed >= 12))
    check_tiling(pieces, np.isfinite(values).sum() * (100 + turn**2))
    for center, value in zip(grid.centers(grid.whole), values.ravel()):
        point = core.QgsGeometry.fromPointXY(core.QgsPointXY(*center))
        holding = [zone for zone, polygon in pieces if polygon.intersects(point)]
        if seed < 12 and value not in (0, 1, 2):
            assert holding == ([] if np.isnan(value) else [np.searchsorted([0, 1, 1.5, 2], value)])


def test_the_rings_of_a_cone_have_their_true_areas():
    grid = Grid.covering((-100, -100, 100, 100), 4)
    radii = np.hypot(*grid.centers(grid.whole).T).reshape(50, 50)
    pieces = zones(radii, [30, 80], grid)
    check_tiling(pieces, 200**2)
    areas = [polygon.area() for _, polygon in pieces]
    assert areas[:2] == pytest.approx(np.pi * np.array([30**2, 80**2 - 30**2]), rel=0.005)


def test_zones_meet_on_a_fault_and_none_lies_between_its_sides():
    grid = Grid.covering((0, 0, 100, 100), 5)
    x, y = grid.centers(grid.whole).T
    values = np.where(x > 33 + 0.2 * y, 10.0, 0.0).reshape(20, 20)
    pieces = zones(values, [2, 4, 6, 8], grid, [np.array([[31, -10], [55, 110]])])
    assert [zone for zone, _ in pieces] == [0, 4]
    assert [polygon.area() for _, polygon in pieces] == pytest.approx([4300, 5700], rel=1e-3)


def test_zones_reach_a_shore_and_stop_there():
    grid = Grid.covering((-50, -50, 50, 50), 5)
    x, y = grid.centers(grid.whole).T
    angles = np.append(np.linspace(0, 2 * np.pi, 90, endpoint=False), 0)
    shore = 41 * np.column_stack([np.cos(angles), np.sin(angles)])
    values = np.where(np.hypot(x, y) < 41, x, np.nan).reshape(20, 20)
    pieces = zones(values, [1], grid, [shore])
    check_tiling(pieces, np.pi * 41**2, 0.005)
    assert max(np.hypot(p.x(), p.y()) for _, piece in pieces for p in piece.vertices()) < 41.05
