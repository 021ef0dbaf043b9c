"""The textbook rivals of a comparison, each against a plain twin or another library."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import interpolate, spatial

import qgstat.engine as qg
from qgstat.engine.data.targets import Targets
from qgstat.engine.data.variable import Variable
from qgstat.engine.forest.quantiles import QuantileForest, WeightedSamples
from qgstat.engine.methods.forests import ForestKriging, ForestRegression
from qgstat.engine.methods.thin_plate_spline import ThinPlateSpline
from qgstat.engine.prediction.spline import SplinePredictor
from qgstat.engine.runtime.job import Job
from qgstat.engine.runtime.libraries import sparse
from support.data import quiet

TREND = qg.Trend(covariates=("a", "b"))


def surface(points):
    return np.sin(points[:, 0] / 150) * np.cos(points[:, 1] / 200)


def survey(seed, count, effect=0.0):
    """Returns a smooth surface with noise, and with an `effect` where two covariates agree."""
    random = np.random.default_rng(seed)
    points, (a, b) = 1000 * random.random((count, 2)), random.uniform(-1, 1, (2, count))
    values = surface(points) + effect * a * b + random.normal(0, 0.2, count)
    return qg.Samples(points, values, "v", {"a": a, "b": b} if effect else {})


def predict(method, known, test, **asked):
    fitted = method.fit(known, feedback=quiet())
    return fitted.predict(test.coordinates, covariates=test.covariates, feedback=quiet(), **asked)


def rmse(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2))


def hat_matrix(points, smoothing):
    """Solves the bordered system of a smoothing spline for each unit vector."""
    count, apart = len(points), spatial.distance.cdist(points, points)
    kernel = apart**2 * np.log(apart + np.eye(count))
    plane = np.column_stack([np.ones(count), points])
    system = np.block([[kernel + smoothing * np.eye(count), plane], [plane.T, np.zeros((3, 3))]])
    return np.hstack([kernel, plane]) @ np.linalg.solve(system, np.eye(count + 3, count))


def test_the_spline_has_the_least_generalized_cross_validation_score():
    samples = survey(0, 60)
    spline = SplinePredictor(samples, Job())
    points = samples.coordinates / samples.space.diagonal(samples.coordinates)

    def score(smoothing):
        rest = np.eye(60) - hat_matrix(points, smoothing)
        return np.sum((rest @ samples.values) ** 2) / np.trace(rest) ** 2

    hat = hat_matrix(points, spline.smoothing)
    assert spline.predict(Targets(samples.coordinates)).values[:, 0] == pytest.approx(
        hat @ samples.values, abs=1e-8
    )
    assert spline.freedom == pytest.approx(np.trace(hat)) and 10 < spline.freedom < 50
    assert all(score(spline.smoothing) < score(spline.smoothing * k) for k in (1e-3, 0.8, 1.3, 1e3))


@pytest.mark.skipif(not hasattr(interpolate, "RBFInterpolator"), reason="It came in SciPy 1.7.")
def test_the_spline_equals_that_of_scipy_also_at_map_coordinates():
    samples, test = survey(1, 80), survey(2, 30)
    unit = samples.space.diagonal(samples.coordinates)
    smoothing = SplinePredictor(samples, Job()).smoothing
    peer = interpolate.RBFInterpolator(
        samples.coordinates / unit, samples.values, smoothing=smoothing
    )
    moved = [replace(each, coordinates=each.coordinates + 5e6) for each in (samples, test)]
    assert predict(ThinPlateSpline(), *moved).values == pytest.approx(
        peer(test.coordinates / unit), abs=1e-6
    )


def test_a_spline_with_fewer_knots_than_samples_is_as_good():
    samples, places = survey(3, 300), survey(4, 500).coordinates
    full, thin = (
        rmse(SplinePredictor(samples, Job(), knots).predict(Targets(places)).values[:, 0], truth)
        for knots, truth in ((300, surface(places)), (100, surface(places)))
    )
    assert thin == pytest.approx(full, rel=0.05) and full < 0.1


def test_a_spline_serves_a_transect_and_refuses_too_few_samples():
    along = np.linspace(0, 1000, 40)
    line = qg.Samples(np.column_stack([along, 2 * along]), np.sin(along / 150))
    assert predict(ThinPlateSpline(), line.take(np.arange(40) != 20), line).values == pytest.approx(
        line.values, abs=0.01
    )
    with pytest.raises(qg.InputError, match="at least 5 samples"):
        predict(ThinPlateSpline(), survey(0, 4), line)


def test_weighted_quantiles_equal_those_of_a_loop():
    random = np.random.default_rng(0)
    values, levels = np.sort(random.normal(size=12)), np.array([0.001, 0.05, 0.5, 0.95, 0.999])
    weights = random.random((40, 12)) * (random.random((40, 12)) < 0.7)
    weights /= weights.sum(axis=1, keepdims=True)
    result = WeightedSamples(values, sparse.csr_matrix(weights), np.ones(40, bool))
    for row, shares in enumerate(weights):
        expected = [values[np.argmax(shares.cumsum() >= level)] for level in levels]
        assert result.quantiles(levels)[row].tolist() == expected
        assert result.variances[row] == pytest.approx(shares @ (values - shares @ values) ** 2)
        assert result.exceedance(0.0)[row] == pytest.approx(shares[values > 0].sum())


def test_the_forest_predicts_as_well_as_scikit_learn_and_its_limits_hold():
    ensemble = pytest.importorskip("sklearn.ensemble")
    known, test = survey(5, 300, 3.0), survey(6, 600, 3.0)
    result = predict(ForestRegression(TREND), known, test, confidence=0.9)
    features = [np.column_stack([s.coordinates, *s.covariates.values()]) for s in (known, test)]
    peer = ensemble.ExtraTreesRegressor(
        100, min_samples_leaf=3, max_features=2, random_state=0
    ).fit(features[0], known.values)
    assert rmse(result.values, test.values) == pytest.approx(
        rmse(peer.predict(features[1]), test.values), rel=0.1
    )
    assert np.mean((result.lower <= test.values) & (test.values <= result.upper)) > 0.88


def test_kriged_residuals_are_those_of_ordinary_kriging():
    known, test = survey(7, 120, 3.0), survey(8, 200, 3.0)
    forest = QuantileForest(Variable(known, TREND), Job())
    residuals = qg.Samples(forest.samples.coordinates, forest.samples.values - forest.out_of_bag)
    kriged = qg.Kriging().fit(residuals, feedback=quiet()).predict(test.coordinates)
    alone = predict(ForestRegression(TREND), known, test).values
    result = predict(ForestKriging(TREND), known, test)
    assert result.values == pytest.approx(alone + kriged.values, abs=1e-5)
    assert result.variances == pytest.approx(kriged.variances, rel=1e-4)
    assert rmse(result.values, test.values) < rmse(alone, test.values)


def test_a_forest_ignores_the_order_of_the_rows_and_gives_nodata_without_a_covariate():
    known = survey(9, 50, 3.0)
    covariates = {"a": [0.5, np.nan], "b": [0.5, 0.5]}
    first, second = (
        ForestRegression(TREND)
        .fit(samples, feedback=quiet())
        .predict([[1, 2], [3, 4]], covariates=covariates, feedback=quiet())
        .values
        for samples in (known, known.take(np.arange(50)[::-1]))
    )
    assert first[0] == second[0] and np.isnan(first[1])
