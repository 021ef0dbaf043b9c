"""Areal kriging among barriers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.runtime.job import Job
from support.data import Log
from support.waters import U_LAKE, along_u_lake, shortest_paths, square

LAKE = qg.Barriers(polygons=[U_LAKE])
MODEL = "1 Exp(900)"
SHORES = np.array([[440.0, 900.0], [560.0, 900.0], [300.0, 700.0], [600.0, 100.0]])
CORNERS = [(x, y) for x in range(0, 1000, 250) for y in range(0, 1000, 250)]
PIXELS = [square(x, y, x + 250, y + 250) for x, y in CORNERS]


def water_of(corner, count=5):
    steps = (np.arange(count) + 0.5) * 250 / count
    points = np.array([(corner[0] + x, corner[1] + y) for x in steps for y in steps])
    return points[(np.abs(points[:, 0] - 500) > 50) | (points[:, 1] < 200)]


def pixels():
    return qg.AreaSamples(
        qg.Areas(PIXELS, discretization=8), [along_u_lake(water_of(c, 25)).mean() for c in CORNERS]
    )


@cache
def in_lake(model, neighbors):
    log = Log()
    return qg.ArealKriging(model, neighbors=neighbors, barriers=LAKE).fit(
        pixels(), feedback=log
    ), log


@pytest.mark.parametrize("neighbors", [None, 8])
def test_kriging_is_near_that_with_the_paths_between_points_in_the_water(neighbors):
    groups = [water_of(corner) for corner in CORNERS] + [place[None] for place in SHORES]
    owners = np.repeat(np.arange(len(groups)), [len(one) for one in groups])
    means = (owners == np.arange(len(groups))[:, None]) / np.bincount(owners)[:, None]
    among = means @ np.exp(-shortest_paths([U_LAKE], np.vstack(groups)) / 900) @ means.T
    system = np.block([[among[:16, :16], np.ones((16, 1))], [np.ones(16), 0]])
    right = np.vstack([among[:16, 16:], np.ones(len(SHORES))])
    weights = np.linalg.solve(system, right)
    found = in_lake(MODEL, neighbors)[0].predict(SHORES, feedback=Log())
    assert found.values == pytest.approx(pixels().values @ weights[:16], abs=0.04)
    assert found.variances == pytest.approx(1 - (weights * right).sum(axis=0), rel=0.1)
    plain = qg.ArealKriging(MODEL).fit(pixels(), feedback=Log()).predict(SHORES, feedback=Log())
    assert np.abs(plain.values - found.values)[:2].min() > 0.3


def test_the_map_averages_back_to_each_sample_over_its_water():
    fitted, log = in_lake(MODEL, None)
    assert any("8 of 16 samples" in text and "across the barriers" in text for text in log.warnings)
    log = Log()
    found = fitted.predict(qg.Areas([*PIXELS, square(460, 500, 540, 600)]), feedback=log)
    assert found.values[:16] == pytest.approx(pixels().values)
    assert np.isnan(found.values[16]) and any("no path" in text for text in log.warnings)
    cells = fitted.predict(qg.Grid.covering((0, 0, 1000, 1000), 25), feedback=Log()).values
    means = np.nanmean(cells[::-1].reshape(4, 10, 4, 10), axis=(1, 3))
    assert means.T.ravel() == pytest.approx(pixels().values, abs=0.005)


def test_the_automatic_model_stops_the_leak():
    fitted = in_lake(None, None)[0]
    assert fitted.predict(SHORES).values == pytest.approx(along_u_lake(SHORES), abs=0.2)
    assert "around the barriers" in fitted.describe()


@pytest.mark.parametrize("model", [MODEL, "Exp"])
def test_each_pond_is_kriged_and_validated_as_if_it_were_alone(model):
    ponds = qg.Barriers(polygons=[square(-9, -9, 1009, 1009), square(1020, -9, 2039, 1009)])
    west = replace(pixels(), areas=qg.Areas(PIXELS, discretization=5))
    areas = qg.Areas(PIXELS + [one + np.array([1030, 0]) for one in PIXELS], discretization=5)
    both = qg.AreaSamples(areas, np.append(west.values, np.add(west.values, 20)))
    fitted = qg.ArealKriging(model, barriers=ponds).fit(both, feedback=Log())
    alone = qg.ArealKriging(model).fit(west, feedback=Log())
    assert fitted.model.semivariance(200) == pytest.approx(alone.model.semivariance(200), rel=0.05)
    alone = qg.ArealKriging(fitted.model).fit(west, feedback=Log())
    found = fitted.predict([[990, 500], [2020, 500]], block=10, feedback=Log()).values
    assert found - (0, 20) == pytest.approx(alone.predict([[990, 500]], block=10).values[0])
    for folds in (0, np.arange(32) % 4):
        expected = alone.validate(folds[:16] if np.ndim(folds) else 0).predicted
        predicted = fitted.validate(folds, feedback=Log()).predicted
        assert predicted == pytest.approx(np.append(expected, expected + 20))
    assert fitted.variogram_of_averages(Job().muted())[0].max() < 1000


def test_divided_and_dry_samples_are_reported():
    walls = qg.Barriers([[(-99, 100), (1099, 100)]], [square(-9, -9, 1009, 1009)])
    areas = qg.Areas([*PIXELS, square(100, 10, 200, 60), square(1200, 0, 1300, 100)])
    samples, log = qg.AreaSamples(areas, [*pixels().values, 7, 9]), Log()
    fitted = qg.ArealKriging(MODEL, barriers=walls).fit(samples, feedback=log)
    assert any("4 of 17 samples" in text and "divided" in text for text in log.warnings)
    assert any("1 feature with no part" in text for text in log.warnings)
    assert fitted.predict([[900, 50]], feedback=Log()).values == pytest.approx([7])
    assert np.isnan(fitted.validate(feedback=Log()).predicted).sum() == 1
