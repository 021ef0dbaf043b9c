"""The automatic map where no sample vouches for it: higher, farther along, or in another class."""

import re

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import Log, field

COUNT = 60


def survey(seed):
    """Places and a rough residual. The first `COUNT` are sampled."""
    points, values = field(seed, COUNT + 200)
    return np.random.default_rng([seed, 1]), points, 0.4 * (values - 10)


def mapped(points, values, covariates, settings=None, **asked):
    known = {name: column[:COUNT] for name, column in covariates.items()}
    samples, log = qg.Samples(points[:COUNT], values[:COUNT], "v", covariates=known), Log()
    fitted = qg.AutomaticMap(**(settings or {})).fit(samples, feedback=Log())
    unknown = {name: column[COUNT:] for name, column in covariates.items()}
    result = fitted.predict(
        points[COUNT:], covariates=unknown, confidence=0.9, feedback=log, **asked
    )
    truth = values[COUNT:]
    return result, np.mean((result.lower <= truth) & (truth <= result.upper)), log.warnings


def heights(random, low, high):
    return np.r_[random.uniform(100, 900, COUNT), random.uniform(low, high, 200)]


@pytest.mark.parametrize("seed", range(3))
def test_a_straight_effect_goes_on_and_its_error_grows(seed):
    random, points, rest = survey(seed)
    height = heights(random, 500, 2100)
    air = 28 - height / 150 + rest
    result, held, warnings = mapped(points, air, {"height": height})
    is_high, is_sampled = height[COUNT:] > 1600, height[COUNT:] < 850
    assert abs((result.values - air[COUNT:])[is_high].mean()) < 0.7 and held > 0.85
    errors = result.standard_errors
    assert 1.3 < errors[is_high].mean() / errors[is_sampled].mean() < 4
    (warning,) = warnings
    share = int(re.match(r"In (\d+)% of the locations, height lies beyond", warning)[1])
    assert share == pytest.approx(100 * np.mean(height[COUNT:] > 930), abs=3)


def test_the_range_of_the_samples_brings_no_warning():
    random, points, rest = survey(3)
    height = heights(random, 100, 900)
    assert mapped(points, 28 - height / 150 + rest, {"height": height})[2] == []


@pytest.mark.parametrize("seed", range(2))
def test_a_curve_that_is_cut_short_leaves_its_doubt(seed):
    random, points, rest = survey(seed)
    height = heights(random, 1000, 1300)
    _, held, warnings = mapped(points, 5 + (height / 300) ** 2 + rest, {"height": height})
    assert held > 0.6 and "height" in warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_slope_goes_on(seed):
    _, points, rest = survey(seed)
    points[COUNT:, 0] += 1000
    values = 20 + points[:, 0] / 100 + rest
    result, held, warnings = mapped(points, values, {})
    assert abs(np.mean(result.values - values[COUNT:])) < 0.8 and held > 0.8
    assert any("slope of v is extrapolated" in warning for warning in warnings)


def test_a_weak_effect_does_not_follow_a_wild_covariate_all_the_way():
    random, points, rest = survey(0)
    noise = np.r_[random.normal(size=COUNT), np.full(200, 1000.0)]
    values = 10 + rest + 0.3 * np.minimum(noise, 2)
    result, held, _ = mapped(points, values, {"noise": noise})
    assert result.values.max() < 300 * 0.5 and np.median(result.lower) < 11 and held > 0.8


def test_the_error_of_an_extrapolation_does_not_average_out_in_a_polygon():
    random, points, rest = survey(0)
    height = heights(random, 0, 1)[:COUNT]
    samples = qg.Samples(points[:COUNT], 28 - height / 150 + rest[:COUNT], covariates={"h": height})
    fitted = qg.AutomaticMap().fit(samples, feedback=Log())
    square, log = qg.Areas([[(0, 0), (900, 0), (900, 900), (0, 900)]], discretization=8), Log()
    area = fitted.predict(square, covariates={"h": [2500.0]}, feedback=log)
    point = fitted.predict([[450, 450]], covariates={"h": [2500.0]}, feedback=Log())
    assert 0.8 < area.standard_errors / point.standard_errors < 1.05
    assert any(warning.startswith("In 100% of the locations, h lies") for warning in log.warnings)


def test_a_class_without_samples_is_as_uncertain_as_the_classes_differ():
    rates = []
    for seed in range(3):
        random, points, rest = survey(seed)
        soil = np.r_[random.integers(0, 10, COUNT), random.integers(10, 60, 200)]
        values = 50 + random.normal(0, 5, 60)[soil] + rest
        _, held, warnings = mapped(points, values, {"soil": 1.0 * soil}, {"classes": ["soil"]})
        assert any("In 100% of the locations, soil has a class" in text for text in warnings)
        rates.append(held)
    assert 0.75 < np.mean(rates) < 0.99


def test_an_assumed_bound_that_binds_is_named_and_a_given_one_is_not():
    random, points, rest = survey(1)
    height = heights(random, 1000, 1200)
    air = rest - height / 150
    air += 0.1 - air[:COUNT].min()
    assumed, given, free = (
        mapped(points, air, {"height": height}, {"minimum": low}, threshold=0)
        for low in (None, 0, -50)
    )
    assert any("MINIMUM" in warning for warning in assumed[2])
    assert not any("MINIMUM" in warning for warning in given[2] + free[2])
    assert 1 - free[0].exceedance.mean() == pytest.approx(np.mean(air[COUNT:] < 0), abs=0.25)
