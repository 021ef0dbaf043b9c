"""The average over a polygon is finer than its own standard error."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.geometry.space import Space
from qgstat.engine.geometry.support import shape_points
from qgstat.engine.pipeline import predicting
from support.data import Log, field, grid_points

ANGLES = np.linspace(0, 2 * np.pi, 60, endpoint=False)
RADII = 400 + 90 * np.sin(3 * ANGLES)
LOBES = 500 + RADII[:, None] * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
SPECK = [(500, 500), (530, 500), (530, 530)]
POINTS = grid_points(np.arange(0, 1001, 55), np.arange(0, 1001, 55))
VALUES = 20 - (((POINTS - [450, 560]) / 200) ** 2).sum(axis=1)
MODEL = "0.0001 Nug(0) + 30 Mat(500, kappa=1.5)"


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_average_is_that_of_the_map_with_or_without_variances(transform):
    values = np.exp(VALUES / 8) if transform else VALUES
    model = "1e-6 Nug(0) + 0.5 Mat(500, kappa=1.5)" if transform else MODEL
    fitted = qg.Kriging(model, transform).fit(qg.Samples(POINTS, values), feedback=Log())
    points, areas = shape_points([[LOBES]], 160**2, Space(), lines=False)
    truth = np.average(
        fitted.predict(points, variances=False, feedback=Log()).values, weights=areas
    )
    default, chosen = (
        fitted.predict(qg.Areas([SPECK, LOBES], discretization=count), feedback=Log())
        for count in (0, 20)
    )
    assert abs(chosen.values[1] - truth) > default.standard_errors[1]
    assert abs(default.values[1] - truth) < 0.2 * default.standard_errors[1]
    assert default.values[0] == chosen.values[0]
    bare = fitted.predict(qg.Areas([SPECK, LOBES]), variances=False, feedback=Log())
    assert bare.values == pytest.approx(default.values, rel=1e-8)


def test_each_time_gets_its_own_fine_average():
    rows = np.arange(0, len(POINTS), 2)
    samples = qg.Samples(np.tile(POINTS[rows], (2, 1)), np.append(VALUES[rows], -VALUES[rows]))
    method = qg.SpaceTimeKriging("0.0001 Nug(0) * Nug(0, time) + 1 Gau(300) * Exp(1, time)")
    fitted = method.fit(samples, np.repeat([0.0, 1.0], len(rows)), feedback=Log())
    points, areas = shape_points([[LOBES]], 120**2, Space(), lines=False)
    mapped = fitted.predict(points, 0.0, variances=False, feedback=Log()).values
    truth = np.average(mapped, weights=areas) * np.array([1, -1])
    default, coarse = (
        fitted.predict(qg.Areas([LOBES] * 2, discretization=count), [0.0, 1.0], feedback=Log())
        for count in (0, 20)
    )
    assert (np.abs(coarse.values - truth) > default.standard_errors).all()
    assert (np.abs(default.values - truth) < 0.3 * default.standard_errors).all()


def test_an_average_with_an_ordinary_standard_error_costs_no_further_points(monkeypatch):
    monkeypatch.setattr(predicting, "with_fine_averages", None)
    points, values = field(0, 150)
    fitted = qg.Kriging().fit(qg.Samples(points, np.sin(1e3 * values)), feedback=Log())
    assert np.isfinite(fitted.predict(qg.Areas([LOBES]), feedback=Log()).values).all()
