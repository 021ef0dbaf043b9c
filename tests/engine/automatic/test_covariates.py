import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qgstat.engine as qg
from qgstat.engine.automatic.importance import importances
from qgstat.engine.automatic.shrinkage import Regression, Term
from support.data import Log, field, quiet

COUNT = 120
POINTS, NOISE = field(0, COUNT + 400)


def smooth(seed, scale):
    """A random surface that varies over about this distance."""
    random = np.random.default_rng(seed)
    waves = np.cos(POINTS @ random.normal(size=(2, 40)) / scale + random.uniform(0, 7, 40))
    return waves.sum(axis=1) / 20**0.5


def mapped(values, covariates, **settings):
    """The fitted map, and its RMSE at the other places."""
    known = {name: column[:COUNT] for name, column in covariates.items()}
    samples = qg.Samples(POINTS[:COUNT], values[:COUNT], covariates=known)
    fitted = qg.AutomaticMap(**settings).fit(samples, feedback=Log())
    needed = {name: covariates[name][COUNT:] for name in fitted.covariates}
    found = fitted.predict(POINTS[COUNT:], covariates=needed)
    return fitted, np.mean((found.values - values[COUNT:]) ** 2) ** 0.5


def useless(count=40):
    columns = {f"c{k}": smooth(100 + k, (30, 150, 600)[k % 3]) for k in range(count)}
    return {**columns, "twin": 2 * columns["c0"] + 1, "flat": np.ones(len(POINTS))}


def test_dozens_of_useless_and_collinear_covariates_do_not_hurt():
    assert mapped(NOISE, useless())[1] < 1.02 * mapped(NOISE, {})[1]


@pytest.mark.parametrize(
    ("effect", "form"), [(lambda x: 2 * x, "straight"), (lambda x: 1.5 * x**2, "curved")]
)
def test_one_useful_covariate_is_found_among_them(effect, form):
    height = smooth(1, 40)
    fitted, rmse = mapped(NOISE + effect(height), {**useless(), "height": height})
    assert rmse < 1.3 * mapped(NOISE, {})[1]
    name, worth = next(iter(importances(fitted.blends, quiet()).items()))
    assert (name, worth.form) == ("height", form)
    without = mapped(NOISE + effect(height), {})[1]
    assert worth.besides == pytest.approx(1 - rmse / without, abs=0.25)


def test_many_weak_covariates_help_together():
    signal, random = smooth(2, 20), np.random.default_rng(0)
    bands = {f"band{k}": signal + 3 * random.normal(size=len(POINTS)) for k in range(30)}
    assert mapped(NOISE + 1.5 * signal, bands)[1] < 0.85 * mapped(NOISE + 1.5 * signal, {})[1]


def test_the_prediction_of_a_good_model_is_not_made_worse():
    truth = np.exp(smooth(3, 30))
    rival = truth * np.exp(0.1 * (NOISE - 10))
    rmse = np.mean((rival - truth)[COUNT:] ** 2) ** 0.5
    assert mapped(truth, {"forest": rival})[1] < 1.05 * rmse


def test_classes_get_their_own_means_and_a_missing_covariate_gives_nodata():
    soil = np.random.default_rng(0).integers(0, 4, len(POINTS)).astype(float)
    values = NOISE + np.array([0, 3, -2, 1])[soil.astype(np.intp)]
    fitted, rmse = mapped(values, {"soil": soil}, classes=["soil"])
    assert rmse < 1.1 * mapped(NOISE, {})[1]
    log = Log()
    found = fitted.predict(POINTS[-2:], covariates={"soil": [1, np.nan]}, feedback=log)
    assert np.isnan(found.values).tolist() == [False, True]
    assert "covariate is missing" in log.warnings[0]


@given(st.integers(0, 10_000))
def test_the_shrunken_coefficients_are_the_best_ridge_regression(seed):
    random = np.random.default_rng(seed)
    columns = random.normal(size=(40, 3))
    values = columns @ [1, -0.5, 0.2] + random.normal(size=40)
    found = Regression(columns, values).fit([Term(np.arange(3), 0.0)])

    def score(variance):
        matrix = np.eye(40) + variance * columns @ columns.T
        return np.linalg.slogdet(matrix)[1] + 39 * np.log(values @ np.linalg.solve(matrix, values))

    variance = min(2.0 ** np.arange(-2, 24) / np.mean((columns**2).sum(axis=0)), key=score)
    ridge = np.linalg.solve(columns.T @ columns + np.eye(3) / variance, columns.T @ values)
    assert found.coefficients == pytest.approx(ridge)
    assert found.score == pytest.approx(score(variance))
