"""The model of points that is fitted to averages over polygons."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.areal.fitting import Deconvolution
from qgstat.engine.areal.nodes import Quadrature
from qgstat.engine.data.variable import Variable
from qgstat.engine.geometry.space import Space
from support import twins
from support.data import quiet
from support.optima import check_gradients, nudged, restricted_deviance


def squares(side):
    """The nodes of side × side squares that are 100 wide."""
    corners = np.array([[0, 0], [100, 0], [100, 100], [0, 100.0]])
    shapes = [[[corners + 100 * np.array(place)]] for place in np.ndindex(side, side)]
    return Quadrature.suiting(shapes, 3, Space()).nodes(shapes, False, [], quiet())[0]


NODES = squares(8)
COUNT = len(NODES)


def covariances(model):
    """Among the averages, from every pair of nodes."""
    means = NODES.averaging.toarray()
    among = means @ twins.covariance(model, NODES.coordinates, NODES.coordinates, ()) @ means.T
    return among + model.error * np.eye(COUNT)


def drawn(model, seed=0):
    root = np.linalg.cholesky(covariances(qg.parse_model(model)))
    return 10 + 3 * root @ np.random.default_rng(seed).normal(size=COUNT)


def deconvolution(values, errors=None, open_errors=None):
    samples = qg.Samples(NODES.centers, values, error_variances=errors)
    return Deconvolution(Variable(samples), NODES, open_errors)


def deviance(model, values, errors=0.0):
    matrix = covariances(model) + errors * np.eye(COUNT)
    return restricted_deviance(matrix, np.ones((1, COUNT)), values)


@pytest.mark.parametrize(
    ("model", "numbers"), [("Exp", 3), ("Err + Mat(kappa=1.5)", 4), ("Exp + Exp(200, 30, 0.5)", 5)]
)
def test_the_likelihood_has_the_gradient_of_its_ranges_sills_and_factor_on_errors(
    model, numbers, monkeypatch
):
    errors = np.linspace(0.1, 1, COUNT)
    fitter = deconvolution(drawn("1 Exp(200)"), errors, errors[::-1])
    sizes = check_gradients(monkeypatch, lambda: fitter.complete(qg.parse_model(model), quiet()))
    assert sizes == [numbers]


def test_the_fit_ends_at_the_maximum_of_a_plain_likelihood():
    values, errors = drawn("0.02 Err(0) + 1 Exp(150)"), np.linspace(0.05, 0.3, COUNT)
    model = deconvolution(values, errors).complete(qg.parse_model("Exp"), quiet()).model
    nearby = [deviance(other, values, errors) for other in nudged(model, 0.05)]
    assert min(nearby) > deviance(model, values, errors)


def test_the_candidate_with_the_least_penalized_deviance_is_chosen():
    values = drawn("1 Exp(200)")
    fit, choice = deconvolution(values).choose(quiet())
    flat = deviance(qg.parse_model(f"{values.var(ddof=1)} Err(0)"), values)
    scores = []
    for candidate in choice.candidates:
        model = candidate.model
        penalty = 4 * model.structures[0].is_smooth + 5 * (len(model.structures) == 2)
        scores.append(deviance(model, values) - flat + penalty + 7 * bool(model.anisotropy))
    assert [candidate.score for candidate in choice.candidates] == pytest.approx(scores, abs=0.1)
    assert fit.model == choice.model == choice.candidates[np.argmin(scores)].model


def test_a_smooth_field_gets_a_smooth_model():
    fit, _ = deconvolution(drawn("1 Mat(120, kappa=2.5)")).choose(quiet())
    assert fit.model.structures[0].is_smooth


def test_streaks_get_an_ellipse_along_them_for_the_two_best_families():
    fit, choice = deconvolution(drawn("1 Exp(500, 60, 0.15)")).choose(quiet())
    assert fit.model.anisotropy.angle == pytest.approx(60, abs=15)
    names = [candidate.description.split(", with") for candidate in choice.candidates]
    plain = [name[0] for name in names if len(name) == 1]
    assert {name[0] for name in names if len(name) == 2} == set(plain[:2])
    leader = next(c for c in choice.candidates if not c.model.anisotropy)
    values = drawn("1 Exp(500, 60, 0.15)")
    gain = deviance(leader.model, values) - deviance(fit.model, values)
    assert leader.score - choice.candidates[0].score == pytest.approx(gain - 7, abs=0.2)
