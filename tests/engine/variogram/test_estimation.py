import numpy as np
import pytest

from qgstat.engine import Direction, Estimator, Lags, Samples
from qgstat.engine.geometry.grid import Grid
from qgstat.engine.geometry.space import Space
from qgstat.engine.variogram.estimation import Estimation, estimate_all
from qgstat.engine.variogram.gridded import raster_variogram
from qgstat.engine.variogram.lags import ZeroDistance
from support.data import grid_points, quiet


@pytest.mark.parametrize("seed", range(12))
def test_lags_equal_a_loop_over_all_pairs(seed):
    random = np.random.default_rng(seed)
    dimensions, count = 1 + seed % 3, 300
    points, values = random.random((count, dimensions)) ** 2 * 100, random.normal(size=count)
    direction = (
        Direction(random.uniform(20, 160), 75, random.uniform(-30, 30), 40) if seed % 2 else None
    )
    settings = Estimation(Lags(37, 5), (direction,) if direction else ())
    (found,) = estimate_all([Samples(points, values)], settings, quiet())
    first, second = np.triu_indices(count, 1)
    vectors = np.pad(points[second] - points[first], ((0, 0), (0, 3 - dimensions)))
    h = np.linalg.norm(vectors, axis=1)
    keep = h <= 37
    if direction:
        azimuth = (
            np.degrees(np.arctan2(vectors[:, 0], vectors[:, 1])) - direction.angle + 180
        ) % 360 - 180
        rise = np.degrees(np.arcsin(vectors[:, 2] / h)) * np.where(np.abs(azimuth) > 90, -1, 1)
        keep &= (np.minimum(np.abs(azimuth), 180 - np.abs(azimuth)) <= 75) & (
            np.abs(rise - direction.dip) <= 40
        )
    lags = [keep & (h > low) & (h <= low + 5) for low in range(0, 37, 5)]
    assert found.pairs.tolist() == [lag.sum() for lag in lags]
    assert found.distance == pytest.approx([h[lag].mean() for lag in lags])
    assert found.gamma == pytest.approx(
        [np.mean((values[first] - values[second])[lag] ** 2) / 2 for lag in lags]
    )
    assert found.lag_to[-1] == 37


def test_a_lag_includes_its_upper_bound():
    (found,) = estimate_all(
        [Samples(np.arange(6.0), np.arange(6.0))], Estimation(Lags(4, 2)), quiet()
    )
    assert found.pairs.tolist() == [5 + 4, 3 + 2]


@pytest.mark.parametrize(
    ("zero", "pairs"),
    [(ZeroDistance.FIRST_LAG, [3]), (ZeroDistance.OMIT, [2]), (ZeroDistance.APART, [1, 2])],
)
def test_the_treatments_of_zero_distance(zero, pairs):
    (found,) = estimate_all(
        [Samples([0, 0, 1], [1, 2, 4])], Estimation(Lags(2, 2, zero_distance=zero)), quiet()
    )
    assert found.pairs.tolist() == pairs


def test_the_result_does_not_depend_on_the_workers():
    random = np.random.default_rng(0)
    samples = [Samples(random.random((4000, 2)), random.normal(size=4000))]
    (one,), (three,) = (estimate_all(samples, Estimation(), quiet(workers)) for workers in (1, 3))
    assert np.array_equal(one.gamma, three.gamma)


@pytest.mark.parametrize("estimator", list(Estimator))
@pytest.mark.parametrize(
    ("transform", "geographic"),
    [
        ((0, 2, 0, 0, 0, -2), False),
        ((5, 4, 0, 7, 0, 1), False),
        ((0, 3, 1, 0, 1, -2), False),
        ((170, 1, 0, 70, 0, -1), True),
    ],
)
def test_a_raster_gives_what_its_cells_give_as_points(transform, geographic, estimator):
    random = np.random.default_rng(1)
    values = random.normal(size=(23, 31)).cumsum(axis=1) + 1e6
    values[random.random(values.shape) < 0.3] = values[:2] = np.nan
    grid, known = Grid(transform, 23, 31), np.isfinite(values).ravel()
    # A relative variogram depends on the level, and the others lose digits to it.
    level = 0.0 if estimator == Estimator.PAIRWISE_RELATIVE else np.nanmean(values)
    if not level:
        values -= 1e6 - 50
    cells = Samples(
        grid.centers(grid.whole)[known], values.ravel()[known] - level, geographic=geographic
    )
    for directions in ((), (Direction(0), Direction(70, 30))):
        settings = Estimation(directions=directions, estimator=estimator)
        found = raster_variogram(values, grid, Space(geographic), "value", settings, quiet())
        for ours, expected in zip(found, estimate_all([cells], settings, quiet())):
            assert ours.pairs.tolist() == expected.pairs.tolist()
            assert ours.gamma == pytest.approx(expected.gamma, rel=1e-9, abs=1e-9)
            assert ours.distance == pytest.approx(expected.distance)


def test_a_tolerance_of_zero_keeps_pairs_along_the_grid():
    samples = Samples(grid_points(range(4), range(3)), np.arange(12.0))
    found = estimate_all(
        [samples], Estimation(Lags(1, 1), (Direction(0, 0), Direction(90, 0))), quiet()
    )
    assert [one.pairs.tolist() for one in found] == [[8], [9]]
