from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from qgstat.engine import Samples, Trend, parse_model
from qgstat.engine.data.targets import Targets
from qgstat.engine.data.variable import Variable
from qgstat.engine.fitting.automatic_joint import choose_coregionalization
from qgstat.engine.fitting.joint_likelihood import JointLikelihood
from qgstat.engine.fitting.least_squares import Weighting
from qgstat.engine.fitting.lmc import fit_lmc
from qgstat.engine.fitting.modeling import model_each, model_jointly, overview_variograms
from qgstat.engine.fitting.sill_matrices import SillMatrices
from qgstat.engine.kriging.equations import KrigingOptions
from qgstat.engine.kriging.predictor import make_kriging
from qgstat.engine.variogram.coregionalization import Coregionalization
from support.data import quiet
from support.twins import covariance


def correlated(random, points, count, model="0.1 Nug(0) + 0.9 Sph(350)", correlation=0.85):
    """(count, n) values with the same model, each so much correlated with the first."""
    root = np.linalg.cholesky(covariance(parse_model(model), points, points))
    values = (root @ random.normal(size=(len(points), count))).T
    values[1:] = correlation * values[0] + (1 - correlation**2) ** 0.5 * values[1:]
    return values


def variables_of(points, values, rows):
    return [
        Variable(Samples(points[own], column[own], f"v{k}"))
        for k, (column, own) in enumerate(zip(values, rows))
    ]


def errors(variables, points, truth):
    """The first variable's mean squared error and MSDR."""
    models = model_jointly(variables, None, quiet()).models
    found = make_kriging(variables, models, KrigingOptions(), quiet()).predict(Targets(points))
    squares = (found.values[:, 0] - truth) ** 2
    return squares.mean(), np.mean(squares / found.variances[:, 0])


def test_the_joint_deviance_and_its_gradient_are_those_of_a_plain_matrix():
    random = np.random.default_rng(0)
    points = random.random((40, 2)) * 1000
    rows = [np.arange(25), np.arange(15, 40), np.arange(0, 40, 2)]
    samples = [
        Samples(points[own], random.normal(size=len(own)), error_variances=random.random(len(own)))
        for own in rows
    ]
    designs = [np.vstack([np.ones(len(own)), points[own, 0] / 1000]) for own in rows]
    models = [parse_model(text) for text in ("1 Nug(0)", "1 Exp(200)", "1 Sph(600, 30, 0.5)")]
    structures = [model.structures[0] for model in models]
    matrices, likelihood = SillMatrices(3, 3, False), JointLikelihood(samples, designs)
    vector = random.uniform(0.3, 1, len(matrices))

    def objective(vector):
        found = likelihood.evaluate(structures, matrices.decode(vector))
        return found.value, *matrices.with_prior(vector, found.value, found.by_sills)

    sites, owners = points[np.concatenate(rows)], np.repeat(range(3), [25, 25, 20])
    matrix = np.diag(np.concatenate([one.error_variances for one in samples]))
    for model, sills in zip(models, matrices.decode(vector)):
        matrix += sills[np.ix_(owners, owners)] * covariance(model, sites, sites)
    contrasts = linalg.null_space(linalg.block_diag(*designs))
    matrix = contrasts.T @ matrix @ contrasts
    values = contrasts.T @ np.concatenate([one.values for one in samples])
    plain = np.linalg.slogdet(matrix)[1] + values @ np.linalg.solve(matrix, values)
    deviance, _, gradient = objective(vector)
    assert deviance == pytest.approx(plain)
    steps = 1e-5 * np.eye(len(vector))
    slopes = [(objective(vector + step)[1] - objective(vector - step)[1]) / 2e-5 for step in steps]
    assert gradient == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize("given", [None, "Nug + Sph"])
@pytest.mark.parametrize("second", [slice(0, 70), slice(50, 140), slice(70, 140)])
def test_a_coregionalization_ignores_units_and_the_order_of_rows(second, given):
    random = np.random.default_rng(1)
    points = random.random((140, 2)) * 1000
    values = correlated(random, points, 2)
    start = given and Coregionalization.independent({"": parse_model(given)})
    plain = variables_of(points, values, [slice(0, 70), second])
    scaled = variables_of(points, values * [[1e-3], [1e4]] + 7, [slice(0, 70), second])
    scaled[1] = Variable(scaled[1].samples.take(np.arange(len(scaled[1].samples))[::-1]))
    one, other = (model_jointly(found, start, quiet()).models for found in (plain, scaled))
    lags = np.array([1.0, 100, 500])
    for pair, factor in ((("v0", "v0"), 1e-6), (("v0", "v1"), 10), (("v1", "v1"), 1e8)):
        assert other.get(*pair).semivariance(lags) / factor == pytest.approx(
            one.get(*pair).semivariance(lags), abs=2e-3
        )


