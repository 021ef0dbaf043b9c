"""Blended patches against the one system of all samples."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from qgstat.engine import Samples, Trend
from qgstat.engine.data.targets import Targets
from qgstat.engine.data.variable import Variable
from qgstat.engine.geometry.space import Space
from qgstat.engine.geometry.support import Support, discretize_polygons
from qgstat.engine.kriging.equations import KrigingOptions
from qgstat.engine.kriging.patches import BlendedKriging
from qgstat.engine.kriging.piecewise import krige_pieces
from qgstat.engine.kriging.predictor import KrigingPredictor
from qgstat.engine.prediction.estimates import Failure
from qgstat.engine.variogram.notation import parse_models
from support.data import grid_points

MODEL = "0.1 Nug(0) + 1 Exp(200)"
SMOOTH = "0.001 Nug(0) + 1 Mat(100, kappa=1.5)"
COUNT = 1200


def uniform(random, count=COUNT, dimensions=2):
    return 1000 * random.random((count, dimensions))


def lines(random):
    return grid_points(np.arange(0, 1001, 250), np.arange(0, 1000, 4)) + random.normal(
        0, 0.3, (1250, 2)
    )


def clusters(random):
    return (uniform(random, 12)[:, None] + random.normal(0, 12, (12, 100, 2))).reshape(-1, 2)


def contours(random):
    turns = [(radius, np.arange(0, 2 * np.pi, 6 / radius)) for radius in (120, 240, 360, 480)]
    return 500 + np.vstack([r * np.column_stack([np.cos(a), np.sin(a)]) for r, a in turns])


def boreholes(random):
    return np.column_stack([np.repeat(uniform(random, 24), 50, 0), np.tile(np.arange(50) * 20, 24)])


def drawn(points, model, **more):
    """Samples from the model itself, for which its kriging variances are the true errors."""
    blank = Samples(points, np.zeros(len(points)), "a", **more)
    every = KrigingPredictor([Variable(blank)], models_of(model), KrigingOptions())
    covariances = every.model.matrices.single(np.arange(len(points)), full=True)
    noise = np.random.default_rng(1).normal(size=len(points))
    return replace(blank, values=np.linalg.cholesky(covariances) @ noise)


def models_of(text):
    return parse_models(text if "variogram" in text else f"variogram(a): {text};")


def both(samples, model=MODEL, trend=None, **options):
    sets = samples if isinstance(samples, list) else [samples]
    given = [Variable(one, trend or Trend()) for one in sets], models_of(model)
    return [kind(*given, KrigingOptions(**options)) for kind in (BlendedKriging, KrigingPredictor)]


def assert_as_good(got, best, nugget=0.0, within=1.03):
    """The best errors are uncorrelated with the data, so the squared difference adds to them."""
    least = (best.variances - nugget).mean(axis=0)
    ratios = np.sqrt(1 + ((got.values - best.values) ** 2).mean(axis=0) / least)
    assert (ratios < within).all()
    assert (np.sqrt((got.variances - nugget).mean(axis=0) / least) < within).all()
    assert (got.variances > 0.98 * best.variances).all()


@pytest.fixture(scope="module")
def pair():
    return both(drawn(uniform(np.random.default_rng(0)), MODEL))


@pytest.mark.parametrize(
    ("pattern", "model", "nugget", "trend"),
    [
        (uniform, "4 Nug(0) + 1 Mat(200, kappa=1.5)", 4, Trend()),
        (uniform, "1 Sph(900, 30, 0.1)", 0, Trend(coefficients=(0.0,))),
        (lines, SMOOTH, 0.001, Trend()),
        (lines, "1 Err(0) + 1 Exp(300)", 0, Trend(degree=3)),
        (clusters, MODEL, 0.1, Trend(degree=1)),
        (contours, "1 Exp(400)", 0, Trend(degree=2)),
        (boreholes, MODEL, 0.1, Trend(degree=1)),
    ],
)
def test_it_is_as_good_as_all_samples(pattern, model, nugget, trend):
    random = np.random.default_rng(0)
    samples = drawn(pattern(random), model)
    targets = Targets(uniform(random, 40, samples.dimensions))
    got, best = (one.predict(targets) for one in both(samples, model, trend))
    assert_as_good(got, best, nugget)


def test_a_model_without_a_sill_works_along_one_axis():
    random = np.random.default_rng(0)
    x = np.sort(uniform(random, 600, 1), axis=0)
    walk = np.cumsum(random.normal(size=600) * np.sqrt(2 * np.diff(x[:, 0], prepend=0)))
    targets = Targets(1.2 * uniform(random, 40, 1))
    got, best = (one.predict(targets) for one in both(Samples(x, walk, "a"), "1 Lin(0)"))
    assert got.values == pytest.approx(best.values) and got.variances == pytest.approx(
        best.variances
    )


@pytest.mark.parametrize(
    ("low", "high", "model"),
    [
        ((178, 50), (182, 53), "0.3 Nug(0) + 1 Exp(2e5, 60, 0.3)"),
        ((-180, 80), (180, 90), "0.3 Nug(0) + 1 Exp(5e5)"),
        ((-180, -85), (180, 85), "0.3 Nug(0) + 1 Exp(4e6)"),
        ((5, 50, 0), (5.01, 50.01, 30), "0.3 Nug(0) + 1 Exp(400, 0, 0, 0, 1, 0.02)"),
    ],
)
def test_it_works_on_the_globe(low, high, model):
    places = np.random.default_rng(0).uniform(low, high, (840, len(low)))
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    predictors = both(drawn(places[40:], model, geographic=True), model)
    assert_as_good(*(one.predict(Targets(places[:40])) for one in predictors), 0.3)


def test_cokriging_gains_as_much_from_a_second_variable():
    random = np.random.default_rng(0)
    cheap = drawn(uniform(random), MODEL)
    own = drawn(cheap.coordinates[:300][::-1], MODEL).values[::-1]
    costly = Samples(cheap.coordinates[:300], 0.8 * cheap.values[:300] + 0.6 * own, "b")
    model = (
        f"variogram(a): {MODEL}; variogram(b): {MODEL}; variogram(a, b): 0.08 Nug + 0.8 Exp(200);"
    )
    predictors = both([costly, cheap], model)
    targets = Targets(uniform(random, 40))
    got, best = (one.predict(targets) for one in predictors)
    assert_as_good(got, best, 0.1)
    assert got.covariances == pytest.approx(best.covariances, rel=0.05)
    hidden = Targets(costly.coordinates[:20], left_out=np.tile(np.arange(20)[:, None], 2))
    assert_as_good(*(one.predict(hidden) for one in predictors), 0.1)


def test_error_variances_and_a_class_that_is_rare_and_far_count():
    random = np.random.default_rng(0)
    points, kinds = uniform(random), random.integers(3, size=COUNT).astype(float)
    kinds[np.argsort(points.sum(axis=1))[:2]] = 7
    errors = random.choice([0.0, 0.2, 5.0], COUNT)
    samples = drawn(points, MODEL, covariates={"soil": kinds}, error_variances=errors)
    samples = replace(samples, values=samples.values + 10 * kinds)
    predictors = both(samples, trend=Trend(covariates=("soil",), classes={"soil": {}}))
    places = uniform(random, 30)
    for kind in (1.0, 7.0):
        targets = Targets(places, {"soil": np.full(30, kind)})
        assert_as_good(*(one.predict(targets) for one in predictors), 0.1, within=1.1)
    unknown = predictors[0].predict(Targets(places, {"soil": np.full(30, 9.0)}))
    assert (unknown.failures == Failure.NO_COVARIATE).all() and np.isnan(unknown.values).all()


def test_patches_grow_only_where_the_model_and_the_pattern_need_it(pair):
    random = np.random.default_rng(0)
    along_lines = both(drawn(lines(random), SMOOTH), SMOOTH)[0].size
    in_space = both(drawn(uniform(random, dimensions=3), SMOOTH), SMOOTH)[0].size
    assert along_lines.rows_in_a_gap > pair[0].size.rows_in_a_gap
    assert in_space.rows > pair[0].size.rows


def test_patches_shrink_for_a_model_that_makes_large_systems_singular():
    random = np.random.default_rng(0)
    points, places = uniform(random), 100 + 0.8 * uniform(random, 200)
    blended, every = both(Samples(points, np.sin(points[:, 0] / 150), "a"), "1 Gau(150)")
    assert every.predict(Targets(places)).failures.all()
    errors = blended.predict(Targets(places)).values[:, 0] - np.sin(places[:, 0] / 150)
    assert np.mean(np.abs(errors) < 1e-3) > 0.95


def test_the_map_passes_through_the_samples(pair):
    samples = pair[0].model.variables[0].samples
    got = pair[0].predict(Targets(samples.coordinates))
    assert got.values[:, 0] == pytest.approx(samples.values, abs=1e-9)
    assert not got.variances.any()


def test_the_map_has_no_steps():
    predictors = both(drawn(clusters(np.random.default_rng(0)), MODEL))
    across = Targets(np.linspace((-200, 130), (1200, 710), 4000))
    got, best = (one.predict(across) for one in predictors)
    for own, right in ((got.values, best.values), (got.variances, best.variances)):
        assert np.abs(np.diff(own - right, axis=0)).max() < 0.003


@pytest.mark.parametrize("support", [None, Support.block([60, 60])])
def test_a_value_does_not_depend_on_the_other_targets(pair, support):
    targets = Targets(3 * uniform(np.random.default_rng(2), 12) ** 0.9 - 200, support=support)
    together = pair[0].predict(targets)
    copy = pickle.loads(pickle.dumps(pair[0]))
    for row in range(len(targets)):
        alone = copy.predict(targets.take([row]))
        assert alone.values[0] == pytest.approx(together.values[row], abs=1e-11)
        assert alone.variances[0] == pytest.approx(together.variances[row], abs=1e-11)


def test_a_grid_gives_the_same_map_in_any_order_unit_and_origin():
    samples = drawn(grid_points(np.arange(0, 1000, 25), np.arange(0, 1000, 40)), MODEL)
    places = uniform(np.random.default_rng(0), 30)
    shuffled = samples.take(np.random.default_rng(0).permutation(len(samples)))
    moved = replace(shuffled, coordinates=shuffled.coordinates / 0.3048 + 5e6)
    in_feet = both(moved, f"0.1 Nug(0) + 1 Exp({200 / 0.3048})")[0]
    got = in_feet.predict(Targets(places / 0.3048 + 5e6))
    assert got.values == pytest.approx(both(samples)[0].predict(Targets(places)).values, abs=1e-7)


def test_leaving_out_matches_all_other_samples_and_does_not_peek(pair):
    samples = pair[0].model.variables[0].samples
    targets = Targets(samples.coordinates, left_out=samples.ids[:, None])
    got, best = (one.predict(targets) for one in pair)
    assert_as_good(got, best, 0.1)
    spiked = replace(samples, values=samples.values + 1e3 * (samples.ids == 5))
    assert both(spiked)[0].predict(targets.take([5])).values[0] == pytest.approx(got.values[5])


def test_the_weights_give_the_value_and_about_the_variance(pair):
    blended, every = pair
    covariances = every.model.matrices.single(np.arange(COUNT), full=True)
    for place in uniform(np.random.default_rng(3), 5):
        target = Targets(place[None])
        found, got = blended.weights(target), blended.predict(target)
        excess = -every.weights(target).weights[:, 0]
        excess[found.samples[0].ids] += found.weights[:, 0]
        assert found.weights.sum() == pytest.approx(1)
        assert found.samples[0].values @ found.weights == pytest.approx(got.values[0])
        true = every.predict(target).variances[0] + excess @ covariances @ excess
        assert got.variances[0] == pytest.approx(true, rel=0.01)
        assert found.multipliers["a", "intercept"] == pytest.approx(got.layers["lagrange"][0])


@pytest.mark.parametrize("side", [20, 300])
def test_blocks_and_the_points_inside_them(pair, side):
    targets = Targets(uniform(np.random.default_rng(4), 15), support=Support.block([side, side]))
    got, best = (one.predict(targets) for one in pair)
    assert_as_good(got, best)
    joint, shares = pair[0].jointly(targets, 0), targets.support.weights[:, 0]
    assert joint.means @ shares == pytest.approx(got.values[:, 0])
    assert joint.covariances @ shares @ shares == pytest.approx(got.variances[:, 0])


def test_polygons_of_any_size_and_shape(pair):
    def box(x, y, side):
        return [np.array([(x, y), (x + side, y), (x + side, y + side), (x, y + side)], dtype=float)]

    strip = [np.array([(0, 0), (30, 0), (1000, 970), (1000, 1000.0)])]
    polygons = [
        [box(400, 400, 5)],
        [box(100, 100, 600)],
        [box(0, 0, 80), box(900, 900, 80)],
        [strip],
    ]
    centers, support = discretize_polygons(polygons, Space())
    targets = Targets(centers, support=support)
    got, best = (one.predict(targets) for one in pair)
    assert (np.abs(got.values - best.values) < 0.3 * np.sqrt(best.variances)).all()
    assert got.variances == pytest.approx(best.variances, rel=0.06)
    assert pair[0].predict(targets.take([1])).values[0] == pytest.approx(got.values[1], abs=1e-11)


@pytest.mark.slow
def test_the_trend_alone_is_one_surface_near_that_of_all_samples():
    random = np.random.default_rng(0)
    predictors = both(drawn(uniform(random, 2600), MODEL), trend=Trend(degree=1), trend_only=True)
    got, best = (one.predict(Targets(np.linspace((0, 0), (900, 700), 9))) for one in predictors)
    assert_as_good(got, best)
    assert np.diff(got.values[:, 0], 2) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("support", [None, Support.spot()])
@pytest.mark.parametrize(
    "model",
    [
        "variogram(a): 0.1 Nug(0) + 1 Exp(200, 30, 0.5);"
        "variogram(b): 0.2 Nug(0) + 2 Exp(200, 30, 0.5);"
        "variogram(a, b): 0.05 Nug(0) + 1 Exp(200, 30, 0.5);",
        "variogram(a): 0.1 Nug(0) + 0.01 Lin(0);",
    ],
)
def test_patches_solved_together_equal_those_solved_one_by_one(model, support):
    random, models = np.random.default_rng(0), parse_models(model)
    sets = [Samples(uniform(random, 500), random.normal(size=500), n) for n in models.names]
    variables = [Variable(one, Trend(degree=1)) for one in sets]
    blended = BlendedKriging(variables, models, KrigingOptions(least_patches=True))
    targets = Targets(np.vstack([uniform(random, 600), sets[0].coordinates[:20]]), support=support)
    got = blended.predict(targets)
    twin = krige_pieces(blended.equations, targets, blended.pieces(targets, together=False))
    assert np.isfinite(got.values).all()
    np.testing.assert_allclose(got.values, twin.values, atol=1e-8)
    np.testing.assert_allclose(got.variances, twin.variances, atol=1e-8)
    if len(sets) > 1:
        np.testing.assert_allclose(got.covariances, twin.covariances, atol=1e-8)
