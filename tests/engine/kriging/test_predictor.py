import math
from dataclasses import replace

import numpy as np
import pytest

from qgstat.engine import InputError, Neighborhood, Samples, Trend
from qgstat.engine.data.targets import Targets
from qgstat.engine.data.variable import Variable
from qgstat.engine.geometry.edges import Edges
from qgstat.engine.geometry.support import Support
from qgstat.engine.kriging.conditioned import Builder, TransformedModel
from qgstat.engine.kriging.equations import KrigingOptions
from qgstat.engine.kriging.predictor import KrigingPredictor, make_kriging
from qgstat.engine.kriging.trend_surface import TrendPredictor, fit_trend
from qgstat.engine.prediction.conditioned import Hidden
from qgstat.engine.prediction.estimates import Failure
from qgstat.engine.prediction.predictor import predict_all
from qgstat.engine.prediction.stratum import Stratum
from qgstat.engine.validation.folds import assign_folds
from qgstat.engine.variogram.coregionalization import Coregionalization
from qgstat.engine.variogram.notation import parse_models
from support import twins
from support.data import field, grid_points, log_metal, quiet


def random_problem(seed):
    """Dimension, support, variables, trend, errors, model and neighborhood, all drawn freely."""
    random = np.random.default_rng(seed)
    dimensions, count = random.integers(1, 4), random.integers(1, 4)
    shape = random.choice(
        ["Sph(500)", "Exp(300, 40, 10, 20, 0.5, 0.7)", "Mat(150, kappa=1.5)", "Pow(0.7)", "Lin(0)"]
    )
    unbounded = shape[:3] in ("Pow", "Lin")
    merged = count > 1 and not unbounded and random.random() < 0.25
    names, factors = "abc"[:count], random.normal(size=(2, count, count + 2))
    nugget, sill = (f @ f.T for f in factors)
    sill *= 0.01 if unbounded else 1
    models = parse_models(
        "".join(
            f"variogram({names[i]}, {names[j]}): {0.1 * nugget[i, j]} Nug(0) + {sill[i, j]} "
            f"{shape} + {0.05 * (i == j) * (seed % 2)} Err(0);"
            for i in range(count) for j in range(i, count)
        )
    )  # fmt: skip
    edges = (
        Edges([np.array([[-50, 100], [300, 160], [500, 50.0]])])
        if dimensions > 1 and seed % 5 == 0
        else None
    )
    sites, variables = random.random((45, dimensions)) * 1000, []
    for name in names:
        points = (
            sites
            if random.random() < 0.5
            else random.random((random.integers(30, 60), dimensions)) * 1000
        )
        noise = random.random(len(points)) if random.random() < 0.3 else None
        samples = Samples(
            points,
            random.normal(size=len(points)),
            name,
            {"c": random.normal(size=len(points))},
            noise,
        )
        trends = [Trend(), Trend(1), Trend(2 if dimensions < 3 else 1), Trend(covariates=("c",))]
        if not (unbounded or merged):
            trends += [
                Trend(coefficients=(0.3,)),
                Trend(covariates=("c",), coefficients=(1, 2)),
                Trend(covariates=("c",), intercept=False),
            ]
        rules = (
            Neighborhood(18, 12, random.choice([math.inf, 450]), force=True, edges=edges)
            if seed % 3
            else Neighborhood()
        )
        variables.append(Variable(samples, trends[random.integers(len(trends))], rules))
    support = [
        None,
        None,
        Support.block([80, 50, 30][:dimensions]),
        Support.shape(random.normal(0, 30, (5, dimensions)), random.random(5)),
    ][seed % 4]
    coordinates = np.vstack(
        [random.uniform(200, 1000, (5, dimensions)), variables[0].samples.coordinates[:1]]
    )
    coordinates[1] = coordinates[0] + 0.01
    merges = tuple(((0, 0), (k, 0)) for k in range(1, count)) if merged else ()
    return variables, models, Targets(coordinates, {"c": random.normal(size=6)}, support), merges


