"""The choice of a size for patches, given made-up results of kriging with each size."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.kriging.patch_sizes import Sizing, least_size
from qgstat.engine.prediction.estimates import Estimates, Failure
from qgstat.engine.search.metric import Metric
from qgstat.engine.search.patches import Patches
from support.data import grid_points

EVEN = np.random.default_rng(0).random((3000, 2)) * 1000
LINES = grid_points(np.arange(0, 1001, 500), np.arange(0, 1000, 1))
WITH_A_HOLE = EVEN[np.linalg.norm(EVEN - 500, axis=1) > 220]
LEAST = least_size(1)


def chosen(points, error=lambda size: 1.0, fails=lambda size: False, value=lambda size: 0.0):
    """Each function tells what kriging gives at every probe with patches of a size."""
    samples = qg.Samples(points, np.zeros(len(points)))
    metric = Metric([qg.parse_model("1 Exp(200)")], points, samples.space)

    def trial(targets, cover, size):
        ones = np.ones((len(targets), 1))
        failures = np.full(ones.shape, Failure.SINGULAR if fails(size) else Failure.NONE)
        return Estimates(value(size) * ones, failures, error(size) ** 2 * ones)

    patches = Patches([metric.points(points)], metric)
    return Sizing([samples], {0: np.arange(len(points))}, patches, trial).sufficient()


@pytest.mark.parametrize("enough", [112, 168, 252, 378, 567])
def test_patches_grow_until_the_errors_stop_falling(enough):
    assert chosen(EVEN, lambda size: 1 / min(size.rows, enough)).rows == enough


@pytest.mark.parametrize(("gain", "rows"), [(0.002, 112), (0.003, 168)])
def test_a_larger_patch_must_gain_a_quarter_of_a_percent(gain, rows):
    assert chosen(EVEN, lambda size: 1 + gain * (size.rows == LEAST.rows)).rows == rows


def test_patches_do_not_grow_to_a_size_that_is_singular():
    assert chosen(EVEN, lambda size: 1 / size.rows, lambda size: size.rows > 200).rows == 168


@pytest.mark.parametrize("most", [64, 40, 32])
def test_patches_shrink_to_the_largest_size_that_is_not_singular(most):
    assert chosen(EVEN, fails=lambda size: size.rows > most).rows == most


def test_between_lines_patches_get_more_rows_only_if_errors_fall_or_values_change():
    assert chosen(LINES) == LEAST
    assert chosen(LINES, error=lambda size: 1 / size.rows_in_a_gap).rows_in_a_gap == 672
    assert chosen(LINES, value=lambda size: size.rows_in_a_gap / 1000).rows_in_a_gap == 672


def test_a_rare_gap_gets_more_rows_unless_they_are_singular():
    assert chosen(WITH_A_HOLE).rows_in_a_gap == 672
    assert chosen(WITH_A_HOLE, fails=lambda size: size.rows_in_a_gap > 400) == LEAST
