"""The error that the points of an area share."""

import numpy as np
import pytest

from qgstat.engine import Samples
from qgstat.engine.prediction.copula import Copula
from qgstat.engine.prediction.model_error import ModelError, effective_count
from qgstat.engine.prediction.score_tables import SCORES
from support.data import grid_points

CHANCES = np.full(4000, 1 / 4000)


def with_error(table, draws, count=100):
    error = ModelError.of(table[None, None, None], np.ones((1, 1)), count)
    return error.added_to(draws[None, None], CHANCES)[0, 0]


def test_gaussian_values_get_no_more_error_than_kriging_gives():
    draws = np.linspace(9.9, 10.1, 4000)
    assert with_error(10 + 2 * SCORES, draws) == pytest.approx(draws)


def test_a_lognormal_mean_errs_by_what_is_not_straight_and_more_upward():
    mean, straight = np.exp(0.125), 0.5 * np.exp(0.125)
    rest = np.exp(0.5) - mean**2 - straight**2
    lower, upper = np.quantile(with_error(np.exp(SCORES / 2), np.full(4000, mean)), [0.05, 0.95])
    assert mean - lower == pytest.approx(1.645 * (3 * rest / 100) ** 0.5, rel=0.05)
    assert upper - mean > 1.1 * (mean - lower)


def test_an_area_as_small_as_a_point_keeps_the_distribution_of_that_point():
    draws = np.exp(np.random.default_rng(0).normal(size=4000) * 0.52)
    assert with_error(np.exp(SCORES / 2), draws, 20) == pytest.approx(draws)


def test_a_cluster_or_a_core_counts_as_one_sample():
    places = grid_points(range(0, 500, 100), range(0, 400, 100))
    clusters = np.vstack([places, places + 1, places + (1, 0)])
    cores = np.column_stack([np.tile(places, (3, 1)), np.repeat([0, 1, 2], 20)])
    for points in places, clusters, cores:
        assert effective_count(Samples(points, np.ones(len(points)))) == pytest.approx(20)


def test_smoothing_gives_the_mean_over_the_noise():
    noise = np.array([[0, 0.3, 1]])
    smoothed = Copula(np.eye(3)[None], noise).smoothed(np.tile(np.exp(SCORES / 2), (3, 1)))
    exact = np.exp(np.sqrt(1 - noise.T) * SCORES / 2 + noise.T / 8)
    assert smoothed[:, 6:-6] == pytest.approx(exact[:, 6:-6], rel=0.005)
