"""What the automatic map makes of a value that towers over its neighbors."""

from dataclasses import replace

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.automatic.hot_spots import detached
from support.data import Log, field


@pytest.fixture(scope="module", params=[900.0, -700.0])
def spiked(request):
    """The maps with and without a spike, its place and value, and the way to its neighbor."""
    points, values = field(0, 150, nugget=0.4)
    samples = qg.Samples(points, 10 * values)
    row = np.hypot(*(points - 500).T).argmin()
    steps = np.delete(points, row, axis=0) - points[row]
    spike = replace(samples, values=np.where(np.arange(150) == row, request.param, samples.values))
    fits = [qg.AutomaticMap(minimum=-1e4).fit(given, feedback=Log()) for given in (spike, samples)]
    return fits, points[row], request.param, steps[np.hypot(*steps.T).argmin()]


def test_the_map_comes_down_from_a_spike_without_a_jump(spiked):
    (fitted, _), place, value, step = spiked
    shares = np.linspace(0, 1, 161)[:-1]
    result = fitted.predict(place - shares[:, None] * step, confidence=0.9, feedback=Log())
    left = (result.values - 100) / (value - 100)
    assert left[0] == pytest.approx(1) and left[2] > 0.85 and left[-1] < 0.05
    assert np.abs(np.diff(left)).max() < 0.08
    halfway = np.abs(left - 0.5).argmin()
    assert result.upper[halfway] - result.lower[halfway] > 0.7 * abs(value - 100)


def test_a_spike_leaves_the_map_beyond_its_neighbors_alone(spiked):
    fits, place, _, step = spiked
    places = np.random.default_rng(0).uniform(0, 1000, (500, 2))
    places = places[np.hypot(*(places - place).T) > np.hypot(*step)]
    with_it, without = (fitted.predict(places, feedback=Log()).values for fitted in fits)
    assert np.sqrt(np.mean((with_it - without) ** 2)) < 0.25 * 10  # The spread of the values.


def test_a_hidden_spike_is_not_on_the_map_that_tests_it(spiked):
    (fitted, _), _, value, _ = spiked
    residuals = fitted.validate(5, refit=False, feedback=Log()).residuals
    assert np.abs(residuals).max() == pytest.approx(abs(value - 100), abs=30)


@pytest.mark.parametrize("seed", range(3))
def test_two_high_samples_that_are_no_outliers_are_not_flattened_either(seed):
    points, values = field(seed, 150, nugget=0.3)
    points[:2], values[:2] = [[500, 500], [560, 500]], [90, 120]
    far = np.r_[True, True, np.hypot(*(points[2:] - [530, 500]).T) > 75]
    fitted = qg.AutomaticMap().fit(qg.Samples(points[far], values[far]), feedback=Log())
    assert not fitted.variables[0].outliers
    assert fitted.predict(points[:2] + 1, feedback=Log()).values == pytest.approx(
        values[:2], rel=0.2
    )


def test_a_smooth_tail_seldom_has_detached_values():
    random = np.random.default_rng(0)
    for draw in (random.normal, random.lognormal, random.standard_exponential):
        assert np.mean([detached(draw(size=150)).any() for _ in range(500)]) < 0.015
    assert np.flatnonzero(detached(np.r_[900, random.normal(100, 20, 150), 1400])).tolist() == [
        0,
        151,
    ]
