"""Which effects enter the automatic map's drift, and how large they come out."""

from dataclasses import replace

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.automatic.drift_search import DriftSearch
from qgstat.engine.automatic.effects import possible_effects
from qgstat.engine.automatic.shrinkage import Regression, Term
from support import twins
from support.data import field, quiet

COUNT = 150
MODEL = qg.parse_model("0.1 Nug(0) + 0.9 Exp(100)")
POINTS, VALUES = field(0, COUNT)
COVARIATES = dict(zip("abc", np.random.default_rng(1).normal(size=(3, COUNT))))


def search_for(effect, **columns):
    samples = qg.Samples(POINTS, VALUES + effect, covariates=COVARIATES, **columns)
    return DriftSearch(samples, possible_effects(samples, list(COVARIATES), ()))


@pytest.mark.parametrize(
    ("effect", "chosen"),
    [
        (0.0, []),
        (POINTS[:, 0] / 100, [("", "straight")]),
        (COVARIATES["b"], [("b", "straight")]),
        (2 * np.cos(1.5 * COVARIATES["c"]), [("c", "curved")]),
    ],
    ids=["none", "plane", "straight", "curved"],
)
def test_only_the_effect_that_is_there_enters(effect, chosen):
    drift = search_for(effect).under(MODEL)
    assert [(effect.name, effect.form) for effect in drift.effects] == chosen


def test_a_strong_effect_has_the_slope_of_generalized_least_squares():
    errors, covariate = np.linspace(0, 3, COUNT), COVARIATES["a"]
    drift = search_for(30 * covariate, error_variances=errors).under(MODEL)
    design = np.column_stack([np.ones(COUNT), covariate])
    weighted = np.linalg.solve(twins.covariance(MODEL, POINTS, POINTS) + np.diag(errors), design)
    slope = np.linalg.solve(weighted.T @ design, weighted.T @ (VALUES + 30 * covariate))[1]
    low, high = drift.at(POINTS[:2], {"a": np.array([0.0, 1.0])})
    assert high - low == pytest.approx(slope, abs=2e-3)
    assert drift.freedom_used == pytest.approx(1, abs=0.01)


def test_a_smooth_effect_is_found_though_the_model_of_the_values_has_taken_it_up():
    covariate = np.sin(POINTS[:, 0] / 150) * np.cos(POINTS[:, 1] / 200)
    noise = np.random.default_rng(2).normal(0, 0.8, COUNT)
    samples = qg.Samples(POINTS, covariate + noise, covariates={"a": covariate})
    search = DriftSearch(samples, possible_effects(samples, ["a"], ()))
    model = qg.parse_model("0.01 Nug(0) + 0.4 Exp(400)")
    assert search.under(model).covariates == []
    assert search.from_plain(model, quiet()).covariates == ["a"]


def test_importance_tells_a_covariate_that_only_repeats_another():
    columns = {**COVARIATES, "b": COVARIATES["a"] + 0.3 * COVARIATES["b"]}
    samples = replace(qg.Samples(POINTS, VALUES + 2 * columns["a"]), covariates=columns)
    search = DriftSearch(samples, possible_effects(samples, list(columns), ()))
    importance = search.importances(MODEL, search.under(MODEL), quiet())
    a, b, c = (importance[name] for name in "abc")
    assert (a.form, b.form, c.form) == ("straight", "not used", "not used")
    assert a.alone > b.alone > 0.3 and a.alone > a.besides > 0.1
    assert b.besides == c.besides == c.alone == 0


def test_a_term_enters_only_if_it_gains_more_than_its_price():
    columns = np.random.default_rng(3).normal(size=(60, 2))
    values = 0.5 * columns[:, 0] + columns[:, 1]
    regression, first = Regression(columns, values), np.array([0])
    gain = regression.fit([]).score - regression.fit([Term(first, 0.0)]).score
    cheap, dear = (regression.fit([Term(first, gain + extra)]) for extra in (-0.1, 0.1))
    assert cheap.coefficients[0] > 0 and dear.coefficients[0] == 0
    assert cheap.score == pytest.approx(dear.score - 0.1)


def test_pseudo_observations_do_not_make_an_idle_covariate_significant():
    def entered(seed, imputed):
        random = np.random.default_rng(seed)
        # Few values carry all the variation, and the others sit on their expectation.
        is_tied = np.arange(COUNT) >= 5
        samples = qg.Samples(
            POINTS,
            random.normal(size=COUNT) * ~is_tied,
            covariates=dict(zip("abc", random.normal(size=(3, COUNT)))),
            error_variances=20.0 * is_tied,
        )
        search = DriftSearch(samples, possible_effects(samples, list("abc"), ()), imputed)
        return bool(search.under(MODEL).covariates)

    assert sum(entered(seed, None) for seed in range(12)) >= 6
    assert sum(entered(seed, MODEL) for seed in range(12)) <= 1
