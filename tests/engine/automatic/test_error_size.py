"""The size of the automatic map's errors, learned from made-up errors of left-out samples."""

import numpy as np
import pytest
from scipy import special, stats

import qgstat.engine as qg
from qgstat.engine.automatic.error_size import ErrorSize, LeftOut, NearSamples
from qgstat.engine.prediction.score_tables import CHANCES, SCORES

COUNT = 1500
RANDOM = np.random.default_rng(0)
POINTS, PLACES = RANDOM.random((COUNT, 2)) * 1000, RANDOM.random((200, 2)) * 1000
NOISE, MEANS = RANDOM.normal(size=(2, COUNT))
SEARCH = NearSamples(qg.Samples(POINTS, NOISE))


def learned(errors, means=MEANS, trend=MEANS, freedom_used=0.0):
    """Kriging claims a standard error of 1 at every sample."""
    left_out = LeftOut(means + errors, means, np.ones(COUNT), trend)
    return ErrorSize.learn(left_out, SEARCH.around_each(), freedom_used)


def table(size, places=PLACES, mean=0.0, spread=1.0):
    ones = np.ones(len(places))
    return size.quantiles(mean * ones, spread * ones, SEARCH.around(places))


def standard_error(size, places=PLACES, mean=0.0, spread=1.0):
    return np.sqrt(np.mean((table(size, places, mean, spread) - mean) ** 2 @ CHANCES))


@pytest.mark.parametrize("factor", [0.3, 1.0, 3.0])
def test_among_the_samples_errors_are_as_large_as_the_left_out_ones(factor):
    size = learned(factor * NOISE)
    assert standard_error(size) == pytest.approx(factor, rel=0.1)
    assert table(size, mean=0.7) @ CHANCES == pytest.approx(0.7)


@pytest.mark.parametrize("factor", [0.2, 3.0])
def test_in_a_gap_the_error_of_the_model_takes_over(factor):
    size = learned(factor * NOISE)
    assert standard_error(size, spread=1.5) == pytest.approx(1.5 * factor, rel=0.1)
    # The left-out samples vouch for one and a half times their own standard error.
    assert standard_error(size, spread=10.0) == pytest.approx(1.5 * factor + 8.5, rel=0.05)


@pytest.mark.parametrize("freedom_used", [0, 300])
def test_far_from_any_evidence_errors_follow_student_widened_for_what_was_fitted(freedom_used):
    widening = (1 + 7 / (COUNT + 5)) ** 0.5 / (1 - freedom_used / COUNT)
    expected = widening * stats.t.ppf(special.ndtr(SCORES), COUNT + 2)
    far = table(learned(NOISE, freedom_used=freedom_used), spread=1e9)
    assert far[0] / 1e9 == pytest.approx(expected, abs=1e-5)


def test_errors_are_larger_where_those_of_the_near_samples_are():
    errors = NOISE * np.where(POINTS[:, 0] < 500, 0.5, 2.0)
    # With all of each value in the trend, the contrast among near values says nothing.
    size = learned(errors, trend=MEANS + errors)
    west, east = PLACES[PLACES[:, 0] < 400], PLACES[PLACES[:, 0] > 600]
    assert 1.6 < standard_error(size, east) / standard_error(size, west) < 4


def test_errors_are_larger_where_near_values_differ_more():
    residuals = MEANS * np.where(POINTS[:, 0] < 500, 0.5, 2.0)
    size = learned(NOISE, trend=MEANS + NOISE - residuals)
    west, east = PLACES[PLACES[:, 0] < 400], PLACES[PLACES[:, 0] > 600]
    assert 1.15 < standard_error(size, east) / standard_error(size, west) < 1.5


def test_errors_are_larger_at_the_levels_where_the_left_out_ones_are():
    size = learned(NOISE * np.where(MEANS < 0, 0.1, 0.4))
    assert 2.5 < standard_error(size, mean=1.2) / standard_error(size, mean=-1.2) < 4.5


def test_skewed_errors_give_skewed_limits():
    errors = np.random.default_rng(1).exponential(size=COUNT) - 1
    low, high = table(learned(errors)).mean(axis=0)[np.abs(SCORES) == 2]
    assert high > -2 * low > 0


def test_a_sample_is_not_its_own_neighbor():
    assert not (SEARCH.around_each().rows == np.arange(COUNT)[:, None]).any()
