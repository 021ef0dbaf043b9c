import subprocess
import sys

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import ROOT, Log, field

POINTS, VALUES = field(0, 90)
MODEL = "0.1 Nug(0) + 0.9 Exp(100)"


def test_cross_val_score_equals_the_methods_own_validation():
    selection = pytest.importorskip("sklearn.model_selection")
    folds = np.arange(90) % 3
    scores = selection.cross_val_score(
        qg.KrigingRegressor(MODEL), POINTS, VALUES, cv=selection.PredefinedSplit(folds)
    )
    own = qg.Kriging(MODEL).fit(qg.Samples(POINTS, VALUES)).validate(folds)
    for fold, score in enumerate(scores):
        hidden = folds == fold
        assert score == pytest.approx(
            1 - np.mean(own.residuals[hidden] ** 2) / VALUES[hidden].var()
        )


def test_a_grid_search_finds_the_true_model_in_a_pipeline():
    selection = pytest.importorskip("sklearn.model_selection")
    from sklearn.base import is_regressor
    from sklearn.pipeline import Pipeline

    assert is_regressor(qg.KrigingRegressor())
    search = selection.GridSearchCV(
        Pipeline([("map", qg.KrigingRegressor())]), {"map__model": ["1 Nug(0)", MODEL]}, cv=3
    )
    assert search.fit(POINTS, VALUES).best_params_ == {"map__model": MODEL}


def test_further_columns_are_covariates_and_errors_are_standard_deviations():
    slope = np.sin(POINTS[:, 0] / 50)
    regressor = qg.KrigingRegressor(MODEL).fit(np.c_[POINTS, slope], VALUES + 3 * slope)
    mean, error = regressor.predict([[500, 500, 0.4]], return_std=True)
    samples = qg.Samples(POINTS, VALUES + 3 * slope, covariates={"s": slope})
    trend = qg.Trend(covariates=("s",))
    expected = qg.krige(samples, [[500, 500]], MODEL, trend=trend, covariates={"s": [0.4]})
    assert mean == pytest.approx(expected.values) and error**2 == pytest.approx(expected.variances)


def test_it_wraps_other_methods_and_says_what_is_wrong():
    regressor = qg.KrigingRegressor(feedback=Log())
    with pytest.raises(qg.InputError, match="not fitted"):
        regressor.predict(POINTS)
    with pytest.raises(qg.InputError, match="has no modle"):
        regressor.set_params(modle=MODEL)
    regressor.set_params(method=qg.InverseDistance()).fit(POINTS, VALUES)
    assert regressor.score(POINTS, VALUES) == 1
    with pytest.raises(qg.InputError, match="no standard errors"):
        regressor.predict(POINTS, return_std=True)


def test_it_does_not_import_scikit_learn():
    script = "import sys, engine; engine.KrigingRegressor(); sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-B", "-c", script], cwd=ROOT, check=True)


def test_a_grid_search_reaches_nested_settings():
    selection = pytest.importorskip("sklearn.model_selection")
    places, values = field(0, 50)
    values = values + places[:, 0] / 20
    regressor = qg.KrigingRegressor("0.1 Nug(0) + 1 Exp(100)", feedback=Log())
    grid = {"trend__degree": [0, 1], "neighborhood__max_points": [6, 20]}
    search = selection.GridSearchCV(regressor, grid, cv=3).fit(places, values)
    assert search.best_params_ == {"neighborhood__max_points": 20, "trend__degree": 1}
    assert search.best_estimator_.fitted_.method.trend.degree == 1
    nested = qg.KrigingRegressor(method=qg.Kriging()).set_params(method__trend__degree=2)
    assert nested.get_params()["method__trend__degree"] == 2
    with pytest.raises(qg.InputError, match="Trend has no order"):
        regressor.set_params(trend__order=1)


def test_the_automatic_map_gets_the_covariates():
    places, values = field(0, 50)
    covariate = np.random.default_rng(0).normal(size=50)
    regressor = qg.KrigingRegressor(method=qg.AutomaticMap(), feedback=Log())
    regressor.fit(np.column_stack([places, covariate]), 30 + values + 5 * covariate)
    low, high = regressor.predict([[500, 500, 0], [500, 500, 1]])
    assert high - low == pytest.approx(5, abs=1)