@pytest.mark.parametrize("seed", range(120))
def test_any_combination_of_options_equals_the_bordered_system(seed):
    variables, models, targets, merges = random_problem(seed)
    found = KrigingPredictor(variables, models, KrigingOptions(merges=merges)).predict(targets)
    quick = KrigingPredictor(variables, models, KrigingOptions(False, merges=merges)).predict(
        targets
    )
    assert np.array_equal(found.values, quick.values)
    for t, place in enumerate(targets.coordinates):
        rows = [twins.neighbors(v.samples.coordinates, place, v.neighborhood) for v in variables]
        block = (
            (place + targets.support.offsets[:, 0], targets.support.weights[:, 0])
            if targets.support
            else (place[None], np.ones(1))
        )
        values, covariances, lagrange = twins.krige(
            variables, models, rows, [block], {"c": targets.covariates["c"][t:]}, bool(merges)
        )
        assert found.values[t] == pytest.approx(values, rel=1e-7, abs=1e-8)
        ours = found.variances[t] if len(variables) == 1 else found.covariances[t]
        assert np.ravel(ours) == pytest.approx(covariances.ravel(), rel=1e-7, abs=1e-8)
        assert found.layers["lagrange"][t] == pytest.approx(lagrange, rel=1e-6, abs=1e-7)


def held_out(build, variables, models, folds, whole_sites=False):
    class Given(Builder):
        def predictor(self, stratum, variances, job):
            return build([variable.samples for variable in stratum.variables], job)

    samples = variables[0].samples
    hidden = Hidden(samples, np.arange(len(samples)), folds, whole_sites)
    model = TransformedModel(Stratum(variables, models), Given())
    return model._without(hidden, 0, hidden.rows, quiet())


