"""The check for wild maps, where some values lie beyond a detection limit."""

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import Log, grid_points

POINTS = grid_points(np.arange(8.0), np.arange(8.0))
VALUES = POINTS[:, 0] + np.random.default_rng(0).normal(0, 0.1, 64) + 100


def is_warned(limit, side, east):
    is_beyond = side * (VALUES - limit) >= 0
    samples = qg.Samples(POINTS, np.where(is_beyond, limit, VALUES), censored=side * is_beyond)
    method, log = qg.Kriging("0.01 Nug(0) + 0.1 Exp(3)", trend=qg.Trend(degree=1)), Log()
    method.fit(samples, feedback=Log()).predict([[east, 3]], feedback=log)
    return any("far outside" in warning for warning in log.warnings)


@pytest.mark.parametrize("east", [-5, 12])
@pytest.mark.parametrize(("limit", "side"), [(VALUES.min(), -1), (VALUES.max(), 1)])
def test_one_limit_does_not_silence_the_check_on_either_side(limit, side, east):
    assert is_warned(limit, side, east)


def test_a_map_may_go_beyond_a_limit_that_hides_half_of_the_values():
    assert not is_warned(103.5, -1, 0.5) and not is_warned(103.5, 1, 6.5)
