"""The ground that samples cover has no holes among them, and leaves out wide gaps."""

import numpy as np
import pytest

from qgstat.engine.geometry.sampled_ground import SampledGround
from qgstat.engine.geometry.space import Space
from support.data import grid_points

INNER = grid_points(np.linspace(0.2, 0.8, 25), np.linspace(0.2, 0.8, 25))


def ground(points):
    return SampledGround(np.array(points, dtype=float), Space(), 0.001)


def surveys(rng):
    yield rng.random((40, 2))
    yield rng.random((3000, 2))
    yield grid_points(np.linspace(0, 1, 400), np.linspace(0, 1, 5))
    yield np.vstack([rng.random((40, 2)), 0.05 * rng.random((2000, 2))])
    yield np.repeat(rng.random((40, 2)), 8, axis=0) + 0.004 * rng.normal(size=(320, 2))


@pytest.mark.parametrize("seed", range(3))
def test_scattered_lined_and_clustered_surveys_cover_their_inside(seed):
    for points in surveys(np.random.default_rng(seed)):
        covered = ground(points)
        assert covered.holds(points).all() and covered.holds(INNER).mean() > 0.99
        assert not covered.holds(INNER + np.array([1, 0])).any()


def test_a_grid_covers_half_its_spacing_beyond():
    covered = ground(grid_points(np.arange(6.0), np.arange(6.0)))
    assert covered.holds(np.array([[2.5, -0.45], [2.5, -0.55]])).tolist() == [True, False]


def test_the_gap_between_two_sites_is_left_out():
    site = np.random.default_rng(0).random((80, 2))
    covered = ground(np.vstack([site, site + np.array([3, 0])]))
    assert covered.holds(INNER).all() and not covered.holds(INNER + np.array([1.5, 0])).any()


def test_a_row_covers_a_strip_and_one_sample_its_cell():
    strip = ground([[0, 0], [2, 0], [4, 0]])
    assert strip.holds(np.array([[1, 0.9], [1, 1.1]])).tolist() == [True, False]
    assert ground([[0, 0]]).holds(np.array([[0, 0.0009], [0, 0.1]])).tolist() == [True, False]


def test_a_survey_across_the_antimeridian_is_one_piece():
    points = grid_points(np.array([178.0, 179, -180, -179]), np.arange(60.0, 63))
    covered = SampledGround(points, Space(geographic=True), 0.001)
    assert covered.holds(np.array([[179.5, 61.5], [0, 61]])).tolist() == [True, False]