def test_a_pseudo_cross_variogram_of_unlike_units_is_warned_of():
    random = np.random.default_rng(1)
    points = random.random((140, 2)) * 1000
    for unit, expected in ((1, False), (100, True)):
        values = correlated(random, points, 2) * [[1], [unit]]
        lags = overview_variograms(
            variables_of(points, values, [slice(70), slice(70, 140)]), quiet()
        )
        fit = fit_lmc(lags, parse_model("Nug + Sph(350)"), Weighting.PAIRS, False, quiet())
        assert ("mostly noise" in " ".join(fit.remarks)) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("others", "most"),
    [([slice(80)] * 3, 1.04), ([slice(80, 200)], 0.9), ([slice(300)], 0.5)],
    ids=["collocated", "disjoint", "at the targets"],
)
def test_cokriging_is_honest_and_no_worse_than_kriging(others, most):
    together, alone = [], []
    for seed in range(4):
        random = np.random.default_rng(seed)
        points = random.random((300, 2)) * 1000
        values = correlated(random, points, len(others) + 1)
        variables = variables_of(points, values, [slice(80), *others])
        together.append(errors(variables, points[200:], values[0, 200:]))
        alone.append(errors(variables[:1], points[200:], values[0, 200:]))
    error, msdr = np.mean(together, axis=0)
    assert error < most * np.mean(alone, axis=0)[0]
    assert 0.75 < msdr < 1.3


def test_a_coregionalization_has_vertical_anisotropy_and_leaves_out_trends():
    random = np.random.default_rng(2)
    holes = random.random((20, 2)) * 1000
    points = np.array([[*hole, depth] for hole in holes for depth in range(0, 30, 3)])
    values = correlated(random, points, 2, "0.1 Nug(0) + 0.9 Sph(500, 0, 0, 0, 1, 0.02)")
    variables = variables_of(points, values + points[:, 2], [slice(None)] * 2)
    variables = [replace(variable, trend=Trend(terms=("z",))) for variable in variables]
    cross = choose_coregionalization(variables, quiet()).models.get("v0", "v1")
    assert cross.anisotropy.vertical_ratio < 0.06
    assert cross.sill == pytest.approx(0.85, abs=0.3)


def test_known_errors_are_no_part_of_the_nugget():
    random = np.random.default_rng(3)
    points = random.random((200, 2)) * 1000
    values, noise = correlated(random, points, 2), np.resize([0.0, 4.0], 200)
    values[1] += random.normal(size=200) * noise**0.5
    first, second = variables_of(points, values, [slice(None)] * 2)
    second = Variable(replace(second.samples, error_variances=noise))
    model = choose_coregionalization([first, second], quiet()).models.direct("v1")
    assert model.nugget < 0.3 and model.sill < 1.5


def test_parts_of_a_whole_get_a_model_that_is_not_singular():
    random = np.random.default_rng(4)
    points = random.random((200, 2)) * 1000
    sand, silt = 30 + 5 * correlated(random, points, 2, correlation=-0.5)
    variables = variables_of(points, [sand, silt, 100 - sand - silt], [slice(100)] * 3)
    assert "determine each other" in " ".join(choose_coregionalization(variables, quiet()).remarks)
    error, msdr = errors(variables, points[100:], sand[100:])
    assert error < 1.05 * errors(variables[:1], points[100:], sand[100:])[0] and 0.6 < msdr < 1.5


@pytest.mark.slow
def test_a_scarce_variable_meets_the_nearest_of_very_many_other_samples():
    random = np.random.default_rng(5)
    points = random.random((30_060, 2)) * 1000
    waves = np.cos(points @ random.normal(0, 1 / 25, (2, 60)) + random.uniform(0, 7, 60))
    values = waves.sum(axis=1) / 30**0.5 + random.normal(0, 0.3, (2, len(points)))
    choice = choose_coregionalization(
        variables_of(points, values, [slice(60), slice(60, None)]), quiet()
    )
    total = sum(choice.models.sill_matrices().values())
    assert choice.samples_used < 2000
    assert total[0, 1] / (total[0, 0] * total[1, 1]) ** 0.5 > 0.75


@pytest.mark.parametrize("modeler", [model_each, model_jointly])
def test_indicators_of_parcels_stay_near_zero_and_one(modeler):
    random = np.random.default_rng(2)
    centers = random.random((60, 2)) * 1000
    points = np.vstack([centers, np.repeat(centers[:25], 3, 0) + random.normal(0, 5, (75, 2))])
    classes = random.integers(0, 3, (8, 8))[tuple((points.T // 140).astype(int) % 8)]
    variables = variables_of(points, np.eye(3)[classes].T, [slice(None)] * 3)
    models = modeler(variables, None, quiet(), indicators=True).models
    targets = Targets(np.repeat(points, 10, axis=0) + random.normal(0, 10, (1350, 2)))
    found = make_kriging(variables, models, KrigingOptions(), quiet()).predict(targets)
    assert not any(structure.is_smooth for structure in models.sill_matrices())
    assert np.abs(found.values - 0.5).max() < 0.7
