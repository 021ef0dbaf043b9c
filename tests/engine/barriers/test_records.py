"""Space-time variograms and kriging among barriers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import qgstat.engine as qg
from qgstat.engine.methods.space_time_kriging import residual_records
from qgstat.engine.runtime.job import Job
from qgstat.engine.spacetime.variogram import variogram_of_records
from qgstat.engine.variogram.lags import Lags
from support.data import Log
from support.space_time import MODEL, network
from support.waters import U_LAKE, along_u_lake, in_u_lake, shortest_paths, square

LAKE = qg.Barriers(polygons=[U_LAKE])
PONDS = qg.Barriers(
    polygons=[square(-9, -9, 1009, 1009), square(1020, -9, 2039, 1009), square(0, 1020, 99, 1100)]
)
SHORES = np.array([[440.0, 900.0], [560.0, 900.0], [300.0, 700.0], [600.0, 100.0]])
SHIFT = np.array([1030.0, 0.0])


def in_lake(stations=30, days=8):
    """The difference between the arms swings from day to day."""
    generator = np.random.default_rng(1)
    day, station = np.nonzero(generator.random((days, stations)) > 0.1)
    places = in_u_lake(stations)[station]
    values = truth(places, day) + generator.normal(0, 0.1, len(day))
    return qg.Samples(places, values), day.astype(float)


def truth(places, day):
    return along_u_lake(places) * np.cos(day / 2)


@cache
def fitted_in_lake(model, neighborhood=None):
    method = qg.SpaceTimeKriging(model, neighborhood=neighborhood, barriers=LAKE)
    return method.fit(*in_lake(), feedback=Log())


def both_ponds():
    (west, first), (east, second) = network(0, 9, 12), network(1, 7, 10)
    east = qg.Samples(east.coordinates + SHIFT, east.values + 20)
    places = np.vstack([west.coordinates, east.coordinates])
    both = qg.Samples(places, np.append(west.values, east.values))
    return (both, np.append(first, second)), (west, first), (east, second)


@pytest.mark.parametrize("jitter", [0.0, 0.2])
def test_the_variogram_has_the_lengths_of_the_paths(jitter):
    samples, times = in_lake()
    times = times + jitter * np.random.default_rng(0).random(len(times))
    records = residual_records(qg.SpaceTimeKriging(barriers=LAKE), samples, times, Job().muted())[1]
    bounds = (0, 500, 1000, 1500, 2500)
    found = variogram_of_records(records, Lags(bounds=bounds), (0, 1), Job().muted())
    places, numbers = np.unique(samples.coordinates, axis=0, return_inverse=True)
    paths = shortest_paths([U_LAKE], places)[np.ix_(numbers.ravel(), numbers.ravel())]
    squares = (samples.values - samples.values[:, None]) ** 2 / 2
    for row in np.flatnonzero(found.lag_to > 0):
        own = np.abs(times - times[:, None] - round(found.time_lag[row])) < 0.5
        own &= (paths > found.lag_from[row]) & (paths <= found.lag_to[row])
        count = own.sum() / (1 if round(found.time_lag[row]) else 2)
        assert found.pairs[row] == pytest.approx(count, rel=0.05)
        assert found.distance[row] == pytest.approx(paths[own].mean(), rel=0.01)
        assert found.gamma[row] == pytest.approx(squares[own].mean(), rel=0.03)
    assert found.distance.max() > 1500


@pytest.mark.parametrize("neighborhood", [None, qg.Neighborhood(60)])
def test_kriging_is_near_that_with_the_paths_themselves(neighborhood):
    model = "0.01 Nug(0) * Nug(0, time) + 0.2 Exp(900) + 1 Exp(900) * Exp(5, time)"
    samples, times = in_lake()
    places, numbers = np.unique(
        np.vstack([samples.coordinates, SHORES]), axis=0, return_inverse=True
    )
    h = shortest_paths([U_LAKE], places)[np.ix_(numbers.ravel(), numbers.ravel())]
    when, n = np.append(times, [1.5] * len(SHORES)), len(times)
    among = qg.parse_model(model).covariance(h, time_lags=when - when[:, None])
    system = np.block([[among[:n, :n], np.ones((n, 1))], [np.ones(n), 0]])
    right = np.vstack([among[:n, n:], np.ones(len(SHORES))])
    weights = np.linalg.solve(system, right)
    found = fitted_in_lake(model, neighborhood).predict(SHORES, 1.5, feedback=Log())
    assert found.values == pytest.approx(samples.values @ weights[:n], abs=0.06)
    assert found.variances == pytest.approx(1.21 - (weights * right).sum(axis=0), rel=0.1)
    plain = qg.SpaceTimeKriging(model).fit(samples, times, feedback=Log())
    assert np.abs(plain.predict(SHORES, 1.5).values - found.values)[:2].min() > 0.3


@pytest.mark.parametrize(
    "model",
    [
        "1 Sph(700, speed=200)",
        "1 Sph(700, 30, 0.4, speed=200)",
        "1 Cub(900, speed=100)",
        "1 Sph(700) * Sph(4, time)",
    ],
)
def test_models_for_few_dimensions_stay_valid(model):
    records = fitted_in_lake("1 Exp(900, speed=100)").records
    places = np.column_stack([in_u_lake(150, 3).repeat(3, axis=0), np.tile([0, 0.5, 1.0], 150)])
    positions = records.space.positions(places)
    separation = records.space.separation(positions[:, :, None], positions[:, None])
    covariances = 1 - qg.parse_model(model).at(separation)
    assert np.linalg.eigvalsh(covariances).min() > -1e-9
    plain = qg.parse_model(model).covariance(0.0, time_lags=0.5)
    assert covariances[0, 1] == pytest.approx(plain)
    is_across = (separation.distance > 1000) & (cdist(places, places) < 200)
    assert is_across.any() and covariances[is_across].max() < 0.02


@pytest.mark.parametrize(
    "method",
    [
        qg.SpaceTimeKriging(MODEL),
        qg.SpaceTimeKriging(MODEL, "log", neighborhood=qg.Neighborhood(20)),
        qg.SpaceTimeKriging("0.1 Nug(0) + 1 Exp(300)"),
    ],
)
def test_each_pond_is_kriged_and_validated_as_if_it_were_alone(method):
    both, *ponds = both_ponds()
    fitted, log = replace(method, barriers=PONDS).fit(*both, feedback=Log()), Log()
    places = np.array([[990.0, 500.0], [1040.0, 500.0], [1015.0, 500.0], [50.0, 1050.0]])
    found = fitted.predict(places, 4, block=10, feedback=log)
    alone = [method.fit(*pond, feedback=Log()) for pond in ponds]
    for one, place, value, variance in zip(alone, places, found.values, found.variances):
        expected = one.predict([place], 4, block=10, feedback=Log())
        assert (value, variance) == pytest.approx((expected.values[0], expected.variances[0]))
    assert np.isnan(found.values[2:]).all() and any("no path" in text for text in log.warnings)
    for hide in ("stations", "records"):
        together, *apart = (one.validate(hide, feedback=Log()) for one in (fitted, *alone))
        in_order = [one.predicted[np.argsort(one.ids)] for one in (together, *apart)]
        assert in_order[0] == pytest.approx(np.concatenate(in_order[1:]))


def test_the_levels_of_ponds_have_no_say_in_the_automatic_model():
    (samples, times), *_ = both_ponds()
    level = replace(samples, values=samples.values - 20 * (samples.coordinates[:, 0] > 1015))
    method = qg.SpaceTimeKriging(method="each time", barriers=PONDS)
    first, second = (method.fit(one, times, feedback=Log()).model for one in (samples, level))
    assert first.semivariance([50, 400]) == pytest.approx(second.semivariance([50, 400]), rel=1e-3)


def test_a_pond_with_one_station_is_mapped_from_it_and_cannot_be_validated():
    (samples, times), days = network(0, 6, 8), [3]
    places = np.vstack([samples.coordinates, [[50, 1050]] * len(days)])
    samples = qg.Samples(places, np.append(samples.values, [40] * len(days)))
    method = qg.SpaceTimeKriging(barriers=PONDS)
    fitted = method.fit(samples, np.append(times, days), feedback=Log())
    assert fitted.predict([[20, 1030]], 3, feedback=Log()).values == pytest.approx([40])
    found = fitted.validate("stations", feedback=Log())
    assert np.array_equal(np.isnan(found.predicted), found.observed == 40)


def test_the_automatic_model_stops_the_leak():
    places = in_u_lake(200, 5)
    maps = [
        method.fit(*in_lake(), feedback=Log()).predict(places, 6, feedback=Log())
        for method in (qg.SpaceTimeKriging(barriers=LAKE), qg.SpaceTimeKriging())
    ]
    bent, plain = (np.sqrt(np.mean((one.values - truth(places, 6)) ** 2)) for one in maps)
    assert bent < 0.5 * plain


def test_a_station_on_the_shore_is_counted_once_and_has_its_gaps_filled():
    samples, times = in_lake()
    pier, inland = [455.0, 600.0], [-300.0, 600.0]
    places = np.vstack([samples.coordinates, [pier] * 3, [inland] * 3])
    samples = qg.Samples(places, np.append(samples.values, [5, 6, 7, 0, 0, 0]))
    log, method = Log(), qg.SpaceTimeKriging("1 Exp(900) * Exp(5, time)", barriers=LAKE)
    fitted = method.fit(samples, np.append(times, [0, 1, 3] * 2), feedback=log)
    assert any(text.startswith("1 station fell just on land") for text in log.warnings)
    assert any(text.startswith("1 station on land") for text in log.warnings)
    values = fitted.predict([pier, pier, inland], [1, 2, 1], feedback=Log()).values
    assert values[0] == pytest.approx(6) and 5 < values[1] < 7 and np.isnan(values[2])


def test_cells_share_no_neighborhood_across_a_barrier():
    samples, times = in_lake(120, 3)
    model = "0.01 Nug(0) * Nug(0, time) + 1 Exp(900) * Exp(5, time)"
    lake = qg.Barriers([[(500, 200), (500, 1000)]], [square(0, 0, 1000, 1000)])
    places = np.array([(x, y) for x in (499, 501) for y in range(600, 1000, 40)])
    local, whole = (
        qg.SpaceTimeKriging(model, neighborhood=rules, barriers=lake)
        .fit(samples, times, feedback=Log())
        .predict(places, 1, feedback=Log())
        for rules in (qg.Neighborhood(min_points=1, automatic=True), qg.Neighborhood())
    )
    assert local.values == pytest.approx(whole.values, abs=0.1)