@pytest.mark.parametrize("whole_sites", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_leaving_one_out_equals_solving_again(seed, whole_sites):
    variables, models, _, merges = random_problem(seed)

    def build(samples, job):
        return KrigingPredictor(
            [replace(v, samples=s) for v, s in zip(variables, samples)],
            models,
            KrigingOptions(merges=merges),
        )

    samples = [variable.samples for variable in variables]
    targets = Targets(samples[0].coordinates, samples[0].covariates)
    closed = held_out(build, variables, models, None, whole_sites)
    slow = held_out(
        build,
        variables,
        models,
        np.minimum(np.arange(len(targets)), 3) * (np.arange(len(targets)) < 6),
        whole_sites,
    )
    for name in ("values", "variances"):
        assert getattr(closed, name)[1:3, 0] == pytest.approx(
            getattr(slow, name)[1:3, 0], rel=1e-7, abs=1e-9
        )
    assert closed.layers["lagrange"][1:3, 0] == pytest.approx(
        slow.layers["lagrange"][1:3, 0], rel=1e-6, abs=1e-8
    )


def predict(samples, text, points, options=None, workers=0, **settings):
    job = quiet(workers)
    predictor = make_kriging(
        [Variable(samples, **settings)], parse_models(text), options or KrigingOptions(), job
    )
    return predict_all(predictor, Targets(points), job)


@pytest.mark.parametrize("most", [0, 12, 150])
def test_workers_and_batches_do_not_change_the_result(most):
    samples, points = (
        Samples(*field(0, 200)),
        grid_points(*[np.linspace(0, 1000, 24 if most > 99 else 90)] * 2),
    )
    one, four = (
        predict(
            samples, "0.1 Nug(0) + 1 Exp(99)", points, workers=w, neighborhood=Neighborhood(most)
        )
        for w in (1, 4)
    )
    few = predict(samples, "0.1 Nug(0) + 1 Exp(99)", points[::101], neighborhood=Neighborhood(most))
    assert np.array_equal(one.values, four.values) and np.array_equal(one.variances, four.variances)
    assert few.values == pytest.approx(one.values[::101], rel=1e-12)


@pytest.mark.parametrize("most", [0, 10])
def test_a_target_on_a_sample_gets_its_value_and_no_variance(most):
    samples = log_metal()
    found = predict(
        samples, "0.1 Nug(0) + 1 Sph(900)", samples.coordinates, neighborhood=Neighborhood(most)
    )
    assert found.values[:, 0] == pytest.approx(samples.values, rel=1e-12)
    assert not found.variances.any()


def test_a_cubic_local_trend_is_reproduced_far_from_the_origin():
    points = np.random.default_rng(0).random((3000, 2)) * 5e4

    def surface(p):
        return (p[:, 0] / 1e4) ** 3 - 2 * (p[:, 0] / 1e4) * (p[:, 1] / 1e4) ** 2

    samples, targets = Samples(points + 9e6, surface(points)), points[:50] + 30
    found = predict(
        samples, "1 Exp(900)", targets + 9e6, trend=Trend(3), neighborhood=Neighborhood(30)
    )
    assert found.values[:, 0] == pytest.approx(surface(targets), abs=1e-7)


@pytest.mark.parametrize("most", [0, 24])
@pytest.mark.parametrize("gap", [1e-3, 0.1, 5])
@pytest.mark.parametrize("reach", [60, 150, 400, 2000])
def test_a_gaussian_model_without_nugget_never_gives_wild_values(reach, gap, most):
    points, values = field(0)
    samples = Samples(np.vstack([points, points[:3] + gap]), np.append(values, values[:3] + 0.8))
    found = predict(
        samples,
        f"1 Gau({reach})",
        grid_points(*[np.arange(0, 1000, 25)] * 2),
        neighborhood=Neighborhood(most),
    )
    assert np.array_equal(np.isnan(found.values), found.failures > 0)
    assert set(found.failures.ravel()) <= {Failure.NONE, Failure.SINGULAR, Failure.UNSTABLE}
    assert not (np.abs(found.values - values.mean()) > 2 * np.ptp(values)).any()
    # Nodata is no way out: where a plain solve is well conditioned, its value is due.
    places, due = samples.coordinates, 0
    for index in range(0, 1600, 23):
        target = grid_points(*[np.arange(0, 1000, 25)] * 2)[index]
        rows = np.argsort(np.linalg.norm(places - target, axis=1))[: most or None]
        sites = np.vstack([places[rows], target])
        covariances = np.exp(-(((sites[:, None] - sites) / reach) ** 2).sum(axis=2))
        if np.linalg.cond(covariances[:-1, :-1]) < 1e3:
            system = np.pad(covariances[:-1, :-1], (0, 1), constant_values=1)
            system[-1, -1] = 0
            weights = np.linalg.solve(system, np.append(covariances[:-1, -1], 1))[:-1]
            assert found.values[index, 0] == pytest.approx(weights @ samples.values[rows])
            due += 1
    if reach == 60 and most:
        assert due > 10


def test_a_smooth_model_with_a_nugget_may_have_a_sill_far_above_the_samples_variance():
    """The answers are those of R gstat."""
    samples = log_metal()
    model = "0.27856983 Nug(0) + 1439.4934 Mat(25884.471, kappa=8.1739659)"
    found = predict(samples, model, samples.coordinates[:2] + 5)
    assert found.values[:, 0] == pytest.approx([6.156858, 6.164906], abs=1e-5)
    assert found.variances[:, 0] == pytest.approx([0.2870722, 0.2867548], abs=1e-5)


def test_samples_a_millimeter_apart_are_no_problem_for_a_rough_model():
    points, values = field(0)
    samples = Samples(np.vstack([points, points[:3] + 1e-3]), np.append(values, values[:3] + 2))
    found = predict(samples, "1 Sph(400)", grid_points(*[np.arange(0, 1000, 50)] * 2))
    assert np.abs(found.values - values.mean()).max() < np.ptp(values)


def test_a_smooth_surface_may_have_a_gaussian_model_without_nugget():
    points = np.random.default_rng(0).random((60, 2))
    found = predict(
        Samples(points, np.sin(3 * points).sum(axis=1)), "1 Gau(0.5)", np.array([[0.5, 0.5]])
    )
    assert found.values[0, 0] == pytest.approx(2 * np.sin(1.5), abs=1e-3)


@pytest.mark.parametrize("most", [0, 40])
def test_a_model_that_is_not_positive_definite_is_named(most):
    found = predict(
        Samples(*field(0)),
        "0.01 Nug(0) + 1 Per(300)",
        np.array([[500.0, 500]]),
        neighborhood=Neighborhood(most),
    )
    assert found.failures[0, 0] == Failure.INVALID_MODEL


def test_the_condition_limit_follows_the_true_condition_number():
    samples, model = Samples(*field(0, 30)), "0.001 Nug(0) + 1 Gau(300)"
    exact = np.linalg.cond(
        twins.covariance(parse_models(model).direct(""), samples.coordinates, samples.coordinates)
    )
    below, above = (
        predict(samples, model, np.zeros((1, 2)), KrigingOptions(condition_limit=f * exact))
        for f in (0.99, 1.01)
    )
    assert (below.failures[0, 0], above.failures[0, 0]) == (Failure.CONDITION, Failure.NONE)


def test_a_variable_without_neighbors_does_not_stop_the_other():
    a, b = Samples(*field(0), "a"), Samples(field(1)[0] + 5000, field(1)[1], "b")
    models = parse_models(
        "variogram(a): 1 Exp(99); variogram(b): 1 Exp(99); variogram(a, b): 0.5 Exp(99);"
    )
    rules, target = Neighborhood(radius=300), np.array([[500.0, 500]])
    found = KrigingPredictor(
        [Variable(a, neighborhood=rules), Variable(b, Trend(1), rules)], models, KrigingOptions()
    ).predict(Targets(target))
    assert found.values[0, 0] == pytest.approx(
        predict(a, "1 Exp(99)", target, neighborhood=rules).values[0, 0]
    )
    assert found.failures[0].tolist() == [Failure.NONE, Failure.NO_SAMPLES]


def test_simple_kriging_needs_a_sill():
    with pytest.raises(InputError, match="no sill"):
        predict(log_metal(), "1 Pow(1)", np.zeros((1, 2)), trend=Trend(coefficients=(5,)))


def test_weighted_least_squares_equals_the_textbook():
    points, values = field(0, 40)
    noise, target = np.random.default_rng(0).uniform(0.5, 3, 40), np.array([[300.0, 700]])
    variable = Variable(Samples(points + 5000, values, error_variances=noise), Trend(2))
    x, y = np.vstack([points, target]).T + 5000
    design = np.column_stack([x**0, x, y, x * x, y * y, x * y])
    inverse = np.linalg.pinv(design[:40] / np.sqrt(noise)[:, None], 1e-18)
    beta = inverse @ (values / np.sqrt(noise))
    scale = np.sum((values - design[:40] @ beta) ** 2 / noise) / 34
    fitted, found = fit_trend(variable), TrendPredictor([variable]).predict(Targets(target + 5000))
    assert fitted.coefficients == pytest.approx(beta, rel=1e-5)
    assert fitted.standard_errors == pytest.approx(
        np.sqrt(scale * (inverse**2).sum(axis=1)), rel=1e-5
    )
    assert found.values[0, 0] == pytest.approx(design[40] @ beta)
    assert found.variances[0, 0] == pytest.approx(scale * (1 + np.sum((design[40] @ inverse) ** 2)))

    def build(samples, job):
        return TrendPredictor([replace(variable, samples=samples[0])])

    closed, slow = (
        held_out(build, [variable], Coregionalization({}), f) for f in (None, np.arange(40))
    )
    assert closed.values == pytest.approx(slow.values) and closed.variances == pytest.approx(
        slow.variances
    )


def test_spatial_folds_are_compact_and_even():
    samples = Samples(*field(0, 200))
    folds = assign_folds(samples, 7, spatial=True)
    assert np.ptp(np.bincount(folds)[1:]) <= 1
    assert sum(np.ptp(samples.coordinates[folds == k], axis=0).prod() for k in range(1, 8)) < 1e6
