"""Averages of transformed variables, against plain conditional Monte Carlo on a fine grid."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import qgstat.engine as qg
from support import twins
from support.data import Log, grid_points, meuse

CENTER = np.array([180200.0, 332000.0])
MODELS = {
    "log": "0.05 Nug(0) + 0.59 Sph(900)",
    "normal score": "0.1 Nug(0) + 1.1 Sph(900)",
    "box-cox": "1.5 Nug(0) + 19 Sph(900)",
}


def zinc():
    points, columns = meuse()
    return qg.Samples(points, columns["zinc"], "zinc")


def kriging(transform, **more):
    method = qg.Kriging(MODELS[transform], transform, box_cox_lambda=0.3, **more)
    return method.fit(zinc(), feedback=Log())


def square(side):
    return qg.Areas([CENTER + side / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])])


@cache
def true_averages(transform, side):
    """Draws of the average of 24 by 24 back-transformed points, with the nugget averaged out."""
    variable, model = kriging(transform).variables[0], qg.parse_model(MODELS[transform])
    steps = ((np.arange(24) + 0.5) / 24 - 0.5) * side
    nodes, sites = CENTER + grid_points(steps, steps), variable.samples.coordinates
    system = np.pad(twins.covariance(model, sites, sites), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.vstack([twins.covariance(model, sites, nodes, ()), np.ones(len(nodes))])
    weights = np.linalg.solve(system, right)
    errors = twins.covariance(model, nodes, nodes, ()) - weights.T @ right
    root = np.linalg.cholesky(errors + 1e-9 * np.eye(len(nodes)))
    normals = np.random.default_rng(5).standard_normal((len(nodes), 3000))
    scores = (variable.samples.values @ weights[:-1])[:, None] + root @ np.c_[normals, -normals]
    levels = np.linspace(scores.min(), scores.max(), 400)
    noise = np.random.default_rng(6).standard_normal(2000) * model.nugget**0.5
    table = variable.transform.inverse(levels[:, None] + np.r_[noise, -noise]).mean(axis=1)
    return np.interp(scores, levels, table).mean(axis=0)


@pytest.mark.parametrize("transform", MODELS)
@pytest.mark.parametrize(("side", "as_polygon"), [(60, False), (800, False), (800, True)])
def test_kriged_averages_have_the_true_distribution(transform, side, as_polygon):
    truth = true_averages(transform, side)
    where = {"places": square(side)} if as_polygon else {"places": [CENTER], "block": side}
    found = kriging(transform).predict(
        **where, confidence=0.9, threshold=np.quantile(truth, 0.75), feedback=Log()
    )
    assert found.values == pytest.approx([truth.mean()], rel=0.01)
    assert found.standard_errors == pytest.approx([truth.std()], rel=0.06)
    assert np.mean(truth < found.lower) == pytest.approx(0.05, abs=0.02)
    assert np.mean(truth > found.upper) == pytest.approx(0.05, abs=0.02)
    assert found.exceedance == pytest.approx([0.25], abs=0.04)


@pytest.mark.parametrize("transform", ["log", "normal score"])
@pytest.mark.parametrize(("side", "as_polygon"), [(60, False), (800, False), (800, True)])
def test_simulated_averages_have_the_true_distribution(transform, side, as_polygon):
    truth = true_averages(transform, side)
    method = qg.GaussianSimulation(MODELS[transform], transform, realizations=300, seed=3)
    where = {"places": square(side)} if as_polygon else {"places": [CENTER], "block": side}
    (draws,) = method.fit(zinc()).predict(**where).values
    assert draws.mean() == pytest.approx(truth.mean(), abs=4 * truth.std() / 300**0.5)
    assert draws.std() == pytest.approx(truth.std(), rel=0.2)


@pytest.mark.parametrize(
    "method",
    [
        qg.Kriging(MODELS["log"], "log", qg.Trend(covariates=("slope",))),
        qg.Kriging(MODELS["log"], "log", qg.Trend(degree=1), trend_only=True),
        qg.Kriging(MODELS["log"], "log", qg.Trend(coefficients=(6.0,))),
        qg.TrendSurface(qg.Trend(1, covariates=("slope",)), "log"),
        qg.TrendSurface(qg.Trend(2), "normal score"),
    ],
)
def test_an_area_has_the_mean_of_the_map_over_it(method):
    def slope(points):
        return np.sin(points[:, 0] / 150)

    samples = replace(zinc(), covariates={"slope": slope(zinc().coordinates)})
    fitted = method.fit(samples, feedback=Log())
    cells = qg.Grid.covering((*(CENTER - 400), *(CENTER + 400)), 20)
    area, grid, block = (
        fitted.predict(places, covariates={"slope": slope}, block=size, feedback=Log()).values
        for places, size in ((square(800), None), (cells, None), ([CENTER], 800))
    )
    assert [*area, *block] == pytest.approx([grid.mean()] * 2, rel=0.01)


def test_cokriging_averages_each_variable_as_kriging_does_where_they_are_independent():
    points, columns = meuse()
    both = [zinc(), qg.Samples(points, columns["lead"], "lead")]
    model = f"variogram(zinc): {MODELS['log']}; variogram(lead): 0.1 Nug(0) + 0.5 Sph(900);"
    alone = qg.Kriging("0.1 Nug(0) + 0.5 Sph(900)", "log").fit(both[1])
    expected = alone.predict(square(500), confidence=0.9)
    for text in (model, model + "variogram(zinc, lead): 0 Nug(0);"):
        found = qg.Cokriging(text, "log").fit(both).predict(square(500), confidence=0.9)
        assert found.values[:, 1] == pytest.approx(expected.values)
        assert found.upper[:, 1] == pytest.approx(expected.upper)


def test_local_neighborhoods_give_each_block_its_own_result():
    fitted = kriging("log", neighborhood=qg.Neighborhood(12))
    places = CENTER + np.array([[0, 0], [5, 0], [-400, -700], [300, 500.0]])
    together = fitted.predict(places, block=80, confidence=0.9)
    for place, value, upper in zip(places, together.values, together.upper):
        alone = fitted.predict([place], block=80, confidence=0.9)
        assert (alone.values[0], alone.upper[0]) == pytest.approx((value, upper))


def test_a_simulated_polygon_has_the_variance_of_its_kriged_mean():
    random = np.random.default_rng(2)
    samples = qg.Samples(random.uniform(0, 1000, (150, 2)), random.normal(size=150))
    ring = [(0, 0), (1000, 0), (1000, 1000), (0, 1000)]
    exact = qg.Kriging("1 Sph(300)").fit(samples).predict(qg.Areas([ring], discretization=60))
    method = qg.GaussianSimulation("1 Sph(300)", realizations=1500, seed=0)
    found = method.fit(samples).predict(qg.Areas([ring]))
    assert found.variances == pytest.approx(exact.variances, rel=0.2)


def test_a_latin_hypercube_of_transformed_blocks_is_one_on_the_models_scale():
    from scipy import stats

    method = qg.GaussianSimulation(
        MODELS["log"], "log", realizations=40, seed=1, latin_hypercube=True
    )
    drawn = list(method.fit(zinc()).realizations([CENTER], block=60))
    marginal = kriging("log", back_transform=False).predict([CENTER], block=60)
    scores = np.ravel([one.scores for one in drawn])
    shares = stats.norm.cdf(scores, marginal.values, marginal.standard_errors)
    assert sorted(np.floor(40 * shares)) == list(range(40))
    assert np.mean([one.values for one in drawn]) == pytest.approx(
        true_averages("log", 60).mean(), rel=0.02
    )


def test_a_polygon_too_large_for_its_points_warns():
    log = Log()
    qg.Kriging("1 Sph(60)", "log").fit(zinc()).predict(square(1500), feedback=log)
    assert "Raise DISCRETIZATION" in log.warnings[0]
