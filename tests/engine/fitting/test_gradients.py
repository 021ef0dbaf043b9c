"""The likelihoods against plain matrices, and their gradients against central differences."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.data.variable import Variable
from qgstat.engine.fitting.automatic import choose_model
from qgstat.engine.fitting.automatic_joint import choose_coregionalization
from qgstat.engine.fitting.gaussian_likelihood import GaussianLikelihood
from qgstat.engine.fitting.reml import fit_reml
from qgstat.engine.fitting.vecchia import Block
from support.data import field, quiet, scored
from support.optima import check_gradients, restricted_deviance

COUNT = 12
BLOCKS = {
    "exact": [Block(np.arange(COUNT))],
    "given all earlier": [Block(np.arange(stop), stop - 4) for stop in (4, 8, 12)],
    "given some": [Block(np.arange(6)), Block(np.array([4, 1, 6, 7, 8, 9, 10, 11]), 2)],
}


def gaussian_problem(blocks, terms):
    """The likelihood with its covariances and variances, and the plain deviance."""
    random = np.random.default_rng(0)
    roots = random.normal(size=(COUNT, 2 * COUNT))
    matrix, values = roots @ roots.T / COUNT, random.normal(size=COUNT)
    design = random.normal(size=(terms, COUNT))
    likelihood = GaussianLikelihood(values, design, BLOCKS[blocks])
    moments = matrix[likelihood.first, likelihood.second], matrix.diagonal()[likelihood.diagonal]
    return likelihood, moments, restricted_deviance(matrix, design, values)


@pytest.mark.parametrize("terms", [0, 2])
@pytest.mark.parametrize("blocks", ["exact", "given all earlier"])
def test_the_gaussian_deviance_is_that_of_the_contrasts(blocks, terms):
    likelihood, moments, plain = gaussian_problem(blocks, terms)
    assert likelihood.deviance(*moments).value == pytest.approx(plain)


@pytest.mark.parametrize("terms", [0, 2])
@pytest.mark.parametrize("blocks", BLOCKS)
def test_the_gaussian_deviance_has_its_derivative_by_every_covariance(blocks, terms):
    likelihood, (covariances, variances), _ = gaussian_problem(blocks, terms)
    moments = np.append(covariances, variances)

    def value(moments):
        return likelihood.deviance(*np.split(moments, [len(covariances)])).value

    steps = 1e-6 * np.eye(len(moments))
    differences = [(value(moments + step) - value(moments - step)) / 2e-6 for step in steps]
    deviance = likelihood.deviance(covariances, variances, derivatives=True)
    derivatives = np.append(deviance.by_covariance, deviance.by_variance)
    assert derivatives == pytest.approx(differences, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "trend", "numbers"),
    [
        ("Nug + Exp", qg.Trend(), 3),
        ("Nug + Exp", qg.Trend(coefficients=(10.0,)), 3),
        ("0.2 Nug(0) + 1 Mat(150, kappa=1.2)", qg.Trend(1), 4),
        ("0.2 Nug(0) + 1 Exp(150, 40, 0.5)", qg.Trend(), 5),
        ("@0.2 Nug(0) + 0.5 Exp(50) + 0.5 Gau(300)", qg.Trend(), 4),
        ("0.2 Nug(0) + 0.01 Pow(0.8)", qg.Trend(), 3),
    ],
)
def test_reml_has_the_gradient_of_its_deviance(model, trend, numbers, monkeypatch):
    errors = np.linspace(0, 0.2, 40)
    variable = Variable(qg.Samples(*field(0, 40), error_variances=errors), trend)
    start = qg.parse_model(model)
    sizes = check_gradients(monkeypatch, lambda: fit_reml(variable, start, True, quiet()))
    assert set(sizes) == {numbers}


@pytest.mark.parametrize(
    ("count", "dimensions", "numbers"),
    [(60, 2, [3, 5, 5]), (60, 3, [4, 6, 6]), (510, 2, [3, 5, 5, 5])],
)
def test_every_automatic_candidate_has_the_gradient_of_its_penalized_deviance(
    count, dimensions, numbers, monkeypatch
):
    """The most samples come in blocks, and get a second structure."""
    variable = scored(*field(1, count, reach=900, dimensions=dimensions))
    sizes = check_gradients(monkeypatch, lambda: choose_model(variable, quiet()))
    # The last fits are those of a family, of two ellipses, and of any second structure.
    assert sizes[-len(numbers) :] == numbers


@pytest.mark.parametrize("rows", [slice(0, 50), slice(30, 80)], ids=["collocated", "apart"])
def test_a_coregionalization_has_the_gradient_of_its_sills_and_its_added_range(rows, monkeypatch):
    points, values = field(2, 80, reach=600)
    other = values + np.sin(points[:, 0] / 90)
    variables = [
        Variable(qg.Samples(points[:50], values[:50], "a")),
        Variable(qg.Samples(points[rows], other[rows], "b"), qg.Trend(1)),
    ]
    sizes = check_gradients(monkeypatch, lambda: choose_coregionalization(variables, quiet()))
    # Each structure has two sills and a correlation, and the added one has a range too.
    assert 2 * 3 in sizes and sizes[-1] >= 3 * 3 + 1
