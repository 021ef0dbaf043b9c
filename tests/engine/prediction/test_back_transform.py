import numpy as np
import pytest

from qgstat.engine import Kriging, Samples, Trend, parse_model
from qgstat.engine.data.targets import Targets
from qgstat.engine.data.transforms import BoxCox, Logarithm, NormalScores, best_box_cox_power
from qgstat.engine.data.variable import Variable
from qgstat.engine.geometry.space import Space
from qgstat.engine.geometry.support import discretize_polygons
from qgstat.engine.kriging.equations import KrigingOptions
from qgstat.engine.kriging.predictor import KrigingPredictor
from qgstat.engine.prediction.back_transform import TransformedGaussian
from qgstat.engine.prediction.estimates import Estimates
from qgstat.engine.variogram.notation import parse_models
from support.twins import covariance

DRAWS = 40_000
SITES = np.array([[0, 0], [30, 5], [10, 40], [90, 80.0]])
MODEL = "0.1 Nug(0) + 0.5 Exp(40)"


def experiment(trend):
    """Many Gaussian fields: their kriged values, and their true values at the target."""
    target = Targets(np.array([[55.0, 40]]))
    points = np.vstack([SITES, target.coordinates])
    fields = np.random.default_rng(0).multivariate_normal(
        np.full(len(points), 2.0), covariance(parse_model(MODEL), points, points), DRAWS
    )
    kriging = KrigingPredictor(
        [Variable(Samples(SITES, fields[0, :4]), trend)],
        parse_models(MODEL).select(["value"]),
        KrigingOptions(),
    )
    one = kriging.predict(target)
    values = 2 + (fields[:, :4] - 2) @ kriging.weights(target).weights
    layers = {name: np.repeat(layer, DRAWS, axis=0) for name, layer in one.layers.items()}
    variances = np.repeat(one.variances, DRAWS, axis=0)
    return Estimates(values, np.zeros((DRAWS, 1)), variances, layers=layers), fields[:, 4]


def is_zero_on_average(terms):
    return abs(terms.mean()) < 4 * terms.std() / len(terms) ** 0.5


TABLE = NormalScores.of(np.random.default_rng(1).gamma(2, size=300))


@pytest.mark.parametrize("trend", [Trend(), Trend(coefficients=(2,))], ids=["ordinary", "simple"])
@pytest.mark.parametrize(
    "transform",
    [Logarithm(), BoxCox(0.3), NormalScores(TABLE.values, *[TABLE.scores + 2] * 3)],
    ids=type,
)
def test_back_transformed_means_are_unbiased(transform, trend):
    estimates, truth = experiment(trend)
    found = TransformedGaussian(estimates, transform)
    assert is_zero_on_average(found.means - transform.inverse(truth))
    assert not is_zero_on_average(
        transform.inverse(estimates.values[:, 0]) - transform.inverse(truth)
    )


@pytest.mark.parametrize("trend", [Trend(), Trend(coefficients=(2,))], ids=["ordinary", "simple"])
def test_lognormal_variances_and_limits_are_honest(trend):
    estimates, scores = experiment(trend)
    distribution, truth = TransformedGaussian(estimates, Logarithm()), np.exp(scores)
    lower, upper = distribution.quantiles(np.array([0.05, 0.95])).T
    assert is_zero_on_average((distribution.means - truth) ** 2 - distribution.variances)
    assert is_zero_on_average(((lower < truth) & (truth < upper)) - 0.9)


@pytest.mark.parametrize("block", [None, 40])
def test_the_upper_limit_is_exceeded_with_the_matching_probability(block):
    fitted = Kriging(MODEL, "log").fit(Samples(SITES, [3, 9, 5, 20]))
    (upper,) = fitted.predict([[55, 40]], block=block, confidence=0.8).upper
    found = fitted.predict([[55, 40]], block=block, threshold=upper)
    assert found.exceedance == pytest.approx([0.1], abs=1e-5)


def test_the_box_cox_power_is_scipys():
    from scipy.stats import boxcox

    assert best_box_cox_power(TABLE.values * 1e9) == pytest.approx(
        boxcox(TABLE.values)[1], abs=0.006
    )


def test_polygon_points_honor_holes_parts_and_slivers():
    square = np.array([[0, 0], [10, 0], [10, 10], [0, 10], [0, 0.0]])
    sliver = np.array([[0, 0], [1000, 1000], [1000, 1000.01], [0, 0.01], [0, 0]])
    centers, support = discretize_polygons(
        [[[square, square * 0.4 + 1], [square + 100]], [[sliver]], []], Space()
    )
    assert centers[0] == pytest.approx([(100 * 5 - 16 * 3 + 100 * 105) / 184] * 2, rel=2e-3)
    assert centers[1] == pytest.approx([500, 500], rel=1e-2) and np.isnan(centers[2]).all()
    used = (centers[0] + support.offsets[:, 0])[support.weights[:, 0] > 0]
    assert not ((used > 1) & (used < 5)).all(axis=1).any()
