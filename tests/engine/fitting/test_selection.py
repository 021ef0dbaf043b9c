"""Each fit ends at the optimum of a plain criterion, and each choice takes its best candidate."""

import numpy as np
import pytest
from scipy import optimize

import qgstat.engine as qg
from qgstat.engine.data.variable import Variable
from qgstat.engine.fitting.automatic import choose_model
from qgstat.engine.fitting.automatic_joint import choose_coregionalization
from qgstat.engine.fitting.least_squares import fit_best, fit_least_squares
from qgstat.engine.fitting.likelihood import Likelihood
from qgstat.engine.fitting.lmc import fit_lmc
from qgstat.engine.fitting.reml import fit_reml, log_likelihood
from qgstat.engine.geometry.ellipse import CIRCLE
from support import twins
from support.data import field, quiet, scored
from support.optima import nudged

DISTANCES = np.arange(20.0, 620, 30)
PAIRS = np.arange(30, 430, 20)


def lags(gamma, variables=("a", "a")):
    return qg.SampleVariogram(DISTANCES - 15, DISTANCES + 15, PAIRS, DISTANCES, gamma, variables)


def gamma_of(model, noise=0.0, seed=0):
    factors = 1 + noise * np.random.default_rng(seed).normal(size=len(DISTANCES))
    return qg.parse_model(model).semivariance(DISTANCES) * factors


def drawn(model, points, seed):
    root = np.linalg.cholesky(twins.covariance(qg.parse_model(model), points, points))
    return root @ np.random.default_rng(seed).normal(size=len(points))


def places(count):
    return np.random.default_rng(0).random((count, 2)) * 1000


@pytest.mark.parametrize("weighting", qg.Weighting)
def test_least_squares_ends_where_no_number_can_lower_its_weighted_error(weighting):
    gamma = gamma_of("0.3 Nug(0) + 1 Exp(120)", noise=0.08)
    fit = fit_least_squares([lags(gamma)], qg.parse_model("Nug + Exp"), weighting, quiet())
    weights = {
        qg.Weighting.PAIRS_OVER_DISTANCE: PAIRS / DISTANCES**2,
        qg.Weighting.PAIRS: PAIRS,
        qg.Weighting.PAIRS_OVER_MODEL: PAIRS / fit.model.semivariance(DISTANCES) ** 2,
        qg.Weighting.NONE: np.ones(len(PAIRS)),
    }[weighting]

    def error(model):
        return weights @ (gamma - model.semivariance(DISTANCES)) ** 2

    assert fit.error == pytest.approx(error(fit.model))
    assert min(map(error, nudged(fit.model, 1e-3))) > fit.error


def test_least_squares_keeps_the_best_of_several_local_optima():
    gamma = gamma_of("0.2 Nug(0) + 1 Wav(90)")
    start = qg.parse_model("0.2 Nug(0) + 1 Wav(17)")
    fit = fit_least_squares([lags(gamma)], start, qg.Weighting.PAIRS, quiet())
    assert fit.model.structures[1].range == pytest.approx(90, rel=1e-4)


@pytest.mark.parametrize("code", ["Sph", "Exp", "Gau"])
def test_the_family_that_made_the_lags_is_ranked_first(code):
    gamma = gamma_of(f"0.2 Nug(0) + 1 {code}(250)", noise=0.005)
    fits = fit_best([lags(gamma)], ["Sph", "Exp", "Gau"], qg.Weighting.PAIRS, quiet())
    assert fits[0].model.structures[1].code == code
    assert fits[0].error < fits[1].error < fits[2].error


def coregionalized_lags(nuggets, sills, structure, noise=0.0):
    """The sills are those of a, of a with b, and of b."""
    names = [("a", "a"), ("a", "b"), ("b", "b")]
    return [
        lags(gamma_of(f"{nugget} Nug(0) + {sill} {structure}", noise, seed), pair)
        for seed, (nugget, sill, pair) in enumerate(zip(nuggets, sills, names))
    ]


@pytest.mark.parametrize("code", ["Sph", "Exp"])
def test_a_coregionalization_finds_the_family_and_range_that_made_its_lags(code):
    variograms = coregionalized_lags((0.2, 0.1, 3), (1, 2, 9), f"{code}(230)")
    fit = fit_lmc(variograms, None, qg.Weighting.PAIRS, True, quiet())
    structure = fit.models.direct("b").structures[1]
    assert structure.code == code
    assert (structure.partial_sill, structure.range) == pytest.approx((9, 230), rel=1e-3)


def test_a_coregionalization_is_searched_from_the_best_of_its_starts():
    variograms = coregionalized_lags((0.2, 0.1, 3), (1, 2, 9), "Wav(150)")
    fit = fit_lmc(
        variograms, qg.parse_model("1 Nug(0) + 1 Wav(12)"), qg.Weighting.PAIRS, True, quiet()
    )
    assert fit.models.direct("b").structures[1].range == pytest.approx(150, rel=1e-3)


