"""Cycles in time: finding them, and carrying them through gaps."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import qgstat.engine as qg
from qgstat.engine.spacetime.cycles import _Series, find_cycles
from qgstat.engine.spacetime.preparation import as_records
from support.data import Log, quiet
from support.space_time import network

MODEL = "0.25 Nug(0) + 0.1 Nug(0) * Nug(0, time) + 1 Exp(400) * Exp(2.8, time) + 18 Per(24, time)"


def cyclic(period, steps=144, stations=6, overtone=0.0):
    samples, times = network(0, stations, steps)
    angles = 2 * np.pi * times / period
    values = samples.values + 6 * np.sin(angles + 1) + overtone * np.cos(2 * angles)
    return replace(samples, values=values), times


def periods(samples, times, trend=None):
    records = as_records(samples, times, "days", quiet()).in_order()
    return sorted(find_cycles(records, trend or qg.Trend()).periods, reverse=True)


def dated(times, unit):
    return np.datetime64("2020-01-01") + times.astype(f"timedelta64[{unit}]")


def test_the_day_and_its_overtone_are_found_in_dates_and_in_numbers():
    samples, times = cyclic(24, overtone=2)
    assert periods(samples, dated(times, "h")) == [1, 0.5]
    assert periods(samples, times) == [24, 12]


def test_one_year_of_dates_shows_the_year():
    samples, times = cyclic(365.25, steps=365)
    assert periods(samples, dated(times, "D")) == [365.25]


def test_a_tide_is_found_though_no_calendar_has_it():
    assert periods(*cyclic(12.42)) == pytest.approx([12.42], rel=0.005)


def test_visits_at_odd_times_show_the_year():
    generator = np.random.default_rng(0)
    stations, days = generator.integers(0, 10, 150), generator.permutation(1500)[:150]
    values = stations + 2 * np.sin(2 * np.pi * days / 365.25) + generator.normal(size=150)
    samples = qg.Samples(generator.uniform(0, 1e4, (10, 2))[stations], values)
    assert periods(samples, dated(days, "D")) == [365.25]


def test_a_ferry_does_not_take_the_pattern_along_its_route_for_a_cycle():
    generator, hours = np.random.default_rng(0), np.arange(200.0)
    places = 5e4 * np.sin(2 * np.pi * hours / 24)[:, None] + generator.normal(0, 900, (200, 2))
    samples = qg.Samples(places, places[:, 0] / 1e4 + generator.normal(size=200))
    assert periods(samples, dated(hours, "h")) == []


def test_a_cycle_that_a_covariate_holds_is_not_found_again():
    samples, times = cyclic(24)
    samples = replace(samples, covariates={"sun": np.sin(2 * np.pi * times / 24 + 1)})
    assert periods(samples, times, qg.Trend(covariates=("sun",))) == []


def test_weather_without_a_cycle_gets_one_no_more_often_than_the_stated_chances_allow():
    widths, count = np.repeat([0.1, 3.0, 6.0], 16), 0
    for seed, width in enumerate(widths):
        kernel = np.exp(-((np.arange(-24, 25) / width) ** 2) / 2)
        samples, times = network(seed, 4, 120, memory=0.9, noise=0.05)
        shared = np.convolve(np.random.default_rng(seed).normal(size=168), kernel, "valid")
        values = samples.values + 5 * shared[times.astype(np.intp)]
        count += bool(periods(replace(samples, values=values), dated(times, "h")))
    by_accident = 1 / 50 + 1 / 200  # For the day, and for the highest peak of the spectrum.
    assert count <= stats.binom.ppf(0.99, len(widths), by_accident)


def test_the_products_of_a_series_equal_those_of_its_full_matrix():
    generator = np.random.default_rng(0)
    times, weights = np.sort(generator.uniform(0, 30, 25)), generator.uniform(0.2, 2, 25)
    columns = generator.normal(size=(25, 3))
    matrix = np.exp(-np.abs(times[:, None] - times) / 4) + np.diag(0.3 / weights)
    products, logs = _Series(times, columns[:, 0], weights).products(columns, 4, 0.3)
    assert products == pytest.approx(columns.T @ np.linalg.solve(matrix, columns))
    assert logs == pytest.approx(np.linalg.slogdet(matrix)[1])


def outage(stations):
    samples, times = cyclic(24, 96, stations)
    is_down = (times >= 48) & (times < 60)
    return samples.take(~is_down), times[~is_down], samples.take(is_down), times[is_down]


@pytest.mark.parametrize("radius", [np.inf, 5000], ids=["windows", "local"])
def test_an_automatic_neighborhood_carries_a_cycle_nearly_as_all_records_do(radius):
    (samples, times, lost, hours), log = outage(16), Log()
    near, exact = (
        qg.SpaceTimeKriging(MODEL, neighborhood=rules).fit(samples, times, feedback=log)
        for rules in (qg.Neighborhood(automatic=True, radius=radius), qg.Neighborhood(0))
    )
    assert not log.warnings and "cycles were estimated from all records" in near.describe()
    square = qg.Areas([[(0, 0), (500, 0), (500, 500), (0, 500)]])
    for places, when in (lost.coordinates, hours), (square, 54.0):
        found, expected = near.predict(places, when), exact.predict(places, when)
        assert np.mean((found.values - expected.values) ** 2) < 0.15 * expected.variances.mean()
        assert found.variances.mean() == pytest.approx(expected.variances.mean(), rel=0.2)
    assert near.validate("times").rmse == pytest.approx(exact.validate("times").rmse, rel=0.05)
    weights = near.weights([500, 500], 54.0)
    assert weights.weights @ weights.values == pytest.approx(weights.value)


def test_the_average_of_transformed_values_follows_the_cycle():
    samples, times, _, _ = outage(16)
    fitted = qg.SpaceTimeKriging(MODEL, "log").fit(
        replace(samples, values=np.exp(samples.values)), times
    )
    spot = qg.Areas([[(499, 499), (501, 499), (501, 501), (499, 501)]])
    expected = fitted.predict([[500, 500]], 51.0).values
    assert fitted.predict(spot, 51.0).values == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_the_automatic_model_fills_an_outage_and_does_so_again_when_it_is_given():
    samples, times, lost, hours = outage(5)
    fitted = qg.SpaceTimeKriging().fit(samples, times)
    found = fitted.predict(lost.coordinates, hours).values
    assert "Per(24, time)" in str(fitted.model) and np.std(found - lost.values) < 1.2
    again = qg.SpaceTimeKriging(str(fitted.model)).fit(samples, times)
    assert again.predict(lost.coordinates, hours).values == pytest.approx(found)
