"""Contours keep their course up to the edge of a map or to a break, and arrows point downhill."""

import numpy as np
import pytest

from qgstat.engine import Grid
from qgstat.engine.contouring import tracing
from qgstat.engine.contouring.arrows import arrows_of
from qgstat.engine.contouring.breaks import Breaks
from qgstat.engine.contouring.lattice import Lattice
from qgstat.engine.contouring.levels import levels_around
from qgstat.engine.contouring.surface import Surface
from qgstat.engine.geometry.space import Space
from support.data import quiet

GRID = Grid.covering((0, 0, 200, 200), 10)
LEVELS = np.arange(-400, 2000, 37.0)


def surface(function, grid=GRID, lines=(), locate=None):
    values = function(*grid.centers(grid.whole).T).reshape(grid.rows, grid.columns)
    lines = [np.array(line, dtype=float) for line in lines]
    return Surface(values, Breaks(Lattice(grid), lines, locate, quiet()))


def contours(surface, levels=LEVELS):
    return tracing.Tracing(surface, levels, quiet()).lines()


def plane(x, y):
    return 2 * x + y


def test_a_plane_has_straight_contours_from_edge_to_edge():
    lines = contours(surface(plane))
    assert [level for level, _ in lines] == [level for level in LEVELS if 0 < level < 600]
    for level, line in lines:
        assert plane(*line.T) == pytest.approx(level, abs=0.02)
        assert np.abs(line[[0, -1]] - 100).max(axis=1) == pytest.approx(100, abs=0.02)
        assert np.abs(line - 100).max() < 100


def test_contours_do_not_hook_at_nodata():
    def ring(x, y):
        return np.where(np.abs(np.hypot(x - 100, y - 100) - 60) < 30, plane(x, y), np.nan)

    lines = contours(surface(ring))
    assert len(lines) > 12
    assert all(np.abs(plane(*line.T) - level).max() < 0.02 for level, line in lines)


@pytest.mark.parametrize("through_centers", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("as_strata", [False, True])
def test_contours_end_on_a_fault_without_bunching(through_centers, sign, as_strata):
    start, slope = (0, 1) if through_centers else (61, 0.3)

    def across(x, y):
        return sign * (x - start - slope * y)

    def stepped(x, y):
        return plane(x, y) + 1000 * (across(x, y) > 0)

    fault = [[(start - 50 * slope, -50), (start + 250 * slope, 250)]]
    regions = (lambda points: 1 * (across(*points.T) > 0)) if as_strata else None
    lines = contours(surface(stepped, GRID, [] if as_strata else fault, regions))
    ends = np.vstack([line[[0, -1]] for _, line in lines])
    inner = ends[np.abs(ends - 100).max(axis=1) < 94]
    assert len(inner) > 12 and np.abs(across(*inner.T)).max() < 0.05
    for level, line in lines:
        assert plane(*line.T) + 1000 * (level > 800) == pytest.approx(level, abs=0.02)


def test_batches_do_not_cut_a_contour(monkeypatch):
    bowl = surface(lambda x, y: np.hypot(x - 100, y - 100))
    monkeypatch.setattr(tracing, "_SQUARES_AT_ONCE", 7)
    ((_, line),) = contours(bowl, [60])
    assert (line[0] == line[-1]).all()
    assert np.hypot(*(line - 100).T) == pytest.approx(60, abs=0.5)


def test_a_pit_that_touches_a_level_leaves_no_speck():
    assert not contours(surface(lambda x, y: np.hypot(x - 95, y - 95)), [0])


@pytest.mark.parametrize("transform", [(0, 10, 0, 200, 0, -4), (0, 8, 6, 0, -6, 8)])
def test_arrows_point_down_a_plane_on_any_grid(transform):
    arrows = arrows_of(surface(lambda x, y: 3 * x - 4 * y, Grid(transform, 30, 20)), Space(), 0)
    assert len(arrows.gradients) > 50
    assert arrows.gradients == pytest.approx(5)
    assert arrows.azimuths == pytest.approx(360 - np.degrees(np.arctan2(3, 4)))


def test_arrows_on_the_globe_are_per_meter_and_from_true_north():
    grid = Grid.covering((10, 59.99, 10.02, 60.01), 0.001)
    # At 60°, a degree is 55,800 m to the east and 111,412 m to the north.
    arrows = arrows_of(surface(lambda x, y: -55.8 * x - 111.412 * y, grid), Space(True), 0)
    assert arrows.azimuths == pytest.approx(45, abs=0.05)
    assert arrows.gradients == pytest.approx(2**0.5 / 1000, rel=1e-3)


def test_arrows_ignore_the_step_at_a_fault():
    grid = Grid.covering((0, 0, 200, 100), 10)
    stepped = surface(lambda x, y: y + 500 * (x > 98), grid, [[(98, -9), (98, 209)]])
    arrows = arrows_of(stepped, Space(), 0)
    assert len(arrows.azimuths) == 200 and arrows.azimuths == pytest.approx(180)


def test_flat_ground_and_a_single_row_have_no_arrows():
    assert not len(arrows_of(surface(lambda x, y: 0 * x + 7), Space(), 0).azimuths)
    assert not len(arrows_of(surface(plane, Grid.covering((0, 0, 90, 9), 9)), Space(), 0).azimuths)


def test_levels_are_round_and_enclose_the_range():
    assert levels_around(0.25, 0.7, 0.1) == [0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert levels_around(-3e-9, 1e-9, 2e-9) == [-4e-9, -2e-9, 0, 2e-9]