def test_an_invalid_coregionalization_becomes_the_valid_one_with_the_least_error():
    variograms = coregionalized_lags((0.3, 0.1, 3), (1, 4, 9), "Exp(150)", noise=0.03)
    start = qg.parse_model("1 Nug(0) + 1 Exp(150)")
    fit = fit_lmc(variograms, start, qg.Weighting.PAIRS, False, quiet())
    first, second = variograms[0].gamma.max(), variograms[2].gamma.max()
    scales = np.array([first, (first * second) ** 0.5, second])
    standardized = np.array([variogram.gamma for variogram in variograms]) / scales[:, None]
    basis = np.array([np.ones(len(DISTANCES)), 1 - np.exp(-DISTANCES / 150)])

    def sills_of(vector):
        roots = vector.reshape(2, 2, 2)
        return (roots @ roots.swapaxes(1, 2))[:, [0, 0, 1], [0, 1, 1]].T

    def error(vector):
        squares = (standardized - sills_of(vector) @ basis) ** 2
        return [1, 2, 1] @ squares @ PAIRS / PAIRS.sum()

    plain = optimize.minimize(error, np.tile([0.5, 0.1, 0.1, 0.5], 2), tol=1e-10)
    assert fit.error == pytest.approx(plain.fun, rel=1e-4)
    sills = [structure.partial_sill for structure in fit.models.direct("b").structures]
    assert sills == pytest.approx(sills_of(plain.x)[2] * second, rel=0.01)


def test_the_likeliest_start_is_taken():
    likelihood = Likelihood(qg.Samples(*field(0, 80)), np.ones((1, 80)))

    def decode(vector):
        return qg.parse_model(f"0.1 Nug(0) + 0.9 Exp({vector[0]})")

    assert likelihood.best_of(decode, np.array([[5], [100], [2000]]), quiet()) == [100]


def test_reml_leaves_a_start_at_which_the_likelihood_is_flat():
    """No two samples lie within so short a range, so it has no gradient."""
    variable = Variable(qg.Samples(*field(0, 60, reach=600)))
    stuck, free = (
        fit_reml(variable, qg.parse_model(text), True, quiet())
        for text in ("0.1 Nug(0) + 1 Sph(1)", "Nug + Sph")
    )
    assert stuck.error == pytest.approx(free.error) and stuck.model.structures[1].range > 100


def test_a_candidate_scores_its_deviance_plus_its_penalties_and_the_least_score_wins():
    variable = Variable(qg.Samples(*field(2, 100, stretch=np.diag([1.0, 4.0]))))
    choice = choose_model(variable, quiet())
    variance = variable.samples.values.var()
    deviances, penalties = [], []
    for candidate in choice.candidates:
        model = candidate.model
        deviances.append(-2 * log_likelihood(variable, model, quiet()))
        excess = (max(np.log(model.sill / variance), 0) / 0.35) ** 2
        ellipse = 6 + np.log(model.anisotropy.ratio) ** 2 if model.anisotropy else 0
        penalties.append((len(model.structures) > 1) * (3 + excess) + ellipse)
    scores = np.add(deviances, penalties) - deviances[penalties.index(0)]
    assert [candidate.score for candidate in choice.candidates] == pytest.approx(scores, abs=0.01)
    assert (np.diff(scores) > -0.01).all() and choice.model == choice.candidates[0].model


def test_the_two_best_families_are_tried_with_an_ellipse():
    choice = choose_model(scored(*field(3, 80)), quiet())
    names = [candidate.description for candidate in choice.candidates]
    directed = {name for name in names if name.endswith(", anisotropic")}
    plain = [name for name in names if name not in directed and name != "pure nugget"]
    assert directed == {f"{name}, anisotropic" for name in plain[:2]}


def test_a_second_structure_is_added_to_the_best_candidate():
    variable = Variable(qg.Samples(*field(4, 510, stretch=np.diag([1.0, 4.0]))))
    models = [candidate.model for candidate in choose_model(variable, quiet()).candidates]
    (nested,) = (model for model in models if len(model.structures) == 3)
    assert all(structure.anisotropy.ratio < 0.5 for structure in nested.structures[1:])


@pytest.mark.parametrize(
    ("model", "is_smooth"), [("1 Exp(200)", False), ("0.001 Nug(0) + 1 Mat(80, kappa=2.5)", True)]
)
def test_the_automatic_model_is_as_smooth_as_the_field_unless_it_is_an_indicator(model, is_smooth):
    points = places(120)
    variable = Variable(qg.Samples(points, drawn(model, points, 0)))
    assert choose_model(variable, quiet(), plain=True).model.structures[1].is_smooth == is_smooth
    indicator = choose_model(variable, quiet(), indicator=True, plain=True).model
    assert not indicator.structures[1].is_smooth and indicator.nugget > 0.099 * indicator.sill


def test_a_coregionalization_adds_a_structure_mostly_for_a_variable_that_needs_it():
    points, rough = places(100), "0.1 Nug(0) + 1 Exp(300)"

    def is_added(second, seed):
        variables = [
            Variable(qg.Samples(points, drawn(rough, points, seed), "a"), ellipse=CIRCLE),
            Variable(qg.Samples(points, drawn(second, points, seed + 1), "b"), ellipse=CIRCLE),
        ]
        return len(choose_coregionalization(variables, quiet()).models.direct("b").structures) == 3

    assert all(is_added("0.001 Nug(0) + 1 Mat(40, kappa=2.5)", seed) for seed in (0, 2))
    assert sum(is_added(rough, seed) for seed in (0, 2, 4, 6)) <= 1
