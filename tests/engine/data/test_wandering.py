"""Stations whose recorded position wanders."""

from dataclasses import replace

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.data.wandering import find_wandering
from qgstat.engine.geometry.space import Space
from support.data import Log
from support.space_time import covariances, network, track

STATIONS = np.array([(x, y) for x in range(4) for y in range(3)]) * 1000.0
NUMBERS, DAYS = np.tile(np.arange(12), 20), np.repeat(np.arange(20.0), 12)
ERRORS = np.random.default_rng(0).normal(size=(240, 2))


def groups(points, times=DAYS, geographic=False):
    wandering = find_wandering(points, times, Space(geographic))
    return wandering and wandering.nearest(points)[1]


def are_alike(first, second):
    return np.array_equal(first[:, None] == first, second[:, None] == second)


@pytest.mark.parametrize(
    ("points", "geographic"),
    [
        (STATIONS[NUMBERS] + 8 * ERRORS, False),
        (STATIONS[NUMBERS] / 10 + 3 * ERRORS, False),
        ((STATIONS[NUMBERS] + 5 * ERRORS) / 1000, False),
        ((STATIONS[NUMBERS] + 5 * ERRORS) / 1e5 + [5, 52], True),
        (STATIONS[NUMBERS] + np.round(ERRORS), False),
        (STATIONS[NUMBERS] + 3 * (DAYS[:, None] > 9), False),
        (STATIONS[NUMBERS] + 5 * ERRORS * (NUMBERS[:, None] == 3), False),
    ],
    ids=["meters", "a field", "km", "degrees", "rounded", "surveyed anew", "only one"],
)
@pytest.mark.parametrize("delay", [0.0, 0.01], ids=["at once", "in turn"])
def test_the_positions_of_a_station_are_found(points, geographic, delay):
    assert are_alike(groups(points, DAYS + delay * NUMBERS, geographic), NUMBERS)


@pytest.mark.parametrize(("delay", "error"), [(0.0, 0.0), (0.01, 0.0), (0.0, 0.3)])
def test_wells_side_by_side_stay_apart(delay, error):
    wells = np.vstack([STATIONS[:6], STATIONS[:6] + 8])
    found = groups(wells[NUMBERS] + error * ERRORS, DAYS + delay * NUMBERS)
    assert are_alike(found, NUMBERS) if error else found is None


def test_a_well_that_was_read_once_stays_apart_from_its_neighbor():
    points = STATIONS[NUMBERS]
    points[100] += 8
    assert groups(points) is None


@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_a_track_and_scattered_visits_have_no_stations(scale):
    samples, times = track(0, 600)
    assert groups(scale * samples.coordinates, times) is None
    assert groups(scale * 1000 * ERRORS) is None


def wandering_network():
    samples, times = network(3, stations=10, days=12, lasting=2.0)
    fixed = replace(samples, coordinates=100 * samples.coordinates)
    return fixed, replace(fixed, coordinates=fixed.coordinates + 5 * ERRORS[: len(fixed)]), times


def test_an_automatic_model_validates_and_fills_gaps_as_with_fixed_positions():
    *both, times = wandering_network()
    fixed, moved = (qg.SpaceTimeKriging(method="space-time").fit(each, times) for each in both)
    assert moved.validate("stations").rmse == pytest.approx(fixed.validate("stations").rmse, 0.02)
    expected, found = (each.predict(both[0].coordinates[:10], 5.5) for each in (fixed, moved))
    assert found.values == pytest.approx(expected.values, abs=0.02)
    assert found.variances == pytest.approx(expected.variances, rel=0.05)
    assert "taken as that station" in moved.describe()


def test_a_given_model_keeps_the_positions_but_hides_whole_stations():
    (fixed, moved, times), log = wandering_network(), Log()
    model = "4 Exp(9000) + 1 Exp(40000) * Exp(3, time) + 0.1 Nug(0) * Nug(0, time)"
    method = qg.SpaceTimeKriging(model, trend=qg.Trend(coefficients=(10.0,)))
    fitted = method.fit(moved, times, feedback=log)
    points, target = np.c_[moved.coordinates, times], np.r_[fixed.coordinates[0], 5.5][None]
    weights = np.linalg.solve(*(covariances(model, points, to) for to in (points, target)))
    expected = 10 + (moved.values - 10) @ weights
    assert fitted.predict(target[:, :2], 5.5).values == pytest.approx(expected)
    assert any("wander" in warning for warning in log.warnings)
    rmse = method.fit(fixed, times).validate("stations").rmse
    assert fitted.validate("stations").rmse == pytest.approx(rmse, rel=0.01)


def test_a_location_at_a_wandering_station_is_validated_as_at_a_fixed_one():
    samples, times = network(0, stations=14, days=6, missing=0, lasting=2.0)
    errors = np.random.default_rng(0).normal(0, 0.5, samples.coordinates.shape)
    method = qg.SpaceTimeKriging(method="each time")
    fixed, wandering = (
        method.fit(replace(samples, coordinates=places), times, feedback=Log()).validate(
            "stations", places=samples.coordinates[:1], feedback=Log()
        )
        for places in (samples.coordinates, samples.coordinates + errors)
    )
    assert wandering.rmse == pytest.approx(fixed.rmse, rel=0.01)
